"""Systematics far larger than the statistical errors, against a detector that is known exactly."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import hist_eikos as ek
from hist_eikos.posterior.model import Model
from tests.detectors import NAMES, Detector
from tests.nature import fitted, pulls
from tests.problems import histogram

STEEP, PEAKED = Detector(power=5, background=0.02), Detector(power=2.5, peak=5, scale=0.02)
ONE = np.eye(5)


@pytest.fixture
def freeze(monkeypatch):
    """Makes every later fit take the tangent at the simulation for the whole truth."""

    def frozen(setup, _forecast):
        return Model(setup, setup.start), []

    return lambda: monkeypatch.setattr("hist_eikos.fit.passes.linearized_model", frozen)


def errors(result):
    return np.append(result.yields.draws.std(axis=0), result.inclusive.error)


@pytest.mark.parametrize(
    "options",
    [{}, {"regularization": ek.Tikhonov(1000)}, {"prior": ek.SmoothPrior()}],
    ids=["flat", "Tikhonov", "SmoothPrior"],
)
def test_no_data_can_constrain_the_scale_of_a_power_law(options):
    channel = STEEP.channel(np.random.default_rng(1).poisson(STEEP.mean(0 * ONE[0])))
    result, warned = fitted(channel, **options)
    assert not warned
    assert result.inclusive.error == pytest.approx(STEEP.least_errors(0 * ONE[0])[-1], rel=0.15)


def test_a_tangent_does_not_close(freeze):
    freeze()
    detector = replace(PEAKED, events=1e8)
    result, _ = fitted(detector.channel(detector.mean(1.5 * ONE[0])))
    assert np.abs(pulls(result, detector.truth)).max() > 2.5


@pytest.mark.parametrize("at", [1.5 * ONE[0], -ONE[0] / 2, ONE[0] / 2 - ONE[1] + ONE[4]])
def test_data_off_the_nominal_close(at):
    channel = PEAKED.channel(PEAKED.mean(at))
    result, warned = fitted(channel)
    assert not warned
    assert np.abs(pulls(result, PEAKED.truth)).max() < 1.2
    assert np.median(errors(result) / PEAKED.least_errors(at)) == pytest.approx(1.05, abs=0.15)


def test_gaussian_data_and_a_combination_agree_with_one_poisson_channel():
    mean, half = PEAKED.mean(ONE[0] / 2), replace(PEAKED, events=PEAKED.events / 2)
    poisson = fitted(PEAKED.channel(mean), ess=4000)[0]
    for channel in (
        PEAKED.channel(mean, data_covariance=np.diag(mean)),
        [half.channel(mean / 2, luminosity=0.5, name=name) for name in "ab"],
    ):
        other = fitted(channel, ess=4000)[0].absolute.hist
        error = np.sqrt(other.variances())
        assert (np.abs(other.values() - poisson.absolute.hist.values()) < 0.1 * error).all()
        np.testing.assert_allclose(error, np.sqrt(poisson.absolute.hist.variances()), rtol=0.06)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("number", range(4))
def test_a_nuisance_held_at_one_is_its_variation(number, side):
    detector = replace(PEAKED, events=1e10, scale=0.05)
    held = dict(zip(NAMES, side * ONE[number], strict=True))
    result, _ = fitted(detector.channel(detector.mean(side * ONE[number])), fixed=held, ess=300)
    assert np.abs(pulls(result, detector.truth)).max() < 0.3
    assert errors(result)[-1] < 1e-4 * detector.truth.sum()


def test_normalizations_multiply_and_stay_positive():
    sizes = {"a": 0.8, "b": (-0.6, 0.3), "c": 0.5}
    systematics = {name: ek.Normalization(size, ["other"]) for name, size in sizes.items()}
    channel = ek.Channel(
        histogram([2000.0]),
        histogram([[1000.5]]),
        background={"other": histogram([100.5])},
        systematics=systematics,
    )
    result, _ = fitted(channel, fixed={"a": -2, "b": -2, "c": 1})
    other = result.samples["channel 0"]["other"].values()
    assert other == pytest.approx(100.5 * 1.8**-2 * 0.4**2 * 1.5, rel=0.02)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_efficiencies_of_single_truth_bins_multiply(mirrored):
    response, truth = 1e4 * np.array([[800, 100], [100, 700], [0, 100]]), np.full(2, 2e7)
    factors, held = {"a": [1.5, 0.9], "b": [0.6, 1.4], "c": [1.0, 2.5]}, {"a": 2, "b": -1, "c": -2}
    systematics = {
        name: ek.Systematic(
            *(
                ek.Variation(response=histogram(response * np.power(own, side)))
                for side in ((1,) if mirrored else (1, -1))
            )
        )
        for name, own in factors.items()
    }
    gain = np.prod([np.power(factors[name], held[name]) for name in held], axis=0)
    channel = ek.Channel(
        histogram((response @ gain).round()),
        histogram(response),
        truth=histogram(truth),
        systematics=systematics,
        mc_stat=False,
    )
    found = fitted(channel, fixed=held, ess=300)[0].yields.hist.values()
    np.testing.assert_allclose(found, truth, rtol=1e-3)


def test_a_pull_that_no_prior_allows_is_a_bad_fit():
    detector = replace(PEAKED, events=1e8, scale=0.04, resolution=0.04, finer=3)
    _, warned = fitted(detector.channel(detector.mean(2.2 * ONE[0])), ess=300)
    assert "does not describe the data" in warned[0]


def test_coverage_sees_a_model_that_is_too_sure(freeze):
    detector = replace(PEAKED, bins=5, finer=3, events=1e9)
    channel = detector.channel(detector.mean(0 * ONE[0]))

    def covered():
        study = ek.coverage(channel, toys=12, ess=200, seed=1, progress=False)
        return study.covered(0.95).values().mean()

    assert covered() > 0.85
    freeze()
    assert covered() < 0.7


def test_an_error_that_rests_on_the_interpolation_and_its_remedies():
    detector = replace(PEAKED, events=1e8, finer=3)
    data = detector.mean(2.5 * ONE[0])
    _, (warning,) = fitted(detector.channel(data))
    assert "how the prediction curves" in warning
    assert "scale = +2." in warning
    centred, warned = fitted(detector.channel(data, 2.5 * ONE[0]))
    assert not warned
    assert np.abs(pulls(centred, detector.truth)).max() < 0.5
    assert not fitted(detector.channel(data).rebin(reco=detector.truth_edges))[1]


def two_regions(order, flip, unit):
    channels = []
    for name, detector in (
        ("a", replace(PEAKED, bins=4)),
        ("b", replace(PEAKED, bins=4, finer=3, events=1e5)),
    ):

        def scaled(parts, size=unit):
            return {
                role: scaled(part) if isinstance(part, dict) else part * size
                for role, part in parts.items()
            }

        systematics = {
            NAMES[at]: ek.Systematic(
                *(ek.Variation(**scaled(detector.simulated(side * ONE[at]))) for side in (1, -1))
            )
            for at in order
        }
        mean = detector.mean(0.7 * ONE[0] - ONE[3]).round()
        channels.append(
            ek.Channel(
                histogram(unit * mean, detector.reco_edges, variances=unit**2 * mean),
                **scaled(detector.simulated(0 * ONE[0])),
                systematics=systematics,
                luminosity=unit * detector.events,
                data_errors="weighted",
                reco_axes=0,
                mc_stat=False,
                name=name,
            )
        )
    return fitted(channels[:: -1 if flip else 1], ess=4000)[0].absolute


@pytest.fixture(scope="module")
def in_order():
    return two_regions(range(4), False, 1.0)


@settings(max_examples=5, phases=[Phase.generate])
@given(st.permutations(range(4)), st.booleans(), st.sampled_from([1e-9, 0.37, 1e6]))
def test_neither_order_nor_units_change_a_result(in_order, order, flip, unit):
    found, error = two_regions(order, flip, unit), np.sqrt(in_order.hist.variances())
    assert (np.abs(found.best_fit.values() - in_order.best_fit.values()) < 0.02 * error).all()
    assert (np.abs(found.hist.values() - in_order.hist.values()) < 0.1 * error).all()
    np.testing.assert_allclose(np.sqrt(found.hist.variances()), error, rtol=0.06)


@pytest.mark.parametrize("trace", [0, 1e-310, 1e-30])
def test_a_trace_in_a_cell_is_as_good_as_nothing(trace):
    response = np.array([[9e3, trace], [1e3, 1e3], [trace, 9e3]])
    varied = ek.Variation(response=histogram(response + np.array([[-90, 0], [50, 0], [40, 0]])))
    systematics = {"tail": ek.Systematic(varied)}
    channel = ek.Channel(histogram([9e3, 2e3, 9e3]), histogram(response), systematics=systematics)
    assert np.abs(pulls(fitted(channel)[0], np.full(2, 1e4))).max() < 0.2
