"""Double-differential bins that differ from slice to slice."""

import hist
import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot
import yaml

import hist_eikos as ek
from hist_eikos.bins.grid import Grid
from hist_eikos.bins.neighbours import neighbours
from hist_eikos.bins.slices import with_slices
from hist_eikos.histograms.axes import Axis
from hist_eikos.prediction.denoising import Denoiser
from tests.inputs.linear import QUICK, agrees, least_squares, reloaded

OUTER = hist.axis.Variable([0, 0.5, 2, 3], name="y", label="|y|")
EDGES = [[0, 10, 20, 40, 100], [0, 10, 30, 100], [0, 10, 60]]
BINS = ek.Slices(OUTER, [hist.axis.Variable(e, name="pt", label="pT [GeV]") for e in EDGES])
AREAS = np.array([5, 5, 10, 30, 15, 30, 105, 10, 50])


def events(seed, count):
    rng = np.random.default_rng(seed)
    y, pt = rng.uniform(0, 3, count), rng.exponential(30, count)
    return BINS.index(y, pt * rng.normal(1, 0.1, count)), BINS.index(y, pt)


DATA = hist.Hist(BINS.axis("reco")).fill(events(1, 100_000)[0])
RESPONSE = hist.Hist(BINS.axis("reco"), BINS.axis("truth")).fill(*events(2, 100_000))


def sliced(**changes):
    return ek.Channel(DATA, RESPONSE, **{"truth_bins": BINS, "reco_bins": BINS} | changes)


def axes_of(bins):
    return with_slices((Axis("integer", tuple(range(len(bins) + 1))),), bins, "bins")


@pytest.fixture(scope="module")
def result():
    return ek.unfold(sliced(luminosity=2), **QUICK)


def test_events_find_their_bins():
    outer, inner = [0, 0.4, 0.5, 2.9, 2.9, 3, -1, np.nan, 1], [0, 99, 10, 59, 60, 5, 5, 5, -1]
    assert BINS.index(outer, inner).tolist() == [0, 3, 5, 8, -1, -1, -1, -1, -1]
    assert BINS.index(1.0, 35.0) == 6
    flavours = ek.Slices(hist.axis.StrCategory(["e", "mu"]), [[0, 1], [0, 1, np.inf]])
    assert flavours.index(["mu", "e", "tau"], [7, 0.5, 0.5]).tolist() == [2, 0, -1]


def test_cross_sections_are_per_area(result, tmp_path):
    cells = RESPONSE.values(flow=True)
    inner = cells[1:-1, 1:-1]
    folding = inner / cells.sum(axis=0)[1:-1] * (cells.sum(axis=1)[1:-1] / inner.sum(1))[:, None]
    mean, spread = least_squares(DATA.values(), np.diag(DATA.values()), folding)
    loaded = reloaded(result, tmp_path)
    assert agrees(loaded.absolute, mean / 2 / AREAS, spread / 4 / np.outer(AREAS, AREAS))
    assert not agrees(loaded.absolute, mean / 2, spread / 4)
    np.testing.assert_allclose(loaded.normalized.draws @ AREAS, 1)
    parts = loaded.absolute.slices
    assert [part.axes[0].edges.tolist() for part in parts] == EDGES
    np.testing.assert_allclose(parts[1].variances(), result.absolute.hist.variances()[4:7])
    assert "[0.5, 2) x [10, 30)" in repr(loaded)
    assert "9 bins in slices" in repr(loaded.channels[0])


def test_neighbours_stay_in_a_slice_or_share_an_inner_bin():
    runs = neighbours(Grid(axes_of(BINS)), 0).bins.T.tolist()
    assert runs == [[0, 1, 2], [1, 2, 3], [4, 5, 6], [0, 4, 7]]


