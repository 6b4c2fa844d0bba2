"""What the draws must reach, and how they fall short."""

from dataclasses import dataclass

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import listed
from hist_eikos.posterior.posterior import Posterior
from hist_eikos.sampling.convergence import Convergence

_APART = 0.3  # the share of a mode indicator's variance that lies between chains


@dataclass(frozen=True)
class Goal:
    """When to stop."""

    ess: float
    rhat: float = 1.01
    length: int = 32  # the fewest draws per chain that can be judged
    memory: float = 0.15  # the correlation left between stored draws
    max_steps: int | None = None


def shortfall(convergence: Convergence, goal: Goal) -> float:
    """How many times longer the chains must be. Both 1 / ESS and R-hat^2 - 1 fall as 1 / length."""
    by_rhat = (convergence.rhat.max() ** 2 - 1) / (goal.rhat**2 - 1)
    return float(max(goal.ess / convergence.ess.min(), by_rhat))


def find_faults(
    posterior: Posterior, draws: Array, convergence: Convergence, goal: Goal
) -> tuple[str, ...]:
    """Every reason not to trust the draws."""
    faults = []
    ess, rhat = convergence.ess, convergence.rhat

    def worst(badness: Array, failing: int | np.intp) -> str:
        return listed([posterior.names[index] for index in np.argsort(-badness)[:failing]])

    if len(draws) < goal.length:
        faults.append(
            f"The chains are too short to judge: {len(draws)} draws each, of {goal.length} needed."
        )
    if failing := np.count_nonzero(~(ess >= goal.ess)):
        faults.append(
            f"The effective sample size is {ess.min():,.0f}, short of {goal.ess:,.0f}, "
            f"for {worst(-ess, failing)}."
        )
    if failing := np.count_nonzero(~(rhat < goal.rhat)):
        faults.append(f"R-hat is {rhat.max():.3f}, above {goal.rhat}, for {worst(rhat, failing)}.")
    if stuck := np.count_nonzero(convergence.stuck):
        faults.append(f"{stuck} of {draws.shape[1]} walkers are stuck: they hardly move.")
    if posterior.penalty is not None:
        share = posterior.sides(draws).mean(axis=0)
        overall = share.mean(axis=0)
        if (share.var(axis=0) > _APART * overall * (1 - overall)).any():
            faults.append(
                "The curvature term splits the posterior into separate modes that the walkers "
                "rarely cross, so their weights are unknown. Lower alpha, or use Tikhonov."
            )
    return tuple(faults)
