"""What a fit says before it samples, and when it stops short."""

import re
import warnings
from itertools import count

import numpy as np
import pytest

import hist_eikos as ek
from hist_eikos.fit import forecast, run
from tests.answers import any_prior, any_shape
from tests.detectors import Detector
from tests.problems import generate, histogram

pytestmark = [any_prior, any_shape]
SOUND = generate(12, 6, 0, 1e4)
PRIORS = pytest.mark.parametrize("prior", [ek.FlatPrior(), ek.SmoothPrior()], ids=repr)


def said(category, channel, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ek.unfold(channel, seed=1, **options)
    return [str(w.message) for w in caught if w.category is category], result


@pytest.fixture
def clock_of(monkeypatch):
    """Takes the seconds between readings, and lets fits of over 30 s count as slow."""

    def start(step):
        clock = count(0, step)
        monkeypatch.setattr(forecast, "thread_time", clock.__next__)
        monkeypatch.setattr(forecast, "_SLOW", 30)
        return clock

    return start


def misfit():
    return SOUND.with_data(SOUND.data * (1 + (np.arange(12) == 5))).channel()


@PRIORS
def test_a_bad_fit_is_told_once_and_before_sampling(prior, monkeypatch):
    (text,), result = said(ek.FitWarning, misfit(), prior=prior, ess=300)
    assert text in result.diagnostics.findings
    monkeypatch.setattr(run, "sample", None)
    with pytest.raises(ek.FitWarning, match="does not describe"):
        ek.unfold(misfit(), prior=prior)


@pytest.mark.parametrize(("per_draw", "is_slow"), [(0.1, False), (2, True)])
def test_a_slow_fit_says_once_how_long_it_will_take(per_draw, is_slow, clock_of):
    clock = clock_of(per_draw)
    texts, result = said(ek.SlowWarning, SOUND.channel())
    assert len(texts) == is_slow
    assert not result.diagnostics.findings
    for text in texts:
        assert 0.5 < int(re.search(r"about (\d+) s", text)[1]) / next(clock) < 2


@pytest.mark.parametrize(("per_pass", "is_slow"), [(0.1, False), (20, True)])
def test_slow_passes_are_told_before_sampling(per_pass, is_slow, clock_of, monkeypatch):
    clock_of(per_pass)
    monkeypatch.setattr(run, "cube_for", None)
    detector = Detector(power=2.5, peak=5, scale=0.02)
    with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(TypeError):
        ek.unfold(detector.channel(detector.mean(np.eye(5)[0])))
    assert ["at least 60 s more" in str(w.message) for w in caught] == [True] * is_slow


def test_a_forecast_that_falls_far_short_is_made_again(clock_of):
    clock_of(0)
    own = forecast.Forecast()
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seconds in (40, 60, 600, 700):
            own.expect(seconds, 0, is_all=True)
    assert [re.search("about (.*) more", str(w.message))[1] for w in caught] == [
        "40 s",
        "10 minutes",
    ]


@PRIORS
def test_the_numbers_in_the_remedy_mend_it(prior):
    options = {"prior": prior, "max_steps": 30}
    (text,), _ = said(ek.ConvergenceWarning, SOUND.channel(), **options)
    assert "SmoothPrior" not in text
    options["max_steps"] = int(re.search(r"max_steps to ([\d,]+\d)", text)[1].replace(",", ""))
    assert ek.unfold(SOUND.channel(), seed=1, **options).diagnostics.converged


def test_the_cause_is_named():
    (text,), _ = said(ek.ConvergenceWarning, misfit(), max_steps=12)
    assert "does not describe the data" in text
    blurred = ek.Channel(histogram([900]), histogram([[300.5, 600]]), reco_axes=0)
    for prior, is_advised in ((ek.FlatPrior(), True), (ek.SmoothPrior(), False)):
        (text,), _ = said(ek.ConvergenceWarning, blurred, prior=prior, max_steps=12)
        assert ("SmoothPrior" in text) == is_advised


def test_a_full_memory_is_not_told_to_take_more_steps(monkeypatch):
    monkeypatch.setattr("hist_eikos.fit.memory.available_memory", lambda: np.inf)
    (text,), result = said(ek.ConvergenceWarning, SOUND.channel(), ess=1e9)
    assert "max_steps" not in text
    assert "Lower ess" in text
    assert result.diagnostics.steps < 200
