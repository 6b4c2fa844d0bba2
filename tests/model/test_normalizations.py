import warnings

import numpy as np
import pytest

import hist_eikos as ek
from tests.problems import histogram

EDGES = np.arange(2.0)


def counting(data, systematics, signal=1e6, background=1e6):
    return ek.Channel(
        ([data], EDGES),
        (np.array([[signal]]), EDGES, EDGES),
        background={"b": ([background], EDGES)},
        systematics=systematics,
        mc_stat=False,
    )


@pytest.mark.parametrize(("value", "factor"), [(-1, 0.9), (1, 1.25)])
@pytest.mark.parametrize("sample", ["b", "signal"])
def test_an_asymmetric_one_held_at_a_side_gives_that_side(value, factor, sample):
    channel = counting(1e6 * (1 + factor), {"n": ek.Normalization((-0.1, 0.25), [sample])})
    result = ek.unfold(channel, fixed={"n": value}, ess=200, seed=1)
    assert result.yields.best_fit.values()[0] == pytest.approx(1e6, rel=1e-4)
    assert "-10.00% / +25.00%" in str(channel)


@pytest.mark.parametrize(
    ("given", "message"),
    [((-1, 0.1), "change at -1"), ((0.1,), "two changes"), ((0, 0), "both 0"), ("1%", "number")],
)
def test_bad_sizes_are_refused(given, message):
    with pytest.raises(ek.InputError, match=message):
        ek.Normalization(given)


@pytest.mark.parametrize(("events", "most"), [(30, 1.15), (150, np.inf)])
def test_empty_data_under_an_uncertain_background_give_the_priors_limit(events, most):
    """Each yield has the mean 1. Where the background is pulled by over 6, the limit is looser."""
    response, other = np.array([[800, 100], [300, 300], [100, 700.5]]), np.array([0.5, 0.3, 0.2])
    systematics = {"rate": ek.Normalization(0.2, ["background"])}
    with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
        result = ek.unfold(
            histogram(np.zeros(3)),
            histogram(response),
            background=histogram(events * other + 0.5),
            systematics=systematics,
            ess=2000,
            seed=1,
        )
    assert all(0.85 < mean < most for mean in result.yields.hist.values())
