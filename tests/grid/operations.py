"""All that can be done with an analysis, each held against its answer."""

import io
import warnings
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
import pytest
import uproot
from matplotlib.figure import Figure
from scipy.linalg import block_diag

import hist_eikos as ek
from hist_eikos.review import drawing
from tests.grid.inputs import BACKGROUND, FOLDING, INPUTS, NATURE, SIMULATED, Analysis
from tests.io.test_hepdata_record import columns

OTHER = NATURE * [1, 1, 1.03, 0.98, 1, 1.04]  # equal in the bins that can be held
MEANS, ERRORS = 0.2, 0.12  # of an error; five times the noise of the draws


def closes(histogram, truth=NATURE):
    errors = np.sqrt(histogram.variances().ravel())
    assert (np.abs(histogram.values().ravel() - truth) <= MEANS * errors + 1e-9 * truth).all()


def agrees(a, found, expected):
    """Errors are as expected; smoothing may make them smaller."""
    found, expected = np.ravel(found), np.ravel(expected)
    assert (found <= (1 + ERRORS) * expected + 1e-6).all(), (found, expected)
    assert (found >= (0.1 if a.is_smoothed else 1 - ERRORS) * expected).all(), (found, expected)


def errors_of(covariance):
    return np.sqrt(np.diagonal(covariance))


def unfold(a):
    closes(a.result.yields.hist)
    agrees(a, errors_of(a.result.yields.covariance), errors_of(a.expected())[:6])


def impacts(a):
    rows = a.result.yields.impacts("group")
    np.testing.assert_allclose(np.linalg.norm(rows, axis=0), errors_of(a.result.yields.covariance))
    if not (a.held or a.is_smoothed):
        lumi = rows.sel(source="lumi").values
        np.testing.assert_allclose(lumi, 0.01 * NATURE, rtol=ERRORS)


def chi2(a, own=None):
    free = ~np.isin(range(6), a.held)
    test = a.result.absolute.chi2(a.histogram("truth", OTHER), own)
    matrix = a.result.yields.covariance.values if a.is_smoothed else a.expected()[:6, :6]
    matrix, residual = (matrix + (0 if own is None else own))[free][:, free], (OTHER - NATURE)[free]
    expected = residual @ np.linalg.solve(matrix, residual)
    assert (test.chi2, test.ndof) == (pytest.approx(expected, rel=0.2), free.sum())
    assert a.result.normalized.chi2(a.histogram("truth", NATURE)).ndof == min(free.sum(), 5)


def derive(a):
    weights = np.array([1, 0, -2, 0, 0, 1])
    derived = a.result.derive(lambda y: y.reshape(len(y), 6) @ weights)
    agrees(a, errors_of(derived.covariance), np.sqrt(weights @ a.expected()[:6, :6] @ weights))


def samples(a):
    background = a.whole.samples[f"region {len(a.observables) - 1}"]["b"]
    closes(background, BACKGROUND)
    if not (a.simulated_weight or a.has_covariance or a.errors == "relative"):
        agrees(a, np.sqrt(background.variances()), BACKGROUND * errors_of(a.expected())[6])


def merging(a):
    """Some edges, and the matrix that merges the bins to them."""
    if a.layout in ("line", "overflow"):
        edges = [0, 20, 30, 50, 60 if a.layout == "line" else np.inf]
    else:
        edges = {"x_gen": [0, 20, 30]}
    return edges, np.kron(np.eye(2), [[1, 1, 0], [0, 0, 1]])


def rebin(a):
    edges, matrix = merging(a)
    merged = a.result.rebin(edges).yields
    closes(merged.hist, matrix @ NATURE)
    agrees(a, errors_of(merged.covariance), errors_of(matrix @ a.expected()[:6, :6] @ matrix.T))


def project(a):
    matrix = np.eye(6) if a.layout in ("line", "overflow") else np.tile(np.eye(3), 2)
    closes(a.result.yields.project("x_gen").hist, matrix @ NATURE)


