"""A matrix kept as its filled cells, as a channel can hold hundreds of banded ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hist_eikos._types import Array


@dataclass(frozen=True, eq=False)
class Packed:
    """``cells`` are the positions of the ``values`` in the flattened matrix."""

    shape: tuple[int, ...]
    cells: NDArray[np.int32]
    values: Array
    ndim: ClassVar[int] = 2

    def __post_init__(self) -> None:
        # Files hold every array as floats.
        object.__setattr__(self, "cells", self.cells.astype(np.int32, copy=False))

    @classmethod
    def of(cls, matrix: Array) -> "Packed":
        """The cells that are not zero."""
        cells = np.flatnonzero(matrix != 0)
        return cls(matrix.shape, cells.astype(np.int32), matrix.take(cells))

    def dense(self) -> Array:
        """The whole matrix."""
        matrix = np.zeros(self.shape)
        matrix.put(self.cells, self.values)
        return matrix


def stacked(matrices: Sequence[Packed], shape: tuple[int, ...]) -> tuple[NDArray[np.int32], Array]:
    """The cells that any of the matrices fills, and a row of values in those for each."""
    filled = np.zeros(math.prod(shape), bool)
    for matrix in matrices:
        filled[matrix.cells] = True
    cells, places = np.flatnonzero(filled).astype(np.int32), np.cumsum(filled) - 1
    values = np.zeros((len(matrices), len(cells)))
    for row, matrix in zip(values, matrices, strict=True):
        row[places[matrix.cells]] = matrix.values
    return cells, values
