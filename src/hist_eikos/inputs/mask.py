"""The reco bins that the user leaves out of the fit."""

import numpy as np

from hist_eikos._types import Histogram, Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import aligned
from hist_eikos.histograms.axes import Axes, describe, shape_of, size_of
from hist_eikos.histograms.open_bins import closed
from hist_eikos.histograms.reading import read
from hist_eikos.inputs.tables import in_bin_order, is_histogram


def read_mask(mask: Histogram, axes: Axes) -> Mask:
    """A flag for each reco bin, in C order, from booleans or a histogram of zeros and ones.

    Booleans for the finite bins alone leave the infinite ones in the fit. One stands for all bins.
    """
    if isinstance(mask, bool | np.bool_ | None):
        return np.full(size_of(axes), bool(mask))
    flags = (
        _from_histogram(mask, axes)
        if is_histogram(mask)
        else _from_booleans(in_bin_order(mask, axes))
    )
    if flags.shape == shape_of(tuple(map(closed, axes))):
        flags = np.pad(flags, [tuple(map(int, np.isinf([a.edges[0], a.edges[-1]]))) for a in axes])
    if flags.shape not in (shape_of(axes), (size_of(axes),)):
        raise InputError(
            f"mask has the shape {flags.shape}, but the reco bins have {shape_of(axes)} "
            f"({describe(axes)}). Give one boolean for each."
        )
    return flags.flatten()


def _from_histogram(mask: Histogram, axes: Axes) -> Mask:
    binned = aligned(read(mask, "mask"), axes, "data").in_range("drop")
    binned.refuse(~np.isin(binned.values, (0, 1)), "holds {:g}", "Give 1 to leave it out, or 0.")
    return binned.values.astype(bool)


def _from_booleans(mask: object) -> Mask:
    try:
        flags = np.asarray(mask)
    except ValueError:
        flags = np.zeros(0)
    if flags.dtype != bool:
        raise InputError(
            "mask must hold booleans, one for each reco bin, and not bin numbers. True marks a "
            "bin that is not fitted."
        )
    return flags
