"""The size of a profile-likelihood analysis: against rabbit, and in many regions."""

import os
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import hist_eikos as ek
from tests.benchmarks.running import isolated, row
from tests.benchmarks.samplers import peak_memory
from tests.events import NORMALIZATIONS, SIMULATED, Analysis

# With the forms of the tensor and the minimizers to try; the fastest counts.
ANALYSES = {
    Analysis(20, 100_000, 25, 33, seed=11): (
        "dense trust-krylov",
        "dense trust-exact",
        "sparse trust-krylov",
    ),
    Analysis(200, 300_000, 95, 403, seed=11): ("sparse trust-krylov",),
}
ONE_THREAD = dict.fromkeys(
    ["TF_NUM_INTRAOP_THREADS", "TF_NUM_INTEROP_THREADS", "OMP_NUM_THREADS"], "1"
)


def timed(make_channels):
    """CPU seconds from histograms to impacts, and the MB beyond the inputs."""
    import xarray
    import zeus  # noqa: F401  (imports are not counted)

    xarray.DataArray(np.zeros(1))  # the first one imports dask, where that is installed
    with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
        before, start = peak_memory(), time.process_time()
        result = ek.unfold(make_channels(), seed=1)
        found = result.yields.hist, result.yields.covariance, result.yields.impacts()
    assert result.diagnostics.converged
    return time.process_time() - start, peak_memory() - before, found


def ours(analysis):
    arguments = analysis.arguments()
    return timed(lambda: ek.Channel(**arguments))


def write_inputs(analysis, path):
    def by_process(response, others):
        return np.vstack([response.T, *others.values()])

    others = list(analysis.nominal[1])
    samples = ["signal"] * analysis.bins + others
    shapes = {name: [by_process(*side) for side in sides] for name, sides in analysis.variations()}
    np.savez(
        path,
        data=analysis.data,
        truth=analysis.truth,
        weight=1 / SIMULATED,
        nominal=by_process(*analysis.nominal),
        processes=[f"_{at:04d}" for at in range(analysis.bins)] + others,
        normalizations=list(NORMALIZATIONS),
        sizes=[size * np.isin(samples, own) for size, own in NORMALIZATIONS.values()],
        shapes=list(shapes),
        **shapes,
    )


def theirs(python, folder, settings):
    worker = Path(__file__).with_name("rabbit_worker.py")
    command = [python, "-P", worker, folder, *settings.split()]
    subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, check=True)
    with np.load(Path(folder, "rabbit.npz")) as found:
        return dict(found) | {"settings": settings}


def rabbit(options):
    if not options.rabbit:
        print("Not run: pass --rabbit, the Python of an environment with rabbit-fit and tf-keras.")
        return
    times = "ours, s", "MB beyond the inputs", "rabbit, s", "its MB", "its settings", "ratio"
    row("bins", "nuisances", *times, "values: rms, worst", "errors", "impacts", header=True)
    for analysis, tried in ANALYSES.items():
        with tempfile.TemporaryDirectory() as folder:
            isolated(write_inputs, analysis, Path(folder, "inputs.npz"))
            peer = min(
                (theirs(options.rabbit, folder, s) for s in tried), key=lambda r: r["seconds"]
            )
        seconds, memory, (yields, _, impacts) = isolated(ours, analysis)
        errors = np.sqrt(yields.variances())
        gaps, widths = (peer["values"] - yields.values()) / errors, peer["errors"] / errors
        apart = np.abs(impacts.sel(source=peer["sources"]).values) - np.abs(peer["impacts"])
        row(
            f"{analysis.bins} x {2 * analysis.bins}",
            len(peer["sources"]),
            f"{seconds:.1f}",
            f"{memory:.0f}",
            f"{peer['seconds']:.1f}",
            f"{peer['memory']:.0f}",
            peer["settings"],
            f"{peer['seconds'] / seconds:.1f}",
            f"{np.sqrt(np.mean(gaps**2)):.2f}, {np.abs(gaps).max():.2f}",
            f"{widths.min():.2f} to {widths.max():.2f}",
            f"{np.abs(apart / errors).max():.2f}",
        )


def in_regions(count, mc_stat):
    inputs = [Analysis(30, 20_000, 20, 78, seed).arguments() for seed in range(count)]
    return timed(lambda: [ek.Channel(**own, mc_stat=mc_stat) for own in inputs])[:2]


def regions(_options):
    row("regions", "reco bins", "mc_stat", "s", "MB beyond the inputs", header=True)
    for count, mc_stat in ((40, False), (40, True), (160, True)):
        seconds, memory = isolated(in_regions, count, mc_stat)
        row(count, f"{60 * count:,}", mc_stat, f"{seconds:.0f}", f"{memory:.0f}")
