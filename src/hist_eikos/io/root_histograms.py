"""Histograms on axes that ROOT has: rising, and with infinite bins as flow bins."""

from collections.abc import Sequence
from typing import Any

import hist
import numpy as np

from hist_eikos._types import Array, Indices
from hist_eikos.histograms.axes import Axes

_MOST_AXES = 3


def writable(histogram: hist.Hist[Any]) -> Any:
    """With zero errors on a band's edge; flat beyond three axes."""
    values, axes = histogram.values(), histogram.axes
    is_weighted = histogram.storage_type is hist.storage.Weight
    variances = np.asarray(histogram.variances()) if is_weighted else 0 * values
    if values.ndim <= _MOST_AXES:
        return _filled(axes, values, variances)
    order = _rising_order(axes)
    return _filled([_numbered(values.size)], values.ravel()[order], variances.ravel()[order])


def writable_matrix(values: Array, axes: Sequence[Any]) -> Any:
    """A matrix between the bins of these axes. Those of several are numbered."""
    if len(axes) > 1:
        order = _rising_order(axes)
        values, axes = values[np.ix_(order, order)], [_numbered(len(order))]
    return _filled([*axes, *axes], values, 0 * values)


def labelled_axis(labels: Sequence[str], label: str = "") -> Any:
    """An axis with a label on each bin."""
    return hist.axis.StrCategory(labels, label=label)


def with_labels(histogram: Any, axes: Axes) -> Any:
    """A writable histogram, with the labels of bins that have edges too, which hist cannot hold."""
    import uproot  # slow to import

    if len(axes) > _MOST_AXES or not any(axis.labels_beside_edges for axis in axes):
        return histogram
    result = uproot.to_writable(histogram)
    for axis, written in zip(axes, result.axes, strict=True):
        written.members["fTitle"] = axis.given_label or axis.given_name
        if labels := axis.labels_beside_edges:
            source = uproot.to_writable(hist.Hist(labelled_axis(labels))).axes[0]
            written.members["fLabels"] = source.member("fLabels")
    return result


def _filled(axes: Sequence[Any], values: Array, variances: Array) -> Any:
    result: Any = hist.Hist(*map(_root_axis, axes), hist.storage.Weight())
    starts = [
        int(own.traits.underflow and np.isinf(own.edges[0]) == np.isinf(axis.edges[0]))
        for own, axis in zip(result.axes, axes, strict=True)
    ]
    where = tuple(slice(start, start + len(axis)) for start, axis in zip(starts, axes, strict=True))
    view = result.view(flow=True)
    view.value[where], view.variance[where] = (
        np.flip(part, _descending(axes)) for part in (values, variances)
    )
    return result


def _descending(axes: Sequence[Any]) -> tuple[int, ...]:
    return tuple(at for at, axis in enumerate(axes) if axis.edges[0] > axis.edges[-1])


def _rising_order(axes: Sequence[Any]) -> Indices:
    shape = [len(axis) for axis in axes]
    return np.flip(np.arange(np.prod(shape)).reshape(shape), _descending(axes)).ravel()


def _root_axis(axis: Any) -> Any:
    if isinstance(axis, hist.axis.StrCategory | hist.axis.IntCategory):
        return labelled_axis([str(category) for category in axis], axis.label)
    finite = np.sort(axis.edges[np.isfinite(axis.edges)])
    # With no finite bin, there is no range for the others to flow out of.
    return hist.axis.Variable(finite if len(finite) > 1 else axis.edges, label=axis.label)


def _numbered(bins: int) -> Any:
    return hist.axis.Regular(bins, 0, bins, label="bin, in C order")
