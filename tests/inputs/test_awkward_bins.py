import numpy as np
import pytest

import hist_eikos as ek
from tests.answers import any_prior, matches
from tests.inputs.small import (
    BACKGROUND,
    DATA,
    EDGES,
    RECO,
    RESPONSE,
    TRUTH,
    VALUES,
    binned,
    channel,
)
from tests.problems import histogram


@pytest.mark.parametrize("regularization", [None, ek.Tikhonov(1), ek.Curvature()])
@any_prior
def test_a_bin_that_is_empty_everywhere_stays_zero(regularization):
    padded = {k: histogram(np.pad(v, (1, 0)), *[[0, *EDGES]] * v.ndim) for k, v in VALUES.items()}
    options = {"regularization": regularization, "seed": 1}
    lumi = {"lumi": ek.Normalization(0.05)}
    result = ek.unfold(**padded, systematics=lumi, **options)
    without = ek.unfold(channel(systematics=lumi), **options).yields.draws
    assert not result.yields.draws[:, 0].any()
    assert matches(result.yields.draws[:, 1:], without.mean(axis=0), without.std(axis=0))
    assert not result.prediction.draws[:, 0].any()
    for values in (result.correlation, result.normalized.impacts(), result.normalized.correlation):
        assert np.isfinite(values).all()
    assert result.normalized.chi2(padded["truth"]).ndof == 2
    assert "nan" not in repr(result) + repr(result.channels[0]) + repr(
        ek.dagostini(result.channels)
    )


def test_a_truth_bin_with_no_efficiency():
    blind = channel(response=RESPONSE * [1, 0, 1])
    with pytest.raises(ek.InputError, match=r"efficiency is zero in truth bins 1 \(\[0.7, 1.3\)\)"):
        ek.unfold(blind)
    with pytest.warns(ek.PriorWarning) as caught:
        result = ek.unfold(blind, prior=ek.GaussianPrior([5, 0.2, 5]), seed=1)
    assert any("efficiency is zero in truth bin 1" in str(warning.message) for warning in caught)
    assert matches(result.yields.draws[:, 1], TRUTH[1], 0.2 * TRUTH[1])


def test_closure_holds_with_a_reco_bin_of_fakes_alone():
    response, reco = np.vstack([RESPONSE, np.zeros(3)]), np.r_[RECO, 20]
    found = ek.Channel(
        histogram(1e4 * reco),
        histogram(1e4 * response),
        truth=histogram(1e4 * TRUTH),
        reco=histogram(1e4 * reco),
    )
    np.testing.assert_allclose(ek.invert(found).hist.values(), 1e4 * TRUTH)
    np.testing.assert_allclose(ek.closure_test(found, seed=1).ratio.values(), 1, atol=2e-4)


def test_negative_cells_are_accepted_while_the_prediction_is_positive():
    response = RESPONSE * [[1, 1, -2], [1, 1, 1], [-1, 1, 1]]
    background = {"fakes": binned(BACKGROUND * [1, -1, 1])}
    found = channel(response=response, background=background, data=RECO + BACKGROUND * [1, -1, 1])
    np.testing.assert_allclose(ek.invert(found).hist.values(), TRUTH)
    result = ek.unfold(found, seed=1)
    assert result.diagnostics.converged
    assert result.prediction.draws.min() > 0


def test_corrections_slightly_above_one_are_accepted():
    found = channel(truth=RESPONSE.sum(axis=0) / 1.04, reco=RESPONSE.sum(axis=1) / 1.03)
    np.testing.assert_allclose(found.efficiency.values(), 1.04)
    # Among few events with negative weights, the excess can be large.
    noisy = {"truth": binned(TRUTH * [1, 1, 0.2], variances=TRUTH), "response": RESPONSE}
    assert channel(**noisy).efficiency.values()[2] == pytest.approx(2)


def test_a_variation_may_fill_a_bin_where_the_nominal_signal_is_empty():
    response, reco = np.vstack([RESPONSE, np.zeros(3)]), np.r_[RECO, 0]
    result = ek.unfold(
        histogram(np.r_[DATA, 1030]),
        histogram(response),
        reco=histogram(reco),
        background=histogram(np.r_[BACKGROUND, 1000]),
        systematics={"n": ek.Systematic(histogram(np.r_[RECO, 30]))},
        iterations=0,
        mc_stat=False,
        seed=1,
    )
    assert result.nuisances.hist.values()[0] == pytest.approx(900 / 1930, abs=0.04)
