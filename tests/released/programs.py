"""Small programs, as users write them. Each yields what it sees, as sentences.

They look at names, labels, keys and what is accepted. Fitted numbers may be corrected, so a number
appears only rounded far beyond that. A program must run, as far as it can, on every release.
"""

import json
from contextlib import suppress
from pathlib import Path

import hist
import matplotlib.pyplot as plt
import numpy as np
import uproot
import yaml

import hist_eikos as ek
from tests.interchange.workspaces import SIGNAL, workspace
from tests.released.detector import BEND, TILT, Detector, in_pt_and_side

FAST = {"ess": 200, "seed": 1, "progress": False}
PLAIN = Detector()
EDGES, COUNTS = np.arange(4.0), np.full(3, 9000.0)
SQUARE = {"data": (COUNTS, EDGES), "response": (np.diag(COUNTS), EDGES, EDGES)}


def _accepted(calls, prefix=""):
    for text, call in calls.items():
        with suppress(ek.InputError, KeyError, AttributeError, TypeError):
            call()
            yield f"{prefix}{text} works"
    plt.close("all")


def _root_file(result):
    ek.write_root(result, "result.root")
    with uproot.open("result.root") as file:
        for key, kind in file.classnames(cycle=False).items():
            yield f"ROOT {key} is a {kind}"
            if kind.startswith("TH") and (labels := file[key].axes[0].labels()):
                yield f"ROOT {key} has the labels {labels}"


def _hepdata(result):
    ek.write_hepdata(result, "record", unit="fb", overwrite=True)
    for entry in list(yaml.safe_load_all(Path("record/submission.yaml").read_text()))[1:]:
        name, table = entry["name"], yaml.safe_load(Path("record", entry["data_file"]).read_text())
        yield f"HEPData {name} is in {entry['data_file']}"
        for kind in ("independent", "dependent"):
            for at, column in enumerate(table[f"{kind}_variables"]):
                where, first = f"HEPData {name}: {kind} column {at}", column["values"][0]
                yield f"{where} has the header {json.dumps(column['header'], sort_keys=True)}"
                yield from (f"{where} has the error {e['label']}" for e in first.get("errors", ()))
                if kind == "independent":
                    yield f"{where} starts with {json.dumps(first, sort_keys=True)}"


def _names(result):
    yield f"the nuisances are {list(result.nuisances.hist.axes[0])}"
    yield f"the covariance has {result.covariance['row'].values.tolist()}"
    yield from (f"posterior has {name} by {v.dims}" for name, v in result.posterior.items())
    for channel, samples in result.samples.items():
        yield f"{channel} has the samples {list(samples)}"
    for part in [result[name] for name in result.observables] or [result]:
        for by in ("source", "group"):
            yield f"impacts by {by} are {part.absolute.impacts(by)['source'].values.tolist()}"
        yield f"the axes are {[(type(a).__name__, a.name) for a in part.yields.hist.axes]}"


def one_measurement():
    systematics = {
        "jes": ek.Systematic(PLAIN.reco(1 + TILT), PLAIN.reco(1 - TILT), group="jets"),
        "lumi": ek.Normalization(0.02),
    }
    result = ek.unfold(**PLAIN.inputs(systematics=systematics), **FAST)
    yield from (*_names(result), *_root_file(result), *_hepdata(result))
    for name in ("spectrum", "breakdown"):
        artists = getattr(ek.plot, name)(result.absolute).artists
        yield from (f"plot.{name} has the artist {key}" for key in artists)
    plt.close("all")


def two_variables_and_a_control_region():
    free = {"rate": ek.FreeNormalization(["fakes"]), "lumi": ek.Normalization(0.02)}
    channels = [
        ek.Channel(**Detector(in_pt_and_side).inputs(), systematics=free, name="signal region"),
        ek.Channel(([1000], [0, 1]), background={"fakes": ([1000], [0, 1])}, systematics=free),
    ]
    result = ek.unfold(channels, **FAST)
    yield from _names(result)
    yield f"the predictions are {list(result.predictions)}"
    yield from (fact for fact in _root_file(result) if "_lower_" not in fact)
    yield from (fact for fact in _hepdata(result) if "Nuisances" in fact or "Absolute cr" in fact)


def observables():
    for names in (("pt", "extra_jets"), ("p/T", "eta"), ("samples", "smearing", "yields")):
        result = ek.unfold([ek.Channel(**SQUARE, observable=name) for name in names], **FAST)
        yield f"the covariance has {result.covariance['row'].values.tolist()}"
        yield from (f"{names}: {fact}" for fact in _root_file(result) if "/yields " in fact)
    yield from (fact for fact in _hepdata(result) if " is in " in fact)


def _labelled(*labels):
    weights = {k: 0.9 if "d" in k.lower()[-4:] else 1.1 for k in labels}
    inputs = PLAIN.inputs(reco=PLAIN.varied(weights), background=None, data=PLAIN.reco())
    return ek.Channel(**inputs, variation_axis="systematic", data_errors="poisson")


