"""Reco bins that are left out of the fit."""

import hist
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import hist_eikos as ek
from tests.inputs.linear import (
    EXCESS,
    FOLDING,
    PROBLEM,
    QUICK,
    agrees,
    channel,
    least_squares,
    on_reco,
    reloaded,
)
from tests.problems import histogram

BAD = np.arange(6) == 2


def spoilt(value=1e9, **changes):
    return channel(data=on_reco(np.where(BAD, value, PROBLEM.data)), mask=BAD, **changes)


def test_the_fit_is_that_of_the_other_bins(tmp_path):
    result = reloaded(ek.unfold(spoilt(), **QUICK), tmp_path)
    answer = least_squares(EXCESS[~BAD], np.diag(PROBLEM.data[~BAD]), FOLDING[~BAD])
    assert agrees(result.yields, *answer)
    assert not agrees(result.yields, *least_squares(EXCESS, np.diag(PROBLEM.data)))
    np.testing.assert_allclose(ek.invert(spoilt()).covariance, answer[1])
    assert ek.goodness_of_fit(result).ndof == 2
    assert "Masked reco bins, not fitted: 2" in repr(result.channels[0])
    artists = ek.plot.postfit(result).artists
    assert np.array_equal(np.isnan(artists["Data"].lines[0].get_ydata().astype(float)), BAD)
    plt.close("all")


@pytest.mark.parametrize("value", [-5, np.nan, 0])
@pytest.mark.parametrize("method", [ek.invert, ek.dagostini])
def test_a_masked_bin_may_hold_anything(method, value):
    found, expected = method(spoilt(value)), method(spoilt())
    np.testing.assert_allclose(found.hist.values(), expected.hist.values())
    np.testing.assert_allclose(found.covariance, expected.covariance)
    np.testing.assert_allclose(found.hist.values(), PROBLEM.truth, rtol=0.03)


def test_a_masked_bin_is_predicted_with_its_systematics():
    varied = ek.Variation(background=on_reco(PROBLEM.background + 2000 * BAD))
    result = ek.unfold(spoilt(systematics={"local": ek.Systematic(varied)}), **QUICK)
    assert result.prediction.hist.variances()[2] ** 0.5 == pytest.approx(2000, rel=0.06)


def test_a_variation_of_a_masked_bin_does_not_reach_the_yields():
    varied = ek.Systematic(on_reco(PROBLEM.reco * (1 + 0.5 * BAD)))
    result = ek.unfold(spoilt(systematics={"local": varied}), **QUICK)
    answer = least_squares(EXCESS[~BAD], np.diag(PROBLEM.data[~BAD]), FOLDING[~BAD])
    assert agrees(result.yields, *answer)


def test_correlated_data_lose_the_row_and_the_column():
    matrix = np.diag(PROBLEM.data) + 1e-4 * np.outer(PROBLEM.data, PROBLEM.data)
    best, spread = least_squares(EXCESS[~BAD], matrix[np.ix_(~BAD, ~BAD)], FOLDING[~BAD])
    matrix[2] = np.nan
    found = ek.invert(spoilt(data_covariance=matrix))
    np.testing.assert_allclose(found.hist.values(), best)
    np.testing.assert_allclose(found.covariance, spread)


def test_toys_leave_the_bin_out():
    assert ek.closure_test(spoilt(), **QUICK).chi2 < 0.05
    assert ek.coverage(spoilt(), toys=10, iterations=0, **QUICK | {"ess": 200}).passed


def test_a_stray_event_is_refused_until_it_is_masked():
    response = histogram([[90, 10], [10, 90], [0, 0]])
    with pytest.raises(ek.InputError, match="mask="):
        ek.unfold(histogram([100, 100, 1]), response)
    for mask in ([False, False, True], histogram([0, 0, 1])):
        given = ek.Channel(histogram([100, 100, 1]), response, mask=mask)
        np.testing.assert_allclose(ek.invert(given).hist.values(), 100)


@pytest.mark.parametrize(
    "mask",
    [BAD[:5], [2], BAD * 1, 1, "bad", [[True], []], on_reco(2.0 * BAD)],
)
def test_a_wrong_mask_is_refused(mask):
    with pytest.raises(ek.InputError, match="mask"):
        channel(mask=mask)


def test_a_truth_bin_that_only_masked_bins_see_is_refused():
    given = ek.Channel(histogram([90, 80]), histogram(np.diag([90, 81])), mask=[True, False])
    with pytest.raises(ek.InputError, match="mask leaves out every reco bin that sees"):
        ek.unfold(given)


@pytest.mark.parametrize("mask", [(1 * BAD, PROBLEM.reco_edges), pd.Series(BAD), tuple(BAD)])
def test_other_containers(mask):
    assert "Masked reco bins, not fitted: 2." in repr(channel(mask=mask))


def test_tables_are_ordered_by_their_labels():
    data = hist.Hist(hist.axis.StrCategory(["e", "mu", "tau"]), data=np.array([5.0, 6, 7]))
    order = ["tau", "e", "mu"]
    found = ek.Channel(
        data,
        background=data,
        mask=pd.Series([True, False, False], order),
        data_covariance=pd.DataFrame(np.diag([70.0, 50, 60]), order, order),
    )
    assert "Masked reco bins, not fitted: 2." in repr(found)
    assert found.data.variances()[:2].tolist() == [50, 60]
