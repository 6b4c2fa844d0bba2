"""Rebinning, projecting and normalizing slices, against histograms of the events themselves."""

import hist
import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot
import yaml

import hist_eikos as ek
from tests.inputs.linear import reloaded
from tests.io.test_exports import is_valid

OUTER = [0, 0.5, 2, 3]
INNER = [[0, 10, 20, 40, 60, 100], [0, 10, 30, 60, 100], [0, 10, 40, 60]]
_rng = np.random.default_rng(1)
Y, PT = _rng.uniform(0, 3, 200_000), _rng.exponential(30, 200_000)
SEEN = PT * _rng.normal(1, 0.05, len(PT))


def slices(outer, inner):
    axes = [hist.axis.Variable(edges, name="pt", label="pT [GeV]") for edges in inner]
    return ek.Slices(hist.axis.Variable(outer, name="y"), axes)


def channel(bins, y=Y):
    response = hist.Hist(bins.axis("reco"), bins.axis("truth"))
    response.fill(bins.index(y, SEEN), bins.index(y, PT))
    return ek.Channel(
        response.project("reco"), response, truth_bins=bins, reco_bins=bins, mc_stat=False
    )


def fitted(channels):
    return ek.unfold(channels, ess=500, seed=1)


def counted(outer, inner, used=slice(None)):
    """The true events, and the area, of each bin."""
    pairs = [(outer[at : at + 2], edges) for at, edges in enumerate(inner)]
    events = [np.histogram2d(Y[used], PT[used], pair)[0][0] for pair in pairs]
    return np.concatenate(events), np.concatenate([np.diff(a) * np.diff(b) for a, b in pairs])


def closes(spectrum, expected):
    found = spectrum.hist
    pulls = (found.values().ravel() - expected) / np.sqrt(found.variances()).ravel()
    return bool(np.abs(pulls).max() < 0.3)


BINS = slices(OUTER, INNER)
TRUTH = hist.Hist(BINS.axis()).fill(BINS.index(Y, PT))


@pytest.fixture(scope="module")
def result():
    return fitted(channel(BINS))


@pytest.mark.parametrize(
    ("edges", "outer", "inner"),
    [
        ({"y": [0.5, 2, 3]}, OUTER[1:], INNER[1:]),
        ({"y": [0, 2]}, [0, 2], [[0, 10, 60, 100]]),
        ({"pt": [10, 60]}, OUTER, [[10, 60]] * 3),
        ({"pt": [0, 10, 60, 100]}, OUTER, [[0, 10, 60, 100]] * 2 + [[0, 10, 60]]),
        ({"y": [0, 3], 1: [0, 10, 60]}, [0, 3], [[0, 10, 60]]),
        ({"pt": [[0, 40], None, [10, 60]]}, OUTER, [[0, 40], INNER[1], [10, 60]]),
        (slices([0, 0.5, 3], [[0, 20], [10, 60]]), [0, 0.5, 3], [[0, 20], [10, 60]]),
    ],
)
def test_rebinning(result, edges, outer, inner):
    wide, (events, areas) = result.rebin(edges), counted(outer, inner)
    assert [part.axes[0].edges.tolist() for part in wide.absolute.slices] == inner
    assert closes(wide.absolute, events / areas)
    assert not closes(wide.absolute, events)
    np.testing.assert_allclose(wide.yields.scale(TRUTH).values().ravel(), events)
    merged = result.channels[0].rebin(truth=edges, reco=edges)
    np.testing.assert_allclose(merged.truth.values().ravel(), events)
    assert closes(fitted(merged).absolute, events / areas)


def test_rebinning_twice_is_stored(result, tmp_path):
    wide = reloaded(result.rebin({"y": [0, 0.5, 2]}).rebin({"y": [0, 2]}), tmp_path)
    np.testing.assert_allclose(wide.yields.draws, result.rebin({"y": [0, 2]}).yields.draws)


def test_common_edges_give_two_axes_and_those_give_slices(result):
    product = result.rebin({"pt": [0, 10, 60]})
    assert product.absolute.hist.axes.name == ("y", "pt")
    inner = [[0, 10, 60], [0, 60], [10, 60]]
    assert closes(product.rebin(slices(OUTER, inner)).yields, counted(OUTER, inner)[0])


def test_slices_of_a_category_are_dropped_by_name():
    bins = ek.Slices(hist.axis.StrCategory(["a", "b", "c"], name="side"), INNER)
    result = fitted(channel(bins, np.array(["a", "b", "c"])[Y.astype(int)]))
    kept = result.rebin({"side": ["a", "c"]}).yields
    np.testing.assert_allclose(kept.draws, np.delete(result.yields.draws, range(5, 9), axis=1))
    assert list(kept.project("side").hist.axes[0]) == ["a", "c"]


