"""The fits that each release stores: between them, every kind of input and of prior."""

import hist
import numpy as np

import hist_eikos as ek
from tests.events import Analysis
from tests.interchange.workspaces import SIGNAL, workspace
from tests.released.detector import BEND, EDGES, PT, TILT, Detector, in_pt_and_side

FAST = {"ess": 500, "seed": 1, "progress": False}
PLAIN = Detector()


def _usual(detector):
    """A detector, a modelling and a one-sided systematic, and two normalizations."""

    def scaled(scale):
        return ek.Variation(
            response=detector.response(scale=scale), reco=detector.reco(scale=scale)
        )

    weight = 1 + 0.1 * np.minimum(PT / 100, 1)
    return {
        "scale": ek.Systematic(scaled(1.03), scaled(0.98), group="detector"),
        "trigger": ek.Systematic(
            ek.Variation(reco=detector.reco(1 + TILT), background=detector.fakes(1.1)),
            detector.reco(1 - TILT + BEND / 2),
            group="detector",
        ),
        "model": ek.Systematic(
            ek.Variation(response=detector.response(weight), truth=detector.truth(weight**0.8))
        ),
        "lumi": ek.Normalization(0.02),
        "fakes": ek.Normalization(0.3, ["fakes"]),
    }


def ensembles():
    def channel(name, luminosity):
        members = [PLAIN.reco(1 + change) for change in (TILT, BEND, -TILT / 2)]
        systematics = {k: ek.Ensemble(members, k) for k in ("replicas", "hessian", "envelope")}
        systematics[f"flux {name}"] = ek.Covariance(4e-4 * (1 + np.eye(6)), relative=True)
        if name == "mu":
            systematics["beam"] = ek.Covariance(np.full((6, 6), 100.0), group="machine")
        return ek.Channel(**PLAIN.inputs(systematics=systematics), name=name, luminosity=luminosity)

    return ek.unfold([channel("e", 2), channel("mu", 2)], **FAST)


def observables():
    free = {"rate": ek.FreeNormalization(["fakes"])}
    weighted = PLAIN.inputs(data=PLAIN.weighted_data(), data_errors="weighted")
    channels = [
        ek.Channel(**PLAIN.inputs(), systematics=_usual(PLAIN) | free, observable="pt"),
        ek.Channel(**weighted, systematics=free, observable="other pt", luminosity=3),
        ek.Channel(([1300], [0, 1]), background={"fakes": ([1000], [0, 1])}, systematics=free),
    ]
    return ek.unfold(channels, iterations=3, **FAST)


def fitted_flow():
    return ek.unfold(
        **PLAIN.inputs(systematics=_usual(PLAIN)),
        flow="fit",
        prior=ek.FlatPrior(-np.inf),
        fixed={"yields[1]": 4000, "model": 0.5},
        **FAST,
    )


def variation_axis():
    detector = Detector(in_pt_and_side)
    weights = {"jesUp": 1 + TILT, "jesDown": 1 - TILT + BEND, "PDF_1Up": 1 + BEND}
    return ek.unfold(
        **detector.inputs(reco=detector.varied(weights)),
        variation_axis="systematic",
        smooth="jes",
        symmetrize="jes",
        mask=np.arange(12).reshape(6, 2) == 4,
        regularization=ek.Tikhonov(30),
        **FAST,
    )


def probabilities():
    varied = ek.Systematic(ek.Variation(response=PLAIN.probabilities(1.02)))
    return ek.unfold(
        **PLAIN.inputs(response=PLAIN.probabilities(), systematics={"scale": varied}),
        probabilities=True,
        prior=ek.GaussianPrior(0.4),
        iterations=0,
        **FAST,
    )


def no_truth():
    data = PLAIN.data()
    counts = data.values()
    return ek.unfold(
        data,
        PLAIN.probabilities(),
        probabilities=True,
        background=PLAIN.fakes(),
        data_covariance=np.diag(counts) + 4e-4 * np.outer(counts, counts),
        systematics={"scale": ek.Systematic(ek.Variation(response=PLAIN.probabilities(1.02)))},
        **FAST,
    )


def ratios():
    response = PLAIN.response().values()
    shares = {
        "efficiency": (response.sum(axis=0) / PLAIN.truth().values(), EDGES["truth"]),
        "acceptance": (response.sum(axis=1) / PLAIN.reco().values(), EDGES["reco"]),
    }
    return ek.unfold(
        **PLAIN.inputs(data=PLAIN.weighted_data(), truth=None, reco=None, **shares),
        data_errors="gaussian",
        systematics={"trigger": ek.Systematic(PLAIN.reco(1 + TILT))},
        trial=PLAIN.truth(1.2),
        mc_stat=False,
        **FAST,
    )


def paper():
    return ek.unfold(
        **PLAIN.inputs(systematics=_usual(PLAIN)),
        flow="sum",
        prior=ek.FlatPrior(0, 2),
        regularization=ek.Curvature(),
        **FAST,
    )


def rebinned_smooth():
    detector = Detector(in_pt_and_side)
    result = ek.unfold(
        **detector.inputs(systematics=_usual(detector)), prior=ek.SmoothPrior(), **FAST
    )
    return result.rebin({"pt_truth": result.yields.hist.axes[0].edges[[0, 2, 3]]})


def _open_slices(level):
    inner = [hist.axis.Variable(e, name="pt") for e in ([*EDGES[level], np.inf], EDGES[level])]
    return ek.Slices(hist.axis.Variable([0, 0.6, 1], name="y"), inner)


def open_slices():
    def in_slices(level, pt, y):
        return [_open_slices(level).axis(level)], [_open_slices(level).index(y, pt)]

    detector = Detector(in_slices)
    systematics = _usual(detector)
    systematics["smoothed"] = ek.Systematic(detector.reco(scale=1.02), smooth=True)
    return ek.unfold(
        **detector.inputs(systematics=systematics),
        truth_bins=_open_slices("truth"),
        reco_bins=_open_slices("reco"),
        prior=ek.SmoothPrior(exempt=["y"]),
        **FAST,
    )


def split_and_validated():
    channels = [
        ek.Channel(**PLAIN.inputs(systematics=_usual(PLAIN)), name="e"),
        ek.Channel(**PLAIN.inputs(systematics=_usual(PLAIN)), name="check", mask=True),
        ek.Channel(
            **PLAIN.inputs(data=PLAIN.weighted_data(), systematics=_usual(PLAIN)),
            data_errors="relative",
            name="mu",
        ),
    ]
    split = {"scale": ek.Split("channel", correlation=0.6), "lumi": ek.Split("sample")}
    return ek.unfold(channels, split=split, **FAST)


def flux():
    area, edges = 40 * np.array([[5, 1, 0], [2, 6, 1], [0, 2, 7], [0, 0, 3.0]]), np.arange(5.0)
    return ek.unfold(
        (area @ [3, 2, 1], edges), (area, edges, edges[:4]), effective_area=True, **FAST
    )


def signal_strengths():
    return ek.unfold(ek.read_pyhf(workspace(), SIGNAL), **FAST)


def noisy():
    """The variations' noise is sampled in the region with few events, and not in the other."""
    sizes = {"many": 20_000, "few": 150}
    channels = [
        ek.Channel(**Analysis(6, events, 3, 1).arguments(), name=name, luminosity=events)
        for name, events in sizes.items()
    ]
    return ek.unfold(channels, **FAST)


FITS = [
    *(ensembles, observables, fitted_flow, variation_axis, probabilities, no_truth, ratios),
    *(paper, rebinned_smooth, open_slices, split_and_validated, flux, signal_strengths, noisy),
]
