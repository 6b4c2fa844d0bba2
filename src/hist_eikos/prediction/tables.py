"""A channel's variations as given, in tables no larger than what they change."""

from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hist_eikos._packed import Packed, stacked
from hist_eikos._types import Array, Mask
from hist_eikos.inputs.arrays import Component, Shape, unpacked
from hist_eikos.prediction.changes import SIGNAL, Simulation

_IN_CACHE = 2**15  # values


class Table(NamedTuple):
    """One sample's changes in counts, at the simulated spectrum. The up side comes first."""

    names: tuple[str, ...]
    sides: Array  # (side, nuisance, reco bin); a side that is not given mirrors the other
    is_given: Mask  # (side, nuisance)


class Cells:
    """The changes of the folding matrix, in the cells that any varied response changes.

    Attributes:
        owners: The nuisance and the side of each row of ``values``.
        values: The changes, indexed (row, cell).
    """

    def __init__(self, simulation: Simulation) -> None:
        changes = dict(_varied_responses(simulation))
        self.owners, self.shape = list(changes), simulation.folding.shape
        cells, self.values = stacked(list(changes.values()), self.shape)
        self.rows, self.columns = np.divmod(cells.astype(np.intp), self.shape[1])

    def folded(self, yields: Array) -> Array:
        """Each row's change of the counts for one spectrum."""
        return self._summed(self.values, self.rows, self.shape[0], yields[self.columns])

    def efficiencies(self, counted: Mask) -> Array:
        """Each row's change of the efficiencies, into the counted reco bins."""
        return self.column_sums(self.values, counted[self.rows].astype(float))

    def column_sums(self, values: Array, weights: Array) -> Array:
        """For rows of values of the cells, with a weight for each cell."""
        return self._summed(values, self.columns, self.shape[1], weights)

    def with_rows(self, owners: list[tuple[str, int]], values: Array) -> "Cells":
        """Other changes of the same cells."""
        other = copy(self)
        other.owners, other.values = owners, values
        return other

    def mixed(self, weights: Array) -> Array:
        """The matrix of a weighted sum of the rows."""
        matrix = np.zeros(self.shape)
        matrix[self.rows, self.columns] = weights @ self.values
        return matrix

    def at_points(self, weights: Array, yields: Array) -> Array:
        """The change of the counts for each point's weights and yields."""
        counts = np.zeros((len(yields), self.shape[0]))
        filled, starts = np.unique(self.rows, return_index=True)
        step = max(1, 2**22 // max(len(self.rows), 1))
        for first in range(0, len(yields) if len(filled) else 0, step):
            own = slice(first, first + step)
            cells = weights[own] @ self.values
            cells *= yields[own].take(self.columns, axis=1)
            counts[own, filled] = np.add.reduceat(cells, starts, axis=1)
        return counts

    @staticmethod
    def _summed(values: Array, bins: np.ndarray, size: int, weights: Array) -> Array:
        if not values.size:
            return np.zeros((len(values), size))
        matrix = sparse.csr_array((weights, (bins, np.arange(len(bins)))), (size, len(bins)))
        batches = np.array_split(values, 1 + values.size // _IN_CACHE)
        return np.vstack([(matrix @ batch.T).T for batch in batches])


class Tables:
    """Those of one channel. Normalizations need none."""

    def __init__(self, simulation: Simulation) -> None:
        self.simulation, self.channel = simulation, simulation.channel

    @cached_property
    def cells(self) -> Cells:
        """The varied responses."""
        return Cells(self.simulation)

    @cached_property
    def by_sample(self) -> dict[str, Table]:
        """The table of each sample that something varies."""
        channel, found = self.channel, dict[str, dict[str, dict[int, Array]]]()
        folded = self.cells.folded(channel.signal.truth)
        for (name, side), counts in zip(self.cells.owners, folded, strict=True):
            found.setdefault(SIGNAL, {}).setdefault(name, {})[side] = counts
        is_given = {}
        for name, item in channel.nuisances.items():
            if isinstance(item, Shape | Component):
                is_given[name] = item.up is not None, item.down is not None
                for side, varied in enumerate((item.up, item.down)):
                    for sample, counts in self.simulation.row_changes(varied).items():
                        found.setdefault(sample, {}).setdefault(name, {})[side] = counts
        return {sample: _table(own, is_given, len(channel.data)) for sample, own in found.items()}


def _table(
    changes: dict[str, dict[int, Array]], is_given: dict[str, tuple[bool, bool]], bins: int
) -> Table:
    sides, given = np.zeros((2, len(changes), bins)), np.array([is_given[n] for n in changes]).T
    for at, own in enumerate(changes.values()):
        for side, counts in own.items():
            sides[side, at] = counts
    return Table(tuple(changes), np.where(given[:, :, None], sides, -sides[::-1]), given)


def _varied_responses(simulation: Simulation) -> Iterator[tuple[tuple[str, int], Packed]]:
    for name, item in simulation.channel.nuisances.items():
        for at, side in enumerate((item.up, item.down) if isinstance(item, Shape) else ()):
            if side is not None and side.signal is not None:
                yield (name, at), Packed.of(simulation.least_change(side)[SIGNAL])
        for at, change in enumerate((item.up, item.down) if isinstance(item, Component) else ()):
            if change is not None and SIGNAL in change and change[SIGNAL].ndim == 2:
                yield (name, at), Packed.of(unpacked(change)[SIGNAL])
