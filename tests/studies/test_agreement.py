import numpy as np
import pytest
from scipy import stats

import hist_eikos as ek
from tests.answers import any_fit, any_prior
from tests.problems import PLAIN, generate, histogram

PROBLEMS = {
    "many events": generate(12, 4, 4, 1e5, asymmetry=0.5),
    "few events": generate(12, 3, 1, 40),
}


@any_prior
@any_fit
@pytest.mark.filterwarnings("ignore::hist_eikos.ConvergenceWarning")  # p-values need few draws
@pytest.mark.parametrize("name", PROBLEMS)
def test_pvalues_are_uniform_over_toys(name):
    problem, rng, found, quick = PROBLEMS[name], np.random.default_rng(1), [], []
    for _ in range(120):
        data = rng.poisson(problem.mean(problem.truth, rng.normal(size=len(problem.up))))
        result = ek.unfold(problem.with_data(data).channel(), max_steps=10, seed=rng, **PLAIN)
        found.append(ek.goodness_of_fit(result, toys=1000))
        quick.append(result.diagnostics.pvalue)
    assert stats.kstest(quick, "uniform").pvalue > 0.01
    assert np.mean(np.less(quick, 0.001)) < 0.02
    assert stats.kstest([test.pvalue for test in found], "uniform").pvalue > 0.01
    miscounted = [stats.chi2.sf(test.chi2, len(problem.data)) for test in found]
    assert stats.kstest(miscounted, "uniform").pvalue < 1e-4


@any_fit
def test_a_wrong_background_shape_is_rejected(finer):
    good = ek.goodness_of_fit(ek.unfold(finer.channel(), seed=1))
    assert (good.passed, good.ndof) == (True, 7)
    bump = histogram(np.eye(16)[9] * 400, finer.data.axes[0].edges)
    channel = finer.channel(background={"true": finer.background, "bump": bump}, systematics=None)
    bad = ek.goodness_of_fit(ek.unfold(channel, seed=1))
    assert bad.pvalue < 1e-5
    assert "FAILED" in repr(bad)


def test_no_degrees_of_freedom(result):
    test = ek.goodness_of_fit(result)
    assert (test.ndof, test.passed) == (0, None)
    assert np.isnan(test.pvalue)
    assert "No degrees of freedom" in repr(test)


def test_the_bottom_line_holds_without_a_prior(toy, finer, result):
    fine = ek.unfold(finer.channel(), seed=1)
    # The two levels are equal only for a Gaussian posterior, which the usual scale skews.
    gentle = ek.unfold(ek.toy.generate(scales=(0.005,)).channel(), seed=1)
    for model in toy.models.values():
        square = ek.bottom_line(gentle, model.truth)
        assert square.unfolded.chi2 == pytest.approx(square.reco.chi2, rel=0.06)
        assert all(ek.bottom_line(fit, model.truth).passed for fit in (result, fine, gentle))


def test_the_reco_level_chi_square():
    problem = generate(8, 4, 3, 1e6, asymmetry=0)
    test = ek.bottom_line(ek.unfold(problem.channel(), seed=1, **PLAIN), problem.truth * 1.03)
    residual = problem.data - 1.03 * problem.reco - problem.background
    covariance = np.diag(problem.data) + problem.up.T @ problem.up
    assert test.reco.chi2 == pytest.approx(
        residual @ np.linalg.solve(covariance, residual), rel=0.01
    )
    assert test.reco.ndof == 8


def test_a_normalization_that_follows_the_signal_counts_at_reco_level():
    counts = np.array([4e5, 2e5, 1e5])
    inputs, lumi = (histogram(counts), histogram(np.diag(counts))), {"l": ek.Normalization(0.02)}
    free, held = (
        ek.bottom_line(
            ek.unfold(*inputs, systematics=lumi, mc_stat=False, fixed=fixed, seed=1),
            histogram(counts / 1.02),
        )
        for fixed in ({}, {"l": 1})
    )
    assert free.reco.chi2 == pytest.approx(1, rel=0.06)
    assert held.reco.chi2 < 0.01
    assert free.passed
    assert held.passed


@any_prior
def test_a_narrow_prior_breaks_the_bottom_line(toy):
    narrow = ek.unfold(toy.channel(), prior=ek.GaussianPrior(0.02), iterations=0, seed=1)
    test = ek.bottom_line(narrow, toy.models["theta"].truth)
    assert not test.passed
    assert test.unfolded.chi2 > 10 * test.reco.chi2


@any_prior
@any_fit
def test_data_below_the_background_are_rejected():
    problem = generate(8, 3, 0, 1000, background=10)
    result = ek.unfold(
        problem.with_data((problem.background / 2).round()).channel(), ess=500, seed=1
    )
    assert ek.goodness_of_fit(result).pvalue < 1e-10
