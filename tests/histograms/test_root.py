"""ROOT's bin labels, cycles and classes. ROOT 6.40 wrote the two files beside this one."""

from pathlib import Path

import hist
import matplotlib.pyplot as plt
import numpy as np
import pytest
import uproot

import hist_eikos as ek
from hist_eikos.bins.grid import Grid
from hist_eikos.histograms.reading import read
from tests.histograms.pyroot import TH1, TAxis, TEfficiency, TObject, to_pyroot
from tests.inputs.small import BACKGROUND, DATA, EDGES, RESPONSE, binned, channel, same_model

COUNTS = np.array([9000.0, 3000, 1000])


@pytest.fixture(scope="module")
def file():
    with uproot.open(Path(__file__).with_name("made_by_root.root")) as opened:
        yield opened


@pytest.mark.parametrize("response", ["r", "rl"], ids=["plain response", "labelled response"])
@pytest.mark.parametrize("data", ["d", "dl", "dx", "dp"], ids=["plain", "all", "shuffled", "one"])
def test_bin_labels_change_neither_edges_nor_order(file, data, response):
    found = ek.invert(ek.Channel(file[data], file[response])).hist
    np.testing.assert_allclose(found.values(), COUNTS)
    assert found.axes[0].edges.tolist() == [0, 10, 30, 100]


def test_cross_sections_and_theories_on_labelled_bins(file):
    absolute = ek.unfold(file["dx"], file["rl"], ess=300, seed=1).absolute
    np.testing.assert_allclose(absolute.hist.values(), COUNTS / [10, 20, 70], rtol=0.02)
    by_label = hist.Hist(hist.axis.StrCategory(["30-100", "10-30", "0-10"]), data=COUNTS[::-1])
    for theory in (file["d"], file["dx"], by_label):
        np.testing.assert_allclose(absolute.scale(theory).values(), COUNTS / [10, 20, 70])


def test_labels_beside_edges_reach_the_print_the_figure_and_the_files(file, tmp_path):
    result, labels = ek.unfold(file["dl"], file["rl"], ess=300, seed=1), ["0-10", "10-30", "30-100"]
    assert "10-30 [10, 30)" in repr(result)
    drawn = ek.plot.spectrum(result.absolute)
    assert [text.get_text() for text in drawn.axes[-1].get_xticklabels()] == labels
    plt.close(drawn.fig)
    ek.write_root(result, tmp_path / "result.root")
    with uproot.open(tmp_path / "result.root") as written:
        for axis in (written["absolute_lower_68"].axis(), written["yields_covariance"].axis(1)):
            assert (axis.labels(), axis.edges().tolist()) == (labels, [0, 10, 30, 100])
        assert result.yields.chi2(written["yields"]).chi2 == pytest.approx(0, abs=1e-9)
    ek.write_hepdata(result, tmp_path / "record")
    assert "value: bin 10-30" in next((tmp_path / "record").glob("absolute_cross*")).read_text()


def test_labelled_bins_have_one_width_in_any_order_of_the_channels(file):
    axes = [hist.axis.StrCategory(["0-10", "10-30", "30-100"], name=n) for n in ("reco", "gen")]
    response = hist.Hist(*axes, data=np.diag(COUNTS))
    channels = [ek.Channel(file["dl"], file["rl"]), ek.Channel(response.project(0), response)]
    for order in (channels, channels[::-1]):
        np.testing.assert_allclose(ek.invert(order).hist.values(), COUNTS)
        absolute = ek.unfold(order, ess=300, seed=1).absolute
        np.testing.assert_allclose(absolute.hist.values(), COUNTS, rtol=0.02)


def test_the_same_labels_on_other_edges_are_refused(file):
    axis = TAxis([0, 10, 50, 100], labels={1: "0-10", 2: "10-30", 3: "30-100"})
    with pytest.raises(ek.InputError, match=r"background has the binning.*Edge 2 is 50, not 30"):
        ek.Channel(file["dl"], file["rl"], background=TH1([axis], np.ones(5)))


def jets(low, *is_labelled, values):
    labels = dict(enumerate(["none", "one", "two"], start=1))
    axes = [TAxis(list(low + np.arange(4.0)), labels=labels if on else {}) for on in is_labelled]
    return TH1(axes, np.pad(values, 1))


@pytest.mark.parametrize("low", [-0.5, 0])
@pytest.mark.parametrize("labelled", [0, 1, 2], ids=["data", "response", "background"])
def test_labelled_bins_of_width_one_match_plain_ones(low, labelled):
    data, response, background = (at == labelled for at in range(3))
    given = ek.Channel(
        jets(low, data, values=RESPONSE @ [2, 3, 4] + BACKGROUND),
        jets(low, response, response, values=RESPONSE),
        background=jets(low, background, values=BACKGROUND),
        reco_axes=0,
    )
    np.testing.assert_allclose(ek.invert(given).hist.values(), RESPONSE.sum(axis=0) * [2, 3, 4])
    with pytest.raises(ek.InputError, match="response has the binning"):
        ek.Channel(jets(low + 1, data, values=DATA), jets(low, response, response, values=RESPONSE))


