import numpy as np
import pytest
import uproot
import yaml

import hist_eikos as ek
from tests.answers import any_prior, any_shape
from tests.problems import generate

pytestmark = [any_prior, any_shape]
PROBLEM = generate(12, 10, 0, 1e5, resolution=0.9, background=0)
TRUTH = PROBLEM.truth * (1 + 0.15 * np.sin(np.arange(10) / 1.5))


def fit(truth, is_gaussian=False, **options):
    channel = PROBLEM.with_data(PROBLEM.folding @ truth).channel(
        systematics={"lumi": ek.Normalization(0.05)},
        data_covariance=np.diag(PROBLEM.folding @ TRUTH) + 1000 if is_gaussian else None,
    )
    return ek.unfold(channel, seed=1, **options)


def test_tikhonovs_is_that_of_linear_algebra():
    result = fit(TRUTH, regularization=ek.Tikhonov(500))
    information = PROBLEM.folding.T / (PROBLEM.folding @ TRUTH) @ PROBLEM.folding
    differences = np.diff(np.eye(10), 2, axis=0) / PROBLEM.truth
    expected = np.linalg.solve(information + 1000 * differences.T @ differences, information)
    assert result.smearing.dims == ("row", "column")
    assert (
        np.abs(result.smearing - expected) < 0.01 * np.sqrt(TRUTH[:, None] / TRUTH).clip(1)
    ).all()
    assert np.abs(result.smearing - expected.T).max() > 0.05
    assert result.smoothing.degrees_of_freedom == pytest.approx(np.trace(expected), rel=0.02)


def test_the_smooth_priors_is_that_of_refits():
    ess = 40_000  # the draws' noise is then a third of the tolerance or less
    options = {"prior": ek.SmoothPrior(), "fixed": {"lumi": 0}, "ess": ess}
    step = 350 * np.eye(10)[4]
    above, below = (fit(TRUTH + sign * step, **options).yields.hist.values() for sign in (1, -1))
    column = fit(TRUTH, prior=ek.SmoothPrior(), ess=1000).smearing.values[:, 4]
    assert (np.abs(column - (above - below) / 700) < 0.04 * np.sqrt(TRUTH / TRUTH[4]).clip(1)).all()
    assert column[4] < 0.7


@pytest.mark.parametrize("is_gaussian", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"prior": ek.SmoothPrior()},
        {"prior": ek.SmoothPrior(), "fixed": {"yields[9]": TRUTH[9], "lumi": 0}},
        {"prior": ek.GaussianPrior(0.03), "iterations": 0},
        {"regularization": ek.Tikhonov(5000)},
    ],
    ids=str,
)
def test_a_smeared_theory_is_what_its_noise_free_data_would_give(options, is_gaussian):
    other = TRUTH * (1 + 0.02 * np.cos(np.arange(10)) * (np.arange(10) < 9))
    result, refit = (fit(t, is_gaussian, ess=2000, **options) for t in (TRUTH, other))
    errors = np.sqrt(result.yields.hist.variances()) + 1e-6
    offset = result.smoothing.offset
    misses = []
    # A prior that holds the total would not follow another theory's, as the matrix does.
    for theory, found in [(TRUTH, result)] + [(other, refit)] * (offset is None):
        smeared = result.smearing.values @ theory + (offset or 0)
        assert (np.abs(smeared - found.yields.hist.values()) < 0.3 * errors).all()
        misses.append((np.abs(theory - found.yields.hist.values()) > 0.3 * errors).any())
    assert any(misses)  # without the matrix
    assert bool(offset) == ("iterations" in options)


def test_data_without_a_signal_do_not_blow_a_theory_up(tmp_path):
    faint = generate(12, 10, 0, 30, resolution=0.9, background=30)
    channel = faint.with_data(faint.background + 0.02 * faint.folding @ faint.truth).channel()
    result = ek.unfold(channel, prior=ek.SmoothPrior(), ess=1000, seed=1)
    mean = result.yields.hist.values()
    assert (result.smearing.values @ mean < mean + 2 * result.yields.draws.std(axis=0)).all()
    assert "add smoothing.offset" in str(result.smoothing)
    ek.write_root(result, tmp_path / "fit.root")
    ek.write_hepdata(result, tmp_path / "record")
    with uproot.open(tmp_path / "fit.root") as file:
        np.testing.assert_allclose(file["smearing_offset"].values(), result.smoothing.offset)
    table = yaml.safe_load((tmp_path / "record" / "smearing_offset.yaml").read_text())
    written = [cell["value"] for cell in table["dependent_variables"][0]["values"]]
    np.testing.assert_allclose(written, result.smoothing.offset, rtol=1e-4)


def test_it_is_the_identity_without_regularization_and_then_not_exported(result, tmp_path):
    np.testing.assert_array_equal(result.smearing, np.eye(9))
    assert result.smoothing is None
    smoothed = fit(TRUTH, regularization=ek.Tikhonov(500), ess=500).rebin([0, 0.2, 0.5, 1])
    for name, source in (("plain", result), ("smoothed", smoothed)):
        ek.write_root(source, tmp_path / f"{name}.root")
        ek.write_hepdata(source, tmp_path / name)
    with (
        uproot.open(tmp_path / "plain.root") as plain,
        uproot.open(tmp_path / "smoothed.root") as file,
    ):
        assert "smearing" not in plain
        np.testing.assert_allclose(file["smearing"].values(), smoothed.smearing)
    assert not list((tmp_path / "plain").glob("*smearing*"))
    (table,) = (tmp_path / "smoothed").glob("*smearing*")
    (column,) = yaml.safe_load(table.read_text())["dependent_variables"]
    np.testing.assert_allclose(
        [cell["value"] for cell in column["values"]], smoothed.smearing.values.ravel()
    )
