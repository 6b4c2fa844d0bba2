"""Give draws back the skew of the backgrounds, for which the posterior has normal shifts.

A log-normal factor is sampled as a line plus a normal shift of the same variance. But that shift
is known at each draw, so the draw moves to where it has its true size. As far as the data leave
the shift free, that is exact; where they fix it, nothing moves.
"""

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._threads import shared_out
from hist_eikos._types import Array
from hist_eikos.posterior.model import Model
from hist_eikos.prediction.sample import Nuisances

_SURE = 4.0  # standard errors of a correlation between the draws
_VALUES = 2**21  # at a time


def with_known_curvature(model: Model, draws: Array) -> Array:
    """Draws of the model's parameters, which are the last axis."""
    left_out = model.linear.left_out
    if left_out is None or not (count := left_out.curvature.shape[1]):
        return draws
    theta = draws.reshape(-1, model.size)
    shifts = theta[:, model.unexplained][:, :count]
    given = theta[:, model.nuisances] - theta[:, model.nuisances].mean(axis=0)
    free = shifts - shifts.mean(axis=0)
    free -= given @ (covariance_of(given.T @ given) @ (given.T @ free))
    moves = free.T @ theta / len(theta)
    noise = np.outer(free.std(axis=0), theta[:, model.yields].std(axis=0)) / np.sqrt(len(theta))
    if not (matters := (np.abs(moves[:, model.yields]) > _SURE * noise).any(axis=1)).any():
        return draws
    moves[:, model.nuisances] = 0
    moved, posterior = theta.copy(), model.posterior
    bound, step = posterior.lower[model.yields], _VALUES // max(len(model.offset), model.size)
    mapping = model.combination.likelihood.mapping(np.arange(len(model.offset)))
    reader = mapping.transposed_times(left_out.reader[:, matters])

    def move(first: int) -> None:
        own = slice(first, first + step)
        known = _off_the_line(model, theta[own], reader)
        new = theta[own] + (known - shifts[own, matters]) @ moves[matters]
        yields = new[:, model.yields]
        new[:, model.yields] = np.where(yields < bound, 2 * bound - yields, yields)
        moved[own] = np.where(np.isfinite(posterior.log_density(new))[:, None], new, theta[own])

    shared_out(move, range(0, len(theta), step))
    return moved.reshape(draws.shape)


def _off_the_line(model: Model, theta: Array, weights: Array) -> Array:
    """Weighted sums over the reco bins of the backgrounds less their line."""
    at, sums = Nuisances(model.all_nuisances(theta)), np.zeros((len(theta), weights.shape[1]))
    regions = model.setup.prediction.regions
    offset, slopes = np.zeros(sums.shape[1]), np.zeros((at.values.shape[1], sums.shape[1]))
    for rows, lines, region in zip(
        model.combination.rows, model.linear.samples, regions, strict=True
    ):
        for name, sample in region.backgrounds.items():
            line, own = lines[name], weights[rows]
            sums += sample.factor(at)[:, None] * sample.weighted_shape(at, own)
            offset += line.offset @ own
            slopes[list(line.nuisances)] += line.odd @ own
    return sums - offset - at.values @ slopes
