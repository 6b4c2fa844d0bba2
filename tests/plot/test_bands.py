"""What the bands and the scaled slices hold."""

import warnings

import hist
import numpy as np
import pytest
from matplotlib.figure import Figure

import hist_eikos as ek
from tests.plot.diagonal import channel, ends, fit, on

EDGES = [0.0, 1, 2]


def test_the_statistical_band_is_poissons():
    spectrum = fit([1e4, 4e4], systematics={"lumi": ek.Normalization(0.05)}).yields
    artists = ek.plot.spectrum(spectrum, statistical=True).artists
    (lower, upper), total = ends(artists["Statistical"]), ends(artists["68% credible"])
    np.testing.assert_allclose((upper - lower) / 2, [100, 200], rtol=0.05)
    np.testing.assert_allclose((total[1] - total[0]) / 2, [510, 2010], rtol=0.15)


def test_the_statistical_band_of_an_empty_bin_stays_inside_the_total():
    spectrum = fit([100, 5], data=[100, 0]).yields
    artists = ek.plot.spectrum(spectrum, statistical=True).artists
    (lower, upper), total = ends(artists["Statistical"]), ends(artists["68% credible"])
    assert lower[1] == pytest.approx(total[0][1])
    assert lower[1] < spectrum.hist.values()[1] < upper[1] <= total[1][1] + 1e-9


def test_the_prefit_band_adds_the_systematics_of_all_samples():
    def both(signal, background):
        return ek.Variation(reco=on(EDGES, signal), background=on(EDGES, background))

    systematics = {
        "shape": ek.Systematic(
            both([430, 400], [110, 120]), both([380, 400], [100, 110]), symmetrize=False
        ),
        "lumi": ek.Normalization((-0.06, 0.06), samples=["signal", "background"]),
        "free": ek.FreeNormalization("background"),
    }
    options = {"data": [500, 500], "background": on(EDGES, [100, 100]), "mc_stat": True}
    drawn = ek.plot.prefit(channel([400, 400], systematics=systematics, **options))
    lower, upper = ends(drawn.artists["Total uncertainty"])
    # 500 simulated events, 30 from lumi, and a shape that only rises in the second bin.
    np.testing.assert_allclose((500 - lower) ** 2, [500 + 30**2 + 20**2, 500 + 30**2])
    np.testing.assert_allclose((upper - 500) ** 2, [500 + 30**2 + 40**2, 500 + 30**2 + 20**2])
    np.testing.assert_allclose(ends(drawn.artists["Simulation statistics"])[1], 500 + np.sqrt(500))


def test_a_control_region_has_a_prefit_band():
    region = ek.Channel(
        on(EDGES, [100, 200]),
        background=on(EDGES, [100, 200]),
        systematics={"norm": ek.Normalization(0.1, samples="background")},
        mc_stat=False,
    )
    drawn = ek.plot.prefit(region)
    expected = np.outer([1 / 1.1, 1.1], [100, 200])
    np.testing.assert_allclose(ends(drawn.artists["Total uncertainty"]), expected)
    assert "Simulation statistics" not in [t.get_text() for t in drawn.ax.get_legend().get_texts()]


def test_a_negative_sample_hangs_below_zero():
    background = {"a": on(EDGES, [50, 50]), "b": on(EDGES, [20, -30])}
    with warnings.catch_warnings(action="ignore", category=ek.InputWarning):
        drawn = ek.plot.prefit(channel([400, 400], data=[470, 420], background=background))
    np.testing.assert_allclose(ends(drawn.artists["b"]), [[50, 0], [70, -30]])
    np.testing.assert_allclose(ends(drawn.artists["Sum of samples"])[1], [470, 420])
    assert drawn.ax.get_ylim()[0] <= -30


@pytest.mark.parametrize("ratio", [True, False])
def test_scaled_slices_share_one_panel_and_keep_apart(ratio):
    def axes():
        return hist.axis.Variable(EDGES, label="m [GeV]"), hist.axis.Regular(3, 0, 3, label="y")

    counts = np.array([[9e3, 9e3, 9e4], [1e3, 1e3, 1e4]])
    truth = hist.Hist(*axes(), data=counts)
    response = hist.Hist(*axes(), *axes(), data=np.diag(counts.ravel()).reshape(2, 3, 2, 3))
    result = ek.unfold(truth, response, reco_axes=(0, 1), mc_stat=False, ess=200, seed=1)
    ax = Figure().add_subplot()
    drawn = ek.plot.spectrum(
        result.absolute, theory={"MC": truth}, unit="pb", slices="scaled", ratio=ratio, ax=ax
    )
    assert (drawn.ax, ax.get_yscale(), len(drawn.axes)) == (ax, "log", 1 + 3 * ratio)
    assert ax.get_ylabel() == r"$\mathrm{d}^2\sigma$ / dm dy [pb/GeV]"
    labels = [
        r"0 $\leq$ y $<$ 1 ($\times 10^{3}$)",
        r"1 $\leq$ y $<$ 2 ($\times 10^{2}$)",
        r"2 $\leq$ y $<$ 3",
    ]
    assert [text.get_text() for text in ax.get_legend().get_texts()][:3] == labels
    expected = counts.T * [[1000], [100], [1]]
    np.testing.assert_allclose([drawn.artists[k][0].get_ydata() for k in labels], expected, 0.01)
    curves = [[line[0, 1] for line in lines.get_segments()] for lines in ax.collections]
    np.testing.assert_allclose(curves, expected)
    for lower in drawn.axes[1:]:
        np.testing.assert_allclose(lower.patches[0].get_data().values, 1, rtol=0.01)
