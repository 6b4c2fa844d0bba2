"""The chi-square counts independent bins, and takes a theory's own uncertainty."""

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import histogram

COUNTS = np.array([9e4, 4e4, 2e4, 1e4])
THEORY = COUNTS * [1, 1.008, 0.99, 1.015]
SHIFT = 0.01 * THEORY * [0.3, -1, 0.5, 2]


def fit(**options):
    return ek.unfold(histogram(COUNTS), histogram(np.diag(COUNTS)), ess=16_000, seed=1, **options)


@pytest.fixture(scope="module")
def plain():
    return fit()


def by_hand(matrix, own=0):
    """For independent Poisson bins, of which ``matrix`` takes linear combinations."""
    residual = matrix @ (COUNTS - THEORY)
    return residual @ np.linalg.solve(matrix @ (np.diag(COUNTS) + own) @ matrix.T, residual)


@pytest.mark.parametrize(
    ("function", "ndof"),
    [
        (lambda y: np.c_[y, y.sum(axis=1)], 4),
        (lambda y: np.c_[y, y.cumsum(axis=1), np.ones(len(y))], 4),
        (lambda y: np.c_[y, y / y.sum(axis=1, keepdims=True)], 4),
        (lambda y: np.c_[y[:, :2], y[:, 0] / y[:, 1], y[:, :2].prod(axis=1)], 2),
    ],
)
def test_an_entry_that_follows_from_others_adds_nothing(plain, function, ndof):
    test = plain.derive(function).chi2(THEORY)
    assert test.ndof == ndof
    assert test.chi2 == pytest.approx(by_hand(np.eye(4)[:ndof]), rel=0.08)


def test_fractions_are_the_normalized_spectrum(plain):
    test = plain.derive(lambda y: y / y.sum(axis=1, keepdims=True)).chi2(THEORY)
    assert (test.chi2, test.ndof) == (pytest.approx(plain.normalized.chi2(THEORY).chi2), 3)
    assert plain.rebin([0, 4]).normalized.chi2(THEORY).ndof == 0
    assert plain.derive(lambda y: np.c_[y[:, 0], y[:, 1] > 4e4]).chi2(THEORY).ndof == 2


def test_held_bins_leave_as_many_degrees_of_freedom_as_are_sampled():
    result = fit(fixed={"yields[0]": THEORY[0], "yields[1]": THEORY[1]})
    for spectrum in (result.yields, result.normalized):
        test = spectrum.chi2(THEORY)
        assert (test.chi2, test.ndof) == (pytest.approx(by_hand(np.eye(4)[2:]), rel=0.08), 2)


def test_a_theory_brings_its_own_covariance(plain):
    own, pairs = np.outer(SHIFT, SHIFT) + np.diag(THEORY), np.kron(np.eye(2), [1, 1])
    for spectrum, matrix in ((plain.absolute, np.eye(4)), (plain.rebin([0, 2, 4]).yields, pairs)):
        for form in (own, histogram(own)):
            test = spectrum.chi2(histogram(THEORY), covariance=form)
            assert test.chi2 == pytest.approx(by_hand(matrix, own), rel=0.08)
            assert test.chi2 < 0.7 * spectrum.chi2(THEORY).chi2


def test_a_normalization_of_the_theory_cancels_in_a_shape(plain):
    own = np.outer(THEORY, THEORY) / 100
    for spectrum in (plain.normalized, plain.derive(lambda y: y[:, 3] / y[:, 2])):
        assert spectrum.chi2(THEORY, own).chi2 == pytest.approx(spectrum.chi2(THEORY).chi2)
    assert plain.yields.chi2(1.1 * COUNTS, own).chi2 > 0.5
    assert plain.yields.chi2(1.1 * THEORY, own).chi2 < 0.01 * plain.yields.chi2(1.1 * THEORY).chi2


def test_the_covariance_is_on_the_bins_of_the_theory_as_given():
    axes = [hist.axis.Regular(2, 0, 2, name=name) for name in ("a", "b", "a_gen", "b_gen")]
    response = hist.Hist(*axes, data=np.diag(COUNTS).reshape(2, 2, 2, 2))
    spectrum = ek.unfold(response.project(0, 1), response, ess=1000, seed=1).yields
    theory, turned = hist.Hist(*axes[2:], data=THEORY.reshape(2, 2)), SHIFT[[0, 2, 1, 3]]
    expected = spectrum.chi2(theory, np.outer(SHIFT, SHIFT)).chi2
    assert spectrum.chi2(theory.T, np.outer(turned, turned)).chi2 == pytest.approx(expected)
    assert spectrum.chi2(theory, np.outer(turned, turned)).chi2 != pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        (THEORY, "must be a square matrix"),
        (np.eye(3), "the theory has 4 bins"),
        (-np.eye(4), "negative variance"),
        (np.triu(np.ones((4, 4))), "not symmetric"),
    ],
)
def test_a_wrong_covariance_is_refused(plain, covariance, message):
    with pytest.raises(ek.InputError, match=message):
        plain.yields.chi2(THEORY, covariance)
