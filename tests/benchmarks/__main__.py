"""The benchmark: ``python -m tests.benchmarks``. It prints Markdown tables."""

import argparse
import os
import platform
import time
import warnings
from importlib.metadata import version

import numpy as np

import hist_eikos as ek
from tests import calibration
from tests.benchmarks import samplers
from tests.benchmarks.convergence import convergence
from tests.benchmarks.grid import grid
from tests.benchmarks.likelihood_fit import minuit
from tests.benchmarks.nature import nature
from tests.benchmarks.profile_fit import rabbit, regions
from tests.benchmarks.public import public
from tests.benchmarks.release import release
from tests.benchmarks.running import both_cores, isolated, row
from tests.benchmarks.smoothing import smooth_speed, smoothing
from tests.benchmarks.systematics import systematics
from tests.problems import KINDS, SHAPES, generate, histogram, shaped

MOST_FOR_DEFAULT_MOVE = 150  # parameters; its cost per step grows as their square


def speed(options):
    row(
        "problem",
        "parameters",
        "unfold, s",
        "ESS/s",
        "nutpie ESS/s",
        "ratio",
        "its compilation, s",
        "default move ESS/s",
        "defaults cost",
        "MB: unfold, nutpie, default move",
        header=True,
    )
    for name in options.problems:
        for kind in KINDS:
            problem = shaped(name, kind)
            size, starts = (
                len(problem.truth) + len(problem.up),
                isolated(samplers.start_points, problem),
            )
            ours, nuts = (
                isolated(samplers.eikos, problem, 7 if size < 200 else 2),
                isolated(samplers.nuts, problem, starts, options.limit),
            )
            plain = (
                isolated(samplers.default_move, problem, starts, options.limit / 3)
                if size <= MOST_FOR_DEFAULT_MOVE
                else None
            )
            row(
                f"{name} ({kind})",
                size,
                f"{ours['seconds']:.2f}",
                rate(ours),
                rate(nuts),
                f"{nuts['ratio']:.0f}" if nuts["rhat"] < samplers.PEER_RHAT else "-",
                f"{nuts['compilation']:.0f}",
                rate(plain) if plain else "not run",
                f"{ours['default_cost']:.1f}",
                ", ".join(f"{run['memory']:.0f}" if run else "-" for run in (ours, nuts, plain)),
            )


def rate(run):
    if run["rhat"] >= samplers.PEER_RHAT:
        return "not converged" + (f" (R-hat {run['rhat']:.2f})" if np.isfinite(run["rhat"]) else "")
    return format(float(f"{run['rate']:.2g}"), ",.0f")


def size(_options):
    row(
        "truth x reco bins",
        "nuisances",
        "s",
        "peak MB",
        "with the defaults: s",
        "peak MB",
        header=True,
    )
    for name in ("lhc", "large", "limit"):
        problem = SHAPES[name]()
        runs = [isolated(samplers.one_fit, problem, defaults) for defaults in (False, True)]
        figures = [cell for r in runs for cell in (f"{r['seconds']:.1f}", f"{r['memory']:.0f}")]
        row(f"{len(problem.truth)} x {len(problem.data)}", len(problem.up), *figures)


def limit(_options):
    """Many truth bins, each resolved and with 1,000 events."""
    row("truth and reco bins", "s", "peak MB", header=True)
    for bins in (500, 1000):
        run = isolated(samplers.at_the_limit, bins)
        row(f"{bins:,}", f"{run['seconds']:.0f}", f"{run['memory']:,.0f}")


def ranks(_options):
    problems = {
        "60 events, 4 truth bins, 2 nuisances": generate(
            6, 4, 2, 60, resolution=0.6, size=0.1, asymmetry=1
        ),
        "sparse": SHAPES["sparse"](),
        "a million events, 10 strongly asymmetric nuisances": generate(18, 6, 10, 1e6, asymmetry=1),
    }
    row("problem", "toys", "p-value of uniform ranks, for the worst parameter", header=True)
    with both_cores() as pool:

        def uniformity(study, problem, count, **options):
            halves = [pool.submit(study, problem, count // 2, seed=s, **options) for s in (1, 2)]
            return calibration.uniformity(np.vstack([half.result() for half in halves]))

        for (name, problem), count in zip(problems.items(), (1000, 300, 150), strict=True):
            row(name, count, f"{uniformity(calibration.ranks, problem, count):.2f}")
        problem, count = generate(8, 8, 1, 3000, resolution=0.7, asymmetry=1), 300
        for name, roughness in (("", 1), (", truths ten times as rough (a control)", 10)):
            found = uniformity(calibration.smooth_ranks, problem, count, roughness=roughness)
            row(f"`SmoothPrior`, 8 bins and a nuisance{name}", count, f"{found:.2g}")


def toys(_options):
    channel = ek.toy.generate().channel()
    ek.unfold(channel)
    start = time.perf_counter()
    ek.coverage(channel, toys=200, seed=1, progress=False)
    middle = time.perf_counter()
    for seed in range(200):
        ek.unfold(channel, seed=seed)
    print(
        f"200 toys: {middle - start:.1f} s. 200 default fits: {time.perf_counter() - middle:.1f} s."
    )


def priors(_options):
    toy = ek.toy.generate()
    ten = ek.Channel(histogram([10]), histogram([[10]]), mc_stat=False)
    cases = [(toy.channel(), None), (toy.channel(), toy.models["theta"].truth), (ten, None)]
    settings = {
        "`FlatPrior()`": {},
        "`FlatPrior()`, `iterations=0`": {"iterations": 0},
        "`GaussianPrior(0.3)`": {"prior": ek.GaussianPrior(0.3)},
        "`GaussianPrior(0.1)`": {"prior": ek.GaussianPrior(0.1)},
        "`GaussianPrior(0.3)`, `iterations=0`": {"prior": ek.GaussianPrior(0.3), "iterations": 0},
        "`GaussianPrior(0.1)`, `iterations=0`": {"prior": ek.GaussianPrior(0.1), "iterations": 0},
    }
    row("prior", "the toy", "the toy, truth with theta = 9", "one bin of 10 events", header=True)
    warnings.simplefilter("ignore", ek.ConvergenceWarning)
    with both_cores() as pool:
        for name, setting in settings.items():
            studies = (
                ek.coverage(
                    c, truth=truth, toys=250, executor=pool, seed=1, progress=False, **setting
                )
                for c, truth in cases
            )
            shares = [(100 * study.covered().values()).round().astype(int) for study in studies]
            row(name, *(" to ".join(map(str, np.unique([s.min(), s.max()]))) + "%" for s in shares))


def main():
    parts = {
        part.__name__: part
        for part in (
            speed,
            size,
            limit,
            regions,
            rabbit,
            release,
            minuit,
            smooth_speed,
            toys,
            ranks,
            priors,
            systematics,
            nature,
            smoothing,
            convergence,
            public,
            grid,
        )
    }
    names = [name for name in SHAPES if name != "limit"]
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    parser.add_argument("--limit", type=float, default=60, help="seconds for nutpie on one problem")
    parser.add_argument("--rabbit", help="the Python of an environment with rabbit")
    options = parser.parse_args()
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "zeus-mcmc", "nutpie"))
    machine = f"{platform.machine()}, {os.cpu_count()} cores"
    print(f"{machine}, Python {platform.python_version()}, {packages}")
    for name in options.parts:
        print(f"\n## {name}\n", flush=True)
        parts[name](options)


if __name__ == "__main__":
    main()
