"""No spectrum describes the data."""

from collections.abc import Iterator

import numpy as np

from hist_eikos._report import pvalue_text
from hist_eikos.errors import FitWarning
from hist_eikos.findings.description import Description
from hist_eikos.findings.finding import MISFIT, Finding

_WORST = 3
_NOTABLE = 2  # standard deviations; the worst bin is named in any case


def check(fit: Description) -> Iterator[Finding]:
    """Name the reco bins that lie farthest from the best fit."""
    if (agreement := fit.agreement) is None or not fit.is_bad_fit:
        return
    combination = fit.model.combination
    bins, pulls = combination.likelihood.bins, agreement.pulls
    named = np.clip(np.sum(np.abs(pulls) > _NOTABLE), 1, _WORST)
    worst = ", ".join(
        f"{combination.reco_text(int(bins[at]))} by {pulls[at]:+.1f}"
        for at in np.argsort(-np.abs(pulls))[:named]
    )
    subject = "Worst are reco bins" if named > 1 else "Worst is reco bin"
    test = (
        f"for {agreement.ndof} degrees of freedom, {pvalue_text(fit.pvalue)}"
        if agreement.ndof
        else "as the yields cannot be negative"
    )
    yield Finding(
        f"The model does not describe the data (chi-square {agreement.chi2:.0f} {test}), so the "
        f"errors are too small. {subject} {worst} standard deviations. Check the "
        "response and the backgrounds there, and add the missing systematic.",
        FitWarning,
        MISFIT,
    )
