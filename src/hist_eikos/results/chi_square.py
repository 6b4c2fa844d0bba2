"""The chi-square between a spectrum and a theory, whose bins may depend on each other."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from hist_eikos._linalg import correlation
from hist_eikos._report import Blocks, Report
from hist_eikos._types import Array

_ROUNDING = 1e-13  # of a value, or of the largest eigenvalue of the correlations
_SLOPE_ROUNDING = 1e-6  # of the largest singular value of slopes from finite differences


@dataclass(frozen=True, repr=False)
class ChiSquare(Report):
    """A chi-square with its degrees of freedom."""

    chi2: float
    ndof: int

    @property
    def pvalue(self) -> float:
        """The chance of a larger chi-square; NaN if there is no degree of freedom."""
        return float(chdtrc(self.ndof, self.chi2)) if self.ndof else float("nan")

    def _blocks(self) -> Blocks:
        return [
            f"chi-square {self.chi2:.2f} for {self.ndof} degrees of freedom, p = {self.pvalue:.3g}"
        ]


def chi_square(
    mean: Array, covariance: Array, theory: Array, shifts: Array, slopes: Array | None = None
) -> ChiSquare:
    """In the directions in which the measurement is free to vary.

    Args:
        mean: The measured values.
        covariance: Their covariance.
        theory: The values to compare with.
        shifts: Independent shifts of the theory by one standard deviation, as rows.
        slopes: For a function of the yields, its changes indexed (point, direction, entry). A
            ratio beside its two terms depends on them, which their covariance cannot show.
    """
    width = np.sqrt(covariance.diagonal())
    varies = width > _ROUNDING * np.abs(mean)
    width, matrix = width[varies], correlation(covariance[np.ix_(varies, varies)])
    basis = np.eye(len(width))
    if slopes is not None:
        basis = max((_spanned(own[:, varies] / width) for own in slopes), key=np.size)
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    is_free = values > _ROUNDING * values.max(initial=0)
    whitening = basis @ vectors[:, is_free] / np.sqrt(values[is_free]) / width[:, None]
    pulls, spread = (mean - theory)[varies] @ whitening, shifts[:, varies] @ whitening
    total = np.eye(len(pulls)) + spread.T @ spread
    return ChiSquare(float(pulls @ np.linalg.solve(total, pulls)), len(pulls))


def _spanned(slopes: Array) -> Array:
    """The directions that the rows span, as columns. An entry that moves in steps adds its own."""
    steps = np.eye(slopes.shape[1])[~slopes.any(axis=0)]
    _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
    return np.vstack([directions[sizes > _SLOPE_ROUNDING * sizes.max(initial=0)], steps]).T
