"""Each finding where nature is not the model, its remedy, and a sound analysis beside it."""

from dataclasses import replace

import numpy as np
import pytest

import hist_eikos as ek
from tests.nature import Measurement, fitted, pulls, spectrum
from tests.problems import generate, histogram

lin = np.linspace
SOUND = Measurement(lin(20, 200, 7), lin(20, 200, 19), spectrum(40), spectrum(40), 1e6)


def fit(measurement, *, how=None, fluctuate=False, **options):
    channel = measurement.channel(np.random.default_rng(1), fluctuate=fluctuate, **how or {})
    return fitted(channel, **options)


def test_a_bad_fit_is_the_one_warning_and_names_its_bin():
    problem = generate(12, 4, 2, 1e5)
    data = problem.data + 900 * np.eye(12)[7]
    with pytest.warns(ek.FitWarning, match=r"Worst are reco bins 7 \(.*by \+") as caught:
        result = ek.unfold(
            problem.with_data(data).channel(), regularization=ek.Tikhonov(1e4), ess=500, seed=1
        )
    assert len(caught) == 1
    assert result.diagnostics.converged
    assert "DOES NOT DESCRIBE THE DATA" in repr(result).splitlines()[0]
    assert result.diagnostics.pvalue < 1e-3


def test_a_sound_fit_prints_its_pvalue():
    result, warned = fit(SOUND, fluctuate=True)
    assert not warned
    assert result.diagnostics.pvalue == pytest.approx(ek.goodness_of_fit(result).pvalue, abs=0.03)
    assert f"p = {result.diagnostics.pvalue:.2g} " in repr(result).splitlines()[0]


def test_data_below_the_background_warn_without_a_degree_of_freedom():
    inputs = histogram([500, 1500]), histogram(np.diag([400.5, 500]))
    with pytest.warns(ek.FitWarning, match="cannot be negative.*is reco bin 0 "):
        result = ek.unfold(*inputs, background=histogram([1000.5, 1000]), ess=500, seed=1)
    assert np.isnan(result.diagnostics.pvalue)


@pytest.mark.parametrize("resolution", [0.02, 0.1])
def test_the_shape_finding_tells_the_size_of_the_bias(resolution):
    square = replace(SOUND, reco_edges=SOUND.truth_edges, resolution=resolution)
    steeper = replace(square, nature=spectrum(31))
    result, (warning,) = fit(steeper)
    told = float(warning.partition("about ")[2].split()[0])
    assert told == pytest.approx(np.abs(pulls(result, steeper.truth())).max(), rel=0.3)
    for sound in (square, replace(steeper, events=1e3), replace(steeper, simulated=steeper.nature)):
        result, warned = fit(sound)
        assert not warned
        assert np.abs(pulls(result, sound.truth())).max() < 0.35


def test_noise_in_a_variation_does_not_constrain_it():
    noisy = replace(SOUND, scale=0.01, sample=100_000, events=4e6)
    right = fit(replace(noisy, sample=None, events=7e4))[0].draws("scale").std()
    raw, _ = fit(noisy, how={"smooth": False, "symmetrize": False}, fluctuate=True)
    default, warned = fit(noisy, fluctuate=True)
    assert not warned
    assert raw.draws("scale").std() < 0.8 * right < default.draws("scale").std()


def test_a_varied_reco_with_another_slope_and_its_remedy():
    edges = np.geomspace(40, 160, 21)
    steeper = Measurement(
        edges, edges, spectrum(1e9, -4), spectrum(1e9, -2.5), 8e4, 0.004, scale=0.01
    )
    wrong, warned = fit(replace(steeper, varied="reco"))
    assert ["varied reco keeps" in text for text in warned] == [True]
    right, warned = fit(steeper)
    assert not warned
    sizes = [-r.inclusive.impacts().sel(source="scale") / r.inclusive.value for r in (wrong, right)]
    np.testing.assert_allclose(sizes, [0.015, 0.03], rtol=0.12)
    assert not fit(replace(steeper, varied="reco", simulated=steeper.nature))[1]


def test_a_varied_reco_of_reweighted_events_gives_no_finding():
    counts, factor = 1e4 * 0.8 ** np.arange(10), 1 + 0.02 * np.arange(10)
    varied = ek.Systematic(histogram(counts * factor, variances=0.1 * counts * factor**2))
    response = histogram(np.diag(counts), variances=0.1 * np.diag(counts))
    data = histogram((counts * 1.2 ** np.arange(10)).round())
    assert not ek.unfold(
        data, response, systematics={"scale": varied}, ess=500, seed=1
    ).diagnostics.findings


def test_the_flat_prior_lifts_the_total_of_few_events():
    few = replace(SOUND, truth_edges=SOUND.reco_edges, events=400, resolution=0.005)
    result, (warning,) = fit(few)
    assert "lifts the total" in warning
    told = float(warning.partition(" or ")[2].split()[0])
    assert told == pytest.approx(pulls(result, few.truth())[-1], abs=0.15)
    assert not fit(replace(few, events=2e4))[1]
    assert not fit(replace(few, lumi=0.3))[1]


def test_bounds_that_followed_the_trial():
    channel = ek.Channel(histogram([500, 2000]), histogram(500.5 * np.eye(2)))
    (warning,) = fitted(channel, prior=ek.FlatPrior(0.5, 2))[1]
    assert "allow 4 times the simulation in truth bin 1 " in warning
    assert not fitted(channel, prior=ek.FlatPrior(0.5, 5))[1]
    assert fitted(channel, prior=ek.FlatPrior(0.5, 2), iterations=0)[0].yields.draws.max() <= 1001


def test_an_underdetermined_fit_warns_before_it_samples(monkeypatch):
    channel = generate(3, 5, 0, 1e4).channel()
    assert len(fitted(channel)[1]) == 1
    assert "underdetermined" not in str(fitted(channel, regularization=ek.Tikhonov(50))[1])
    monkeypatch.setattr("hist_eikos.fit.run.find_model", lambda *_: pytest.fail("sampling began"))
    with pytest.raises(ek.PriorWarning, match="2 combinations of the 5 truth bins"):
        ek.unfold(channel)
