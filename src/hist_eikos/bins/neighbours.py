"""Runs of three neighbouring bins, and differences along them."""

from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array, Indices
from hist_eikos.bins.grid import Grid


class Neighbours(NamedTuple):
    """Runs of three bins along an axis: their indices and centres, each of shape (3, runs)."""

    bins: Indices
    centres: Array


def neighbours(grid: Grid, first_bin: int) -> Neighbours:
    """All runs of three finite bins, along every variable that is not one of categories.

    ROOT's labelled bins may be jet counts or channels, so they count only where they stand alone.
    """
    bins, centres = [np.zeros((3, 0), np.intp)], [np.zeros((3, 0))]
    for position, dimension in enumerate(grid.dimensions):
        stands_alone = len(grid.dimensions) == 1 and dimension.axis.is_ordered
        for line in grid.lines(position) if stands_alone or not dimension.is_category else ():
            runs = np.arange(3)[:, None] + np.arange(len(line.bins) - 2)
            bins.append(first_bin + line.bins[runs])
            centres.append(np.convolve(line.axis.edges, [0.5, 0.5], "valid")[line.steps[runs]])
    found = Neighbours(np.hstack(bins), np.hstack(centres))
    kept = np.flatnonzero(np.isfinite(found.centres).all(axis=0))
    if grid.is_sliced:
        # Within the slices, then across. The order of a penalty's terms decides a seed's draws.
        owners = grid.dimensions[0].index[found.bins[:, kept] - first_bin]
        kept = kept[np.lexsort((found.bins[0, kept], owners[0] != owners[1]))]
    return Neighbours(found.bins[:, kept], found.centres[:, kept])


def combine(runs: Neighbours, weights: Array, size: int) -> Array:
    """The matrix that takes a spectrum to a weighted sum over each run."""
    matrix = np.zeros((runs.bins.shape[1], size))
    matrix[np.arange(len(matrix)), runs.bins] = weights
    return matrix


def second_differences(runs: Neighbours, size: int) -> Array:
    """The matrix of ``r[j-1] - 2 r[j] + r[j+1]``."""
    return combine(runs, np.array([[1.0], [-2.0], [1.0]]), size)


def slopes(runs: Neighbours, size: int) -> tuple[Array, Array]:
    """The matrices of the slope before and after each run's middle bin."""
    before, after = 1 / np.diff(runs.centres, axis=0)
    return (
        combine(runs, np.stack([-before, before, 0 * before]), size),
        combine(runs, np.stack([0 * after, -after, after]), size),
    )
