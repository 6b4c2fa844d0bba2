"""Where the bins of a grid lie in one of its variables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from hist_eikos._types import Array, Indices
from hist_eikos.histograms.axes import Axes, Axis

Cell = tuple[float, float] | str  # a bin's lower and upper edge, or its category


@dataclass(frozen=True, eq=False)
class Dimension:
    """One variable. It has one axis, or one for each slice. Arrays have an entry per bin."""

    axes: Axes
    owner: Indices  # which of the axes
    index: Indices  # the bin's number on it

    @property
    def axis(self) -> Axis:
        """The first axis, which has the name, label and kind of the variable."""
        return self.axes[0]

    @property
    def is_category(self) -> bool:
        """Whether the bins have no order and no width."""
        return self.axis.kind == "category"

    @property
    def is_shared(self) -> bool:
        """Whether all slices have the same bins in it."""
        return all(map(self.axis.matches, self.axes))

    @property
    def longest(self) -> int:
        """The most bins on one axis."""
        return max(axis.size for axis in self.axes)

    @cached_property
    def ends(self) -> Array:
        """The lower and upper edges, of shape (2, bins). A category's are its number."""
        first, second = (self._of_edges(part) for part in (lambda e: e[:-1], lambda e: e[1:]))
        return np.sort([first, second], axis=0)  # a regular axis may run downwards

    @property
    def widths(self) -> Array:
        """What a cross-section is divided by. An infinite width divides nothing."""
        widths = self.ends[1] - self.ends[0]
        return np.where(np.isinf(widths), 1.0, widths)

    @property
    def finite_widths(self) -> Array:
        """The widths, with an infinite bin as wide as its neighbour."""
        return self._of_edges(lambda edges: np.abs(np.diff(_finite(edges))))

    @cached_property
    def edges(self) -> Array:
        """Those of any of the axes. Edges that differ only by rounding are one."""
        if len(self.axes) == 1:
            return np.array(self.axis.edges, float)
        every = np.unique(self.ends)
        largest = np.abs(every[np.isfinite(every)]).max(initial=0)
        slack = min(1e-6 * largest, 1e-3 * np.diff(self.ends, axis=0).min())
        edges: Array = every[np.append(True, np.diff(every) > slack)]
        return edges

    @cached_property
    def spans(self) -> Indices:
        """The positions of each bin's two edges among :attr:`edges`, of shape (2, bins)."""
        if len(self.axes) == 1:
            return np.array([self.index, self.index + 1])
        return np.searchsorted(self.edges, self.ends, side="right") - 1

    @property
    def positions(self) -> Array:
        """The centres as fractions of the range, if the :attr:`edges` were evenly spaced."""
        positions: Array = self.spans.mean(axis=0) / (len(self.edges) - 1)
        return positions

    @property
    def cells(self) -> list[Cell]:
        """Each bin's edges or category."""
        along = [_cells(axis) for axis in self.axes]
        return [along[owner][at] for owner, at in zip(self.owner, self.index, strict=True)]

    def totals(self) -> list[tuple[Indices, Any]]:
        """For each different axis: the bins on it, and a sparse matrix that sums theirs onto it."""
        found = []
        for axis in {axis.edges: axis for axis in reversed(self.axes)}.values():
            owners = [at for at, other in enumerate(self.axes) if other.edges == axis.edges]
            bins = np.flatnonzero(np.isin(self.owner, owners))
            cells = (np.ones(len(bins)), (self.index[bins], bins))
            found.append((bins, csr_array(cells, (axis.size, len(self.index)))))
        return found

    def _of_edges(self, per_bin: Callable[[Array], ArrayLike]) -> Array:
        values = np.concatenate([per_bin(np.array(axis.edges, float)) for axis in self.axes])
        starts = np.cumsum([0, *(axis.size for axis in self.axes)])
        found: Array = values[starts[self.owner] + self.index]
        return found


def _cells(axis: Axis) -> list[Cell]:
    if axis.kind in ("category", "integer"):
        return [str(label) for label in axis.to_hist()]
    return [(float(min(pair)), float(max(pair))) for pair in pairwise(axis.edges)]


def _finite(edges: Array) -> Array:
    inner = edges[np.isfinite(edges)]
    if len(inner) < 2:
        return np.arange(len(edges), dtype=float)
    return np.nan_to_num(edges, neginf=2 * inner[0] - inner[1], posinf=2 * inner[-1] - inner[-2])
