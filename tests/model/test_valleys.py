"""Free yields can mimic a scale, so its posterior can have a second solution or a bent valley."""

from itertools import product

import numpy as np
import pytest

from hist_eikos.propagation import whereabouts
from tests.detectors import NAMES, Detector
from tests.nature import fitted, pulls

BENT = Detector(power=1, peak=20, scale=0.025, resolution=0.085, background=0.02, bins=11, finer=3)


@pytest.mark.parametrize("at", [(1.5, -1), (-1.5, -1)])
def test_a_scale_is_not_mistaken_for_a_spectrum_that_lies_a_bin_along(at, monkeypatch):
    detector = Detector(power=2.5, peak=5, scale=0.06, resolution=0.06, background=0.02, bins=12)
    channel = detector.channel(detector.mean(np.r_[at, 0, 0, 0]))
    result, warned = fitted(channel, ess=200)
    assert not warned
    assert np.abs(pulls(result, detector.truth)).max() < 1.5
    monkeypatch.setattr(whereabouts, "_smoothest_step", lambda *_: np.zeros(1))
    assert np.abs(pulls(fitted(channel, ess=200)[0], detector.truth)).max() > 10


def exact_width_of_scale(detector, data):
    """On a grid of the scale and the resolution, with the detector's own response at each."""
    steps, errors, costs = np.linspace(-3, 3, 25), np.sqrt(data), []
    for pair in product(steps, steps):
        at = np.r_[pair, 0, 0, 0]
        folded = detector.smearing(at) * detector.nature
        matched = folded @ detector.members
        design = matched * (folded.sum(axis=1) / matched.sum(axis=1) / errors)[:, None]
        costs.append(np.linalg.lstsq(design, (data - detector.other(at)) / errors)[1][0] + at @ at)
    weights = np.exp((min(costs) - np.array(costs)) / 2).reshape(len(steps), -1).sum(axis=1)
    return np.sqrt(np.cov(steps, aweights=weights, ddof=0))


def in_valley(seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(BENT.mean(np.r_[1.2 * rng.normal(size=2), 0, 0, 0]))


def fit_of(data):
    return fitted(BENT.channel(data), ess=600, fixed=dict.fromkeys(NAMES[2:], 0))[0]


def test_a_fit_does_not_shrink_onto_one_arm_of_a_bent_valley(monkeypatch):
    data = in_valley(17)
    exact = exact_width_of_scale(BENT, data)
    assert fit_of(data).nuisances.draws[:, 0].std() == pytest.approx(exact, rel=0.3)
    monkeypatch.setattr(whereabouts, "_HEEDED", 1)
    assert fit_of(data).nuisances.draws[:, 0].std() < exact / 2


def test_passes_that_swing_across_the_valley_come_to_rest(monkeypatch):
    assert fit_of(in_valley(11)).diagnostics.converged
    towards = whereabouts.Whereabouts.towards
    monkeypatch.setattr(whereabouts.Whereabouts, "towards", lambda a, b, _: towards(a, b, 0.5))
    assert "no place to rest" in fit_of(in_valley(11)).diagnostics.findings[0]
