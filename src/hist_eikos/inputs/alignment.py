"""Bring a histogram's axes into the order and binning of a reference."""

from dataclasses import replace
from itertools import permutations

import numpy as np

from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError
from hist_eikos.inputs.axes import Axes, Axis, describe, shape_of
from hist_eikos.inputs.binned import Binned, Flow, read
from hist_eikos.inputs.categories import without_sample_axes


def placements(reference: Axes, axes: Axes) -> list[tuple[int, ...]]:
    """Every way to find the reference's binnings among the axes, the plain order first."""
    return [
        order
        for order in permutations(range(len(axes)), len(reference))
        if all(wanted.matches(axes[index]) for wanted, index in zip(reference, order, strict=True))
    ]


def likeness(reference: Axis, axis: Axis) -> int:
    """How strongly names or labels say that two axes are the same variable."""
    return 2 * (axis.name == reference.name != "") + (axis.label == reference.label != "")


def aligned(binned: Binned, reference: Axes, owner: str) -> Binned:
    """The histogram on the reference's axes; ``owner`` says whose those are."""
    binned = without_sample_axes(binned, reference)
    orders = placements(reference, binned.axes) if len(binned.axes) == len(reference) else []
    if not orders:
        raise mismatch(binned, reference, owner)
    order = max(
        orders,
        key=lambda o: sum(likeness(r, binned.axes[i]) for r, i in zip(reference, o, strict=True)),
    )
    return with_categories_of(binned.transposed(order), reference)


def with_categories_of(binned: Binned, reference: Axes) -> Binned:
    """The categories in the reference's order, and zeros for those never filled."""
    for position, (axis, wanted) in enumerate(zip(binned.axes, reference, strict=True)):
        if axis.categories != wanted.categories:
            binned = _reordered(binned, position, wanted)
    return binned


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
        bare = tuple(replace(axis, underflow=False, overflow=False) for axis in axes)
        try:
            source = Binned(argument, bare, np.asarray(source, float).reshape(shape_of(axes)), None)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{argument} must be a histogram, or an array of shape {shape_of(axes)}."
            ) from error
    binned = aligned(read(source, argument), axes, "the truth level").in_range(flow)
    return binned.checked().values.flatten()
