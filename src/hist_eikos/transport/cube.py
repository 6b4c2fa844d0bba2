"""The posterior as a nearly flat density on a unit cube with mirror walls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hist_eikos._threads import WORTH_SHARING, shared_out
from hist_eikos._types import Array
from hist_eikos.posterior.posterior import Posterior

# Takes rows of (near) standard normals; gives parameters and the log Jacobian.
Map = Callable[[Array], tuple[Array, Array]]

# The normal quantile function is taken as linear within cells: five times faster than ndtri.
# Each coordinate's coarse tail cells add a little to log(p / q), so many coordinates need more.
_CELLS, _FINE_CELLS, _MANY = 2048, 65536, 600


class _Table(NamedTuple):
    """One period of the mirrored map: up the knots and down again. Its wall cells are flat."""

    left: Array
    rise: Array
    log_rise: Array
    decay: float  # the decay length of a normal density beyond the last knot


@cache
def _table(cells: int) -> _Table:
    knots = ndtri(np.arange(cells + 1).clip(1, cells - 1) / cells)
    rise = np.concatenate([np.diff(knots), np.diff(knots[::-1])])
    log_rise = np.log(np.where(rise == 0, 1, np.abs(rise)))
    decay = np.sqrt(2 * np.pi) * np.exp(knots[0] ** 2 / 2) / cells
    return _Table(np.concatenate([knots[:-1], knots[:0:-1]]), rise, log_rise, float(decay))


@dataclass(frozen=True)
class Cube:
    """``log p - log q`` as a function of the position in the cube."""

    posterior: Posterior
    transport: Map
    size: int  # of the cube; a mixture has one dimension more than the posterior

    def __call__(self, position: Array) -> tuple[Array, Array]:
        """The log density and the parameters at each row of positions."""
        if position.size < 2 * WORTH_SHARING:
            return self._at(position)
        log_densities, thetas = zip(*shared_out(self._at, np.array_split(position, 2)), strict=True)
        return np.concatenate(log_densities), np.concatenate(thetas)

    def _at(self, position: Array) -> tuple[Array, Array]:
        normals, log_jacobian = to_normals(position)
        with np.errstate(all="ignore"):
            theta, log_stretch = self.transport(normals)
            log_density = self.posterior.log_density(theta) + log_jacobian + log_stretch
        return np.where(np.isfinite(log_density), log_density, -np.inf), theta

    def central_counts(self) -> Array:
        """The expected counts at the middle of the map."""
        with np.errstate(all="ignore"):
            theta = self.transport(np.zeros((1, self.size)))[0]
        counts: Array = self.posterior.mean(theta)[0].clip(0)
        return counts


def to_normals(position: Array) -> tuple[Array, Array]:
    """Near-normal values for any real positions, and the exact log Jacobian of each row.

    The tails are exponential. A walker in a tail that is too thin would stick to the wall.
    """
    cells = _CELLS if position.shape[1] <= _MANY else _FINE_CELLS
    table = _table(cells)
    within = position * cells
    floor = np.floor(within)
    within -= floor
    cell = floor.astype(np.intp)
    cell &= 2 * cells - 1
    rise = table.rise.take(cell)
    wall = np.flatnonzero(rise == 0)
    normals = rise * within
    normals += table.left.take(cell)
    log_rise = table.log_rise.take(cell)
    # Each widened tail costs a little efficiency, so many dimensions get less of it.
    tail = table.decay * (1.1 + 30 / (position.shape[1] + 20))
    along = within.take(wall)
    log_gap = np.log(np.where(cell.take(wall) % cells == 0, along, 1 - along) + 1e-300)
    edge = normals.take(wall)
    normals.put(wall, edge - np.copysign(tail, edge) * log_gap)
    log_rise.put(wall, np.log(tail) - log_gap)
    return normals, log_rise.sum(axis=1)
