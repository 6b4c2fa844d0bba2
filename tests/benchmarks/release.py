"""The cost of a default fit, over that of the last release."""

import io
import itertools
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.benchmarks.running import row
from tests.problems import KINDS

RELEASE, ROOT = "44be1d2", Path(__file__).parents[2]
_WORKER = """
import sys, time, warnings, zeus
import hist_eikos as ek
from tests.problems import shaped
warnings.simplefilter("ignore")
inputs = shaped(*sys.argv[1:]).arguments(0.1)
for seed in sys.stdin:
    start = time.perf_counter()
    ek.unfold(**inputs, seed=int(seed))
    print(time.perf_counter() - start, flush=True)
"""


def release(options):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True
    )
    row("problem", f"{RELEASE}, s", "now, s", "ratio", header=True)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        for kind, name in itertools.product(KINDS, options.problems):
            with ExitStack() as stack:
                workers = [
                    stack.enter_context(_worker(name, kind, Path(root, "src")))
                    for root in (folder, ROOT)
                ]
                seeds = range(12)  # the first warms up
                old, new = np.array([[_seconds(w, seed) for w in workers] for seed in seeds])[1:].T
            row(
                f"{name} ({kind})",
                f"{np.median(old):.2f}",
                f"{np.median(new):.2f}",
                f"{np.median(new / old):.2f}",
            )


def _worker(name, kind, source):
    return subprocess.Popen(
        [sys.executable, "-c", _WORKER, name, kind],
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(source)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _seconds(worker, seed):
    print(seed, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())
