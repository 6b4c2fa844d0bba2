"""Two variables, with a binning of the inner one for each bin of the outer."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import boost_histogram as bh
import hist
import numpy as np
from numpy.typing import ArrayLike

from hist_eikos._types import Indices
from hist_eikos.bins.grid import Grid
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, Axis, describe, to_hist
from hist_eikos.histograms.from_boost import read_axis

MARK = "Bin of slices in "  # starts the label, which survives any file format


class Slices:
    """A double-differential binning whose inner bins differ from slice to slice.

    Fill histograms on :meth:`axis` with :meth:`index`, and pass this object to :class:`Channel` as
    ``truth_bins`` or ``reco_bins``. Cross-sections are then divided by each bin's area.

    Args:
        outer_axis: A hist or boost-histogram axis, or its edges.
        inner_axes: The same for each outer bin. An infinite edge makes a measured overflow.
    """

    def __init__(self, outer_axis: Any, inner_axes: Iterable[Any]) -> None:
        outer = _plain(outer_axis, "outer_axis")
        if not hasattr(inner_axes, "__iter__") or isinstance(inner_axes, bh.axis.Axis):
            raise InputError("Slices: inner_axes must be a list with an axis for each outer bin.")
        inner = [_plain(axis, f"inner_axes[{at}]") for at, axis in enumerate(inner_axes)]
        if len(inner) != outer.size:
            raise InputError(
                f"Slices: inner_axes has {len(inner)} axes, but outer_axis has {outer.size} bins. "
                "Give one for each."
            )
        if any(axis.kind == "category" for axis in inner):
            raise InputError("Slices: inner_axes need edges. Make the categories the outer axis.")
        name = next(filter(None, (axis.name for axis in inner)), "")
        label = next(filter(None, (axis.label for axis in inner)), "")
        self._axes = (outer, *(replace(axis, name=name, label=label) for axis in inner))

    def __len__(self) -> int:
        return sum(axis.size for axis in self._axes[1:])

    def __repr__(self) -> str:
        return f"Slices({describe(self._axes)})"

    def axis(self, name: str = "") -> Any:
        """A ``hist`` axis that counts the bins, slice after slice."""
        outer, inner = (axis.label or axis.name for axis in self._axes[:2])
        label = f"{MARK}{outer or 'x'} and {inner or 'y'}"
        return hist.axis.Integer(0, len(self), name=name, label=label)

    def index(self, outer: ArrayLike, inner: ArrayLike) -> Indices:
        """Each event's bin on :meth:`axis`; -1, the underflow, if it lies in none."""
        outer_axis, *inner_axes = self._axes
        try:
            outer, inner = np.broadcast_arrays(outer, np.asarray(inner, dtype=float))
            in_slice = _bins_of(outer, outer_axis)
        except (TypeError, ValueError) as error:
            raise InputError(
                "Slices.index: outer and inner must be arrays with one value per event."
            ) from error
        found, start = np.full(inner.shape, -1), 0
        for at, axis in enumerate(inner_axes):
            own = _bins_of(inner[in_slice == at], axis)
            found[in_slice == at] = np.where(own < 0, -1, start + own)
            start += axis.size
        return found


def _bins_of(values: Any, axis: Axis) -> Indices:
    if axis.kind == "category":
        return np.select([values == label for label in axis.categories], range(axis.size), -1)
    found = np.searchsorted(axis.edges, np.asarray(values, dtype=float), side="right") - 1
    return np.where(found < axis.size, found, -1)


def _plain(given: Any, argument: str) -> Axis:
    if isinstance(given, Axis):
        axis = given
    elif isinstance(given, bh.axis.Axis):
        axis = read_axis(given)
    else:
        try:
            axis = Axis("variable", tuple(map(float, np.asarray(given, dtype=float).tolist())))
        except (TypeError, ValueError) as error:
            raise InputError(f"Slices: {argument} must be a hist axis, or its edges.") from error
    if axis.size < 1 or axis.circular or not all(a < b for a, b in pairwise(axis.edges)):
        raise InputError(f"Slices: {argument} needs rising edges, and cannot be circular.")
    return replace(axis, label=axis.given_label, underflow=False, overflow=False, growth=False)


def with_slices(axes: Axes, bins: object, argument: str) -> Axes:
    """The axis that counts the bins, now knowing what they are."""
    if bins is None:
        return axes
    if not isinstance(bins, Slices):
        raise InputError(f"{argument} must be a Slices; got {type(bins).__name__}.")
    if [a.size for a in axes] != [len(bins)] or axes[0].edges != tuple(range(len(bins) + 1)):
        raise InputError(
            f"{argument} has {len(bins)} bins, but the histograms have ({describe(axes)}) at that "
            f"level. Fill them on {argument}.axis(), from 0 to {len(bins)}."
        )
    if axes[0].is_labelled:
        raise InputError(
            f"{argument} cannot describe the labelled axis ({axes[0]}). Drop the labels."
        )
    return (counting_axis(bins, axes[0].given_name),)


def counting_axis(bins: Slices, name: str = "") -> Axis:
    """The one axis of their histograms."""
    return replace(read_axis(bins.axis(name)), slices=bins._axes)


def split(histogram: hist.Hist[Any], grid: Grid) -> tuple[hist.Hist[Any], ...]:
    """A histogram of the grid as one along the last variable for each bin of the others."""
    is_weighted = histogram.storage_type is hist.storage.Weight
    parts = (histogram.values(), *[histogram.variances()] * is_weighted)
    return tuple(
        to_hist((line.axis,), *(np.ravel(np.asarray(part))[line.bins] for part in parts))
        for line in grid.lines(-1)
    )
