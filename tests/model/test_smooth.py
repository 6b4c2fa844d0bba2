"""``SmoothPrior``: its exactness, what it gains, and every kind of input."""

from dataclasses import replace
from pathlib import Path

import hist
import numpy as np
import pytest
from scipy.special import softmax

import hist_eikos as ek
from hist_eikos.fit.options import set_up
from hist_eikos.posterior.smoothness import smoothness_of
from tests import calibration
from tests.answers import any_shape, matches
from tests.nature import Measurement, fitted, pulls, spectrum
from tests.problems import PLAIN, generate, histogram
from tests.spectra import bell, blurred, moved_peak

pytestmark = any_shape
SMOOTH = {"prior": ek.SmoothPrior(), "ess": 1000, "seed": 1}


def test_it_agrees_with_weighted_draws_from_the_prior():
    problem, rng = (
        generate(5, 8, 1, 45, fall=2, resolution=1, size=0.15, asymmetry=1),
        np.random.default_rng(1),
    )
    options = SMOOTH | PLAIN | {"ess": 60_000}  # heavy tails make the widths noisy
    smoothness = smoothness_of(set_up(problem.channel(), **options))

    def answer(roughness):
        yields, weights = calibration.smooth_prior_draws(
            smoothness, problem.folding, 500_000, rng, roughness
        )
        nuisances = rng.normal(size=(len(yields), 1))
        weights = softmax(
            np.log(weights + 1e-300)
            + problem.log_posterior(yields, nuisances)
            + nuisances[:, 0] ** 2 / 2
        )
        assert 1 / (weights @ weights) > 4000
        points = np.hstack([yields, nuisances])
        return weights @ points, np.sqrt(weights @ (points - weights @ points) ** 2)

    result = ek.unfold(problem.channel(), **options)
    draws = np.hstack([result.yields.draws, result.nuisances.draws])
    assert matches(draws, *answer(1))
    assert not matches(draws, *answer(0.5))


def test_it_beats_four_iterations_and_covers():
    problem = moved_peak()
    toys = np.random.default_rng(1).poisson(problem.expected, (6, len(problem.expected)))
    draws = np.array(
        [ek.unfold(problem.channel(data), **SMOOTH).yields.draws[:3000] for data in toys]
    )
    fourth = list(problem.iterations(toys, 4))[-1]
    assert problem.error(draws.mean(axis=1)) < 0.7 * problem.error(fourth)
    ranks = (draws < problem.truth).mean(axis=1)
    assert (np.abs(ranks - 0.5) < 0.475).mean() > 0.92
    assert (np.abs((draws < problem.simulated).mean(axis=1) - 0.5) < 0.475).mean() < 0.5


def test_a_normalization_stays_at_its_prior_and_the_size_of_the_simulation_is_idle():
    problem = generate(10, 20, 0, 3e4, background=0, resolution=1)
    lumi = {"systematics": {"lumi": ek.Normalization(0.1)}}
    result = ek.unfold(problem.channel(**lumi), **SMOOTH | {"ess": 10_000})
    assert matches(result.nuisances.draws, 0, 1)
    assert result.inclusive.impacts().sel(source="data") == pytest.approx(
        result.inclusive.value / 3e4**0.5, rel=0.1
    )
    larger = replace(
        problem, response=9 * problem.response, truth=9 * problem.truth, reco=9 * problem.reco
    )
    other = ek.unfold(larger.channel(**lumi), **SMOOTH | {"ess": 10_000})
    np.testing.assert_allclose(other.yields.hist.values(), result.yields.hist.values(), rtol=0.01)


def test_the_unit_of_gaussian_data_is_idle():
    def fitted(unit):
        data = histogram(
            unit * np.array([900.0, 500, 330, 200]), variances=unit**2 * np.full(4, 400.0)
        )
        truth = unit * np.array([800.5, 500, 300, 150])
        return (
            ek.unfold(
                data,
                histogram(np.diag(truth)),
                truth=histogram(truth),
                data_errors="gaussian",
                **SMOOTH,
            ).yields.draws
            / unit
        )

    first, second = fitted(1), fitted(1e-12)
    np.testing.assert_allclose(second.mean(axis=0), first.mean(axis=0), atol=2)
    np.testing.assert_allclose(second.std(axis=0), first.std(axis=0), rtol=0.1)


def test_unseen_bins_have_stable_means():
    truth, efficiency = np.full(12, 1e4), np.r_[0, 0, 1e-6, np.full(9, 0.5)]
    data = (truth * efficiency * np.exp(np.sin(np.arange(12.0)))).round()
    channel = ek.Channel(
        histogram(data), histogram(np.diag(truth * efficiency)), truth=histogram(truth)
    )
    with pytest.warns(ek.PriorWarning, match="efficiency is zero in truth bins 0 "):
        first, second = (
            ek.unfold(channel, **SMOOTH | {"seed": seed, "ess": 4000}) for seed in (1, 2)
        )
    np.testing.assert_allclose(first.yields.hist.values(), second.yields.hist.values(), rtol=0.15)
    np.testing.assert_allclose(first.inclusive.error, second.inclusive.error, rtol=0.15)
    assert first.inclusive.value < 3 * truth.sum()
    assert first.smoothing.set_by_prior == (0, 1, 2)


def test_without_a_simulated_spectrum_the_reference_is_a_flat_density():
    edges = np.cumsum(np.tile([1.0, 3.0], 6))
    counts = (400 * np.diff(edges)).round()
    result = ek.unfold((counts, edges), (np.eye(11), edges, edges), probabilities=True, **SMOOTH)
    np.testing.assert_allclose(result.absolute.hist.values(), 400, rtol=0.01)
    assert result.smoothing.degrees_of_freedom < 11 / 2


