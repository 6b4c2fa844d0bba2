import numpy as np
import pytest
from scipy import stats

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.posterior.model import Model
from hist_eikos.sampling.chains import sample
from hist_eikos.sampling.goal import Goal
from hist_eikos.sampling.warmup import Pool, warm_up
from hist_eikos.transport.cube import Cube, to_normals
from hist_eikos.transport.gaussian import Gaussian
from hist_eikos.transport.mixture import cube_for
from hist_eikos.transport.sequential import Transport
from tests.answers import disagreements, exact, summarize
from tests.calibration import ranks, uniformity
from tests.problems import PLAIN, generate, histogram


def model_of(problem):
    return Model(set_up(problem.channel(), **PLAIN), problem.truth)


def test_the_log_posterior_is_that_of_the_method():
    problem = generate(7, 4, 3, 500, asymmetry=1)
    theta = np.random.default_rng(1).normal([1] * 4 + [0] * 3, [0.5] * 4 + [1] * 3, (200, 7))
    found = model_of(problem).posterior.log_density(theta)
    expected = problem.log_posterior(theta[:, :4] * problem.truth, theta[:, 4:])
    allowed = np.isfinite(expected)
    assert 100 < allowed.sum() < 200
    np.testing.assert_array_equal(np.isfinite(found), allowed)
    assert np.ptp(found[allowed] - expected[allowed]) < 1e-9


def test_a_deliberately_poor_map_still_gives_the_posterior():
    problem = generate(2, 2, 1, 300, size=0.1, asymmetry=1)
    model, answer = model_of(problem), exact(problem)

    def poor(normals):
        """Off centre, far too wide, uncorrelated and bent."""
        theta = np.array([1.3, 0.6, 1.0]) + np.array([0.3, 0.5, 1.5]) * np.sinh(normals)
        return theta, np.log(np.cosh(normals)).sum(axis=1)

    def draws_with(transport):
        chains = sample(Cube(model.posterior, transport, 3), Goal(10_000), np.random.default_rng(1))
        assert not chains.faults
        return summarize(*model.unpack(chains.draws.reshape(-1, 3))[:2])

    assert not disagreements(draws_with(poor), answer)
    assert disagreements(
        draws_with(lambda normals: (poor(normals)[0], np.zeros(len(normals)))), answer
    )


@pytest.mark.parametrize("upper", [np.inf, 1.5])
def test_the_map_states_its_jacobian(upper):
    problem = generate(12, 4, 4, 3e5, fall=18, asymmetry=1, size=0.05)
    setup = set_up(problem.channel(), prior=ek.FlatPrior(0, upper), **PLAIN)
    posterior = Model(setup, problem.truth).posterior
    transport = Transport(posterior, Gaussian(posterior))
    differences = []
    for normals in np.random.default_rng(1).normal(size=(20, 8)):
        steps = 1e-5 * np.eye(8)
        jacobian = (transport(normals + steps)[0] - transport(normals - steps)[0]) / 2e-5
        differences.append(np.linalg.slogdet(jacobian)[1] - transport(normals[None])[1][0])
    assert np.abs(differences).max() < 1e-3


def test_the_cube_is_mirrored_and_states_its_jacobian():
    position = np.r_[np.random.default_rng(1).random(5000), 1e-6, 1e-9, 1 - 1e-6][:, None]
    normals, log_jacobian = to_normals(position)
    assert stats.kstest(normals[:5000, 0], "norm").pvalue > 0.01
    for image in (-position, 2 - position, position - 4):
        np.testing.assert_allclose(to_normals(image)[0], normals, atol=1e-5)
    slope = (to_normals(position + 1e-12)[0] - normals)[:, 0] / 1e-12
    assert np.ptp(np.log(slope) - log_jacobian) < 2e-3


@pytest.mark.parametrize("dimensions", [15, 1600])
def test_the_cube_alone_costs_little_in_any_dimension(dimensions):
    normals, log_jacobian = to_normals(np.random.default_rng(1).random((2000, dimensions)))
    assert np.std(log_jacobian - np.square(normals).sum(axis=1) / 2) < 0.2


def test_ranks_are_uniform_under_a_proper_prior():
    problem = generate(6, 4, 2, 60, resolution=0.6, size=0.1, asymmetry=1)
    assert uniformity(ranks(problem, 60)) > 0.01
    assert uniformity(ranks(problem, 40, fitted_width=0.1)) < 1e-3


def test_the_skew_of_many_bins_is_taken_out():
    counts = np.random.default_rng(1).poisson(200, 450)
    setup = set_up(ek.Channel(histogram(counts), histogram(200.5 * np.eye(450))))
    rng = np.random.default_rng(1)
    cube = cube_for(Model(setup, setup.start).posterior, rng)
    assert Pool(cube, 1024, rng).acceptance < 0.6 < 0.8 < warm_up(cube, rng).acceptance
