"""The prediction after the fit, split into signal and backgrounds, with their errors."""

from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._low_rank import LowRank, Root
from hist_eikos._types import Array, Mask
from hist_eikos.inputs.arrays import UNASSIGNED
from hist_eikos.posterior.record import Predicted, Record, batches_of
from hist_eikos.prediction.changes import SIGNAL


class Fitted(NamedTuple):
    """One sample's posterior in one channel. The total is that of the counted bins."""

    mean: Array
    variance: Array
    total_variance: float


def fitted_samples(record: Record, index: int, counted: Mask) -> tuple[dict[str, Fitted], Array]:
    """Each sample of one channel, and the draws of its total, to whose mean theirs add up."""
    rows, linear, size = (
        record.model.combination.rows[index],
        record.model.linear,
        len(record.theta),
    )
    names = [name for name in linear.samples[index] if name != UNASSIGNED]
    batches = batches_of(size, len(counted))
    means = sum(_sample_draws(record, index, names, own).sum(axis=1) for own in batches) / size
    shares = ratio(np.abs(means), np.abs(means).sum(axis=0))[:, None]
    curved = np.sqrt([linear.samples[index][name].unexplained for name in names])[:, None]
    curved = ratio(curved, curved.sum(axis=0), shares)
    simulation, left_out = _SimulationStatistics(record, index, counted), linear.unexplained[rows]
    added, moments, totals = np.zeros(np.shape(means)), _Moments(counted), np.empty(size)
    for batch in record.predictions(rows, size):
        samples = _sample_draws(record, index, names, batch.draws)
        unexplained = record.draws.unexplained[batch.draws] @ left_out.T + batch.noise
        remainder = batch.counts - samples.sum(axis=0) - unexplained
        simulated, parts = simulation.shifts(batch, names)
        # A shift from a covariance is no one sample's, so all share it.
        moments.add(samples + parts + shares * (remainder - simulated) + curved * unexplained)
        added += shares[:, 0] * remainder.sum(axis=0) + curved[:, 0] * unexplained.sum(axis=0)
        totals[batch.draws] = batch.counts @ counted
    fitted, variances = {}, moments.variances()
    for name, mean, variance in zip(names, means + added / size, variances, strict=True):
        unresolved, unresolved_total = simulation.unresolved(name)
        total = float(variance[-1] + max(unresolved_total, 0))
        fitted[name] = Fitted(mean, variance[:-1] + unresolved.clip(0), total)
    return fitted, totals


def _sample_draws(record: Record, index: int, names: list[str], draws: slice) -> Array:
    """At some draws of the yields and nuisances, indexed (sample, draw, reco bin)."""
    model, nuisances = record.model, record.draws.nuisances[draws]
    samples = np.array([model.linear.samples[index][name].at(nuisances) for name in names])
    if SIGNAL in names:
        folding = model.linear.folding[model.combination.rows[index]]
        samples[names.index(SIGNAL)] += model.seen_at(record.theta[draws]) @ folding.T
    return samples


class _Moments:
    """Of batches indexed (sample, draw, reco bin). The total follows the bins."""

    def __init__(self, counted: Mask) -> None:
        self._counted, self._count = counted, 0

    def add(self, values: Array) -> None:
        values = np.dstack([values, values @ self._counted])
        if not self._count:
            self._first = values[:, :1].copy()  # keeps the digits, and a constant exact
            self._sums, self._squares = np.zeros((2, len(values), values.shape[2]))
        values -= self._first
        self._sums += values.sum(axis=1)
        self._squares += np.einsum("sdb,sdb->sb", values, values)
        self._count += values.shape[1]

    def variances(self) -> Array:
        variances: Array = (self._squares - self._sums**2 / self._count) / (self._count - 1)
        return variances


class _SimulationStatistics:
    """The fit knows only the sum of the samples' fluctuations; given that, each is Gaussian."""

    def __init__(self, record: Record, index: int, counted: Mask) -> None:
        model, rows = record.model, record.model.combination.rows[index]
        self._normals, self._sampled = record.draws.mc_stat, model.simulation[rows]
        bins, covariance = np.zeros(0, int), LowRank.of(np.zeros(0))
        for block in model.linear.statistics:
            if (own := np.isin(block.rows, np.r_[rows])).any():
                bins, covariance = np.array(block.rows)[own], block.covariance.within(own)
        self._bins, self._root = bins - rows.start, Root(covariance)
        self._counted, scales = counted, model.linear.samples[index]
        self._backgrounds = {
            name: scales[name].size ** 2 * variances[self._bins]
            for name, variances in model.combination.channels[index].background_variances.items()
        }

    def shifts(self, batch: Predicted, names: list[str]) -> tuple[Array, Array]:
        """Their sum at some draws, and each sample's expected part."""
        total = batch.counts - batch.noise - batch.bare
        total += self._normals[batch.draws] @ self._sampled.T
        pulls = self._root.transposed_solve(self._root.solve(total[:, self._bins].T)).T
        parts = np.zeros((len(names), *total.shape))
        for part, name in zip(parts, names, strict=True):
            part[:, self._bins] = pulls * self._variances(name)
            if name == SIGNAL:
                np.subtract(total, part, out=part)
        return total, parts

    def unresolved(self, sample: str) -> tuple[Array, float]:
        """The variance around its expected part, in each bin and in all."""
        own, counted = self._variances(sample), self._counted[self._bins]
        variances = np.zeros(len(self._counted))
        variances[self._bins] = own - own**2 * self._root.precisions()
        known = np.square(self._root.solve((own * counted)[:, None])).sum()
        return variances, float(own @ counted - known)

    def _variances(self, sample: str) -> Array:
        """The signal has what the backgrounds leave, and so their variance."""
        zeros = np.zeros(len(self._bins))
        others = sum(self._backgrounds.values(), zeros)
        return others if sample == SIGNAL else self._backgrounds.get(sample, zeros)
