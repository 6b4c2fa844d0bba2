"""Simulation-based calibration (Talts et al., arXiv:1804.06788)."""

import warnings

import numpy as np
from scipy import stats

import hist_eikos as ek
from tests.problems import PLAIN


def ranks(problem, toys, *, width=0.4, fitted_width=None, seed=0):
    """For each toy drawn from the prior and each parameter, the share of draws below the truth."""
    rng, found = np.random.default_rng(seed), []
    prior = stats.truncnorm(-1 / width, np.inf, 1, width)
    while len(found) < toys:
        yields = problem.truth * prior.rvs(len(problem.truth), random_state=rng)
        nuisances = rng.normal(size=len(problem.up))
        if ((mean := problem.mean(yields, nuisances)) <= 0).any():
            continue
        channel = problem.with_data(rng.poisson(mean)).channel()
        with warnings.catch_warnings(action="ignore", category=ek.PriorWarning):
            fit = ek.unfold(
                channel, prior=ek.GaussianPrior(fitted_width or width), ess=400, seed=rng, **PLAIN
            )
        draws = np.hstack([fit.yields.draws, fit.nuisances.draws])
        found.append((draws < np.r_[yields, nuisances]).mean(axis=0))
    return np.array(found)


def uniformity(found):
    """The least p-value over the parameters, times their number."""
    return min(
        1.0, found.shape[1] * min(stats.kstest(column, "uniform").pvalue for column in found.T)
    )
