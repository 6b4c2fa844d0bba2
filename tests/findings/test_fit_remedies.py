"""For each warning about a fit: follow its remedy, and it goes and the result comes right."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

import hist_eikos as ek
from tests.nature import Measurement, fitted, pulls, spectrum
from tests.problems import histogram

EDGES, FINE = np.linspace(20, 200, 7), np.linspace(20, 200, 19)
SOUND = Measurement(EDGES, FINE, spectrum(40), spectrum(40), 1e4)
STEEPER = replace(SOUND, reco_edges=EDGES, nature=spectrum(31), events=1e6, resolution=0.1)
FEW = replace(SOUND, truth_edges=FINE, events=400, resolution=0.005)
COARSE = replace(SOUND, reco_edges=np.delete(EDGES, 5))
SMOOTH, FLAT = {"prior": ek.SmoothPrior()}, {"prior": ek.FlatPrior()}
YIELDS, BUMP = np.array([4000.0, 3000]), np.array([100.0, 100, 200, 100])
RESPONSE = np.array([[2000.5, 100], [1500, 400], [400, 1500], [100, 1000]])
SIGNAL, OTHER = RESPONSE.sum(axis=1), np.array([300.0, 900, 900, 300])


def measured(measurement):
    return measurement.channel(np.random.default_rng(1), fluctuate=False)


def counted(data, background=OTHER, **options):
    background = {"b": histogram(background, variances=0 * background)}
    return ek.Channel(histogram(data), histogram(RESPONSE), background=background, **options)


def diagonal(data, simulated, **options):
    return ek.Channel(histogram(data), histogram(np.diag(simulated)), **options)


def shifted_tail(bins):
    expected = np.r_[1e4, np.full(4, 0.1)][:bins]
    jes = ek.Systematic(histogram(expected * [1.05, 1.3, 1.3, 1.3, 1.3][:bins]))
    return diagonal(expected.round(), expected + 1e-3, systematics={"jes": jes})


FREE = {"free": ek.FreeNormalization("b")}
BENT = {"bent": ek.Systematic(ek.Variation(background={"b": histogram(OTHER * [1.1, 1, 1, 1])}))}
LIKE_SIGNAL = {"background": RESPONSE[:, 0], "systematics": FREE}
DOUBLED = SIGNAL + RESPONSE[:, 0]
CONTROL = ek.Channel(histogram([1e4]), background={"b": histogram([1e4 + 0.5])}, systematics=FREE)
SPIKE = np.array([0, 900.0, 0, 0])
RIGHT = 4 * [100.5]

# The words of the remedy: the truth, and the channel and options before and after following them.
CASES = {
    "Check the response and the backgrounds": (
        YIELDS,
        (counted(SIGNAL + OTHER + SPIKE), {}),
        (counted(SIGNAL + OTHER + SPIKE, OTHER + SPIKE), {}),
    ),
    "those of blind are empty.* pass mask=True": (
        YIELDS,
        ([counted(SIGNAL + OTHER), counted(0 * SIGNAL, name="blind")], {}),
        ([counted(SIGNAL + OTHER), counted(0 * SIGNAL, name="blind", mask=True)], {}),
    ),
    "reweight the simulation": (
        STEEPER.truth(),
        (measured(STEEPER), {}),
        (measured(replace(STEEPER, simulated=STEEPER.nature)), {}),
    ),
    "underdetermined.*SmoothPrior": (
        COARSE.truth(),
        (measured(COARSE), {}),
        (measured(COARSE), SMOOTH),
    ),
    "underdetermined.*finer reco bins": (
        COARSE.truth(),
        (measured(COARSE), {}),
        (measured(SOUND), {}),
    ),
    "cannot tell free from .* Add a control region": (
        YIELDS,
        (counted(DOUBLED, **LIKE_SIGNAL), {}),
        ([counted(DOUBLED, **LIKE_SIGNAL), CONTROL], {}),
    ),
    "hold them with fixed": (
        YIELDS,
        (counted(DOUBLED, **LIKE_SIGNAL), {}),
        (counted(DOUBLED, **LIKE_SIGNAL), {"fixed": {"free": 1}}),
    ),
    "lifts the total.*SmoothPrior": (FEW.truth(), (measured(FEW), {}), (measured(FEW), SMOOTH)),
    r"set the width.*FlatPrior\(-np.inf\) for a faint signal": (
        np.zeros(3),
        (diagonal([400] * 3, [5.5] * 3, background=histogram([400.01] * 3)), {}),
        (
            diagonal([400] * 3, [5.5] * 3, background=histogram([400.01] * 3)),
            {"prior": ek.FlatPrior(-np.inf)},
        ),
    ),
    "pulls the nuisances jes.* cut truth bins": (
        np.array([1e4]),
        (shifted_tail(5), {"iterations": 0, "trial": np.r_[1e4, np.ones(4)]}),
        (shifted_tail(1), {"iterations": 0}),
    ),
    "Loosen them": (
        BUMP,
        (diagonal(BUMP, RIGHT), {"regularization": ek.Tikhonov(5)}),
        (diagonal(BUMP, RIGHT), {"regularization": ek.Tikhonov(0.1)}),
    ),
    "Raise high": (
        BUMP,
        (diagonal(BUMP, RIGHT), {"prior": ek.FlatPrior(0, 2), "iterations": 0}),
        (diagonal(BUMP, RIGHT), {"prior": ek.FlatPrior(0, 4), "iterations": 0}),
    ),
    "Lower low": (
        BUMP,
        (diagonal(BUMP, RIGHT), {"prior": ek.FlatPrior(0.95), "iterations": 0}),
        (diagonal(BUMP, RIGHT), {"prior": ek.FlatPrior(0.3), "iterations": 0}),
    ),
    "leave the bounds out": (
        4 * BUMP,
        (diagonal(4 * BUMP, RIGHT), {"prior": ek.FlatPrior(0.5, 2)}),
        (diagonal(4 * BUMP, RIGHT), FLAT),
    ),
    "too narrow to trust.* Use the flat prior": (
        BUMP,
        (diagonal(BUMP, RIGHT), {"prior": ek.GaussianPrior(0.15)}),
        (diagonal(BUMP, RIGHT), FLAT),
    ),
    "those at 1. Use iterations=1": (
        YIELDS,
        (counted(SIGNAL + 3 * OTHER, systematics=FREE | BENT), {"iterations": 0}),
        (counted(SIGNAL + 3 * OTHER, systematics=FREE | BENT), {"iterations": 1}),
    ),
}


@pytest.mark.parametrize("remedy", CASES)
def test_a_remedy_works(remedy):
    truth, (channel, options), (mended, new_options) = CASES[remedy]
    assert re.search(remedy, " ".join(fitted(channel, **options)[1]))
    result, warned = fitted(mended, **new_options)
    assert not warned
    assert np.abs(pulls(result, truth)).max() < 0.4


def test_finer_truth_bins_and_rebin_undo_the_shapes_bias():
    assert np.abs(pulls(fitted(measured(STEEPER))[0], STEEPER.truth())).max() > 5
    wide = replace(STEEPER, truth_edges=np.arange(10, 261, 10))
    result, warned = fitted(measured(wide), **SMOOTH)
    assert not warned
    assert np.abs(pulls(result.rebin(EDGES), STEEPER.truth())).max() < 1


def test_one_bin_is_not_offered_a_prior_that_lifts_it_as_much():
    result, (warning,) = fitted(diagonal([3], [2.5]))
    assert "SmoothPrior" not in warning
    assert "Quote best_fit" in warning
    assert result.yields.best_fit.values() == pytest.approx([3], rel=0.01)


@pytest.mark.parametrize("options", [{}, SMOOTH, {"prior": ek.GaussianPrior()}])
def test_of_blinded_data_only_that_is_said(options):
    blinded = counted(0 * SIGNAL, systematics={"lumi": ek.Normalization(0.02)})
    result, (warning,) = fitted(blinded, **options)
    assert result.diagnostics.findings == (warning,)
    assert re.search("data are empty.* closure_test", warning)
    assert ek.closure_test(blinded, seed=1, ess=500, **options).passed


@pytest.mark.parametrize("kappa", [2, 5])
def test_a_factor_too_wide_to_follow_is_named(kappa):
    def channel(data, *response, background):
        systematics = {"n": ek.Normalization(kappa - 1, "b")}
        given = {"background": {"b": ([background], [0, 1])}, "systematics": systematics}
        return ek.Channel(histogram([data]), *response, **given, mc_stat=False)

    def offset(result, control):
        """From the mean that quadrature gives, in its errors."""
        n, signal = np.linspace(-6, 6, 2001)[:, None], np.linspace(0, 250, 1001)
        log = poisson.logpmf(130, signal + 20.5 * kappa**n) - n**2 / 2
        weights = np.exp(log + control * poisson.logpmf(200, 205.5 * kappa**n)).sum(axis=0)
        mean = np.average(signal, weights=weights)
        error = np.average((signal - mean) ** 2, weights=weights) ** 0.5
        return abs(result.yields.hist.values()[0] - mean) / error

    alone = channel(130, histogram([[100.5]]), background=20.5)
    result, warned = fitted(alone)
    assert ["size of b stays uncertain" in text for text in warned] == [True] * (kappa == 5)
    assert offset(result, 0) > 0.5 if kappa == 5 else offset(result, 0) < 0.1
    result, warned = fitted([alone, channel(200, background=205.5)])
    assert not warned
    assert offset(result, 1) < 0.1


def test_a_free_factor_may_give_a_sample_its_whole_size():
    ek.Channel(histogram([5000]), background={"b": histogram([1.5])}, systematics=FREE)


def test_findings_name_their_channel():
    with pytest.warns(ek.InputWarning, match=r"^systematics\['n'\] is an .* \(In mu.\)$"):
        odd = counted(SIGNAL + OTHER, systematics={"n": ek.Normalization(2)}, name="mu")
    result, _ = fitted([counted(SIGNAL + OTHER), odd], fixed={"n": 0})
    assert result.diagnostics.findings[-1].endswith("(In mu.)")
    aside = ek.Channel(histogram([1e4]), background=histogram([1e4 + 0.5]), name="control")
    (warning,) = fitted([aside, measured(STEEPER)])[1]
    assert "the response depends in channel 1. " in warning
