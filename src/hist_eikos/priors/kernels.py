"""The covariances that ``SmoothPrior`` mixes, for the logarithm of the ratio to the simulation.

Each *cell* of the mixture is a sum of kernels with its own amplitudes. All cells have a free level
and a slope. The other kernels leave those out, so an amplitude is a departure from a straight line.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import log_softmax, ndtr

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Indices
from hist_eikos.priors.recipes import Recipe

_LEVEL = 3.0  # its width
_SLOPE, _STEEP = 0.5, 3.0  # per standard deviation of the position: usually, and far off
_PREFERENCE = 0.7  # the power by which larger amplitudes weigh more, so that intervals stay wide
_USUAL_SMOOTH = 1.0  # beyond which they weigh less again
_LENGTHS = (0.13, 0.5, 2.0)  # of the curve, as shares of an axis
_DEEPEST = 6.0  # of the simulation's logarithm below its peak, beyond which the curve grows no more
_PLACES, _LOCAL_WIDTH = 12, 1 / 16  # of a peak or a step that the simulation lacks
_LOCAL, _LOCAL_BACKDROP = (0.15, 0.5, 1.5), (0.03, 0.3)  # its amplitudes, and the curve's beside it
_USUAL_LOCAL, _LOCAL_ODDS = 0.5, 0.1
_FEWEST_FOR_LOCAL = 8  # bins along the axis


@dataclass(frozen=True, eq=False)
class Places:
    """Where the bins lie. Those of different groups are independent."""

    positions: Array  # (bin, axis), from 0 to 1; constant along an axis that is not smoothed
    groups: Indices


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell ``c`` has the covariance ``sum(variances[c, k] * kernels[k])``."""

    kernels: Array
    variances: Array
    log_weights: Array

    @property
    def amplitudes(self) -> Array:
        """Each cell's departure from a straight line, the simulation's own shapes aside."""
        variances: Array = np.delete(self.variances, [0, 2], axis=1).sum(axis=1)
        return np.sqrt(variances)

    def covariance(self, variances: Array) -> Array:
        """That of one row of variances."""
        flat = self.kernels.reshape(len(self.kernels), -1)
        covariance: Array = (variances @ flat).reshape(self.kernels.shape[1:])
        return covariance


def cells_for(
    places: Places, log_density: Array, noise: Array, seen: Array, recipe: Recipe
) -> Cells:
    """``log_density`` is the simulation's, and ``noise`` the variance of that.

    ``seen`` is each bin's efficiency over the usual one, up to 1.
    """
    same = places.groups[:, None] == places.groups
    levels, slopes = _trend(places)
    trend = np.hstack([levels, slopes])
    flatten = np.eye(len(same)) - trend @ np.linalg.pinv(trend)
    gaps = [np.abs(column[:, None] - column) for column in places.positions.T]

    def departure(kernel: Array) -> Array:
        flat: Array = flatten @ (kernel * same) @ flatten
        return flat

    def normalized(kernel: Array) -> Array:
        variance = float(np.trace(kernel := departure(kernel))) / len(kernel)
        return kernel / variance if variance > 1e-10 else 0 * kernel

    shapes = _own_shapes(places, log_density, seen, recipe)
    curves = [np.prod([_matern(gap / length) for gap in gaps], axis=0) for length in _LENGTHS]
    own = departure(shapes @ shapes.T * (1 - recipe.drift * (1 - curves[1])))
    # A simulation is tuned to the bulk of a spectrum, so it is further off in the tails.
    depth = np.where(same, log_density, -np.inf).max(axis=1) - log_density
    size = 1 + recipe.growth * depth.clip(max=_DEEPEST)
    kernels = [
        _LEVEL**2 * levels @ levels.T + _SLOPE**2 * slopes @ slopes.T + np.diag(noise),
        normalized(np.exp(-np.sum(gaps, axis=0) / _LENGTHS[-1])),
        _STEEP**2 * slopes @ slopes.T + own,
        *(normalized(curve * np.outer(size, size)) for curve in curves),
    ]
    rows, weights = [], []
    for rough, smooth, (changed, odds), at in product(
        recipe.rough, recipe.smooth, recipe.own_odds.items(), range(len(_LENGTHS))
    ):
        rows.append({0: 1.0, 1: rough**2, 2: changed**2, 3 + at: smooth**2})
        weights.append(
            _log_weight(rough / recipe.usual_rough)
            + _log_weight(smooth / _USUAL_SMOOTH)
            + np.log(odds)
        )
    beside = {0: 1.0, 1: recipe.rough[0] ** 2, 2: recipe.own_beside_local**2}
    local_weights = []
    for kernel in _local_kernels(places, gaps):
        for local, backdrop in product(_LOCAL, _LOCAL_BACKDROP):
            rows.append(beside | {4: backdrop**2, len(kernels): local**2})
            local_weights.append(_log_weight(local / _USUAL_LOCAL))
        kernels.append(departure(kernel))
    log_weights = log_softmax(weights)
    if local_weights:
        log_weights = np.append(log_weights, log_softmax(local_weights) + np.log(_LOCAL_ODDS))
    variances = np.array([[row.get(at, 0) for at in range(len(kernels))] for row in rows], float)
    return Cells(np.array(kernels), variances, log_softmax(log_weights))


