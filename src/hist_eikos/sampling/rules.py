"""The rules for a run's width, length and thinning, and for giving up.

None of them can make the draws wrong: they trade time against the chance of a short first run.
"""

import math
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.sampling.convergence import Convergence
from hist_eikos.sampling.goal import Goal

_MOST_STEPS = 10_000  # per walker
_MOST_UPDATES = 1e9  # steps x walkers x parameters, which binds on large problems
MOST_VALUES = 2e8  # stored draws x parameters
_WALKERS = (64, 512)  # fewer leave zeus's overhead unshared; more gain nothing
_EASY_ACCEPTANCE, _EASY_SIZE, _EASY_CHAINS = 0.9, 100, 200
_LONGER = 1.5  # times the least length, for a problem that is not easy
_GLIDE_LENGTH, _GLIDE_MEMORY = 120, 0.25
_USUAL_MEMORY = 0.9  # most maps leave a little less memory than the goal allows
_MEMORY_RANGE = (0.05, 0.9)  # beyond which a short pilot cannot measure it
_DRAWS_IN_BUDGET = 100  # thinning must leave room for this many
_FAIR_TRIAL, _OVERRUN = 0.1, 2  # as shares of the budget
_GLIDE_TRIAL = 250  # steps, each of which can cost thirty on the cube
_BRISK = 2  # steps between stored draws, beyond which the first verdict comes early
_SLOW, _FORGOTTEN = 2, 5  # beyond this shortfall, the first fifth of the draws is dropped
_CARE_AFTER, _GLIDE_CARE_AFTER = 400, 100  # steps, as a good map has converged by then
_VERY_SLOW = 10  # shortfall
_MARGIN, _GROWTH = 1.15, (1.25, 3)  # a shortfall is itself noisy, the more so when it is large
_LEAST_WORTH = 0.4  # effective draws per stored one


class Plan(NamedTuple):
    """The shape of a run. All but ``walkers`` are per walker."""

    walkers: int
    length: int  # the fewest draws worth judging
    wanted: int  # the draws that should reach the goal
    most_draws: int
    budget: int  # of steps
    trial: float  # the steps before which no run is hopeless
    care: int  # and those before which slow walkers are left as they are
    memory: float  # the correlation left between stored draws


def plan_for(goal: Goal, size: int, acceptance: float) -> Plan:
    """Wide, short runs spread zeus's overhead.

    R-hat needs longer chains if the draws are correlated, the parameters many, or the chains few.
    """
    is_easy = (
        acceptance >= _EASY_ACCEPTANCE
        and size <= _EASY_SIZE
        and goal.ess >= _EASY_CHAINS * goal.length
    )
    length = goal.length if is_easy else round(_LONGER * goal.length)
    return _plan(goal, size, length, length, goal.memory)


def plan_for_glides(goal: Goal, size: int) -> Plan:
    """A glide is dear, and R-hat is reached after the ESS. So fewer walkers store more."""
    plan = _plan(goal, size, round(_LONGER * goal.length), _GLIDE_LENGTH, _GLIDE_MEMORY)
    trial = plan.trial if goal.max_steps else min(plan.trial, _GLIDE_TRIAL)
    return plan._replace(trial=trial, care=_GLIDE_CARE_AFTER)


def _plan(goal: Goal, size: int, length: int, usual_length: int, memory: float) -> Plan:
    draws = _USUAL_MEMORY * (1 + memory) / (1 - memory) * goal.ess
    walkers = 2 * int(np.clip(round(draws / usual_length), *_WALKERS) // 2)  # zeus moves halves
    budget = goal.max_steps or int(min(_MOST_STEPS, _MOST_UPDATES / (walkers * size)))
    return Plan(
        walkers,
        length,
        wanted=max(length, round(draws / walkers)),
        most_draws=max(length, int(MOST_VALUES / (walkers * size))),
        budget=budget,
        trial=_FAIR_TRIAL * budget,
        care=_CARE_AFTER,
        memory=memory,
    )


def thinning_for(pilot: Array, plan: Plan) -> int:
    """The steps between stored draws that bring their correlation down to the plan's."""
    jump = np.square(np.diff(pilot, axis=0)).mean(axis=(0, 1))
    memory = 1 - np.mean(jump / (2 * pilot.var(axis=(0, 1)) + 1e-300))
    thin = math.ceil(math.log(plan.memory) / math.log(np.clip(memory, *_MEMORY_RANGE)))
    return max(1, min(thin, plan.budget // _DRAWS_IN_BUDGET))


def within_reach(plan: Plan, steps: int, thin: int) -> Plan:
    """A goal that is out of reach from the start gets one short run, which will show that."""
    if plan.wanted <= min(plan.budget, plan.most_draws):
        return plan
    return plan._replace(wanted=plan.length, budget=min(plan.budget, steps + plan.length * thin))


def first_length(plan: Plan, thin: int) -> int:
    """The draws at the first verdict."""
    return plan.wanted if thin <= _BRISK else plan.length


def steps_needed(steps: int, draws: int, thin: int, shortfall: float, goal: Goal) -> int:
    """In all, if the chains go on as they have. Frozen chains have no finite shortfall."""
    growth = max(goal.length / draws, float(np.fmin(shortfall, _MOST_UPDATES)))
    return steps + math.ceil(draws * thin * max(0, growth - 1))


def must_give_up(plan: Plan, steps: int, draws: int, needed: int) -> bool:
    """When the budget is spent, or a fair trial shows that it will not nearly do."""
    hopeless = steps > plan.trial and needed > _OVERRUN * plan.budget
    return hopeless or steps >= plan.budget or draws >= plan.most_draws


def stale_draws(draws: int, shortfall: float) -> int:
    """How many of the first draws to drop, as slow chains may remember their start."""
    return draws // _FORGOTTEN if shortfall > _SLOW else 0


def needs_care(plan: Plan, steps: int, convergence: Convergence, shortfall: float) -> bool:
    """Whether walkers seem trapped where the map underrates the posterior."""
    is_trapped = bool(convergence.stuck.any()) or shortfall > _VERY_SLOW
    return is_trapped and steps > plan.care


def next_length(draws: int, shortfall: float) -> int:
    """Grow by enough to make a new verdict worth its cost, but not so far as to overshoot."""
    return math.ceil(draws * float(np.clip(_MARGIN * shortfall, *_GROWTH)))


def should_thin(plan: Plan, draws: int, wanted: int, ess: float) -> bool:
    """Whether to keep every second draw: they repeat each other, or would not fit in memory."""
    is_wasteful = ess < _LEAST_WORTH * draws * plan.walkers or wanted > plan.most_draws
    return is_wasteful and wanted >= 2 * plan.length
