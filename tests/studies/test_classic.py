import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import generate, histogram


@pytest.mark.parametrize("reco_bins", [5, 12])
def test_inversion_is_weighted_least_squares(reco_bins):
    problem = generate(reco_bins, 5, 0, 1e4)
    weighted = problem.folding.T / problem.data
    covariance = np.linalg.inv(weighted @ problem.folding)
    estimate = ek.invert(problem.channel())
    np.testing.assert_allclose(
        estimate.hist.values(), covariance @ weighted @ (problem.data - problem.background)
    )
    np.testing.assert_allclose(estimate.covariance, covariance)


def test_folding_the_truth_gives_back_the_reco_histogram(finer):
    channel = finer.channel(
        data=finer.reco, background=None, systematics=None, data_errors="poisson"
    )
    for method in (ek.invert, ek.dagostini):
        np.testing.assert_allclose(method(channel).hist.values(), finer.truth.values(), rtol=1e-12)


def test_an_underdetermined_response_is_refused():
    twins = ek.Channel(histogram([9, 9, 9]), histogram([[5, 5], [3, 3], [2, 2]]))
    for channel in (generate(3, 5, 0, 1e4).channel(), twins):
        with pytest.raises(ek.InputError, match="underdetermined"):
            ek.invert(channel)


def iterate(problem, data, iterations):
    acceptance = problem.response.sum(axis=1) / problem.reco
    probability, yields = problem.response / problem.truth, problem.truth
    for _ in range(iterations):
        share = (data - problem.background) * acceptance / (yields @ probability.T)
        yields = yields * (share @ probability) / probability.sum(axis=0)
    return yields


@pytest.mark.parametrize("iterations", [1, 4, 20])
def test_dagostini_errors_match_toys(iterations):
    problem = generate(8, 6, 0, 1e5, resolution=0.8)
    problem = problem.with_data(problem.data * np.linspace(0.8, 1.4, 8))
    estimate = ek.dagostini(problem.channel(), iterations)
    np.testing.assert_allclose(estimate.hist.values(), iterate(problem, problem.data, iterations))
    toys = iterate(problem, np.random.default_rng(1).poisson(problem.data, (20_000, 8)), iterations)
    scale = np.outer(toys.std(axis=0), toys.std(axis=0))
    assert np.abs((estimate.covariance.values - np.cov(toys.T)) / scale).max() < 0.04
    other = ek.dagostini(problem.channel(), 2 * iterations)
    assert np.abs((other.covariance.values - np.cov(toys.T)) / scale).max() > 0.1


def test_least_squares_on_few_events_warns_of_its_bias():
    with pytest.warns(ek.InputWarning, match="comes out low"):
        ek.invert(generate(40, 2, 0, 150, fall=1).channel())
