"""A channel's samples, with each variation split into factors and a shape."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Indices, Mask
from hist_eikos.inputs.arrays import Component
from hist_eikos.inputs.systematics import FreeNormalization
from hist_eikos.prediction.changes import SIGNAL, Simulation
from hist_eikos.prediction.sample import MOST_FACTOR, Nuisances, Sample, odd_and_even
from hist_eikos.prediction.tables import Cells, Table
from hist_eikos.prediction.treatments import Treatments

_MOST_CHANGE = 1e3  # of a cell over its nominal, which may be empty or all but


@dataclass(frozen=True, eq=False)
class FoldedSample:
    """The signal, whose shape is a folding matrix on a parabola, times the yields.

    A variation changes that matrix column by column, row by row, and cell by cell. A varied
    response also has a factor on each truth bin, which the caller puts on the yields.
    """

    by_rows: Sample  # its shapes are the changes of the rows, in counts of the simulation
    folding: Array
    origins: Array  # takes yields to each reco bin's size over the simulation's
    levels: tuple[Array, Array]  # the columns' changes: odd and even, by (variation, truth bin)
    log_gains: Array  # of those factors: (side, variation, truth bin)
    cells: Cells
    owners: Indices  # the variation of each row of the cells
    cell_weights: tuple[Array, Array]  # odd and even, for each of those rows

    def log_gain(self, at: Nuisances) -> Array:
        """The logarithm of each truth bin's own factor at each point."""
        (odd, even), varied = odd_and_even(self.log_gains), self.by_rows.varied
        total: Array = at.values[:, varied] @ odd + at.bends[:, varied] @ even
        return total

    def at(self, yields: Array) -> Sample:
        """The signal of one spectrum."""
        growth, folded = self.origins @ yields, self.cells.folded(yields)
        parts = []
        for rows, levels, weights in zip(
            (self.by_rows.odd, self.by_rows.even), self.levels, self.cell_weights, strict=True
        ):
            parts.append(rows * growth + (levels * yields) @ self.folding.T)
            np.add.at(parts[-1], self.owners, weights[:, None] * folded)
        return replace(self.by_rows, nominal=self.folding @ yields, odd=parts[0], even=parts[1])

    def shape(self, at: Nuisances, yields: Array) -> Array:
        """The counts without the factor, for each point's nuisances and yields."""
        x = at.values[:, self.by_rows.varied]
        level, rows, weights = self._coefficients(x, x * x)
        counts: Array = (level * yields) @ self.folding.T + rows * (yields @ self.origins.T)
        return counts + self.cells.at_points(weights, yields)

    def mean_folding(self, at: Nuisances) -> Array:
        """The matrix without the factor, averaged over the points. No cell turns negative."""
        x = at.values[:, self.by_rows.varied]
        level, rows, weights = self._coefficients(x.mean(axis=0), (x * x).mean(axis=0))
        matrix = level * self.folding + rows[:, None] * self.origins + self.cells.mixed(weights)
        floored: Array = np.where((self.folding < 0) | (x == x[0]).all(), matrix, matrix.clip(0))
        return floored

    def log_efficiencies(self, counted: Mask) -> Array:
        """The variations' changes of the efficiencies beyond the factor: (side, variation, bin)."""
        nominal = counted @ self.folding
        parts = []
        for rows, levels, weights in zip(
            (self.by_rows.odd, self.by_rows.even), self.levels, self.cell_weights, strict=True
        ):
            parts.append((rows * counted) @ self.origins + levels * nominal)
            np.add.at(parts[-1], self.owners, weights[:, None] * self.cells.efficiencies(counted))
        factors = 1 + ratio(np.array([parts[1] + parts[0], parts[1] - parts[0]]), nominal)
        logs: Array = self.log_gains + np.log(factors.clip(1 / MOST_FACTOR, MOST_FACTOR))
        return logs

    def _coefficients(self, x: Array, square: Array) -> tuple[Array, Array, Array]:
        odd, even = self.cell_weights
        return (
            1 + x @ self.levels[0] + square @ self.levels[1],
            x @ self.by_rows.odd + square @ self.by_rows.even,
            x[..., self.owners] * odd + square[..., self.owners] * even,
        )


def background_of(name: str, treatments: Treatments, positions: Mapping[str, int]) -> Sample:
    """``positions`` are those of the nuisances among all."""
    table, nominal = _table(name, treatments), treatments.counts[name]
    is_linear = _is_linear(table, treatments)
    factors = np.where(is_linear, 1, _factors(table, nominal, treatments))
    shapes = (nominal + table.sides) / factors[:, :, None] - nominal
    return _sample(name, treatments, positions, np.log(factors), shapes)


