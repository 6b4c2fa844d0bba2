"""A seeded family of detectors whose nuisances act on the events, not by any interpolation.

Each has an energy scale, a resolution, an efficiency that varies with energy, and a background
whose level and slope are uncertain.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

import hist_eikos as ek
from tests.nature import fitted
from tests.problems import histogram

NAMES = ("scale", "resolution", "efficiency", "slope", "level")
_LOW, _HIGH, _STEPS = 50.0, 400.0, 24  # the measured range, and steps of the integral in each bin


@dataclass(frozen=True)
class Detector:
    power: float = 4.0  # of the falling spectrum
    peak: float = 0.0  # the height of a peak on it
    events: float = 1e6
    resolution: float = 0.08  # of the logarithm of the energy
    scale: float = 0.03
    background: float = 0.2  # over the signal
    bins: int = 7
    finer: int = 2  # reco bins in a truth bin

    @cached_property
    def truth_edges(self):
        return np.geomspace(_LOW, _HIGH, self.bins + 1)

    @cached_property
    def reco_edges(self):
        return np.geomspace(_LOW, _HIGH, self.finer * self.bins + 1)

    @cached_property
    def logs(self):
        """Of the true energies, from three bins below the range to three above."""
        width = np.log(_HIGH / _LOW) / self.bins
        return (
            np.log(_LOW) + width * (np.arange((self.bins + 6) * _STEPS) + 0.5 - 3 * _STEPS) / _STEPS
        )

    @cached_property
    def members(self):
        return np.digitize(np.exp(self.logs), self.truth_edges)[:, None] == 1 + np.arange(self.bins)

    @cached_property
    def nature(self):
        peak = 1 + self.peak * np.exp(-(((self.logs - np.log(150)) / 0.15) ** 2) / 2)
        density = np.exp((1 - self.power) * self.logs) * peak
        return density * self.events / (self.smearing(np.zeros(5)) @ density).sum()

    @property
    def truth(self):
        return self.nature @ self.members

    def smearing(self, nuisances):
        scale, resolution, efficiency = nuisances[:3]
        distance = np.log(self.reco_edges)[:, None] - self.logs - self.scale * scale
        seen = 0.6 * np.exp(0.03 * efficiency * (self.logs - np.log(100)))
        return seen * np.diff(ndtr(distance / self.resolution / 1.15**resolution), axis=0)

    def other(self, nuisances):
        slope, level = nuisances[3:]
        shape = -np.diff((self.reco_edges / _LOW) ** (0.5 - self.power + 0.1 * slope))
        return self.background * self.events * shape * 1.1**level

    def mean(self, nuisances):
        return self.smearing(nuisances) @ self.nature + self.other(nuisances)

    def simulated(self, nuisances):
        folded, reco = self.smearing(nuisances) * self.nature, self.reco_edges
        return {
            "response": histogram(folded @ self.members, reco, self.truth_edges),
            "truth": histogram(self.truth, self.truth_edges),
            "reco": histogram(folded.sum(axis=1), reco),
            "background": {"other": histogram(self.other(nuisances), reco)},
        }

    def channel(self, data, centre=(0,) * 5, **options):
        """The simulation is made at ``centre``, with its variations around that."""
        systematics = {
            name: ek.Systematic(
                *(ek.Variation(**self.simulated(centre + s * one)) for s in (1, -1))
            )
            for name, one in zip(NAMES[:4], np.eye(5), strict=False)
        }
        return ek.Channel(
            histogram(data, self.reco_edges),
            **self.simulated(np.array(centre)),
            systematics=systematics | {"level": ek.Normalization(0.1, ["other"])},
            reco_axes=0,
            mc_stat=False,
            **options,
        )

    def least_errors(self, nuisances):
        """Of the yields and their total, for a fit that knows the detector exactly."""
        folded, mean = self.smearing(nuisances) * self.nature, self.mean(nuisances)
        matched = folded @ self.members
        by_yields = matched * (folded.sum(axis=1) / matched.sum(axis=1))[:, None] / self.truth
        by_nuisances = [(self.mean(nuisances + 1e-5 * one) - mean) / 1e-5 for one in np.eye(5)]
        design = np.column_stack([by_yields, *by_nuisances]) / np.sqrt(mean)[:, None]
        prior = np.diag(np.arange(self.bins + 5) >= self.bins)
        covariance = np.linalg.inv(design.T @ design + prior)[: self.bins, : self.bins]
        return np.sqrt(np.append(covariance.diagonal(), covariance.sum()))

    def study(self, toys, seed=1, **options):
        """By bin and total: the 95% coverage, the mean pull and the error over the least one.

        Last, the share of toys with a warning.
        """
        rng, found, warned = np.random.default_rng(seed), [], 0
        steps = np.tile(ndtri((np.arange(toys) + 0.5) / toys), (5, 1))
        truth = np.append(self.truth, self.truth.sum())
        for toy, nuisances in enumerate(rng.permuted(steps, axis=1).T):
            channel = self.channel(rng.poisson(self.mean(nuisances)))
            result, warnings = fitted(channel, ess=400, seed=toy, **options)
            draws = np.column_stack([result.yields.draws, result.yields.draws.sum(axis=1)])
            error, warned = draws.std(axis=0), warned + bool(warnings)
            covered = np.abs((draws < truth).mean(axis=0) - 0.5) < 0.475
            pull = (draws.mean(axis=0) - truth) / error
            found.append((covered, pull, error / self.least_errors(nuisances)))
        covered, pull, width = np.swapaxes(found, 0, 1)
        return covered.mean(axis=0), pull.mean(axis=0), np.median(width, axis=0), warned / toys


def random_detector(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    return Detector(
        power=rng.uniform(1.5, 5.5),
        peak=rng.choice([0, 1, 5]),
        events=between(1e4, 1e7),
        resolution=between(0.04, 0.12),
        scale=between(0.01, 0.04),
        background=between(0.03, 1),
        bins=int(rng.integers(5, 13)),
        finer=int(rng.integers(2, 4)),
    )
