"""Choose some of the edges of one axis, or some of its categories."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axis, category_axis


def narrowed(axis: Axis, given: Any, argument: str) -> Axis:
    """The axis with only the edges or categories that the user gave."""
    if axis.kind == "category":
        return _with_categories(axis, given, argument)
    wanted, own = read_edges(given, argument), np.array(axis.edges)
    with np.errstate(invalid="ignore"):
        gaps = np.where(own == wanted[:, None], 0, np.abs(own - wanted[:, None]))
    nearest = gaps.argmin(axis=1)
    for edge, at in zip(wanted, nearest, strict=True):
        if not is_edge(edge, axis):
            raise InputError(
                f"{argument}: {edge:.9g} is not an edge of ({axis}); the nearest is {own[at]:.9g}. "
                "Bins can be merged, but not split."
            )
    if (np.diff(nearest) <= 0).any():
        raise InputError(f"{argument} must be in the order of the axis ({axis}), each edge once.")
    return with_edges_at(axis, nearest.tolist())


def read_edges(given: Any, argument: str) -> Array:
    """From numbers or a histogram's axis."""
    try:
        edges = np.asarray(getattr(given, "edges", given), float)
    except (TypeError, ValueError):
        edges = np.zeros(0)
    if edges.ndim != 1 or len(edges) < 2 or np.isnan(edges).any():
        raise InputError(f"{argument} must be two or more bin edges; got {given!r}.")
    return edges


def is_edge(value: float, axis: Axis) -> bool:
    """Allowing for edges that were stored as float32, or typed to a few digits."""
    slack = 1e-3 * np.abs(np.diff(axis.edges)).min(initial=1e300)
    return bool(np.isclose(value, axis.edges, rtol=3e-7, atol=slack).any())


def with_edges_at(axis: Axis, kept: Sequence[int]) -> Axis:
    """The axis with the edges at these positions. Bins keep their labels if none are merged."""
    if len(kept) == len(axis.edges):
        return axis
    is_unmerged = kept[-1] - kept[0] == len(kept) - 1
    return Axis(
        "integer" if axis.kind == "integer" and is_unmerged else "variable",
        tuple(float(axis.edges[at]) for at in kept),
        axis.categories[kept[0] : kept[-1]] if is_unmerged else (),
        name=axis.name,
        label=axis.label,
        underflow=axis.underflow,
        overflow=axis.overflow,
    )


def _with_categories(axis: Axis, given: Any, argument: str) -> Axis:
    wanted = list(given) if hasattr(given, "__iter__") and not isinstance(given, str) else [given]
    kept = [label for label in axis.categories if label in wanted]
    if not kept or len(kept) != len(wanted):
        raise InputError(
            f"{argument}: the axis ({axis}) has no edges. List the categories to keep, each once, "
            "or use project to sum over it."
        )
    return replace(axis, edges=category_axis(kept).edges, categories=tuple(kept), growth=False)
