"""The prediction after the fit, split into signal and backgrounds, with their errors."""

from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._low_rank import LowRank, Root
from hist_eikos._types import Array, Mask
from hist_eikos.inputs.arrays import UNASSIGNED
from hist_eikos.posterior.record import Record
from hist_eikos.prediction.changes import SIGNAL


class Fitted(NamedTuple):
    """One sample's posterior in one channel. The total is that of the counted bins."""

    mean: Array
    variance: Array
    total_variance: float


def fitted_samples(record: Record, index: int, counted: Mask) -> tuple[dict[str, Fitted], Array]:
    """Each sample of one channel, and draws of its prediction, to whose mean theirs add up."""
    rows, linear = record.model.combination.rows[index], record.model.linear
    total, noise = record.predicted_and_noise(rows)
    samples = _sample_draws(record, index)
    means = np.array([draws.mean(axis=0) for draws in samples.values()])
    shares = ratio(np.abs(means), np.abs(means).sum(axis=0))
    remainder = total - sum(samples.values())
    simulation = _SimulationStatistics(record, index, total - noise, counted)
    unexplained = record.draws.unexplained @ linear.unexplained[rows].T + noise
    curved = np.sqrt([linear.samples[index][name].unexplained for name in samples])
    curved = ratio(curved, curved.sum(axis=0), shares)
    # A shift from a covariance is no one sample's, so all share it.
    unassigned, fitted = remainder - simulation.shifts - unexplained, {}
    for (name, draws), mean, share, own in zip(samples.items(), means, shares, curved, strict=True):
        shifts, unresolved, unresolved_total = simulation.part_of(name)
        moves = draws + shifts + share * unassigned + own * unexplained
        moves -= moves[0]  # keeps a constant exact
        fitted[name] = Fitted(
            mean + share * (remainder - unexplained).mean(axis=0) + own * unexplained.mean(axis=0),
            moves.var(axis=0, ddof=1) + unresolved.clip(0),
            float((moves @ counted).var(ddof=1) + max(unresolved_total, 0)),
        )
    return fitted, total


def _sample_draws(record: Record, index: int) -> dict[str, Array]:
    """Each sample at each draw of the yields and nuisances, indexed (draw, reco bin)."""
    model, draws = record.model, record.draws
    samples = {
        name: terms.at(draws.nuisances) for name, terms in model.linear.samples[index].items()
    }
    samples.pop(UNASSIGNED, None)
    if SIGNAL in samples:
        folding = model.linear.folding[model.combination.rows[index]]
        samples[SIGNAL] += model.seen_at(record.theta) @ folding.T
    return samples


class _SimulationStatistics:
    """The fit knows only the sum of the samples' fluctuations; given that, each is Gaussian."""

    def __init__(self, record: Record, index: int, total: Array, counted: Mask) -> None:
        model, rows = record.model, record.model.combination.rows[index]
        self.shifts = total - model.predict(record.theta, rows)
        self.shifts += record.draws.mc_stat @ model.simulation[rows].T
        bins, covariance = np.zeros(0, int), LowRank.of(np.zeros(0))
        for block in model.linear.statistics:
            if (own := np.isin(block.rows, np.r_[rows])).any():
                bins, covariance = np.array(block.rows)[own], block.covariance.within(own)
        self._bins, self._root = bins - rows.start, Root(covariance)
        self._counted, scales = counted[self._bins], model.linear.samples[index]
        self._pulls = self._root.transposed_solve(self._root.solve(self.shifts[:, self._bins].T)).T
        self._backgrounds = {
            name: scales[name].size ** 2 * variances[self._bins]
            for name, variances in model.combination.channels[index].background_variances.items()
        }

    def part_of(self, sample: str) -> tuple[Array, Array, float]:
        """Its expected shift at each draw, and the variance around that in each bin and in all."""
        zeros = np.zeros(len(self._bins))
        # The signal has what the backgrounds leave, and so their variance.
        others = sum(self._backgrounds.values(), zeros)
        own = others if sample == SIGNAL else self._backgrounds.get(sample, zeros)
        shifts, variances = np.zeros(self.shifts.shape), np.zeros(self.shifts.shape[1])
        shifts[:, self._bins] = self._pulls * own
        variances[self._bins] = own - own**2 * self._root.precisions()
        known = np.square(self._root.solve((own * self._counted)[:, None])).sum()
        shifts = self.shifts - shifts if sample == SIGNAL else shifts
        return shifts, variances, float(own @ self._counted - known)
