"""A flat prior's bounds are multiples of the trial, and have moved with it."""

from collections.abc import Iterator

import numpy as np

from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding

_OUTSIDE = 0.17  # of the draws; cutting that many would move a mean by a third of its error


def check(fit: Evidence) -> Iterator[Finding]:
    """Count the draws that the same bounds around the first trial would cut."""
    if not fit.model.setup.prior.is_flat or not fit.options.iterations:
        return
    to_start = fit.ratios * fit.trial / fit.model.setup.start[fit.model.sampled]
    lower, upper = fit.posterior.lower[fit.bins], fit.posterior.upper[fit.bins]
    if (moved := ((to_start < lower) | (to_start > upper)).mean(axis=0) > _OUTSIDE).any():
        mean = to_start.mean(axis=0)[moved]
        yield Finding(
            f"The prior's bounds followed the fitted trial, so they allow "
            f"{mean[np.abs(mean - 1).argmax()]:.2g} times the simulation in {fit.named(moved)}. To "
            "bound the ratio to the simulation, pass iterations=0; or else leave the bounds out.",
            PriorWarning,
        )
