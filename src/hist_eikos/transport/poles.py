"""Approximate each mode that the poles of a penalty make.

Near a pole the penalty can push the posterior many standard deviations to either side, far into
the tails of an approximation that knows only the data.
"""

from itertools import product

import numpy as np

from hist_eikos._linalg import cholesky
from hist_eikos._types import Array
from hist_eikos.priors.regularization import Penalty
from hist_eikos.transport.gaussian import Gaussian
from hist_eikos.transport.weights import tempered_weights

_IN_REACH = 6.0  # standard deviations from a pole
_MOST_POLES = 4
_MOST_BINS = 40  # beyond, a covariance from draws is too noisy to help
_DRAWS, _ROUNDS = 4000, 10
_WIDENING = 1.2  # away from its pole a mode falls off more slowly than at its peak


def modes_of(
    penalty: Penalty, gaussian: Gaussian, rng: np.random.Generator
) -> tuple[Array, list[Gaussian]]:
    """Every choice of sides for the poles in reach, 0 for the others, with its approximation.

    There are none if too many poles are in reach.
    """
    poles, bins = penalty.poles, penalty.poles.shape[1]
    mean, root = gaussian.mean[:bins], cholesky(gaussian.covariance(np.arange(bins)))
    near = np.abs(poles @ mean) < _IN_REACH * np.linalg.norm(poles @ root, axis=1)
    patterns, modes = [], []
    if near.sum() <= _MOST_POLES and bins <= _MOST_BINS:
        for sides in product((1.0, -1.0), repeat=int(near.sum())):
            pattern = np.zeros(len(poles))
            pattern[near] = sides
            if (factor := _factor(penalty, pattern, mean, root, rng)) is not None:
                patterns.append(pattern)
                modes.append(gaussian.times(*factor))
    return np.reshape(patterns, (len(modes), len(poles))), modes


def _factor(
    penalty: Penalty, pattern: Array, mean: Array, root: Array, rng: np.random.Generator
) -> tuple[Array, Array] | None:
    """The slope and precision of a Gaussian that acts like the penalty on one side of its poles."""
    centre, spread = np.zeros(len(mean)), 2 * np.eye(len(mean))
    for _ in range(_ROUNDS):  # of adaptive importance sampling, in the whitened yields
        normals = rng.standard_normal((_DRAWS, len(mean)))
        points = centre + normals @ spread.T
        ratios = mean + points @ root.T
        inside = (pattern * (ratios @ penalty.poles.T) >= 0).all(axis=1)
        if inside.sum() < 5 * len(mean):
            return None
        log_weight = np.sum(normals**2 - points**2, axis=1) / 2 - penalty(ratios)
        weights = tempered_weights(np.where(inside, log_weight, -np.inf))
        centre = weights @ points
        covariance = _WIDENING**2 * ((points - centre).T * weights) @ (points - centre)
        spread = cholesky(covariance)
    values, vectors = np.linalg.eigh(covariance)
    precision = (vectors * (1 / values - 1).clip(0)) @ vectors.T
    whitening = np.linalg.inv(root)
    matrix = whitening.T @ precision @ whitening
    return whitening.T @ (precision @ centre + centre) + matrix @ mean, matrix
