"""Figures and files say what was measured, and what was not."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot
import yaml

import hist_eikos as ek
from tests.inputs.test_effective_area import AREA, DATA, EDGES, fit
from tests.interchange.test_datacard import COUNTING, SIGNAL
from tests.io.test_exports import is_valid
from tests.problems import histogram

HELD = "Held, not measured"


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def y_labels(result, channels):
    figures = [ek.plot.spectrum(getattr(result, q)) for q in ("yields", "absolute", "normalized")]
    figures += [ek.plot.comparison({"a": item}) for item in (result, ek.invert(channels))]
    return [drawn.axes[0].get_ylabel() for drawn in figures]


def record_text(result, folder):
    ek.write_hepdata(result, folder)
    assert is_valid(folder)
    return " ".join(path.name + path.read_text() for path in folder.iterdir())


@pytest.mark.parametrize(("name", "symbol"), [("flux", "Phi"), ("signal strength", "mu")])
def test_only_a_cross_section_is_called_one(name, symbol, tmp_path):
    (tmp_path / "card.txt").write_text(COUNTING)
    channels = ek.read_datacard(tmp_path / "card.txt", SIGNAL)
    if name == "flux":
        channels = ek.Channel(DATA, (AREA, EDGES, EDGES), effective_area=True, reco_axes=0)
    ek.save(ek.unfold(channels, ess=200, seed=1), tmp_path / "result.nc")
    result = ek.load(tmp_path / "result.nc")
    for label in y_labels(result, channels):
        assert symbol in label
        assert not re.search("sigma|events", label)
    text = record_text(result, tmp_path / "record")
    assert name in text
    assert not re.search("sigma|cross.section", text)
    ek.write_root(result, tmp_path / "result.root")
    with uproot.open(tmp_path / "result.root") as file:
        assert file["quantity"] == name


def test_held_bins_show_as_held(tmp_path):
    result = fit((AREA, EDGES, EDGES), fixed={"yields[1]": 300}, ess=200)
    for drawn in (ek.plot.spectrum(result.absolute), ek.plot.comparison({"a": result})):
        marked = drawn.artists[HELD].lines[0].get_ydata().astype(float)
        np.testing.assert_array_equal(marked, [np.nan, 300, np.nan])
    assert "not measured: [1, 2)." in repr(result.absolute)
    for name, shown, status, flags in (
        ("fine", result, ["fitted", "held", "fitted"], [0, 1, 0]),
        ("wide", result.rebin([0, 2, 3]), ["partly held", "fitted"], [0.5, 0]),
    ):
        record_text(shown, tmp_path / name)
        table = yaml.safe_load((tmp_path / name / "absolute_flux.yaml").read_text())
        assert [row["value"] for row in table["independent_variables"][-1]["values"]] == status
        ek.write_root(shown, tmp_path / "result.root")
        with uproot.open(tmp_path / "result.root") as file:
            assert file["held"].values().tolist() == flags


def test_a_bin_held_at_zero_is_told_from_an_empty_one():
    counts = np.array([[0.0, 400, 300], [200, 100, 1e-3]])
    response = histogram(np.diag(counts.ravel()).reshape(2, 3, 2, 3))
    given = ek.Channel(histogram(counts.round()), response, reco_axes=(0, 1))
    yields = ek.unfold(given, fixed={"yields[5]": 0}, ess=200, seed=1).yields
    assert "not measured: [1, 2) x [2, 3)." in repr(yields)
    assert "adds no error: [1, 2)." in repr(yields.project(0))
    for slices in ("panels", "scaled"):
        assert HELD in ek.plot.spectrum(yields, slices=slices).artists
    assert HELD not in ek.plot.spectrum(yields.project(0)).artists
