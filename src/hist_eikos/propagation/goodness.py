"""Whether any spectrum at all describes the data."""

from typing import Protocol

import numpy as np
from scipy.special import chdtrc, gammaincc

from hist_eikos._linalg import ABS_MEAN, ABS_VARIANCE, cut_normals
from hist_eikos._types import Array
from hist_eikos.posterior.model import Model
from hist_eikos.propagation.least_squares import LeastSquares, systematics_of

_LEAST_VARIANCE = 0.1  # events; keeps a nearly empty bin from dominating
_REWEIGHTINGS = 4
_COUNTABLE = 20  # toys beyond the data, below which the tail is extrapolated
_BATCH = 2**21  # values
_FEW_EVENTS = 20
_FEW_TOYS, _TOY_WORK = (40, 300), 3e7  # and toys x yields^3, as each may need a bounded fit
_DOUBTFUL, _MORE_TOYS = 0.01, 10  # a p-value worth so many times more toys
_CONSISTENT = 2.5  # standard errors between the toys' mean and the chi-square distribution's


class Located(Protocol):
    """A model, and the counts that it expects in the bulk of its posterior."""

    @property
    def model(self) -> Model:
        """As it is sampled."""

    @property
    def mean_counts(self) -> Array:
        """The likelihood's."""


class Agreement:
    """The best fit of free yields to the counts.

    Attributes:
        chi2: Its chi-square.
        ndof: The counts, less the free parameters that they determine.
        pulls: Each count's distance from the fit, in standard deviations, given the others.
    """

    def __init__(self, fit: Located) -> None:
        model = fit.model
        self._posterior = posterior = model.posterior
        self._constrained = constrained = model.constrained
        ones, fitted = np.ones(len(posterior.kinked)), fit.mean_counts
        kink_prior = (ABS_MEAN * ones, 0 * ones, ABS_VARIANCE**0.5 * ones)
        self._offset, shifts = systematics_of(posterior, constrained, kink_prior)
        design, signed = posterior.linear[:, ~constrained], posterior.lower[~constrained] < 0
        # The posterior mean lies about one event high in each bin, so refit for the toys' centre.
        for _ in range(_REWEIGHTINGS):
            variance = np.maximum(fitted, _LEAST_VARIANCE)
            self._squares = squares = LeastSquares(design, shifts, variance, signed)
            (self._best,), (residual,) = squares.fit((posterior.counts - self._offset)[None])
            weighted = squares.root.transposed_solve(residual[:, None])[:, 0]
            fitted = posterior.counts - variance * weighted
        self._fitted = fitted.clip(0)
        self.chi2, self.ndof = float(residual @ residual), squares.ndof
        self.pulls = weighted / np.sqrt(squares.root.precisions())

    def pvalue(self, toys: int, rng: np.random.Generator) -> float:
        """The share of toys beyond the data; past their reach, from a Gamma of their moments."""
        simulated = self._simulate(toys, rng)
        beyond = np.count_nonzero(simulated >= self.chi2 * (1 - 1e-9))
        counted = float((beyond + 1) / (len(simulated) + 1))
        if beyond >= _COUNTABLE or not simulated.var() > 0:
            return counted
        return counted if beyond else min(counted, self._gamma_tail(simulated))

    def quick_pvalue(self, rng: np.random.Generator) -> float:
        """The chi-square distribution's, unless a few toys show that it does not hold."""
        if not self.ndof:
            return float("nan")
        toys = int(np.clip(_TOY_WORK / len(self._best) ** 3, *_FEW_TOYS))
        simulated = self._simulate(toys, rng)
        noise = _CONSISTENT * np.sqrt(2 * self.ndof / toys)
        is_sparse = self._posterior.counts.min() < _FEW_EVENTS
        if abs(simulated.mean() - self.ndof) < noise and not is_sparse:
            return float(chdtrc(self.ndof, self.chi2))
        rough = self._gamma_tail(simulated) if simulated.var() > 0 else 0.0
        return rough if rough > _DOUBTFUL else self.pvalue(_MORE_TOYS * toys, rng)

    def _gamma_tail(self, simulated: Array) -> float:
        scale = simulated.var() / simulated.mean()
        return float(gammaincc(simulated.mean() / scale, self.chi2 / scale))

    def _simulate(self, toys: int, rng: np.random.Generator) -> Array:
        posterior, constrained, simulated = self._posterior, self._constrained, []
        batch = max(1, _BATCH // max(posterior.linear.shape))
        for first in range(0, toys, batch):
            theta = np.empty((min(batch, toys - first), posterior.size))
            theta[:, ~constrained] = self._best
            uniform = rng.random((len(theta), int(constrained.sum())))
            theta[:, constrained] = cut_normals(uniform, posterior.lower[constrained])
            # The counts scatter around the fit, and the priors' centres around its nuisances.
            counts = rng.poisson(self._fitted, (len(theta), len(self._fitted))) - self._fitted
            counts += posterior.mean(theta)
            simulated.append(self._squares.chi2(counts - self._offset))
        return np.concatenate(simulated)
