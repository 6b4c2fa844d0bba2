import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hist_eikos as ek
from hist_eikos.posterior.posterior import Posterior
from tests.problems import generate

CHANNEL = generate(4, 4, 2, 1e4).channel()


def within_errors(histogram, expected):
    return (np.abs(histogram.values() - expected) < 3.3 * np.sqrt(histogram.variances())).all()


def test_the_defaults_cover_on_the_toy(toy):
    study = ek.coverage(toy.channel(), toys=200, seed=1)
    assert (study.passed, study.toys, study.failed) == (True, 200, 0)
    assert within_errors(study.covered(), 0.6827)
    assert within_errors(study.covered(0.95), 0.95)
    assert within_errors(study.pull_width, 1)
    assert within_errors(study.bias, 0)
    # The first bins have small systematics, and so normal pulls.
    np.testing.assert_allclose(study.pull_width.variances()[:4], 1 / 400, rtol=0.6)
    assert not within_errors(study.covered(0.5), 0.6827)


def test_the_undercoverage_of_a_narrow_prior_is_detected(toy):
    study = ek.coverage(toy.channel(), toys=40, prior=ek.GaussianPrior(0.02), seed=1)
    assert not study.passed
    assert study.covered().values().max() < 0.45
    assert repr(study).startswith("Coverage test FAILED")


def test_toys_follow_another_truth(toy):
    options = {"toys": 30, "prior": ek.GaussianPrior(0.02), "iterations": 0, "seed": 1}
    assert ek.coverage(toy.channel(), **options).passed
    assert (
        ek.coverage(toy.channel(), truth=toy.models["theta"].truth, **options).bias.values()[-1]
        > 0.3
    )


def test_a_bias_of_the_total_alone_is_seen():
    few = generate(16, 16, 0, 450, fall=0.5, resolution=0.05, background=0).channel()
    study = ek.coverage(few, toys=50, iterations=0, ess=200, seed=1)
    assert study.inclusive_pull == pytest.approx(16 / np.sqrt(450), abs=0.35)
    assert study.inclusive_covered(0.95) > 0.75
    assert not study.passed
    assert "a bias in the inclusive one" in repr(study).splitlines()[0]


@pytest.fixture(scope="module")
def alone():
    return ek.coverage(CHANNEL, toys=12, ess=100, seed=1)


def test_another_seed_gives_other_toys(alone):
    assert ek.coverage(CHANNEL, toys=12, ess=100, seed=2).bias != alone.bias


def processes():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


def cluster():
    distributed = pytest.importorskip("distributed")
    return distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning"
)  # distributed leaves sockets to the collector
@pytest.mark.parametrize("make", [lambda: ThreadPoolExecutor(2), processes, cluster])
def test_the_executor_does_not_change_the_result(make, alone):
    with make() as executor:
        shared = ek.coverage(CHANNEL, toys=12, ess=100, seed=1, executor=executor)
    assert (shared.bias, shared.pull_width, shared.covered()) == (
        alone.bias,
        alone.pull_width,
        alone.covered(),
    )


def test_a_toy_uses_one_thread(monkeypatch):
    seen, log_density = [], Posterior.log_density

    def watching(self, theta):
        if not seen:
            seen.extend(
                pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
            )
        return log_density(self, theta)

    monkeypatch.setattr(Posterior, "log_density", watching)
    with threadpool_limits(2, user_api="blas"):
        ek.coverage(CHANNEL, toys=2, seed=1)
    assert set(seen) == {1}


def test_toys_that_do_not_converge_are_counted():
    with pytest.warns(ek.ConvergenceWarning, match="4 of 4 toys"):
        study = ek.coverage(CHANNEL, toys=4, max_steps=10, seed=1)
    assert (study.failed, study.passed) == (4, False)
    assert "4 did not converge" in repr(study)


def test_two_toys_do_not_know_the_pulls_width():
    width = ek.coverage(CHANNEL, toys=2, ess=100, seed=1).pull_width
    assert (np.sqrt(width.variances()) > 0.4 * width.values()).all()
