"""The simulation's statistics where they are integrated out, against Gaussian conditioning."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import hist_eikos as ek
from hist_eikos._low_rank import LowRank, Root, any_root
from hist_eikos.io import tree
from hist_eikos.prediction import linearizing, marginal
from hist_eikos.results.result import record_of
from tests.events import Analysis
from tests.problems import histogram

RESPONSE = 3e3 * np.exp(-0.5 * (np.linspace(-0.5, 2.5, 14)[:, None] - np.arange(3)) ** 2 / 0.3)
TRUTH, BACKGROUND = 1.3 * RESPONSE.sum(axis=0), np.linspace(4e3, 1e3, 14)
RECO, EDGES = np.arange(15.0), np.arange(4.0)
DATA = np.random.default_rng(3).poisson(RESPONSE @ [1.05, 0.97, 1.0] + BACKGROUND).astype(float)


def region(weight=2.0, scale=1.0, data=DATA, **options):
    def simulated(values, *edges):
        return histogram(scale * values, *edges, variances=scale**2 * weight * values)

    return ek.Channel(
        histogram(np.round(scale * data), RECO),
        simulated(RESPONSE, RECO, EDGES),
        truth=simulated(TRUTH, EDGES),
        background=simulated(BACKGROUND, RECO),
        reco_axes=0,
        luminosity=scale,
        **options,
    )


def conditioned(weight, used):
    """The yields, the background and the prediction, with every simulated count a parameter."""
    cells, missed = RESPONSE.size, TRUTH - RESPONSE.sum(axis=0)
    nominal = np.concatenate([TRUTH, RESPONSE.ravel(), missed, BACKGROUND])

    def predict(x):
        yields, response, lost, background = np.split(x, [3, 3 + cells, 6 + cells])
        response = response.reshape(RESPONSE.shape)
        return response / (response.sum(axis=0) + lost) @ yields + background

    steps = 1e-3 * np.eye(len(nominal))
    slopes = np.array([predict(nominal + h) - predict(nominal - h) for h in steps]).T / 2e-3
    prior = np.append(np.zeros(3), 1 / (weight * nominal[3:]))
    covariance = np.linalg.inv(np.diag(prior) + slopes[used].T / DATA[used] @ slopes[used])
    step = covariance @ slopes[used].T @ ((DATA - predict(nominal)) / DATA)[used]
    errors = np.sqrt(covariance.diagonal())
    return (
        (TRUTH + step[:3], errors[:3]),
        (BACKGROUND + step[-14:], errors[-14:]),
        (predict(nominal) + slopes @ step, np.sqrt((slopes @ covariance @ slopes.T).diagonal())),
    )


def agrees(found, mean, error):
    is_centred = np.allclose(found.values(), mean, rtol=0, atol=0.12 * error.min())
    return is_centred and np.allclose(np.sqrt(found.variances()), error, rtol=0.05)


@pytest.mark.parametrize("errors", ["poisson", "gaussian", "correlated"])
@pytest.mark.parametrize("masked", [[], [4, 5]])
def test_yields_samples_and_prediction_are_those_of_the_whole_model(errors, masked):
    used = ~np.isin(np.arange(14), masked)
    slight = 1e-3 * np.sqrt(np.outer(DATA, DATA)) * (errors == "correlated")
    options = {} if errors == "poisson" else {"data_covariance": np.diag(DATA) + slight}
    result = ek.unfold(region(mask=~used, **options), seed=1)
    assert record_of(result).model.size == 3
    assert result.posterior["mc_stat"].shape[2] == 14
    found = (result.yields.hist, result.samples["channel 0"]["background"], result.prediction.hist)
    for own, right, wrong in zip(found, conditioned(2, used), conditioned(1, used), strict=True):
        assert agrees(own, *right)
        assert not agrees(own, *wrong)
    assert agrees(result.prediction.best_fit, *conditioned(2, used)[2])


def test_impacts_and_shifts_are_those_of_sampling_them(monkeypatch):
    integrated = ek.unfold(region(), seed=1)
    monkeypatch.setattr(marginal, "_SKEWNESS", 0)
    sampled = ek.unfold(region(), seed=1)
    assert record_of(sampled).model.size == 17
    errors = np.sqrt(sampled.yields.hist.variances())
    assert (abs(integrated.yields.impacts() - sampled.yields.impacts())[:2] < 0.03 * errors).all()
    assert integrated.diagnostics.pvalue == pytest.approx(sampled.diagnostics.pvalue, abs=0.02)
    widths = [np.square(r.posterior["mc_stat"].values).mean() for r in (integrated, sampled)]
    assert widths[0] == pytest.approx(widths[1], rel=0.02)


def noisy_region(seed, **options):
    """Variations of the background from other events, as a second generator gives them."""
    rng = np.random.default_rng(seed)

    def varied():
        counts = 3.0 * rng.poisson(BACKGROUND / 3)
        return ek.Variation(background=histogram(counts, RECO, variances=3 * counts))

    systematics = {f"model {at}": ek.Systematic(varied(), varied()) for at in range(6)}
    return region(2 + seed / 10, systematics=systematics, name=str(seed), **options)


def summary(result):

    parts = [result.yields.hist, result.prediction.hist, *result.samples["1"].values()]
    errors = np.concatenate([np.sqrt(part.variances()) for part in parts])
    return np.concatenate([part.values() for part in parts]), errors


@pytest.mark.filterwarnings("ignore::hist_eikos.EikosWarning")
@pytest.mark.parametrize(
    "options", [{}, {"mc_stat": False}, {"data_covariance": np.diag(DATA)}], ids=list
)
def test_the_noise_of_variations_acts_as_if_it_were_sampled(options, monkeypatch, tmp_path):
    channels = [noisy_region(seed, **options) for seed in range(3)]
    integrated = ek.unfold(channels, seed=1)
    ek.save(integrated, tmp_path / "noisy.nc")
    monkeypatch.setattr(marginal, "_SKEWNESS", 0)
    sampled = ek.unfold(channels, seed=1)
    monkeypatch.setattr(linearizing, "with_noise", lambda blocks, _: blocks)
    without = ek.unfold(channels, seed=1)
    assert record_of(integrated).model.size < 12 < record_of(sampled).model.unexplained.stop
    assert ("mc_stat" in integrated.posterior) == ("mc_stat" not in options)
    means, errors = summary(sampled)
    for result in (integrated, ek.load(tmp_path / "noisy.nc")):
        assert (np.abs(summary(result)[0] - means) < 0.08 * errors).all()
        np.testing.assert_allclose(summary(result)[1], errors, rtol=0.05)
        assert (abs(result.yields.impacts() - sampled.yields.impacts()) < 0.04 * errors[:3]).all()
    assert not np.allclose(summary(without)[1], errors, rtol=0.1)


def test_more_noisy_regions_add_no_parameter():
    channels = [ek.Channel(**Analysis(10, 20_000, 6, 0, seed).arguments()) for seed in range(8)]
    model = record_of(ek.unfold(channels, ess=200, seed=1)).model
    assert sum(block.noise.shifts.shape[1] for block in model.linear.statistics) >= 8
    assert model.size <= 10 + 8 + 2


@pytest.mark.filterwarnings("ignore:The flat prior lifts")
def test_few_events_are_sampled_unless_there_are_many_such_bins():
    few = [region(weight=1500 + at, scale=1e-3, name=f"{at}") for at in range(25)]
    assert record_of(ek.unfold(few[0], ess=200, seed=1)).model.size == 17
    assert record_of(ek.unfold(few, ess=200, seed=1)).model.size == 3


@pytest.mark.parametrize(("weight", "blocks"), [(2.0, 1), (2.1, 2)])
def test_only_the_same_events_fluctuate_together(weight, blocks):
    channels = [region(), region(weight, scale=3.0)]
    assert len(record_of(ek.unfold(channels, ess=200, seed=1)).model.linear.statistics) == blocks


def test_a_large_result_stores_few_predictions_and_opens_whole(monkeypatch, tmp_path):
    monkeypatch.setattr(tree, "_MOST_PREDICTIONS", 1000)
    result = ek.unfold([region(), region(1500, scale=1e-3)], ess=1000, seed=1)
    ek.save(result, tmp_path / "large.nc")
    with xr.open_datatree(tmp_path / "large.nc") as stored:
        assert stored["predictions"].sizes["chain"] < stored["posterior"].sizes["chain"]
        assert stored["posterior"]["mc_stat_shift"].values.tolist() == list(range(14, 28))
    loaded = ek.load(tmp_path / "large.nc")
    np.testing.assert_allclose(loaded.prediction.draws, result.prediction.draws, rtol=1e-12)
    xr.testing.assert_allclose(loaded.posterior, result.posterior)


@given(st.integers(1, 12), st.integers(0, 8), st.integers(0, 2**30))
def test_a_root_of_few_columns_is_one_of_the_whole_matrix(rows, columns, seed):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], columns)
    shifts = rng.normal(size=(rows, columns)) * np.where(signs < 0, 0.05, 3)
    covariance, unit = LowRank(rng.uniform(1, 9, rows), shifts, signs), np.eye(rows)
    root, inverse = Root(covariance), np.linalg.inv(covariance.dense())
    np.testing.assert_allclose(root.times(root.transposed_times(unit)), covariance.dense(), 0, 1e-9)
    for own in (root, any_root(covariance)):
        np.testing.assert_allclose(own.transposed_solve(own.solve(unit)), inverse, atol=1e-9)
        np.testing.assert_allclose(own.precisions(), inverse.diagonal())


def test_an_empty_bin_stays_empty():
    """The maps and SmoothPrior treat it apart, and a trace of a count would slow them."""
    simulated = 1e3 * np.exp(-1.5 * np.arange(10))
    response, truth = np.diag(simulated), 2 * simulated
    channel = ek.Channel(
        histogram(simulated.round()),
        histogram(response, variances=response**2 / 1e3),
        truth=histogram(truth, variances=2 * simulated**2 / 1e3),
    )
    model = record_of(ek.unfold(channel, ess=300, seed=1)).model
    added = model.posterior.counts - simulated.round()
    np.testing.assert_array_equal(added > 0, simulated > 0.5)
