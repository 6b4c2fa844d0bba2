"""The data cannot tell some truth bins or free factors apart."""

from collections.abc import Iterator

from hist_eikos.errors import PriorWarning, listed
from hist_eikos.findings.finding import PRIOR, Finding
from hist_eikos.posterior.setup import Setup
from hist_eikos.propagation.rank import free_factors, undetermined

_MOST_TRIED = 30  # free factors, as each costs a factorization


def check(setup: Setup) -> Iterator[Finding]:
    """This runs before sampling, as such a fit can take minutes."""
    # A Gaussian prior's first iteration is under the flat one.
    is_flat = setup.prior.is_flat or (setup.prior.is_centred and setup.options.iterations > 0)
    bins, factors = (setup.combination.folding.sum(axis=0) > 0) & is_flat, free_factors(setup)
    if not (is_flat or factors) or not (total := undetermined(setup, bins)):
        return
    if count := undetermined(setup, bins, ()) if factors else total:
        yield Finding(
            f"The fit is underdetermined: {count} combination{'s' * (count > 1)} of the "
            f"{setup.sampled.sum()} truth bins change{'s' * (count == 1)} no reco bin. The prior, "
            "more than the data, sets those, and sampling may take minutes. Use "
            "prior=SmoothPrior(), or finer reco bins.",
            PriorWarning,
            PRIOR,
        )
    if total > count:
        loose = [
            name
            for name in factors[:_MOST_TRIED]
            if undetermined(setup, bins, [other for other in factors if other != name]) < total
        ]
        yield Finding(
            f"The fit is underdetermined: the data cannot tell {listed(loose or factors)} from "
            "the signal or from other free factors, so flat priors set them. Add a control "
            "region, constrain them with a Normalization, or hold them with fixed.",
            PriorWarning,
            PRIOR,
        )
