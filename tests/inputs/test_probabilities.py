"""A response of probabilities keeps its statistics, and is not taken for counts."""

import numpy as np
import pytest

import hist_eikos as ek
from tests.inputs.small import DATA, RESPONSE, TRUTH, binned, channel, same_model, with_flow

P = RESPONSE / TRUTH
SCALED = binned(P, variances=P / TRUTH)


@pytest.mark.parametrize("form", [1, 1 - P, 1 + P], ids=["scaled", "binomial", "divided"])
def test_the_same_model_as_from_counts(form):
    found = channel(response=binned(P, variances=form * P / TRUTH), probabilities=True)
    assert same_model(found, channel())
    assert not same_model(found, channel(response=P, probabilities=True))


@pytest.mark.parametrize("truth", [None, 3 * TRUTH[::-1]], ids=["no truth", "another truth"])
def test_the_efficiency_is_binomial_whatever_the_truth(truth):
    varied = {"n": ek.Systematic(ek.Variation(response=SCALED))}
    found = channel(response=SCALED, probabilities=True, truth=truth, reco=None, systematics=varied)
    efficiency = P.sum(axis=0)
    np.testing.assert_allclose(found.efficiency.variances(), efficiency * (1 - efficiency) / TRUTH)
    side = found._arrays.nuisances["n"].up
    np.testing.assert_allclose(side.variances["signal"], P / TRUTH @ found.truth.values() ** 2)


def test_zeros_and_ones_are_no_counts():
    found = channel(response=np.eye(3), probabilities=True, truth=None, reco=None)
    assert not found.response.variances().any()


def test_variances_that_were_not_divided():
    with pytest.warns(ek.InputWarning, match="variances are too large for probabilities"):
        found = channel(response=binned(P, variances=RESPONSE), probabilities=True)
    assert same_model(found, channel(response=P, probabilities=True))


def test_probabilities_in_truth_flow_bins():
    cells = np.pad(P, 1)
    cells[3, 4] = 0.05
    given = {"response": with_flow(cells), "probabilities": True}
    with pytest.raises(ek.InputError, match="cannot be added to the edge bins"):
        channel(**given, flow="sum")
    with pytest.warns(ek.InputWarning, match="truth flow bins are not used"):
        channel(**given, reco=None)
    assert same_model(channel(**given), channel(response=P, probabilities=True))


@pytest.mark.parametrize("size", [0.2, 1, 1000])
@pytest.mark.parametrize("has_reco", [False, True])
def test_without_the_flag_the_advice_is_the_flag(size, has_reco):
    reco = size * RESPONSE.sum(axis=1) if has_reco else None
    with pytest.warns(ek.InputWarning, match="pass probabilities=True") as caught:
        channel(
            data=np.round(size * DATA), response=P, truth=size * TRUTH, reco=reco, background=None
        )
    assert len(caught) == 1


def test_a_faint_signal_is_no_probability():
    found = channel(response=RESPONSE / 200, truth=TRUTH / 5, reco=None, background=0.9 * DATA)
    assert "Warning" not in repr(found)


@pytest.mark.parametrize("norm", [ek.FreeNormalization("b"), ek.Normalization(0.1, "b"), None])
def test_an_excess_of_background_is_no_probability(norm):
    # Times truth, the response would explain the excess of 4,300 events, or with no norm a tenth.
    truth = (30 if norm else 3) * TRUTH
    given = {"background": {"b": binned(100 * DATA)}, "systematics": {"n": norm} if norm else {}}
    found = channel(data=120 * DATA, response=P, truth=truth, reco=None, **given)
    assert "Warning" not in repr(found)


def test_a_variation_of_probabilities_among_counts():
    with pytest.warns(
        ek.InputWarning, match=r"systematics\['n'\] has the efficiency.*probabilities"
    ):
        channel(systematics={"n": ek.Systematic(ek.Variation(response=binned(P)))})
    rescaled = ek.Variation(response=binned(RESPONSE / 100), truth=binned(TRUTH / 100))
    assert "Warning" not in repr(channel(systematics={"n": ek.Systematic(rescaled)}))
