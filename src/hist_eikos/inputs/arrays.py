"""A channel as checked, flat arrays: all that the later layers see of the inputs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from hist_eikos._packed import Packed
from hist_eikos._types import Array, Mask
from hist_eikos.histograms.axes import Axes
from hist_eikos.histograms.binned import Flow
from hist_eikos.inputs.systematics import Covariance, FreeNormalization, Normalization


@dataclass(frozen=True, eq=False)
class Signal:
    """The simulated signal, or its variances. ``response`` is indexed (reco, truth)."""

    response: Array
    truth: Array
    reco: Array

    def scaled(self, factor: float) -> "Signal":
        """All three times a factor."""
        return Signal(factor * self.response, factor * self.truth, factor * self.reco)

    def packed(self) -> "PackedSignal":
        """The same without the empty cells."""
        return PackedSignal(Packed.of(self.response), self.truth, self.reco)


@dataclass(frozen=True, eq=False)
class PackedSignal:
    """A varied :class:`Signal`, as it is kept."""

    response: Packed
    truth: Array
    reco: Array

    def unpacked(self) -> Signal:
        """The same with a whole matrix."""
        return Signal(self.response.dense(), self.truth, self.reco)


@dataclass(frozen=True, eq=False)
class Side:
    """One side of a systematic: a whole varied ``signal``, or ``reco`` alone, or neither."""

    signal: PackedSignal | None = None
    reco: Array | None = None
    backgrounds: dict[str, Array] = field(default_factory=dict)
    variances: dict[str, Array] = field(default_factory=dict)  # at reco level, by sample, if known


@dataclass(frozen=True, eq=False)
class Shape:
    """A systematic given by varied histograms."""

    up: Side | None
    down: Side | None
    group: str | None
    smooth: bool | None = False
    symmetrize: bool | None = False


# By sample, the change of the counts. The signal's may be one of the folding matrix instead.
Change = dict[str, Array]
PackedChange = dict[str, Array | Packed]  # the same, as it is kept
UNASSIGNED = ""  # in a change: counts that belong to no sample


def packed(change: Mapping[str, Array]) -> PackedChange:
    """A change without the empty cells of its matrix."""
    return {name: Packed.of(part) if part.ndim == 2 else part for name, part in change.items()}


def unpacked(change: Mapping[str, Array | Packed]) -> Change:
    """A change with its whole matrix."""
    return {
        name: part.dense() if isinstance(part, Packed) else part for name, part in change.items()
    }


@dataclass(frozen=True, eq=False)
class Component:
    """One of the nuisances that an :class:`Ensemble` or a :class:`Covariance` became."""

    source: str  # the name of the whole
    kind: str  # an ensemble's, or "covariance" or "relative covariance"
    members: tuple[str, ...]  # their labels
    loadings: Array  # the direction among the members, of length 1
    up: PackedChange
    down: PackedChange | None  # None mirrors ``up``
    group: str | None


@dataclass(frozen=True, eq=False)
class Members:
    """An :class:`Ensemble` as read. The squared shifts add up with the ``weights``."""

    kind: str
    sides: dict[str, Side]
    weights: Array
    group: str | None


Share = dict[str, Array]  # by sample, the fraction of a standard deviation in each reco bin


@dataclass(frozen=True, eq=False)
class Whole:
    """A systematic that was split."""

    shape: Shape | None  # kept if it was one, as noise shows only in the whole
    shares: dict[str, Share]  # by part


Nuisance = Shape | Normalization | FreeNormalization | Component
Unreduced = Members | Covariance  # the latter with a checked array


# What the yields count: events, a flux or fluence, or multiples of the simulated signal.
Quantity = Literal["events", "flux", "strength"]


class Totals(NamedTuple):
    """Sums over reco bins. ``error`` is that of the data."""

    data: float
    error: float
    signal: float
    background: float


@dataclass(frozen=True, eq=False)
class ChannelArrays:
    """One channel. A control region has no truth axes, and so a response with no columns."""

    name: str | None
    observable: str | None
    luminosity: float
    flow: Flow
    mc_stat: bool
    has_truth: bool  # False if the truth spectrum is made up, as probabilities need none
    reco_axes: Axes
    truth_axes: Axes
    data: Array
    data_scale: Array  # the weight of one effective event; ones for Poisson data
    signal: Signal
    signal_variances: Signal | None
    backgrounds: dict[str, Array]
    background_variances: dict[str, Array]  # of the samples for which they are known
    nuisances: dict[str, Nuisance]
    notes: tuple[str, ...]  # what was understood
    warnings: tuple[str, ...]  # what was warned about
    data_covariance: Array | None = None  # of Gaussian data
    masked: tuple[int, ...] = ()  # the reco bins that are left out of the fit
    effective_area: bool = False  # the response's events are then no subset of truth's
    quantity: Quantity = "events"
    has_own_statistics: bool = False  # even where a sample looks like another channel's
    other_names: dict[str, str] = field(default_factory=dict)  # each to its nuisance's first
    # As read, for other bins to reduce anew. Results of format version 2 lack them.
    ensembles: dict[str, Members] = field(default_factory=dict)
    wholes: dict[str, Whole] = field(default_factory=dict)

    @property
    def unmasked(self) -> Mask:
        """The reco bins that ``mask`` leaves in."""
        return ~np.isin(np.arange(len(self.data)), self.masked)

    @property
    def is_validation(self) -> bool:
        """Whether every bin is masked, so that the channel is only predicted."""
        return len(self.masked) == len(self.data)

    @property
    def data_variances(self) -> Array:
        """Each bin's variance, as observed."""
        if self.data_covariance is None:
            return np.abs(self.data) * self.data_scale
        return self.data_covariance.diagonal()

    def totals(self) -> "Totals":
        """The sums over the unmasked reco bins."""
        used, matrix = self.unmasked, self.data_covariance
        variance = self.data_variances @ used if matrix is None else used @ matrix @ used
        parts = (self.data, self.signal.reco, self.background)
        data, signal, background = (float(part[used].sum()) for part in parts)
        return Totals(data, math.sqrt(max(float(variance), 0)), signal, background)

    @property
    def background(self) -> Array:
        """The sum of the backgrounds."""
        return sum(self.backgrounds.values(), np.zeros(len(self.data)))

    def with_remarks(
        self, *, notes: Iterable[str] = (), warnings: Iterable[str] = ()
    ) -> "ChannelArrays":
        """The channel with more notes and warnings. A warning is given once."""
        all_warnings = tuple(dict.fromkeys((*self.warnings, *warnings)))
        return replace(self, notes=(*self.notes, *notes), warnings=all_warnings)
