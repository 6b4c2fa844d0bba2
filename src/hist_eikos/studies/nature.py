"""What nature could be, as far as the simulation and its variations tell."""

import numpy as np

from hist_eikos._linalg import cut_normals, symmetric_root
from hist_eikos._low_rank import Root
from hist_eikos._types import Array
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.changes import SIGNAL
from hist_eikos.prediction.sample import INTERPOLATIONS, Nuisances


class Nature:
    """Draws the expected counts of one true spectrum."""

    def __init__(self, setup: Setup, truth: Array) -> None:
        self._setup, self._truth = setup, truth
        sources = setup.combination.sources.values()
        self._varies = setup.floating & np.array([not source.is_free for source in sources], bool)

    def expected(self, rng: np.random.Generator) -> Array:
        """For nuisances from their priors. Fixed ones keep their value, and free ones are 1."""
        setup, combination = self._setup, self._setup.combination
        drawn = cut_normals(rng.random(len(self._varies)), setup.lower)
        nuisances = np.where(self._varies, drawn, setup.held)
        interpolation = [None, *range(INTERPOLATIONS)][rng.integers(1 + INTERPOLATIONS)]
        counts = setup.prediction.counts(self._truth, nuisances, interpolation)
        at, yields, sizes = Nuisances(nuisances[None]), [], []
        for number, (signal, backgrounds, uncertainties) in enumerate(setup.prediction.regions):
            sizes.append({name: float(own.factor(at)[0]) for name, own in backgrounds.items()})
            gain = signal.by_rows.factor(at)[0] if signal else 0
            yields.append(gain * combination.yields_in(number, self._truth))
            for name, covariance in uncertainties.items():
                size = signal.origins @ yields[-1] if signal and name == SIGNAL else sizes[-1][name]
                counts[combination.rows[number]] += size * _normal(covariance, rng)
        for rows, simulated, *_ in combination.statistics(yields, sizes):
            counts[list(rows)] += Root(simulated).times(rng.standard_normal((len(rows), 1)))[:, 0]
        return counts


def _normal(covariance: Array, rng: np.random.Generator) -> Array:
    shift: Array = symmetric_root(covariance) @ rng.standard_normal(len(covariance))
    return shift
