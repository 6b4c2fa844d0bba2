"""Systematics that follow the signal."""

import numpy as np
import pytest
from scipy import stats

import hist_eikos as ek
from tests.answers import any_prior, any_shape, matches, midpoints
from tests.problems import generate, histogram

pytestmark = [any_prior, any_shape]
RESPONSE, TRUTH = np.array([[400.0, 80.0], [100.0, 320.0]]), np.array([1000.0, 800.0])
DATA, BACKGROUND = np.array([640.0, 410.0]), np.array([90.0, 60.0])
UP, DOWN = np.array([1.25, 1.05]), np.array([0.85, 0.9])  # each truth bin's efficiency


def two_bins(**options):
    sides = (ek.Variation(response=histogram(RESPONSE * factor)) for factor in (UP, DOWN))
    return ek.unfold(
        histogram(DATA),
        histogram(RESPONSE),
        truth=histogram(TRUTH),
        background=histogram(BACKGROUND),
        systematics={
            "norm": ek.Normalization(0.3, ["signal"]),
            "eff": ek.Systematic(*sides, symmetrize=False),
        },
        mc_stat=False,
        seed=1,
        **{"ess": 20_000} | options,
    )


def by_quadrature(volume_factor):
    """In the true yields. Flat in the seen ones is the product of the factors there."""
    grid = midpoints(-4.5, 4.5, 24)
    norm, eff, first, second = (part.ravel() for part in np.meshgrid(grid, grid, grid, grid))
    logs = np.outer(eff, np.log(UP / DOWN)) + np.outer(eff**2, np.log(UP * DOWN))
    factors = 1.3 ** norm[:, None] * np.exp(logs / 2)
    centre = np.linalg.solve(RESPONSE / TRUTH, DATA - BACKGROUND)
    yields = (centre + 80 * np.column_stack([first, second])) / factors
    mean = (yields * factors) @ (RESPONSE / TRUTH).T + BACKGROUND
    weights = stats.poisson.pmf(DATA, mean).prod(axis=1) * np.exp(-(norm**2 + eff**2) / 2)
    weights /= factors.prod(axis=1) ** volume_factor
    points = np.column_stack([yields, norm, eff])
    mean = np.average(points, axis=0, weights=weights)
    return mean, np.sqrt(np.average((points - mean) ** 2, axis=0, weights=weights))


def test_two_bins_agree_with_quadrature():
    result = two_bins()
    draws = np.hstack([result.yields.draws, result.nuisances.draws])
    assert matches(draws, *by_quadrature(0))
    assert not matches(draws, *by_quadrature(1))
    signal = result.samples["channel 0"]["signal"].values()
    np.testing.assert_allclose(signal, DATA + 1 - BACKGROUND, rtol=0.002)


def test_a_held_nuisance_divides_the_yields():
    nominal, held = (two_bins(fixed={"norm": 2 * n, "eff": -n}).yields.draws for n in (0, 1))
    assert matches(held * 1.3**2 * DOWN, nominal.mean(axis=0), nominal.std(axis=0))


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (generate(12, 6, 0, 1e5), {}),
        (generate(14, 14, 0, 3000, fall=14, background=0), {}),
        (generate(12, 12, 0, 1e4, resolution=1), {"regularization": ek.Tikhonov(300)}),
    ],
    ids=["finer reco bins", "empty bins", "Tikhonov"],
)
def test_the_data_cannot_move_a_normalization_of_the_signal(problem, options):
    channel = problem.channel(systematics={"n": ek.Normalization(0.4, ["signal"])})
    result = ek.unfold(channel, seed=1, **options)
    assert matches(result.nuisances.draws, 0, 1)
    assert np.log(result.inclusive.draws).std() == pytest.approx(np.log(1.4), rel=0.03)
    impacts = result.inclusive.impacts()
    assert impacts.sel(source="n") == pytest.approx(-np.log(1.4) * result.inclusive.value, rel=0.03)
    if not problem.data.all():
        assert not matches(
            ek.unfold(channel, iterations=0, ess=500, seed=1, **options).nuisances.draws, 0, 1
        )


@pytest.mark.parametrize(
    "options",
    [
        {"iterations": 0},
        {"prior": ek.GaussianPrior(5)},
        {"prior": ek.FlatPrior(0, 9)},
        {"regularization": ek.Curvature(0)},
    ],
)
def test_the_papers_options_stay_additive(options):
    channel = generate(3, 3, 0, 1e6).channel(systematics={"n": ek.Normalization(0.15, ["signal"])})
    skew = [
        stats.skew(ek.unfold(channel, ess=2000, seed=1, **o).inclusive.draws) for o in (options, {})
    ]
    assert abs(skew[0]) < 0.15 < 0.3 < skew[1]


def test_the_trial_is_the_fit_without_its_noise():
    problem = generate(12, 12, 0, 1e4, resolution=1)
    result = ek.unfold(problem.channel(), seed=1)
    errors = result.yields.draws.std(axis=0)
    trial, fit = (h.values() - problem.truth for h in (result.trial, result.yields.hist))
    assert np.linalg.norm(trial / errors) < 0.5 * np.linalg.norm(fit / errors)


@pytest.mark.parametrize("sides", [[1.4], [1.4, 0.6], [0.5]])
def test_a_bin_that_a_strong_variation_leaves_alone_keeps_its_error(sides):
    counts = np.full(3, 10_000.0)
    varied = (ek.Variation(response=histogram(np.diag(counts * [f, f, 1]))) for f in sides)
    inputs = histogram(counts), histogram(np.diag(counts))
    options = {"systematics": {"n": ek.Systematic(*varied)}, "mc_stat": False}
    errors = ek.unfold(*inputs, **options, ess=2000, seed=1).yields.draws.std(axis=0)
    assert 95 < errors[2] < 150 < 3000 < errors[0]


def test_a_variation_that_empties_a_bin_stays_finite():
    varied = ek.Systematic(ek.Variation(response=histogram(np.diag([0, 1e-3, 550.0]))))
    inputs = histogram([500.0] * 3), histogram(500.5 * np.eye(3))
    draws = ek.unfold(*inputs, systematics={"n": varied}, ess=2000, seed=1).yields.draws
    assert np.isfinite(draws).all()
    assert draws[:, 2].std() / 500 == pytest.approx(0.1, rel=0.35)


def test_one_channels_normalization_leaves_a_precise_other_alone():
    problem, shared = generate(3, 3, 0, 1e7, background=0), {"lumi": ek.Normalization(0.02)}
    first = problem.with_data(1.1 * problem.reco).channel(
        systematics=shared | {"own": ek.Normalization(0.1)}
    )
    second = problem.with_data(problem.reco).channel(systematics=shared)
    result = ek.unfold([first, second], seed=1)
    assert matches(result.draws("lumi").reshape(-1, 1), 0, 1)
    assert result.draws("own").mean() == pytest.approx(1, abs=0.06)
    assert np.median(result.inclusive.draws) == pytest.approx(problem.truth.sum(), rel=1e-3)
