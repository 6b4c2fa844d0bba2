"""A prior or a regularization, more than the data, sets a bin's width or value."""

from collections.abc import Iterator

import numpy as np

from hist_eikos.errors import PriorWarning
from hist_eikos.findings.evidence import CUT_SHARE, Evidence
from hist_eikos.findings.finding import PRIOR, Finding

_PRIOR_SHARE = 0.5  # of a bin's precision
_MOVED = 1.0  # of the error from the data alone


def check(fit: Evidence) -> Iterator[Finding]:
    """Compare the posterior with what the data alone give."""
    options = fit.options
    is_cut = max(fit.at_lower.max(), fit.at_upper.max()) > CUT_SHARE
    if fit.is_bad_fit or not (is_cut or options.regularization or fit.model.setup.prior.is_centred):
        return
    errors, effects = fit.errors_from(fit.from_data)[:-1], []
    if (narrow := fit.errors[:-1] ** 2 < _PRIOR_SHARE * errors**2).any():
        effects.append(f", more than the data, set the width of {fit.named(narrow)}")
    pull = fit.from_data[:, fit.bins] @ (fit.residual @ fit.posterior.linear[:, fit.bins])
    shift = np.abs(fit.gradient[:-1] @ pull) / errors
    if (moved := shift > _MOVED).any():
        effects.append(
            f" hold {fit.named(moved)} up to {shift.max():.1f} standard deviations from where the "
            "data alone would put them"
        )
    if effects:
        cause = "prior and the regularization" if options.regularization else "prior and its bounds"
        # Only what was chosen can be loosened. The bound at zero binds where bins are unresolved.
        is_chosen = options.regularization or fit.model.setup.prior.needs_trial
        priors = "FlatPrior(-np.inf) for a faint signal, or " * (fit.is_faint and not is_chosen)
        if not moved.any():
            remedy = f"Use prior={priors}SmoothPrior(), or state this with the result"
        elif is_chosen:
            remedy = "Loosen them, or use prior=SmoothPrior() alone"
        else:
            remedy = f"Use prior={priors}SmoothPrior()"
        remedy += ", and check any background there" * bool(
            moved.any() and fit.combination.background.any()
        )
        yield Finding(f"The {cause}{', and'.join(effects)}. {remedy}.", PriorWarning, PRIOR)
