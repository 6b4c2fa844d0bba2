"""One map per region of the parameters, for a posterior with several modes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtri, softmax

from hist_eikos._types import Array, Indices, Mask
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.transport.cube import Cube, Map
from hist_eikos.transport.gaussian import Gaussian
from hist_eikos.transport.poles import modes_of
from hist_eikos.transport.sequential import Transport
from hist_eikos.transport.signs import likely_regions
from hist_eikos.transport.weights import acceptance

RegionOf = Callable[[Array], Indices]
_Split = tuple[RegionOf, list[Map]]

_GOOD = 0.45  # the acceptance at which one map is faster than several
_SHARP = 1.0  # the strength from which a kink can make a mode
_VERY_SHARP = 1e3
_FEW = 12  # kinks; many of moderate strength average out to one smooth mode
_MOST_KINKS = 60
_LOCKED = 0.15  # a variance of |x| - x or |x| + x, which the prior puts at 1.36
_POOL = 1024
_LEAST_WEIGHT = 0.01  # keeps every region in reach, should its evidence be underrated


@dataclass(frozen=True)
class Mixture:
    """The last normal picks a region, whose map may only land in that region.

    ``region_of`` assigns every point to one region, so the whole is again an exact change of
    variables. The maps' Jacobians must be complete, as they weigh the regions against each other.
    """

    maps: Sequence[Map]
    region_of: RegionOf
    weights: Array

    def __call__(self, normals: Array) -> tuple[Array, Array]:
        """The parameters for each row of normals, and the log Jacobian up to a constant."""
        picker = normals[:, -1]
        picked = np.searchsorted(ndtri(np.cumsum(self.weights)[:-1]), picker)
        theta, log_jacobian = np.empty_like(normals[:, :-1]), np.empty(len(normals))
        for region in np.unique(picked):
            rows = picked == region
            theta[rows], log_jacobian[rows] = self.maps[region](normals[rows, :-1])
        log_jacobian -= np.log(self.weights[picked]) + picker**2 / 2
        return theta, np.where(self.region_of(theta) == picked, log_jacobian, -np.inf)


def cube_for(posterior: Posterior, rng: np.random.Generator) -> Cube:
    """The posterior on a cube, under a single map unless that would miss some of it."""
    gaussian = Gaussian(posterior)
    whole = Transport(posterior, gaussian)
    found = _by_kinks(posterior, gaussian, whole, rng) or _by_poles(posterior, gaussian, whole, rng)
    if found is None:
        return Cube(posterior, whole, posterior.size)
    region_of, maps = found
    maps.append(whole)
    log_evidence = np.empty(len(maps))
    for region, transport in enumerate(maps):
        theta, log_weight = _weighted(posterior, transport, rng)
        log_evidence[region] = logsumexp(np.where(region_of(theta) == region, log_weight, -1e300))
    weights = np.maximum(softmax(log_evidence), _LEAST_WEIGHT)
    return Cube(posterior, Mixture(maps, region_of, weights / weights.sum()), posterior.size + 1)


def _by_kinks(
    posterior: Posterior, gaussian: Gaussian, whole: Map, rng: np.random.Generator
) -> _Split | None:
    if not len(kinks := _suspect_kinks(gaussian)):
        return None
    regions = likely_regions(*gaussian.relaxed(kinks))
    region_of = _first_match(lambda theta: theta[:, posterior.kinked[kinks]] > 0, regions.signs)
    theta, log_weight = _weighted(posterior, whole, rng)
    found = np.bincount(region_of(theta), softmax(log_weight), len(regions.shares) + 1)[:-1]
    is_fair = (found > regions.shares / 2).all()
    if not regions.signs.any() or (is_fair and acceptance(log_weight) > _GOOD):
        return None
    return region_of, [_held(posterior, kinks, signs) for signs in regions.signs]


def _by_poles(
    posterior: Posterior, gaussian: Gaussian, whole: Map, rng: np.random.Generator
) -> _Split | None:
    if posterior.penalty is None or acceptance(_weighted(posterior, whole, rng)[1]) > _GOOD:
        return None
    patterns, modes = modes_of(posterior.penalty, gaussian, rng)
    if not modes:
        return None
    return _first_match(posterior.sides, patterns), [Transport(posterior, mode) for mode in modes]


def _first_match(sides: Callable[[Array], Mask], patterns: Array) -> RegionOf:
    """A point belongs to the first pattern of signs that it has, or else to one region more."""

    def region_of(theta: Array) -> Indices:
        inside = np.where(sides(theta), 1.0, -1.0) @ patterns.T == np.abs(patterns).sum(axis=1)
        found: Indices = np.column_stack([inside, np.ones(len(theta), bool)]).argmax(axis=1)
        return found

    return region_of


def _suspect_kinks(gaussian: Gaussian) -> Indices:
    """The sharp kinks from the strongest down, or none if a single map can be trusted."""
    strength = gaussian.kink_strength
    kinks = np.argsort(-strength)[: min(np.count_nonzero(strength > _SHARP), _MOST_KINKS)]
    is_smooth = (
        len(kinks) > _FEW
        and strength.max() < _VERY_SHARP
        and gaussian.kink_slack[kinks].min() > _LOCKED
    )
    return kinks[:0] if is_smooth else kinks


def _weighted(
    posterior: Posterior, transport: Map, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draws of a map, and their log importance weights."""
    normals = rng.standard_normal((_POOL, posterior.size))
    with np.errstate(all="ignore"):
        theta, log_jacobian = transport(normals)
        log_weight = (
            posterior.log_density(theta) + log_jacobian + np.square(normals).sum(axis=1) / 2
        )
    return theta, np.where(np.isfinite(log_weight), log_weight, -1e300)


def _held(posterior: Posterior, kinks: Indices, signs: Array) -> Map:
    """The map for held signs, where each such nuisance is its own size: linear, and positive."""
    held = kinks[signs != 0]
    index, flips = posterior.kinked[held], np.ones(posterior.size)
    flips[index] = signs[signs != 0]
    linear, lower, upper = posterior.linear * flips, posterior.lower.copy(), posterior.upper.copy()
    linear[:, index] += posterior.kink[:, held]
    lower[index], upper[index] = 0, np.where(flips[index] < 0, -posterior.lower[index], np.inf)
    kink, kinked = np.delete(posterior.kink, held, axis=1), np.delete(posterior.kinked, held)
    part = replace(posterior, linear=linear, kink=kink, kinked=kinked, lower=lower, upper=upper)
    transport = Transport(part, Gaussian(part))

    def flipped_back(normals: Array) -> tuple[Array, Array]:
        theta, log_jacobian = transport(normals)
        return theta * flips, log_jacobian

    return flipped_back