def signal_of(treatments: Treatments, positions: Mapping[str, int]) -> FoldedSample:
    """A side that is not given has the inverse factors, and the opposite shape times a factor."""
    table, simulation = _table(SIGNAL, treatments), treatments.simulation
    numbers = {name: at for at, name in enumerate(table.names)}
    cells = _cells_as_used(dict(zip(table.names, table.is_given.T, strict=True)), treatments)
    owners = np.array([numbers[name] for name, _ in cells.owners], np.intp)
    sides = np.array([side for _, side in cells.owners], np.intp)
    factors, rows = _factors(table, treatments.counts[SIGNAL], treatments), table.sides.copy()
    rows[sides, owners] -= cells.folded(treatments.channel.signal.truth)
    gains = np.ones((*factors.shape, simulation.folding.shape[1]))
    gains[sides, owners] = _gains(
        cells, rows[sides, owners], factors[sides, owners], owners, simulation
    )
    gains[:, _is_linear(table, treatments)] = 1
    for values, own in zip(cells.values, gains[sides, owners], strict=True):
        values /= own[cells.columns]

    def on_both_sides(changes: Array, chosen: Indices | slice = slice(None)) -> Array:
        """Changes over the factor where they are given; the opposite change where not."""
        is_given, own = table.is_given[:, chosen, None], factors[:, chosen, None]
        return np.where(is_given, changes / own, -changes[::-1])

    log_factors, log_gains = np.log(factors), np.log(gains)
    return FoldedSample(
        _sample(
            SIGNAL,
            treatments,
            positions,
            np.where(table.is_given, log_factors, -log_factors[::-1]),
            on_both_sides(rows),
        ),
        simulation.folding,
        simulation.origins,
        odd_and_even(on_both_sides(1 / gains - factors[:, :, None])),
        np.where(table.is_given[:, :, None], log_gains, -log_gains[::-1]),
        cells,
        owners,
        odd_and_even(on_both_sides(np.eye(2)[:, sides, None], owners)[:, :, 0]),
    )


def _cells_as_used(is_given: Mapping[str, Mask], treatments: Treatments) -> Cells:
    """A row for each side that is used, with as much of its asymmetry as is kept."""
    cells = treatments.tables.cells
    given = dict(zip(cells.owners, cells.values, strict=True))
    names = dict.fromkeys(name for name, _ in given)
    owners = [(name, side) for name in names for side in (0, 1) if is_given[name][side]]
    values = np.zeros((len(owners), len(cells.rows)))
    for row, (name, side) in zip(values, owners, strict=True):
        kept = treatments.kept_asymmetries.get(name, 1)
        row += (kept + 1) / 2 * given.get((name, side), 0)
        row += (kept - 1) / 2 * given.get((name, 1 - side), 0)
    return cells.with_rows(owners, values)


def _gains(
    cells: Cells, rows: Array, factors: Array, owners: Indices, simulation: Simulation
) -> Array:
    """The change that the cells of each truth bin have in common, beyond the factor on all.

    The larger scatter of the two sides counts, since events that move may just leave on one.
    """
    nominal, total = (
        simulation.folding[cells.rows, cells.columns],
        np.abs(simulation.folding).sum(axis=0),
    )
    mean = ratio(cells.column_sums(cells.values, np.sign(nominal)), total)
    sizes = np.abs(cells.values)
    relative = ratio(sizes, np.maximum(np.abs(nominal), sizes / _MOST_CHANGE))
    squares = cells.column_sums(sizes * relative, np.ones(len(nominal)))
    scatter = np.sqrt((ratio(squares, total) - mean**2).clip(0))
    larger = np.zeros((owners.max(initial=0) + 1, len(total)))
    np.maximum.at(larger, owners, scatter)
    mean += ratio(rows @ simulation.origins, total)
    beyond = ((1 + mean) / factors[:, None] - 1) * (total > 0)
    return _common_factor(beyond, larger[owners] / factors[:, None])


def _table(sample: str, treatments: Treatments) -> Table:
    if sample in treatments.by_sample:
        return treatments.by_sample[sample].table
    return Table((), np.zeros((2, 0, len(treatments.channel.data))), np.zeros((2, 0), bool))


def _factors(table: Table, nominal: Array, treatments: Treatments) -> Array:
    """The change that each side's bins have in common: the total's, less their scatter about it.

    So a bin that a variation leaves alone gets no factor that its shape would have to undo.
    """
    weights = np.abs(nominal) * (treatments.channel.unmasked | treatments.channel.is_validation)
    weights, changes = ratio(weights, weights.sum()), ratio(table.sides, nominal)
    mean = changes @ weights
    return _common_factor(mean, np.sqrt(np.square(changes - mean[..., None]) @ weights))


def _common_factor(mean: Array, scatter: Array) -> Array:
    factors: Array = 1 + mean - mean.clip(-scatter, scatter)
    return factors.clip(1 / MOST_FACTOR, MOST_FACTOR)


def _is_linear(table: Table, treatments: Treatments) -> Mask:
    items = (treatments.channel.nuisances[name] for name in table.names)
    return np.array([isinstance(item, Component) and item.down is None for item in items], bool)


def _sample(
    sample: str, treatments: Treatments, positions: Mapping[str, int], logs: Array, shapes: Array
) -> Sample:
    table, nuisances = _table(sample, treatments), treatments.channel.nuisances
    scaling = {
        name: own[sample] for name, own in treatments.normalizations.items() if sample in own
    }
    freed = [
        name
        for name, item in nuisances.items()
        if isinstance(item, FreeNormalization) and sample in item.samples
    ]

    def placed(*names: str) -> Indices:
        return np.array([positions[name] for name in names], np.intp)

    return Sample(
        placed(*table.names),
        placed(*table.names, *scaling),
        placed(*freed),
        np.column_stack([logs, *map(np.log, scaling.values())]),
        treatments.counts[sample],
        *odd_and_even(shapes),
        table.is_given[0] != table.is_given[1],
        _is_linear(table, treatments),
    )
