"""The Eikos paper's normal prior."""

from dataclasses import dataclass

import numpy as np

from hist_eikos.priors.prior import PerBin, Prior, PriorTerms, per_bin, require, store


@dataclass(frozen=True)
class GaussianPrior(Prior):
    """A normal prior centred on the trial spectrum, cut at zero.

    It regularizes, at a price: centred on a trial fitted to the same data, it counts those data
    twice, and its intervals undercover. Use it with ``iterations=0``, where it states a belief
    about the simulation.

    Args:
        width: The relative width: one number, or one per truth bin.
    """

    width: PerBin = 0.3

    def __post_init__(self) -> None:
        width = store(self, "width")
        require(
            np.isfinite(width) & (width > 0), width, "GaussianPrior's width", "finite and above 0"
        )

    def _terms(self, bins: int) -> PriorTerms:
        precision = per_bin(self, "width", bins) ** -2
        return PriorTerms(np.zeros(bins), np.full(bins, np.inf), precision, is_papers=True)
