"""Matrix inversion and D'Agostini's iterations, as cross-checks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from hist import Hist
from scipy.linalg import block_diag

from hist_eikos._arguments import whole_number
from hist_eikos._linalg import ratio
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array
from hist_eikos.channel.channel import Channels, arrays_to_fit
from hist_eikos.errors import InputError, InputWarning, listed, unknown_name, warn
from hist_eikos.histograms.axes import to_hist
from hist_eikos.inputs.arrays import ChannelArrays, Quantity
from hist_eikos.prediction.combination import Combination, Observable
from hist_eikos.results.meaning import measured_in
from hist_eikos.results.spectrum import labelled
from hist_eikos.results.tables import histogram_table
from hist_eikos.studies.free_backgrounds import (
    Background,
    fitted_background,
    warn_of_unused_regions,
    whitening,
)

_MOST_ITERATIONS = 10_000_000
_SINGULAR = 1e-13  # of the largest singular value


class Estimate(Report):
    """Yields with the covariance from the data's statistics alone.

    With several observables, ``estimate["pt"]`` is one observable's part.
    """

    def __init__(
        self,
        method: str,
        observables: Mapping[str | None, Observable],
        yields: Array,
        covariance: Array,
        kinds: Mapping[str | None, Quantity] | None = None,
    ) -> None:
        self._method, self._observables, self._kinds = method, observables, kinds or {}
        self._yields, self._covariance = yields, covariance

    def __getitem__(self, observable: str) -> "Estimate":
        if observable not in self.observables:
            raise unknown_name("estimate", "observable", observable, self.observables)
        bins = self._observables[observable].bins
        own = replace(self._observables[observable], bins=slice(None))
        yields, covariance = self._yields[bins], self._covariance[bins, bins]
        return Estimate(self._method, {observable: own}, yields, covariance, self._kinds)

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the observables; none if the channels named none."""
        return tuple(name for name in self._observables if name is not None)

    @property
    def hist(self) -> Hist[Any]:
        """The yields and their variances; of several observables, the first one's."""
        return self._hist_of(next(iter(self._observables.values())))

    @property
    def covariance(self) -> xr.DataArray:
        """The covariance, with dims ``row`` and ``column``. Several observables lie end to end."""
        return labelled(self._covariance.copy(), range(len(self._yields)), "covariance")

    @property
    def _measured(self) -> Quantity:
        return self._kinds.get(next(iter(self._observables)), "events")

    def _hist_of(self, o: Observable) -> Hist[Any]:
        return to_hist(o.axes, self._yields[o.bins], self._covariance.diagonal()[o.bins])

    def _blocks(self) -> Blocks:
        blocks: Blocks = [f"{self._method}, statistical errors only"]
        for name, observable in self._observables.items():
            blocks += [f"Observable {name}"] * (len(self._observables) > 1)
            blocks.append(histogram_table(observable.axes, {"yields": self._hist_of(observable)}))
        return blocks


def invert(channel: Channels) -> Estimate:
    """Unfold by inverting the response; by weighted least squares if it is not square.

    Free normalizations are fitted too, and all other nuisances stay nominal. Yields may come out
    negative. A bin's variance is its count, or one event if it is empty; Gaussian data have their
    own covariance.

    Raises:
        InputError: If the reco bins cannot determine all truth bins.
    """
    combination = Combination(arrays_to_fit(channel))
    filled, white = combination.filled, whitening(combination)
    likelihood, rows = combination.likelihood, combination.folding.any(axis=1) & combination.fitted
    design = white @ combination.folding[:, filled]
    norms = np.linalg.norm(design, axis=0)
    left, singular, right = np.linalg.svd(ratio(design, norms), full_matrices=False)
    if (rank := np.count_nonzero(singular > _SINGULAR * singular.max(initial=0))) < filled.sum():
        raise InputError(
            f"invert: the response is underdetermined: its {rows.sum()} reco bins fix only {rank} "
            f"combinations of {filled.sum()} truth bins. Merge truth bins, or use unfold."
        )
    # Weighting by the observed counts loses about one event in each bin beyond the truth bins'.
    counts = likelihood.counts[rows[likelihood.bins]]
    if (1 - rank / rows.sum()) * np.sqrt(ratio(1 + 0 * counts, counts, 1).sum()) > 1:
        warn(
            "invert: with so few events per reco bin, least squares comes out low by about its "
            "error. Merge reco bins, or rely on unfold.",
            InputWarning,
        )
    gain = np.zeros(combination.folding.T.shape)
    gain[filled] = (right.T / singular / norms[:, None]) @ left.T @ white
    background = fitted_background(combination, "invert")
    yields = gain @ (combination.data - background.counts)
    return _estimate("Matrix inversion", combination, background, yields, gain)


def dagostini(channel: Channels, iterations: int = 4) -> Estimate:
    """Unfold by D'Agostini's iterations, starting from the simulated truth.

    The data's errors are propagated through all iterations (Adye, arXiv:1105.1160). They leave
    out the bias towards the simulation, which is the price of stopping early. Free
    normalizations are fitted first, as in :func:`invert`.
    """
    iterations = whole_number(iterations, "iterations", least=1, most=_MOST_ITERATIONS)
    combination = Combination(arrays_to_fit(channel))
    acceptance = np.concatenate(
        [ratio(c.signal.response.sum(axis=1), c.signal.reco) for c in combination.channels]
    )
    acceptance *= combination.fitted
    probability = combination.folding * acceptance[:, None]
    efficiency = probability.sum(axis=0)
    combination.refuse_truth_bins(
        combination.filled & (efficiency <= 0),
        "response: the efficiency is zero in truth bins",
        "so dagostini cannot correct them. Merge them with a neighbour, or cut the range.",
    )
    background = fitted_background(combination, "dagostini")
    matched = (combination.data - background.counts) * acceptance
    if short := np.flatnonzero(matched < 0).tolist():
        warn(
            f"data lie below the background in reco bins {listed(short)}, where D'Agostini's "
            "iterations can turn negative. Merge those bins, or rely on unfold.",
            InputWarning,
        )
    yields, gain = combination.truth, np.zeros(probability.T.shape)
    for _ in range(iterations):
        folded = probability @ yields
        back = ratio(ratio(probability, folded[:, None]), efficiency).T
        unfolding, growth = yields[:, None] * back, back @ matched
        feedback = np.diag(growth) - (unfolding * ratio(matched, folded)) @ probability
        yields, gain = growth * yields, unfolding + feedback @ gain
    method = f"D'Agostini, {iterations} iterations"
    return _estimate(method, combination, background, yields, gain * acceptance)


def _estimate(
    method: str, combination: Combination, background: Background, yields: Array, gain: Array
) -> Estimate:
    """``gain`` is the change of the yields per count, with the background held."""
    whole = gain - gain @ background.slopes @ background.gain
    covariance = whole @ block_diag(*map(_covariance, combination.channels)) @ whole.T
    errors = np.sqrt(covariance.diagonal())
    warn_of_unused_regions(combination, background.counts, gain, errors, method)
    kinds = {name: measured_in(combination, name) for name in combination.observables}
    return Estimate(method, combination.observables, yields, covariance, kinds)


def _covariance(channel: ChannelArrays) -> Array:
    if channel.data_covariance is not None:
        return channel.data_covariance
    scale = channel.data_scale
    return np.diag(np.where(channel.data > 0, channel.data, scale) * scale)
