"""zeus slice steps with a single try, along any curve through each walker's point."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array, Mask
from hist_eikos.sampling.isolation import private_sampler


class Try(NamedTuple):
    """The rise of each walker's log density, and what to call with those that move."""

    rise: Array
    take: Callable[[Mask], None]


# Takes a distance between -1 and 1 for each walker, and tries the point that far along its curve.
# Going back the same distance must be as likely, and undo the move.
Curves = Callable[[Array], Try]


class OneTry:
    """zeus draws the distances and the heights of the slices, and says who moves.

    It moves two halves in turn. Here each half is all of the walkers, on another kind of curve.
    """

    def __init__(self, walkers: int, rng: np.random.Generator) -> None:
        self._walkers = walkers
        self._lines: Array = np.empty(0)
        self._waiting: list[Curves | None] = []
        self._curves: Curves | None = None
        self._tried: Try | None = None
        self._sampler = private_sampler(
            2 * walkers,
            1,
            self._evaluate,
            rng,
            moves=self,
            tune=False,
            maxsteps=1,
            check_walkers=False,
            shuffle_ensemble=False,
        )

    def step(self, first: Curves, second: Curves | None) -> list[float]:
        """Gives the share of walkers that move along each."""
        self._waiting, zeros = [first, second], np.zeros(2 * self._walkers)
        self._sampler.reset()
        self._sampler.run_mcmc(zeros[:, None], 1, log_prob0=zeros, progress=False)
        distances = self._sampler.get_last_sample()
        self._settle(distances[self._walkers :])
        return [float(np.mean(half != 0)) for half in np.split(distances, 2)]

    def get_direction(self, others: Array, _scale: float) -> tuple[Array, bool]:
        """zeus's hook, called once for each half, with the distances that the other has gone."""
        self._settle(others)
        self._curves = self._waiting.pop(0)
        self._lines = np.full(others.shape, float(self._curves is not None))
        return self._lines, False

    def _settle(self, distances: Array) -> None:
        if self._tried is not None:
            self._tried.take(distances[:, 0] != 0)
        self._tried = None

    def _evaluate(self, distances: Array) -> Array:
        if (curves := self._curves) is None:
            return np.zeros(len(distances))
        self._curves, self._lines[:] = None, 0  # so the second try of those that fail is to stay
        self._tried = curves(distances[:, 0])
        return np.where(np.isnan(self._tried.rise), -np.inf, self._tried.rise)
