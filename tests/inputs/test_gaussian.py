"""Gaussian data, with the stored variances or a covariance."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot
from scipy.linalg import block_diag
from scipy.stats import chi2

import hist_eikos as ek
from tests.answers import any_shape, needs_data
from tests.inputs.linear import (
    FOLDING,
    PROBLEM,
    QUICK,
    agrees,
    channel,
    least_squares,
    on_reco,
    reloaded,
)
from tests.problems import DATA, histogram

ERRORS = 0.03 * PROBLEM.data
MATRIX = 0.7 ** np.abs(np.subtract.outer(range(6), range(6))) * np.outer(ERRORS, ERRORS)
VALUES = PROBLEM.reco + PROBLEM.background + ERRORS * [0.5, -0.3, 0.6, 1, -0.2, 0.1]
EXCESS = VALUES - PROBLEM.background
SIGNED = {"prior": ek.FlatPrior(-np.inf)}


def correlated(matrix=MATRIX, values=VALUES, **changes):
    return channel(data=on_reco(values), data_covariance=matrix, **changes)


@pytest.fixture(scope="module")
def fitted():
    return ek.unfold(correlated(), **QUICK)


def test_the_fit_is_generalized_least_squares(fitted):
    assert agrees(fitted.yields, *least_squares(EXCESS, MATRIX))
    assert not agrees(fitted.yields, *least_squares(EXCESS, np.diag(ERRORS**2)))
    assert "Gaussian, correlated bins" in repr(fitted.channels[0])


def test_impacts_and_the_p_value_follow(fitted, tmp_path):
    best, spread = least_squares(EXCESS, MATRIX)
    residual = EXCESS - FOLDING @ best
    least = residual @ np.linalg.solve(MATRIX, residual)
    assert fitted.diagnostics.pvalue == pytest.approx(chi2.sf(least, 3), abs=0.01)
    test = ek.goodness_of_fit(reloaded(fitted, tmp_path))
    assert test.chi2 == pytest.approx(least, rel=1e-3)
    assert test.pvalue == pytest.approx(chi2.sf(least, 3), abs=0.03)
    impacts = fitted.yields.impacts().sel(source="data")
    np.testing.assert_allclose(impacts, np.sqrt(spread.diagonal()), rtol=0.05)
    assert ek.bottom_line(fitted, PROBLEM.truth).passed


def test_the_classic_methods_use_the_covariance():
    best, spread = least_squares(EXCESS, MATRIX)
    np.testing.assert_allclose(ek.invert(correlated()).hist.values(), best)
    np.testing.assert_allclose(ek.invert(correlated()).covariance, spread)
    centre = ek.dagostini(correlated())
    moved = [ek.dagostini(correlated(values=VALUES + step)).hist.values() for step in np.eye(6)]
    gain = (moved - centre.hist.values()).T
    np.testing.assert_allclose(centre.covariance, gain @ MATRIX @ gain.T, rtol=1e-3)


def test_toys_are_drawn_with_the_covariance():
    study = ek.coverage(correlated(), toys=40, iterations=0, **QUICK | {"ess": 200})
    assert study.passed
    # Poisson toys would give pulls six times narrower.
    np.testing.assert_allclose(study.pull_width.values(), 1, atol=0.35)
    assert ek.closure_test(correlated(), **QUICK).chi2 < 0.05


def test_gaussian_and_poisson_channels_combine():
    result = ek.unfold([correlated(MATRIX / 25, PROBLEM.data), channel()], **QUICK)
    excess, folding = np.tile(PROBLEM.data - PROBLEM.background, 2), np.tile(FOLDING, (2, 1))
    both = block_diag(MATRIX / 25, np.diag(PROBLEM.data))
    assert agrees(result.yields, *least_squares(excess, both, folding))
    assert not agrees(result.yields, *least_squares(excess[:6], np.diag(PROBLEM.data)))


@pytest.mark.parametrize("unit", [1, 1e-38])
def test_subtracted_data_may_be_negative_and_in_any_unit(unit):
    values, variances = unit * np.array([900.0, 8, -20]), (unit * np.array([60.0, 45, 30])) ** 2
    folding = np.array([[0.7, 0.1, 0], [0.1, 0.6, 0.1], [0, 0.1, 0.7]])
    data = histogram(values, variances=variances)
    given = ek.Channel(data, histogram(folding), probabilities=True, data_errors="gaussian")
    result = ek.unfold(given, **SIGNED, **QUICK)
    assert agrees(result.yields, *least_squares(values, np.diag(variances), folding))
    bars = ek.plot.postfit(result).artists["Data"].lines[2][0].get_segments()
    np.testing.assert_allclose([np.ptp(bar[:, 1]) / 2 for bar in bars], np.sqrt(variances))
    plt.close("all")


@needs_data
@any_shape
@pytest.mark.parametrize("name", ["mumom", "pmom", "muangle", "pangle", "thetamup"])
def test_the_microboone_release(name):
    path = DATA / "public" / "microboone-cc0pinp" / "CCNp_data_MC_cov_dataRelease.root"
    with uproot.open(path) as file:
        values, edges = file[f"DataXsec_{name}"].to_numpy()
        response, widths = file[f"SmearingMatrix_{name}"], np.diff(edges)
        matrix = file[f"CovarianceMatrix_{name}"].values() * np.outer(widths, widths)
        given = ek.Channel((values * widths, edges), response, reco_axes=1, data_covariance=matrix)
        cells = response.values(flow=True).T
    inner = cells[1:-1, 1:-1]
    folding = inner / cells.sum(axis=0)[1:-1] * (cells.sum(axis=1)[1:-1] / inner.sum(1))[:, None]
    result = ek.unfold(given, **SIGNED, **QUICK)
    assert agrees(result.yields, *least_squares(values * widths, matrix, folding))
    alone = least_squares(values * widths, np.diag(matrix.diagonal()), folding)[1]
    assert np.sqrt(alone.sum()) < 0.6 * result.inclusive.error


def test_a_histogram_is_read_like_an_array():
    expected = ek.invert(correlated()).covariance
    for edges in (PROBLEM.reco_edges, np.arange(7)):
        found = ek.invert(correlated(histogram(MATRIX, edges, edges))).covariance
        np.testing.assert_allclose(found, expected)


def test_rounding_is_repaired_with_a_note_and_makes_nothing_exact():
    assert "symmetrized" not in repr(correlated())
    assert "symmetrized" in repr(correlated(MATRIX * (1 + 1e-3 * np.tri(6))))
    shapes = np.random.default_rng(0).normal(size=(6, 5)) * ERRORS[:, None]
    exact = shapes @ shapes.T
    for matrix in (exact, exact - 1e-3 * np.diag(exact.diagonal())):
        given = correlated(matrix)
        assert "singular within rounding: 1 of the 6" in repr(given)
        assert np.linalg.cond(ek.invert(given).covariance) < 1e6


def test_a_doubtful_matrix_warns():
    with pytest.warns(ek.InputWarning, match="like a correlation matrix"):
        correlated(MATRIX / np.outer(ERRORS, ERRORS))
    with pytest.warns(ek.InputWarning, match="next to no error to 5 of 6"):
        correlated(np.outer(ERRORS, ERRORS))


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (MATRIX[:5, :5], "shape"),
        (ERRORS, "shape"),
        ([[1, 2], [3]], "square array"),
        ("matrix", ""),
        (-MATRIX, "negative variance"),
        (np.triu(MATRIX), "not symmetric"),
        (MATRIX * (2 * np.eye(6) - 1), "not a covariance"),
        (MATRIX * np.nan, "not finite"),
        (MATRIX * (1 - np.eye(6)), "no variance"),
        (histogram(MATRIX, *[np.arange(7) ** 2] * 2), "axes"),
    ],
)
def test_a_wrong_matrix_is_refused(matrix, cause):
    with pytest.raises(ek.InputError, match=f"data_covariance.*{cause}"):
        correlated(matrix)


def test_data_without_errors_are_refused():
    with pytest.raises(ek.InputError, match=r"data_covariance.*data_errors"):
        correlated(data_errors="poisson")
    with pytest.raises(ek.InputError, match="data_errors='gaussian' needs the variances"):
        channel(data=on_reco(VALUES), data_errors="gaussian")
    with pytest.raises(ek.InputError, match=r"data: bin 0 .* no variance"):
        ek.unfold(channel(data=on_reco(VALUES, np.arange(6.0)), data_errors="gaussian"))


def test_stored_variances_may_equal_the_values():
    given = channel(data=on_reco(VALUES, VALUES), data_errors="gaussian")
    np.testing.assert_array_equal(given.data.variances(), VALUES)
    assert "Gaussian, independent bins" in repr(given)


def test_only_a_background_must_share_the_unit():
    given = {"values": 1e-6 * EXCESS, "matrix": 1e-12 * MATRIX}
    expected = 1e-6 * least_squares(EXCESS, MATRIX)[0]
    np.testing.assert_allclose(
        ek.invert(correlated(**given, background=None)).hist.values(), expected
    )
    with pytest.warns(ek.InputWarning, match="Check the normalization"):
        correlated(**given)


def on_two_axes(matrix, variances=ERRORS**2):
    values = VALUES.reshape(2, 3)
    data = histogram(values, variances=variances.reshape(2, 3))
    return ek.Channel(data, background=histogram(values), data_covariance=matrix)


X_FASTEST = np.arange(6).reshape(2, 3).ravel("F")
TOTAL = MATRIX + np.outer(VALUES, VALUES) * 0.1**2


@pytest.mark.parametrize(
    ("matrix", "cause"),
    [
        (MATRIX[np.ix_(X_FASTEST, X_FASTEST)], "first axis fastest"),
        (TOTAL[np.ix_(X_FASTEST, X_FASTEST)], "first axis fastest"),
        (TOTAL[::-1, ::-1], "reverse"),
        (MATRIX / 40**2, "unit"),
        (MATRIX * 1e6, "unit"),
        (MATRIX / np.outer(VALUES, VALUES), "unit"),
        (np.linalg.inv(MATRIX), "unit"),
    ],
)
def test_a_matrix_that_contradicts_the_stored_errors(matrix, cause):
    with pytest.warns(ek.InputWarning, match=f"data_covariance gives bin .* data stores.*{cause}"):
        on_two_axes(matrix)
    assert "Warning" not in repr(correlated(matrix))  # without stored errors, as advised


def test_a_matrix_may_hold_more_than_the_stored_errors():
    for matrix in (MATRIX, TOTAL, 0.8 * MATRIX, MATRIX + np.diag(VALUES**2) * 0.3**2):
        assert "Warning" not in repr(on_two_axes(matrix))
    assert "Warning" not in repr(on_two_axes(MATRIX, np.zeros(6)))
