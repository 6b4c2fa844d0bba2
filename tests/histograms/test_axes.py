"""Axes that say something else than they seem to."""

from dataclasses import replace

import hist
import numpy as np
import pytest

import hist_eikos as ek
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.from_boost import read_axis
from hist_eikos.histograms.names import former_names, likeness, pair_labels
from hist_eikos.histograms.reading import read
from tests.inputs.small import DATA, EDGES, RECO, RESPONSE, binned, channel, same_model


@pytest.mark.parametrize(
    ("axis", "edges"),
    [
        (hist.axis.Regular(3, 6, 0), [6, 4, 2, 0]),
        (hist.axis.Regular(3, 1000, 1, transform=hist.axis.transform.log), [1000, 100, 10, 1]),
        (hist.axis.Variable([-3.2, 0, 0.4, 3.2], circular=True), [-3.2, 0, 0.4, 3.2]),
    ],
    ids=["descending", "descending log", "circular"],
)
def test_widths(axis, edges):
    response = hist.Hist(axis, axis, data=np.diag(DATA))
    absolute = ek.unfold(hist.Hist(axis, data=DATA), response, ess=200, seed=1).absolute
    np.testing.assert_allclose(absolute.hist.axes[0].edges, edges)
    np.testing.assert_allclose(absolute.scale(DATA).values(), DATA / np.abs(np.diff(edges)))


def test_placeholders_are_no_names():
    assert read(binned(DATA), "data").axes[0].label == ""
    assert "Axis" not in repr(channel())
    assert same_model(channel(data=(DATA, EDGES)), channel(reco_axes=0))
    for text in ({"label": "Axis 0"}, {"name": "xaxis"}):
        stored = Axis("variable", (0, 1), **text)
        assert likeness(stored, stored) == 0


def test_placeholders_still_choose_an_axis():
    assert same_model(channel(response=RESPONSE.T, reco_axes="Axis 1"), channel())
    axes = hist.axis.Variable(EDGES), hist.axis.StrCategory(["nominal", "xUp"])
    reco = hist.Hist(*axes, data=np.column_stack([RECO, 2 * RECO]))
    with pytest.raises(ek.InputError, match="Pass variation_axis='Axis 1'"):
        channel(reco=reco)
    named = binned(RESPONSE, names=["reco", "gen"])
    assert channel(reco=reco, response=named, variation_axis="Axis 1").nuisances == ("x",)


def test_infinite_edges_are_bins_where_another_histogram_has_them():
    edges = np.array([-np.inf, 0, 1, np.inf])
    response = hist.Hist(hist.axis.Variable(edges), hist.axis.Variable(EDGES), data=RESPONSE)
    data = hist.Hist(response.axes[0], data=DATA)
    for given in (
        {"data": (DATA, edges), "response": response},
        {"data": data, "response": (RESPONSE, edges, EDGES)},
        {"data": data.to_numpy(), "response": response},
    ):
        assert same_model(
            channel(**given, reco=(RECO, edges), background=None), channel(background=None)
        )


def test_an_infinite_last_edge_is_not_a_finite_width():
    axis = hist.axis.Variable([0, 1, 2, np.inf])
    with pytest.raises(ek.InputError, match="has an infinite bin"):
        ek.Channel(binned(DATA), hist.Hist(binned(DATA).axes[0], axis, data=RESPONSE).to_numpy())


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["PDF_0Up", "PDF_1Up", "PDF_1Down", "PDF_11Up"], ["PDF_0", "PDF_1", "PDF_11"]),
        (["PDF_1Up", "PDF_1Down"], ["PDF_1"]),
        (["pdf_1up", "pdf_1down", "pdf_2up", "pdf_2down"], ["pdf_1", "pdf_2"]),
        (["btag_1up", "btag_1down"], ["btag"]),
        (["JET__1up", "JET_1__1up", "JET_2__1up"], ["JET", "JET_1", "JET_2"]),
    ],
)
def test_a_one_is_a_number_or_one_sigma(labels, names):
    assert list(pair_labels(labels)) == names


def test_former_names():
    assert former_names(["PDF_0", "PDF_1", "PDF_11", "jes", "jes_1"]) == {"PDF": "PDF_1"}
    axes = hist.axis.StrCategory(["nominal", "PDF_1Up"], name="syst"), hist.axis.Variable(EDGES)
    reco = hist.Hist(*axes, data=np.array([RECO, 1.1 * RECO]))
    found = channel(reco=reco, variation_axis="syst", smooth="PDF")
    assert found._arrays.nuisances["PDF_1"].smooth


@pytest.mark.parametrize("power", [1 / 3, 2, 0.123456789, 1.7])
def test_a_power_axis_comes_back_as_it_was(power):
    for low, high in np.random.default_rng(0).uniform([0.1, 900], [800, 2000], (100, 2)).round(1):
        transform = hist.axis.transform.Pow(power)
        given = hist.axis.Regular(7, low, high, transform=transform, name="x", label="x")
        assert read_axis(given).to_hist() == given
    stored = replace(read_axis(given), transform=f"pow({power:g})")
    np.testing.assert_allclose(stored.to_hist().edges, given.edges, rtol=1e-12)
