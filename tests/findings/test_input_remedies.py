"""For each warning about a channel: follow its remedy, and it goes and the result comes right."""

import re

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.histograms.pyroot import TEfficiency, to_pyroot
from tests.inputs.small import EDGES, binned, with_flow

RESPONSE = 100 * np.array([[500.0, 150, 20], [20, 300, 90], [3, 10, 110]])
TRUTH, BACKGROUND = np.array([90e3, 70e3, 30e3]), np.array([700.0, 500, 300])
RECO, P = RESPONSE.sum(axis=1), RESPONSE / TRUTH
DATA = 2 * RECO + BACKGROUND
SOUND = {"data": DATA, "response": RESPONSE, "truth": TRUTH, "background": BACKGROUND}
CORRELATION, ERRORS = 0.5 ** np.abs(np.subtract.outer(range(3), range(3))), np.sqrt(DATA)
MATRIX, SMALL = CORRELATION * np.outer(ERRORS, ERRORS), 0.02**2 * np.ones((3, 3))
WITH_MISSES = np.pad(RESPONSE, 1)
WITH_MISSES[0, 1:-1] = TRUTH - RESPONSE.sum(axis=0)
TUNFOLD = {"response": with_flow(WITH_MISSES), "truth": None}
FROM_OUTSIDE = with_flow(np.pad(P, 1) + np.outer([0, 0, 0, 0.05, 0], [0, 0, 0, 0, 1]))
OPEN = [-np.inf, *EDGES, np.inf]
WEIGHTED = binned(DATA, variances=2 * DATA)


def beyond(values, overflow):
    return with_flow([0, *values, overflow])


def declared(item):
    return {"systematics": {"n": item}}


def varied(**parts):
    parts = {k: binned(v) if isinstance(v, np.ndarray) else v for k, v in parts.items()}
    return declared(ek.Systematic(ek.Variation(**parts)))


def samples(labels, rows):
    axes = hist.axis.StrCategory(labels, name="process"), hist.axis.Variable(EDGES, flow=False)
    return hist.Hist(*axes, data=np.array(rows))


def made(**changes):
    given = SOUND | changes
    is_binned = {k: isinstance(v, np.ndarray) and k != "data_covariance" for k, v in given.items()}
    return ek.Channel(**{k: binned(v) if is_binned[k] else v for k, v in given.items()})


