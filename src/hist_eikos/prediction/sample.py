"""One sample at any nuisances: a factor on its total, times a shape on a parabola.

Three points do not fix a curve, so a sample also says how far other interpolations would lie.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Indices, Mask

MOST_FACTOR = 3.0  # per standard deviation of a variation; beyond it a log-normal mean is unstable
INTERPOLATIONS = 3  # beside the model's own
_MOST_EXPONENT = 2.0
_FAR = 8.0  # standard deviations, which no draw reaches


def bend(x: Array) -> Array:
    """``abs(x)``, rounded off between -1 and 1 as HistFactory does."""
    square = np.minimum(x * x, 1)
    rounded: Array = np.maximum(np.abs(x), 1) * square * (15 + square * (3 * square - 10)) / 8
    return rounded


def bend_slope(x: Array) -> Array:
    """The derivative of :func:`bend`."""
    x = x.clip(-1, 1)
    square = x * x
    slope: Array = x * (15 + square * (9 * square - 20)) / 4
    return slope


def odd_and_even(sides: Array) -> tuple[Array, Array]:
    """Half the difference and half the sum of the up and the down side."""
    return (sides[0] - sides[1]) / 2, (sides[0] + sides[1]) / 2


class Nuisances:
    """Some points of all nuisances, with what every sample needs of them."""

    def __init__(self, values: Array) -> None:
        self.values = np.asfortranarray(values)  # as samples pick columns

    @cached_property
    def bends(self) -> Array:
        """:func:`bend` of each value."""
        return bend(self.values)

    @cached_property
    def bend_slopes(self) -> Array:
        """Its derivatives."""
        return bend_slope(self.values)


class Expansion(NamedTuple):
    """A sample over some points."""

    counts: Array  # (point, reco bin)
    slopes: Array  # their average derivative, indexed (nuisance of the sample, reco bin)


@dataclass(frozen=True, eq=False)
class Sample:
    """``factor * (nominal + x @ odd + x**2 @ even)``, for the nuisances ``x`` of its variations."""

    varied: Indices  # the positions of those nuisances among all
    scaled: Indices  # the same, then those of its normalizations
    freed: Indices  # those of its free factors
    log_factors: Array  # (side, scaled)
    nominal: Array
    odd: Array
    even: Array
    is_mirrored: Mask  # the variations with one side only
    is_linear: Mask  # those that are linear by definition, as the components of a covariance are

    @property
    def nuisances(self) -> Indices:
        """The positions of all that it depends on."""
        return np.append(self.scaled, self.freed)

    def log_factor(self, at: Nuisances) -> Array:
        """The logarithm of the factor at each point, the free factors aside."""
        odd, even = odd_and_even(self.log_factors)
        bent = even != 0
        total: Array = at.values[:, self.scaled] @ odd + at.bends[:, self.scaled[bent]] @ even[bent]
        return total

    def log_factor_slopes(self, at: Nuisances) -> Array:
        """Its derivatives, indexed (point, scaled)."""
        odd, even = odd_and_even(self.log_factors)
        slopes: Array = odd + at.bend_slopes[:, self.scaled] * even
        return slopes

    def factor(self, at: Nuisances) -> Array:
        """The whole factor at each point."""
        factor: Array = np.exp(self.log_factor(at)) * at.values[:, self.freed].prod(axis=1)
        return factor

    def shape(self, at: Nuisances) -> Array:
        """The counts without the factor."""
        x = at.values[:, self.varied]
        shape: Array = np.maximum(self.nominal + x @ self.odd + (x * x) @ self.even, self._floor)
        return shape

    def weighted_shape(self, at: Nuisances, weights: Array) -> Array:
        """``shape(at) @ weights``. Only the bins that can reach their floor are worked out."""
        x = at.values[:, self.varied]
        centre, squares = x.mean(axis=0), x * x
        mean = self.nominal + centre @ self.odd + squares.mean(axis=0) @ self.even
        slopes = self.odd + 2 * centre[:, None] * self.even
        width = np.linalg.norm(slopes, axis=0) + _FAR * np.linalg.norm(self.even, axis=0)
        near = mean - _FAR * width < self._floor
        parts = {name: getattr(self, name)[..., near] for name in ("nominal", "odd", "even")}
        far = weights * ~near[:, None]
        total: Array = self.nominal @ far + x @ (self.odd @ far) + squares @ (self.even @ far)
        total += replace(self, **parts).shape(at) @ weights[near]
        return total

    @cached_property
    def _floor(self) -> Array:
        """A bin falls no lower than zero, or than it was given."""
        lowest = self.nominal + (self.even - np.abs(self.odd)).min(axis=0, initial=0)
        return np.where((self.nominal > 0) | ~self.is_linear.any(), lowest.clip(max=0), -np.inf)

    def expanded(self, at: Nuisances) -> Expansion:
        """The counts, and the slopes that a regression on Gaussian points would give."""
        shape, free = self.shape(at), at.values[:, self.freed]
        bound = np.exp(self.log_factor(at))
        factor = bound * free.prod(axis=1)
        by_free = [bound * np.delete(free, k, axis=1).prod(axis=1) for k in range(len(self.freed))]
        weights = np.vstack([self.log_factor_slopes(at).T * factor, *by_free])
        slopes = weights @ shape / len(shape)
        moment = factor @ at.values[:, self.varied] / len(shape)
        slopes[: len(self.varied)] += factor.mean() * self.odd + 2 * moment[:, None] * self.even
        return Expansion(factor[:, None] * shape, slopes)

    def departures(self, at: Nuisances) -> Array:
        """How other interpolations differ, without the factor: (interpolation, point, reco bin).

        They are: straight lines to each side; every bin on an exponential; the total on a parabola.
        """
        curved = ~self.is_linear
        x, odd, even = at.values[:, self.varied[curved]], self.odd[curved], self.even[curved]
        if not x.size:
            return np.zeros((INTERPOLATIONS, 1, len(self.nominal)))
        square = x * x
        factors = 1 + ratio(np.array([even + odd, even - odd]), self.nominal)
        factors = factors.clip(1 / MOST_FACTOR, MOST_FACTOR)
        log_odd, log_even = odd_and_even(np.log(factors))
        exponent = x @ log_odd + square @ (log_even * ~self.is_mirrored[curved, None])
        sum_odd, sum_even = odd_and_even(factors - 1)
        product = np.expm1(exponent.clip(max=_MOST_EXPONENT)) - x @ sum_odd - square @ sum_even
        logs = self.log_factors[:, : len(curved)][:, curved]
        (log_odd, log_even), (sum_odd, sum_even) = odd_and_even(logs), odd_and_even(np.expm1(logs))
        exponential = np.exp(x * log_odd + at.bends[:, self.varied[curved]] * log_even)
        parabola = (1 + x * sum_odd + square * sum_even).clip(0)
        total = ((parabola - exponential) / np.maximum(parabola, exponential)).sum(axis=1)
        return np.array(
            [(np.abs(x) - square) @ even, product * self.nominal, np.outer(total, self.nominal)]
        )
