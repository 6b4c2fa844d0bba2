"""An analysis simulated event by event, so that its variations carry real noise.

Some move the same events between bins, in both directions. The others reweight them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import hist_eikos as ek
from tests.problems import histogram

SIMULATED = 3  # events for each one in the data
BACKGROUNDS = {"soft": (0.15, 5.0), "hard": (0.04, 0.5)}  # their share of the signal, and slope
NORMALIZATIONS = {"lumi": (0.02, ["signal", *BACKGROUNDS]), "soft rate": (0.1, ["soft"])}


def falling(rng, slope, count):
    """Values between 0 and 1."""
    return -np.log1p(rng.random(count) * np.expm1(-slope)) / slope


@dataclass(frozen=True)
class Analysis:
    bins: int = 20  # at truth level; the reco level has twice as many
    events: int = 100_000
    moves: int = 25
    weights: int = 33
    seed: int = 1

    def _events(self, rng, size):
        true = falling(rng, 2.5, rng.poisson(size * self.events))
        measured = true + rng.normal(0, 0.4 / self.bins, len(true))
        seen = rng.random(len(true)) < 0.5 + 0.3 * true
        others = {
            name: 1.2 * falling(rng, slope, rng.poisson(size * share * self.events)) - 0.1
            for name, (share, slope) in BACKGROUNDS.items()
        }
        return true, true[seen], measured[seen], others

    def _filled(self, events, size, move=np.zeros_like, weight=np.ones_like):
        """The response, indexed (reco, truth), and the backgrounds."""
        _, true, measured, others = events

        def counts(values, columns=0, width=1):
            rows = np.floor(2 * self.bins * (values + move(values))).astype(int) + 1
            cells = rows.clip(0, 2 * self.bins + 1) * width + columns
            total = np.bincount(cells, weight(values) / size, (2 * self.bins + 2) * width)
            return total.reshape(-1, width)[1:-1]

        response = counts(measured, (true * self.bins).astype(int), self.bins)
        return response, {name: counts(values)[:, 0] for name, values in others.items()}

    @cached_property
    def _simulation(self):
        return self._events(np.random.default_rng([self.seed, 0]), SIMULATED)

    @cached_property
    def truth(self):
        return np.histogram(self._simulation[0], self.bins, (0, 1))[0] / SIMULATED

    @cached_property
    def expected_truth(self):
        return (
            self.events
            * np.diff(np.expm1(-2.5 * np.linspace(0, 1, self.bins + 1)))
            / np.expm1(-2.5)
        )

    @cached_property
    def nominal(self):
        return self._filled(self._simulation, SIMULATED)

    @cached_property
    def data(self):
        response, others = self._filled(self._events(np.random.default_rng([self.seed, 1]), 1), 1)
        return response.sum(axis=1) + sum(others.values())

    def variations(self):
        """Each name, with one or two sides like ``nominal``."""
        rng = np.random.default_rng([self.seed, 2])
        for number in range(self.moves + self.weights):
            is_move, waves, phase = number < self.moves, rng.uniform(0, 6), rng.uniform(0, 7)
            size = 0.15 / self.bins / self.moves**0.5 if is_move else 0.04 / self.weights**0.5

            def change(side, waves=waves, phase=phase, size=size):
                return lambda x: side * size * np.cos(waves * x + phase)

            if is_move:
                sides = [{"move": change(1)}, {"move": change(-1)}]
            else:
                sides = [{"weight": lambda x, own=change(1): 1 + own(x)}]  # noqa: B008
            name = f"{'scale' if is_move else 'weight'} {number}"
            yield name, [self._filled(self._simulation, SIMULATED, **side) for side in sides]

    def arguments(self, variations=None, **options):
        """Those of a channel. ``options`` go to each systematic."""
        reco, truth = np.linspace(0, 1, 2 * self.bins + 1), np.linspace(0, 1, self.bins + 1)

        def weighted(values, *edges):
            return histogram(values, *edges, variances=values / SIMULATED)

        def simulated(response, others):
            return {
                "response": weighted(response, reco, truth),
                "background": {name: weighted(values, reco) for name, values in others.items()},
            }

        systematics = {name: ek.Normalization(*given) for name, given in NORMALIZATIONS.items()}
        for name, sides in variations or self.variations():
            varied = (ek.Variation(**simulated(*side)) for side in sides)
            systematics[name] = ek.Systematic(*varied, **options)
        return {
            "data": histogram(self.data, reco),
            "truth": weighted(self.truth, truth),
            "systematics": systematics,
            **simulated(*self.nominal),
        }
