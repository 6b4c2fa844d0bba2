"""The one description of a binning: a product of axes or slices, with or without open bins."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array, Indices
from hist_eikos.bins.dimension import Dimension
from hist_eikos.errors import unknown_name
from hist_eikos.histograms.alignment import best_placement
from hist_eikos.histograms.axes import Axes, Axis, shape_of, size_of


class Line(NamedTuple):
    """Bins that follow each other in one variable, and have the same range in all others."""

    axis: Axis
    steps: Indices  # their numbers on that axis
    bins: Indices  # among all


class Grid:
    """The bins of some histogram axes, counted in C order.

    Histograms have one axis for :class:`Slices`, but their grid has two variables like any other.
    """

    def __init__(self, axes: Axes) -> None:
        self.axes, self.size = axes, size_of(axes)
        self.is_sliced = bool(axes and axes[0].slices)
        self.dimensions = _of_slices(*axes[0].slices) if self.is_sliced else _of_product(axes)

    @property
    def variables(self) -> Axes:
        """For each variable, an axis that names it."""
        return tuple(dimension.axis for dimension in self.dimensions)

    def find(self, key: object) -> int | None:
        """The position of the variable with this name, label or position, if there is one."""
        count = len(self.dimensions)
        for at, axis in enumerate(self.variables):
            if key is not None and key in (axis.name or None, axis.label or None, at, at - count):
                return at
        return None

    def position_of(self, key: object, argument: str) -> int:
        """The same, but it must exist."""
        if (at := self.find(key)) is None:
            names = [axis.name for axis in self.variables if axis.name]
            raise unknown_name(argument, "axis", key, names)
        return at

    def volumes(self, without: Iterable[int] = ()) -> Array:
        """The product of each bin's widths in all variables, or without some."""
        skipped = set(without)
        widths = (d.widths for at, d in enumerate(self.dimensions) if at not in skipped)
        return math.prod(widths, start=np.ones(self.size))

    @property
    def finite_volumes(self) -> Array:
        """The volumes, with an infinite bin as wide as its neighbour."""
        return math.prod((d.finite_widths for d in self.dimensions), start=np.ones(self.size))

    @property
    def has_open_bins(self) -> bool:
        """Whether a bin reaches infinity."""
        return any(np.isinf(dimension.edges).any() for dimension in self.dimensions)

    @property
    def positions(self) -> Array:
        """Each bin's place between 0 and 1 by counting bins, indexed (bin, variable)."""
        return np.column_stack([dimension.positions for dimension in self.dimensions])

    def groups(self, positions: Iterable[int]) -> Indices:
        """A number for each bin, the same for those with the same ranges in these variables."""
        keys = np.vstack([np.zeros(self.size), *(self.dimensions[at].spans for at in positions)])
        return np.unique(keys, axis=1, return_inverse=True)[1].ravel()

    def lines(self, position: int) -> list[Line]:
        """All lines along one variable. Each bin lies in one."""
        along = self.dimensions[position]
        groups = self.groups(at for at, other in enumerate(self.dimensions) if other is not along)
        order = np.argsort(groups, kind="stable")
        breaks = (np.diff(groups[order]) != 0) | (np.diff(along.index[order]) != 1)
        return [
            Line(along.axes[along.owner[bins[0]]], along.index[bins], bins)
            for bins in np.split(order, np.flatnonzero(breaks) + 1)
        ]

    def matches(self, other: "Grid") -> bool:
        """Whether ``other`` has these bins, in this order."""
        mine, theirs = ([a for d in grid.dimensions for a in d.axes] for grid in (self, other))
        return (
            best_placement(self.axes, other.axes) == tuple(range(len(other.axes)))
            and len(mine) == len(theirs)
            and all(
                a.matches(b) and a.categories == b.categories
                for a, b in zip(mine, theirs, strict=True)
            )
        )


def _of_product(axes: Axes) -> tuple[Dimension, ...]:
    index = np.indices(shape_of(axes)).reshape(len(axes), size_of(axes))
    return tuple(Dimension((axis,), 0 * own, own) for axis, own in zip(axes, index, strict=True))


def _of_slices(outer: Axis, *inner: Axis) -> tuple[Dimension, ...]:
    owner = np.repeat(np.arange(outer.size), shape_of(inner))
    index = np.concatenate([np.arange(axis.size) for axis in inner])
    return Dimension((outer,), 0 * owner, owner), Dimension(inner, owner, index)
