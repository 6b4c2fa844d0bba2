"""Find the signs of the sharp kinks for which the posterior has mass.

With all signs held the posterior is log-concave, so every mode belongs to a pattern of signs.
Expectation propagation can settle on one pattern and overlook a better one. A beam search
instead fixes one sign after another, and treats ``|x|`` of the rest as an independent normal.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, softmax

from hist_eikos._linalg import ABS_MEAN, ABS_VARIANCE
from hist_eikos._types import Array
from hist_eikos.transport.moments import positive_moments

# From a slope and a precision to a log mass, a mean and a variance.
_Change = Callable[[Array, Array], tuple[Array, Array, Array]]

_WORK = 3e7  # beam width x kinks x covariance entries
_WIDTHS = (16, 1024)
_HOPELESS = 40.0  # in log evidence, behind the best
_LEAST_SHARE = 2e-5  # of the posterior: less than one stored draw
_MOST_LEFT = 5e-4  # to the map of the whole
_MOST_REGIONS = 12


class Regions(NamedTuple):
    """Patterns of signs, one per row, with 0 for either sign; and their estimated shares."""

    signs: Array
    shares: Array


def likely_regions(mean: Array, covariance: Array) -> Regions:
    """The few regions that hold the posterior, from a Gaussian over ``x``, then ``|x|``."""
    signs, sizes, shares = _beam_search(mean, covariance)
    is_open = np.minimum(shares @ (signs > 0), shares @ (signs < 0)) > _LEAST_SHARE
    # Too many patterns: let go of the kinks nearest zero, whose two sides adjoin.
    releasable = [kink for kink in np.argsort(shares @ sizes) if is_open[kink]]
    while True:
        patterns, members = np.unique(signs, axis=0, return_inverse=True)
        totals = np.bincount(members.ravel(), shares).astype(float)
        best = np.argsort(-totals)[:_MOST_REGIONS]
        if totals[best].sum() > 1 - _MOST_LEFT or not releasable:
            best = best[totals[best] > _LEAST_SHARE]
            return Regions(patterns[best], totals[best])
        signs[:, releasable.pop(0)] = 0


def _beam_search(centre: Array, spread: Array) -> tuple[Array, Array, Array]:
    """For each surviving pattern: its signs, the mean of each ``|x|``, and its share."""
    count = len(centre) // 2
    width = int(np.clip(_WORK / (count * spread.size), *_WIDTHS))
    mean, covariance = centre[None], spread[None]
    signs, log_evidence = np.zeros((1, count)), np.zeros(1)
    for kink in range(count):
        mean, covariance, signs, log_evidence = (
            np.concatenate([array, array]) for array in (mean, covariance, signs, log_evidence)
        )
        signs[:, kink] = np.repeat([1, -1], len(signs) // 2)
        log_evidence += _tie(mean, covariance, kink, signs[:, kink])
        log_evidence += _reweigh(mean, covariance, kink, signs[:, kink], _without_stand_in)
        # For ranking, the chance that the signs hold is taken one sign at a time.
        done = np.arange(kink + 1)
        height = signs[:, done] * mean[:, done] / np.sqrt(covariance[:, done, done].clip(1e-30))
        score = log_evidence + log_ndtr(height).sum(axis=1)
        kept = np.argsort(-score)[: min(width, np.count_nonzero(score > score.max() - _HOPELESS))]
        mean, covariance, signs, log_evidence = (
            array[kept] for array in (mean, covariance, signs, log_evidence)
        )
    # Cut only now: a normal matched to a cut one earlier would underrate the tails.
    for kink in range(count):
        log_evidence += _reweigh(mean, covariance, kink, signs[:, kink], _cut_at_zero)
    return signs, np.abs(mean[:, :count]), softmax(log_evidence)


def _tie(mean: Array, covariance: Array, kink: int, sign: Array) -> Array:
    """Condition on ``|x| == sign * x`` in place; return the log evidence for that."""
    absolute = kink + mean.shape[1] // 2
    link = covariance[:, absolute] - sign[:, None] * covariance[:, kink]
    variance = (link[:, absolute] - sign * link[:, kink]).clip(1e-15)
    gap = mean[:, absolute] - sign * mean[:, kink]
    mean -= link * (gap / variance)[:, None]
    covariance -= link[:, :, None] * (link / variance[:, None])[:, None, :]
    log_evidence: Array = -(gap**2 / variance + np.log(variance)) / 2
    return log_evidence


def _reweigh(mean: Array, covariance: Array, kink: int, sign: Array, change: _Change) -> Array:
    """Change the marginal of ``sign * x`` in place; return the log evidence for that."""
    link = sign[:, None] * covariance[:, kink]
    centre, variance = sign * mean[:, kink], covariance[:, kink, kink].clip(1e-15)
    log_mass, new_centre, new_variance = change(centre / variance, 1 / variance)
    mean += link * ((new_centre - centre) / variance)[:, None]
    growth = (new_variance - variance) / variance**2
    covariance += link[:, :, None] * (link * growth[:, None])[:, None, :]
    log_evidence: Array = log_mass - (centre**2 / variance + np.log(variance)) / 2
    return log_evidence


def _without_stand_in(slope: Array, precision: Array) -> tuple[Array, Array, Array]:
    """Divide by the normal that stood for ``|x|``, which is now tied to ``x``."""
    slope, variance = (
        slope - ABS_MEAN / ABS_VARIANCE,
        1 / np.maximum(precision - 1 / ABS_VARIANCE, 1),
    )
    return (slope**2 * variance + np.log(variance)) / 2, slope * variance, variance


def _cut_at_zero(slope: Array, precision: Array) -> tuple[Array, Array, Array]:
    return positive_moments(slope, precision**-0.5)
