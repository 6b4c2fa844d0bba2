"""How often and how soon ``SmoothPrior`` converges, on a seeded family of varied problems."""

import signal
import time
import warnings
from dataclasses import dataclass

import numpy as np

import hist_eikos as ek
from tests.benchmarks.family import FIRST_UNSEEN, log_uniform, random_spectrum
from tests.benchmarks.running import both_cores, row
from tests.problems import histogram

SEEDS = range(FIRST_UNSEEN, FIRST_UNSEEN + 104)
TARGET, PATIENCE = 10, 30  # CPU seconds
KINDS = (
    "counts",
    "few events",
    "faint signal",
    "correlated data",
    "few reco bins",
    "no simulated truth",
    "two variables",
    "many systematics",
)


@dataclass(frozen=True)
class Varied:
    kind: str
    bins: int
    channel: ek.Channel


def random_problem(seed):
    """4 to 200 truth bins. Most have systematics and the simulation's statistics."""
    rng, kind = np.random.default_rng([seed, 2]), KINDS[seed % len(KINDS)]
    response, simulated, expected, reco_shape, truth_shape = _detector(rng, kind)
    reco, x = response.sum(axis=1), np.linspace(-1, 1, len(expected))
    background = np.exp(-rng.uniform(0, 2) * x)
    background *= rng.uniform(0.01, 0.3) * expected.sum() / background.sum()
    if kind == "faint signal":  # of 1 to 10 standard deviations
        background *= (expected.sum() / log_uniform(rng, 1, 10)) ** 2 / background.sum()
    weight = log_uniform(rng, 0.02, 0.5) if rng.random() < 0.6 else None

    def simulation(values, shape=reco_shape):
        values = values.reshape(shape)
        return histogram(values, variances=None if weight is None else weight * values)

    count = round(log_uniform(rng, 20, 100)) if kind == "many systematics" else rng.integers(6)
    basis = np.polynomial.legendre.legvander(x, 4) / np.arange(1, 6)
    sizes = log_uniform(rng, 0.01, 0.08) / max(count, 1) ** 0.5
    odd, even = sizes * rng.normal(size=(2, count, 5)) @ basis.T
    pulls = rng.normal(size=count)
    mean = (expected + background) * np.exp(pulls @ odd + 0.2 * pulls**2 @ even)

    def side(change):
        factor = np.exp(change)
        return ek.Variation(
            reco=simulation(reco * factor), background=simulation(background * factor)
        )

    inputs = {
        "response": simulation(response, reco_shape + truth_shape),
        "truth": simulation(simulated, truth_shape),
        "reco": simulation(reco),
        "background": simulation(background),
        "systematics": {
            f"n{at}": ek.Systematic(side(0.2 * e + o), side(0.2 * e - o))
            for at, (o, e) in enumerate(zip(odd, even, strict=True))
        },
        "mc_stat": weight is not None,
        "reco_axes": list(range(len(reco_shape))),
    }
    data = rng.poisson(mean).astype(float)
    if kind == "correlated data":
        common, local = log_uniform(rng, 0.03, 0.3), log_uniform(rng, 0.02, 0.2)
        relative = common**2 + local**2 * np.exp(-np.abs(x[:, None] - x) / 0.5)
        inputs["data_covariance"] = np.outer(mean, mean) * relative + np.diag(mean + 1)
        data = rng.multivariate_normal(mean, inputs["data_covariance"], method="cholesky")
    if kind == "no simulated truth":
        inputs = {key: inputs[key] for key in ("background", "reco_axes")}
        inputs |= {"response": histogram(response / simulated), "probabilities": True}
    return Varied(kind, len(simulated), ek.Channel(histogram(data.reshape(reco_shape)), **inputs))


def _detector(rng, kind):
    """The response, the simulated truth, nature's counts, and the shapes of both levels."""
    ranges = {"bins": (4, 200), "events": (1e3, 1e7), "blur": (0.3, 3)} | {
        "few events": {"events": (10, 500)},
        "faint signal": {"events": (30, 3000)},
        "few reco bins": {"finer": (0.15, 0.3, 0.5)},
        "two variables": {"bins": (4, 14), "blur": (0.3, 1.2)},
    }.get(kind, {})
    first, second = (random_spectrum(seed, **ranges) for seed in rng.integers(2**32, size=2))
    if kind != "two variables":
        return first.response, first.simulated, first.expected, *zip(first.response.shape)
    size = second.expected.sum()
    response = np.kron(first.response, second.response / size)
    simulated = np.kron(first.simulated, second.simulated / size)
    x, y = (np.linspace(-1, 1, len(part.truth)) for part in (first, second))
    twist = np.exp(rng.normal(0, 0.3) * np.kron(x, y))
    truth = np.kron(first.truth, second.truth / size) * twist
    shapes = zip(first.response.shape, second.response.shape, strict=True)
    return response, simulated, response @ (truth / simulated), *shapes


def outcome(seed):
    """The kind, the truth bins, whether a default fit converges, and its CPU seconds."""
    warnings.simplefilter("ignore", ek.EikosWarning)
    problem, start = random_problem(seed), time.process_time()
    signal.signal(signal.SIGPROF, _interrupt)
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)
    try:
        result = ek.unfold(problem.channel, prior=ek.SmoothPrior(), seed=1, progress=False)
    except TimeoutError:
        return problem.kind, problem.bins, False, PATIENCE
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return problem.kind, problem.bins, result.diagnostics.converged, time.process_time() - start


def _interrupt(*_):
    raise TimeoutError


def table(outcomes):
    kinds, bins, converged, seconds = map(np.array, zip(*outcomes, strict=True))
    groups = {kind: kinds == kind for kind in KINDS}
    groups |= {"up to 50 bins": bins <= 50, "51 to 200 bins": bins > 50, "all": bins > 0}
    names = "fits", f"converge in {PATIENCE} s", f"in {TARGET} s", "median, s", "90%, s"
    row("problems", *names, header=True)
    for name, chosen in groups.items():
        counts = (np.sum(chosen & met) for met in (True, converged, converged & (seconds < TARGET)))
        row(name, *counts, *(f"{s:.1f}" for s in np.quantile(seconds[chosen], [0.5, 0.9])))


def convergence(_options):
    with both_cores() as pool:
        table(list(pool.map(outcome, SEEDS)))
