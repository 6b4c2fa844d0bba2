"""Channels stacked into one linear model of the yields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.neighbours import Neighbours, neighbours
from hist_eikos.errors import InputError, listed
from hist_eikos.histograms.axes import Axes, bin_text, describe, size_of
from hist_eikos.histograms.binned import Flow
from hist_eikos.inputs.arrays import ChannelArrays, Component
from hist_eikos.inputs.systematics import FreeNormalization, Normalization, relative_changes
from hist_eikos.prediction.blocks import Block
from hist_eikos.prediction.likelihood import Likelihood
from hist_eikos.prediction.pooling import pooled_truth
from hist_eikos.prediction.sharing import with_shared_components
from hist_eikos.prediction.simulation import Key, blocks_of, fluctuations, shared_samples
from hist_eikos.prediction.treatments import treatments_of


@dataclass(frozen=True)
class Observable:
    """One unfolded spectrum. Its yields are at the luminosity of its first channel."""

    name: str | None
    axes: Axes
    bins: slice  # among the yields of all observables
    luminosity: float
    flow: Flow
    prefix: str  # of its labels, when there are several observables

    @cached_property
    def grid(self) -> Grid:
        """What the axes say of the bins."""
        return Grid(self.axes)


@dataclass(frozen=True)
class Source:
    """One nuisance, across the channels that share it."""

    group: str | None
    lower: float  # where a sample would turn negative, if its shifts add up
    background_lower: float  # the same for the backgrounds alone
    is_free: bool  # a factor with a flat prior, nominally 1
    part_of: str | None = None  # the ensemble or the covariance of which it is a component

    @property
    def nominal(self) -> float:
        """The value at which it shifts nothing."""
        return float(self.is_free)


class Combination:
    """The reco bins of all channels in a row, against the truth bins of all observables.

    Attributes:
        truth: The simulated yields, pooled over the channels.
        truth_noise: Their relative variance, where the simulation's statistics count.
    """

    def __init__(self, channels: Sequence[ChannelArrays]) -> None:
        self.channel_names = [c.name or f"channel {at}" for at, c in enumerate(channels)]
        _check_distinct(channels, self.channel_names)
        self.channels = channels = with_shared_components(channels)
        self.observables = _observables(self.channels, self.channel_names)
        self.sources = _sources(self.channels)
        self.rows = _slices([len(channel.data) for channel in channels])
        self.data = np.concatenate([channel.data for channel in channels])
        self.data_scale = np.concatenate([channel.data_scale for channel in channels])
        self.background = np.concatenate([channel.background for channel in channels])
        self.volumes = np.concatenate([o.grid.volumes() for o in self.observables.values()])
        self.truth, self.truth_noise = np.zeros((2, len(self.volumes)))
        self.folding = np.zeros((len(self.data), len(self.truth)))
        self.treatments = list(map(treatments_of, channels))
        self.columns, self.exposures = zip(*map(self._exposure, channels), strict=True)
        for at, (bins, exposure) in enumerate(zip(self.columns, self.exposures, strict=True)):
            self.folding[self.rows[at], bins] = exposure * self.treatments[at].simulation.folding
        for observable in self.observables.values():
            own = [at for at, bins in enumerate(self.columns) if bins == observable.bins]
            self.truth[observable.bins], self.truth_noise[observable.bins] = pooled_truth(
                [channels[at] for at in own], [self.exposures[at] for at in own]
            )
        self.filled = self.truth > 0
        self.predicted = self.folding.any(axis=1) | (self.background != 0)
        self.fitted = self.predicted & np.concatenate([c.unmasked for c in channels])
        self.likelihood = Likelihood(channels, self.rows, self.fitted)
        if not self.filled.any():
            raise InputError("response is empty in range, so there is nothing to unfold. Fill it.")
        self.refuse_truth_bins(
            (self.folding.sum(axis=0) > 0) & (self.folding[self.fitted].sum(axis=0) <= 0),
            "mask leaves out every reco bin that sees truth bins",
            "so the data say nothing about them. Mask fewer bins, or merge those truth bins.",
        )

    def _exposure(self, channel: ChannelArrays) -> tuple[slice, float]:
        """The channel's truth bins, and its luminosity over that of the yields."""
        if not channel.truth_axes:
            return slice(0, 0), 1.0
        observable = self.observables[channel.observable]
        return observable.bins, channel.luminosity / observable.luminosity

    def yields_in(self, channel: int, yields: Array) -> Array:
        """The yields that a channel sees, at its own luminosity."""
        seen: Array = self.exposures[channel] * yields[self.columns[channel]]
        return seen

    def by_component(self, values: Mapping[str, float]) -> dict[str, float]:
        """Held values, with the name of an ensemble or a covariance spelled out as nuisances."""
        spelled = dict(values)
        for name, source in self.sources.items():
            if source.part_of and source.part_of in values.keys() - self.sources.keys():
                if values[source.part_of] != 0:
                    raise InputError(
                        f"fixed[{source.part_of!r}] must be 0, as it stands for several nuisances. "
                        f"Give other values to single ones, such as {name!r}."
                    )
                spelled.pop(source.part_of, None)
                spelled.setdefault(name, 0.0)
        return spelled

    def freed(self, name: str) -> Array:
        """The backgrounds that a free normalization scales, in the fitted bins."""
        counts = np.zeros(len(self.data))
        for channel, rows in zip(self.channels, self.rows, strict=True):
            for sample in getattr(channel.nuisances.get(name), "samples", ()):
                counts[rows] += channel.backgrounds[sample]
        return np.where(self.fitted, counts, 0)

    def statistics(
        self, yields: Sequence[Array], sizes: Sequence[Mapping[str, float]]
    ) -> tuple[Block, ...]:
        """The simulation's covariance, given each channel's yields and sizes of its backgrounds."""
        samples = {
            (at, name): covariance
            for at, own in enumerate(zip(self.channels, yields, sizes, strict=True))
            for name, covariance in fluctuations(*own).items()
        }
        signal = np.concatenate([channel.signal.reco for channel in self.channels])
        return tuple(blocks_of(samples, self._shared, self.rows, signal + self.background))

    @cached_property
    def _shared(self) -> list[list[Key]]:
        return shared_samples(self.channels)

    def neighbours(self) -> Neighbours:
        """The runs of three neighbouring truth bins, none of them empty."""
        parts = [neighbours(o.grid, o.bins.start) for o in self.observables.values()]
        bins, centres = np.hstack([p.bins for p in parts]), np.hstack([p.centres for p in parts])
        whole = self.filled[bins].all(axis=0)
        return Neighbours(bins[:, whole], centres[:, whole])

    def labels(self, quantity: str) -> list[str]:
        """A label such as ``yields[2]`` for each truth bin."""
        return [
            f"{observable.prefix}{quantity}[{index}]"
            for observable in self.observables.values()
            for index in range(size_of(observable.axes))
        ]

    def bin_texts(self) -> list[str]:
        """Each truth bin's number and range, for messages."""
        return [
            f"{observable.prefix}{index} ({bin_text(observable.axes, index)})"
            for observable in self.observables.values()
            for index in range(size_of(observable.axes))
        ]

    def reco_text(self, row: int) -> str:
        """One reco bin's number and range, with its channel if there are several."""
        at = next(at for at, rows in enumerate(self.rows) if row < rows.stop)
        index = row - self.rows[at].start
        where = f" of {self.channel_names[at]}" * (len(self.channels) > 1)
        return f"{index} ({bin_text(self.channels[at].reco_axes, index)}){where}"

    def refuse_truth_bins(self, bad: Mask, before: str, after: str) -> None:
        """Raise with the bad bins named between two texts, if there are any."""
        if bad.any():
            raise InputError(
                f"{before} {listed(np.array(self.bin_texts())[bad].tolist())}, {after}"
            )


