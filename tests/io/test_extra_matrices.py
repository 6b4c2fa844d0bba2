"""A matrix in ``extra`` keeps its shape and the labels of both its sides."""

import csv

import numpy as np
import pytest
import uproot

import hist_eikos as ek
from tests.io.test_exports import is_valid
from tests.io.test_hepdata_record import fit, table


@pytest.fixture(scope="module")
def measured():
    return fit([0, 1, 3, 7], systematics={"lumi": ek.Normalization(0.03)})


def test_a_block_of_a_grand_covariance(measured, tmp_path):
    block = measured.yields.covariance_with(measured.absolute)[1:3, 3:]
    rows, columns = ([f"spectrum {s}, bin {at}" for at in range(1 - s, 3)] for s in (0, 1))
    ek.write_root(measured, tmp_path / "out.root", extra={"block": block})
    with uproot.open(tmp_path / "out.root") as file:
        assert [axis.labels() for axis in file["extra_0/values"].axes] == [rows, columns]
        np.testing.assert_array_equal(file["extra_0/values"].values(), block)
    ek.write_hepdata(measured, tmp_path / "record", extra={"block": block})
    written = table(tmp_path / "record", "extra_1_matrix")
    variables = written["independent_variables"] + written["dependent_variables"]
    for row, column, value in zip(*(v["values"] for v in variables), strict=True):
        cell = block.values[rows.index(row["value"]), columns.index(column["value"])]
        assert value["value"] == pytest.approx(cell)
    assert len(variables[0]["values"]) == 6


def test_an_attached_matrix_comes_with_its_labels(measured, tmp_path, monkeypatch):
    ek.write_hepdata(measured, tmp_path / "first")  # imports hepdata_lib without its warnings
    monkeypatch.setattr("hist_eikos.io.hepdata_files._fits_in_a_table", lambda m: not m.columns)
    tmp_path /= "record"
    block = measured.correlation.sel(row=["absolute[2]", "inclusive"], column=["lumi"])
    ek.write_hepdata(measured, tmp_path, extra={"block": block})
    lines = (tmp_path / "extra_1_matrix_labels.csv").read_text().splitlines()
    assert list(csv.reader(lines)) == [["absolute[2]", "inclusive"], ["lumi"]]
    assert is_valid(tmp_path)


def test_a_matrix_that_cannot_be_labelled_is_refused(measured, tmp_path):
    matrix = measured.yields.covariance
    for block, message in ((matrix[:, [1, 1]], "column '1' twice"), (matrix[:0], "not be empty")):
        with pytest.raises(ek.InputError, match=message):
            ek.write_root(measured, tmp_path / "out.root", extra={"block": block})
