"""A flat prior adds about one event to each bin, and these add up in the total."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._linalg import covariance_of
from hist_eikos._types import Array
from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import BIAS, CUT_SHARE, Evidence
from hist_eikos.findings.finding import PRIOR, Finding

_FAINT = 0.01  # of a bin's posterior precision
_CUT_ERRORS = 10.0  # the most that a bound lifts a bin by, in its errors, in a fit that is not bad


def check(fit: Evidence) -> Iterator[Finding]:
    """Compare the mean with the best fit without bounds, one Newton step away."""
    if not fit.model.setup.prior.is_flat or fit.is_bad_fit:
        return
    posterior = fit.posterior
    if posterior.penalty is not None:
        return
    force = fit.force(posterior.counts / fit.record.mean_counts.clip(1e-300) - 1)
    force -= (posterior.smoothing @ fit.mean + posterior.smoothing_offset) @ posterior.smoothing
    lift = -fit.gradient[-1] @ _measured_covariance(fit) @ force
    # The step can be far off between sharp kinks. A count gains one event, or what a bound cuts.
    most = np.abs(fit.gain[-1]).sum() + _CUT_ERRORS * fit.errors[:-1] @ (fit.at_lower > CUT_SHARE)
    if (lift := min(lift, most)) > BIAS * fit.errors[-1]:
        # SmoothPrior is flat in the total, which gains one event under any such prior.
        priors = ["FlatPrior(-np.inf) for a faint signal"] * fit.is_faint
        priors += ["SmoothPrior()"] * (len(fit.trial) > 1)
        instead = f"Use prior={', or '.join(priors)}. Or quote" if priors else "Quote"
        yield Finding(
            f"The flat prior lifts the total by {lift:.3g}, or {lift / fit.errors[-1]:.1f} of its "
            f"error, as it adds to every bin that has few events. {instead} best_fit, with bands.",
            PriorWarning,
            PRIOR,
        )


def _measured_covariance(fit: Evidence) -> Array:
    """A direction that is far wider than the posterior says nothing about a best fit."""
    precision = fit.precision + fit.posterior.smoothing.T @ fit.posterior.smoothing
    precision[fit.bins, fit.bins] += np.diag(_FAINT / (fit.ratios.var(axis=0) + 1e-300))
    return covariance_of(precision)
