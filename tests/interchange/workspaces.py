"""A workspace with every modifier, and pyhf's own fit."""

import numpy as np
import pyhf
import pytest
from scipy.optimize import minimize

uses_pyhf = pytest.mark.filterwarnings("ignore:jsonschema.RefResolver:DeprecationWarning")
SIGNAL = {"low": "sig_low*", "high": "sig_high"}
STRENGTHS = ["mu_low", "mu_high"]


def modifier(name, kind, data=None):
    return {"name": name, "type": kind, "data": data}


def normsys(name, lo, hi):
    return modifier(name, "normsys", {"lo": lo, "hi": hi})


def sample(name, data, *modifiers, tilt=0.0, noise=0.0):
    data = np.array(data, float)
    modifiers, slope = list(modifiers), tilt * np.linspace(-1, 1, len(data))
    if tilt:
        sides = {"lo_data": list(data * (1 - 0.9 * slope)), "hi_data": list(data * (1 + slope))}
        modifiers.append(modifier("scale", "histosys", sides))
    if noise:
        modifiers.append(modifier("staterror_SR", "staterror", list(noise * data)))
    return {"name": name, "data": list(data), "modifiers": modifiers}


def workspace():
    low, high, top = (modifier(name, "normfactor") for name in (*STRENGTHS, "top_norm"))
    lumi, fakes = modifier("lumi", "lumi"), modifier("fakes", "shapefactor")
    theory, few = normsys("theory", 0.96, 1.05), modifier("few", "shapesys", [20, 10, 10, 5])
    regions = {
        "SR": [
            sample("sig_low_a", [900, 500, 90, 10], low, lumi, theory, tilt=0.02, noise=0.01),
            sample("sig_low_b", [300, 200, 30, 0], low, lumi),
            sample("sig_high", [20, 150, 600, 500], high, lumi, normsys("scale", 0.99, 1.01)),
            sample("top", [500, 400, 300, 200], top, lumi, tilt=-0.03, noise=0.02),
            sample("w", [200, 100, 100, 50], few, normsys("xsec", 0.9, 1.12)),
            sample("qcd", [50, 40, 30, 20], fakes),
        ],
        "CR": [sample("top", [3000, 2000], top, lumi), sample("w", [90, 60])],
        "QCD": [sample("qcd", [800, 700, 600, 500], fakes)],
    }
    data = {"SR": [2260, 1500, 1090, 700], "CR": [3400, 2290], "QCD": [850, 640, 630, 540]}
    settings = {"auxdata": [1.0], "sigmas": [0.02], "inits": [1.0], "bounds": [[0.5, 1.5]]}
    config = {"poi": "mu_low", "parameters": [{"name": "lumi", **settings}]}
    return {
        "channels": [{"name": name, "samples": own} for name, own in regions.items()],
        "observations": [{"name": name, "data": own} for name, own in data.items()],
        "measurements": [{"name": "fit", "config": config}],
        "version": "1.0.0",
    }


def pyhf_fit(spec, names):
    """The maximum of pyhf's likelihood for some parameters, and their errors from its Hessian."""
    given = pyhf.Workspace(spec)
    model = given.model()
    start, free = np.array(model.config.suggested_init()), ~np.array(model.config.suggested_fixed())
    count, step = free.sum(), 1e-4
    batch = given.model(batch_size=2 * count + 1)
    data = np.tile(given.data(model), (2 * count + 1, 1))
    offsets = step * np.vstack([np.eye(count), -np.eye(count), np.zeros(count)])

    def cost(point):
        points = np.tile(start, (len(offsets), 1))
        points[:, free] = point + offsets
        values = -batch.logpdf(points, data)
        return values[-1], (values[:count] - values[count:-1]) / (2 * step)

    bounds = np.array(model.config.suggested_bounds())[free] + [2 * step, 0]
    best = minimize(cost, start[free], jac=True, bounds=bounds, method="SLSQP", tol=1e-9).x
    hessian = [(cost(best + h)[1] - cost(best - h)[1]) / (2 * step) for h in step * np.eye(count)]
    at = np.cumsum(free)[[model.config.par_slice(name).start for name in names]] - 1
    return best[at], np.sqrt(np.linalg.inv(hessian).diagonal()[at])
