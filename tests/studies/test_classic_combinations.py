"""The classic methods with control regions and several observables."""

from functools import partial

import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import histogram

SIGNAL, BACKGROUND, SIDEBAND = np.array([4000.0, 3000, 2000]), np.array([3000.0, 2000, 900]), 5000
FREE = {"norm": ek.FreeNormalization("b")}
both = pytest.mark.parametrize("method", [ek.invert, partial(ek.dagostini, iterations=3)])


def regions(size, systematics, signal=SIGNAL, **options):
    return [
        ek.Channel(
            histogram(signal + BACKGROUND),
            histogram(np.diag(signal)),
            background={"b": histogram(size * BACKGROUND)},
            systematics=systematics,
            **options,
        ),
        ek.Channel(
            histogram([SIDEBAND]),
            background={"b": histogram([size * SIDEBAND])},
            systematics=systematics,
        ),
    ]


@both
@pytest.mark.parametrize("size", [0.6, 1.3])
def test_a_free_background_is_measured_with_its_error(method, size):
    estimate = method(regions(size, FREE))
    np.testing.assert_allclose(estimate.hist.values(), SIGNAL)
    expected = np.diag(SIGNAL + BACKGROUND) + np.outer(BACKGROUND, BACKGROUND) / SIDEBAND
    np.testing.assert_allclose(estimate.covariance, expected)


@both
def test_what_stays_nominal_against_the_data_is_warned_of(method):
    with pytest.warns(ek.InputWarning, match="do not determine the free normalizations norm"):
        method(regions(1, FREE)[0])
    constrained = {"norm": ek.Normalization(0.3, ["b"])}
    with pytest.warns(ek.InputWarning, match="norm stay nominal, .* channel 1 is 16.7% off"):
        method(regions(1.2, constrained))
    method(regions(1.01, constrained))


@both
def test_observables_share_a_control_region(method):
    first, control = regions(1.3, FREE, observable="a")
    estimate = method([first, regions(1.3, FREE, 2 * SIGNAL, observable="b")[0], control])
    assert estimate.observables == ("a", "b")
    np.testing.assert_allclose(estimate["a"].hist.values(), SIGNAL)
    np.testing.assert_allclose(estimate["b"].hist.values(), 2 * SIGNAL)
    np.testing.assert_allclose(estimate["b"].covariance, estimate.covariance[3:, 3:])
    np.testing.assert_allclose(estimate.covariance[0, 4], BACKGROUND[:2].prod() / SIDEBAND)
    assert "Observable b" in repr(estimate)
