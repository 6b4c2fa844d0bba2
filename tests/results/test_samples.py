"""Every histogram carries its true variances, or none."""

import pickle

import numpy as np
import pytest

import hist_eikos as ek
from hist_eikos.posterior import record
from hist_eikos.results import result as results
from tests.problems import histogram
from tests.samples import combined

FOLDING = np.array([[0.6, 0.1], [0.3, 0.2], [0.1, 0.3], [0.0, 0.4]])
TRUTH, BACKGROUND = np.array([4e4, 3e4]), np.array([9e3, 8e3, 6e3, 4e3])


def fit(weight=0.0, **options):
    background = histogram(BACKGROUND, variances=weight * BACKGROUND)
    return ek.unfold(
        histogram(FOLDING @ TRUTH + BACKGROUND),
        histogram(FOLDING * TRUTH + 1e-3),
        background={"b": background, "known": histogram(0 * BACKGROUND + 1e-3)},
        systematics={"norm": ek.Normalization(0.03, ["b"])},
        ess=3000,
        seed=1,
        **options,
    )


@pytest.mark.parametrize("weight", [0, 20])
def test_the_errors_are_those_of_a_fit_with_a_parameter_for_each_cause(weight):
    of_background = np.column_stack([0.03 * BACKGROUND, np.diag(np.sqrt(weight * BACKGROUND))])
    slopes = np.hstack([FOLDING, of_background])
    precision = slopes.T @ (slopes / (FOLDING @ TRUTH + BACKGROUND)[:, None])
    covariance = np.linalg.inv(precision + np.diag([0, 0, 1, 1, 1, 1, 1]))
    result = fit(weight)
    samples, table = result.samples["channel 0"], repr(result.samples).splitlines()
    for name, own in (("signal", np.arange(7) < 2), ("b", np.arange(7) >= 2)):
        expected = (slopes * own) @ covariance @ (slopes * own).T
        np.testing.assert_allclose(samples[name].variances(), expected.diagonal(), rtol=0.08)
        assert not np.allclose(samples[name].values(), expected.diagonal(), rtol=0.3)
        (line,) = (line for line in table if line.startswith(f"{name} "))
        assert float(line.split("±")[1]) == pytest.approx(expected.sum() ** 0.5, rel=0.07)
    assert not samples["known"].variances().round(9).any()


def test_the_numbers_do_not_depend_on_how_the_draws_are_batched(monkeypatch):
    def numbers(at_once):
        monkeypatch.setattr(record, "_AT_ONCE", at_once)
        result = fit(20)
        found = *result.samples["channel 0"].values(), result.predictions["channel 0"].hist
        return [[own.values(), own.variances()] for own in found], result.posterior["mc_stat"]

    for whole, batched in zip(numbers(2**30), numbers(1), strict=True):
        np.testing.assert_allclose(batched, whole, rtol=1e-9, atol=1e-9)


def test_a_postfit_figure_works_out_the_samples_of_its_channel_alone(monkeypatch):
    result, asked, region_of = combined(), [], results.region_of
    monkeypatch.setattr(results, "region_of", lambda r, at: asked.append(at) or region_of(r, at))
    ek.plot.postfit(result, "channel 1")
    assert asked == [1]
    assert len(result.samples) == 3
    assert asked == [1, 0, 2]


def test_the_yield_table_leaves_out_masked_bins():
    samples = fit(mask=[True, False, False, False]).samples
    lines = repr(pickle.loads(pickle.dumps(samples))).splitlines()
    assert "without the masked bins" in lines[0]
    assert [line.split()[0] for line in lines[4:9]] == ["signal", "b", "known", "Total", "Data"]
    assert float(lines[8].split()[1]) == (FOLDING @ TRUTH + BACKGROUND)[1:].sum()
    assert isinstance(samples, dict)


def test_values_are_never_passed_off_as_variances(toy, result):
    channel = result.channels[0]
    for found in (
        *result.yields.band(),
        *result.trials,
        result.absolute.scale(toy.truth),
        channel.fold(toy.truth),
        channel.purity,
        channel.stability,
        channel.migration,
        channel.data_weights,
    ):
        assert found.variances() is None
        assert found.values().any()
