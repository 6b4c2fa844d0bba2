"""The posterior as a nearly flat density on a unit cube with mirror walls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hist_eikos._types import Array
from hist_eikos.model.posterior import Posterior

# Takes rows of (near) standard normals; gives parameters and the log Jacobian.
Map = Callable[[Array], tuple[Array, Array]]

_CELLS = 2048  # the normal quantile function is linear within each: five times faster than ndtri
_KNOTS = ndtri(np.arange(_CELLS + 1).clip(1, _CELLS - 1) / _CELLS)
# One period of the mirrored map: up the knots and down again. The wall cells are flat here.
_LEFT = np.concatenate([_KNOTS[:-1], _KNOTS[:0:-1]])
_RISE = np.concatenate([np.diff(_KNOTS), np.diff(_KNOTS[::-1])])
_LOG_RISE = np.log(np.where(_RISE == 0, 1, np.abs(_RISE)))
_NORMAL_TAIL = 0.28  # the decay length of a normal density at the last knot


@dataclass(frozen=True)
class Cube:
    """``log p - log q`` as a function of the position in the cube."""

    posterior: Posterior
    transport: Map
    size: int  # of the cube; a mixture has one dimension more than the posterior

    def __call__(self, position: Array) -> tuple[Array, Array]:
        """The log density and the parameters at each row of positions."""
        normals, log_jacobian = to_normals(position)
        with np.errstate(all="ignore"):
            theta, log_stretch = self.transport(normals)
            log_density = self.posterior.log_density(theta) + log_jacobian + log_stretch
        return np.where(np.isfinite(log_density), log_density, -np.inf), theta


def to_normals(position: Array) -> tuple[Array, Array]:
    """Near-normal values for any real positions, and the exact log Jacobian of each row.

    The tails are exponential. A walker in a tail that is too thin would stick to the wall.
    """
    within = position * _CELLS
    floor = np.floor(within)
    within -= floor
    cell = floor.astype(np.intp)
    cell &= 2 * _CELLS - 1
    rise = _RISE.take(cell)
    wall = np.flatnonzero(rise == 0)
    normals = rise * within
    normals += _LEFT.take(cell)
    log_rise = _LOG_RISE.take(cell)
    # Each widened tail costs a little efficiency, so many dimensions get less of it.
    tail = _NORMAL_TAIL * (1.1 + 30 / (position.shape[1] + 20))
    along = within.take(wall)
    log_gap = np.log(np.where(cell.take(wall) % _CELLS == 0, along, 1 - along) + 1e-300)
    edge = normals.take(wall)
    normals.put(wall, edge - np.copysign(tail, edge) * log_gap)
    log_rise.put(wall, np.log(tail) - log_gap)
    return normals, log_rise.sum(axis=1)
