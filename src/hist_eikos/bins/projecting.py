"""Sum over some of the variables of a grid."""

import numpy as np

from hist_eikos._types import Array, Histogram
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.merging import merging_matrix
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import best_placement, read_yields
from hist_eikos.histograms.axes import Axes, Axis, shape_of, size_of
from hist_eikos.histograms.binned import Flow
from hist_eikos.histograms.categories import without_sample_axes
from hist_eikos.histograms.names import likeness
from hist_eikos.histograms.reading import read


def projected_axes(grid: Grid, kept: tuple[int, ...]) -> Axes:
    """Those of the variables at these positions."""
    if kept == tuple(range(len(grid.dimensions))):
        return grid.axes
    return tuple(_common_axis(grid, at) for at in kept)


def _common_axis(grid: Grid, position: int) -> Axis:
    """The finest that cuts no bin. A slice adds nothing outside its own range."""
    dimension = grid.dimensions[position]
    first, (low, high) = dimension.axis, dimension.spans
    if dimension.is_shared:
        return first
    numbers = np.arange(len(dimension.edges))[:, None]
    edges = dimension.edges[~((low < numbers) & (numbers < high)).any(axis=1)]
    if len(edges) < 3 and dimension.longest > 1:
        raise InputError(
            "project: every inner edge of a slice cuts a bin of another, so only the total is "
            "left. Drop the slices that differ with result.rebin, or project on the outer axis."
        )
    return Axis("variable", tuple(edges.tolist()), name=first.name, label=first.label)


def projected(grid: Grid, kept: tuple[int, ...], counts: Array) -> Array:
    """Rows of counts, summed over the other variables."""
    axes = projected_axes(grid, kept)
    if axes == grid.axes and kept == tuple(sorted(kept)):
        return counts
    if grid.is_sliced:
        return counts @ merging_matrix(grid, Grid(axes), kept)
    dropped = [at for at in range(len(grid.axes)) if at not in kept]
    cube = counts.reshape(len(counts), *shape_of(grid.axes))
    cube = cube.transpose(0, *(1 + at for at in (*kept, *dropped)))
    summed: Array = cube.sum(axis=tuple(range(-len(dropped), 0)))
    return summed.reshape(len(counts), size_of(axes))


def read_projected(source: Histogram, grid: Grid, kept: tuple[int, ...], flow: Flow) -> Array:
    """Truth-level yields on the kept variables, from a histogram on those or on the whole grid."""
    own, variables = projected_axes(grid, kept), grid.variables
    if own == grid.axes:
        return read_yields(source, "truth", own, flow)
    given: Axes = ()
    if isinstance(source, np.ndarray | list):
        is_whole = np.shape(source) == shape_of(grid.axes) and len(kept) < len(variables)
        is_whole |= grid.is_sliced and np.shape(source) == (grid.size,) != shape_of(own)
    else:
        given = without_sample_axes(read(source, "truth"), variables).axes
        is_whole = len(given) == len(variables) > len(kept)
        if grid.is_sliced:
            is_whole = best_placement(grid.axes, given) is not None
    if is_whole:
        whole: Array = projected(grid, kept, read_yields(source, "truth", grid.axes, flow)[None])[0]
        return whole
    for axis in given:
        nearest = max(
            range(len(variables)), key=lambda at: (likeness(variables[at], axis), at in kept)
        )
        if nearest not in kept:
            raise InputError(f"truth is binned in ({axis}), which this projection sums over.")
    return read_yields(source, "truth", own, flow)