def test_projections(result):
    inside = BINS.index(Y, PT) >= 0
    for name, values, edges in (("y", Y, OUTER), ("pt", PT, [0, 10, 60, 100])):
        spectrum, events = result.absolute.project(name), np.histogram(values[inside], edges)[0]
        assert spectrum.hist.axes[0].edges.tolist() == edges
        assert closes(spectrum, events / np.diff(edges))
        for theory in (TRUTH, TRUTH.values(), (events, np.array(edges, float)), events):
            np.testing.assert_allclose(spectrum.scale(theory).values(), events / np.diff(edges))
    turned = result.yields.project("pt", "y")
    np.testing.assert_allclose(turned.draws.sum(axis=1), result.yields.project(0).draws)
    assert result.normalized.project("pt").chi2(TRUTH).ndof == 2


def test_each_slice_is_normalized_to_its_own_total(result, tmp_path):
    shapes, events = result.normalized.within("y"), counted(OUTER, INNER)[0]
    parts = np.split(events, [5, 9])
    expected = [own / own.sum() / np.diff(edges) for own, edges in zip(parts, INNER, strict=True)]
    assert closes(shapes, np.concatenate(expected))
    np.testing.assert_allclose(shapes.scale(TRUTH).values(), np.concatenate(expected))
    assert shapes.chi2(TRUTH).ndof == len(BINS) - 3
    assert "Each bin of y is normalized" in repr(shapes)
    ek.write_hepdata(result, tmp_path, extra={"shapes": shapes})
    table = yaml.safe_load(next(tmp_path.glob("extra_1_normalized_cross*")).read_text())
    header = table["dependent_variables"][0]["header"]
    assert header == {"name": "(1/sigma) d(sigma)/d(pT)", "units": "1/GeV"}
    across = result.rebin({"pt": [0, 10, 60]}).normalized.within("pt")
    np.testing.assert_allclose(np.diff(OUTER) @ across.draws, 1)


def test_a_derived_quantity_keeps_the_bins(result, tmp_path):
    ratio = result.derive(lambda yields: yields / TRUTH.values(), "ratio")
    assert [part.axes[0].edges.tolist() for part in ratio.slices] == INNER
    drawn = ek.plot.spectrum(ratio, ratio=False)
    assert [panel.get_xlim() for panel in drawn.axes] == [(0, 100), (0, 100), (0, 60)]
    plt.close(drawn.fig)
    product = result.rebin({"pt": [0, 10, 60]}).derive(lambda yields: yields / yields[:, :1])
    ek.write_root(result, tmp_path / "r.root", extra={"ratio": ratio, "product": product})
    with uproot.open(tmp_path / "r.root") as file:
        assert file["extra_0/values_slice_2"].axis().edges().tolist() == INNER[2]
        assert file["extra_1/values"].axis(1).edges().tolist() == [0, 10, 60]
    assert closes(ratio, 1)
    assert result.derive(lambda yields: yields[:, :2]).hist.axes[0].label == "Entry"


def test_open_bins_are_merged_projected_and_published(tmp_path):
    inner = [[0, 10, 40, np.inf], [0, 10, 60, np.inf], [-np.inf, np.inf]]
    result = fitted(channel(slices(OUTER, inner)))
    merged = result.rebin({"y": [0, 2]})
    assert closes(merged.yields, counted([0, 2], [[0, 10, 1e9]])[0])
    assert closes(merged.absolute.project("pt"), counted([0, 2], [[0, 10, 1e9]])[0] / [10, 1])
    ek.write_hepdata(result, tmp_path)
    assert is_valid(tmp_path)
    table = yaml.safe_load(next(tmp_path.glob("absolute_cross*")).read_text())
    cells = table["independent_variables"][1]["values"]
    assert [cells[at] for at in (1, 2, 6)] == [
        {"low": 10, "high": 40},
        {"value": ">= 40"},
        {"value": "any"},
    ]
    with pytest.raises(ek.InputError, match="only the total is left"):
        result.yields.project("pt")


@pytest.mark.parametrize(
    ("message", "call"),
    [
        (r"slice \[0.5, 2\): 20 is not an edge", lambda r: r.rebin({"pt": [0, 20, 60]})),
        (r"slice \[2, 3\): 100 is not an edge", lambda r: r.rebin({"pt": [0, 10, 100]})),
        ("200 is not an edge", lambda r: r.rebin({"pt": [0, 60, 100, 200]})),
        ("differ in range.*share: 0, 10, 60", lambda r: r.rebin({"y": [0, 3]})),
        ("100 is not an edge", lambda r: r.rebin({"y": [0, 3], "pt": [0, 60, 100]})),
        ("has 2 lists.*3 slices", lambda r: r.rebin({"pt": [None, [0, 60]]})),
        ("Say which", lambda r: r.rebin([0, 60])),
        ("Did you mean 'pt'", lambda r: r.rebin({"pt_": [0, 60]})),
        ("differ in their inner bins", lambda r: r.normalized.within("pt")),
        ("needs result.normalized", lambda r: r.yields.within("y")),
        ("must leave an axis", lambda r: r.normalized.project("y").within("y")),
        ("must keep the axes", lambda r: r.normalized.within("y").project("pt")),
        ("derived quantity need not", lambda r: r.derive(np.log).project("y")),
    ],
)
def test_refusals(result, message, call):
    with pytest.raises(ek.InputError, match=message):
        call(result)
