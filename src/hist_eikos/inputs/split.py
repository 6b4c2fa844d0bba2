"""How users split a systematic, and which bins and samples each part then covers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hist_eikos._arguments import number
from hist_eikos._types import Array, Indices, Mask
from hist_eikos.bins.dimension import Dimension
from hist_eikos.bins.grid import Grid
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.histograms.axes import bin_text
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays

Reach = dict[str, Mask]  # by sample, some reco bins
_SLACK = 1e-3  # of a bin's width, for edges that were stored as float32 or typed to a few digits


@dataclass(frozen=True)
class Split:
    """How ``unfold(split=...)`` divides a systematic into parts, each with its own nuisance.

    One nuisance claims that a source moves all channels, samples and bins in step, so precise data
    in one place constrain it everywhere. Split it where that claim is not founded. Every bin of
    every sample keeps its uncertainty.

    Args:
        by: ``"channel"``, ``"sample"``, or the reco edges at which to cut. With several reco
            variables give a dict of edges by axis. A channel that has none of those axes gets a
            part of its own.
        correlation: That between any two parts, from 0 to 1. Above 0 it comes from one more
            nuisance, which they all share.
    """

    by: str | Sequence[float] | Mapping[str | int, Sequence[float]]
    correlation: float = 0.0

    def __post_init__(self) -> None:
        if isinstance(self.by, Mapping) and self.by:
            object.__setattr__(self, "by", {key: _cuts(own) for key, own in self.by.items()})
        elif not (isinstance(self.by, str) and self.by in ("channel", "sample")):
            object.__setattr__(self, "by", _cuts(self.by))
        correlation = number(self.correlation, "Split's correlation", least=0)
        if correlation > 1:
            raise InputError(f"Split's correlation must lie from 0 to 1; got {correlation:g}.")
        object.__setattr__(self, "correlation", correlation)


def _cuts(given: Any) -> tuple[float, ...]:
    try:
        edges = np.atleast_1d(np.asarray(getattr(given, "edges", given), float))
    except (TypeError, ValueError):
        edges = np.zeros(0)
    finite = edges[np.isfinite(edges)]
    is_sound = edges.ndim == 1 and finite.size and not np.isnan(edges).any()
    if isinstance(given, str | bool) or not is_sound or (np.diff(finite) <= 0).any():
        raise InputError(
            "Split's by must be 'channel', 'sample', rising reco edges such as [100, 300], or a "
            f"dict of those by axis; got {given!r}."
        )
    return tuple(finite.tolist())


def unit_of(split: Split) -> str:
    """What each part covers, in a word."""
    return split.by if isinstance(split.by, str) else "range"


def check_axes(split: Split, channels: Sequence[ChannelArrays], argument: str) -> None:
    """Refuse edges whose variable is not plain in these channels."""
    grids = [Grid(channel.reco_axes) for channel in channels]
    names = list(dict.fromkeys(a.name for grid in grids for a in grid.variables if a.name))
    if isinstance(split.by, Mapping):
        for key in split.by:
            if all(grid.find(key) is None for grid in grids):
                raise unknown_name(argument, "reco axis", key, names)
    elif not isinstance(split.by, str) and max(len(names), *(len(g.variables) for g in grids)) > 1:
        example = {names[0] if names else 0: list(split.by)}
        raise InputError(
            f"{argument}: there are several reco variables{f' ({listed(names)})' * bool(names)}. "
            f"Say which one the edges cut, as in Split({example})."
        )


def pieces_of(split: Split, reach: Reach, channel: ChannelArrays, name: str) -> dict[str, Reach]:
    """By label, what each part covers of the bins that a systematic changes in a named channel."""
    everywhere = np.ones(len(channel.data), bool)
    if split.by == "channel":
        found = {name: dict.fromkeys(reach, everywhere)}
    elif split.by == "sample":
        if UNASSIGNED in reach:
            raise InputError("it is in events that belong to no sample. Split it by reco edges.")
        found = {sample: {sample: everywhere} for sample in reach}
    else:
        labels = _range_labels(split, channel, name)
        found = {k: dict.fromkeys(reach, np.array(labels) == k) for k in dict.fromkeys(labels)}
    pieces = {
        label: {sample: bins for sample, bins in piece.items() if (bins & reach[sample]).any()}
        for label, piece in found.items()
    }
    return {label: piece for label, piece in pieces.items() if piece}


def _range_labels(split: Split, channel: ChannelArrays, name: str) -> list[str]:
    grid = Grid(channel.reco_axes)
    by_axis: Mapping[Any, Any] = split.by if isinstance(split.by, Mapping) else {0: split.by}
    columns = []
    for key, cuts in by_axis.items():
        if (at := grid.find(key)) is not None:
            prefix = f"{key} " if isinstance(key, str) else f"axis {key} " * (len(by_axis) > 1)
            places = _places(grid.dimensions[at], np.array(cuts), channel)
            columns.append(np.array([prefix + text for text in _range_texts(cuts)])[places])
    return [", ".join(texts) for texts in zip(*columns, strict=True)] or [name] * grid.size


def _places(dimension: Dimension, cuts: Array, channel: ChannelArrays) -> Indices:
    """For each bin, the number of cuts below it."""
    if dimension.is_category:
        raise InputError(
            f"the reco axis ({dimension.axis}) has categories, and no edges to cut at."
        )
    (lower, upper), slack = dimension.ends, _SLACK * dimension.finite_widths
    places: Indices = np.searchsorted(cuts, lower + slack)
    for at in np.flatnonzero(places != np.searchsorted(cuts, upper - slack)).tolist():
        raise InputError(
            f"{cuts[places[at]]:.9g} lies inside reco bin {at} "
            f"({bin_text(channel.reco_axes, at)}). Cut at an edge."
        )
    return places


def _range_texts(cuts: Sequence[float]) -> Iterator[str]:
    yield f"below {cuts[0]:.9g}"
    yield from (f"{lower:.9g} to {upper:.9g}" for lower, upper in pairwise(cuts))
    yield f"from {cuts[-1]:.9g}"
