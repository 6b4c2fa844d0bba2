"""``smooth`` and ``symmetrize`` as they were in format 2."""

from collections.abc import Mapping

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.inputs.arrays import Change, ChannelArrays, Shape
from hist_eikos.io.former.denoising import Denoiser
from hist_eikos.prediction.changes import SIGNAL, Changes, Simulation, in_counts, scaled

_MARGIN = 1.5  # on the most noise, as the stored variances are estimates themselves


class Treatments:
    """One channel's variations. They are smoothed at the simulated spectrum, not at the trial."""

    def __init__(self, channel: ChannelArrays) -> None:
        self.channel, self.simulation = channel, Simulation(channel)
        self.counts = {SIGNAL: channel.signal.reco, **channel.backgrounds}
        self._variances = dict(channel.background_variances)
        if channel.signal_variances is not None:
            self._variances[SIGNAL] = channel.signal_variances.reco
        self._denoisers: dict[str | None, Denoiser] = {}

    def is_smoothed(self, name: str) -> bool:
        """Whether the user asked to smooth a nuisance."""
        nuisance = self.channel.nuisances.get(name)
        return isinstance(nuisance, Shape) and bool(nuisance.smooth)

    def changes(self, name: str) -> Changes:
        """What the fit used."""
        changes, nuisance = self.simulation.changes(name), self.channel.nuisances[name]
        if not isinstance(nuisance, Shape):
            return changes
        if nuisance.symmetrize and changes.up is not None and changes.down is not None:
            changes = Changes(_mix(changes.up, changes.down, -1), None)
        if not nuisance.smooth:
            return changes
        if changes.up is None or changes.down is None:
            return Changes(*(side and self._smoothed(side, nuisance) for side in changes))
        # What the sides share is usually small, so it needs far more smoothing than the rest.
        odd, even = (self._smoothed(_mix(*changes.both(), sign), nuisance) for sign in (-1, 1))
        return Changes(scaled(_mix(even, odd, 1), 2), scaled(_mix(even, odd, -1), 2))

    def smoothed_efficiency(self, change: Array, name: str) -> Array:
        """A relative change of each truth bin's efficiency, without its noise."""
        channel, nuisance = self.channel, self.channel.nuisances[name]
        if not isinstance(nuisance, Shape):
            return change
        if None not in self._denoisers:
            matched = channel.signal.response.sum(axis=0)
            known = channel.signal_variances
            variances = matched if known is None else known.response.sum(axis=0)
            self._denoisers[None] = Denoiser(
                channel.truth_axes, ratio(variances, matched.clip(0) ** 2)
            )
        return self._denoisers[None](change, self.most_noise(SIGNAL, nuisance))

    def relative_noise(self, sample: str) -> Array:
        """The relative variance of a sample's bins; up to a factor if it is not stored."""
        counts = self.counts[sample].clip(0)
        return ratio(self._variances.get(sample, counts), counts**2)

    def most_noise(self, sample: str, nuisance: Shape) -> float:
        """That of an independent sample, in units of :meth:`relative_noise`."""
        if not (nominal := self._variances.get(sample, np.zeros(0))).any():
            return np.inf
        sides = [side for side in (nuisance.up, nuisance.down) if side is not None]
        varied = max(float(side.variances.get(sample, np.array(np.inf)).sum()) for side in sides)
        return _MARGIN * (1 + varied / float(nominal.sum()))

    def _smoothed(self, change: Change, nuisance: Shape) -> Change:
        smoothed = {}
        for sample, shift in in_counts(change, self.channel.signal.truth).items():
            if sample not in self._denoisers:
                self._denoisers[sample] = Denoiser(
                    self.channel.reco_axes, self.relative_noise(sample)
                )
            counts = self.counts[sample]
            raw = ratio(shift, counts)
            noise = counts * (raw - self._denoisers[sample](raw, self.most_noise(sample, nuisance)))
            spread = noise[:, None] * self.simulation.origins if sample == SIGNAL else noise
            smoothed[sample] = change[sample] - spread
        return smoothed


def _mix(first: Mapping[str, Array], second: Mapping[str, Array], sign: int) -> Change:
    """Half the sum or the difference."""
    return {
        sample: (np.asarray(first.get(sample, 0)) + sign * second.get(sample, 0)) / 2
        for sample in {**first, **second}
    }
