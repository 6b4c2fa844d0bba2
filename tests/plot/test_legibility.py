"""Labels, legends, ticks and colours."""

from itertools import pairwise

import hist
import matplotlib.pyplot as plt
import mplhep
import numpy as np
import pytest
from matplotlib.colors import to_hex

import hist_eikos as ek
from hist_eikos.plot._bins import shown_variables
from hist_eikos.plot._labels import quantity_label
from hist_eikos.plot._text import typeset
from tests.plot.diagonal import channel, on
from tests.samples import combined

SIGMA = r"$\mathrm{d}\sigma$ / "


@pytest.mark.parametrize(
    ("label", "unit", "expected"),
    [
        ("$p_T$ [GeV]", "fb", "d$p_T$ [fb/GeV]"),
        ("p_{T}^{#mu} (GeV/c)", "pb", r"d$p_{T}^{\mu}$ [pb/(GeV/c)]"),
        ("pT (top)", "fb", "d(pT (top)) [fb]"),
        ("m [GeV]", None, "dm [per GeV]"),
        ("#jets[0]", None, "d#jets[0]"),
        ("cost in $", None, r"d(cost in \$)"),
        ("Axis 0", None, "dx"),
    ],
)
def test_the_y_label_names_the_variable_and_its_unit(label, unit, expected):
    measured = shown_variables([hist.axis.Regular(1, 0, 1, label=label)])
    assert quantity_label("absolute", "events", measured, unit) == SIGMA + expected


def test_panels_say_what_they_show(toy, result):
    drawn = ek.plot.spectrum(result.normalized, theory={"MC": toy.truth}, unit="fb")
    assert drawn.ax.get_ylabel() == r"$(1/\sigma)\;\mathrm{d}\sigma$ / dx"
    assert drawn.axes[1].get_ylabel() == "Theory /\nunfolded"
    drawn = ek.plot.prefit(channel([50, 60], [0, 1, 3], label="m [GeV]"))
    assert (drawn.ax.get_ylabel(), drawn.axes[1].get_xlabel()) == ("Events / GeV", "m [GeV]")
    ax = ek.plot.migration(channel([50, 60])).ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Reco: x", "Truth: x")


@pytest.mark.parametrize(("count", "style"), [(10, "default"), (10, "ATLAS"), (45, "CMS")])
def test_many_backgrounds_differ_and_lie_clear_of_the_legend(count, style):
    samples = {f"sample {at}": on(range(3), [100, 100]) for at in range(count)}
    top = 100 * count + 500
    with plt.style.context(getattr(mplhep.style, style, style)):
        drawn = ek.plot.prefit(channel([500, 500], data=[top, top], background=samples))
        drawn.fig.draw_without_rendering()
    colours = {to_hex(drawn.artists[name].get_facecolor()) for name in (*samples, "signal")}
    assert len(colours) == count + 1
    box = drawn.ax.get_legend().get_window_extent()
    left, bottom = drawn.ax.transData.inverted().transform(box.p0)
    assert bottom > top + np.sqrt(top) or left >= 2
    assert drawn.fig.bbox.contains(*box.p1)


@pytest.mark.parametrize(
    ("draw", "axis"),
    [
        (ek.plot.migration, hist.axis.Regular(41, -1234.5, 7890.1)),
        (ek.plot.prefit, hist.axis.Regular(4, -90_000, 90_000)),
        (ek.plot.prefit, hist.axis.StrCategory([f"region {at}" for at in range(40)])),
    ],
    ids=["edges", "numbers", "names"],
)
def test_tick_labels_do_not_overlap(draw, axis):
    counts = np.full(len(axis), 100.0)
    response = hist.Hist(axis, axis, data=np.diag(counts))
    with plt.style.context(mplhep.style.CMS):
        drawn = draw(ek.Channel(hist.Hist(axis, data=counts), response, reco_axes=0))
        drawn.fig.draw_without_rendering()
        boxes = [label.get_window_extent() for label in drawn.axes[-1].get_xticklabels()]
    assert len(boxes) >= 3
    assert not any(first.overlaps(second) for first, second in pairwise(boxes))


@pytest.mark.parametrize("first", [1, 1e4], ids=["all small", "one large"])
def test_small_shares_of_a_migration_have_colour(first):
    edges, response = np.arange(31.0), np.full((30, 30), 10.0) + 5 * np.eye(30)
    response[0, 0] *= first
    inputs = ek.Channel((response.sum(axis=1), edges), (response, edges, edges))
    mesh = ek.plot.migration(inputs).artists["matrix"]
    assert mesh.norm(mesh.get_array()[15, 15]) > 0.2


@pytest.mark.parametrize(
    ("text", "literal", "expected"),
    [
        ("68% of $p_T$ & W_b", False, r"68\% of $p_T$ \& W\_b"),
        (r"\textsc{Herwig}, 5\% in $\pt$", False, r"\textsc{Herwig}, 5\% in $\pt$"),
        ("JET_$a_{", False, r"JET\_\$a\_\{"),
        (r"$a$\b", True, r"\$a\$\textbackslash{}b"),
    ],
)
def test_tex_gets_text_that_it_can_set(text, literal, expected):
    with plt.rc_context({"text.usetex": True}):
        assert typeset(text, literal=literal)[0] == expected
        assert typeset(expected)[0] == expected
        assert typeset("µ→τ")[1]["usetex"] is False


def test_a_free_factor_is_told_from_the_pulls():
    result = combined()
    for drawn in (ek.plot.pulls(result), ek.plot.ranking(result["p/T"])):
        (x,), (row,) = drawn.artists["Free factor"].get_data()
        assert x == pytest.approx(result.draws("norm").mean())
        assert drawn.ax.get_yticklabels()[int(row)].get_text() == "norm"
