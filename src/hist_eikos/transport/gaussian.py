"""A Gaussian approximation of the posterior, by expectation propagation.

The variables are the *features*: the parameters, then ``|theta|`` of each kinked one. The
expected counts are linear in them. Every factor that is not Gaussian (a Poisson term, a
bound, the tie between a nuisance and its absolute value) is replaced by a Gaussian *site*,
tuned until swapping it for the true factor changes neither mean nor variance.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from hist_eikos._linalg import ABS_MEAN, ABS_VARIANCE, cholesky, inverse_root
from hist_eikos._types import Array, Indices, Mask
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.transport.moments import SIDES, kink_moments, power_moments

_ROUNDS = 60
_DAMPING = 0.5
_TOLERANCE = 0.03  # in standard deviations; the sampler corrects what is left
_LARGE = 400  # parameters, beyond which what is left in each adds up
_LEAST_CAVITY = 1e-4  # of the marginal precision: keeps a flat direction integrable
_KINK_PRECISION = (0.2, 1e6)  # a kink is not log-concave, so its site must be kept positive
# The prior's moments of (x, |x|), as a site.
_PRIOR_SLOPE, _PRIOR_PRECISION = (
    np.array([0, ABS_MEAN / ABS_VARIANCE]),
    np.diag([1, 1 / ABS_VARIANCE]),
)


@dataclass
class Sites:
    """Gaussian factors ``exp(slope x - precision x**2 / 2)``."""

    slope: Array
    precision: Array

    def move_towards(self, slope: Array, precision: Array) -> None:
        """Take a damped step, since all sites move at once."""
        self.slope += _DAMPING * (slope - self.slope)
        self.precision += _DAMPING * (precision - self.precision)


class Gaussian:
    """The approximation ``exp(slope @ x - x @ precision @ x / 2)`` over the features."""

    slope: Array
    precision: Array
    mean: Array
    variance: Array
    kink_slack: Array  # the lesser variance of |x| - x and |x| + x: zero if a sign is certain

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._design = np.hstack([posterior.linear, posterior.kink])
        self._prior = posterior.prior_matrix()
        kinks = len(posterior.kinked)
        self.pairs: Indices = np.column_stack([posterior.kinked, posterior.size + np.arange(kinks)])
        self.bounded: Indices = np.setdiff1d(
            np.flatnonzero(np.isfinite(posterior.lower)), posterior.kinked
        )
        self._curved = ~_is_exponential(posterior)
        self._count_sites = Sites(
            np.where(self._curved, 1.0, -1.0), self._curved / (posterior.counts + 1)
        )
        self.bound_sites = _loose_sites(posterior, self.bounded)
        # A kink site stands in for the nuisance's prior too.
        self._prior[posterior.kinked, posterior.kinked] = 0
        self.kink_sites = Sites(
            np.tile(_PRIOR_SLOPE, (kinks, 1)), np.tile(_PRIOR_PRECISION, (kinks, 1, 1))
        )
        root = self._combine()
        for _ in range(_ROUNDS):
            change = max(self._fit_counts(root), self._fit_bounds(), self._fit_kinks(root))
            root = self._combine()
            if change < _TOLERANCE * min(1, _LARGE / posterior.size) ** 2:
                break

    @cached_property
    def kink_strength(self) -> Array:
        """The variance that each kink would add to log(p / q) if drawn as a plain normal."""
        precision, absolute = self.precision, self.pairs[:, 1]
        rest = np.setdiff1d(np.arange(len(precision)), self.pairs)
        absorbed = linalg.solve_triangular(
            cholesky(precision[np.ix_(rest, rest)]), precision[np.ix_(rest, absolute)], lower=True
        )
        from_data = precision[absolute, absolute] - self.kink_sites.precision[:, 1, 1]
        strength: Array = ABS_VARIANCE * (from_data - np.square(absorbed).sum(axis=0))
        return strength

    def covariance(self, features: Indices) -> Array:
        """The covariance of some features."""
        columns = inverse_root(self.precision)[:, features]
        return columns.T @ columns

    def times(self, slope: Array, precision: Array) -> "Gaussian":
        """The product with a Gaussian factor in the first features. The sites stay as they are."""
        product, size = copy(self), len(slope)
        padding = len(self.slope) - size
        product._become(
            self.slope + np.pad(slope, (0, padding)),
            self.precision + np.pad(precision, (0, padding)),
        )
        return product

    def relaxed(self, kinks: Indices) -> tuple[Array, Array]:
        """The mean and covariance of some kinks' ``x``, then ``|x|``, with their sites reset."""
        pairs, precision, slope = self.pairs[kinks], self.precision.copy(), self.slope.copy()
        precision[pairs[:, :, None], pairs[:, None, :]] += (
            _PRIOR_PRECISION - self.kink_sites.precision[kinks]
        )
        slope[pairs] += _PRIOR_SLOPE - self.kink_sites.slope[kinks]
        root = inverse_root(precision)
        columns = root[:, pairs.T.ravel()]
        return columns.T @ (root @ slope), columns.T @ columns

    def with_priors(self, slope: Array, precision: Array) -> tuple[Array, Array]:
        """Add the priors, and the sites of the bounds and kinks, in place."""
        posterior, pairs = self._posterior, self.pairs
        precision[: posterior.size, : posterior.size] += self._prior
        slope[: posterior.size] += posterior.prior_slope()
        precision[self.bounded, self.bounded] += self.bound_sites.precision
        slope[self.bounded] += self.bound_sites.slope
        precision[pairs[:, :, None], pairs[:, None, :]] += self.kink_sites.precision
        slope[pairs] += self.kink_sites.slope
        return slope, precision

    def _combine(self) -> Array:
        counts = self._count_sites
        weighted = self._design * np.sqrt(counts.precision)[:, None]
        slope = (counts.slope - counts.precision * self._posterior.offset) @ self._design
        return self._become(*self.with_priors(slope, weighted.T @ weighted))

    def _become(self, slope: Array, precision: Array) -> Array:
        root = inverse_root(precision)
        self.slope, self.precision = slope, precision
        self.mean = root.T @ (root @ slope)
        self.variance = np.einsum("ij,ij->j", root, root)
        return root

    def _fit_counts(self, root: Array) -> float:
        posterior, sites = self._posterior, self._count_sites
        mean = posterior.offset + self._design @ self.mean
        variance = np.square(self._design @ root.T).sum(axis=1)
        # A bin that no parameter moves has nothing to match.
        active = self._curved & (variance > 1e-12 * (posterior.counts + 1))
        part = Sites(sites.slope[active], sites.precision[active])
        box = np.zeros(active.sum()), np.full(active.sum(), np.inf)
        change = _match(part, mean[active], variance[active], box, posterior.counts[active], 1.0)
        sites.slope[active], sites.precision[active] = part.slope, part.precision
        return change

    def _fit_bounds(self) -> float:
        index = self.bounded
        box = self._posterior.lower[index], self._posterior.upper[index]
        power = np.zeros(len(index))
        return _match(self.bound_sites, self.mean[index], self.variance[index], box, power, 0.0)

    def _fit_kinks(self, root: Array) -> float:
        sites = self.kink_sites
        mean, columns = self.mean[self.pairs], root.T[self.pairs]
        covariance = columns @ columns.transpose(0, 2, 1)
        self.kink_slack = np.einsum("si,nij,sj->ns", SIDES, covariance, SIDES).min(axis=1)
        cavity = _clip_eigenvalues(np.linalg.inv(covariance) - sites.precision, 0, np.inf)
        cavity_slope = _times(cavity + sites.precision, mean) - sites.slope
        new_mean, new_covariance = kink_moments(cavity_slope, cavity + np.diag([1.0, 0.0]))
        new_covariance += np.eye(2) * 1e-9 * new_covariance[:, :1, :1]
        precision = _clip_eigenvalues(np.linalg.inv(new_covariance) - cavity, *_KINK_PRECISION)
        sites.move_towards(_times(precision + cavity, new_mean) - cavity_slope, precision)
        change = np.abs(new_mean - mean) / np.sqrt(self.variance[self.pairs])
        return float(change.max(initial=0))


