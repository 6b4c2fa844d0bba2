"""A free factor is far from the value at which its samples' uncertainties were taken."""

from collections.abc import Iterator

from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding

_FACTOR_OFF = 0.2


def check(fit: Evidence) -> Iterator[Finding]:
    """With ``iterations=0`` that value is 1."""
    model = fit.model
    if fit.options.iterations or not (model.constrained.any() or model.linear.statistics):
        return
    for (name, source), draws in zip(
        model.combination.sources.items(), fit.record.draws.nuisances.T, strict=True
    ):
        if source.is_free and abs(draws.mean() - 1) > _FACTOR_OFF:
            yield Finding(
                f"{name} is {draws.mean():.2f}, but with iterations=0 its samples' other "
                "uncertainties are those at 1. Use iterations=1, or scale the samples.",
                PriorWarning,
            )
