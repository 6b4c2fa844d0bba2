"""Plain arrays and labelled tables, where an argument takes them in place of a histogram."""

from typing import Any

import numpy as np

from hist_eikos.histograms.axes import Axes


def is_histogram(source: object) -> bool:
    """Whether it brings its own bins. The ``values`` of pandas are no method."""
    if isinstance(source, tuple):  # NumPy's (values, edges) have unequal lengths, unlike rows
        lengths = {len(part) if hasattr(part, "__len__") else -1 for part in source}
        return len(lengths) > 1 and -1 not in lengths
    return callable(getattr(source, "values", None)) or hasattr(source, "InheritsFrom")


def in_bin_order(source: Any, axes: Axes) -> Any:
    """A Series or DataFrame that is indexed by the bins' labels, in their order."""
    if not hasattr(source, "iloc") or len(axes) != 1:
        return source
    wanted = [str(label) for label in axes[0].categories]
    orders = []
    for index in source.axes:
        own = [str(label) for label in index]
        is_labelled = sorted(own) == sorted(wanted) and not hasattr(index, "step")  # no RangeIndex
        orders.append([own.index(label) for label in wanted] if is_labelled else range(len(own)))
    return np.asarray(source)[np.ix_(*map(list, orders))]
