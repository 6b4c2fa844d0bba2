"""A whole fit: find its model, sample that, and judge the draws."""

from typing import NamedTuple

import numpy as np

from hist_eikos._threads import single_threaded
from hist_eikos._types import Array
from hist_eikos.errors import ConvergenceWarning, warn
from hist_eikos.findings.checks import (
    channel_warnings,
    fit_findings,
    model_findings,
    setup_findings,
)
from hist_eikos.findings.description import Description
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import warn_of
from hist_eikos.fit.forecast import Forecast, stage
from hist_eikos.fit.passes import Passes, find_model
from hist_eikos.fit.remedies import convergence_message
from hist_eikos.fit.smooth import linearized_prior, survey_of
from hist_eikos.posterior.curvature import with_known_curvature
from hist_eikos.posterior.record import Record, versions
from hist_eikos.posterior.setup import Setup
from hist_eikos.results.diagnostics import Diagnostics
from hist_eikos.results.result import Result
from hist_eikos.sampling.chains import Chains, sample
from hist_eikos.sampling.goal import Goal
from hist_eikos.transport.cube import Cube
from hist_eikos.transport.mixture import cube_for
from hist_eikos.transport.smooth_map import SmoothMap


class Prepared(NamedTuple):
    """A fit before it is sampled."""

    passes: Passes
    target: Cube | SmoothMap
    rng: np.random.Generator


class Sampled(NamedTuple):
    """A fit before it is judged."""

    record: Record
    chains: Chains
    faults: list[str]  # of the chains of all passes
    smooth_precision: Array | None  # of a Gaussian in yields / trial that acts like SmoothPrior


def fit(setup: Setup) -> Result:
    """Run all passes, and warn of what the checks find."""
    forecast = Forecast()
    with single_threaded():
        early = setup_findings(setup)
        warn_of(early)
        prepared = _prepare(setup, forecast)
        description = Description(prepared.passes.model, prepared.target.central_counts())
        misfit = model_findings(description)
        warn_of(misfit)
        early += misfit
        record, chains, faults, smooth_precision = _sample(prepared, forecast)
        evidence = Evidence(record, smooth_precision, is_bad_fit=description.is_bad_fit)
        findings, pvalue = fit_findings(evidence, early), description.pvalue
    warnings = channel_warnings(setup)
    diagnostics = Diagnostics(
        converged=not faults,
        ess=float(chains.convergence.ess.min()),
        rhat=float(chains.convergence.rhat.max()),
        steps=chains.steps,
        findings=(*faults, *(finding.text for finding in (*early, *findings)), *warnings),
        pvalue=pvalue,
    )
    warn_of(findings)
    if faults:
        warn(convergence_message(chains, faults, evidence), ConvergenceWarning)
    return Result(record, diagnostics)


def run_passes(setup: Setup) -> Sampled:
    """The trial passes and the final one, without the checks: all that a toy needs."""
    with single_threaded():
        return _sample(_prepare(setup, None), None)


def _prepare(setup: Setup, forecast: Forecast | None) -> Prepared:
    rng = np.random.default_rng(setup.options.seed)
    passes = find_model(setup, rng, forecast)
    if passes.smoothness is None:
        return Prepared(passes, cube_for(passes.model.posterior, rng), rng)
    return Prepared(passes, SmoothMap(survey_of(passes.model, passes.smoothness), rng), rng)


def _sample(prepared: Prepared, forecast: Forecast | None) -> Sampled:
    (model, trials, faults, _), target, rng = prepared
    setup = model.setup
    goal = Goal(setup.options.ess, max_steps=setup.options.max_steps)
    returned = model.sampled_yields if model.linear.log_factors.any() else None
    with stage("unfolding", "step", setup.progress, forecast, is_last=True) as report:
        chains = sample(target, goal, rng, report, returned)
    draws = model.unpack(with_known_curvature(model, chains.draws).swapaxes(0, 1))
    record = Record(model, tuple(trials), draws, versions())
    precision = linearized_prior(target.survey) if isinstance(target, SmoothMap) else None
    return Sampled(record, chains, [*faults, *chains.faults], precision)
