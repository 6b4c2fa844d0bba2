"""Small pieces of linear algebra and statistics that all layers share."""

from collections.abc import Callable

import numpy as np
from scipy import linalg
from scipy.special import ndtr, ndtri

from hist_eikos._types import Array

ABS_MEAN, ABS_VARIANCE = np.sqrt(2 / np.pi), 1 - 2 / np.pi  # of |x| for a standard normal x


_VAGUE = 1e-13  # relative precision given to directions that nothing measures
_VALUES = 2**22


def covariance_of(precision: Array) -> Array:
    """The inverse, in which an unmeasured direction has a vast but finite variance."""
    scale = np.sqrt(np.maximum(precision.diagonal(), _VAGUE))
    unit = precision / np.outer(scale, scale)
    unit[np.diag_indices_from(unit)] = 1 + _VAGUE * len(unit)
    result: Array = np.linalg.inv(unit) / np.outer(scale, scale)
    return result


def covariance(draws: Array) -> Array:
    """The covariance of the columns, exactly zero for those that are constant."""
    centred = draws - draws[0]
    centred -= centred.mean(axis=0)
    result: Array = centred.T @ centred / (len(draws) - 1)
    return result


def moments(draws: Array) -> Array:
    """The mean and the variance of each column, exact for those that are constant."""
    offsets = draws - draws[0]
    return np.array([draws[0] + offsets.mean(axis=0), offsets.var(axis=0, ddof=1)])


def by_columns(summary: Callable[[Array], Array], draws: Array) -> Array:
    """A summary of each column, taken of a few at a time, so that its copies stay small."""
    parts = np.array_split(draws, 1 + draws.size // _VALUES, axis=1)
    return np.hstack([summary(part) for part in parts])


def correlation(matrix: Array) -> Array:
    """The correlations of a covariance. A constant is uncorrelated with all else."""
    width = np.sqrt(matrix.diagonal())
    width = np.where(width > 0, width, 1)
    result: Array = (matrix / np.outer(width, width)).clip(-1, 1)
    np.fill_diagonal(result, 1)
    return result


def cut_normals(uniform: Array, lower: Array) -> Array:
    """Standard normals above ``lower``."""
    normals: Array = -ndtri((1 - uniform) * ndtr(-lower))
    return normals


def inverse_root(precision: Array) -> Array:
    """The lower triangular ``W`` with ``W.T @ W`` the inverse of ``precision``."""
    if not precision.size:
        return precision
    root: Array = linalg.lapack.dtrtri(cholesky(precision), lower=True)[0]
    return root


def cholesky(matrix: Array) -> Array:
    """The lower Cholesky factor, steadied only as far as rounding demands."""
    for ridge in (0.0, 1e-14, 1e-12, 1e-10):
        steadied = matrix + np.diag(ridge * matrix.diagonal()) if ridge else matrix
        root, failed = linalg.lapack.dpotrf(steadied, lower=True) if matrix.size else (matrix, 0)
        if not failed:
            return np.asarray(root, float)
    return np.diag(np.sqrt(matrix.diagonal()))


def ratio(numerator: Array, denominator: Array, default: Array | float = 0.0) -> Array:
    """The quotient where the denominator is positive, and ``default`` elsewhere."""
    positive = denominator > 0
    return np.where(positive, numerator / np.where(positive, denominator, 1), default)


def symmetric_root(matrix: Array) -> Array:
    """A root of a covariance. It is unique, unlike eigenvectors, so stored draws keep a meaning."""
    width = np.sqrt(matrix.diagonal().clip(0))
    values, vectors = np.linalg.eigh(ratio(matrix, np.outer(width, width)))
    root: Array = width[:, None] * (vectors * np.sqrt(values.clip(0))) @ vectors.T
    return root
