"""What two fits share when their data are weighted, masked or correlated."""

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import histogram

JOINT = np.array([[9000.0, 3000], [1000, 7000]])
COMMON = 0.02


def fit(data, variances=None, **options):
    """The yields are the data."""
    return ek.unfold(
        histogram(data, variances=variances), histogram(np.diag(data)), ess=2000, seed=1, **options
    ).yields


def between(*arguments, **options):
    return ek.cross_covariance(*arguments, **options).values[:2, 2:]


def assert_near(found, expected):
    np.testing.assert_allclose(found, expected, atol=0.1 * np.abs(expected).max())


def test_weighted_data_need_squared_weights():
    sums = [JOINT.sum(axis=at) for at in (1, 0)]
    weighted = [fit(3 * own, 9 * own, data_errors="weighted") for own in sums]
    overlap = histogram(3 * JOINT, variances=9 * JOINT)
    assert_near(between(*weighted, overlap), 9 * JOINT)
    assert_near(between(weighted[0], fit(sums[1]), overlap), 3 * JOINT)
    for plain in (histogram(3 * JOINT), histogram(JOINT)):
        with pytest.raises(ek.InputError, match="no sums of squared weights"):
            ek.cross_covariance(*weighted, plain)
    with pytest.warns(ek.InputWarning, match="filled without weights"):
        ek.cross_covariance(*weighted, histogram(JOINT, variances=JOINT))
    gaussian = [fit(3 * own, 9 * own, data_errors="gaussian") for own in sums]
    assert_near(between(*gaussian, overlap), 9 * JOINT)
    with pytest.warns(ek.InputWarning, match="no sums of squared weights"):
        ek.cross_covariance(*gaussian, histogram(3 * JOINT))


def test_pseudo_data_share_their_counts_and_not_the_simulations_errors():
    fits = [fit(own, own / 50, data_errors="poisson") for own in (JOINT.sum(1), JOINT.sum(0))]
    assert_near(between(*fits, histogram(JOINT, variances=JOINT / 50)), JOINT)


def test_an_overlap_may_exceed_the_data():
    first, second = JOINT.sum(axis=1), JOINT.sum(axis=0)
    # Each fit also holds 2,000 events of weight -1 a bin, outside the other's range.
    signed = [fit(own - 2000, own + 2000, data_errors="weighted") for own in (first, second)]
    overlap = histogram(JOINT, variances=JOINT)
    overlap.view(flow=True)[0, 1:3] = overlap.view(flow=True)[1:3, 0] = [(-2000, 2000)] * 2
    assert_near(between(*signed, overlap), JOINT)
    fits = fit(first), fit(second)
    pairs = fit(2 * first, data_covariance=np.diag(4 * first))
    assert_near(between(pairs, fits[1], histogram(2 * JOINT)), 2 * JOINT)
    response = histogram(np.vstack([np.diag(first), [50, 50]]))
    blanked = ek.unfold(histogram([*first, 0]), response, mask=np.arange(3) == 2, ess=2000, seed=1)
    assert_near(between(blanked.yields, fits[1], histogram(np.vstack([JOINT, [9, 9]]))), JOINT)


def test_a_covariance_of_one_name_is_shared_where_that_has_a_meaning():
    data, nothing = np.array([4e4, 3e4]), histogram(0 * JOINT)
    matrix = 1e-3 * np.array([[1, -0.5], [-0.5, 2]])

    def with_matrix(own, size=1):
        return fit(size * data, systematics={"c": ek.Covariance(own, relative=True)})

    first = with_matrix(matrix)
    assert_near(between(first, with_matrix(matrix, 9), nothing), 9 * matrix * np.outer(data, data))
    with pytest.warns(ek.InputWarning, match="counts as independent"):
        assert not between(first, with_matrix(np.diag([1e-3, 1e-3])), nothing).round(6).any()


def test_the_correlated_part_of_the_data():
    sums = np.concatenate([JOINT.sum(axis=1), JOINT.sum(axis=0)])
    whole = np.diag(sums) + COMMON**2 * np.outer(sums, sums)
    whole[:2, 2:] += JOINT
    whole[2:, :2] += JOINT.T
    first, second = (fit(sums[at], data_covariance=whole[at, at]) for at in (np.s_[:2], np.s_[2:]))
    assert_near(between(first, second, ek.Covariance(whole)), whole[:2, 2:])
    overlap = hist.Hist(*histogram(JOINT).axes, hist.storage.Weight(), data=np.dstack([JOINT] * 2))
    toys = np.random.default_rng(1).poisson(JOINT, (2000, 2, 2))
    for given in ({"overlap": overlap}, {"replicas": [toys.sum(axis=2), toys.sum(axis=1)]}):
        with pytest.warns(ek.InputWarning, match=r"overlap=Covariance\(matrix\)"):
            grand = ek.cross_covariance(first, second, smoothing_error=False, **given).values
        assert_near(grand[:2, 2:], JOINT)
        assert_near(grand[:2, :2], whole[:2, :2])
    again = fit(sums[:2], data_covariance=whole[:2, :2])
    assert_near(between(first, again, replicas=[toys.sum(axis=2)] * 2), whole[:2, :2])
    same = histogram(np.diag(sums[:2]), variances=np.diag(sums[:2]))
    assert_near(between(first, again, same), whole[:2, :2])
    with pytest.raises(ek.InputError, match="in the order of the spectra"):
        ek.cross_covariance(second, first, ek.Covariance(whole))


def test_relative_errors_are_shared_only_by_equal_data():
    def relative(data):
        matrix = np.diag(data) + COMMON**2 * np.outer(data, data)
        return fit(data, data_covariance=matrix, data_errors="relative"), matrix

    data = JOINT.sum(axis=1)
    (first, matrix), (again, _), (other, _) = relative(data), relative(data), relative(2 * data)
    nothing = histogram(0 * JOINT)
    assert_near(between(first, again, nothing), matrix)
    with pytest.warns(ek.InputWarning, match="counts as independent"):
        assert not between(first, other, nothing).round(6).any()
