"""Hand a histogram to the reader of its library, and check what comes back."""

import math

import boost_histogram as bh

from hist_eikos._types import Histogram
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, describe
from hist_eikos.histograms.binned import MOST_PARAMETERS, Binned
from hist_eikos.histograms.from_boost import read_boost
from hist_eikos.histograms.from_pyroot import read_pyroot
from hist_eikos.histograms.from_uhi import read_uhi
from hist_eikos.histograms.from_uproot import read_uproot


def read(histogram: Histogram, argument: str, *, is_ratio: bool = False) -> Binned:
    """Read a histogram of counts, or one of ratios, which may also be a TEfficiency."""
    if isinstance(histogram, Binned):
        return histogram
    if hasattr(histogram, "__dask_graph__"):
        raise InputError(
            f"{argument} is a dask histogram that has not been computed, and would read as zeros. "
            "Call .compute() on it first."
        )
    if isinstance(histogram, bh.Histogram):
        binned = read_boost(histogram, argument)
    elif hasattr(histogram, "InheritsFrom"):
        binned = read_pyroot(histogram, argument)
    elif _is_binned_in_uproot(histogram):
        binned = read_uproot(histogram, argument)
    else:
        binned = read_uhi(histogram, argument)
    if binned.total is not None and not is_ratio:
        raise InputError(
            f"{argument} is a TEfficiency, which holds ratios, not counts. Pass it as efficiency "
            "or acceptance, or give its passed or total histogram."
        )
    axes, shape = binned.axes, binned.values.shape
    _check_axes(axes, argument)
    if shape != tuple(axis.size + axis.underflow + axis.overflow for axis in axes):
        raise InputError(
            f"{argument} has values of shape {shape} on the axes ({describe(axes)}). "
            "Give one value per bin."
        )
    return binned.on([axis.without_placeholder for axis in axes])


def _is_binned_in_uproot(histogram: Histogram) -> bool:
    return hasattr(histogram, "has_member") and (
        hasattr(histogram, "axes") or histogram.has_member("fPassedHistogram")
    )


def _check_axes(axes: Axes, argument: str) -> None:
    sizes = [axis.size for axis in axes if axis.kind != "category"]
    if not axes:
        raise InputError(f"{argument} has no axes. Give a histogram with at least one.")
    if max(sizes, default=0) > MOST_PARAMETERS or math.prod(sizes) > MOST_PARAMETERS**2:
        raise InputError(
            f"{argument} has {' x '.join(map(str, sizes))} bins, beyond the limit of "
            f"{MOST_PARAMETERS} at reco or truth level. Rebin it."
        )
    for axis in axes:
        if axis.kind == "variable" and not all(map(float.__lt__, axis.edges, axis.edges[1:])):
            raise InputError(f"{argument}: the edges of ({axis}) must increase. Sort them.")