def _log_weight(amplitude: float) -> float:
    """In units of the usual one. A wild spectrum needs evidence, but a few events can give it."""
    return float(_PREFERENCE * np.log(amplitude) - np.log1p(amplitude**3))


def _trend(places: Places) -> tuple[Array, Array]:
    """For each group: a level, and a slope along each axis."""
    members = places.groups[:, None] == np.unique(places.groups)
    slopes = [np.zeros(len(members))]
    for member, position in product(members.T, places.positions.T):
        if (spread := position[member].std()) > 1e-9:
            slopes.append(member * (position - position[member].mean()) / spread)
    return members.astype(float), np.column_stack(slopes)


def _matern(distance: Array) -> Array:
    scaled = np.sqrt(5) * distance
    kernel: Array = (1 + scaled + scaled**2 / 3) * np.exp(-scaled)
    return kernel


def _own_shapes(places: Places, log_density: Array, seen: Array, recipe: Recipe) -> Array:
    """How the logarithm changes if the simulation's peaks, edges and knees widen or move."""
    members = places.groups[:, None] == places.groups

    def centred(values: Array) -> Array:
        apart: Array = values - members @ values / members.sum(axis=1)
        return apart

    columns = [recipe.power * centred(log_density)]
    for axis, position in enumerate(places.positions.T):
        others = np.column_stack([places.groups, np.delete(places.positions, axis, axis=1)])
        lines = np.unique(others, axis=0, return_inverse=True)[1].ravel()
        slope, bend = np.zeros((2, len(lines)))
        for line in np.unique(lines):
            if len(np.unique(position[on := lines == line])) > 1:
                slope[on] = _derivative(log_density[on], position[on], recipe.blur)
                bend[on] = _derivative(slope[on], position[on], recipe.blur)
        columns += [recipe.shift * slope, recipe.widening * bend]
        inside = np.where(position > 0, position, 0.5)  # zero stands for an axis left unsmoothed
        for end in (centred(np.log(gap)) for gap in (inside, 1 - inside)):
            # At an end that the data see, this freedom would only follow the response's flaws.
            unseen = ratio(members @ (end**2 * (1 - seen) ** 2), members @ end**2)
            columns.append(recipe.ends * unseen * end)
    return np.column_stack(columns)


def _derivative(values: Array, position: Array, blur: float) -> Array:
    derivative: Array = np.gradient(values, position)
    if blur:
        weights = np.exp(-np.square((position[:, None] - position) / blur) / 2)
        derivative = weights @ derivative / weights.sum(axis=1)
    return derivative


def _local_kernels(places: Places, gaps: list[Array]) -> Iterator[Array]:
    """A random walk that moves only near one place along one axis, and smoothly across it."""
    for axis, position in enumerate(places.positions.T):
        if len(np.unique(position)) >= _FEWEST_FOR_LOCAL:
            across = np.prod(
                [_matern(gap * (at != axis) / _LENGTHS[1]) for at, gap in enumerate(gaps)], axis=0
            )
            for place in (np.arange(_PLACES) + 0.5) / _PLACES:
                elapsed = ndtr((position - place) / _LOCAL_WIDTH)
                yield np.minimum.outer(elapsed, elapsed) * across
