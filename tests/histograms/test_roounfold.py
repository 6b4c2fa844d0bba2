"""``responses.root`` was written by RooUnfold itself. The other responses are filled here."""

from dataclasses import dataclass
from pathlib import Path

import hist
import numpy as np
import pytest
import uproot

import hist_eikos as ek
from tests.histograms.pyroot import TObject, to_pyroot

with uproot.open(Path(__file__).with_name("responses.root")) as file:
    STORED = {name: file[name] for name in ("one", "two")}
ONE, TWO = STORED.values()


@dataclass
class RooUnfoldResponse:
    """As PyROOT shows one."""

    matrix: object
    truth: object
    measured: object
    overflow: bool = False

    def Hresponse(self):
        return self.matrix

    def Htruth(self):
        return self.truth

    def Hmeasured(self):
        return self.measured

    def UseOverflowStatus(self):
        return self.overflow


def filled(reco_bins, truth_bins, overflow=False, scale=1.0):
    """A response, and the histograms of the same events, with misses and fakes."""
    rng, count = np.random.default_rng(0), 20_000
    true = rng.uniform(-0.2, 1.2, (3, count))
    seen = scale * true[: len(reco_bins)] + rng.normal(0, 0.03, (len(reco_bins), count))
    true, fate, weight = true[: len(truth_bins)], rng.random(count), rng.uniform(0.5, 1.5, count)
    is_seen, is_true = fate > 0.2, fate < 0.9
    reco, truth = ([hist.axis.Regular(n, 0, 1) for n in own] for own in (reco_bins, truth_bins))

    def histogram(axes, values, chosen):
        empty = hist.Hist(*axes, storage="weight")
        return empty.fill(*(v[chosen] for v in values), weight=weight[chosen])

    def unrolled(axes, values):
        if len(axes) == 1:
            return axes[0], values[0]
        at, sizes = [a.index(v) for a, v in zip(axes, values, strict=True)], [a.size for a in axes]
        number = sum(own * np.prod(sizes[:k]) for k, own in enumerate(at))
        is_inside = ((values >= 0) & (values < 1)).all(axis=0)
        return hist.axis.Integer(0, np.prod(sizes)), np.where(is_inside, number, -1).astype(int)

    plain = {
        "response": histogram(reco + truth, [*seen, *true], is_seen & is_true),
        "truth": histogram(truth, true, is_true),
        "reco": histogram(reco, seen, is_seen),
    }
    matrix = histogram(
        *zip(unrolled(reco, seen), unrolled(truth, true), strict=True), is_seen & is_true
    )
    parts = map(to_pyroot, (matrix, plain["truth"], plain["reco"]))
    return RooUnfoldResponse(*parts, overflow), plain


@pytest.mark.parametrize("name", STORED)
def test_a_stored_response_unfolds_its_own_events(name):
    response = STORED[name]
    channel = ek.Channel(response.member("_mes"), response, data_errors="weighted")
    truth = response.member("_tru").values()
    np.testing.assert_allclose(ek.invert(channel).hist.values(), truth)
    cells = channel.response.values().reshape(response.member("_res").values().shape, order="F")
    np.testing.assert_array_equal(cells, response.member("_res").values())
    fakes = channel.reco.values() * (1 - channel.acceptance.values())
    np.testing.assert_allclose(fakes, response.member("_fak").values(), atol=1e-9)
    assert "RooUnfoldResponse" in repr(channel)


@pytest.mark.parametrize(
    ("reco", "truth"),
    [([4], [4]), ([4, 3], [2, 3]), ([3, 3], [3, 3]), ([4, 2, 3], [2, 2, 3]), ([4, 2], [4])],
)
def test_it_gives_the_channel_of_its_events(reco, truth):
    response, plain = filled(reco, truth)
    shifted, varied = filled(reco, truth, scale=1.02)
    data = {"data": plain["reco"], "data_errors": "weighted"}

    def systematics(side, whole):
        return {"scale": ek.Systematic(side), "set": ek.Ensemble([whole])}

    found = ek.Channel(
        response=response, systematics=systematics(shifted, ek.Variation(response=shifted)), **data
    )
    side = ek.Variation(**varied)
    expected = ek.Channel(**plain, systematics=systematics(side, side), **data)
    for level in ("response", "truth", "reco"):
        ours, theirs = getattr(found, level), getattr(expected, level)
        np.testing.assert_allclose(ours.values(), theirs.values())
        np.testing.assert_allclose(ours.variances(), theirs.variances())
    ours, theirs = (ek.invert(channel).covariance for channel in (found, expected))
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-6)


def test_its_overflow_setting_decides_unless_flow_is_given():
    response, plain = filled([5], [4], overflow=True)
    given = {"data": plain["reco"], "response": response, "data_errors": "weighted"}
    found = ek.invert(ek.Channel(**given)).hist
    np.testing.assert_allclose(found.values(), plain["truth"].values(flow=True))
    found = ek.invert(ek.Channel(**given, flow="drop")).hist
    np.testing.assert_allclose(found.values(), plain["truth"].values())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"truth": ONE.member("_tru")}, "brings its own truth and reco. Leave out truth"),
        ({"probabilities": True}, "holds counts"),
        ({"reco_axes": 1}, "knows its reco axes"),
        ({"data": ONE.member("_tru")}, "response"),
        ({"data": TWO.member("_mes"), "response": TWO, "flow": "sum"}, "Use flow='drop'"),
        ({"response": RooUnfoldResponse(*3 * [TObject()])}, "never set up"),
        ({"systematics": {"s": ek.Systematic(TWO)}}, r"systematics\['s'\].up.response"),
        ({"background": ONE}, "background"),
    ],
)
def test_what_contradicts_it_is_refused(changes, words):
    given = {"data": ONE.member("_mes"), "response": ONE, "data_errors": "weighted"}
    with pytest.raises(ek.InputError, match=words):
        ek.Channel(**given | changes)
