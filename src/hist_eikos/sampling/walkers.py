"""Independent zeus walkers on the cube."""

from dataclasses import dataclass

import numpy as np

from hist_eikos._types import Array
from hist_eikos.sampling.isolation import private_sampler
from hist_eikos.transport.cube import Cube


@dataclass(frozen=True)
class Stride:
    """One kind of slice step."""

    length: float  # of the line, in cube widths per coordinate
    tries: int  # points tried on it before the walker stays where it is
    share: float = 1.0  # of the coordinates that move


def strides_for(acceptance: float) -> list[Stride]:
    """The steps to take in turn. A line of 300 widths makes each try an independent point."""
    if acceptance < 0.03:
        return CAUTIOUS
    return [Stride(300, 2 if acceptance >= 0.92 else 3 if acceptance >= 0.75 else 6)]


# For a poor map: whole jumps, jumps in a few coordinates, and short steps.
CAUTIOUS = [Stride(300, 7), Stride(300, 6, share=0.25), Stride(1, 14)]


class _RandomLines:
    """A zeus move along random lines that ignores the other walkers."""

    def __init__(self, strides: list[Stride], rng: np.random.Generator) -> None:
        self.strides = strides
        self._rng = rng
        self._calls = 0
        self._directions = np.empty(0)
        self.tries = self._most_tries = 0

    def get_direction(self, others: Array, _scale: float) -> tuple[Array, bool]:
        """zeus's hook, called once for each half of the walkers."""
        stride = self.strides[self._calls // 2 % len(self.strides)]
        self._calls += 1
        directions = self._rng.random(others.shape)
        directions -= 0.5
        directions *= 2 * stride.length
        if stride.share < 1:
            directions *= self._rng.random(others.shape) < stride.share
        directions[:, -1] = 0  # the walker's number
        self._directions, self.tries, self._most_tries = directions, 0, stride.tries
        return directions, False

    def count_try(self) -> None:
        """Collapse the lines after the last try, so that a few walkers do not hold up the rest.

        Shrinkage satisfies detailed balance for each number of tries apart, so a limit is exact.
        """
        self.tries += 1
        if self.is_collapsed:
            self._directions[:] = 0

    @property
    def is_collapsed(self) -> bool:
        """Whether those that are left stay where they were."""
        return self.tries == self._most_tries


class Walkers:
    """The state of all chains."""

    def __init__(
        self, cube: Cube, start: Array, strides: list[Stride], rng: np.random.Generator
    ) -> None:
        self._cube = cube
        self._move = _RandomLines(strides, rng)
        log_density, theta = cube(start)
        # A walker's last try is the one that zeus accepts, so no draw is mapped twice.
        self._latest = np.column_stack([theta, log_density])
        self._before_step = self._latest.copy()
        self._position = np.column_stack([start, np.arange(len(start))])
        self.steps = 0
        self._sampler = private_sampler(
            len(start),
            self._position.shape[1],
            self._evaluate,
            rng,
            moves=self._move,
            tune=False,
            maxsteps=1,
            check_walkers=False,
            shuffle_ensemble=False,
        )

    def take_care(self) -> None:
        """Add short steps, by which a walker can leave a spot that the map underrates."""
        self._move.strides = CAUTIOUS

    def advance(self, steps: int) -> Array:
        """Take some steps and return every walker's parameters."""
        self._sampler.reset()
        self._sampler.run_mcmc(
            self._position, 1, thin_by=steps, log_prob0=self._latest[:, -1], progress=False
        )
        self._position = self._sampler.get_last_sample()
        # The density has period 2; staying near zero keeps the digits that the tails need.
        self._position[:, :-1] -= 2 * np.floor(self._position[:, :-1] / 2)
        self.steps += steps
        return self._latest[:, :-1].copy()

    def _evaluate(self, position: Array) -> Array:
        walkers = position[:, -1].astype(np.intp)
        if self._move.tries == 0:
            self._before_step[walkers] = self._latest[walkers]
        if self._move.is_collapsed:
            self._latest[walkers] = self._before_step[walkers]
        else:
            self._latest[walkers, -1], self._latest[walkers, :-1] = self._cube(position[:, :-1])
            self._move.count_try()
        log_density: Array = self._latest[walkers, -1]
        return log_density
