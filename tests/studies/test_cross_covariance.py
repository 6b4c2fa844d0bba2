import hist
import numpy as np
import pytest
from scipy.special import ndtr

import hist_eikos as ek
from tests.answers import any_prior, any_shape
from tests.problems import histogram

pytestmark = [any_prior, any_shape]
BINS, EVENTS = 5, 2e4
SMEARING = np.diff(ndtr((np.r_[-99, 1:BINS, 99][:, None] - np.arange(BINS) - 0.5) / 0.45), axis=0)
TRUE = np.exp(
    -np.abs(np.subtract.outer(np.arange(BINS), np.arange(BINS))) * 2 - np.arange(BINS) / 3
)
TRUE *= EVENTS / TRUE.sum()
JOINT = SMEARING @ TRUE @ SMEARING.T


def fits(joint, *, lumi=0, **options):
    systematics = {"lumi": ek.Normalization(lumi)} if lumi else {}
    return [
        ek.unfold(
            histogram(joint.sum(axis=at)),
            histogram(SMEARING * TRUE.sum(axis=at)),
            systematics=systematics,
            **{"ess": 3000, "seed": at} | options,
        )
        for at in (1, 0)
    ]


def correlation(matrix):
    width = np.sqrt(np.diagonal(matrix))
    return np.asarray(matrix) / np.outer(width, width)


@pytest.mark.parametrize("strength", [0, 300])
def test_it_agrees_with_toys_that_refit_both(strength):
    """At these counts a refit is a penalized least-squares fit, so the toys can be many."""
    toys, means = np.random.default_rng(1).poisson(JOINT, (4000, BINS, BINS)), []
    for at in (1, 0):
        weighted, differences = (
            SMEARING.T / JOINT.sum(axis=at),
            np.diff(np.eye(BINS), 2, axis=0) / TRUE.sum(axis=at),
        )
        gain = np.linalg.solve(
            weighted @ SMEARING + 2 * strength * differences.T @ differences, weighted
        )
        means.append(toys.sum(axis=at + 1) @ gain.T)
    expected = np.cov(np.hstack(means).T)
    first, second = fits(JOINT, regularization=ek.Tikhonov(strength))
    grand = ek.cross_covariance(first.yields, second.yields, histogram(JOINT))
    errors = np.sqrt(np.diagonal(grand))
    assert np.abs((grand.values - expected) / np.outer(errors, errors))[:BINS, BINS:].max() < 0.05
    scatter = ek.cross_covariance(
        first.yields, second.yields, histogram(JOINT), smoothing_error=False
    )
    assert np.abs(correlation(scatter) - correlation(expected)).max() < 0.1
    np.testing.assert_allclose(np.diagonal(scatter), np.diagonal(expected), rtol=0.15)
    # By default the errors hold the smoothing's bias, which toys of one truth lack.
    assert (np.abs(correlation(grand) - correlation(expected)).max() < 0.1) == (strength == 0)
    assert correlation(expected)[:BINS, BINS:].max() > 0.3
    np.testing.assert_allclose(grand[:BINS, :BINS], first.yields.covariance)
    assert np.linalg.eigvalsh(correlation(grand))[0] > -1e-9


def test_the_totals_are_one_number_and_a_nuisance_is_shared():
    first, second = fits(JOINT, lumi=0.02)
    parts = first.inclusive, second.normalized, second.inclusive
    grand = correlation(ek.cross_covariance(*parts, overlap={(2, 0): histogram(JOINT.T)}))
    assert grand[0, -1] > 0.99
    assert np.linalg.eigvalsh(grand)[0] > -1e-9
    apart = correlation(
        ek.cross_covariance(first.inclusive, second.inclusive, histogram(0 * JOINT))
    )
    assert apart[0, 1] == pytest.approx(1 / (1 + 1 / EVENTS / np.log(1.02) ** 2), abs=0.02)


def test_a_simulation_of_the_same_events_is_shared_too():
    background = {"background": histogram(np.full(BINS, 500.0), variances=np.full(BINS, 9000.0))}
    first, second = fits(JOINT + 100, **background)
    grand = ek.cross_covariance(first.inclusive, second.inclusive, histogram(JOINT + 100))
    assert first.inclusive.impacts().sel(source="mc_stat") > 0.7 * first.inclusive.error
    assert correlation(grand)[0, 1] > 0.95


def test_replicas_and_a_third_fit_give_the_same_as_the_overlap():
    first, second = fits(JOINT)
    expected = correlation(ek.cross_covariance(first.yields, second.yields, histogram(JOINT)))
    replicas = np.random.default_rng(1).poisson(JOINT, (3000, BINS, BINS))
    forms = [replicas.sum(axis=2), histogram(replicas.sum(axis=1).T)]
    found = ek.cross_covariance(first.yields, second.yields, replicas=forms)
    np.testing.assert_allclose(correlation(found), expected, atol=0.07)
    whole = ek.unfold(histogram([JOINT.sum()]), histogram([[EVENTS]]), seed=1)
    cube = hist.Hist(*histogram(JOINT).axes, hist.axis.Regular(1, 0, 1), data=JOINT[:, :, None])
    three = ek.cross_covariance(first.yields, second.yields, whole.yields, cube)
    np.testing.assert_allclose(correlation(three)[:-1, :-1], expected, atol=0.02)
    assert three[-1, :BINS].sum() == pytest.approx(EVENTS, rel=0.05)


@pytest.mark.parametrize(
    ("sizes", "expected"), [((-0.05, 0), -1), ((0, 0.05), 0), ((0.05, 0.05), 0.5**0.5)]
)
def test_an_ensemble_is_shared_member_by_member(sizes, expected):
    def total(sizes):
        members = [histogram([1e8 * (1 + size)]) for size in sizes]
        systematics = {"pdf": ek.Ensemble(members, kind="hessian")}
        return ek.unfold(
            histogram([1e8]), histogram([[1e8]]), systematics=systematics, ess=1000, seed=1
        ).inclusive

    grand = ek.cross_covariance(total((0.05, 0)), total(sizes), histogram([[0]]))
    assert correlation(grand)[0, 1] == pytest.approx(expected, abs=0.05)


def test_an_overlap_in_another_unit_than_gaussian_data_is_refused():
    data = histogram([2.0], variances=[2e-3])
    first, second = (
        ek.unfold(data, histogram([[2.5]]), data_errors="gaussian", ess=100, seed=at).yields
        for at in (0, 1)
    )
    with pytest.raises(ek.InputError, match="more variance"):
        ek.cross_covariance(first, second, histogram([[200]], variances=[[200]]))


def test_refusals():
    first, second = (fit.yields for fit in fits(JOINT, ess=100))
    cases = {
        "but the data only": lambda: ek.cross_covariance(first, second, histogram(2 * JOINT)),
        "has the binning": lambda: ek.cross_covariance(first, second, histogram(JOINT[1:])),
        "either overlap or replicas": lambda: ek.cross_covariance(first, second),
        "Use covariance_with": lambda: ek.cross_covariance(first, first, histogram(JOINT)),
        "no histogram for the spectra": lambda: ek.cross_covariance(first, second, {}),
        "times the variance": lambda: ek.cross_covariance(
            first, second, replicas=[np.ones((60, BINS))] * 2
        ),
    }
    for message, call in cases.items():
        with pytest.raises(ek.InputError, match=message):
            call()
