"""What to tell of chains that did not converge."""

import math
from collections.abc import Sequence

from hist_eikos.findings.evidence import Evidence
from hist_eikos.posterior.smoothness import MOST_SMOOTH_BINS
from hist_eikos.propagation.rank import undetermined
from hist_eikos.sampling.chains import Chains

_USABLE_ESS = 100


def convergence_message(chains: Chains, faults: Sequence[str], fit: Evidence) -> str:
    """The faults of all passes, then the cause if it is known, and the remedies that apply."""
    lead = f"The sampler did not converge in {chains.steps} steps."
    remedies = [_for_cause(fit), _for_length(chains)] if chains.faults else []
    return " ".join(filter(None, [lead, *faults, *remedies]))


def _for_cause(fit: Evidence) -> str | None:
    setup = fit.model.setup
    if fit.is_bad_fit:
        return "The likely cause is that the model does not describe the data: mend that first."
    if setup.is_smooth or setup.sampled.sum() > MOST_SMOOTH_BINS:
        return None
    if fit.at_zero.any() or undetermined(setup, setup.sampled):
        instead = " in place of the regularization" * setup.regularization.is_active
        return f"The data do not resolve all truth bins: use prior=SmoothPrior(){instead}."
    return None


def _for_length(chains: Chains) -> str | None:
    """A lower ess takes fewer walkers, not fewer steps. So it helps only if memory is the limit."""
    if chains.needed is not None:
        return f"Raise max_steps to {_rounded(2 * chains.needed):,}."
    ess = float(chains.convergence.ess.min())
    if chains.lacks_only_ess and ess >= _USABLE_ESS:
        return f"Lower ess to {_rounded(ess / 2):,}."
    return None


def _rounded(number: float) -> int:
    """To two digits."""
    return int(round(number, 1 - math.floor(math.log10(number))))
