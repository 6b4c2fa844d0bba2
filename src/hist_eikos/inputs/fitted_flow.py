"""``flow="fit"``: which flow bins become bins of the fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hist_eikos.errors import InputError
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.open_bins import SIDES, open_ends, opened
from hist_eikos.inputs.frame import Frame, on_frame
from hist_eikos.inputs.given import Given


def with_fitted_flow(frame: Frame, given: Given) -> Frame:
    """The frame with the filled flow bins in range.

    A reco one must exist in the data. Of a truth one ``truth`` decides, if it is given: what only
    the response holds there is not fiducial.
    """
    nominal, count = on_frame(given.nominal, frame), len(frame.reco)
    signal = nominal.signal
    at_reco = [given.data, *nominal.backgrounds.values()]
    at_reco += [signal[role] for role in ("response", "reco") if role in signal]
    reco = [_opened(axis, at_reco, at) for at, axis in enumerate(frame.reco)]
    truth = [
        _opened(axis, [signal["truth"]], at)
        if "truth" in signal
        else _opened(axis, [signal["response"]], count + at)
        for at, axis in enumerate(frame.truth)
    ]
    return replace(frame, reco=tuple(reco), truth=tuple(truth))


def _opened(axis: Axis, histograms: Sequence[Binned], position: int) -> Axis:
    """The first of the histograms says which flow bins there are."""
    for side, end in SIDES.items():
        filled = [b for b in histograms if _holds(b, position, side)]
        if not filled or not getattr(histograms[0].axes[position], side):
            continue
        if axis.is_labelled or axis.circular or axis.edges[0] > axis.edges[-1]:
            raise InputError(
                f"flow='fit' needs rising edges without labels, but {filled[0].argument} has "
                f"events in the {side} of ({axis}). Give them a bin, or use flow='drop'."
            )
        if np.isfinite(axis.edges[end]):
            axis = opened(axis, side)
    return axis


def _holds(binned: Binned, position: int, side: str) -> bool:
    has_bin = getattr(binned.axes[position], side)
    return bool(has_bin and binned.values.take(SIDES[side], position).any())


def fitted_flow_note(frame: Frame) -> str:
    """The flow bins that are fitted."""
    found = [
        f"{level} {axes[at].title or f'axis {at}'} {side}"
        for level, axes in (("reco", frame.reco), ("truth", frame.truth))
        for at, side in open_ends(axes)
    ]
    note = f"Flow bins fitted as bins: {', '.join(found) or 'none'}."
    return note + " Their cross-sections are not divided by a width." * any(open_ends(frame.truth))
