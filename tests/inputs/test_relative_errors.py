"""Peelle's puzzle: errors that were computed from the observed values."""

import numpy as np
import pytest
import uproot
from scipy.stats import norm

import hist_eikos as ek
from hist_eikos.findings.below_data import is_dragged_down
from hist_eikos.prediction.relative_errors import independent_and_correlated
from tests.answers import any_shape, needs_data
from tests.inputs.linear import least_squares, reloaded
from tests.problems import DATA

RECO, EDGES, TRUTH = np.linspace(0, 1, 41), np.linspace(0, 1, 4), np.array([3e3, 2e3, 1e3])
P = 0.7 * np.diff(norm.cdf(RECO[:, None], [0.17, 0.5, 0.83], 0.15), axis=0)
MEAN, TILT = P @ TRUTH, np.linspace(-0.04, 0.04, 40)
FRACTIONS = 0.08**2 + np.outer(TILT, TILT)
COUNTS = np.random.default_rng(0).poisson(MEAN).astype(float)
QUICK = {"ess": 2000, "seed": 1}


def matrix_from(values):
    return np.diag(values) + FRACTIONS * np.outer(values, values)


def channel(counts=COUNTS, **changes):
    return ek.Channel((counts, RECO), (P * TRUTH, RECO, EDGES), truth=(TRUTH, EDGES), **changes)


def test_the_bias_is_named_and_its_remedy_removes_it(tmp_path):
    right = ek.unfold(channel(systematics={"c": ek.Covariance(FRACTIONS, True)}), **QUICK).inclusive
    with pytest.warns(ek.InputWarning, match="data_covariance.* Pass data_errors='relative'"):
        low = ek.unfold(channel(data_covariance=matrix_from(COUNTS)), **QUICK).inclusive
    assert low.value < right.value - right.error
    given = channel(data_covariance=matrix_from(COUNTS), data_errors="relative")
    found = reloaded(ek.unfold(given, **QUICK), tmp_path).inclusive
    assert found.value == pytest.approx(right.value, abs=0.1 * right.error)
    assert found.error == pytest.approx(right.error, rel=0.06)
    assert found.value == pytest.approx(TRUTH.sum(), abs=0.5 * right.error)
    assert found.impacts().sel(source="data_covariance") > 0.9 * found.error


def test_a_matrix_from_the_prediction_gets_no_warning():
    assert not ek.unfold(channel(data_covariance=matrix_from(MEAN)), **QUICK).diagnostics.findings


def test_toys_are_told_apart():
    rng, fired = np.random.default_rng(1), np.zeros(2)
    for _ in range(30):
        counts = rng.poisson(MEAN * (1 + 0.08 * rng.normal() + TILT * rng.normal())) + 0.0
        for at, matrix in enumerate(map(matrix_from, (MEAN, counts))):
            best, spread = least_squares(counts, matrix, P)
            precision = best.sum() / np.sqrt(spread.sum())
            fired[at] += bool(is_dragged_down(counts, P @ best, matrix, precision))
    assert fired.tolist() == [0, 30]


@pytest.mark.parametrize("modes", [0, 1, 5])
def test_the_independent_part_is_recovered(modes):
    shifts = 0.1 * COUNTS * np.random.default_rng(2).normal(size=(modes, 40))
    variances, found = independent_and_correlated(np.diag(COUNTS) + shifts.T @ shifts)
    np.testing.assert_allclose(variances, COUNTS, rtol=1e-4)
    assert len(found) == modes
    np.testing.assert_allclose(found.T @ found, shifts.T @ shifts, atol=0.01)


def test_subtracted_data_keep_an_error_that_is_no_fraction():
    values, common = np.append(MEAN[:-1], -5), np.append(0.05 * MEAN[:-1], 30)
    matrix = np.diag(MEAN + 400) + np.outer(common, common)
    given = channel(values, data_covariance=matrix, data_errors="relative")
    found = ek.unfold(given, **QUICK).inclusive.error
    assert found == pytest.approx(least_squares(values, matrix, P)[1].sum() ** 0.5, rel=0.06)
    common[-1] = 0
    without = least_squares(values, np.diag(MEAN + 400) + np.outer(common, common), P)[1]
    assert found != pytest.approx(without.sum() ** 0.5, rel=0.1)


def test_each_channel_keeps_its_own():
    given = {"data_covariance": matrix_from(COUNTS), "data_errors": "relative"}
    result = ek.unfold([channel(**given), channel(**given, name="mu")], **QUICK)
    assert {"data_covariance of channel 0[0]", "data_covariance of mu[1]"} < {
        *result.nuisances.hist.axes[0]
    }
    assert result.inclusive.error / result.inclusive.value == pytest.approx(0.058, rel=0.1)


@needs_data
@any_shape
def test_a_published_total_comes_back():
    path = DATA / "public" / "microboone-cc0pinp" / "CCNp_data_MC_cov_dataRelease.root"
    with uproot.open(path) as file:
        values, edges = file["DataXsec_mumom"].to_numpy()
        widths = np.diff(edges)
        inputs = (values * widths, edges), file["SmearingMatrix_mumom"]
        matrix = file["CovarianceMatrix_mumom"].values() * np.outer(widths, widths)
    given = {"reco_axes": 1, "data_covariance": matrix}
    unsmoothed = ek.invert(ek.Channel(*inputs, **given)).hist.sum().value
    given |= {"prior": ek.SmoothPrior(), "ess": 500, "seed": 1}
    with pytest.warns(ek.InputWarning, match="Peelle"):
        assert ek.unfold(*inputs, **given).inclusive.value < 0.85 * unsmoothed
    found = ek.unfold(*inputs, **given, data_errors="relative").inclusive
    assert found.value == pytest.approx(unsmoothed, abs=0.3 * found.error)
