"""Bring a histogram's axes into the order and binning of a reference."""

import operator
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError, InputWarning, warn
from hist_eikos.histograms.axes import Axes, Axis, describe, shape_of
from hist_eikos.histograms.binned import Binned, Flow
from hist_eikos.histograms.categories import without_sample_axes
from hist_eikos.histograms.names import likeness
from hist_eikos.histograms.open_bins import closed, with_open_bins_of
from hist_eikos.histograms.reading import read


def placements(reference: Axes, axes: Axes) -> list[tuple[int, ...]]:
    """Every way to find the reference's binnings among the axes, the plain order first."""
    for agree in (Axis.matches, Axis.fits):
        if found := [
            order
            for order in permutations(range(len(axes)), len(reference))
            if all(map(agree, reference, (axes[at] for at in order)))
        ]:
            return found
    return []


def best_placement(reference: Axes, axes: Axes) -> tuple[int, ...] | None:
    """The order of the axes that has the reference's binning and comes nearest to its names."""
    orders = placements(reference, axes) if len(axes) == len(reference) else []
    if len(orders) == 1:
        return orders[0]
    return max(
        orders, key=lambda o: sum(map(likeness, reference, (axes[at] for at in o))), default=None
    )


def aligned(binned: Binned, reference: Axes, owner: str) -> Binned:
    """The histogram on the reference's axes; ``owner`` says whose those are."""
    # As for the thousands of histograms of a datacard.
    if len(binned.axes) == len(reference) and all(map(operator.is_, binned.axes, reference)):
        return binned
    binned = with_infinite_bins_of(without_sample_axes(binned, reference), reference)
    order = best_placement(reference, binned.axes) or best_placement(
        tuple(map(closed, reference)), tuple(map(closed, binned.axes))
    )
    if order is None:
        raise mismatch(binned, reference, owner)
    binned = with_open_bins_of(binned.transposed(order), reference)
    if not all(map(Axis.fits, reference, binned.axes)):
        raise mismatch(binned, reference, owner)
    if _was_reordered_unnamed(binned.axes, reference):
        warning = (
            f"{binned.argument} has unnamed axes of equal binning that were reordered "
            f"({', '.join(axis.placeholder for axis in binned.axes)}). They are read in their "
            f"present order. Name them as {owner} does, so that the order does not matter."
        )
        binned = replace(binned, warnings=(*binned.warnings, warning))
    return with_categories_of(binned, reference)


def _was_reordered_unnamed(axes: Axes, reference: Axes) -> bool:
    """Whether hist's numbering shows that axes which only their order tells apart were swapped."""
    return any(
        int(axes[first].placeholder.split()[1]) > int(axes[second].placeholder.split()[1])
        for first, second in combinations(range(len(axes)), 2)
        if axes[first].placeholder and axes[second].placeholder
        if reference[first].matches(axes[second])
    )


def with_infinite_bins_of(binned: Binned, reference: Axes) -> Binned:
    """Infinite outer edges mark flow bins, unless the reference has them as bins of its own."""

    def settled(axis: Axis) -> Axis:
        if not axis.has_guessed_flow or any(wanted.matches(axis) for wanted in reference):
            return axis
        whole = Axis("variable", (-np.inf, *axis.edges, np.inf))
        return whole if any(wanted.matches(whole) for wanted in reference) else axis

    return binned.on(list(map(settled, binned.axes)))


def with_categories_of(binned: Binned, reference: Axes) -> Binned:
    """The categories in the reference's order, and zeros for those never filled."""
    for position, (axis, wanted) in enumerate(zip(binned.axes, reference, strict=True)):
        if axis.is_labelled and wanted.is_labelled and axis.categories != wanted.categories:
            binned = _reordered(binned, position, wanted)
    return binned


def with_unseen_categories(data: Binned, response: Axes) -> Binned:
    """The data, with empty bins for the categories that a growing axis never saw."""
    reference = list(data.axes)
    for position, axis in enumerate(data.axes):
        wider = [a for a in response if a.size > axis.size and a.matches(axis)]
        if wider and not any(axis.matches(a) for a in response):
            reference[position] = wider[0]
    return with_categories_of(data, tuple(reference))


def _reordered(binned: Binned, position: int, wanted: Axis) -> Binned:
    axis = binned.axes[position]
    index = {str(label): axis.underflow + at for at, label in enumerate(axis.categories)}
    overflow = [axis.underflow + axis.size] if axis.overflow else []
    rows = [0] * axis.underflow + [index.get(str(c), -1) for c in wanted.categories] + overflow
    zeros_last = [(0, int(at == position)) for at in range(len(binned.axes))]
    axes = list(binned.axes)
    axes[position] = replace(axis, edges=wanted.edges, categories=wanted.categories)
    return binned.apply(lambda a: np.pad(a, zeros_last).take(rows, axis=position), axes)


def mismatch(binned: Binned, reference: Axes, owner: str) -> InputError:
    """The error for a binning that differs from the reference's."""
    detail = ""
    if shape_of(binned.axes) == shape_of(reference):
        for axis, wanted in zip(binned.axes, reference, strict=True):
            if (edge := wanted.first_difference(axis)) is not None:
                detail = f" Edge {edge} is {axis.edges[edge]:.9g}, not {wanted.edges[edge]:.9g}."
    return InputError(
        f"{binned.argument} has the binning ({describe(binned.axes)}), but {owner} has "
        f"({describe(reference)}).{detail} Fill or rebin both with the same edges, and select or "
        "sum any other axis."
    )


def read_yields(source: Histogram, argument: str, axes: Axes, flow: Flow) -> Array:
    """Truth-level yields as a flat array, from a histogram or an array of their shape."""
    if isinstance(source, np.ndarray | list):
        bare = tuple(axis.bare for axis in axes)
        try:
            source = Binned(argument, bare, np.asarray(source, float).reshape(shape_of(axes)), None)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{argument} must be a histogram, or an array of shape {shape_of(axes)}."
            ) from error
    binned = aligned(read(source, argument), axes, "the truth level").in_range(flow)
    for warning in binned.warnings:
        warn(warning, InputWarning)
    return binned.checked().values.flatten()
