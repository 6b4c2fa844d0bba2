"""Read NumPy's tuples, and any other object of the UHI protocol."""

import inspect
from dataclasses import replace
from typing import Any

import numpy as np
from uhi.numpy_plottable import NumPyPlottableAxis, ensure_plottable_histogram

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axis, category_axis
from hist_eikos.histograms.binned import Binned, as_binned


def read_uhi(histogram: Histogram, argument: str) -> Binned:
    """The contents, with flow bins where the object offers more than the protocol asks."""
    source = _plottable(histogram, argument)
    axes = [_axis(axis) for axis in source.axes]
    if isinstance(histogram, tuple):
        axes = [_with_true_infinity(_infinite_ends_as_flow(axis)) for axis in axes]
    elif _takes_flow(source.values) and _takes_flow(source.variances):
        values, sumw2 = source.values(flow=True), source.variances(flow=True)
        axes = list(map(_with_flow, axes, source.axes, np.shape(values)))
        return as_binned(argument, source, axes, values, sumw2)
    return as_binned(argument, source, axes, source.values(), source.variances())


def _takes_flow(method: Any) -> bool:
    try:
        return "flow" in inspect.signature(method).parameters
    except ValueError:  # compiled code need not have a signature
        return False


def _with_flow(axis: Axis, source: Any, cells: int) -> Axis:
    """A single flow bin is the overflow, unless the axis says otherwise."""
    extra = cells - axis.size
    underflow = extra == 2 or (extra == 1 and bool(getattr(source.traits, "underflow", False)))
    return replace(axis, underflow=underflow, overflow=extra > underflow)


def _plottable(histogram: Histogram, argument: str) -> Any:
    try:
        if isinstance(histogram, tuple):
            values, *edges = histogram
            if len(edges) == 1 and np.ndim(edges[0][0]):  # as numpy.histogramdd returns
                edges = list(edges[0])
            histogram = (np.asarray(values, float), *(np.asarray(e, float) for e in edges))
        elif isinstance(histogram, np.ndarray | list):
            raise TypeError("an array has no bin edges")
        return ensure_plottable_histogram(histogram)
    except (TypeError, ValueError, AssertionError, IndexError) as error:
        raise InputError(
            f"{argument} must be a histogram (hist, boost-histogram, uproot or any UHI object) or "
            f"a tuple (values, edges) with one more edge than values; got "
            f"{type(histogram).__name__}."
        ) from error


def _axis(axis: Any) -> Axis:
    if isinstance(axis, NumPyPlottableAxis):  # all at once, as analyses pass thousands
        return Axis("variable", (*axis.edges[:, 0].tolist(), float(axis.edges[-1, 1])))
    text = {key: str(getattr(axis, key, "") or "") for key in ("name", "label")}
    bins = [axis[index] for index in range(len(axis))]
    if axis.traits.discrete:
        return category_axis([b if isinstance(b, str) else int(b) for b in bins], **text)
    edges = (*(float(low) for low, _ in bins), float(bins[-1][1]))
    return Axis("variable", edges, name=text["name"], label=text["label"])


def _infinite_ends_as_flow(axis: Axis) -> Axis:
    """``to_numpy(flow=True)`` marks flow bins by infinite edges at both ends."""
    if axis.size > 2 and (axis.edges[0], axis.edges[-1]) == (-np.inf, np.inf):
        inner = axis.edges[1:-1]
        return replace(axis, edges=inner, underflow=True, overflow=True, has_guessed_flow=True)
    return axis


def _with_true_infinity(axis: Axis) -> Axis:
    """boost-histogram's ``to_numpy`` gives an infinite last edge as the largest float."""
    if axis.edges[-1] == np.finfo(float).max:
        return replace(axis, edges=(*axis.edges[:-1], np.inf))
    return axis
