"""The prediction of all channels at any yields and nuisances, with nothing frozen."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.inputs.arrays import UNASSIGNED
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.sample import INTERPOLATIONS, Nuisances, Sample, odd_and_even
from hist_eikos.prediction.splitting import FoldedSample, background_of, signal_of
from hist_eikos.prediction.treatments import Treatments


class Region(NamedTuple):
    """The samples of one channel."""

    signal: FoldedSample | None
    backgrounds: dict[str, Sample]
    uncertainties: dict[str, Array]  # the covariances of what noise hides of their variations


class Prediction:
    """The channels of a combination, with their variations as some treatments leave them."""

    def __init__(self, combination: Combination, treatments: Sequence[Treatments]) -> None:
        self.combination = combination
        positions = {name: at for at, name in enumerate(combination.sources)}
        self.regions = [_region(own, positions) for own in treatments]

    @property
    def work(self) -> int:
        """Roughly the multiplications for one point."""
        return sum(
            sum(sample.odd.size + sample.nominal.size for sample in backgrounds.values())
            + (
                signal.folding.size + signal.by_rows.odd.size + signal.cells.values.size
                if signal
                else 0
            )
            for signal, backgrounds, _ in self.regions
        )

    @property
    def varies_signal(self) -> Mask:
        """The nuisances with a variation of the signal in some channel."""
        varies = np.zeros(len(self.combination.sources), bool)
        for signal, _, _ in self.regions:
            if signal:
                varies[signal.by_rows.varied] = True
        return varies

    def counts(self, yields: Array, nuisances: Array, interpolation: int | None = None) -> Array:
        """At one point, by the model's own interpolation or by another of the samples'."""
        at, counts = Nuisances(nuisances[None]), np.zeros(len(self.combination.data))
        for rows, sample in self._samples(yields, at):
            other = 0 if interpolation is None else sample.departures(at)[interpolation]
            counts[rows] += sample.factor(at)[0] * (sample.shape(at) + other)[0]
        counts *= self.combination.predicted
        return counts

    def departures(self, yields: Array, nuisances: Array) -> Array:
        """How those others differ at each of some points: (interpolation, point, reco bin)."""
        at = Nuisances(nuisances)
        counts = np.zeros((INTERPOLATIONS, len(nuisances), len(self.combination.data)))
        for rows, sample in self._samples(yields, at):
            counts[..., rows] += sample.factor(at)[:, None] * sample.departures(at)
        counts *= self.combination.predicted
        return counts

    def _samples(self, yields: Array, at: Nuisances) -> Iterator[tuple[slice, Sample]]:
        """The truth bins' own factors are those in the middle of the points."""
        combination = self.combination
        for number, (signal, backgrounds, _) in enumerate(self.regions):
            samples = list(backgrounds.values())
            if signal:
                gains = np.exp(signal.log_gain(at).mean(axis=0))
                samples.append(signal.at(combination.yields_in(number, yields) * gains))
            yield from ((combination.rows[number], sample) for sample in samples)

    def log_factors(self, followed: Mask, *, per_bin: bool) -> Array:
        """The logarithm of the seen yields over the true ones: (side, nuisance, truth bin).

        The fit samples the seen yields, so a change of efficiency that this takes out is exact.

        Args:
            followed: The truth bins that have a factor.
            per_bin: Whether each has its own. Smoothing needs one for the whole spectrum, as it
                acts on the seen yields, and must feel the shape of the true ones.
        """
        combination = self.combination
        size = len(combination.sources), len(combination.truth)
        found = []
        for number, (signal, _, _) in enumerate(self.regions):
            if signal is None:
                continue
            counted, sample = combination.channels[number].unmasked, signal.by_rows
            events = combination.yields_in(number, combination.truth) * (counted @ signal.folding)
            logs = np.repeat(sample.log_factors[:, :, None], len(events), axis=2)
            beyond = signal.log_efficiencies(counted)
            if not per_bin:
                beyond = ratio(beyond @ events, events.sum())[..., None]
                events = np.full(len(events), events.sum())
            logs[:, : beyond.shape[1]] += beyond
            variance = sum(np.square(part).sum(axis=0) for part in odd_and_even(logs))
            found.append(
                (combination.columns[number], sample.scaled, logs, events.clip(0), variance)
            )
        # The channel that decides a yield should be the most linear, so they count by precision.
        shared, total, summed = np.full(size[1], np.inf), np.zeros(size[1]), np.zeros((2, *size))
        for bins, _, _, events, variance in found:
            shared[bins] = np.minimum(shared[bins], np.where(events > 0, variance, np.inf))
        for bins, scaled, logs, events, variance in found:
            weights = events / (1 + events * (variance - np.minimum(shared[bins], variance)))
            total[bins] += weights
            summed[:, scaled, bins] += weights * logs
        return ratio(summed, total) * followed


def _region(treatments: Treatments, positions: dict[str, int]) -> Region:
    channel, cleaned = treatments.channel, treatments.by_sample
    names = [*channel.backgrounds, *({UNASSIGNED} & cleaned.keys())]
    return Region(
        signal_of(treatments, positions) if channel.truth_axes else None,
        {name: background_of(name, treatments, positions) for name in names if name != SIGNAL},
        {name: own.uncertainty for name, own in cleaned.items() if own.uncertainty is not None},
    )
