from itertools import pairwise

import numpy as np
import pytest

import hist_eikos as ek
from tests.answers import any_prior, midpoints, quadrature
from tests.problems import generate, histogram


def test_the_papers_first_iteration_is_the_statistics_only_mean():
    problem = generate(6, 6, 3, 2000, data_factor=3)
    result = ek.unfold(problem.channel(), prior=ek.FlatPrior(0, 100), mc_stat=False, seed=1)
    inverse = np.linalg.inv(problem.folding)
    mean, error = (
        inverse @ (problem.data + 1 - problem.background),
        np.sqrt(inverse**2 @ problem.data),
    )
    start, fitted = (trial.values() for trial in result.trials)
    np.testing.assert_array_equal(start, problem.truth)
    assert np.abs((fitted - mean) / error).max() < 0.08
    assert result.trial == result.trials[-1]


def test_shifts_scale_with_the_trial():
    problem = generate(3, 3, 0, 1e6, background=0, data_factor=4)
    channel = problem.channel(systematics={"lumi": ek.Normalization(0.04)})
    for iterations, relative in ((1, 0.04), (0, 0.01)):
        total = ek.unfold(channel, iterations=iterations, seed=1).inclusive
        assert total.error / total.value == pytest.approx(relative, rel=0.04)


@any_prior
def test_later_iterations_use_the_gaussian_prior_around_the_last_mean():
    inputs = {"data": histogram([2]), "response": histogram([[50.5]]), "seed": 1}
    trials = [
        t.values()[0] for t in ek.unfold(**inputs, prior=ek.GaussianPrior(0.5), iterations=3).trials
    ]
    assert trials[1] == pytest.approx(3, abs=0.12)
    for before, after in pairwise(trials[1:]):

        def log_density(y, centre=before):
            return (2 * np.log(y) - y - ((y / centre - 1) / 0.5) ** 2 / 2)[:, 0]

        mean, std = quadrature(log_density, midpoints(0, 15, 1000))
        assert after == pytest.approx(mean[0], abs=0.08 * std[0])
    assert trials[3] < trials[1] - 0.2
