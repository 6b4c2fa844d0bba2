"""The flat prior."""

from dataclasses import dataclass

import numpy as np

from hist_eikos.errors import InputError
from hist_eikos.priors.prior import PerBin, Prior, PriorTerms, per_bin, require, store


@dataclass(frozen=True)
class FlatPrior(Prior):
    """A constant prior between two multiples of the trial spectrum.

    The default, unbounded above, lets the data alone set the result. The Eikos paper uses
    ``FlatPrior(0, 2)``. The fit warns if a bound other than zero cuts a bin.

    Args:
        low: The lower bound: one number, or one per truth bin. ``-inf`` allows negative yields, as
            a likelihood fit does, so that a faint signal is not lifted by the bound at zero. The
            predicted counts stay positive.
        high: The upper bound, likewise.
    """

    low: PerBin = 0.0
    high: PerBin = np.inf

    def __post_init__(self) -> None:
        low, high = store(self, "low"), store(self, "high")
        require(low < np.inf, low, "FlatPrior's low", "a number, or -inf")
        if 1 not in (low.size, high.size) and low.size != high.size:
            raise InputError(f"FlatPrior has {low.size} values for low, but {high.size} for high.")
        require(high > low, high, "FlatPrior's high", "above low")

    def _terms(self, bins: int) -> PriorTerms:
        lower, upper = per_bin(self, "low", bins), per_bin(self, "high", bins)
        bounds = np.append(lower, upper)
        is_papers = bool((np.isfinite(bounds) & (bounds != 0)).any())
        return PriorTerms(lower, upper, np.zeros(bins), is_papers)
