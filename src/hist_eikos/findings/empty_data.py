"""Data that hold no event, as blinded ones do."""

from collections.abc import Iterator

from hist_eikos.errors import FitWarning, PriorWarning, listed
from hist_eikos.findings.description import Description
from hist_eikos.findings.finding import MISFIT, Finding

_EXPECTED = "call closure_test for the expected result"


def check(fit: Description) -> Iterator[Finding]:
    """One empty channel among others is worth a word only if it spoils the fit."""
    combination = fit.model.combination
    if not combination.likelihood.counts.any():
        yield Finding(
            "The data are empty, so the result is an upper limit set by the prior. If they are "
            f"blinded, {_EXPECTED}.",
            PriorWarning,
        )
    elif fit.is_bad_fit and (agreement := fit.agreement) is not None:
        worst = combination.likelihood.bins[abs(agreement.pulls).argmax()]
        empty = {
            name: rows
            for name, rows in zip(combination.channel_names, combination.rows, strict=True)
            if combination.fitted[rows].any() and not combination.data[rows].any()
        }
        if any(rows.start <= worst < rows.stop for rows in empty.values()):
            yield Finding(
                f"The model does not describe the data, as those of {listed(list(empty))} are "
                f"empty. If they are blinded, pass mask=True, or {_EXPECTED}.",
                FitWarning,
                MISFIT,
            )