def channel_rebin(a):
    edges, matrix = merging(a)
    channels = [c if c.is_control_region else c.rebin(truth=edges) for c in a.channels]
    result = a.part(ek.unfold(channels, ess=1500, seed=1))
    closes(result.yields.hist, matrix @ NATURE)


def fold(a):
    folded = a.channels[0].fold(a.histogram("truth", NATURE)).values()
    signal = folded - a.channels[0].background["b"].values()
    np.testing.assert_allclose(signal.ravel(), FOLDING @ NATURE, rtol=1e-9)


def classic(a, method):
    estimate = a.part(method(a.channels))
    closes(estimate.hist)
    if method is ek.invert:
        expected = a.expected(statistical=True, holding=False)[:6, :6]
        precision = 1e-3 if a.errors == "relative" else 1e-6  # its independent part is fitted
        np.testing.assert_allclose(estimate.covariance, expected, rtol=precision, atol=1e-3)


def smearing(a):
    matrix, free = a.result.smearing.values, ~np.isin(range(6), a.held)
    if not a.is_smoothed:
        np.testing.assert_allclose(matrix[free][:, free], np.eye(free.sum()), atol=0.1)
    elif not a.held:
        np.testing.assert_allclose(matrix @ NATURE, NATURE, rtol=0.05)


def agreement(a):
    assert ek.goodness_of_fit(a.whole, toys=200).pvalue > 0.95
    test = ek.bottom_line(a.result, a.histogram("truth", OTHER))
    assert a.is_smoothed or test.unfolded.chi2 == pytest.approx(test.reco.chi2, rel=0.25)


def truth_test(a, test, truth):
    assert test.passed
    closes(a.part(test).ratio, np.ones(6))
    np.testing.assert_allclose(a.part(test).truth.values().ravel(), truth)
    draws(ek.plot.closure, test)


def closure(a):
    truth_test(a, ek.closure_test(a.channels, **a.options(SIMULATED)), SIMULATED)


def stress(a):
    reco = [a.histogram("reco", FOLDING @ NATURE)] * len(a.observables)
    truth_test(a, ek.stress_test(a.channels, truth=a.truth(), reco=reco, **a.options()), NATURE)


def coverage(a):
    study = ek.coverage(a.channels, toys=3, truth=a.truth(), **a.options(ess=300))
    assert np.abs(a.part(study).pull_mean.values()).max() < 4 / 3**0.5
    assert a.part(study).pull_mean.values().size == 6
    draws(ek.plot.coverage, study)


def scan(a):
    options = a.options(ess=300, regularization=None)
    study = ek.scan_regularization(a.channels, [1, 1e4], truth=a.truth(), **options)
    assert study.width[1] < study.width[0]


def cross_covariance(a):
    """Two fits of the same data are one measurement."""
    again = a.part(ek.unfold(a.channels, **a.options(seed=2))).yields
    data = block_diag(*[a.statistical_covariance] * len(a.observables), *[[[2e4]]] * a.is_free)
    data = np.pad(data, (0, 12 * a.is_validated))
    overlap = ek.Covariance(np.tile(data, (2, 2)))
    grand = ek.cross_covariance(a.result.yields, again, overlap, smoothing_error=False).values
    np.testing.assert_allclose(grand.diagonal(6), grand.diagonal()[:6], rtol=0.15, atol=1e-6)
    agrees(a, errors_of(grand)[:6], errors_of(a.expected())[:6])


def save(a):
    with TemporaryDirectory() as folder:
        ek.save(a.whole, f"{folder}/fit.nc")
        loaded = a.part(ek.load(f"{folder}/fit.nc"))
    np.testing.assert_array_equal(loaded.absolute.draws, a.result.absolute.draws)
    np.testing.assert_allclose(loaded.yields.impacts(), a.result.yields.impacts(), atol=1e-3)


def write_root(a):
    with TemporaryDirectory() as folder:
        ek.write_root(a.result, f"{folder}/fit.root")
        with uproot.open(f"{folder}/fit.root") as file:
            total = file["yields"].values(flow=True).sum()
    assert total == pytest.approx(a.result.inclusive.value)


