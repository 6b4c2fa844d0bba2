"""Bins that no data measure."""

from collections.abc import Iterator

from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding


def check(fit: Evidence) -> Iterator[Finding]:
    """Look for zero efficiencies."""
    combination = fit.model.combination
    if (blind := combination.folding.sum(axis=0)[fit.model.sampled] <= 0).any():
        yield Finding(
            f"The efficiency is zero in {fit.named(blind)}: the result there is the prior, "
            "not a measurement.",
            PriorWarning,
        )
