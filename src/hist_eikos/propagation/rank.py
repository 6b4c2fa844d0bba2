"""How many combinations of the free parameters the data cannot see."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.posterior.setup import Setup

_UNSEEN = 1e-13  # of a column's squared length; rounding leaves a little less


def free_factors(setup: Setup) -> list[str]:
    """The free normalizations that float."""
    sources = setup.combination.sources
    return [
        name for name, own in sources.items() if own.is_free and name not in setup.options.fixed
    ]


def undetermined(setup: Setup, bins: Mask, factors: Sequence[str] | None = None) -> int:
    """Among these truth bins and free factors, by default all, given any Tikhonov term."""
    combination, differences = setup.combination, setup.regularization.differences
    chosen = bins & setup.sampled
    free = list(map(combination.freed, free_factors(setup) if factors is None else factors))
    design = np.column_stack([(combination.folding * setup.start)[:, chosen], *free])
    design = design[combination.fitted]
    design = ratio(design, np.abs(design).sum(axis=1, keepdims=True))
    if differences.any():
        differences = differences[:, chosen] / np.abs(differences).max()
        design = np.vstack([design, np.pad(differences, ((0, 0), (0, len(free))))])
    return int(design.shape[1]) - rank(design)


def rank(matrix: Array) -> int:
    """By a pivoted Cholesky factor, which at thousands of bins is far cheaper than an SVD."""
    if not matrix.size:
        return 0
    unit = ratio(matrix, np.linalg.norm(matrix, axis=0))
    return int(lapack.dpstrf(unit.T @ unit, tol=_UNSEEN)[2])
