"""Read boost-histogram and hist objects."""

import re
from functools import lru_cache
from typing import Any

import boost_histogram as bh
import numpy as np

from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axis, Kind, category_axis
from hist_eikos.histograms.binned import Binned, as_binned


def read_boost(histogram: Any, argument: str) -> Binned:
    """The contents, flow bins included."""
    view = histogram.view(flow=True)
    values = view["value"] if view.dtype.names else view
    is_weighted = "variance" in (view.dtype.names or ())
    sumw2 = view["variance"] if is_weighted else histogram.variances(flow=True)
    axes = list(map(read_axis, histogram.axes))
    return as_binned(argument, histogram, axes, values, sumw2, stores_variances=is_weighted)


def read_axis(axis: Any) -> Axis:
    """One axis of either library."""
    traits, metadata = axis.traits, axis.__dict__
    common: dict[str, Any] = {
        "name": str(metadata.get("name") or ""),
        "label": str(metadata.get("label") or ""),
        "overflow": traits.overflow,
        "growth": traits.growth,
    }
    if isinstance(axis, bh.axis.StrCategory | bh.axis.IntCategory):
        labels: Any = axis
        return category_axis(list(labels), **common)
    if isinstance(axis, bh.axis.Boolean):
        return category_axis([0, 1], **common)
    kind: Kind = "integer" if isinstance(axis, bh.axis.Integer) else "variable"
    if isinstance(axis, bh.axis.Regular):
        transform = "" if axis.transform is None else repr(axis.transform)
        if isinstance(axis.transform, bh.axis.transform.Pow):
            transform = f"pow({axis.transform.power!r})"  # its own repr keeps six digits
        if re.fullmatch(r"|log|sqrt|pow\([\d.e+-]+\)", transform):
            kind, common["transform"] = "regular", transform
    edges, circular = axis.edges, traits.circular
    if circular and isinstance(axis, bh.axis.Variable):
        # A circular axis in the results would report the wrong edges again.
        edges = _filled_edges(axis)
        circular = np.array_equal(edges, axis.edges)
    edges = np.asarray(edges, float).tobytes()
    return _shared_axis(kind, edges, underflow=traits.underflow, circular=circular, **common)


@lru_cache(maxsize=32)
def _shared_axis(kind: Kind, edges: bytes, **rest: Any) -> Axis:
    """Thousands of histograms have the same few axes, which then work out their forms once."""
    return Axis(kind, tuple(np.frombuffer(edges).tolist()), **rest)


def _filled_edges(axis: Any) -> Array:
    """The edges by which a circular Variable axis is filled, found by bisection.

    Of those that boost-histogram reports for it, only the outer two are right.
    """
    first, last = float(axis.edges[0]), float(axis.edges[-1])
    bins = np.arange(1, len(axis))
    below, above = np.full(len(bins), first), np.full(len(bins), last)
    while ((below < (middle := (below + above) / 2)) & (middle < above)).any():
        is_reached = axis.index(middle) >= bins
        below, above = np.where(is_reached, below, middle), np.where(is_reached, middle, above)
    return np.concatenate([[first], above, [last]])
