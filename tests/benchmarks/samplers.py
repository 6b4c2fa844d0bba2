"""The three contestants. Each runs in a process of its own, and returns its figures."""

import inspect
import logging
import resource
import sys
import time
import warnings

import numpy as np
from arviz_stats.base import array_stats

import hist_eikos as ek
from tests.problems import PLAIN

TARGET_ESS = 10_000
PEER_RHAT = 1.05  # above it a peer's ESS means little
SIMULATION_WEIGHT = 0.1  # ten simulated events per data event


def peak_memory():
    """In MB, of the whole process so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def judged(draws, seconds, **more):
    """ArviZ's verdict on draws of shape (chain, draw, parameter)."""
    axes = {"chain_axis": 0, "draw_axis": 1}
    ess, rhat = array_stats.ess(draws, **axes).min(), array_stats.rhat(draws, **axes).max()
    return {"rate": ess / seconds, "seconds": seconds, "ess": ess, "rhat": rhat, **more}


def parameters(result):
    return np.concatenate([part.values for part in result.posterior.values()], axis=2)


def _medians(runs):
    return {key: np.median([run[key] for run in runs]) for key in runs[0]}


def timed_fit(inputs, seed, options=PLAIN, *, judge=True):
    """The whole call, from histograms."""
    import zeus  # noqa: F401  (imports are not counted)

    warnings.simplefilter("ignore", ek.EikosWarning)
    start = time.perf_counter()
    result = ek.unfold(**inputs, **options, seed=seed)
    seconds, memory = time.perf_counter() - start, peak_memory()
    assert result.diagnostics.converged
    return (
        judged(parameters(result), seconds, memory=memory)
        if judge
        else {"seconds": seconds, "memory": memory}
    )


def one_fit(problem, defaults):
    """The seconds and peak memory of one call."""
    inputs = problem.arguments(SIMULATION_WEIGHT if defaults else None)
    return timed_fit(inputs, 0, {} if defaults else PLAIN, judge=False)


def at_the_limit(bins):
    edges = np.arange(bins + 1.0)
    response = 800.5 * np.eye(bins) + 100 * (np.eye(bins, k=1) + np.eye(bins, k=-1))
    data = np.random.default_rng(0).poisson(response.sum(axis=1))
    return timed_fit(
        {"data": (data, edges), "response": (response, edges, edges)}, 1, {}, judge=False
    )


def eikos(problem, repeats):
    """Medians over seeds, without and with the defaults in turn."""
    plain, weighted, runs = problem.arguments(), problem.arguments(SIMULATION_WEIGHT), []
    for seed in range(repeats):
        run, default = timed_fit(plain, seed), timed_fit(weighted, seed, {}, judge=False)
        runs.append(run | {"default_cost": default["seconds"] / run["seconds"]})
    return _medians(runs) | {"memory": runs[0]["memory"]}


def start_points(problem):
    """Posterior draws, as ratios to the truth and nuisances, from which to start a peer."""
    with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
        result = ek.unfold(problem.channel(), ess=1000, seed=0, **PLAIN)
    return np.hstack([result.yields.draws / problem.truth, result.nuisances.draws])[::3]


def nuts(problem, starts, limit):
    """nutpie with a low-rank mass matrix, two chains on two cores, started at the mean."""
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt

    bins, mean = len(problem.truth), starts.mean(axis=0)
    # A logarithm bends the linear correlations, so only a posterior that reaches zero gets it.
    is_bounded = (mean < 4 * starts.std(axis=0))[:bins].any()
    with pm.Model() as model:
        ratios = (pm.HalfFlat if is_bounded else pm.Flat)("ratios", shape=bins, initval=mean[:bins])
        nuisances = pm.Normal("nuisances", shape=len(problem.up), initval=mean[bins:])
        design = np.hstack(
            [
                problem.folding * problem.truth,
                (problem.up - problem.down).T / 2,
                (problem.up + problem.down).T / 2,
            ]
        )
        expected = (
            pt.dot(design, pt.concatenate([ratios, nuisances, pt.abs(nuisances)]))
            + problem.background
        )
        scale = np.maximum(problem.data, 1)
        pm.Potential("counts", pt.sum(problem.data * pt.log(expected / scale) - (expected - scale)))
    start = time.perf_counter()
    compiled = nutpie.compile_pymc_model(
        model, jitter_rvs=set(), default_initialization_strategy="support_point"
    )
    compilation = time.perf_counter() - start
    runs, inputs = [], problem.arguments()
    while len(runs) < 5 and sum(run["seconds"] for run in runs) < limit / 2:
        run = sample_nuts(compiled, ("ratios", "nuisances"), limit, len(runs))[0]
        # A shared machine's speed drifts, so each run is compared with one of ours right after it.
        ours = [timed_fit(inputs, seed)["rate"] for seed in range(3)]
        runs.append(run | {"ratio": np.median(ours) / max(run["rate"], 1e-9)})
    return _medians(runs) | {"memory": runs[0]["memory"], "compilation": compilation}


def sample_nuts(compiled, names, limit, seed):
    """The figures and the draws of some variables."""
    import nutpie

    is_recent = "adaptation" in inspect.signature(nutpie.sample).parameters
    low_rank = {"adaptation": "low_rank"} if is_recent else {"low_rank_modified_mass_matrix": True}
    start = time.perf_counter()
    running = nutpie.sample(
        compiled,
        draws=TARGET_ESS // 2,
        chains=2,
        cores=2,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
        seed=seed,
        **low_rank,
    )
    try:
        trace = running.wait(timeout=limit)
    except TimeoutError:
        trace = running.abort()
    seconds, memory = time.perf_counter() - start, peak_memory()
    draws = np.concatenate([trace.posterior[name].values for name in names], axis=2)
    draws = draws[:, np.isfinite(draws).all(axis=(0, 2))]
    if draws.shape[1] < 20:
        return {"rate": 0, "seconds": seconds, "rhat": np.inf, "memory": memory}, draws
    return judged(draws, seconds, memory=memory), draws


def default_move(problem, starts, limit):
    """zeus as it comes, on our vectorized posterior, started in it so that it needs no warm-up."""
    import zeus

    from hist_eikos.fit.options import set_up
    from hist_eikos.posterior.model import Model

    posterior = Model(set_up(problem.channel(), **PLAIN), problem.truth).posterior
    starts = np.unique(starts, axis=0)
    walkers = max(2 * posterior.size + 2, 100)
    sampler = zeus.EnsembleSampler(
        walkers, posterior.size, posterior.log_density, vectorize=True, verbose=False
    )
    logging.disable(logging.INFO)
    chosen = np.random.default_rng(0).choice(starts, walkers, replace=False)
    start, draws = time.perf_counter(), []
    for position, _, _ in sampler.sample(chosen, iterations=10_000, thin_by=10, progress=False):
        draws.append(position.copy())
        if time.perf_counter() - start > limit:
            break
    seconds, memory = time.perf_counter() - start, peak_memory()
    return judged(np.stack(draws, axis=1), seconds, memory=memory)
