"""Take the noise out of a fitted spectrum, as far as its own roughness allows."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import softmax

from hist_eikos._linalg import inverse_root
from hist_eikos._types import Array

_VARIANCES = np.geomspace(1e-12, 1e6, 73)  # of the second differences
_ROUGHER = 100.0  # times that variance
_ROUNDING = 1e-13


class Shrunk(NamedTuple):
    """A Gaussian for the spectrum, and another mean that is ten times as rough."""

    mean: Array
    covariance: Array
    rougher: Array


def shrunk(centre: Array, precision: Array, gradient: Array, differences: Array) -> Shrunk:
    """Multiply a Gaussian by a prior on second differences, whose width is averaged over.

    Args:
        centre: Where the gradient is taken.
        precision: Of the Gaussian.
        gradient: Of its logarithm.
        differences: The matrix of the second differences.
    """
    bends = differences.T @ differences
    root = inverse_root(precision + bends)
    shares, vectors = linalg.eigh(root @ bends @ root.T, check_finite=False, driver="evd")
    modes, is_bent = root.T @ vectors, shares > _ROUNDING
    prior = shares.clip(0, 1) * is_bent
    data = np.maximum(1 - prior, _ROUNDING)
    # Each mode's distance from smoothness, if the data alone decide.
    steps = gradient @ modes / data
    distances = steps + (precision + bends) @ centre @ modes
    added = prior / _VARIANCES[:, None]
    kept = data / (data + added)
    log_evidence = np.log(np.where(is_bent, 1 - kept, 1) + 1e-300) - distances**2 * added * kept
    # Flat in the width, which leans towards smoothing too little.
    weights = softmax((log_evidence.sum(axis=1) + np.log(_VARIANCES)) / 2)

    def mean(share: Array) -> Array:
        moved: Array = centre + modes @ (share * steps - (1 - share) * (distances - steps))
        return moved

    share = weights @ kept
    rougher = weights @ (data / (data + added / _ROUGHER))
    return Shrunk(mean(share), (modes * share / data) @ modes.T, mean(rougher))
