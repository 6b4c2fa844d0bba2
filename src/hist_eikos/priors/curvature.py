"""The Eikos paper's penalty."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hist_eikos._arguments import number
from hist_eikos._types import Array
from hist_eikos.bins.neighbours import slopes
from hist_eikos.prediction.combination import Combination
from hist_eikos.priors.regularization import Regularization, RegularizationTerms


@dataclass(frozen=True)
class Curvature(Regularization):
    """The Eikos paper's term, ``alpha * sum(|D[j+1] - D[j]| / |D[j+1] + D[j]|)``.

    ``D`` are the slopes of the differential spectrum between neighbouring bins. The term has a
    pole wherever the spectrum could peak, which can split the posterior into separate modes.
    :class:`Tikhonov` has no such trouble.

    Args:
        alpha: The strength. By default ``(N + K) / N``, for N truth bins and K nuisances.
    """

    alpha: float | None = None

    def __post_init__(self) -> None:
        if self.alpha is not None:
            object.__setattr__(self, "alpha", number(self.alpha, "Curvature's alpha", least=0))

    def _terms(self, combination: Combination) -> RegularizationTerms:
        penalty = None if self.alpha == 0 else partial(self._penalty, combination)
        return RegularizationTerms(np.zeros((0, len(combination.truth))), penalty, is_papers=True)

    def _penalty(self, combination: Combination, trial: Array) -> "CurvaturePenalty":
        bins = int(combination.filled.sum())
        before, after = (
            (matrix * trial / combination.volumes)[:, combination.filled]
            for matrix in slopes(combination.neighbours(), len(trial))
        )
        alpha = self.alpha or (bins + len(combination.sources)) / bins
        return CurvaturePenalty(alpha, after - before, after + before)


@dataclass(frozen=True, eq=False)
class CurvaturePenalty:
    """:class:`Curvature` on the parameters, of which the yields come first."""

    alpha: float
    difference: Array  # of neighbouring slopes
    poles: Array  # their sum

    def __call__(self, theta: Array) -> Array:
        """The penalty of each row of parameters."""
        ratios = theta[:, : self.poles.shape[1]]
        with np.errstate(divide="ignore", invalid="ignore"):
            terms = np.abs((ratios @ self.difference.T) / (ratios @ self.poles.T))
        penalty: Array = self.alpha * terms.sum(axis=1)
        return penalty

    def expanded(self, theta: Array, softness: float) -> tuple[float, Array, Array]:
        """Its value, gradient and curvature at one point, with the kinks rounded off."""
        ratios = theta[: self.poles.shape[1]]
        poles = self.poles @ ratios
        terms = self.difference @ ratios / poles
        gradients = (self.difference - terms[:, None] * self.poles) / poles[:, None]
        sizes = np.hypot(terms, softness)
        weights = self.alpha / sizes
        return (
            float(self.alpha * sizes.sum()),
            (weights * terms) @ gradients,
            (gradients.T * weights) @ gradients,
        )
