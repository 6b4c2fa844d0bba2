"""Merge bins in every histogram and variation of a channel at once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.merging import merged_axes, merging_matrix
from hist_eikos.errors import InputError, InputWarning, listed, warn
from hist_eikos.histograms.axes import Axes
from hist_eikos.inputs.arrays import (
    ChannelArrays,
    Component,
    Nuisance,
    PackedChange,
    Shape,
    Side,
    Signal,
    packed,
    unpacked,
)
from hist_eikos.prediction.changes import SIGNAL, Simulation
from hist_eikos.prediction.ensembles import with_components


def merged_channel(channel: ChannelArrays, truth: Any, reco: Any) -> ChannelArrays:
    """None keeps a level's bins. Events outside a shorter range become fakes or misses."""
    if channel.wholes:
        raise InputError(
            f"rebin: this channel is a result's, with {listed(list(channel.wholes))} split. Rebin "
            "the channel as you made it, and pass split again."
        )
    if truth is not None and not channel.truth_axes:
        raise InputError("truth: this channel is a control region, so it has no truth level.")
    if truth is not None and not channel.has_truth:
        raise InputError(
            "truth: merging probabilities needs the spectrum inside the wide bins. Pass truth to "
            "the Channel, or fit these bins and use result.rebin."
        )
    reco_axes, rows = _level(channel, channel.reco_axes, reco, "reco")
    truth_axes, columns = _level(channel, channel.truth_axes, truth, "truth")
    merge, covariance = _Merge(rows, columns), channel.data_covariance
    # A masked bin that predicts nothing can join a wide one without its data, and bias nothing.
    is_idle = (channel.signal.reco == 0) & ~channel.signal.response.any(axis=1)
    is_idle &= ~channel.unmasked & (channel.background == 0) & (not channel.is_validation)
    masked = ((~channel.unmasked & ~is_idle) @ rows > 0) | (channel.unmasked @ rows == 0)
    counted = rows * ~np.outer(is_idle, ~masked)
    weights = ratio(
        (channel.data * channel.data_scale) @ counted,
        channel.data @ counted,
        channel.data_scale @ counted / counted.sum(axis=0),
    )
    notes = ["Rebinned since: the notes above are of the bins as they were read."]
    if lost := channel.data @ (rows - counted).sum(axis=1):
        notes.append(f"{lost:.6g} data events of masked bins with no prediction stay left out.")
    nominal = replace(
        channel,
        reco_axes=reco_axes,
        truth_axes=truth_axes,
        data=channel.data @ counted,
        data_scale=weights if covariance is None else np.ones(len(weights)),
        data_covariance=None if covariance is None else counted.T @ covariance @ counted,
        masked=tuple(np.flatnonzero(masked).tolist()),
        signal=merge.signal(channel.signal),
        signal_variances=channel.signal_variances and merge.signal(channel.signal_variances),
        backgrounds=merge.samples(channel.backgrounds),
        background_variances=merge.samples(channel.background_variances),
        notes=(*channel.notes, *notes),
        ensembles={
            source: replace(item, sides={k: merge.side(side) for k, side in item.sides.items()})
            for source, item in channel.ensembles.items()
        },
    )
    if truth is not None:
        _warn_of_lost_members(channel)
    return replace(nominal, nuisances=_nuisances(merge, channel, nominal))


def _warn_of_lost_members(channel: ChannelArrays) -> None:
    sources = {
        item.source
        for item in channel.nuisances.values()
        if isinstance(item, Component) and item.members and SIGNAL in item.up
    }
    for source in sorted(sources - channel.ensembles.keys()):
        warn(
            f"systematics[{source!r}] comes from a file that did not keep its members. If they "
            "vary the truth spectrum, merging truth bins loses that part of the uncertainty. Make "
            "the Channel anew from its histograms, or use result.rebin.",
            InputWarning,
        )


def _level(channel: ChannelArrays, axes: Axes, edges: Any, argument: str) -> tuple[Axes, Array]:
    if not axes:
        return axes, np.zeros((0, 0))
    merged = axes if edges is None else merged_axes(Grid(axes), edges, channel.flow, argument)
    matrix = merging_matrix(Grid(axes), Grid(merged))
    if channel.flow == "sum" and not matrix.any(axis=1).all():
        raise InputError(f"{argument}: with flow='sum' the outer bins are open, so keep both ends.")
    return merged, matrix


@dataclass(frozen=True)
class _Merge:
    rows: Array
    columns: Array

    def signal(self, signal: Signal) -> Signal:
        response = self.rows.T @ signal.response @ self.columns
        return Signal(response, signal.truth @ self.columns, signal.reco @ self.rows)

    def samples(self, samples: dict[str, Array]) -> dict[str, Array]:
        return {name: counts @ self.rows for name, counts in samples.items()}

    def side(self, side: Side) -> Side:
        return replace(
            side,
            signal=side.signal and self.signal(side.signal.unpacked()).packed(),
            reco=None if side.reco is None else side.reco @ self.rows,
            backgrounds=self.samples(side.backgrounds),
            variances=self.samples(side.variances),
        )


def _nuisances(merge: _Merge, old: ChannelArrays, new: ChannelArrays) -> dict[str, Nuisance]:
    """An ensemble is reduced anew, as wide bins feel other combinations of its members."""
    merged: dict[str, Nuisance] = {}
    waiting = dict(new.ensembles)
    for name, item in old.nuisances.items():
        if isinstance(item, Shape):
            up, down = (side and merge.side(side) for side in (item.up, item.down))
            merged[name] = replace(item, up=up, down=down)
        elif not isinstance(item, Component):
            merged[name] = item
        elif item.source in waiting:
            members = {item.source: waiting.pop(item.source)}
            merged = with_components(replace(new, nuisances=merged), members).nuisances
        elif item.source not in new.ensembles:
            lower = None if item.down is None else _change(item.down, merge, old, new)
            merged[name] = replace(item, up=_change(item.up, merge, old, new), down=lower)
    return merged


def _change(
    stored: PackedChange, merge: _Merge, old: ChannelArrays, new: ChannelArrays
) -> PackedChange:
    change = Simulation(old).in_cells(unpacked(stored))
    merged = merge.samples({name: part for name, part in change.items() if name != SIGNAL})
    if SIGNAL in change:
        events = merge.rows.T @ change[SIGNAL] * old.signal.truth
        kept = events @ merge.columns
        of_fakes = (events.sum(axis=1) - kept.sum(axis=1))[:, None] * Simulation(new).origins
        merged[SIGNAL] = ratio(kept, new.signal.truth) + of_fakes
    return packed(merged)
