"""Step 2, align: find the reco and truth axes, and bring every histogram onto them."""

from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.bins.slices import Slices, with_slices
from hist_eikos.errors import InputError
from hist_eikos.histograms.alignment import aligned, with_categories_of, with_infinite_bins_of
from hist_eikos.histograms.axes import Axes, size_of
from hist_eikos.histograms.binned import MOST_PARAMETERS, Binned, Flow
from hist_eikos.histograms.categories import without_sample_axes
from hist_eikos.histograms.open_bins import closed, with_open_bins_of
from hist_eikos.histograms.orientation import AxisKeys, Orientation, orient, orient_like
from hist_eikos.inputs.given import Given, Simulated


@dataclass(frozen=True)
class Frame:
    """The axes of a channel. A control region has no truth axes."""

    reco: Axes
    truth: Axes
    flow: Flow
    response: Axes  # as the nominal response was given
    orientation: Orientation
    effective_area: bool = False  # whether a cell holds counts per unit of the truth quantity

    def level(self, name: str) -> Axes:
        """The axes of ``"reco"`` or ``"truth"``."""
        return self.reco if name == "reco" else self.truth

    def matrix(self, cells: Array) -> Array:
        """A copy of an aligned response's cells, indexed (reco, truth)."""
        return cells.flatten().reshape(size_of(self.reco), size_of(self.truth))

    def transposed(self) -> "Frame | None":
        """The frame with the response the other way round, if its binning allows that."""
        reco, truth = self.orientation.reco, self.orientation.truth
        swapped = [self.response[at] for at in (*truth, *reco)]
        fits = len(reco) == len(truth) and all(
            closed(wanted).fits(closed(axis))
            for wanted, axis in zip(self.reco + self.truth, swapped, strict=True)
        )
        return replace(self, orientation=Orientation(truth, reco, "")) if fits else None


def frame_of(given: Given, reco_keys: AxisKeys | None, flow: Flow) -> Frame:
    """The data give the reco axes, and the response's other axes are truth."""
    parts = given.nominal.signal
    if not parts:
        return Frame(given.data.axes, (), flow, (), Orientation((), (), ""))
    response = with_infinite_bins_of(without_sample_axes(parts["response"]), given.data.axes)
    truth = parts.get("truth", parts.get("efficiency"))
    own = None if truth is None else without_sample_axes(truth, response.axes).axes
    orientation = orient(response, given.data.axes, own, reco_keys)
    axes = _truth_axes(tuple(response.axes[at] for at in orientation.truth), own, flow)
    return Frame(given.data.axes, axes, flow, response.axes, orientation)


def sliced(frame: Frame, reco_bins: Slices | None, truth_bins: Slices | None) -> Frame:
    """The frame whose counting axes know their bins."""
    if frame.flow != "drop" and not (reco_bins is None and truth_bins is None):
        raise InputError(
            f"flow={frame.flow!r} cannot go with truth_bins or reco_bins, whose flow bin mixes all "
            "that is out of range. To measure an overflow, end its axis in Slices at infinity."
        )
    return replace(
        frame,
        reco=with_slices(frame.reco, reco_bins, "reco_bins"),
        truth=with_slices(frame.truth, truth_bins, "truth_bins"),
    )


def on_frame(simulated: Simulated, frame: Frame) -> Simulated:
    """The histograms on the frame's axes, reco first. They keep their flow bins."""
    references = {
        "reco": (frame.reco, "data"),
        "acceptance": (frame.reco, "the reco level"),
        "truth": (frame.truth, "the response's truth axis"),
        "efficiency": (frame.truth, "the truth level"),
    }
    signal = {
        role: _oriented(binned, frame, is_varied=bool(simulated.argument))
        if role == "response"
        else aligned(binned, *references[role])
        for role, binned in simulated.signal.items()
    }
    backgrounds = {
        name: aligned(b, frame.reco, "data") for name, b in simulated.backgrounds.items()
    }
    return Simulated(simulated.argument, signal, backgrounds)


def _oriented(response: Binned, frame: Frame, *, is_varied: bool) -> Binned:
    response = with_infinite_bins_of(without_sample_axes(response, frame.response), frame.response)
    orientation = frame.orientation
    if is_varied:
        orientation = orient_like(response, frame.response, orientation)
    transposed = response.checked().transposed(orientation.reco + orientation.truth)
    both = frame.reco + frame.truth
    return with_categories_of(with_open_bins_of(transposed, both), both)


def _truth_axes(axes: Axes, own_axes: Axes | None, flow: Flow) -> Axes:
    if own_axes is not None and len(own_axes) == len(axes):
        # The truth histogram's own axes come first, as theory curves will be on them.
        axes = tuple(
            replace(own, name=own.name or axis.name, label=own.label or axis.label)
            if own.matches(axis) and (own.kind != "category" or axis.kind == "category")
            else axis
            for own, axis in zip(own_axes, axes, strict=True)
        )
    if size_of(axes) > MOST_PARAMETERS:
        raise InputError(
            f"response has {size_of(axes)} truth bins, beyond the limit of {MOST_PARAMETERS} "
            "parameters. Rebin it."
        )
    for axis in axes:
        if flow != "fit" and not np.isfinite(axis.edges).all():
            raise InputError(
                f"response: the truth axis ({axis}) has an infinite bin, which has no "
                "cross-section per width. Pass flow='fit' to measure it all the same, or end it at "
                "a finite edge and pass flow='sum'."
            )
    return axes