# The words of the remedy: the mistake, and what following them changes.
CASES = {
    "Give it the nominal's order": (varied(response=RESPONSE.T), varied(response=1.02 * RESPONSE)),
    "Pass data_errors='weighted'": ({"data": WEIGHTED}, {"data_errors": "weighted"}),
    "multiply each entry by the errors": (
        {"data_covariance": CORRELATION},
        {"data_covariance": MATRIX},
    ),
    "Include the data's statistics": (
        {"data_covariance": SMALL * np.outer(DATA, DATA)},
        {"data_covariance": SMALL * np.outer(DATA, DATA) + np.diag(DATA)},
    ),
    "pass data without variances": (
        {"data": WEIGHTED, "data_covariance": MATRIX / 4},
        {"data": DATA},
    ),
    "add them to the edge bins of both": (
        {"data": beyond(DATA - [0, 0, 50], 50), "data_covariance": MATRIX, "flow": "sum"},
        {"data": DATA},
    ),
    "If it is P.* pass probabilities=True": ({"response": P}, {"probabilities": True}),
    "or pass mc_stat=False": (
        {"response": binned(P, variances=RESPONSE), "probabilities": True},
        {"mc_stat": False},
    ),
    "Pass reco or acceptance": ({"response": FROM_OUTSIDE, "probabilities": True}, {"reco": RECO}),
    "to the data's luminosity": ({k: 1e3 * SOUND[k] for k in SOUND if k != "data"}, SOUND),
    "Scale them alike": ({"response": RESPONSE / 100, "reco": RECO}, {"response": RESPONSE}),
    "Give the fraction": (declared(ek.Normalization(2)), declared(ek.Normalization(0.02))),
    "Give the varied histogram itself": (varied(reco=0.02 * RECO), varied(reco=1.02 * RECO)),
    "Give its response like the nominal": (
        varied(response=1.02 * P),
        varied(response=1.02 * RESPONSE),
    ),
    "give squared fractions": (
        declared(ek.Covariance(1e4 * SMALL, relative=True)),
        declared(ek.Covariance(SMALL, relative=True)),
    ),
    "now count as lying in an edge bin.*flow='drop'": (TUNFOLD | {"flow": "sum"}, {"flow": "drop"}),
    "now count as measured.*flow='drop'": (
        TUNFOLD | {"flow": "fit", "data": with_flow([9e4, *DATA, 0])},
        {"flow": "drop"},
    ),
    "pass its projection as truth": (
        TUNFOLD | varied(response=with_flow(1.02 * WITH_MISSES)),
        varied(response=with_flow(1.02 * WITH_MISSES), truth=1.02 * TRUTH),
    ),
    "there are none in background": (
        {"data": beyond(DATA - [0, 0, 50], 50), "background": (BACKGROUND, EDGES), "flow": "sum"},
        {"background": beyond(BACKGROUND - [0, 0, 5], 5)},
    ),
    "which looks like a shift. Keep the flow bins": (
        {"reco": beyond(RECO - [0, 0, 50], 50), "flow": "sum"} | varied(reco=(RECO, EDGES)),
        varied(reco=beyond(RECO, 60)),
    ),
    "is empty, but not that of background.*flow='drop'": (
        {"data": beyond(DATA, 50), "background": beyond(BACKGROUND, 50), "flow": "fit"}
        | varied(background=1.1 * BACKGROUND),
        {"flow": "drop"},
    ),
    "If data were cut there, use mask": (
        {"background": beyond(BACKGROUND, 50), "flow": "fit"},
        {"mask": [False, False, False, True]},
    ),
    "leave them out of data": (
        {
            "data": (np.array([0, *DATA, 3]), OPEN),
            "response": (np.pad(RESPONSE, 1), OPEN, OPEN),
            "truth": (np.pad(TRUTH, 1), OPEN),
            "background": (np.pad(BACKGROUND, 1), OPEN),
        },
        {"data": (DATA, EDGES)},
    ),
    "give it a label": (
        {"background": samples(["a"], [BACKGROUND / 2] * 2)},
        {"background": samples(["a", "b"], [BACKGROUND / 2] * 2)},
    ),
    "pass only the last": (
        {"background": dict.fromkeys(["top;1", "top;2"], (BACKGROUND, EDGES))},
        {"background": {"top;2": (BACKGROUND, EDGES)}},
    ),
    "pass the total histogram": (
        {
            "truth": None,
            "efficiency": TEfficiency(
                *(to_pyroot(binned(v)) for v in (RESPONSE.sum(axis=0) * [1.1, 1, 1], TRUTH))
            ),
        },
        {"efficiency": None, "truth": TRUTH},
    ),
}


@pytest.mark.parametrize("remedy", CASES)
def test_a_remedy_works(remedy):
    mistake, change = CASES[remedy]
    with pytest.warns(ek.InputWarning) as caught:
        made(**mistake)
    assert any(re.search(remedy, str(warning.message)) for warning in caught)
    np.testing.assert_allclose(ek.invert(made(**mistake | change)).hist.values(), 2 * TRUTH)


@pytest.mark.parametrize("remedy", CASES)
def test_blinding_a_sound_channel_gives_no_warning(remedy):
    mistake, change = CASES[remedy]
    assert "Warning" not in repr(made(**mistake | change | {"data": 0 * DATA, "data_errors": None}))


def test_blinded_data_have_no_empty_overflow_to_explain():
    assert "Warning" not in repr(made(data=0 * DATA, background=beyond(BACKGROUND, 50), flow="fit"))


def test_truth_bins_give_the_areas():
    slices = ek.Slices(
        hist.axis.Variable([0, 1, 3], name="y"),
        [hist.axis.Variable(e, name="pt") for e in ([0, 5, 20], [0, 20])],
    )
    response = hist.Hist(hist.axis.Variable(EDGES), slices.axis(), data=RESPONSE)
    given = {"response": response, "truth": hist.Hist(slices.axis(), data=TRUTH)}
    with pytest.warns(ek.InputWarning, match="Pass truth_bins"):
        made(**given)
    found = ek.unfold(made(**given, truth_bins=slices), ess=200, seed=1).absolute.hist
    np.testing.assert_allclose(found.values(), 2 * TRUTH / [5, 15, 40], rtol=0.01)


def test_each_channel_gets_its_luminosity():
    doubled = {key: 2 * values for key, values in SOUND.items()}
    with pytest.warns(ek.EikosWarning) as caught:
        ek.unfold([made(name="e"), made(**doubled, name="mu")], ess=200, seed=1)
    assert re.search("simulation of mu .* Give each channel its luminosity", str(caught[0].message))
    result = ek.unfold([made(), made(**doubled, luminosity=2)], ess=200, seed=1)
    np.testing.assert_allclose(result.yields.hist.values(), 2 * TRUTH, rtol=0.01)