def test_equal_slices_smooth_like_two_axes():
    edges = (0.0, 1.0, 3.0, 4.0, 8.0)
    one, two = axes_of(ek.Slices(edges, [edges] * 4)), (Axis("variable", edges),) * 2
    mine, theirs = (sorted(neighbours(Grid(axes), 3).bins.T.tolist()) for axes in (one, two))
    assert mine == theirs
    assert np.array_equal(Grid(one).positions, Grid(two).positions)
    values = np.tile([0, 1, 2, 3.0], 4) + np.random.default_rng(0).normal(0, 0.3, 16)
    flat = (Axis("integer", tuple(range(17))),)
    found, expected, blind = (
        Denoiser(Grid(axes), np.ones(16)).around_trend(values[None], np.ones(1), np.ones(1))[0]
        for axes in (one, two, flat)
    )
    np.testing.assert_allclose(found, expected, atol=1e-6)
    assert not np.allclose(blind, expected, atol=0.05)


def test_positions_share_the_inner_range_and_are_finite():
    found = Grid(axes_of(ek.Slices([0, 1, 4], [[0, 2, 4], [0, 4 + 1e-9, np.inf]])))
    np.testing.assert_allclose(found.positions.T * [[4], [6]], [[1, 1, 3, 3], [1, 3, 2, 5]])
    np.testing.assert_allclose(found.finite_volumes, [2, 2, 12, 12])


def test_exports_have_the_edges(result, tmp_path):
    ek.write_root(result, tmp_path / "result.root")
    with uproot.open(tmp_path / "result.root") as file:
        values, edges = file["absolute_slice_1"].to_numpy()
    assert edges.tolist() == EDGES[1]
    np.testing.assert_allclose(values, result.absolute.hist.values()[4:7])
    ek.write_hepdata(result, tmp_path / "record", unit="fb")
    table = yaml.safe_load(next((tmp_path / "record").glob("absolute_cross*")).read_text())
    cells = [column["values"][5] for column in table["independent_variables"]]
    assert cells == [{"low": 0.5, "high": 2}, {"low": 10, "high": 30}]
    assert table["dependent_variables"][0]["header"]["units"].startswith("fb/GeV")


def test_each_slice_is_drawn_on_its_own_edges(result):
    panels = ek.plot.spectrum(result.absolute, ratio=False).axes
    assert [panel.get_xlim() for panel in panels] == [(0, 100), (0, 100), (0, 60)]
    assert ek.plot.spectrum(result.absolute, slices="scaled").axes[0].get_xlim() == (0, 100)
    assert ek.plot.comparison({"fit": result}).axes[0].get_ylabel() == "Unfolded events"
    assert "d|y| dpT" in ek.plot.comparison({"fit": result.absolute}).axes[0].get_ylabel()
    with pytest.raises(ek.InputError, match="along"):
        ek.plot.spectrum(result.absolute, along="y")
    plt.close("all")


def test_forgotten_or_differing_slices_are_caught():
    with pytest.warns(ek.InputWarning, match="Pass truth_bins"):
        sliced(truth_bins=None)
    other = ek.Slices([0, 1, 2, 3], EDGES)
    with pytest.raises(ek.InputError, match="truth binning"):
        ek.invert([sliced(), sliced(truth_bins=other)])
    np.testing.assert_allclose(
        ek.invert([sliced(), sliced()]).covariance, ek.invert(sliced()).covariance / 2, atol=1e-6
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ek.Slices(OUTER, EDGES[:2]), "inner_axes has 2"),
        (lambda: ek.Slices(OUTER, OUTER), "inner_axes"),
        (lambda: ek.Slices(OUTER, [0, 1, 2]), r"inner_axes\[0\]"),
        (lambda: ek.Slices([0, 1], [[2, 1]]), r"inner_axes\[0\] needs rising"),
        (lambda: ek.Slices("y", EDGES), "outer_axis"),
        (lambda: BINS.index([1, 2], [1, 2, 3]), "outer and inner"),
        (lambda: sliced(truth_bins=EDGES), "truth_bins"),
        (lambda: sliced(reco_bins=ek.Slices([0, 1], EDGES[:1])), "reco_bins has 4"),
        (lambda: sliced(flow="sum"), "flow='sum'"),
        (lambda: sliced(flow="fit"), "flow='fit'"),
    ],
)
def test_wrong_slices_are_refused(call, cause):
    with pytest.raises(ek.InputError, match=cause):
        call()
