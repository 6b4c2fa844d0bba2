"""Read boost-histogram and hist objects."""

import re
from dataclasses import replace
from typing import Any

import boost_histogram as bh
import numpy as np

from hist_eikos.histograms.axes import Axis, Kind, category_axis
from hist_eikos.histograms.binned import Binned, as_binned


def read_boost(histogram: Any, argument: str) -> Binned:
    """The contents, flow bins included."""
    view = histogram.view(flow=True)
    values = view["value"] if view.dtype.names else view
    is_weighted = "variance" in (view.dtype.names or ())
    sumw2 = view["variance"] if is_weighted else histogram.variances(flow=True)
    binned = as_binned(argument, histogram, list(map(read_axis, histogram.axes)), values, sumw2)
    return replace(binned, stores_variances=is_weighted)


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
    edges, circular = tuple(axis.edges.tolist()), traits.circular
    if circular and isinstance(axis, bh.axis.Variable) and (true := _filled_edges(axis)) != edges:
        # A circular axis in the results would report the wrong edges again.
        edges, circular = true, False
    return Axis(kind, edges, underflow=traits.underflow, circular=circular, **common)


def _filled_edges(axis: Any) -> tuple[float, ...]:
    """The edges by which a circular Variable axis is filled, found by bisection.

    Of those that boost-histogram reports for it, only the outer two are right.
    """
    first, last = float(axis.edges[0]), float(axis.edges[-1])
    bins = np.arange(1, len(axis))
    below, above = np.full(len(bins), first), np.full(len(bins), last)
    while ((below < (middle := (below + above) / 2)) & (middle < above)).any():
        is_reached = axis.index(middle) >= bins
        below, above = np.where(is_reached, below, middle), np.where(is_reached, middle, above)
    return (first, *above.tolist(), last)
