"""A fit leaves the caller's process as it found it."""

import copy
import logging
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import hist_eikos as ek
from hist_eikos.posterior.posterior import Posterior
from tests.problems import generate

PROBLEM = generate(6, 4, 2, 1e4)


def draws(seed, **options):
    return ek.unfold(PROBLEM.channel(), ess=1000, seed=seed, **options).yields.draws


def global_state():
    root = logging.getLogger()
    numpy_state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    threads = [library["num_threads"] for library in threadpool_info()]
    return list(root.handlers), root.level, numpy_state, random.getstate(), np.geterr(), threads


def test_a_seed_decides_the_draws():
    np.testing.assert_array_equal(draws(1), draws(1))
    assert not np.array_equal(draws(1)[:100], draws(2)[:100])
    unseeded = ek.unfold(PROBLEM.channel(), ess=1000)
    np.testing.assert_array_equal(unseeded.yields.draws, draws(unseeded.options.seed))


def test_zeus_takes_the_steps(monkeypatch):
    import zeus

    calls, run = [], zeus.EnsembleSampler.run_mcmc
    monkeypatch.setattr(
        zeus.EnsembleSampler, "run_mcmc", lambda *a, **k: calls.append(run(*a, **k))
    )
    draws(1)
    assert len(calls) >= 32


@pytest.fixture
def two_threads():
    """A fit uses one, so only more show whether it gives them back."""
    draws(1)  # loads zeus, and with it more thread pools
    with threadpool_limits(2):
        yield


@pytest.mark.usefixtures("two_threads")
@pytest.mark.parametrize("failure", [None, RuntimeError, KeyboardInterrupt])
def test_global_state_and_inputs_stay_as_they_were(failure, monkeypatch, capsys):
    inputs, calls, log_density = PROBLEM.arguments(weight=0.1), [], Posterior.log_density
    untouched, before = copy.deepcopy(inputs), global_state()

    def failing(self, theta):
        calls.append(global_state()[:4] == before[:4] if len(calls) == 30 else True)
        if failure and len(calls) > 40:
            raise failure
        return log_density(self, theta)

    monkeypatch.setattr(Posterior, "log_density", failing)
    if failure:
        with pytest.raises(failure):
            ek.unfold(**inputs)
    else:
        ek.unfold(**inputs)
    assert global_state() == before
    assert all(calls)  # nor in between, where another thread would see it
    assert capsys.readouterr() == ("", "")
    assert all(inputs[key] == untouched[key] for key in inputs if key != "systematics")


def test_a_second_core_is_used_if_allowed_and_changes_no_draw(monkeypatch):
    channel, log_density, found = generate(240, 120, 40, 1e7).channel(), Posterior.log_density, {}
    for allowed in (1, 2):
        seen, before = set(), threading.active_count()

        def watching(self, theta, seen=seen):
            seen.add(threading.current_thread() is threading.main_thread())
            return log_density(self, theta)

        monkeypatch.setattr(Posterior, "log_density", watching)
        with threadpool_limits(allowed):
            found[allowed] = ek.unfold(channel, ess=500, seed=1).yields.draws
        assert (len(seen), threading.active_count()) == (allowed, before)
    np.testing.assert_array_equal(found[1], found[2])


def test_threads_do_not_disturb_each_other():
    alone, before = [draws(seed) for seed in range(4)], global_state()
    with ThreadPoolExecutor(4) as pool:
        for together, expected in zip(pool.map(draws, range(4)), alone, strict=True):
            np.testing.assert_array_equal(together, expected)
    assert global_state() == before


def test_import_is_light_and_the_first_fit_leaves_logging_alone():
    script = """
import logging, sys
import hist_eikos as ek
assert not {"zeus", "matplotlib"} & set(sys.modules)
ek.unfold(ek.toy.generate().channel(), ess=500)
assert not logging.getLogger().handlers and logging.getLogger().level == logging.WARNING
print(ek.plot.spectrum.__name__)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert (run.stdout, run.stderr) == ("spectrum\n", "")


@pytest.mark.parametrize("where", ["terminal", "notebook", "log"])
def test_the_progress_bar_shows_where_someone_watches(where, monkeypatch, capsys):
    monkeypatch.setattr("hist_eikos._progress._LONG", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: where == "terminal")
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    if where == "notebook":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    draws(1, progress=False)
    assert not capsys.readouterr().err
    draws(1)
    assert ("unfolding" in capsys.readouterr().err) == (where != "log")
