"""Run the walkers until their draws can be trusted, or the budget is spent."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.sampling import rules
from hist_eikos.sampling.convergence import Convergence, assess
from hist_eikos.sampling.gliders import Gliders
from hist_eikos.sampling.goal import Goal, find_faults, shortfall
from hist_eikos.sampling.walkers import Walkers, strides_for
from hist_eikos.sampling.warmup import warm_up
from hist_eikos.transport.cube import Cube
from hist_eikos.transport.smooth_map import SmoothMap

_FEWEST_DRAWS = 4  # per chain, for R-hat to be defined
_PILOT_STEPS = 4


@dataclass(frozen=True, eq=False)
class Chains:
    """Draws of shape (draw, chain, parameter), and what is wrong with them, in words."""

    draws: Array
    convergence: Convergence
    faults: tuple[str, ...]
    steps: int
    needed: int | None  # the steps that should reach the goal; None if none would
    lacks_only_ess: bool


def sample(
    target: Cube | SmoothMap,
    goal: Goal,
    rng: np.random.Generator,
    report: Callable[[int, int], None] = lambda done, planned: None,
    returned: Callable[[Array], Array] | None = None,
) -> Chains:
    """Draw from a map's posterior. ``report`` hears of the steps done and planned.

    ``returned`` gives what users get in place of the first parameters. That must converge too.
    """
    posterior = target.posterior
    walkers, plan = _start(target, goal, rng)
    thin = _burn_in(walkers, plan)
    fits_in_memory = plan.wanted <= plan.most_draws
    plan = rules.within_reach(plan, walkers.steps, thin)
    draws, wanted = list[Array](), rules.first_length(plan, thin)
    expected = walkers.steps + plan.wanted * thin
    while True:
        while len(draws) < wanted and (walkers.steps < plan.budget or len(draws) < _FEWEST_DRAWS):
            draws.append(walkers.advance(thin))
            planned = max(expected, walkers.steps + (wanted - len(draws)) * thin)
            report(walkers.steps, min(plan.budget, planned))
        stacked = np.stack(draws)
        draws = list(stacked)  # views, so that the draws are held once
        convergence = assess(stacked)
        faults = find_faults(posterior, stacked, convergence, goal)
        if returned is not None and not faults:
            convergence = convergence.led_by(assess(returned(stacked)))
            faults = find_faults(posterior, stacked, convergence, goal)
        lack = shortfall(convergence, goal)
        expected = rules.steps_needed(walkers.steps, len(stacked), thin, lack, goal)
        if not faults or rules.must_give_up(plan, walkers.steps, len(stacked), expected):
            needed = expected if fits_in_memory and not convergence.stuck.any() else None
            others = find_faults(posterior, stacked, convergence, replace(goal, ess=0))
            return Chains(stacked, convergence, faults, walkers.steps, needed, not others)
        draws = draws[rules.stale_draws(len(stacked), lack) :]
        if rules.needs_care(plan, walkers.steps, convergence, lack):
            walkers.take_care()
        wanted = rules.next_length(len(stacked), lack)
        if rules.should_thin(plan, len(stacked), wanted, convergence.ess.min()):
            draws, wanted, thin = draws[::-2][::-1], wanted // 2, 2 * thin
        wanted = min(wanted, plan.most_draws)


def _start(
    target: Cube | SmoothMap, goal: Goal, rng: np.random.Generator
) -> tuple[Walkers | Gliders, rules.Plan]:
    if isinstance(target, SmoothMap):
        plan = rules.plan_for_glides(goal, target.posterior.size)
        return Gliders(target, plan.walkers, rng), plan
    pool = warm_up(target, rng)
    plan = rules.plan_for(goal, target.posterior.size, pool.acceptance)
    starts = pool.starts(plan.walkers, rng)
    return Walkers(pool.cube, starts, strides_for(pool.acceptance), rng), plan


def _burn_in(walkers: Walkers | Gliders, plan: rules.Plan) -> int:
    """Let the walkers forget their start; return the steps to take between stored draws."""
    pilot = np.stack([walkers.advance(1) for _ in range(_PILOT_STEPS)])
    thin = rules.thinning_for(pilot, plan)
    if thin > 1:
        walkers.advance(_PILOT_STEPS * (thin - 1))
    return thin
