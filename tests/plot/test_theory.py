"""A theory's band, and names that equal another entry of the legend."""

import numpy as np
import pytest

import hist_eikos as ek
from tests.plot.test_bands import ends
from tests.problems import histogram


def entries(drawn):
    return [text.get_text() for text in drawn.ax.get_legend().get_texts()]


def test_the_band_is_scaled_as_the_spectrum(toy, result):
    truth, widths = toy.truth.values(), toy.truth.axes[0].widths
    given = {"theory": {"NLO": toy.truth}, "covariance": {"NLO": np.outer(truth, truth) / 100}}
    band, _ = ek.plot.spectrum(result.absolute, **given).artists["NLO"]
    np.testing.assert_allclose(ends(band), np.outer([0.9, 1.1], truth / widths / 139))
    band, line = ek.plot.spectrum(result.normalized, **given).artists["NLO"]
    np.testing.assert_allclose(ends(band), [line.get_data().values] * 2)
    with pytest.raises(ek.InputError, match="no theory named 'NLO'"):
        ek.plot.spectrum(result.absolute, covariance=given["covariance"])


def test_a_name_takes_no_other_entrys_place():
    counts = histogram([1000.0, 800])
    channel = ek.Channel(
        3 * counts,
        histogram(np.diag(counts.values())),
        background={"Data": counts, "ttbar": counts},
        systematics={"x": ek.Normalization(0.01, group="Total")},
    )
    result = ek.unfold(channel, ess=200, seed=1)
    assert {"Data", "Data (sample)", "ttbar", "ttbar (theory)"} < set(
        entries(ek.plot.prefit(channel, theory={"ttbar": counts}))
    )
    assert {"Total", "Total (group)"} < set(entries(ek.plot.breakdown(result.absolute)))
    drawn = ek.plot.spectrum(result.yields, theory={"Posterior mean": counts})
    assert {"Posterior mean", "Posterior mean (theory)"} < set(entries(drawn))


def test_a_long_label_is_wrapped_inside_the_figure(toy, result):
    label = "Powheg + Pythia 8 ($h_{damp} = 1.5 m_t$, NNPDF3.0, A14), reweighted to NNLO " * 2
    drawn = ek.plot.spectrum(result.absolute, theory={label: toy.truth})
    drawn.fig.draw_without_rendering()
    assert drawn.ax.get_legend().get_window_extent().x1 <= drawn.fig.bbox.x1
    (shown,) = (entry for entry in entries(drawn) if entry.startswith("Powheg"))
    assert shown.split() == label.split()
    assert shown.count("$h_{damp} = 1.5 m_t$") == 2
