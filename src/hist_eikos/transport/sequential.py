"""A map from standard normals to parameters that nearly follow the posterior.

Parameters are drawn one after another from the Gaussian approximation, each given those
before it. Where a bound or a kink matters, the parameter's site is swapped for the true
factor; the sites of later parameters look ahead to theirs.
"""

import numpy as np
from scipy import linalg

from hist_eikos._linalg import cholesky
from hist_eikos._types import Array, Indices
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.transport.gaussian import Gaussian
from hist_eikos.transport.moments import SIDES
from hist_eikos.transport.stages import BoundedStage, KinkedStage, NormalStage, Stage

_NEAR_BOUND = 2.5  # standard deviations; farther out, rejecting the few strays is cheaper
_MILD_KINKS = 1.0  # the summed strength of the kinks that are drawn as plain normals
_BLOCK_STRENGTH = 0.1  # and per block of them: later blocks make up for earlier ones
_LEAST_PRECISION = 1e-3  # of the marginal one: a normal cut 30 widths out is an exponential


class Transport:
    """The map for one posterior."""

    def __init__(self, posterior: Posterior, gaussian: Gaussian) -> None:
        self._posterior = posterior
        self._gaussian = gaussian
        sharp, blocks = self._split_kinks()
        near = self._near_bounds()
        taken = np.concatenate([posterior.kinked, gaussian.bounded[near]])
        plain = np.setdiff1d(np.arange(posterior.size), taken)
        # Plain normals come last: they absorb what the others leave, exactly.
        order = np.concatenate(
            [
                gaussian.pairs[sharp].ravel(),
                *(gaussian.pairs[block].T.ravel() for block in blocks),
                gaussian.bounded[near],
                plain,
            ]
        )
        self._rows = 1 + np.argsort(order)[: posterior.size]
        self._height = 1 + len(order)
        whitening = _whitening(gaussian, order)
        self._stages: list[Stage] = [self._kinked(whitening, kink) for kink in sharp]
        self._stages += [self._normal(whitening, posterior.kinked[b], kinked=True) for b in blocks]
        self._stages += [self._bounded(whitening, site) for site in near]
        if len(plain):
            self._stages.append(self._normal(whitening, plain, kinked=False))
        del self._gaussian

    def __call__(self, normals: Array) -> tuple[Array, Array]:
        """The parameters for each row of normals, and the log Jacobian."""
        features = np.empty((self._height, len(normals)))
        features[0] = 1
        features[self._rows] = normals.T
        log_jacobian = np.zeros(len(normals))
        for stage in self._stages:
            log_jacobian += stage(features)
        return features[self._rows].T, log_jacobian

    def _split_kinks(self) -> tuple[Indices, list[Indices]]:
        """The kinks that the data resolve, and blocks of the others, from the strongest down."""
        strength = self._gaussian.kink_strength
        order = np.argsort(-strength)
        weaker = np.cumsum(strength[order][::-1].clip(0))[::-1]
        mild = weaker < _MILD_KINKS
        block = weaker[mild] // _BLOCK_STRENGTH
        return order[~mild], [order[mild][block == number] for number in np.unique(block)[::-1]]

    def _near_bounds(self) -> Indices:
        """The bound sites that matter, the nearest first."""
        index, posterior = self._gaussian.bounded, self._posterior
        mean, width = self._gaussian.mean[index], np.sqrt(self._gaussian.variance[index])
        distance = np.minimum(mean - posterior.lower[index], posterior.upper[index] - mean) / width
        return np.argsort(distance)[: np.count_nonzero(distance < _NEAR_BOUND)]

    def _normal(self, whitening: Array, parameters: Indices, *, kinked: bool) -> NormalStage:
        start = int(self._rows[parameters[0]])
        stop = start + len(parameters)
        sources = np.hstack([-whitening[start:stop, :start], np.eye(len(parameters))])
        matrix = linalg.solve_triangular(whitening[start:stop, start:stop], sources, lower=True)
        return NormalStage(start, matrix, kinked, float(np.log(matrix[:, start:].diagonal()).sum()))

    def _bounded(self, whitening: Array, site: int) -> BoundedStage:
        gaussian = self._gaussian
        index = gaussian.bounded[site]
        start = int(self._rows[index])
        (slope,), ((with_site,),) = _conditional(whitening, start, 1)
        without_site = with_site - gaussian.bound_sites.precision[site]
        precision = max(without_site, _LEAST_PRECISION / gaussian.variance[index])
        lower, upper = self._posterior.lower[index], self._posterior.upper[index]
        slope[0] += (precision - without_site) * gaussian.mean[index]
        slope[0] -= gaussian.bound_sites.slope[site] + precision * lower
        return BoundedStage(start, slope * precision**-0.5, precision**-0.5, lower, upper)

    def _kinked(self, whitening: Array, kink: int) -> KinkedStage:
        sites = self._gaussian.kink_sites
        start = int(self._rows[self._posterior.kinked[kink]])
        slope, precision = _conditional(whitening, start, 2)
        slope[:, 0] -= sites.slope[kink]
        from_data = np.einsum("si,ij,sj->s", SIDES, precision - sites.precision[kink], SIDES)
        width = (1 + from_data.clip(0)) ** -0.5
        return KinkedStage(start, width[:, None] * (SIDES @ slope), width)


def _whitening(gaussian: Gaussian, order: Indices) -> Array:
    """The lower triangular matrix that turns (1, features in order) into standard normals."""
    backwards = order[::-1]
    root = cholesky(gaussian.precision[np.ix_(backwards, backwards)])[::-1, ::-1].T
    whitening = np.zeros((len(order) + 1, len(order) + 1))
    whitening[1:, 1:] = root
    whitening[1:, 0] = -root @ gaussian.mean[order]
    return whitening


def _conditional(whitening: Array, start: int, rows: int) -> tuple[Array, Array]:
    """The slope of some features, as a linear map of the earlier ones, and their precision."""
    own = whitening[start : start + rows, start : start + rows]
    return -own.T @ whitening[start : start + rows, :start], own.T @ own
