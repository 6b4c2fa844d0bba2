"""``smooth`` and ``symmetrize``."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest

import hist_eikos as ek
from tests.nature import Measurement, spectrum
from tests.problems import generate, histogram

EDGES = np.linspace(20, 200, 31)
EXACT = Measurement(EDGES[::3], EDGES, spectrum(40), spectrum(40), 1e6, scale=0.01)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def shifts(channel, name):
    """In percent: the up side as given and as used, and the down side as used."""
    artists = ek.plot.variation(channel, name).artists
    used = (artists[f"{side}, as used"].get_data().values for side in ("Up", "Down"))
    return artists["Up, as given"][0].get_ydata().astype(float), *used


def distance(first, second):
    return np.sqrt(np.mean((first - second) ** 2))


@pytest.mark.parametrize("varied", ["reco", "response"])
def test_the_same_events_moved_keep_their_shape_and_lose_their_noise(varied):
    rng = np.random.default_rng(1)
    right = shifts(EXACT.channel(rng), "scale")[0]
    noisy = replace(EXACT, sample=200_000, varied=varied)
    raw, used, _ = shifts(noisy.channel(rng, smooth=True), "scale")
    right = (
        right
        if varied == "response"
        else shifts(replace(EXACT, varied=varied).channel(rng), "scale")[0]
    )
    assert distance(used, right) < 0.35 * distance(raw, right)
    assert distance(used, right) < 0.3 * right.std()  # which a constant would leave


@pytest.mark.parametrize("size", [0, 0.2])
def test_another_sample_keeps_its_shape_and_loses_its_noise(size):
    rng, mean = np.random.default_rng(1), 4000 * np.exp(-np.arange(30) / 12)
    shape = size * np.sin(np.arange(30) / 4)
    nominal, other = rng.poisson([mean, mean * (1 + shape)])
    varied = ek.Systematic(ek.Variation(background=histogram(other)), smooth=True)
    channel = ek.Channel(
        histogram(nominal), background=histogram(nominal), systematics={"model": varied}
    )
    raw, used, down = shifts(channel, "model")
    assert distance(used, 100 * shape) < 0.7 * distance(raw, 100 * shape)
    np.testing.assert_allclose(down, -used)
    assert "Smoothed model: its shifts changed by" in repr(channel)


def test_a_sharp_shape_far_above_the_stored_noise_is_kept():
    nominal = np.full(20, 1e6)
    other = nominal * np.where(np.arange(20) < 10, 1, 1.1)
    varied = ek.Systematic(ek.Variation(background=histogram(other.round())), smooth=True)
    channel = ek.Channel(
        histogram(nominal), background=histogram(nominal), systematics={"step": varied}
    )
    raw, used, _ = shifts(channel, "step")
    assert np.abs(used - raw).max() < 0.1


def test_a_crack_in_one_bin_is_no_noise():
    counts = np.full(8, 8000.0)
    varied = histogram(counts * (1 + 0.1 * (np.arange(8) == 3)))
    inputs = histogram(counts), histogram(np.diag(counts))
    for smooth in (False, True):
        systematics = {"crack": ek.Systematic(varied, smooth=smooth)}
        yields = ek.unfold(*inputs, systematics=systematics, ess=2000, seed=1).yields
        assert yields.impacts().sel(source="crack")[3] == pytest.approx(-800, rel=0.05)


def test_symmetrizing_takes_half_the_difference():
    problem = generate(6, 3, 1, 1e4, asymmetry=1)
    given = problem.arguments()["systematics"]["n0"]
    channel = problem.channel(systematics={"n0": replace(given, symmetrize=True)})
    half = 50 * (problem.up - problem.down)[0] / (problem.reco + problem.background)
    raw, up, down = shifts(channel, "n0")
    np.testing.assert_allclose([up, down], [half, -half])
    assert not np.allclose(raw, half)
    assert "Symmetrized n0" in repr(channel)
    assert "ymmetrized" not in repr(problem.channel())


def test_a_treated_fit_is_stored_whole(tmp_path):
    channel = replace(EXACT, sample=50_000, events=1e4).channel(
        np.random.default_rng(1), smooth=True, symmetrize=True
    )
    ek.save(result := ek.unfold(channel, ess=300, seed=1), tmp_path / "result.nc")
    loaded = ek.load(tmp_path / "result.nc")
    assert repr(loaded.channels[0]) == repr(channel)
    np.testing.assert_allclose(loaded.inclusive.impacts(), result.inclusive.impacts())
