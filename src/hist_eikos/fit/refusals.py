"""Fits that cannot work, refused before any sampling."""

import numpy as np

from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import MOST_PARAMETERS
from hist_eikos.posterior.setup import Setup
from hist_eikos.posterior.smoothness import MOST_SMOOTH_BINS, places_of
from hist_eikos.propagation.rank import undetermined


def check_size(setup: Setup) -> None:
    """Refuse more parameters than the sampler can hold."""
    bins, nuisances = len(setup.combination.truth), int(setup.floating.sum())
    if bins + nuisances > MOST_PARAMETERS:
        raise InputError(
            f"{bins} truth bins and {nuisances} nuisances pass the limit of {MOST_PARAMETERS} "
            "parameters. Rebin, or prune the systematics."
        )


def check_smooth(setup: Setup) -> None:
    """Refuse what ``SmoothPrior`` cannot do."""
    if not setup.is_smooth:
        return
    if setup.options.regularization is not None:
        raise InputError(
            "regularization cannot join SmoothPrior, which smooths already. Leave it out."
        )
    if (bins := setup.sampled.sum()) > MOST_SMOOTH_BINS:
        raise InputError(
            f"prior: SmoothPrior takes at most {MOST_SMOOTH_BINS} truth bins; got {bins}. Rebin."
        )
    places_of(setup)


def check_proper(setup: Setup) -> None:
    """Refuse a posterior that nothing bounds."""
    combination, options = setup.combination, setup.options
    prior = setup.prior
    is_unbounded = np.isinf(prior.upper - prior.lower) & prior.is_flat
    combination.refuse_truth_bins(
        setup.sampled & (combination.folding.sum(axis=0) <= 0) & is_unbounded,
        "response: the efficiency is zero in truth bins",
        "so the data say nothing about them. Cut them from the range, merge them with a "
        "neighbour, or let prior=SmoothPrior() fill them in.",
    )
    if options.regularization is not None and not combination.neighbours().bins.size:
        raise InputError("regularization needs three neighbouring truth bins. Leave it out.")
    for name, source in combination.sources.items():
        if source.is_free and name not in options.fixed and combination.freed(name).sum() <= 0:
            raise InputError(
                f"systematics[{name!r}] frees samples that hold no events, so nothing bounds it. "
                "Remove it, or fix it."
            )
    if (endless := np.isinf(prior.lower)).any() and (count := undetermined(setup, endless)):
        raise InputError(
            f"prior: the data leave {count} combinations of the yields undetermined, and with no "
            "lower bound nothing else limits them. Use SmoothPrior() or FlatPrior()."
        )


def check_truth_is_known(setup: Setup) -> None:
    """Refuse options that need a simulated spectrum where there is none."""
    combination, options = setup.combination, setup.options
    depends_on_trial = setup.prior.needs_trial or any(
        "signal" in (getattr(nuisance, "samples", None) or ["signal"])
        for channel in combination.channels
        for nuisance in channel.nuisances.values()
    )
    if not all(channel.has_truth for channel in combination.channels) and (
        setup.regularization.differences.size or (options.iterations == 0 and depends_on_trial)
    ):
        raise InputError(
            "trial: a response of probabilities has no truth spectrum, but Tikhonov needs one, "
            "and so do priors and systematics with iterations=0. Pass truth or trial."
        )