def _match(
    sites: Sites, mean: Array, variance: Array, box: tuple[Array, Array], power: Array, rate: float
) -> float:
    """Move sites towards the factors ``x**power * exp(-rate x)``; say how far off they were."""
    lower, upper = box
    cavity = np.maximum(1 / variance - sites.precision, _LEAST_CAVITY / variance)
    cavity_slope = (cavity + sites.precision) * mean - sites.slope
    above, new_variance = power_moments(
        power, cavity_slope - cavity * lower - rate, cavity, upper - lower
    )
    precision = np.maximum(1 / new_variance - cavity, 0)
    sites.move_towards((precision + cavity) * (lower + above) - cavity_slope, precision)
    change = np.abs(lower + above - mean) / np.sqrt(variance)
    return float(np.maximum(change, np.abs(np.log(new_variance / variance)) / 2).max(initial=0))


def _is_exponential(posterior: Posterior) -> Mask:
    """Empty bins whose mean the bounds of the yields all but keep positive.

    Their factor is exactly ``exp(-mean)``. A site for ``mean > 0`` would count the bounds twice.
    """
    shifts = np.hstack([posterior.linear[:, posterior.lower < 0], posterior.kink])
    # Nuisances that move a bin by under a third of an event, or of its background, miss the wall.
    # The empty bins themselves pull them towards it.
    pulled = (shifts @ shifts[posterior.counts == 0].sum(axis=0)).clip(0)
    is_clear = pulled + 3 * np.linalg.norm(shifts, axis=1) < 1 + posterior.offset.clip(0)
    may_be_negative = (posterior.lower < 0) & (posterior.prior_precision == 0)
    is_clear &= ~posterior.linear[:, may_be_negative].any(axis=1)
    is_exponential: Mask = (posterior.counts == 0) & is_clear
    return is_exponential


def _loose_sites(posterior: Posterior, bounded: Indices) -> Sites:
    """First bound sites, as wide as the range that the counts leave each parameter."""
    most = posterior.counts + 3 * np.sqrt(posterior.counts + 1) + np.abs(posterior.offset)
    inverse_range = np.maximum(
        (np.abs(posterior.linear[:, bounded]) / most[:, None]).max(axis=0, initial=0),
        1 / (posterior.upper - posterior.lower)[bounded],
    )
    precision = np.where(posterior.prior_precision[bounded] > 0, 0, inverse_range**2)
    return Sites(precision * posterior.lower[bounded].clip(0) + np.sqrt(precision) / 2, precision)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _clip_eigenvalues(matrices: Array, low: float, high: float) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    clipped: Array = (vectors * values.clip(low, high)[:, None, :]) @ vectors.transpose(0, 2, 1)
    return clipped
