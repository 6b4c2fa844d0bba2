"""Wider bins for a grid, and which of its bins each of them holds."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.bins.dimension import Dimension
from hist_eikos.bins.edges import is_edge, narrowed, with_edges_at
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.slices import Slices, counting_axis
from hist_eikos.errors import InputError, listed
from hist_eikos.histograms.axes import Axes, Axis
from hist_eikos.histograms.binned import Flow

_ENDLESS = 1e300


def merging_matrix(fine: Grid, wide: Grid, kept: Sequence[int] | None = None) -> Array:
    """Ones where a bin, the row, lies in a wide one. ``kept`` are the variables that those have."""
    inside = np.ones((fine.size, wide.size), bool)
    for at, dimension in zip(kept or range(len(fine.dimensions)), wide.dimensions, strict=True):
        inside &= _inside(fine.dimensions[at], dimension)
    return inside.astype(float)


def _inside(fine: Dimension, wide: Dimension) -> Mask:
    if fine.is_category:
        return np.asarray(np.array(fine.cells)[:, None] == np.array(wide.cells))
    centres = fine.ends.clip(-_ENDLESS, _ENDLESS).mean(axis=0)[:, None]
    return np.asarray((wide.ends[0] <= centres) & (centres <= wide.ends[1]))


def merged_axes(grid: Grid, edges: Any, flow: Flow, argument: str) -> Axes:
    """From the edges of the only variable, a dict of them by variable, or a :class:`Slices`."""
    chosen = _by_position(grid, edges, argument)
    is_by_slice = len(grid.dimensions) == 2 and _is_list_of_edges(chosen.get(1))
    if not (grid.is_sliced or is_by_slice):
        return tuple(
            narrowed(axis, chosen[at], argument) if at in chosen else axis
            for at, axis in enumerate(grid.axes)
        )
    if flow == "sum":
        raise InputError(
            f"{argument}: slices cannot go with flow='sum'. Give one list of edges for each axis."
        )
    outer, groups = _merged_slices(grid, chosen, argument)
    given = list(chosen[1]) if is_by_slice else [chosen.get(1)] * outer.size
    if len(given) != outer.size:
        raise InputError(
            f"{argument} has {len(given)} lists of inner edges, but there will be {outer.size} "
            "slices. Give one for each, or None to keep its edges."
        )
    if 1 in chosen and not is_by_slice:
        whole = Axis("variable", tuple(grid.dimensions[1].edges), name=grid.variables[1].name)
        shared = np.array(narrowed(whole, chosen[1], argument).edges)
        given = [_within_range(shared, group) for group in groups]
    inner = [
        _inner_axis(group, own, f"{argument}, in the slice {outer.bin_text(at)}")
        for at, (group, own) in enumerate(zip(groups, given, strict=True))
    ]
    if 1 in chosen and not is_by_slice and all(map(inner[0].matches, inner)):
        return outer, inner[0]
    return (counting_axis(Slices(outer, inner), grid.axes[0].name if grid.is_sliced else ""),)


def _by_position(grid: Grid, edges: Any, argument: str) -> dict[int, Any]:
    count = len(grid.dimensions)
    if isinstance(edges, Slices):
        if count != 2:
            raise InputError(f"{argument}: Slices have two variables, but these bins have {count}.")
        outer, *inner = counting_axis(edges).slices
        if grid.find(outer.name) == 1 or grid.find(inner[0].name) == 0:
            raise InputError(
                f"{argument}: the outer axis must be ({grid.variables[0]}). Swap them."
            )
        return {0: outer.categories if outer.kind == "category" else outer, 1: inner}
    if not isinstance(edges, Mapping):
        if count > 1:
            example = grid.variables[0].name or 0
            raise InputError(
                f"{argument}: there are {count} axes. Say which, as in {{{example!r}: edges}}."
            )
        return {0: edges}
    chosen: dict[int, Any] = {}
    for key, own in edges.items():
        if (at := grid.position_of(key, argument)) in chosen:
            raise InputError(
                f"{argument} names the axis ({grid.variables[at]}) twice. Give it once."
            )
        chosen[at] = own
    return chosen


def _is_list_of_edges(given: Any) -> bool:
    """Whether each slice gets its own."""
    return isinstance(given, list | tuple | np.ndarray) and not all(map(np.isscalar, given))


def _merged_slices(grid: Grid, chosen: Mapping[int, Any], argument: str) -> tuple[Axis, list[Axes]]:
    """The new outer axis, and the inner axes of the slices that each of its bins holds."""
    old, inner = grid.variables[0], [line.axis for line in grid.lines(1)]
    new = narrowed(old, chosen[0], argument) if 0 in chosen else old
    members = merging_matrix(Grid((old,)), Grid((new,)))
    return new, [tuple(inner[at] for at in np.flatnonzero(column)) for column in members.T]


def _within_range(edges: Array, group: Axes) -> Array:
    """A slice that ends at one of the edges has no use for those beyond."""
    low, high = min(a.edges[0] for a in group), max(a.edges[-1] for a in group)
    slack = 1e-3 * np.diff(edges).min(initial=_ENDLESS)
    clipped = edges.clip(low, high)
    if not np.isclose(clipped[:, None], edges, rtol=3e-7, atol=slack).any(axis=1).all():
        return edges
    within: Array = edges[np.isclose(clipped, edges, rtol=3e-7, atol=slack)]
    return within if len(within) > 1 else edges


def _inner_axis(group: Axes, given: Any, argument: str) -> Axis:
    """That of some merged slices: by default on the edges that all of them have."""
    first = group[0]
    if given is not None:
        merged, *_ = (narrowed(axis, given, argument) for axis in group)  # each must have them
        return merged
    shared = [at for at, edge in enumerate(first.edges) if all(is_edge(edge, a) for a in group)]
    if not all(is_edge(a.edges[end], b) for a in group for b in group for end in (0, -1)):
        raise InputError(
            f"{argument}: the merged slices differ in range ({'; '.join(map(str, group))}). Give "
            "inner edges too, from those that they share: "
            f"{listed([f'{first.edges[at]:g}' for at in shared], 20) or 'none'}."
        )
    return with_edges_at(first, shared)