def test_the_noise_of_the_simulated_spectrum_is_not_taken_for_its_shape():
    simulated = np.random.default_rng(1).poisson(100, 30).astype(float)
    inputs = (
        histogram(np.full(30, 400.0)),
        histogram(4 * np.diag(simulated), variances=16 * np.diag(simulated)),
    )
    inherited = ek.unfold(*inputs, **SMOOTH).yields.hist.values().std()
    assert inherited < 0.025 * 400


@pytest.mark.parametrize("apart", ["category", "exempt", None])
def test_what_is_not_smoothed_across(apart):
    """The rows are equal but one, which differs by less than a single bin could show."""
    across = hist.axis.IntCategory(range(7)) if apart == "category" else hist.axis.Regular(7, 0, 7)
    axes = (hist.axis.Regular(4, 0, 4), across)
    counts = np.full((4, 7), 400.0) + 24 * (np.arange(7) == 3)
    response = hist.Hist(*axes, *axes, data=400.5 * np.eye(28).reshape(4, 7, 4, 7))
    prior = ek.SmoothPrior(exempt=[1] * (apart == "exempt"))
    result = ek.unfold(hist.Hist(*axes, data=counts), response, **SMOOTH | {"prior": prior})
    rows = result.yields.draws.mean(axis=(0, 1))
    assert (rows[3] - rows[2] == pytest.approx(24, abs=2.5)) == (apart is not None)


def test_a_combination_with_a_free_factor_goes_through_every_study_and_file(tmp_path):
    free = {"norm": ek.FreeNormalization("background")}
    problem = generate(8, 8, 2, 1e4, resolution=0.8)
    inputs = problem.arguments(weight=0.2)
    channels = [
        ek.Channel(**inputs | {"systematics": inputs["systematics"] | free}, name="signal"),
        ek.Channel(histogram([2000]), background=histogram([2000.5]), systematics=free),
    ]
    result = ek.unfold(channels, fixed={"yields[7]": problem.truth[7]}, **SMOOTH)
    assert result.draws("norm").std() == pytest.approx(2000**-0.5, rel=0.08)
    ek.save(result, tmp_path / "smooth.nc")
    loaded = ek.load(tmp_path / "smooth.nc")
    assert (repr(loaded), loaded.options) == (repr(result), result.options)
    assert "The smoothing leaves" in repr(result)
    assert ek.bottom_line(result, problem.truth).unfolded.ndof == 7
    assert ek.closure_test(channels, **SMOOTH).passed
    assert ek.coverage(channels, toys=3, **SMOOTH | {"ess": 100}).failed == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regularization": ek.Tikhonov(1)}, "smooths already"),
        ({"prior": ek.SmoothPrior("eta")}, "no truth axis named 'eta'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ek.InputError, match=message):
        ek.unfold(generate(4, 4, 0, 100).channel(), **SMOOTH | options)


def test_a_stored_result_keeps_the_prior_that_made_it(tmp_path):
    old = ek.load(Path(__file__).parents[1] / "released" / "2-smooth.nc")
    assert old.options.prior == ek.SmoothPrior(version=1) != ek.SmoothPrior()
    problem, diagonals = moved_peak(), []
    for prior in (old.options.prior, ek.SmoothPrior()):
        result = ek.unfold(problem.channel(problem.expected.round()), prior=prior, ess=300, seed=1)
        ek.save(result, tmp_path / "smooth.nc")
        loaded = ek.load(tmp_path / "smooth.nc")
        assert loaded.options.prior == prior
        np.testing.assert_allclose(loaded.smearing, result.smearing, atol=1e-6)
        diagonals.append(loaded.smoothing.degrees_of_freedom)
    assert abs(diagonals[0] - diagonals[1]) > 0.3


@pytest.mark.parametrize("version", [0, 3, "2", 1.5])
def test_an_unknown_version_is_refused(version):
    with pytest.raises(ek.InputError, match="version must be from 1 to 2"):
        ek.SmoothPrior(version=version)


def test_the_noise_of_fine_simulated_bins_is_not_magnified():
    """Derivatives of 3% of noise in 120 bins would let blurred bins zigzag by tens of percent."""
    problem = blurred(np.linspace(0, 10, 121), bell(5.2, 2), bell(5, 2), 0.4, 1e5)
    noise = np.random.default_rng(1).normal(1, 0.03, 120)
    noisy = replace(problem, response=problem.response * noise, simulated=problem.simulated * noise)
    draws = ek.unfold(noisy.channel(problem.expected.round()), **SMOOTH | {"ess": 200}).yields.draws
    assert np.median(draws.std(axis=0) / problem.truth) < 0.05


def test_the_errors_allow_for_natures_slope_inside_the_bins(monkeypatch):
    """Nature over the simulation falls by a factor of 1.6 across each bin."""
    edges = np.linspace(20, 200, 13)
    measurement = Measurement(edges, np.linspace(20, 200, 19), spectrum(32), spectrum(1e4), 1e5)
    channel = measurement.channel(np.random.default_rng(1))

    def worst_pull():
        result, _ = fitted(channel, prior=ek.SmoothPrior())
        return np.abs(pulls(result, measurement.truth(edges))).max()

    assert worst_pull() < 3
    monkeypatch.setattr("hist_eikos.fit.passes.with_slopes_within_bins", lambda linear, *_: linear)
    assert worst_pull() > 5
