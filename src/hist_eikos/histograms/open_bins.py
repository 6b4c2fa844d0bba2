"""Flow bins as bins of their own, whose outer edges are infinite."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hist_eikos._types import Mask
from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axes, Axis
from hist_eikos.histograms.binned import Binned

SIDES = {"underflow": 0, "overflow": -1}  # with the index of the bin and of its outer edge


def is_open(axis: Axis) -> Mask:
    """The bins that reach infinity."""
    flags: Mask = np.isinf(np.diff(axis.edges))
    return flags


def open_ends(axes: Axes) -> Iterator[tuple[int, str]]:
    """The position of the axis, and the side, for each end that reaches infinity."""
    for position, axis in enumerate(axes):
        yield from ((position, side) for side, end in SIDES.items() if np.isinf(axis.edges[end]))


def closed(axis: Axis) -> Axis:
    """The axis without its infinite bins, if any others are left."""
    finite = tuple(filter(math.isfinite, axis.edges))
    return replace(axis, edges=finite) if 1 < len(finite) < len(axis.edges) else axis


def opened(axis: Axis, side: str) -> Axis:
    """The axis with one of its flow bins in range."""
    plain = replace(axis, kind="variable", transform="", growth=False, has_guessed_flow=False)
    if side == "underflow":
        return replace(plain, edges=(-np.inf, *axis.edges), underflow=False)
    return replace(plain, edges=(*axis.edges, np.inf), overflow=False)


def with_open_bins_of(binned: Binned, reference: Axes) -> Binned:
    """The histogram with those flow bins in range that are so in the reference, axis by axis."""
    axes = list(binned.axes)
    for position, wanted in enumerate(reference):
        for side, end in SIDES.items():
            if math.isfinite(wanted.edges[end]) or math.isinf(axes[position].edges[end]):
                continue
            if not getattr(axes[position], side):
                raise InputError(
                    f"{binned.argument} has no {side} bin on its axis ({axes[position]}), but that "
                    "bin is fitted. Keep the flow bins in all histograms, or use flow='drop'."
                )
            axes[position] = opened(axes[position], side)
    return binned.on(axes)
