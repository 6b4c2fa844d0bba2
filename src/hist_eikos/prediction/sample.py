"""One sample at any nuisances: a factor on its total, times a shape on a parabola.

Three points do not fix a curve, so a sample also says how far other interpolations would lie.
"""

import math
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
_COPY = 40  # multiplications that take as long as copying a value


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
    def squares(self) -> Array:
        """Of each value."""
        return np.square(self.values)

    @cached_property
    def kinks(self) -> Array:
        """Two straight lines from 0 to 1 at each side, less the parabola."""
        kinks: Array = np.abs(self.values) - self.squares
        return kinks

    @cached_property
    def mean(self) -> Array:
        """Over the points."""
        mean: Array = self.values.mean(axis=0)
        return mean

    @cached_property
    def mean_square(self) -> Array:
        """The same for the squares."""
        mean: Array = self.squares.mean(axis=0)
        return mean

    @cached_property
    def bends(self) -> Array:
        """:func:`bend` of each value."""
        return bend(self.values)

    @cached_property
    def bend_slopes(self) -> Array:
        """Its derivatives."""
        return bend_slope(self.values)


def mixed(columns: Array, chosen: Indices, weights: Array) -> Array:
    """``columns[:, chosen] @ weights``. For few bins, weights of zero cost less than the copy."""
    if _is_cheaper_to_pick(columns, chosen, weights):
        return columns[:, chosen] @ weights
    padded = np.zeros((columns.shape[1], *weights.shape[1:]))
    padded[chosen] = weights
    return (padded.T @ columns.T).T  # BLAS is faster with the long side last


def mean_products(columns: Array, chosen: Indices, values: Array) -> Array:
    """``columns[:, chosen].T @ values``, over the number of points."""
    if _is_cheaper_to_pick(columns, chosen, values):
        return columns[:, chosen].T @ values / len(values)
    return (columns.T @ values)[chosen] / len(values)


def _is_cheaper_to_pick(columns: Array, chosen: Indices, other: Array) -> bool:
    width = math.prod(other.shape[1:])
    return bool(len(chosen) * (width + _COPY) < columns.shape[1] * width)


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
        return mixed(at.values, self.scaled, odd) + mixed(at.bends, self.scaled[bent], even[bent])

    def factor_slopes(self, at: Nuisances, counts: Array) -> Array:
        """The average derivative of counts that have that factor: (scaled, column of counts)."""
        odd, even = odd_and_even(self.log_factors)
        slopes, bent = np.outer(odd, counts.mean(axis=0)), even != 0
        slopes[bent] += even[bent, None] * mean_products(at.bend_slopes, self.scaled[bent], counts)
        return slopes

    def factor(self, at: Nuisances) -> Array:
        """The whole factor at each point."""
        factor: Array = np.exp(self.log_factor(at)) * at.values[:, self.freed].prod(axis=1)
        return factor

    def shape(self, at: Nuisances) -> Array:
        """The counts without the factor."""
        shape: Array = np.maximum(
            self._parabola(at, self.nominal, self.odd, self.even), self._floor
        )
        return shape

    def weighted_shape(self, at: Nuisances, weights: Array) -> Array:
        """``shape(at) @ weights``. Only the bins that can reach their floor are worked out."""
        centre = at.mean[self.varied]
        mean = self.nominal + centre @ self.odd + at.mean_square[self.varied] @ self.even
        slopes = self.odd + 2 * centre[:, None] * self.even
        width = np.linalg.norm(slopes, axis=0) + _FAR * np.linalg.norm(self.even, axis=0)
        near = mean - _FAR * width < self._floor
        if np.count_nonzero(~near) <= weights.shape[1]:
            return self.shape(at) @ weights
        parts = {name: getattr(self, name)[..., near] for name in ("nominal", "odd", "even")}
        far = weights * ~near[:, None]
        total = self._parabola(at, self.nominal @ far, self.odd @ far, self.even @ far)
        total += replace(self, **parts).shape(at) @ weights[near]
        return total

    def _parabola(self, at: Nuisances, nominal: Array, odd: Array, even: Array) -> Array:
        return nominal + mixed(at.values, self.varied, odd) + mixed(at.squares, self.varied, even)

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
        counts = factor[:, None] * shape
        by_free = [
            bound * np.delete(free, k, axis=1).prod(axis=1) @ shape / len(shape)
            for k in range(len(self.freed))
        ]
        slopes = np.vstack([self.factor_slopes(at, counts), *by_free])
        moment = mean_products(at.values, self.varied, factor)
        slopes[: len(self.varied)] += factor.mean() * self.odd + 2 * moment[:, None] * self.even
        return Expansion(counts, slopes)

    def departures(self, at: Nuisances) -> Array:
        """How other interpolations differ, without the factor: (interpolation, point, reco bin).

        They are: straight lines to each side; every bin on an exponential; the total on a parabola.
        """
        curved = ~self.is_linear
        own, odd, even = self.varied[curved], self.odd[curved], self.even[curved]
        if not own.size:
            return np.zeros((INTERPOLATIONS, 1, len(self.nominal)))
        factors = 1 + ratio(np.array([even + odd, even - odd]), self.nominal)
        factors = factors.clip(1 / MOST_FACTOR, MOST_FACTOR)
        log_odd, log_even = odd_and_even(np.log(factors))
        exponent = mixed(at.values, own, log_odd)
        exponent += mixed(at.squares, own, log_even * ~self.is_mirrored[curved, None])
        sum_odd, sum_even = odd_and_even(factors - 1)
        product = np.expm1(exponent.clip(max=_MOST_EXPONENT))
        product -= mixed(at.values, own, sum_odd) + mixed(at.squares, own, sum_even)
        total = np.outer(self._total_on_parabola(at), self.nominal)
        return np.array([mixed(at.kinks, own, even), product * self.nominal, total])

    def _total_on_parabola(self, at: Nuisances) -> Array:
        """The relative change of the total at each point, if no factor were an exponential."""
        logs = self.log_factors[:, : len(self.varied)]
        scaling = logs.any(axis=0) & ~self.is_linear
        own, logs = self.varied[scaling], logs[:, scaling]
        (log_odd, log_even), (sum_odd, sum_even) = odd_and_even(logs), odd_and_even(np.expm1(logs))
        x = at.values[:, own]
        exponential = np.exp(x * log_odd + at.bends[:, own] * log_even)
        parabola = (1 + x * (sum_odd + x * sum_even)).clip(0)
        total: Array = ((parabola - exponential) / np.maximum(parabola, exponential)).sum(axis=1)
        return total
