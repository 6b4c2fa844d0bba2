"""Default fits of other people's files, as their owners would make them."""

import time
import warnings

import numpy as np
import uproot

import hist_eikos as ek
from tests.benchmarks.running import row
from tests.problems import DATA

STRENGTHS = ("75_150", "150_250_0J", "150_250_GE1J", "250_400", "GT400")


def cards(pattern, labels, **options):
    paths = sorted((DATA / "public" / "combine-vh").glob(pattern))
    return ek.read_datacard(paths, {k: f"*ZH_lep_PTV_{k}_hbb" for k in labels}, **options)


def microboone():
    path = DATA / "public" / "microboone-cc0pinp" / "CCNp_data_MC_cov_dataRelease.root"
    with uproot.open(path) as file:
        for name in ("mumom", "pmom", "muangle", "pangle", "thetamup"):
            values, edges = file[f"DataXsec_{name}"].to_numpy()
            widths = np.diff(edges)
            yield ek.Channel(
                (values * widths, edges),
                file[f"SmearingMatrix_{name}"],
                reco_axes=1,
                data_covariance=file[f"CovarianceMatrix_{name}"].values()
                * np.outer(widths, widths),
                data_errors="relative",
                name=name,
            )


def timed(label, channels, **options):
    start = time.process_time()
    with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
        result = ek.unfold(channels, seed=1, progress=False, **options)
    row(label, result.diagnostics.converged, f"{time.process_time() - start:.1f}")
    return result.yields.hist


def public(_options):
    if DATA is None:
        print("Not run: set HIST_EIKOS_TEST_DATA to the data folder.")
        return
    ek.unfold(ek.toy.generate().channel())  # imports zeus
    row("fit", "converges", "CPU s", header=True)
    shapes, smooth = ("vhbb_Zmm*.txt", STRENGTHS[-2:]), ek.SmoothPrior()
    default = timed("CMS, four shape cards", cards(*shapes))
    mirrored = timed("the same, `symmetrize=True`", cards(*shapes, symmetrize=True))
    timed("CMS, counting card, `SmoothPrior()`", cards("combined*.txt", STRENGTHS), prior=smooth)
    for channel in microboone():
        timed(f"MicroBooNE {channel.name}, `SmoothPrior()`", channel, prior=smooth)
    apart = np.abs(default.values() - mirrored.values()) / np.sqrt(mirrored.variances())
    print(f"\nThe shape cards' two fits differ by up to {apart.max():.2f} errors.")
