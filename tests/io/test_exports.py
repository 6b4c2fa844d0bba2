import sys
import warnings

import numpy as np
import pytest
import uproot
import yaml

import hist_eikos as ek
from tests.problems import generate
from tests.samples import NAMES, named, parts


def test_root_file(any_result, tmp_path):
    ek.write_root(any_result, tmp_path / "a:b.root")
    with uproot.open(tmp_path / "a:b.root") as file:
        for at, part in enumerate(parts(any_result)):
            folder = file[f"observable_{at}"] if any_result.observables else file
            assert not any_result.observables or folder["observable"] == any_result.observables[at]
            absolute = part.absolute
            assert folder["absolute"].classname == f"TH{absolute.hist.ndim}D"
            np.testing.assert_array_equal(folder["absolute"].values(), absolute.hist.values())
            np.testing.assert_allclose(folder["absolute"].variances(), absolute.hist.variances())
            np.testing.assert_allclose(
                folder["absolute"].axis(0).edges(), absolute.hist.axes[0].edges
            )
            np.testing.assert_array_equal(
                folder["absolute_upper_95"].values(), absolute.band(0.95)[1].values()
            )
            assert folder["normalized_covariance"].classname == "TH2D"
            np.testing.assert_array_equal(
                folder["normalized_covariance"].values(), part.normalized.covariance
            )
            assert folder["inclusive"].values()[0] == part.inclusive.value
        assert file["correlation"].axis(1).labels() == list(any_result.correlation["row"])


def test_names_survive_a_root_file(tmp_path):
    ek.write_root(named(), tmp_path / "result.root")
    with uproot.open(tmp_path / "result.root") as file:
        assert file["nuisances"].axis().labels() == NAMES
        assert file["yields"].axis().member("fTitle") == NAMES[3]


def column(folder, table):
    content = yaml.safe_load((folder / f"{table}.yaml").read_text(encoding="utf-8"))
    return content["dependent_variables"][0]["values"]


def is_valid(folder):
    with warnings.catch_warnings(action="ignore"):
        from hepdata_validator.full_submission_validator import FullSubmissionValidator

        return FullSubmissionValidator().validate(directory=str(folder))


def test_hepdata_record_is_valid_and_stays_in_its_directory(any_result, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ek.write_hepdata(any_result, "record", unit="fb")
    assert [path.name for path in tmp_path.iterdir()] == ["record"]
    assert is_valid(tmp_path / "record")


def test_a_chi_square_from_the_record_matches_ours(toy, result, tmp_path):
    ek.write_hepdata(result, tmp_path)
    for quantity, rank in (("absolute", 9), ("normalized", 8)):
        spectrum, truth = getattr(result, quantity), toy.models["k"].truth
        rows = column(tmp_path, f"{quantity}_cross-section")
        residual = ([row["value"] for row in rows] - spectrum.scale(truth).values())[:rank]
        cells = np.reshape(
            [cell["value"] for cell in column(tmp_path, f"{quantity}_covariance")], (9, 9)
        )
        chi2 = residual @ np.linalg.solve(cells[:rank, :rank], residual)
        assert chi2 == pytest.approx(spectrum.chi2(truth).chi2, rel=1e-8)
        errors = np.array([[error["symerror"] for error in row["errors"]] for row in rows])
        np.testing.assert_allclose(errors.T, spectrum.impacts())
        assert errors[0, 0] > 0 > errors[-1, 0]  # the scale moves events from one end to the other


def test_names_survive_hepdata_and_nothing_is_overwritten_unasked(tmp_path):
    ek.write_hepdata(named(), tmp_path)
    (total,) = column(tmp_path, "inclusive_cross-section")
    assert [error["label"] for error in total["errors"]][:5] == NAMES
    plain = ek.unfold(generate(3, 3, 0, 1e4).channel(), ess=200, seed=1)
    with pytest.raises(ek.InputError, match="overwrite=True"):
        ek.write_hepdata(plain, tmp_path)
    assert column(tmp_path, "inclusive_cross-section") == [total]
    ek.write_hepdata(plain, tmp_path, overwrite=True)
    assert is_valid(tmp_path)


def test_a_missing_extra_gives_its_command(result, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "hepdata_lib", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[hepdata\]'"):
        ek.write_hepdata(result, tmp_path)


@pytest.mark.parametrize("write", [ek.write_root, ek.write_hepdata])
def test_exporting_an_unconverged_result_warns(write, tmp_path):
    with pytest.warns(ek.ConvergenceWarning):
        result = ek.unfold(generate(3, 3, 0, 1e4).channel(), max_steps=20, seed=1)
    with pytest.warns(ek.ConvergenceWarning, match="do not publish"):
        write(result, tmp_path / "out")
