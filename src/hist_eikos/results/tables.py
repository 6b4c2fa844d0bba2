"""Histograms as printed tables."""

from collections.abc import Mapping

from hist_eikos._report import Table, rounded
from hist_eikos._types import Histogram
from hist_eikos.bins.grid import Grid
from hist_eikos.histograms.axes import Axes, bin_text, size_of


def histogram_table(axes: Axes, columns: Mapping[str, Histogram]) -> Table:
    """One row per bin, and one column of value ± error per histogram."""
    cells = [
        list(map(rounded, histogram.values().ravel(), histogram.variances().ravel() ** 0.5))
        for histogram in columns.values()
    ]
    title = " x ".join(axis.name or axis.label or "bin" for axis in Grid(axes).variables)
    rows = [[bin_text(axes, at), *(column[at] for column in cells)] for at in range(size_of(axes))]
    return Table([title, *columns], rows)
