"""A linear prediction's parameters, and their posterior."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, compress, pairwise
from typing import NamedTuple

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Mask
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.additive import additive
from hist_eikos.prediction.blocks import shifts_of, varying_rows
from hist_eikos.prediction.linear import Linear
from hist_eikos.prediction.linearizing import tangent
from hist_eikos.prediction.marginal import Marginal, with_sampling_chosen

_FAR_BELOW = -1e6  # times the trial: the map needs a lower bound wherever there is an upper one


class Draws(NamedTuple):
    """Points of the model; the last axis is the bin, the nuisance or the shift."""

    yields: Array  # empty bins included
    nuisances: Array  # fixed ones included
    mc_stat: Array  # the sampled ones
    unexplained: Array


class Model:
    """The parameters are the sampled bins' ``seen / trial``, the free nuisances, then the shifts.

    ``seen`` are the yields as the nominal efficiency would show them.

    Args:
        setup: The fit.
        trial: The unit of the seen yields.
        linear: The prediction. By default :func:`linear_at` the trial.
    """

    def __init__(self, setup: Setup, trial: Array, linear: Linear | None = None) -> None:
        self.setup, self.sampled = setup, setup.sampled
        self.trial = np.where(np.isnan(setup.held_yields), trial, setup.held_yields)
        self.combination = combination = setup.combination
        linear = linear or linear_at(setup, self.trial, {})
        blocks = with_sampling_chosen(linear.statistics, combination.likelihood)
        self.linear = linear = replace(linear, statistics=blocks)
        self.offset, self.odd, _ = linear.summed
        size = np.abs(linear.folding) @ np.abs(self.trial) + np.abs(combination.background)
        self.even = linear.kinks(size)
        sampled = [block for block in blocks if block.is_sampled]
        self.simulation = shifts_of(sampled, len(combination.data))
        self.sampled_shifts = np.searchsorted(varying_rows(blocks), varying_rows(sampled))
        self.floating, self.held = setup.floating, setup.held
        self.nominal = np.array([source.nominal for source in combination.sources.values()])
        sizes = self.sampled.sum(), self.floating.sum(), self.simulation.shape[1]
        ends = accumulate(map(int, (0, *sizes, linear.unexplained.shape[1])))
        self.yields, self.nuisances, self.mc_stat, self.unexplained = (
            slice(*pair) for pair in pairwise(ends)
        )
        self.size = self.unexplained.stop

    @cached_property
    def constrained(self) -> Mask:
        """The parameters with a standard normal prior: all but yields and free normalizations."""
        constrained = np.ones(self.size, dtype=bool)
        constrained[self.yields] = False
        constrained[self.nuisances] = self.nominal[self.floating] == 0
        return constrained

    @cached_property
    def likelihood(self) -> Marginal:
        """Takes reco bins to the posterior's counts."""
        return Marginal(self.combination.likelihood, self.linear.statistics)

    @property
    def has_gaussian_yields(self) -> bool:
        """Whether the yields' prior and regularization are Gaussian or flat, apart from bounds."""
        return self.posterior.penalty is None and not self.setup.is_smooth

    def efficiency_factors(self, nuisances: Array) -> Array | float:
        """The seen yields over the true ones, for each point of all nuisances."""
        return self.linear.efficiency_factors(nuisances)

    def predict(self, theta: Array, rows: slice = slice(None)) -> Array:
        """The expected counts for rows of parameters, without the integrated shifts."""
        folding, odd, even = self.linear.folding[rows], self.odd[rows], self.even[rows]
        held = self.held * ~self.floating
        mean = theta @ self._columns(rows).T
        mean += self.offset[rows] + folding @ np.nan_to_num(self.setup.held_yields)
        mean += odd @ held + even @ np.abs(held)
        if (even := even[:, self.floating]).any():
            mean += np.abs(theta[:, self.nuisances]) @ even.T
        return mean

    def predict_point(self, theta: Array) -> Array:
        """Those at one point, with the likeliest of those shifts."""
        mean: Array = self.predict(theta[None])[0]
        excess = (self.posterior.counts - self.posterior.mean(theta))[:, None]
        for block in self.likelihood.blocks:
            own, prior = excess[block.counts], np.zeros((block.size, 1))
            mean[block.rows] += block.shifts(block.normals_given(own, prior, 0 * own))[:, 0]
        return mean

    def _columns(self, rows: slice = slice(None)) -> Array:
        folding, odd = self.linear.folding[rows] * self.trial, self.odd[rows]
        shifts = self.simulation[rows], self.linear.unexplained[rows]
        return np.hstack([folding[:, self.sampled], odd[:, self.floating], *shifts])

    def unpack(self, theta: Array) -> Draws:
        """Parameters as yields and nuisances."""
        return self._true(self._unpack_seen(theta))

    def sampled_yields(self, theta: Array) -> Array:
        """The yields of the sampled bins alone."""
        factors = self.efficiency_factors(self.all_nuisances(theta))
        factors = np.broadcast_to(factors, (*theta.shape[:-1], len(self.trial)))
        return theta[..., self.yields] * self.trial[self.sampled] / factors[..., self.sampled]

    def _true(self, seen: Draws) -> Draws:
        return seen._replace(yields=seen.yields / self.efficiency_factors(seen.nuisances))

    def all_nuisances(self, theta: Array) -> Array:
        """Those of some parameters, with the held ones."""
        if self.floating.all():
            return theta[..., self.nuisances]
        nuisances = np.tile(self.held, (*theta.shape[:-1], 1))
        nuisances[..., self.floating] = theta[..., self.nuisances]
        return nuisances

    def seen_at(self, theta: Array) -> Array:
        """The seen yields of some parameters, with the held ones."""
        yields = np.tile(np.nan_to_num(self.setup.held_yields), (*theta.shape[:-1], 1))
        yields[..., self.sampled] = theta[..., self.yields] * self.trial[self.sampled]
        return yields

    def _unpack_seen(self, theta: Array) -> Draws:
        yields, nuisances = self.seen_at(theta), np.ascontiguousarray(self.all_nuisances(theta))
        shifts = (theta[..., own].copy(order="C") for own in (self.mc_stat, self.unexplained))
        return Draws(yields, nuisances, *shifts)

    def pack(self, draws: Draws) -> Array:
        """The inverse of :meth:`unpack`."""
        seen = draws.yields * self.efficiency_factors(draws.nuisances)
        ratios = seen[..., self.sampled] / self.trial[self.sampled]
        return np.concatenate([ratios, draws.nuisances[..., self.floating], *draws[2:]], axis=-1)

    def tangent_at(self, theta: Array) -> "Model":
        """The same parameters, with the line that touches the prediction at one point."""
        point, linear = self._unpack_seen(theta), self.linear
        touching = tangent(self.setup.prediction, linear.log_factors, point.yields, point.nuisances)
        left_out = linear.left_out and linear.left_out._replace(
            curvature=0 * linear.left_out.curvature
        )
        return Model(
            self.setup,
            self.trial,
            replace(
                touching,
                statistics=linear.statistics,
                left_out=left_out,
                within_bins=linear.within_bins,
            ),
        )

    @cached_property
    def posterior(self) -> Posterior:
        """The posterior of the parameters."""
        size, sampled = self.size, self.sampled
        prior, penalty = self.setup.prior, self.setup.regularization.penalty
        lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
        mean, precision = np.zeros(size), self.constrained.astype(float)
        lower[self.yields], upper[self.yields] = prior.lower[sampled], prior.upper[sampled]
        mean[self.yields], precision[self.yields] = 1, prior.precision[sampled]
        lower[self.nuisances] = self.linear.lower[self.floating]
        lower[np.isinf(lower) & np.isfinite(upper)] = _FAR_BELOW
        even = self.even[:, self.floating]
        kinked = np.flatnonzero(even.any(axis=0))
        likelihood, (smoothing, smoothing_offset) = self.likelihood, self._smoothing()
        return Posterior(
            names=self._names(),
            counts=likelihood.counts,
            offset=likelihood.mean(self.predict(np.zeros((1, size)))[0]),
            linear=likelihood.slopes(self._columns()),
            kink=likelihood.slopes(even[:, kinked]),
            kinked=self.nuisances.start + kinked,
            lower=lower,
            upper=upper,
            prior_mean=mean,
            prior_precision=precision,
            smoothing=smoothing,
            smoothing_offset=smoothing_offset,
            penalty=None if penalty is None else penalty(self.trial),
            # Smooth yields can lie far below the trial, where its shifts would make a false wall.
            clips_empty_bins=self.setup.is_smooth,
        )

    def _names(self) -> tuple[str, ...]:
        combination = self.combination
        return (
            *compress(combination.labels("yields"), self.sampled),
            *compress(combination.sources, self.floating),
            *(f"mc_stat[{index}]" for index in self.sampled_shifts),
            *(f"unexplained[{index}]" for index in range(self.linear.unexplained.shape[1])),
        )

    def _smoothing(self) -> tuple[Array, Array]:
        differences = self.setup.regularization.differences * ratio(self.trial, self.setup.start)
        matrix = np.zeros((len(differences), self.size))
        matrix[:, self.yields] = differences[:, self.sampled]
        return matrix, differences[:, ~self.sampled].sum(axis=1)


def linear_at(setup: Setup, trial: Array, factors: Mapping[str, float]) -> Linear:
    """The paper's shifts, or the prediction's tangent, at some yields and free factors."""
    trial = np.where(np.isnan(setup.held_yields), trial, setup.held_yields)
    if setup.follows:
        names = setup.combination.sources
        nuisances = np.array([factors.get(*item) for item in zip(names, setup.held, strict=True)])
        return tangent(setup.prediction, setup.log_factors, trial, nuisances)
    changes = [own.changes for own in setup.treatments]
    return additive(setup.combination, changes, trial, factors)
