"""Covariances of a result with the parameters and the counts, without the noise of the draws.

Taken straight from the draws, each carries noise of 1% of the total, and hundreds of them pile up.
The gradient ``s`` of the log posterior removes that: ``Cov(f, s) = -E[grad f]`` exactly (Stein's
identity), so the draws' deviation from it measures their noise, and is subtracted. This leaves the
expected value as it is, and no noise at all where the posterior is Gaussian.
"""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._types import Array, Mask
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.record import Record
from hist_eikos.posterior.slopes import slopes_at

_CLIPPED = 0.01  # of its average, the least that an empty bin's mean counts for
_FEW = 3  # counts, below which a mean can reach zero
_AT_WALL = 0.3  # standard deviations
_WALL_REACH = 0.02  # of an empty bin's spread; a parameter that moves it less cannot feel its wall
_WALL_SHARE = 0.002  # of the draws that near, above which the identity's boundary term matters


class Covariances(NamedTuple):
    """Of some quantities, which are the columns."""

    with_parameters: Array
    with_counts: Array  # the derivative of each posterior mean by each count of the data
    variance: Array
    count_variances: Array
    by_simulation: Array  # the covariance that the simulation's statistics cause is its square


class _Score(NamedTuple):
    """What all quantities of one record share."""

    values: Array  # (draw, usable parameter)
    usable: Mask
    inverse: Array  # of a model of their covariance
    with_theta: Array  # their covariance with all parameters
    precision: Array  # of the parameters' draws
    log_slopes: Array  # the average derivative of log(mean) by the usable parameters


_scores: WeakKeyDictionary[Record, _Score] = WeakKeyDictionary()


def covariances(record: Record, draws: Array) -> Covariances:
    """For each column of ``draws``, which are functions of the record's draws."""
    model, posterior, size = record.model, record.model.posterior, len(draws)
    if record not in _scores:
        _scores[record] = _score(record)
    score, counts = _scores[record], record.mean_counts.clip(1e-300)
    draws = draws - draws[0]  # keeps a constant exact
    draws -= draws.mean(axis=0)
    with_theta = (record.theta - record.theta.mean(axis=0)).T @ draws / size
    gradient, noise = score.precision @ with_theta, np.zeros_like(with_theta)
    noise[score.usable] = score.inverse @ (score.with_theta @ gradient + gradient[score.usable])
    if model.setup.follows:
        # The counts see nothing of a followed systematic, which can be most of the variance. So
        # the part of the result that goes with the score is taken out, and added back exactly.
        along = score.inverse @ gradient[score.usable]
        rest, with_counts = draws + score.values @ along, score.log_slopes @ along
    else:
        rest, with_counts = draws, slopes_at(posterior, record.mean_signs) / counts[:, None] @ noise
    # The derivative of a posterior mean by a count is its covariance with log(mean).
    for own, mean in _means(record):
        mean /= counts[own]
        np.log(mean, out=mean)
        mean -= mean.mean(axis=0)
        with_counts[own] += mean.T @ rest / size
    with_counts, likelihood = model.likelihood.by_real_counts(with_counts), model.likelihood
    # The count, plus what the flat prior adds to it: exact for a single bin.
    variances = counts if model.setup.is_smooth else posterior.counts + record.lift
    by_blocks = [
        block.causes(with_counts[block.counts])[: len(block.simulated)]
        for block in likelihood.blocks
    ]
    return Covariances(
        with_theta + noise,
        with_counts,
        np.square(draws).mean(axis=0) + (gradient * noise).sum(axis=0),
        (variances - likelihood.added).clip(0),
        np.vstack([(with_theta + noise)[model.mc_stat], *by_blocks]),
    )


def _means(record: Record) -> Iterator[tuple[slice, Array]]:
    """The mean counts at every draw, a few counts at a time."""
    posterior = record.model.posterior
    least = np.maximum(_CLIPPED * record.mean_counts * posterior.clips_empty_bins, 1e-300)
    for own in posterior.batches(len(record.theta)):
        mean = posterior.mean(record.theta, own)
        yield own, np.maximum(mean, least[own], out=mean)


def _score(record: Record) -> _Score:
    """The gradient of the log posterior at each draw."""
    model, posterior, theta = record.model, record.model.posterior, record.theta
    kinked, counts, width = posterior.kinked, record.mean_counts.clip(1e-300), theta.std(axis=0)
    signs, weight = np.sign(theta[:, kinked]), np.empty(len(counts))
    usable = ~(_touches(theta - posterior.lower, width) | _touches(posterior.upper - theta, width))
    usable[model.yields] &= model.has_gaussian_yields
    score = (posterior.prior_mean - theta) * posterior.prior_precision
    if posterior.smoothing.size:  # its offset goes with the mean
        score -= theta @ posterior.smoothing.T @ posterior.smoothing
    by_kinks, log_slopes = np.zeros(signs.shape), np.empty(posterior.linear.shape)
    for own, mean in _means(record):
        observed, inverse = posterior.counts[own], 1 / mean
        usable &= _far_from_walls(posterior, own, mean, width)
        residual = observed * inverse
        weight[own] = np.einsum("ij,ij->j", residual, inverse) / len(theta)
        residual -= 1
        score += residual @ posterior.linear[own]
        by_kinks += residual @ posterior.kink[own]
        # Near an empty bin's wall the average of the inverse would be all noise.
        inverse[:, observed < _FEW] = 1 / counts[own][observed < _FEW]
        log_slopes[own] = posterior.linear[own] * inverse.mean(axis=0)[:, None]
        log_slopes[own, kinked] += posterior.kink[own] * (inverse.T @ signs) / len(theta)
    score[:, kinked] += signs * by_kinks
    score = score[:, usable]
    score -= score.mean(axis=0)
    jacobian = slopes_at(posterior, record.mean_signs) * np.sqrt(weight)[:, None]
    curvature = jacobian.T @ jacobian + posterior.prior_matrix()
    curvature[kinked, kinked] += signs.var(axis=0) * (weight @ posterior.kink**2)
    centred = theta - theta.mean(axis=0)
    return _Score(
        score,
        usable,
        covariance_of(curvature[np.ix_(usable, usable)]),
        score.T @ centred / len(theta),
        covariance_of(centred.T @ centred / len(theta)),
        log_slopes[:, usable],
    )


def _far_from_walls(posterior: Posterior, counts: slice, mean: Array, width: Array) -> Mask:
    """The parameters along which the posterior fades out, as the identity requires."""
    few = np.flatnonzero(posterior.counts[counts] < _FEW)
    spread = mean[:, few].std(axis=0)
    is_wall = _touches(mean[:, few], spread)
    reach = np.abs(posterior.linear[counts][few[is_wall]])
    reach[:, posterior.kinked] += np.abs(posterior.kink[counts][few[is_wall]])
    is_far: Mask = (reach * width < _WALL_REACH * spread[is_wall, None]).all(axis=0)
    return is_far


def _touches(distance: Array, width: Array) -> Mask:
    touches: Mask = (distance < _AT_WALL * width).mean(axis=0) > _WALL_SHARE
    return touches
