"""``SmoothPrior`` for one fit: the bins' places, the reference spectrum, and the link to it."""

from dataclasses import dataclass

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import unknown_name
from hist_eikos.posterior.setup import Setup
from hist_eikos.priors.kernels import Cells, Places, cells_for

MOST_SMOOTH_BINS = 1500  # each of the mixture's cells is a dense matrix
_KNEE = 3.0  # times the largest ratio of the data to the simulation that is significant
_SIGNIFICANT = 2.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Smoothness:
    """The sampled bins' yields are ``reference * link(u)``, and ``u`` follows the cells' mixture.

    The link is ``exp(u)`` up to the knee, and straight beyond. So a bin that the data barely see
    has no log-normal tail, which would let a few draws set its mean.
    """

    reference: Array
    knee: Array
    cells: Cells

    def yields(self, u: Array) -> Array:
        """For any number of points."""
        yields: Array = self.slopes(u) * (1 + (u - self.knee).clip(0))
        return yields

    def slopes(self, u: Array) -> Array:
        """The derivative of the yields."""
        slopes: Array = self.reference * np.exp(np.minimum(u, self.knee))
        return slopes

    def inverse(self, yields: Array) -> Array:
        """The ``u`` of some yields."""
        above = yields / self.reference / np.exp(self.knee)
        u: Array = self.knee + np.log(np.minimum(above, 1)) + (above - 1).clip(0)
        return u


def smoothness_of(setup: Setup) -> Smoothness:
    """The simulation gives the shape. Its size is taken from the data, as the level is free."""
    combination, sampled = setup.combination, setup.sampled
    is_simulated = np.array_equal(setup.start, combination.truth)
    is_absent = is_simulated and not all(channel.has_truth for channel in combination.channels)
    widths = np.concatenate([o.grid.finite_volumes for o in combination.observables.values()])
    shape = widths * combination.filled if is_absent else setup.start
    folded, variances = combination.folding @ shape, combination.likelihood.variances
    excess = (combination.data - combination.background) * combination.fitted
    size = max(excess.sum(), np.sqrt(variances.sum()) or 1) / (
        folded[combination.fitted].sum() or 1
    )
    largest = ratio(excess - _SIGNIFICANT * np.sqrt(variances), size * folded).max()
    reference, efficiency = (
        size * shape[sampled],
        combination.folding[combination.fitted].sum(axis=0)[sampled],
    )
    # The data bound a bin of usual efficiency, so its knee can wait until it holds all events.
    seen = ratio(efficiency.clip(0), efficiency @ reference / reference.sum()).clip(max=1)
    knee = np.maximum(_KNEE * max(largest, 1), seen**2 * reference.sum() / reference)
    places, recipe = places_of(setup), setup.prior.recipe
    assert recipe is not None
    cells = cells_for(
        Places(places.positions[sampled], places.groups[sampled]),
        np.log((shape / widths)[sampled]),
        (combination.truth_noise * is_simulated)[sampled],
        seen,
        recipe,
    )
    return Smoothness(reference, np.log(knee), cells)


def places_of(setup: Setup) -> Places:
    """By the bins' indices, as analysts choose edges to follow the resolution and the spectrum."""
    combination, keys = setup.combination, setup.prior.exempt
    observables = combination.observables.values()
    grids = [observable.grid for observable in observables]
    for key in keys:
        if all(grid.find(key) is None for grid in grids):
            names = [axis.name for grid in grids for axis in grid.variables if axis.name]
            raise unknown_name("prior: exempt", "truth axis", key, names)
    places = np.zeros((len(combination.truth), max(len(grid.dimensions) for grid in grids)))
    groups = np.zeros(len(places), np.intp)
    for observable, grid in zip(observables, grids, strict=True):
        along, exempt = grid.positions, [grid.find(key) for key in keys]
        apart = np.array([d.is_category or at in exempt for at, d in enumerate(grid.dimensions)])
        places[observable.bins, : len(apart)] = along * ~apart
        own = np.unique(along * apart, axis=0, return_inverse=True)[1].ravel()
        groups[observable.bins] = observable.bins.start + own
    return Places(places, groups)
