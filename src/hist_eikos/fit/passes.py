"""The passes that find the linear model which is then sampled."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hist_eikos._types import Array
from hist_eikos.fit.forecast import Forecast, stage
from hist_eikos.fit.trial import next_trial, statistics_only
from hist_eikos.posterior.model import Model, linear_at
from hist_eikos.posterior.setup import Setup
from hist_eikos.posterior.smoothness import Smoothness, smoothness_of
from hist_eikos.prediction.linear import Linear
from hist_eikos.prediction.linearizing import linearized, tangent
from hist_eikos.prediction.within_bins import with_slopes_within_bins
from hist_eikos.propagation.whereabouts import Whereabouts, first_whereabouts, next_whereabouts
from hist_eikos.sampling.chains import sample
from hist_eikos.sampling.goal import Goal
from hist_eikos.transport.mixture import cube_for

# A trial needs means only: these put their noise at 2% of the statistical error.
_TRIAL_GOAL = Goal(ess=2500, rhat=1.15, length=10, memory=0.3)
_UNDAMPED, _MOST_PASSES = 2, 40
_RECOVERY = 1.25  # of the steps' length; slower than their halving
_STILL_TO_COME = 3  # passes: a guess, as only the last shows that it is the last
_UNSETTLED = (
    "The systematics are so far from linear that the fit found no place to rest. Look for a "
    "variation that is mostly noise, or for a nuisance that is pulled far beyond its variations."
)


class Passes(NamedTuple):
    """The model that is to be sampled, and how it was found."""

    model: Model
    trials: list[Array]
    faults: list[str]
    smoothness: Smoothness | None


def find_model(setup: Setup, rng: np.random.Generator, forecast: Forecast | None = None) -> Passes:
    """Run the trial passes."""
    smoothness = smoothness_of(setup) if setup.is_smooth else None
    if setup.follows:
        model, faults = linearized_model(setup, forecast)
        trials = [setup.start, *[model.trial] * setup.options.iterations]
    else:
        model, trials, faults = _papers_passes(setup, rng, forecast)
    return Passes(model, trials, faults, smoothness)


def linearized_model(setup: Setup, forecast: Forecast | None) -> tuple[Model, list[str]]:
    """Linearize the prediction where the fit lies, and fit again, until the two agree."""
    now = first_whereabouts(setup)
    now = next_whereabouts(
        now, tangent(setup.prediction, setup.log_factors, now.seen, now.nuisances)
    )
    last, share = now, 1.0
    with stage("linearizing", "pass", setup.progress, forecast) as report:
        for done in range(_MOST_PASSES):
            report(done, done + _STILL_TO_COME)
            linear = _line_through(now)
            found = next_whereabouts(now, linear)
            if now.agrees_with(found):
                return Model(setup, now.trial, linear), []
            # A bent valley makes it swing, while bins of few events make it creep one way.
            swings = done >= _UNDAMPED and now.turns_back(last, found)
            share = share / 2 if swings else min(1, _RECOVERY * share)
            last, now = now, now.towards(found, share)
    return Model(setup, now.trial, linear), [_UNSETTLED]


def _line_through(now: Whereabouts) -> Linear:
    setup = now.setup
    if setup.floating.any():
        linear = linearized(setup.prediction, setup.log_factors, now.points())
    else:
        linear = tangent(setup.prediction, setup.log_factors, now.seen, now.nuisances)
    # Only a prior that makes the spectrum smooth says how it runs inside the bins.
    return (
        with_slopes_within_bins(linear, setup.combination, now.seen) if setup.is_smooth else linear
    )


def _papers_passes(
    setup: Setup, rng: np.random.Generator, forecast: Forecast | None
) -> tuple[Model, list[Array], list[str]]:
    options, trials, factors, faults = setup.options, [setup.start], dict[str, float](), list[str]()
    rough = replace(_TRIAL_GOAL, ess=min(_TRIAL_GOAL.ess, options.ess), max_steps=options.max_steps)
    for number in range(1, options.iterations + 1):
        model = Model(statistics_only(setup, is_first=number == 1), trials[-1])
        cube = cube_for(model.posterior, rng)
        with stage(f"trial {number}", "step", setup.progress, forecast) as report:
            chains = sample(cube, rough, rng, report)
        trial, factors = next_trial(model, chains.draws.mean(axis=(0, 1)))
        trials.append(trial)
        faults += [f"In trial iteration {number}: {fault}" for fault in chains.faults]
    return Model(setup, trials[-1], linear_at(setup, trials[-1], factors)), trials, faults