def labels_of_variations():
    for labels in (
        ("jesUp", "jesDown", "pileup"),
        ("JET__1up", "JET__1down", "btag_UP", "btag_DN"),
        ("JESUp_2018", "JESDown_2018"),
        ("btag_1up", "btag_1down"),
    ):
        yield f"{labels} give {_labelled(*labels).nuisances}"
    channel = _labelled("JES_1Up", "JES_1Down")
    result = ek.unfold(channel, **FAST)
    yield f"JES_1Up gives {channel.nuisances}"
    for name in ("JES", "JES_1"):
        calls = {
            "draws": result.draws,
            "impacts": result.impacts,
            "sel": lambda name: result.absolute.impacts().sel(source=name),
            "correlation": lambda name: result.correlation.sel(row=name),
            "hist": lambda name: result.nuisances.hist[name],
            "plot": lambda name: ek.plot.posterior(result, name),
            "fixed": lambda name: ek.unfold(channel, fixed={name: 0}, **FAST),
        }
        yield from _accepted({k: lambda c=c, n=name: c(n) for k, c in calls.items()}, f"{name}: ")


def shared_nuisances():
    yield f"JES_1Up and JES_1down make {len(_labelled('JES_1Up', 'JES_1down').nuisances)}"
    inputs = PLAIN.inputs(background=None, data=PLAIN.reco(), data_errors="poisson")
    for name in ("PDF", "PDF_1"):
        other = ek.Channel(**inputs, systematics={name: ek.Normalization(0.1)})
        result = ek.unfold([_labelled("PDF_1Up", "PDF_1Down"), other], **FAST)
        if len(result.nuisances.hist.axes[0]) == 1:
            yield f"PDF_1Up shares its nuisance with {name}"


def names_of_samples():
    stack = hist.Stack.from_dict({"qcd": PLAIN.fakes(0.5), "top": PLAIN.fakes(0.5)})
    plain = {name: PLAIN.fakes(0.5).to_numpy() for name in ("fakes;1", "fakes;2")}
    for background in (stack, plain, PLAIN.fakes()):
        channel = ek.Channel(**PLAIN.inputs(background=background))
        yield f"the samples are {list(channel.background)}"


def labelled_root_axis():
    with uproot.open(Path(__file__).parents[1] / "histograms" / "made_by_root.root") as file:
        result = ek.unfold(file["dl"], file["rl"], **FAST)
    yield from ["the print has the labels"] * ("30-100" in repr(result))
    yield from (f for f in _names(result) if "axes" in f)
    yield from (f for f in _root_file(result) if f.startswith("ROOT yields") and "labels" in f)
    yield from (f for f in _hepdata(result) if "Absolute cross-section: independent" in f)


def what_is_accepted():
    channel = ek.Channel(**SQUARE)
    yield from _accepted(
        {
            "iterations=101": lambda: ek.unfold(channel, iterations=101, **FAST),
            "dagostini(100_001)": lambda: ek.dagostini(channel, 100_001),
            "a Generator": lambda: ek.unfold(channel, **FAST | {"seed": np.random.default_rng(1)}),
            "a list as trial": lambda: ek.unfold(channel, trial=list(COUNTS), **FAST),
            "float32 edges": lambda: ek.Channel(
                (COUNTS, np.float32(EDGES / 10)), (np.diag(COUNTS), EDGES / 10, EDGES / 10)
            ),
            "one sample as text": lambda: ek.Normalization(0.1, "fakes"),
            "flow='sum'": lambda: ek.Channel(**PLAIN.inputs(), flow="sum"),
        }
    )


def later_inputs():
    if not hasattr(ek, "Slices"):
        return
    bins = ek.Slices(hist.axis.Variable([0, 1, 2], name="y"), [[0, 1, np.inf], [0, 2]])
    sliced = ek.unfold(**SQUARE, truth_bins=bins, prior=ek.SmoothPrior(), **FAST)
    extra = {"first": sliced.derive(lambda yields: yields[:, 0], "first")}
    yield from (f for f in _root_file(sliced) if "_95" not in f and "_68" not in f)
    yield from (f for f in _hepdata(sliced) if "Absolute cross" in f or " is in " in f)
    ek.write_root(sliced, "extra.root", extra=extra)
    with uproot.open("extra.root") as file:
        yield from (f"ROOT has {key}" for key in file.keys(cycle=False) if "extra" in key)
    members = [PLAIN.reco(1 + change) for change in (TILT, -TILT, BEND, -BEND)]
    systematics = {"PDF": ek.Ensemble(members), "flux": ek.Covariance(np.full((6, 6), 1e3))}
    yield from _names(ek.unfold(**PLAIN.inputs(systematics=systematics), **FAST))


def splits_and_workspaces():
    if not hasattr(ek, "Split"):
        return
    channels = ek.read_pyhf(workspace(), SIGNAL)
    split = {"lumi": ek.Split("channel", correlation=0.5), "scale": ek.Split("sample")}
    result = ek.unfold(channels, split=split, **FAST)
    yield from _names(result)
    yield from (f for f in (*_root_file(result), *_hepdata(result)) if "column" not in f)
    ek.write_pyhf(channels, "workspace.json")
    for channel in json.loads(Path("workspace.json").read_text())["channels"]:
        for sample in channel["samples"]:
            for modifier in sample["modifiers"]:
                yield f"{channel['name']}: {sample['name']} has the modifier {modifier['name']}"


PROGRAMS = [
    *(one_measurement, two_variables_and_a_control_region, observables, labels_of_variations),
    *(shared_nuisances, names_of_samples, labelled_root_axis, what_is_accepted, later_inputs),
    splits_and_workspaces,
]
