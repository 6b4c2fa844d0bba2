"""What guides the walkers under ``SmoothPrior``, against the density and the draws themselves."""

import numpy as np

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.fit.passes import find_model
from hist_eikos.fit.smooth import survey_of
from hist_eikos.sampling.gliders import Gliders
from hist_eikos.transport.force import Force
from hist_eikos.transport.smooth_map import SmoothMap
from tests.benchmarks.convergence import random_problem
from tests.problems import generate


def map_of(channel, **options):
    rng = np.random.default_rng(1)
    passes = find_model(set_up(channel, prior=ek.SmoothPrior(**options)), rng)
    return SmoothMap(survey_of(passes.model, passes.smoothness), rng)


def test_the_force_is_the_gradient_where_empty_bins_are_clipped():
    problem = generate(24, 8, 0, 30, fall=7, background=0.01)
    transport = map_of(ek.Channel(**problem.arguments(weight=0.5)))
    normals = 0.5 * np.random.default_rng(1).normal(size=(40, transport.size))
    frame = transport.frame(np.zeros(40, int), np.zeros((40, 0)))
    points = transport.place(frame, normals)
    is_clipped = (transport.posterior.mean(points.theta) < 0).any(axis=1)
    chosen = is_clipped & np.isfinite(points.log_density)
    assert chosen.sum() > 20

    def density(step):
        return transport.place(frame, normals + step).log_density[chosen]

    slopes = [(density(step) - density(-step)) / 2e-6 for step in 1e-6 * np.eye(transport.size)]
    force = Force(transport, frame)(frame.centre, normals)[chosen]
    assert np.median(np.abs(force - np.transpose(slopes)).max(axis=1)) < 1e-3


def test_the_survey_finds_the_bulk_of_a_faint_signal_and_not_its_peak():
    """Under this prior a large, wiggly signal fits best, but has next to no volume."""
    transport = map_of(random_problem(26).channel, version=1)
    survey, walkers = transport.survey, Gliders(transport, 64, np.random.default_rng(1))
    u = survey.smoothness.inverse(walkers.advance(30)[:, : transport.bins] * survey.trial)
    assert np.abs((survey.state.u - u.mean(axis=0)) / u.std(axis=0)).max() < 1
