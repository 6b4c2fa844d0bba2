"""The vectorized log posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hist_eikos._types import Array, Indices, Mask
from hist_eikos.priors.regularization import Penalty

_BATCH, _FEWEST_COUNTS = 2**21, 4


@dataclass(frozen=True, eq=False)
class Posterior:
    """Poisson counts around a piecewise linear mean, under a Gaussian prior cut to a box.

    ``mean = offset + linear @ theta + kink @ abs(theta[kinked])``: an asymmetric shift
    is the sum of an odd part, in ``linear``, and an even part, in ``kink``.
    """

    names: tuple[str, ...]
    counts: Array
    offset: Array
    linear: Array
    kink: Array
    kinked: Indices
    lower: Array
    upper: Array
    prior_mean: Array
    prior_precision: Array  # zero where the prior is flat
    smoothing: Array  # subtracts |smoothing @ theta + smoothing_offset|^2 / 2
    smoothing_offset: Array
    penalty: Penalty | None = None
    clips_empty_bins: bool = False  # whether a negative mean counts as 0 where nothing was seen

    @property
    def size(self) -> int:
        """The number of parameters."""
        return len(self.names)

    def mean(self, theta: Array, counts: slice | Indices = slice(None)) -> Array:
        """The expected counts, or some of them, for each row of parameters."""
        mean = theta @ self.linear[counts].T
        if self.kinked.size:
            mean += np.abs(theta[..., self.kinked]) @ self.kink[counts].T
        mean += self.offset[counts]
        return mean

    def batches(self, points: int) -> list[slice]:
        """Runs of counts whose means at so many points take little memory."""
        step = max(_BATCH // points, _FEWEST_COUNTS)
        return [slice(first, first + step) for first in range(0, len(self.counts), step)]

    def log_density(self, theta: Array) -> Array:
        """The log posterior of each row of parameters, up to a constant."""
        mean = self.mean(theta)
        if self.clips_empty_bins:
            np.maximum(mean, 0, out=mean, where=self.counts == 0)
        allowed = ((theta >= self.lower) & (theta <= self.upper)).all(axis=1)
        allowed &= (mean >= 0).all(axis=1)
        # Relative to the saturated model, so that 1e9 events lose no digits.
        mean -= self.counts
        with np.errstate(divide="ignore", invalid="ignore"):
            total = np.log1p(mean * self._inverse_counts) @ self.counts - mean.sum(axis=1)
        total -= 0.5 * (np.square(theta - self.prior_mean) @ self.prior_precision)
        if self.smoothing.size:
            total -= 0.5 * np.square(theta @ self.smoothing.T + self.smoothing_offset).sum(axis=1)
        if self.penalty is not None:
            total -= self.penalty(theta)
        return np.where(allowed & np.isfinite(total), total, -np.inf)

    def sides(self, theta: Array) -> Mask:
        """On which side of each of the penalty's poles each row of parameters lies."""
        poles = np.zeros((0, 0)) if self.penalty is None else self.penalty.poles
        return theta[..., : poles.shape[1]] @ poles.T > 0

    def prior_matrix(self) -> Array:
        """The precision matrix of the Gaussian prior and the smoothing together."""
        return np.diag(self.prior_precision) + self.smoothing.T @ self.smoothing

    def prior_slope(self) -> Array:
        """The gradient of their log density at zero."""
        return self.prior_precision * self.prior_mean - self.smoothing_offset @ self.smoothing

    @cached_property
    def _inverse_counts(self) -> Array:
        return 1 / np.where(self.counts > 0, self.counts, np.inf)
