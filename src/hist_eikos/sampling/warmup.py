"""Warm-up by importance sampling: refine the map, judge it, and place the walkers."""

from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.transport.cube import Cube, Map, to_normals
from hist_eikos.transport.weights import acceptance, tempered_weights

_GOOD = 0.8  # the acceptance above which a refit costs more than it saves
_FEW_COUNTS = 25  # below it a Poisson tail outlasts the normal one, whatever the acceptance
_REFITS = 5
_FIRST_POOL, _POOL = 1024, 4096
_BATCH = 512
_LARGE = 400  # parameters; beyond, each one's slight skew adds up, and is too slight to fit
# For a standard normal x: the mean of sqrt(4 + x^2), and the skewness that a unit of it adds to x.
_BEND_MEAN, _BEND_SKEWNESS = 2.22, 1.2
_MOST_BEND = 0.7  # at 1, one tail would fold back


@dataclass(frozen=True)
class Skewed:
    """A map whose normals are first shifted, scaled and skewed, as low counts need."""

    transport: Map
    shift: Array
    scale: Array
    bend: Array

    def __call__(self, normals: Array) -> tuple[Array, Array]:
        """The parameters for each row of normals, and the log Jacobian up to a constant."""
        root = np.sqrt(4 + normals * normals)
        skewed = self.shift + self.scale * (normals + self.bend * (root - _BEND_MEAN))
        theta, log_jacobian = self.transport(skewed)
        return theta, log_jacobian + np.log1p(self.bend * normals / root).sum(axis=1)

    def refitted(self, normals: Array, weights: Array) -> "Skewed":
        """One step towards the map under which the weighted normals are standard."""
        noise = float(np.sqrt(weights @ weights))
        mean: Array = weights @ normals
        width = np.sqrt(weights @ np.square(normals - mean))
        standard = (normals - mean) / width
        skewness = weights @ (standard * standard * standard)
        bend = self.bend + _significant(skewness, noise * np.sqrt(6)) / _BEND_SKEWNESS
        return replace(
            self,
            shift=self.shift + self.scale * _significant(mean, noise),
            scale=self.scale * np.exp(_significant(np.log(width), noise / np.sqrt(2))),
            bend=bend.clip(-_MOST_BEND, _MOST_BEND),
        )


class Pool:
    """Uniform points in the cube, with their importance weights."""

    def __init__(self, cube: Cube, size: int, rng: np.random.Generator) -> None:
        self.cube = cube
        self.position = rng.random((size, cube.size))
        batches = np.array_split(self.position, max(1, size // _BATCH))
        log_weight = np.concatenate([cube(batch)[0] for batch in batches])
        require_allowed(bool(np.isfinite(log_weight).any()))
        self.acceptance, self.weights = acceptance(log_weight), tempered_weights(log_weight)

    def starts(self, walkers: int, rng: np.random.Generator) -> Array:
        """Positions that nearly follow the posterior, or are wider where the map is poor."""
        return self.position[rng.choice(len(self.position), walkers, p=self.weights)]


def require_allowed(is_found: bool) -> None:
    """Refuse a fit that has no point from which to start."""
    if not is_found:
        raise InputError(
            "No yields and nuisances were found for which every predicted count is positive. "
            "Check background for negative bins, and the bounds of prior and the values in "
            "fixed against the data."
        )


def warm_up(cube: Cube, rng: np.random.Generator) -> Pool:
    """A pool under the best map found."""
    best, zeros = Pool(cube, _FIRST_POOL, rng), np.zeros(cube.size)
    skewed, is_large = Skewed(cube.transport, zeros, zeros + 1, zeros), cube.size > _LARGE
    if is_large:
        bent = replace(skewed, bend=_poisson_bends(cube, cube.posterior))
        if (
            pool := Pool(replace(cube, transport=bent), _FIRST_POOL, rng)
        ).acceptance > best.acceptance:
            best, skewed = pool, bent
    if best.acceptance >= _GOOD and cube.posterior.counts.min(initial=_FEW_COUNTS) >= _FEW_COUNTS:
        return best
    best = pool = Pool(best.cube, _POOL, rng)
    # A refit could drop one of a penalty's modes, and no diagnostic would miss it.
    if cube.posterior.penalty is not None:
        return best
    for _ in range(_REFITS):
        skewed = skewed.refitted(to_normals(pool.position)[0], pool.weights)
        pool = Pool(replace(cube, transport=skewed), _POOL, rng)
        # Thin tails flatter the first map, as the pool rarely reaches them; hence the allowance.
        if pool.acceptance > 0.9 * best.acceptance:
            best = pool
        if pool.acceptance >= _GOOD or (is_large and best is not pool):
            break
    return best


def _poisson_bends(cube: Cube, posterior: Posterior) -> Array:
    """From the third derivative of the log likelihood along each normal."""
    bends, nudge = np.zeros(cube.size), 1e-3
    centre = posterior.mean(cube.transport(bends[None])[0])
    for chosen in np.array_split(np.arange(posterior.size), max(1, posterior.size // _BATCH)):
        normals = np.zeros((len(chosen), cube.size))
        normals[np.arange(len(chosen)), chosen] = nudge
        relative = (posterior.mean(cube.transport(normals)[0]) - centre) / (nudge * centre.clip(1))
        bends[chosen] = 2 * (relative * relative * relative) @ posterior.counts / _BEND_SKEWNESS
    # A larger one belongs to a bin near zero, whose map has its own skew.
    return np.where(np.abs(bends) < _MOST_BEND / 2, bends, 0)


def _significant(estimate: Array, noise: float) -> Array:
    """The estimate, shrunk to zero where noise could explain it."""
    result: Array = estimate * (1 - 2 * noise**2 / (estimate**2 + 1e-300)).clip(0)
    return result