def _slices(sizes: Sequence[int]) -> list[slice]:
    ends = np.cumsum(sizes).tolist()
    return [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]


def _check_distinct(channels: Sequence[ChannelArrays], names: Sequence[str]) -> None:
    for index, (channel, name) in enumerate(zip(channels, names, strict=True)):
        if channel in channels[:index]:
            raise InputError(f"channels: {name} is listed twice, which would count its data twice.")
        if name in names[:index]:
            raise InputError(f"channels: two have the name {name!r}. Rename one.")


def _observables(
    channels: Sequence[ChannelArrays], names: Sequence[str]
) -> dict[str | None, Observable]:
    first: dict[str | None, ChannelArrays] = {}
    for channel, name in zip(channels, names, strict=True):
        if not channel.truth_axes:
            continue
        axes, wanted = channel.truth_axes, first.setdefault(channel.observable, channel).truth_axes
        if not Grid(wanted).matches(Grid(axes)):
            raise InputError(
                f"channels: {name} has the truth binning ({describe(axes)}), but an earlier "
                f"channel has ({describe(wanted)}). Use the same axes in the same order, or "
                "give each channel its own observable."
            )
    if not first:
        raise InputError("response is missing: control regions alone leave nothing to unfold.")
    if None in first and len(first) > 1:
        raise InputError("channels: some have an observable and some do not. Name it in each.")
    bins = _slices([size_of(channel.truth_axes) for channel in first.values()])
    return {
        name: Observable(
            name,
            _truth_axes(channels, name),
            own,
            c.luminosity,
            c.flow,
            f"{name}:" * (len(first) > 1),
        )
        for (name, c), own in zip(first.items(), bins, strict=True)
    }


def _truth_axes(channels: Sequence[ChannelArrays], observable: str | None) -> Axes:
    """The first channel's. Labelled bins have no width if any channel has them as categories."""
    all_axes = [c.truth_axes for c in channels if c.truth_axes and c.observable == observable]
    return tuple(
        next((axis for axis in alike if axis.kind == "category"), alike[0])
        for alike in zip(*all_axes, strict=True)
    )


def _sources(channels: Sequence[ChannelArrays]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for channel in channels:
        for name, nuisance in channel.nuisances.items():
            is_free = isinstance(nuisance, FreeNormalization)
            lower = 0.0 if is_free else -np.inf
            if isinstance(nuisance, Normalization) and (down := relative_changes(nuisance)[0]) < 0:
                lower = 1 / down
            earlier = sources.get(name, Source(nuisance.group, lower, -np.inf, is_free))
            if earlier.is_free != is_free or len({earlier.group, nuisance.group} - {None}) > 1:
                raise InputError(
                    f"systematics[{name!r}] differs between channels in its group, or is free in "
                    "only some. Make them agree, or use two names."
                )
            on_backgrounds = set(getattr(nuisance, "samples", None) or ()) - {"signal"}
            sources[name] = Source(
                earlier.group or nuisance.group,
                max(earlier.lower, lower),
                max(earlier.background_lower, lower if on_backgrounds else -np.inf),
                is_free,
                nuisance.source if isinstance(nuisance, Component) else None,
            )
    return sources
