"""Bad input raises before any sampling, and the message names the argument."""

import hist
import numpy as np
import pytest

import hist_eikos as ek
from tests.inputs.small import (
    BACKGROUND,
    DATA,
    EDGES,
    RECO,
    RESPONSE,
    TRUTH,
    binned,
    channel,
    inputs,
)
from tests.problems import histogram


class Lazy(hist.Hist, family=hist):
    def __dask_graph__(self):
        return {}


def varied(**parts):
    return {"systematics": {"jes": ek.Systematic(ek.Variation(**parts))}}


NAN = np.array([1, np.nan, 1])
LUMI = {"systematics": {"lumi": ek.Normalization(0.1)}}
CASES = {
    r"data: bin 1 \(\[0.7, 1.3\)\) holds nan": {"data": DATA * NAN},
    r"data: bin 2 .* is negative \(-52\).*background": {"data": DATA * [1, 1, -1]},
    r"response: bin 0, 1 .* holds nan": {"response": RESPONSE * NAN},
    r"truth: bin 0 .* holds inf": {"truth": TRUTH * [np.inf, 1, 1]},
    r"background\['qcd'\]: bin 1 .* variance nan": {
        "background": {"qcd": binned(DATA, variances=NAN)}
    },
    r"systematics\['jes'\].up.reco: bin 1": varied(reco=binned(RECO * NAN)),
    r"reco has the binning.*Edge 3 is 3, not 2.9": {"reco": histogram(RECO, [0.1, 0.7, 1.3, 3])},
    r"response has the binning.*but data has": {"data": histogram([1, 2])},
    r"truth has the binning": {"truth": histogram([1, 2])},
    r"systematics\['jes'\].up.response has the binning": varied(response=histogram(RESPONSE)),
    r"response has the axes": {"response": RECO},
    r"response is missing": {"response": None},
    r"data must be a histogram": {"data": [1, 2, 3]},
    r"data is a profile": {
        "data": hist.Hist(hist.axis.Variable(EDGES), storage=hist.storage.Mean())
    },
    r"data is a dask histogram.*compute": {"data": Lazy(hist.axis.Variable(EDGES))},
    r"data: bin 2 .* holds 52 events, but neither": {
        "response": RESPONSE * [[1], [1], [0]],
        "reco": None,
        "background": None,
    },
    r"reco plus background is negative in reco bin 0": {"background": BACKGROUND * [-20, 1, 1]},
    r"efficiency is far above 1 in truth bin 1": {"truth": TRUTH * [1, 0.3, 1]},
    r"acceptance is far above 1 in reco bin 0": {"reco": RECO / 2},
    r"efficiency: bin 0 .* far above 1.*percent": {"truth": None, "efficiency": np.full(3, 40.0)},
    r"acceptance: bin 1 .* is 0": {"reco": None, "acceptance": np.array([0.8, 0, 0.8])},
    r"truth and efficiency": {"efficiency": np.full(3, 0.4)},
    r"probabilities of truth bin 0 .* add up to 66": {"probabilities": True},
    r"samples: there is no sample named 'tbar'. Did you mean 'ttbar'": {
        "background": {"ttbar": binned(BACKGROUND)},
        "systematics": {"n": ek.Normalization(0.1, samples=["tbar"])},
    },
    r"up.background: there is no sample named 'qcd'": varied(background={"qcd": binned(RECO)}),
    r"is one histogram, but the samples are a, b": {
        "background": dict.fromkeys("ab", binned(BACKGROUND)),
        **varied(background=binned(RECO)),
    },
    r"fixed: there is no nuisance named 'lumy'. Did you mean 'lumi'": {
        **LUMI,
        "fixed": {"lumy": 0},
    },
    r"fixed\['lumi'\] must be a finite number of at least -10": {
        **LUMI,
        "fixed": {"lumi": -11},
        "iterations": 0,
    },
    r"sample name 'signal' is taken": {"background": {"signal": binned(BACKGROUND)}},
    r"results use the name 'inclusive'": {"systematics": {"inclusive": ek.Normalization(0.1)}},
    r"results use the name 'data'": {"systematics": {"n": ek.Normalization(0.1, group="data")}},
    r"systematics\['n'\] must be a Systematic": {"systematics": {"n": binned(RECO)}},
    r"frees samples that hold no events": {
        "background": 0 * BACKGROUND,
        "systematics": {"n": ek.FreeNormalization("background")},
    },
    r"reco_axes: there is no axis": {"reco_axes": "pt"},
    r"data_errors='weighted' needs": {"data": binned(DATA) * 2, "data_errors": "weighted"},
    r"trial is not positive in bins 1": {"trial": TRUTH * [1, 0, 1]},
    r"prior: width has 2 values, but there are 3": {"prior": ek.GaussianPrior([1, 1])},
    r"5001 systematics, beyond the limit of 5000": {
        "systematics": dict.fromkeys(map(str, range(5001)))
    },
    r"data has 6000 bins, beyond the limit": {"data": histogram(np.zeros(6000))},
    **{
        f"^{name} must be": {name: value}
        for name, value in {
            "luminosity": 0,
            "flow": "keep",
            "data_errors": "sumw2",
            "mc_stat": "yes",
            "iterations": -1,
            "ess": np.nan,
            "seed": 1.5,
            "prior": "flat",
            "regularization": 0.1,
            "max_steps": 0,
            "progress": "bar",
            "name": 3,
            "fixed": ["lumi"],
        }.items()
    },
}


@pytest.mark.parametrize("message", CASES)
def test_refusal(message, monkeypatch):
    monkeypatch.setattr("hist_eikos.fit.run.find_model", lambda *_: pytest.fail("sampling began"))
    with pytest.raises(ek.InputError, match=message):
        ek.unfold(**inputs(**CASES[message]))


@pytest.mark.parametrize(
    "make",
    [
        lambda: ek.FlatPrior(np.nan),
        lambda: ek.FlatPrior([0, 2], 1),
        lambda: ek.GaussianPrior(0),
        lambda: ek.GaussianPrior("wide"),
        lambda: ek.Curvature(-1),
        lambda: ek.Tikhonov(np.inf),
        lambda: ek.Normalization(-0.1),
        lambda: ek.Normalization(0.1, samples=[]),
        lambda: ek.FreeNormalization(["signal"]),
        ek.Systematic,
        ek.Variation,
        lambda: ek.unfold(channel(), luminosity=2),
        lambda: ek.coverage(channel(), toys=0),
        lambda: ek.dagostini(channel(), 0),
        lambda: ek.goodness_of_fit(channel()),
    ],
)
def test_arguments_out_of_range(make):
    with pytest.raises(ek.InputError):
        make()


def test_a_channel_keeps_its_own_copy():
    given = inputs(**varied(reco=binned(RECO)))
    found = ek.Channel(**given)
    before = ek.unfold(found, ess=200, seed=1).yields.hist
    for source in (
        *(given[key] for key in given if key != "systematics"),
        given["systematics"]["jes"].up.reco,
    ):
        source.reset()
    assert ek.unfold(found, ess=200, seed=1).yields.hist == before
