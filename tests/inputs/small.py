"""A small channel, and a way to compare what the model makes of two."""

import hist
import numpy as np

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.posterior.model import Model
from tests.problems import histogram

EDGES = np.array([0.1, 0.7, 1.3, 2.9])
RESPONSE = np.array([[50.0, 9, 1], [14, 40, 6], [2, 11, 21]])
TRUTH, RECO = np.array([160.0, 110, 70]), np.array([71.0, 75, 43])
DATA, BACKGROUND = np.array([83.0, 79, 52]), np.array([7.0, 5, 3])
VALUES = {
    "data": DATA,
    "response": RESPONSE,
    "truth": TRUTH,
    "reco": RECO,
    "background": BACKGROUND,
}


def binned(values, **options):
    return histogram(values, *[EDGES] * np.ndim(values), **options)


def inputs(**changes):
    """Arrays among the changes become histograms."""
    merged = VALUES | changes
    return {k: binned(v) if isinstance(v, np.ndarray) else v for k, v in merged.items()}


def channel(**changes):
    return ek.Channel(**inputs(**changes))


def with_flow(values):
    axes = [hist.axis.Variable(EDGES) for _ in np.shape(values)]
    return hist.Hist(*axes, data=np.asarray(values, float))


def model_arrays(given):
    setup = set_up(given)
    posterior = Model(setup, setup.start).posterior
    keys = ("counts", "offset", "linear", "kink", "kinked", "lower")
    return posterior.names, [getattr(posterior, key) for key in keys]


def same_model(first, second):
    (names, arrays), (other_names, others) = model_arrays(first), model_arrays(second)
    return names == other_names and all(
        a.shape == b.shape and np.allclose(a, b, rtol=1e-9, atol=1e-9)
        for a, b in zip(arrays, others, strict=True)
    )
