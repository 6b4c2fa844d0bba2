"""A Gaussian approximation under ``SmoothPrior``, and the cells that matter."""

from dataclasses import replace

import numpy as np
from scipy.special import log_softmax

from hist_eikos._linalg import ABS_MEAN, ABS_VARIANCE, cholesky, covariance_of, inverse_root
from hist_eikos._types import Array, Indices
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.smooth_posterior import with_flat_total
from hist_eikos.posterior.smoothness import Smoothness
from hist_eikos.prediction.likelihood import GAUSSIAN_COUNTS
from hist_eikos.transport.gaussian import Gaussian
from hist_eikos.transport.laplace import Laplace, State, integrated, reduced

_NEAR_BOUND = 2.5  # standard deviations; farther out, rejecting the few strays is cheaper
_FIRST_AMPLITUDE = 0.5  # of the curve in the first fit, which must be able to follow most data
_ROUNDS, _AGREED = 6, 0.5  # the overlap of two scans' weights at which linearizing again is idle
_FREE_WIDTH = 1e3  # a free factor has no prior, so it gets one too wide to matter


class Survey:
    """The posterior under the average covariance, and each cell's rough weight.

    Nuisances with a kink, or near a bound, are *awkward*. Their features are their values, and then
    the absolute values of the kinked ones. The others are *plain*.

    Args:
        posterior: Under a flat prior. Its first parameters are the yields over the ``trial``.
    """

    laplace: Laplace
    state: State
    covariance: Array  # of u, averaged over the cells
    log_weights: Array

    def __init__(self, posterior: Posterior, trial: Array, smoothness: Smoothness) -> None:
        self.flat = flat = with_flat_total(posterior, trial, smoothness)
        self.trial, self.smoothness, cells = trial, smoothness, smoothness.cells
        self.observed = len(posterior.counts)  # flat has one more, from the prior
        self._choose_awkward(flat.kinked)
        loose = np.abs(np.log(cells.amplitudes / _FIRST_AMPLITUDE)) < 0.5
        weights, self.state = (
            loose / loose.sum(),
            State(0 * trial, 0 * trial, np.zeros(0), 0 * trial),
        )
        for done in range(_ROUNDS):
            self.covariance = cells.covariance(weights @ cells.variances)
            self._fit()
            while len(near := self._near_bounds()):
                self._choose_awkward(np.union1d(self.awkward, near))
                self._fit()
            self.log_weights = log_softmax(self.laplace.scan(self.state))
            earlier, weights = weights, self.weights
            if done and np.minimum(earlier, weights).sum() > _AGREED:
                break

    @property
    def weights(self) -> Array:
        """Of the cells."""
        return np.exp(self.log_weights)

    def yields(self) -> Array:
        """Roughly the posterior mean."""
        return self.smoothness.yields(self.state.u + self.state.lift)

    def slopes(self) -> Array:
        """The derivative of the yields by ``u`` there."""
        return self.smoothness.slopes(self.state.u + self.state.lift)

    def features(self) -> Array:
        """Those of the awkward nuisances there."""
        features: Array = self._centre + self._root @ self.state.pulls[len(self.plain) :]
        return features

    def mean(self) -> Array:
        """Of the posterior's parameters."""
        mean, pulls = np.empty(self.flat.size), self.state.pulls[: len(self.plain)]
        mean[: len(self.trial)] = self.yields() / self.trial
        mean[self.awkward] = self.features()[: len(self.awkward)]
        mean[self.plain] = self.plain_centres + self.plain_widths * pulls
        return mean

    def changes(self, steps: Array, pushes: Array) -> Array:
        """Those of the parameters, for columns of changes of ``u`` and of the pulls."""
        changes, plain = np.empty((self.flat.size, steps.shape[1])), len(self.plain)
        changes[: len(self.trial)] = (self.slopes() / self.trial)[:, None] * steps
        changes[self.plain] = self.plain_widths[:, None] * pushes[:plain]
        changes[self.awkward] = self._root[: len(self.awkward)] @ pushes[plain:]
        return changes

    def errors(self) -> Array:
        """Of the parameters."""
        design, bins = self._standard_design(), len(self.trial)
        root = inverse_root(design.T @ design + np.eye(design.shape[1])).T
        root = self.changes(cholesky(self.covariance) @ root[:bins], root[bins:])
        errors: Array = np.sqrt(np.vecdot(root, root))
        return errors

    def linear_counts(self) -> tuple[Array, Array, Array]:
        """What the counts say of the yields and the features, the plain nuisances integrated out.

        In rows of unit noise, the first two matrices times the changes of those give the vector.
        """
        errors, bins = np.sqrt(self.laplace.mean(self.state))[:, None], len(self.trial)
        excess = self.flat.counts - self.offset - self.laplace.folding @ self.yields()
        columns = [self.laplace.folding, self.shifts, excess - self.shifts @ self.features()]
        rows = reduced(integrated(np.column_stack(columns) / errors, self.plain_shifts / errors))
        return rows[:, :bins], rows[:, bins:-1], rows[:, -1]

    def awkward_posterior(self) -> Posterior:
        """That of the awkward nuisances alone, with all else Gaussian and integrated out."""
        flat, chosen = self.flat, self.awkward
        folding, shifts, excess = self.linear_counts()
        design = folding * self.slopes()
        columns = np.column_stack(
            [shifts, excess + shifts @ self.features() + design @ self.state.u]
        )
        white = reduced(integrated(columns, design @ cholesky(self.covariance)))
        white *= np.sqrt(GAUSSIAN_COUNTS)
        return replace(
            flat,
            names=tuple(flat.names[at] for at in chosen),
            counts=np.full(len(white), GAUSSIAN_COUNTS),
            offset=GAUSSIAN_COUNTS - white[:, -1],
            linear=white[:, : len(chosen)],
            kink=white[:, len(chosen) : -1],
            kinked=np.searchsorted(chosen, flat.kinked),
            lower=flat.lower[chosen],
            upper=flat.upper[chosen],
            prior_mean=flat.prior_mean[chosen],
            prior_precision=flat.prior_precision[chosen],
            smoothing=np.zeros((0, len(chosen))),
        )

    def _standard_design(self) -> Array:
        """The derivative of the counts, over their errors, by standard normals of the prior."""
        design = self.laplace.linearized(self.state)[0] @ cholesky(self.covariance)
        errors = np.sqrt(self.laplace.mean(self.state))[:, None]
        white: Array = np.hstack([design, self.laplace.shifts]) / errors
        return white

    def _near_bounds(self) -> Indices:
        if not np.isfinite(self.flat.lower[self.plain]).any():
            return self.plain[:0]
        is_near = self.mean() - _NEAR_BOUND * self.errors() < self.flat.lower
        near: Indices = self.plain[is_near[self.plain]]
        return near

    def _choose_awkward(self, awkward: Indices) -> None:
        flat = self.flat
        self.awkward = awkward
        self.plain = plain = np.setdiff1d(np.arange(len(self.trial), flat.size), awkward)
        is_free, kinks = flat.prior_precision == 0, np.ones(len(flat.kinked))
        self.plain_centres = 1.0 * is_free[plain]
        self.plain_widths = np.where(is_free[plain], _FREE_WIDTH, 1)
        self.plain_shifts = flat.linear[:, plain] * self.plain_widths
        self.offset = flat.offset + flat.linear[:, plain] @ self.plain_centres
        self.shifts = np.hstack([flat.linear[:, awkward], flat.kink])
        widths = np.r_[np.ones(len(awkward)), ABS_VARIANCE**0.5 * kinks]
        self._assume(np.r_[is_free[awkward], ABS_MEAN * kinks], np.diag(widths))

    def _assume(self, centre: Array, root: Array) -> None:
        """A Gaussian for the features."""
        self._centre, self._root, flat = centre, root, self.flat
        self.laplace = Laplace(
            self.smoothness,
            flat.counts,
            self.offset + self.shifts @ centre,
            flat.linear[:, : len(self.trial)] / self.trial,
            np.hstack([self.plain_shifts, self.shifts @ root]),
        )

    def _fit(self) -> None:
        """Kinks and bounds are replaced by the Gaussians that act like them here."""
        self.state = self.laplace.fit(self.covariance, self.state)
        if size := self.shifts.shape[1]:
            sites = Gaussian(self.awkward_posterior())
            slope, precision = sites.with_priors(np.zeros(size), np.zeros((size, size)))
            loose = np.diag(precision.diagonal() < _FREE_WIDTH**-2) * _FREE_WIDTH**-2
            spread = covariance_of(precision + loose)
            self._assume(spread @ (slope + loose @ self.features()), cholesky(spread))
            self.state = self.laplace.fit(self.covariance, self.state)
