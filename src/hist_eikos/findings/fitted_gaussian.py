"""A Gaussian prior around a fitted trial counts the data twice."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding

_NARROWED = 0.9  # an interval this much shorter covers 63% in place of 68%


def check(fit: Evidence) -> Iterator[Finding]:
    """Compare the errors with and without that prior."""
    if not fit.model.setup.prior.is_centred or not fit.options.iterations:
        return
    bins, trial = fit.bins, fit.trial
    added = np.diag(fit.posterior.prior_precision * ~fit.model.constrained)
    with_prior, without = (
        covariance_of(fit.precision + added)[bins, bins],
        fit.from_data[bins, bins],
    )
    narrowing = np.sqrt(with_prior.diagonal() / without.diagonal())
    of_total = np.sqrt(trial @ with_prior @ trial / (trial @ without @ trial))
    places = [fit.named(narrowing < _NARROWED)] if narrowing.min() < _NARROWED else []
    places += ["the inclusive cross-section"] if of_total < _NARROWED else []
    if places:
        yield Finding(
            "The Gaussian prior is centred on a trial fitted to the same data, which makes the "
            f"intervals too narrow to trust in {' and in '.join(places)}: down to "
            f"{min(narrowing.min(), of_total):.0%} of what the data allow. Use the flat prior, "
            "a larger width, or iterations=0.",
            PriorWarning,
        )
