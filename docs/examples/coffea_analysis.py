"""From events to a cross-section with coffea. Writes its ntuples in the current folder."""

import awkward as ak
import hist
import numpy as np
import uproot
from coffea import processor
from coffea.nanoevents import BaseSchema

import hist_eikos as ek

LUMINOSITY = 10.0  # in 1/fb
EDGES = [20, 30, 40, 55, 75, 100, 150]
# Each sample's cross-section in fb, the decay length of its pt, and the events simulated.
SAMPLES = {"signal": (4000.0, 35.0, 300_000), "qcd": (600.0, 18.0, 40_000)}
RECO_SCALES = {"nominal": 1.0, "jesUp": 1.02, "jesDown": 0.98}


def simulate(rng, decay, count):
    """Stands in for a generator and a detector."""
    true_pt = 10 + rng.exponential(decay, count)
    return {
        "true_pt": true_pt,
        "pt": true_pt * rng.normal(1, 0.07, count),
        "fiducial": rng.random(count) < 0.9,
        "selected": rng.random(count) < 0.6,
    }


def write_ntuples():
    rng = np.random.default_rng(1)
    trees = {name: simulate(rng, decay, count) for name, (_, decay, count) in SAMPLES.items()}
    nature = [
        simulate(rng, decay, rng.poisson(size * LUMINOSITY)) for size, decay, _ in SAMPLES.values()
    ]
    trees["data"] = {
        key: np.concatenate([part[key] for part in nature]) for key in ("pt", "selected")
    }
    for name, branches in trees.items():
        with uproot.recreate(f"{name}.root") as file:
            file.mktree("Events", {key: values.dtype for key, values in branches.items()}).extend(
                branches
            )
    return {name: [f"{name}.root"] for name in trees}


def book(*variables):
    return hist.Hist(
        hist.axis.StrCategory([], name="process", growth=True),
        hist.axis.StrCategory([], name="systematic", growth=True),
        *(hist.axis.Variable(EDGES, name=name, label="$p_T$ [GeV]") for name in variables),
        storage=hist.storage.Weight(),
    )


def process(events):
    sample = events.metadata["dataset"]
    out = {key: book("pt") for key in ("data", "reco", "background")}
    out |= {"truth": book("pt_gen"), "response": book("pt", "pt_gen")}
    pt, selected = ak.to_numpy(events.pt), ak.to_numpy(events.selected)
    if sample == "data":
        out["data"].fill(sample, "nominal", pt[selected])
        return out
    true_pt, fiducial = ak.to_numpy(events.true_pt), ak.to_numpy(events.fiducial)
    size, _, count = SAMPLES[sample]
    weight = np.full(len(pt), size * LUMINOSITY / count)

    # A detector variation changes the reco level only.
    for label, scale in RECO_SCALES.items():
        target = out["reco" if sample == "signal" else "background"]
        target.fill(sample, label, scale * pt[selected], weight=weight[selected])

    # A model changes the generated events, so it fills the truth and the response too.
    if sample == "signal":
        both, harder = selected & fiducial, weight * (true_pt / 50) ** 0.2
        for label, weights in {"nominal": weight, "harder": harder}.items():
            out["truth"].fill(sample, label, true_pt[fiducial], weight=weights[fiducial])
            out["response"].fill(sample, label, pt[both], true_pt[both], weight=weights[both])
        out["reco"].fill(sample, "harder", pt[selected], weight=harder[selected])
    return out


if __name__ == "__main__":
    run = processor.Runner(processor.IterativeExecutor(status=False), schema=BaseSchema)
    histograms = run(write_ntuples(), process, treename="Events")

    channel = ek.Channel(
        **histograms,
        variation_axis="systematic",
        systematics={
            "lumi": ek.Normalization(0.017),
            "qcd": ek.Normalization(0.2, samples=["qcd"]),
        },
        luminosity=LUMINOSITY,
    )
    print(channel)
    result = ek.unfold(channel, seed=1)
    print(result)
    print("Against the simulation:", result.absolute.chi2(channel.truth))
