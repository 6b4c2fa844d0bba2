"""The least chi-square of the counts, with the systematics in their covariance."""

from typing import Any

import numpy as np
from scipy import linalg

from hist_eikos._low_rank import LowRank, any_root
from hist_eikos._types import Array, Mask
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.posterior.slopes import nuisance_moments, slopes_at


class LeastSquares:
    """The counts against free, positive parameters, with the others folded into a covariance."""

    def __init__(self, design: Array, shifts: Array, variance: Array, signed: Mask) -> None:
        self._signed = signed  # the parameters that may be negative
        self.root = any_root(LowRank.of(variance, shifts))
        self.design = self.root.solve(design)
        self._norms = np.linalg.norm(self.design, axis=0).clip(1e-300)
        self._basis = linalg.orth(self.design / self._norms, rcond=1e-11)
        self._reduced = self._basis.T @ self.design / self._norms
        self._inverse = np.linalg.pinv(self._reduced)
        self.ndof = len(variance) - int(self._basis.shape[1])

    def fit(self, excess: Array) -> tuple[Array, Array]:
        """For rows of counts above the fixed part: the best parameters and whitened residuals."""
        target = self.root.solve(excess.T).T
        projected = target @ self._basis
        best = projected @ self._inverse.T
        size, columns = (
            len(self._signed),
            np.hstack([self._reduced, -self._reduced[:, self._signed]]),
        )
        for row in np.flatnonzero((best[:, ~self._signed] < 0).any(axis=1)):
            found = _nnls(columns, projected[row], maxiter=50 * columns.shape[1])[0]
            best[row] = found[:size]
            best[row, self._signed] -= found[size:]
        best /= self._norms
        return best, target - best @ self.design.T

    def chi2(self, excess: Array) -> Array:
        """The least chi-square of each row."""
        least: Array = np.square(self.fit(excess)[1]).sum(axis=1)
        return least


def systematics_of(
    posterior: Posterior, constrained: Mask, kink_fit: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """The mean counts without the free parameters, and shifts that give their prior covariance.

    ``kink_fit`` describes each ``|x|`` by an intercept, a slope in ``x``, and a scatter.
    """
    intercept, slope, scatter = kink_fit
    mean, variance = (moment[constrained] for moment in nuisance_moments(posterior))
    slopes = slopes_at(posterior, slope)[:, constrained]
    offset = posterior.offset + slopes @ mean + posterior.kink @ intercept
    return offset, np.hstack([slopes * np.sqrt(variance), posterior.kink * scatter])


def _nnls(matrix: Array, target: Array, maxiter: int) -> Any:
    from scipy.optimize import nnls  # slow to import, and needed only near a bound

    return nnls(matrix, target, maxiter=maxiter)
