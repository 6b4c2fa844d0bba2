"""Spectra with peaks, edges and knees, in bins narrower than the resolution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

import hist_eikos as ek


@dataclass(frozen=True)
class Blurred:
    """Nature and the simulation have their own densities, smeared point by point."""

    truth_edges: np.ndarray
    reco_edges: np.ndarray
    response: np.ndarray
    simulated: np.ndarray
    truth: np.ndarray
    expected: np.ndarray

    def channel(self, data, **more):
        reco, truth = self.reco_edges, self.truth_edges
        return ek.Channel(
            (data, reco),
            (self.response, reco, truth),
            truth=(self.simulated, truth),
            reco_axes=0,
            mc_stat=False,
            **more,
        )

    def iterations(self, toys, count=128):
        """D'Agostini's estimates for rows of data, after each iteration."""
        folding, estimate = self.response / self.simulated, self.simulated
        for _ in range(count):
            estimate = (
                estimate * (toys / (estimate @ folding.T).clip(1e-300) @ folding) / folding.sum(0)
            )
            yield estimate

    @property
    def is_measured(self):
        return self.truth * self.response.sum(0) / self.simulated > 1

    def error(self, estimates):
        """The mean squared error, over the variance that a perfect detector would give."""
        variance = self.truth * self.simulated / self.response.sum(0)
        return np.mean(((np.array(estimates) - self.truth) ** 2 / variance)[:, self.is_measured])


def blurred(edges, nature, simulated, resolution, events, *, reco=None, efficiency=lambda x: 0.8):
    """``resolution`` is a width, or a function that gives one."""
    reco, points = edges if reco is None else reco, 16
    widths = np.repeat(np.diff(edges), points) / points
    x = edges[0] + np.cumsum(widths) - widths / 2
    width = resolution(x) if callable(resolution) else resolution
    folding = np.diff(ndtr((reco[:, None] - x) / width), axis=0) * efficiency(x)
    real, model = (
        w * events / (folding @ w).sum() for w in (nature(x) * widths, simulated(x) * widths)
    )
    binned = (v.reshape(*v.shape[:-1], -1, points).sum(-1) for v in (folding * model, model, real))
    return Blurred(edges, reco, *binned, folding @ real)


def bell(mean, width, floor=0.0):
    return lambda x: np.exp(-(((x - mean) / width) ** 2) / 2) + floor


def resonance(mass, width):
    return lambda x: 1 / ((x - mass) ** 2 + width**2 / 4)


def falling_with(feature):
    return lambda x: np.exp(-x / 4) * (1 + feature(x))


FALLING = falling_with(lambda x: 0)


def moved_peak():
    return blurred(np.linspace(70, 110, 31), resonance(91.8, 5), resonance(91, 5), 1.8, 5e4)
