import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import hist_eikos as ek
from hist_eikos.sampling import walkers
from hist_eikos.sampling.convergence import assess
from tests.answers import any_prior
from tests.problems import PLAIN, generate, histogram


@pytest.mark.parametrize("length", [16, 49, 200])
def test_ess_and_rhat_are_those_of_arviz(length):
    rng = np.random.default_rng(1)
    memory, draws = np.array([0, 0.5, 0.95, -0.4, 0.3]), rng.normal(size=(length, 100, 5))
    for step in range(1, length):
        draws[step] += memory * draws[step - 1]
    draws[..., 4] = np.exp(draws[..., 4] * rng.uniform(0.3, 2, 100))
    found, axes = assess(draws), {"chain_axis": 1, "draw_axis": 0}
    np.testing.assert_allclose(found.ess, array_stats.ess(draws, **axes), rtol=1e-6)
    np.testing.assert_allclose(found.rhat, array_stats.rhat(draws, **axes), rtol=1e-4)


def test_the_reported_figures_describe_the_returned_draws(result):
    draws = np.concatenate([part.values for part in result.posterior.values()], axis=2)
    axes = {"chain_axis": 0, "draw_axis": 1}
    assert result.diagnostics.ess == pytest.approx(array_stats.ess(draws, **axes).min(), rel=1e-3)
    assert result.diagnostics.rhat == pytest.approx(array_stats.rhat(draws, **axes).max(), abs=1e-4)
    assert result.diagnostics.ess >= 10_000
    assert result.diagnostics.rhat < 1.01


@any_prior
@pytest.mark.parametrize(
    "problem",
    [generate(8, 8, 2, 200, resolution=0.8, fall=5), generate(12, 4, 3, 1e7, asymmetry=1)],
    ids=["sparse", "kinked"],
)
def test_means_scatter_no_more_than_the_ess_implies(problem):
    channel = problem.channel()
    fits = [ek.unfold(channel, ess=1000, seed=seed, **PLAIN) for seed in range(20)]
    draws = [np.hstack([fit.yields.draws, fit.nuisances.draws]) for fit in fits]
    ess = np.array([fit.diagnostics.ess for fit in fits])[:, None]
    means = np.array([part.mean(axis=0) for part in draws])
    pulls = (
        (means - np.average(means, axis=0, weights=ess[:, 0])) / draws[0].std(axis=0) * np.sqrt(ess)
    )
    limit = stats.chi2.isf(0.001 / means.shape[1], len(fits) - 1)
    assert np.square(pulls).sum(axis=0).max() < limit
    assert np.square(2 * pulls).sum(axis=0).max() > limit  # a fourfold overstatement would show


def test_a_stuck_walker_is_caught_even_at_the_centre(monkeypatch):
    advance = walkers.Walkers.advance

    def with_one_stuck(self, steps):
        theta = advance(self, steps)
        theta[3] = self.__dict__.setdefault("held", np.median(theta, axis=0))
        return theta

    monkeypatch.setattr(walkers.Walkers, "advance", with_one_stuck)
    with pytest.warns(ek.ConvergenceWarning, match=r" 1 of \d+ walkers are stuck"):
        result = ek.unfold(generate(4, 4, 2, 1e4).channel(), max_steps=200, seed=1, **PLAIN)
    assert not result.diagnostics.converged


def test_chains_too_short_to_judge_are_caught():
    with pytest.warns(ek.ConvergenceWarning, match="too short to judge.*Raise max_steps"):
        result = ek.unfold(generate(4, 4, 2, 1e4).channel(), ess=10, max_steps=12, seed=1, **PLAIN)
    assert not result.diagnostics.converged
    assert repr(result).startswith("NOT CONVERGED")


def test_an_ess_out_of_reach_names_the_parameters_and_returns():
    with pytest.warns(ek.ConvergenceWarning, match=r"short of 1,000,000,000, for .*yields\[\d\]"):
        result = ek.unfold(generate(4, 4, 2, 1e4).channel(), ess=1e9, seed=1, **PLAIN)
    assert not result.diagnostics.converged


@any_prior
def test_separate_modes_of_the_curvature_term_are_caught():
    flat = {"data": histogram([1000] * 6), "response": histogram(1000.5 * np.eye(6)), "seed": 1}
    with pytest.warns(ek.ConvergenceWarning, match="separate modes"):
        stranded = ek.unfold(**flat, regularization=ek.Curvature(200), max_steps=600)
    assert not stranded.diagnostics.converged
    mixing = ek.unfold(**flat, regularization=ek.Curvature(0.3))
    assert mixing.diagnostics.converged
    assert any("separate modes" in finding for finding in mixing.diagnostics.findings)
