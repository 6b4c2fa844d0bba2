"""Orientation, flow bins, ratios and probabilities."""

import hist
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hist_eikos as ek
from tests.inputs.small import (
    DATA,
    EDGES,
    RECO,
    RESPONSE,
    TRUTH,
    binned,
    channel,
    same_model,
    with_flow,
)
from tests.problems import histogram

NAMES = [
    ("reco", "truth"),
    ("pt", "pt_gen"),
    ("recoPt", "pt"),
    ("detpt", "truept"),
    ("Measured $p_T$", "Parton level $p_T$"),
    ("recoil", "genrecoil"),
    ("deta", "particle_deta"),
]


@given(st.sampled_from(NAMES), st.sampled_from(["name", "label"]), st.booleans())
def test_names_or_labels_tell_reco_from_truth(names, field, transposed):
    response = hist.Hist(*(hist.axis.Variable(EDGES, **{field: n}) for n in names), data=RESPONSE)
    assert same_model(
        channel(response=response.project(1, 0) if transposed else response), channel()
    )


def test_the_order_of_the_rules():
    misnamed = binned(RESPONSE.T, names=["reco", "truth"])
    for keys in (1, -1, "truth", ["truth"], (1,)):
        assert same_model(channel(response=misnamed, reco_axes=keys), channel())
    assert not same_model(channel(response=misnamed), channel())
    by_binning = histogram(RESPONSE[:, :2].T, EDGES[:3], EDGES, names=["reco", "truth"])
    found = ek.Channel(binned(DATA), by_binning)
    np.testing.assert_array_equal(found.response.values(), RESPONSE[:, :2])
    assert "reco is axis 1 and truth is axis 0 (by binning)" in repr(found)
    assert "(by order)" in repr(channel())


def test_a_varied_response_is_oriented_by_itself_or_like_the_nominal():
    varied = RESPONSE * [[1.1], [1], [0.9]]

    def with_variation(histogram, **changes):
        return channel(
            systematics={"n": ek.Systematic(ek.Variation(response=histogram))}, **changes
        )

    expected = with_variation(binned(varied))
    assert same_model(with_variation(binned(varied.T, names=["gen", "reco"])), expected)
    assert same_model(with_variation(binned(varied.T), response=RESPONSE.T, reco_axes=1), expected)


def test_corrections_that_only_work_transposed_say_so():
    lopsided = np.array([[50.0, 0, 0], [90, 10, 0], [0, 5, 21]])
    spectra = {"truth": lopsided.sum(axis=0) * 1.1, "reco": lopsided.sum(axis=1) * 1.1}
    with pytest.raises(ek.InputError, match=r"other way round.*reco_axes=\[1\]"):
        channel(response=lopsided.T, **spectra)


@given(st.permutations(range(4)), st.booleans(), st.sampled_from([("a", "b"), ("pt1", "pt2")]))
def test_axes_of_equal_binning_in_any_order(order, swap_background, variables):
    rng = np.random.default_rng(1)
    names = [f"{variable}_{level}" for level in ("reco", "gen") for variable in variables]
    response = binned(rng.integers(1, 50, (3, 3, 3, 3)), names=names)
    data = binned(response.project(0, 1).values(), names=variables)
    truth, background = response.project(2, 3) * 2, response.project(0, 1) * 0.1
    shuffled = ek.Channel(
        data,
        response.project(*order),
        truth=truth,
        background=background.project(1, 0) if swap_background else background,
    )
    assert same_model(shuffled, ek.Channel(data, response, truth=truth, background=background))


def test_a_theory_is_matched_by_the_names_of_its_variables():
    response = binned(
        np.diag(np.arange(1, 10) * 100).reshape(3, 3, 3, 3), names=["a", "b", "a_gen", "b_gen"]
    )
    result = ek.unfold(response.project("a", "b"), response, ess=1000, seed=1)
    assert result.yields.chi2(response.project("b", "a")).chi2 < 1
    with pytest.raises(ek.InputError, match="sums over"):
        result.yields.project("a_gen").chi2(response.project("b_gen"))


def tunfold_layout(scale=1):
    cells = np.pad(RESPONSE, 1)
    cells[0, 1:-1], cells[1:-1, 0] = TRUTH - RESPONSE.sum(axis=0), RECO - RESPONSE.sum(axis=1)
    return with_flow(cells * scale)


def test_flow_bins_hold_misses_and_fakes():
    data = with_flow([1e6, *DATA, 5])
    found = channel(data=data, response=tunfold_layout(), truth=None, reco=None)
    assert same_model(found, channel())
    assert "In flow bins, not fitted: data 1e+06" in repr(found)


def test_a_varied_response_with_other_misses_and_no_truth_warns():
    varied = {"n": ek.Systematic(ek.Variation(response=tunfold_layout(1.1)))}
    with pytest.warns(ek.InputWarning, match="pass its projection as truth"):
        channel(response=tunfold_layout(), truth=None, reco=None, systematics=varied)


def test_flow_sum_adds_to_the_edge_bins():
    cells = np.pad(RESPONSE, 1)
    cells[4, 4], cells[4, 3], cells[3, 4], cells[0, 1] = 10, 2, 3, 4
    summed = RESPONSE + np.diag([4, 0, 15])
    spectra = {"data": with_flow([2, *DATA, 20]), "truth": with_flow([0, *TRUTH, 30]), "reco": None}
    expected = channel(
        data=DATA + np.array([2, 0, 20]),
        response=summed,
        truth=TRUTH + np.array([0, 0, 30]),
        reco=None,
    )
    assert same_model(channel(**spectra, response=with_flow(cells), flow="sum"), expected)
    with pytest.warns(ek.InputWarning, match="none in data"):
        channel(**spectra | {"data": (DATA, EDGES)}, response=with_flow(cells), flow="sum")
    with pytest.warns(ek.InputWarning, match="TUnfold's layout"):
        channel(response=tunfold_layout(), truth=None, reco=None, flow="sum")


def test_ratios_stand_in_for_spectra():
    ratios = {"efficiency": RESPONSE.sum(axis=0) / TRUTH, "acceptance": RESPONSE.sum(axis=1) / RECO}
    assert same_model(channel(truth=None, reco=None, **ratios), channel())


def test_probabilities():
    probabilities = RESPONSE / TRUTH
    assert same_model(
        channel(response=probabilities, probabilities=True, mc_stat=False), channel(mc_stat=False)
    )
    lumi = {"systematics": {"lumi": ek.Normalization(0.1)}, "reco": None, "mc_stat": False}
    bare = channel(response=probabilities, probabilities=True, truth=None, **lumi)
    found, expected = (ek.unfold(c, seed=1).yields.hist for c in (bare, channel(**lumi)))
    np.testing.assert_allclose(found.values(), expected.values(), rtol=0.02)
    np.testing.assert_allclose(found.variances(), expected.variances(), rtol=0.08)
    with pytest.raises(ek.InputError, match="Pass truth or trial"):
        ek.unfold(bare, iterations=0)
    with pytest.raises(ek.InputError, match="probabilities=True"):
        channel(response=probabilities, truth=None, reco=None)


@pytest.mark.parametrize(
    "changes",
    [
        {"response": RESPONSE / TRUTH, "reco": None},
        {"response": RESPONSE / TRUTH},
        {"response": RESPONSE * 1e3, "truth": TRUTH * 1e3, "reco": RECO * 1e3},
        {"systematics": {"n": ek.Systematic(binned(np.full(3, 1.03)))}},
    ],
)
def test_a_normalization_that_is_far_off_warns(changes):
    with pytest.warns(ek.InputWarning, match="normalization"):
        channel(**changes)
