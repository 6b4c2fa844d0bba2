"""Coverage under strong systematics, on detectors from a seeded family."""

import numpy as np

from tests.benchmarks.running import both_cores, row
from tests.detectors import random_detector

SEEDS, TOYS = range(100, 112), 100  # the model was developed on other detectors


def outcome(seed):
    detector = random_detector(seed)
    covered, pull, width, warned = detector.study(TOYS)
    return (
        f"{detector.bins} x {detector.bins * detector.finer}",
        f"{detector.events:.0e}",
        f"{detector.scale:.1%}",
        f"{covered.min():.0%}",
        f"{np.abs(pull).max():.2f}",
        f"{np.median(width):.2f}",
        f"{warned:.0%}",
    )


def systematics(_options):
    names = "bins", "events", "scale", "95% covers", "mean pull", "errors over the least", "warns"
    row(*names, header=True)
    with both_cores() as pool:
        for cells in pool.map(outcome, SEEDS):
            row(*cells)