def write_hepdata(a):
    with TemporaryDirectory() as folder:
        ek.write_hepdata(a.result, folder, asymmetric=True)
        name = "absolute_flux" if a.response == "area" else "absolute_cross-section"
        rows = columns(Path(folder), name)[1]["values"]
    values = a.result.absolute.hist.values().ravel()
    np.testing.assert_allclose([row["value"] for row in rows], values)


def report(a):
    """Without its figures, which have cells of their own."""
    with TemporaryDirectory() as folder, patch.object(drawing, "drawn_image", lambda _: ""):
        ek.report(a.whole, path := Path(folder, "review.html"), {"nature": a.truth()})
        text = path.read_text(encoding="utf-8")
    assert "badge failed" not in text
    assert ("does not predict the data" in text) == a.is_validated  # which are half too many
    assert "The chi-square is 0." in text.partition("<h2>Stress test")[2].partition("</section>")[0]


def draws(plot, *arguments, **options):
    figure = Figure(dpi=20)
    assert plot(*arguments, fig=figure, **options).artists
    figure.savefig(io.BytesIO(), format="raw")


def theory(a):
    return {"theory": {"other": a.histogram("truth", OTHER)}}


# A new operation joins the grid by a line here.
OF_CHANNELS = {
    "fold": fold,
    "channel rebin": channel_rebin,
    "invert": lambda a: classic(a, ek.invert),
    "dagostini": lambda a: classic(a, lambda channels: ek.dagostini(channels, 300)),
    "plot prefit": lambda a: draws(ek.plot.prefit, a.channels[0], **theory(a)),
    "plot migration": lambda a: draws(ek.plot.migration, a.channels[0]),
    "plot corrections": lambda a: draws(ek.plot.corrections, a.channels[0]),
    "plot purity": lambda a: draws(ek.plot.purity, a.channels[0]),
    "plot variation": lambda a: draws(
        ek.plot.variation, a.channels[0], a.channels[0].nuisances[-1]
    ),
}
OF_FITS = {
    "unfold": unfold,
    "best fit": lambda a: closes(a.result.yields.best_fit),
    "impacts": impacts,
    "chi2": chi2,
    "chi2 with covariance": lambda a: chi2(a, np.diag(0.01 * OTHER) ** 2),
    "derive": derive,
    "samples": samples,
    "rebin": rebin,
    "project": project,
    "smearing": smearing,
    "agreement": agreement,
    "closure": closure,
    "stress": stress,
    "coverage": coverage,
    "scan": scan,
    "cross covariance": cross_covariance,
    "save": save,
    "write root": write_root,
    "write hepdata": write_hepdata,
    "report": report,
    "plot spectrum": lambda a: draws(ek.plot.spectrum, a.result.absolute, **theory(a)),
    "plot postfit": lambda a: draws(ek.plot.postfit, a.whole, "region 0"),
    "plot breakdown": lambda a: draws(ek.plot.breakdown, a.result.normalized),
    "plot ranking": lambda a: draws(ek.plot.ranking, a.result),
    "plot correlation": lambda a: draws(ek.plot.correlation, a.result),
}
OPERATIONS = OF_CHANNELS | OF_FITS
NEED_TRUTH = {"channel rebin", "closure", "scan"}


def pairs():
    """Those of inputs that do not set the same thing."""
    return [
        (a, b) for a, b in combinations(list(INPUTS)[1:], 2) if not INPUTS[a].keys() & INPUTS[b]
    ]


def analysis(inputs, prior):
    return Analysis(prior, **{key: value for name in inputs for key, value in INPUTS[name].items()})


def applies(a, operation):
    lacks_truth = a.response == "probabilities alone"
    return not (
        (operation in OF_CHANNELS and a.prior != "flat")
        or (lacks_truth and (operation in NEED_TRUTH or a.prior == "tikhonov"))
        or (operation == "scan" and a.prior == "smooth")
    )


def check(a, operation):
    """Raises if the cell is wrong, is refused, or warns of a sound analysis."""
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "The prior and the regularization, more than")
        OPERATIONS[operation](a)
