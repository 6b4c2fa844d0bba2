"""What one standard deviation of a nuisance changes in one channel, as the user gave it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.inputs.arrays import (
    Change,
    ChannelArrays,
    Component,
    PackedChange,
    Shape,
    Side,
    unpacked,
)
from hist_eikos.inputs.systematics import Normalization, relative_changes
from hist_eikos.prediction.folding import folding_matrix

SIGNAL = "signal"


class Changes(NamedTuple):
    """Both sides of a nuisance. A side that is None mirrors the other."""

    up: Change | None
    down: Change | None

    def both(self) -> tuple[Change, Change]:
        """The two sides, with a missing one as the negative of the other."""
        up, down = self.up or {}, self.down or {}
        return (
            scaled(down, -1) if self.up is None else up,
            scaled(up, -1) if self.down is None else down,
        )

    def symmetrized(self) -> "Changes":
        """Half the difference of the sides, and its mirror image."""
        up, down = self.both()
        zero = np.zeros(())
        return Changes({s: (up.get(s, zero) - down.get(s, zero)) / 2 for s in up | down}, None)


def scaled(change: Mapping[str, Array], factor: float) -> Change:
    """A multiple of a change."""
    return {sample: factor * part for sample, part in change.items()}


def in_counts(change: Mapping[str, Array], yields: Array) -> dict[str, Array]:
    """Each sample's change in reco-level counts, with the signal at these yields."""
    return {name: part @ yields if name == SIGNAL else part for name, part in change.items()}


@dataclass(frozen=True, eq=False)
class Simulation:
    """A channel's nominal simulation, from which its variations depart."""

    channel: ChannelArrays

    @cached_property
    def folding(self) -> Array:
        """The nominal folding matrix."""
        return folding_matrix(self.channel.signal, is_area=self.channel.effective_area)

    @cached_property
    def efficiency(self) -> Array:
        """The reco-level events per truth-level one, fakes included."""
        efficiency: Array = self.folding.sum(axis=0)
        return efficiency

    @cached_property
    def origins(self) -> Array:
        """Each reco bin's folding row per simulated event. An empty bin follows all signal."""
        reco = self.channel.signal.reco
        return ratio(self.folding, reco[:, None], ratio(self.efficiency, reco.sum()))

    def factors(self, name: str) -> dict[str, Array]:
        """A normalization's factors at +1 and -1, by sample. Other nuisances have none."""
        if not isinstance(item := self.channel.nuisances[name], Normalization):
            return {}
        down, up = relative_changes(item)
        lower = 1 + down if isinstance(item.uncertainty, tuple) else 1 / (1 + up)
        return dict.fromkeys(item.samples or (), np.array([1 + up, lower]))

    def changes(self, name: str) -> Changes:
        """Those of one nuisance, before any smoothing or symmetrizing."""
        nuisance = self.channel.nuisances[name]
        if isinstance(nuisance, Shape):
            sides = (nuisance.up, nuisance.down)
            return Changes(*(None if side is None else self.change(side) for side in sides))
        if isinstance(nuisance, Component):
            kept = (nuisance.up, nuisance.down)
            return Changes(*(None if own is None else self.in_cells(unpacked(own)) for own in kept))
        nominal = {SIGNAL: self.folding, **self.channel.backgrounds}
        scaling = {sample: nominal[sample] for sample in nuisance.samples or ()}
        if not isinstance(nuisance, Normalization):
            return Changes(scaling, None)
        down, up = relative_changes(nuisance)
        is_asymmetric = isinstance(nuisance.uncertainty, tuple)
        return Changes(scaled(scaling, up), scaled(scaling, down) if is_asymmetric else None)

    def change(self, side: Side) -> Change:
        """That of one variation, with the signal's as one of the folding matrix."""
        return self.in_cells(self.least_change(side))

    def least_change(self, side: Side) -> Change:
        """The same, with a matrix only if the response is varied."""
        change = self.row_changes(side)
        if side.signal is not None:
            folding = folding_matrix(side.signal.unpacked(), is_area=self.channel.effective_area)
            folding -= self.folding
            folding[:, side.signal.truth == 0] = 0
            change[SIGNAL] = folding
        return change

    def in_cells(self, change: Change) -> Change:
        """A change of the signal's counts spreads over the truth bins that they come from."""
        if SIGNAL not in change or change[SIGNAL].ndim == 2:
            return change
        return change | {SIGNAL: change[SIGNAL][:, None] * self.origins}

    def row_changes(self, side: Side | PackedChange | None) -> Change:
        """The changes in counts of the samples whose truth bins need not be told apart."""
        if not isinstance(side, Side):
            return unpacked(
                {sample: part for sample, part in (side or {}).items() if part.ndim == 1}
            )
        nominal = self.channel.backgrounds
        change = {name: varied - nominal[name] for name, varied in side.backgrounds.items()}
        if side.signal is None and side.reco is not None:
            change[SIGNAL] = side.reco - self.channel.signal.reco
        return change
