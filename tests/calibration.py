"""Simulation-based calibration (Talts et al., arXiv:1804.06788)."""

import warnings
from unittest import mock

import numpy as np
from scipy import stats

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.fit.run import run_passes
from hist_eikos.posterior.smoothness import smoothness_of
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
        with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
            fit = ek.unfold(
                channel, prior=ek.GaussianPrior(fitted_width or width), ess=400, seed=rng, **PLAIN
            )
        draws = np.hstack([fit.yields.draws, fit.nuisances.draws])
        found.append((draws < np.r_[yields, nuisances]).mean(axis=0))
    return np.array(found)


def smooth_ranks(problem, toys, *, seed=0, roughness=1.0):
    """The same for ``SmoothPrior``, amplitudes included. Its reference is held as it is here."""
    rng, found, prior = np.random.default_rng(seed), [], ek.SmoothPrior()
    smoothness = smoothness_of(set_up(problem.channel(), prior=prior, **PLAIN))
    with mock.patch("hist_eikos.fit.passes.smoothness_of", return_value=smoothness):
        while len(found) < toys:
            (yields,), (weight,) = smooth_prior_draws(
                smoothness, problem.folding, 1, rng, roughness
            )
            nuisances = rng.normal(size=len(problem.up))
            if rng.random() > weight or ((mean := problem.mean(yields, nuisances)) <= 0).any():
                continue
            setup = set_up(
                problem.with_data(rng.poisson(mean)).channel(),
                prior=prior,
                ess=300,
                max_steps=200,
                seed=rng,
                **PLAIN,
            )
            draws = run_passes(setup).record.draws
            points = np.vstack([np.r_[yields, nuisances], np.hstack(draws[:2])])
            wiggles = np.abs(np.diff(np.log(points[:, : len(yields)] / problem.truth), 2)).sum(
                axis=1
            )
            points = np.column_stack([points, wiggles])
            found.append((points[1:] < points[0]).mean(axis=0))
    return np.array(found)


def smooth_prior_draws(smoothness, folding, count, rng, roughness=1.0):
    """Yields from the mixture, and the weight of at most 1 that makes their total flat."""
    cells, bins = smoothness.cells, len(smoothness.reference)
    u, picked = (
        np.empty((count, bins)),
        rng.choice(len(cells.variances), count, p=np.exp(cells.log_weights)),
    )
    for cell in np.unique(picked):
        variances = cells.variances[cell] * np.where(np.arange(len(cells.kernels)), roughness**2, 1)
        root = np.linalg.cholesky(np.tensordot(variances, cells.kernels, 1))
        u[picked == cell] = rng.standard_normal(((picked == cell).sum(), bins)) @ root.T
    knee = smoothness.knee
    yields = smoothness.reference * np.where(
        u < knee, np.exp(u.clip(max=knee)), np.exp(knee) * (1 + u - knee)
    )
    total = yields @ folding.sum(axis=0) / (10 * smoothness.reference @ folding.sum(axis=0))
    return yields, total * np.exp(1 - total)


def uniformity(found):
    """The least p-value over the parameters, times their number."""
    return min(
        1.0, found.shape[1] * min(stats.kstest(column, "uniform").pvalue for column in found.T)
    )
