"""The studies of a fit with several observables."""

import numpy as np
import pytest

import hist_eikos as ek

TRUTH = {"pt": np.array([9e4, 4e4, 1e4]), "y": np.array([3e4, 6e4])}
EFFICIENCY, LUMINOSITY_ERROR = 0.5, 0.02


def binned(values):
    return values, *[np.arange(len(values) + 1.0)] * values.ndim


CHANNELS = [
    ek.Channel(
        binned(EFFICIENCY * truth),
        binned(EFFICIENCY * np.diag(truth)),
        truth=binned(truth),
        systematics={"lumi": ek.Normalization(LUMINOSITY_ERROR)},
        mc_stat=False,
        observable=name,
    )
    for name, truth in TRUTH.items()
]


def test_closure_holds_in_each_observable():
    test = ek.closure_test(CHANNELS, ess=2000, seed=1)
    assert test.passed
    assert (test.ndof, test["pt"].ndof, test["y"]["y"].ndof) == (5, 3, 2)
    assert list(test.ratio.axes[0]) == ["pt[0]", "pt[1]", "pt[2]", "y[0]", "y[1]"]
    np.testing.assert_array_equal(test["y"].truth.values(), TRUTH["y"])
    np.testing.assert_allclose(test["y"].ratio.values(), test.ratio.values()[3:])
    assert "Observable y" in repr(test)
    with pytest.raises(ek.InputError, match="eta"):
        test["eta"]


def test_a_stress_test_sees_what_no_single_observable_does():
    # The luminosity can explain either change, but not both.
    truth = {"pt": 1.02 * TRUTH["pt"], "y": 0.98 * TRUTH["y"]}
    test = ek.stress_test(
        CHANNELS,
        truth={name: binned(values) for name, values in truth.items()},
        reco=[binned(EFFICIENCY * values) for values in TRUTH.values()],
        ess=4000,
        seed=1,
    )
    nominal, other = (np.concatenate(list(t.values())) for t in (TRUTH, truth))
    matrix = np.diag(nominal / EFFICIENCY) + LUMINOSITY_ERROR**2 * np.outer(nominal, nominal)
    expected = (other - nominal) @ np.linalg.solve(matrix, other - nominal)
    assert test.chi2 == pytest.approx(expected, rel=0.15)
    assert [test.passed, test["pt"].passed, test["y"].passed] == [False, True, True]


def test_coverage_is_counted_in_each_observable_and_its_total():
    # A narrow prior holds both at the simulation, where only one of them is.
    truth = {"pt": binned(TRUTH["pt"]), "y": binned(TRUTH["y"] * [1.2, 1])}
    options = {"prior": ek.GaussianPrior(1e-4), "iterations": 0, "fixed": {"lumi": 0}}
    study = ek.coverage(CHANNELS, toys=10, truth=truth, ess=200, seed=1, **options)
    assert list(study.bias.axes[0]) == ["pt[0]", "pt[1]", "pt[2]", "y[0]", "y[1]"]
    np.testing.assert_allclose(study["y"].bias.values(), [1 / 1.2 - 1, 0], atol=1e-3)
    assert [study.passed, study["pt"].passed, study["y"]["y"].passed] == [False, True, False]
    assert study["y"].inclusive_pull == pytest.approx(-6000 / np.hypot(3, 6), rel=0.1)
    assert study["pt"].inclusive_covered() == 1
    assert "in bin 0 of y, the inclusive one of y" in repr(study)
    with pytest.raises(ek.InputError, match=r"study\['pt'\]"):
        study.inclusive_covered()
    with pytest.raises(ek.InputError, match="eta"):
        study["eta"]
