"""Every check. A cause comes before its effects, as only its first finding warns."""

from collections.abc import Sequence

from hist_eikos.findings import (
    against_data,
    bad_fit,
    below_data,
    bounds,
    empty_data,
    extrapolated,
    fitted_flow,
    fitted_gaussian,
    flow,
    free_factors,
    interpolation,
    lifted_total,
    luminosities,
    modes,
    moved_bounds,
    normalization,
    probabilities,
    pulled_by_zero,
    shape,
    transposition,
    underdetermined,
    unmeasured,
    unsliced,
    vanishing_total,
    varied_reco,
    wide_factors,
)
from hist_eikos.findings.description import Description
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding, about, one_warning_per_cause
from hist_eikos.inputs.reader import Reading
from hist_eikos.posterior.setup import Setup

_OF_HISTOGRAMS = (
    transposition.check,
    probabilities.check,
    flow.check,
    fitted_flow.check,
    normalization.check_sets,
)
_OF_CHANNEL = (unsliced.check, normalization.check)
_OF_FIT = (
    below_data.check,
    interpolation.check,
    shape.check,
    varied_reco.check,
    wide_factors.check,
    moved_bounds.check,
    bounds.check,
    pulled_by_zero.check,
    against_data.check,
    lifted_total.check,
    fitted_gaussian.check,
    free_factors.check,
    unmeasured.check,
    extrapolated.check,
    vanishing_total.check,
    modes.check,
)


def channel_findings(reading: Reading) -> list[Finding]:
    """On inputs that can be fitted, but probably do not say what was meant."""
    found = [finding for check in _OF_HISTOGRAMS for finding in check(reading)]
    return found + [finding for check in _OF_CHANNEL for finding in check(reading.channel)]


def channel_warnings(setup: Setup) -> list[str]:
    """What the fit's channels were warned of, each with its name if there is any to tell."""
    channels, names = setup.combination.channels, setup.combination.channel_names
    return [
        about(text, name if len(channels) > 1 else channel.name)
        for channel, name in zip(channels, names, strict=True)
        for text in channel.warnings
    ]


def setup_findings(setup: Setup) -> list[Finding]:
    """On a fit that is about to run."""
    combination = setup.combination
    found = luminosities.check(combination.channels, combination.channel_names)
    return [*found, *underdetermined.check(setup)]


def model_findings(description: Description) -> list[Finding]:
    """On a model that is about to be sampled."""
    return list(empty_data.check(description)) or list(bad_fit.check(description))


def fit_findings(evidence: Evidence, earlier: Sequence[Finding]) -> list[Finding]:
    """On a finished fit, given what was said before it ran."""
    # Of empty data, all else that could be said follows from their being empty.
    checks = _OF_FIT if evidence.combination.likelihood.counts.any() else (unmeasured.check,)
    found = [finding for check in checks for finding in check(evidence)]
    return one_warning_per_cause([*earlier, *found])[len(earlier) :]
