"""The bins whose intervals rest on ``SmoothPrior``."""

import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import histogram


def found(efficiency, nature, prior):
    truth = np.full(12, 1e4)
    data = (truth * efficiency * nature).round()
    response = histogram(np.diag(truth * efficiency))
    result = ek.unfold(
        histogram(data), response, truth=histogram(truth), prior=prior, ess=500, seed=1
    )
    return result, [text for text in result.diagnostics.findings if "rests on the prior" in text]


def test_the_foot_of_a_turn_on_is_named_and_does_miss():
    nature, efficiency = np.r_[0.5, 0.5, np.ones(10)], np.r_[2e-4, 4e-4, np.full(9, 0.5), 3e-4]
    result, (text,) = found(efficiency, nature, ek.SmoothPrior())
    assert "bins 0 ([0, 1)) to 1 ([1, 2)), 11 ([11, 12)): " in text
    assert np.quantile(result.yields.draws[:, 1], 0.025) > 1e4 * nature[1]


@pytest.mark.filterwarnings("ignore::hist_eikos.PriorWarning")
@pytest.mark.parametrize(("foot", "prior"), [(0.05, ek.SmoothPrior()), (4e-4, ek.FlatPrior())])
def test_bins_that_their_own_data_set_are_not(foot, prior):
    assert not found(np.r_[foot, np.full(11, 0.5)], 1, prior)[1]
