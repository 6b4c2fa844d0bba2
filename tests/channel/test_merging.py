"""A merged channel is the channel that was filled in the wide bins."""

from pathlib import Path

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.answers import any_shape
from tests.problems import histogram

RNG = np.random.default_rng(1)
TRUE = RNG.gamma(2, 12, 60_000)
SEEN = TRUE + RNG.normal(0, 3, TRUE.size)
FINE, WIDE = np.arange(0, 301, 5), [0, 15, 40, 300]


def signal(edges, weight=1.0):
    axis = hist.axis.Variable(edges, flow=False)
    weight = weight * np.ones(TRUE.size)
    return {
        role: hist.Hist(*[axis] * len(columns), hist.storage.Weight()).fill(*columns, weight=weight)
        for role, columns in {"response": (SEEN, TRUE), "truth": (TRUE,), "reco": (SEEN,)}.items()
    }


def channel(edges, strays=(), **options):
    data = np.histogram(np.append(SEEN, strays), edges)
    return ek.Channel(data, **{"reco_axes": 0, "mc_stat": False} | signal(edges) | options)


def errors(inputs):
    return np.abs(ek.unfold(inputs, ess=500, seed=1).yields.impacts().sel(source="model").values)


@any_shape
@pytest.mark.parametrize("kind", ["replicas", "hessian", "envelope"])
def test_an_ensemble_of_reweighted_spectra(kind, tmp_path):
    def with_ensemble(edges):
        members = [ek.Variation(**signal(edges, np.exp(size * TRUE))) for size in (4e-3, -3e-3)]
        return channel(edges, systematics={"model": ek.Ensemble(members, kind)})

    expected = errors(with_ensemble(WIDE))
    assert expected.max() > 50
    np.testing.assert_allclose(
        errors(with_ensemble(FINE).rebin(truth=WIDE, reco=WIDE)), expected, 0.05
    )
    ek.save(ek.unfold(with_ensemble([0, 15, 25, 40, 300]), ess=100, seed=1), tmp_path / "fit.nc")
    loaded = ek.load(tmp_path / "fit.nc").channels[0]
    np.testing.assert_allclose(errors(loaded.rebin(truth=WIDE, reco=WIDE)), expected, 0.05)


def test_a_stored_ensemble_without_its_members_says_so():
    stored = ek.load(Path(__file__).parents[1] / "released" / "2-ensembles.nc").channels[0]
    with pytest.warns(ek.InputWarning, match="did not keep its members"):
        stored.rebin(truth=stored.truth.axes[0].edges[[0, -1]])


def test_a_stray_event_is_refused_only_by_the_fit():
    fine = channel(FINE, [297])
    assert "Cannot be fitted in these bins. data: bin 59" in repr(fine)
    for method in (ek.unfold, ek.invert, ek.dagostini):
        with pytest.raises(ek.InputError, match=r"^channel 1: data: bin 59 .* neither signal"):
            method([channel(WIDE).rebin(), fine.rebin(truth=WIDE)])
    edges = ek.suggest_binning(fine)
    merged, filled = fine.rebin(truth=edges, reco=edges), channel(edges, [297])
    np.testing.assert_allclose(ek.invert(merged).hist.values(), ek.invert(filled).hist.values())


def test_negative_and_exact_fine_bins_can_be_merged_too():
    last = np.arange(60) == 59
    negative = channel(FINE, background=(1.0 - 3 * last, FINE))
    counts = np.histogram(SEEN, FINE)[0]
    exact = ek.Channel(
        histogram(counts, FINE, variances=counts),
        **signal(FINE),
        background=(0.1 * last, FINE),
        reco_axes=0,
        data_errors="gaussian",
    )
    for fine, message in ((negative, "is negative"), (exact, "has no variance")):
        with pytest.raises(ek.InputError, match=message):
            ek.unfold(fine)
        assert (ek.invert(fine.rebin(truth=WIDE, reco=WIDE)).hist.values() > 1000).all()


def test_only_a_masked_bin_that_predicts_something_masks_the_wide_one():
    merged = channel(FINE, [297], mask=np.arange(60) == 59).rebin(truth=WIDE, reco=WIDE)
    np.testing.assert_allclose(ek.invert(merged).hist.values(), np.histogram(TRUE, WIDE)[0])
    assert "1 data events of masked bins" in repr(merged)
    merged = channel(FINE, mask=np.arange(60) == 9).rebin(reco=WIDE)
    assert "Masked reco bins, not fitted: 2." in repr(merged)


def test_probabilities_alone_have_a_stability_but_no_purity():
    probabilities = np.array([[0.8, 0.3], [0.2, 0.7]])
    inputs = ek.Channel(histogram([800, 200]), histogram(probabilities), probabilities=True)
    np.testing.assert_allclose(inputs.stability.values(), [0.8, 0.7])
    assert "urity" not in repr(inputs)
    with pytest.raises(ek.InputError, match="purity needs the simulated truth"):
        _ = inputs.purity