def test_labels_still_tell_two_axes_on_the_same_edges_apart():
    found = ek.Channel(
        jets(0, True, False, values=RESPONSE), background=jets(0, False, True, values=RESPONSE.T)
    )
    np.testing.assert_array_equal(found.background["background"].values(), RESPONSE)


def test_tikhonov_runs_along_labelled_bins():
    def fit(is_labelled):
        response = jets(-0.5, is_labelled, is_labelled, values=RESPONSE)
        options = {"regularization": ek.Tikhonov(5), "ess": 200, "seed": 1, "reco_axes": 0}
        return ek.unfold(jets(-0.5, is_labelled, values=DATA), response, **options).yields

    with pytest.warns(ek.PriorWarning):
        labelled, plain = fit(True), fit(False)
    np.testing.assert_allclose(labelled.draws, plain.draws)
    assert list(labelled.hist.axes[0]) == ["none", "one", "two"]


def test_an_axis_filled_by_label_is_matched_by_label(file):
    found = ek.Channel(file["sorted"], background=file["grown"], data_errors="poisson")
    found = found.background["background"]
    assert dict(zip(found.axes[0], found.values(), strict=True)) == {
        "e": 9000,
        "mu": 3000,
        "tau": 1000,
    }
    assert Grid(read(file["grown"], "data").axes).volumes().tolist() == [1, 1, 1]


def test_samples_and_variations_on_labelled_axes_of_any_width():
    def on(labels, title, rows):
        axis = TAxis([0, 0.5, 1], title, dict(enumerate(labels, start=1)))
        return TH1([axis, TAxis(EDGES)], np.pad(rows, 1))

    rows = [BACKGROUND, 2 * BACKGROUND]
    samples = channel(background=on(["qcd", "top"], "", rows)).background
    assert [samples[name].values().sum() for name in ("qcd", "top")] == [15, 30]
    varied = channel(background=on(["nominal", "xUp"], "syst", rows), variation_axis="syst")
    expected = {"x": ek.Systematic(ek.Variation(background=binned(rows[1])))}
    assert same_model(varied, channel(systematics=expected))


def test_only_the_newest_cycle_counts(tmp_path):
    with uproot.recreate(tmp_path / "samples.root") as out:
        for factor in (*range(2, 11), 1):  # cycle 10 sorts before cycle 9 as text
            out["nominal/top"] = binned(factor * BACKGROUND)
        out["nominal/qcd"] = binned(BACKGROUND)
        for factor in (5, 2):
            out["up/top"] = binned(factor * BACKGROUND)

    def made(background, varied, sample):
        systematics = {
            "shape": ek.Systematic(ek.Variation(background=varied)),
            "norm": ek.Normalization(0.1, samples=[sample]),
        }
        return channel(background=background, systematics=systematics)

    plain = dict.fromkeys(["top", "qcd"], binned(BACKGROUND))
    expected = made(plain, {"top": binned(2 * BACKGROUND)}, "top")
    with uproot.open(tmp_path / "samples.root") as saved:
        for nominal, sample in ((saved["nominal"], "top"), (dict(saved["nominal"]), "top;10")):
            found = made(nominal, saved["up"], sample)
            assert same_model(found, expected)
            assert "top;10 replaces the older cycles top;1," in repr(found)


def test_a_semicolon_alone_makes_no_cycle(tmp_path):
    with uproot.recreate(tmp_path / "samples.root") as out:
        for factor in (3, 1):
            out["top"] = binned(factor * BACKGROUND)
    with uproot.open(tmp_path / "samples.root") as saved:
        converted = {key: item.to_hist() for key, item in saved.items()}
    assert list(channel(background=converted).background) == ["top;2"]
    with pytest.warns(ek.InputWarning, match="top;2 counts as a sample beside top;1"):
        plain = channel(background={key: item.to_numpy() for key, item in converted.items()})
    assert list(plain.background) == ["top;1", "top;2"]


def test_pyroot_titles_orient_and_label_the_response():
    response = to_pyroot(binned(RESPONSE.T, names=["gen_pt", "reco_pt"]))
    found = channel(response=response)
    assert same_model(found, channel())
    assert found.truth.axes[0].label == "gen_pt"


@pytest.mark.parametrize(
    ("message", "source"),
    [
        ("is a null pointer", TObject()),
        ("got a THStack", TObject("THStack")),
        ("got a TH2Poly", TObject("TH2Poly", "TH1")),
        ("is a profile", TObject("TProfile", "TH1")),
        ("is a TEfficiency", TEfficiency(*[to_pyroot(binned(DATA))] * 2)),
    ],
)
def test_other_root_classes_are_refused(message, source):
    with pytest.raises(ek.InputError, match=f"background .*{message}"):
        channel(background=source)
