"""What the defaults make of variations that carry the simulation's noise."""

import numpy as np
import pytest

import hist_eikos as ek
from hist_eikos.prediction.treatments import treatments_of
from tests.events import NORMALIZATIONS, Analysis
from tests.nature import fitted
from tests.problems import histogram

AS_GIVEN = {"smooth": False, "symmetrize": False}


def test_a_hundred_small_noisy_responses_move_nothing():
    """Together they are far below the statistical error, and nature lies at their centre."""
    analysis = Analysis(bins=30, events=20_000, moves=95, weights=0, seed=3)
    variations = list(analysis.variations())
    arguments = analysis.arguments(variations)
    others = {name: arguments["systematics"][name] for name in NORMALIZATIONS}
    bare = fitted(ek.Channel(**arguments | {"systematics": others}), ess=2000)[0].yields.hist
    error = np.sqrt(bare.variances())

    result, warned = fitted(ek.Channel(**arguments), ess=2000)
    assert not warned
    assert np.abs((result.yields.hist.values() - bare.values()) / error).max() < 0.25
    np.testing.assert_allclose(np.sqrt(result.yields.hist.variances()), error, rtol=0.15)

    raw, _ = fitted(ek.Channel(**analysis.arguments(variations, **AS_GIVEN)), ess=500)
    assert np.abs((raw.yields.hist.values() - bare.values()) / error).max() > 1


def test_noise_that_was_taken_as_given_is_named_and_its_remedy_works():
    analysis = Analysis(bins=20, events=10_000, moves=200, weights=0)
    variations = list(analysis.variations())
    _, warned = fitted(ek.Channel(**analysis.arguments(variations, **AS_GIVEN)), ess=500)
    assert "leave out smooth=False and symmetrize=False" in " ".join(warned)
    assert not fitted(ek.Channel(**analysis.arguments(variations)), ess=500)[1]


@pytest.mark.parametrize(("slope", "asymmetry"), [(0.04, 0), (0, 0.04), (0.04, 0.04)])
def test_a_real_slope_and_a_real_asymmetry_stay(slope, asymmetry):
    place, mean = np.linspace(-1, 1, 30), np.full(30, 5000.0)
    odd, even, found = slope * place, asymmetry * (1 - place**2), []
    for seed in range(12):
        nominal, up, down = np.random.default_rng(seed).poisson(
            [mean, mean * (1 + even + odd), mean * (1 + even - odd)]
        )
        sides = (ek.Variation(background=histogram(side)) for side in (up, down))
        systematics = {"model": ek.Systematic(*sides)}
        channel = ek.Channel(
            histogram(mean), background=histogram(nominal), systematics=systematics
        )
        found.append(treatments_of(channel._arrays).shifts("model") / nominal)
    up, down = np.swapaxes(found, 0, 1)
    for used, right, noise in (((up - down) / 2, odd, 0.01), ((up + down) / 2, even, 0.017)):
        assert np.sqrt(np.mean((used - right) ** 2)) < 0.5 * noise
        assert used.mean(axis=0) @ right >= 0.85 * right @ right
