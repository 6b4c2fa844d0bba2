"""The slice steps, on a density whose distribution is known."""

import numpy as np
import pytest
from scipy import stats

from hist_eikos.sampling.walkers import Stride, Walkers


def cubic(position):
    inside = 1 - np.abs(position % 2 - 1)
    return 3 * np.log(inside[:, 0]), inside


@pytest.mark.parametrize("tries", [1, 2, 6])
def test_a_walker_that_runs_out_of_tries_keeps_its_draw(tries):
    rng = np.random.default_rng(tries)
    walkers = Walkers(cubic, rng.random((2000, 1)), [Stride(300, tries)], rng)
    before, after = walkers.advance(20)[:, 0], walkers.advance(1)[:, 0]
    assert np.mean(before == after) > 0.02
    assert stats.kstest(after, stats.beta(4, 1).cdf).pvalue > 0.01
    assert stats.kstest(after, stats.beta(3.5, 1).cdf).pvalue < 0.01
