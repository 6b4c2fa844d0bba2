"""Scales, ranges, and the marks for what lies beyond them."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

import hist_eikos as ek
from hist_eikos.plot._scales import range_around_one, wants_log_y
from tests.plot.diagonal import channel, fit, marked, on

EDGES = np.geomspace(10, 1e4, 4)
NEARLY_EMPTY = [1e5, 8e4, 6e4, 1e3]


@pytest.fixture(scope="module")
def falling():
    return fit([1e8, 1e5, 100], EDGES)


@pytest.fixture(scope="module")
def nearly_empty():
    return fit(NEARLY_EMPTY, data=[1.1e5, 8e4, 6e4, 0])


def scales(drawn):
    return drawn.ax.get_xscale(), drawn.ax.get_yscale()


@pytest.mark.parametrize(
    "draw",
    [
        lambda result, **options: ek.plot.spectrum(result.absolute, **options),
        lambda result, **options: ek.plot.prefit(result.channels[0], **options),
        lambda result, **options: ek.plot.comparison({"fit": result}, **options),
        ek.plot.postfit,
    ],
    ids=["spectrum", "prefit", "comparison", "postfit"],
)
def test_decades_get_log_axes_unless_told_otherwise(draw, falling):
    drawn = draw(falling)
    assert scales(drawn) == ("log", "log")
    np.testing.assert_allclose(drawn.ax.get_xlim(), (10, 1e4))
    assert 1e-3 < drawn.ax.get_ylim()[0] < 100 / 9000 < 1e8 / 90 < drawn.ax.get_ylim()[1] < 1e10
    drawn = draw(falling, logx=False, logy=False, ratio_range=(0.7, 1.4))
    assert scales(drawn) == ("linear", "linear")
    assert drawn.axes[1].get_ylim() == (0.7, 1.4)


def test_points_sit_in_the_middle_of_log_bins(falling):
    points = ek.plot.spectrum(falling.absolute).artists["Posterior mean"][0]
    np.testing.assert_allclose(points.get_xdata(), 10 ** np.array([1.5, 2.5, 3.5]))


@pytest.mark.parametrize(
    ("edges", "scale"),
    [([1, 400, 800, 1200], "linear"), ([0, 10, 100, 1000], "symlog"), ([-1, 1, 30, 900], "linear")],
)
def test_no_bin_is_lost_to_a_log_x_axis(edges, scale):
    ax = ek.plot.prefit(channel([50, 60, 70], edges)).ax
    assert (ax.get_xscale(), ax.get_xlim()) == (scale, (edges[0], edges[-1]))


def test_only_a_negative_value_that_would_be_seen_keeps_y_linear():
    assert wants_log_y(None, np.array([1e6, 10, -3]), None)
    assert not wants_log_y(None, np.array([1e6, 10, -1e5]), None)
    assert not wants_log_y(None, np.array([50, 10, 0]), None)


def test_a_negative_value_is_marked_on_a_log_axis_and_in_the_ratio():
    edges, response = np.arange(3.0), [[700, 300], [300, 700]]
    estimate = ek.invert(ek.Channel(([900, 100], edges), (np.array(response), edges, edges)))
    np.testing.assert_allclose(estimate.hist.values(), [1500, -500])
    flat = ek.invert(channel([1000, 1000]))
    drawn = ek.plot.comparison({"negative": estimate, "flat": flat}, logy=True)
    assert drawn.ax.get_ylim()[0] > 0
    assert marked(drawn.ax, "v") == [1.5]
    ratio = drawn.axes[1].containers[0]
    np.testing.assert_allclose(ratio[0].get_ydata(), [2 / 3, -2])
    (low, high) = ratio[2][0].get_segments()[1][:, 1]
    assert high - low == pytest.approx(2 * np.sqrt(1000) / 500)


def test_a_nearly_empty_bin_is_marked_and_does_not_set_the_range(nearly_empty):
    theory = {"MC": on(range(5), NEARLY_EMPTY)}
    lower = ek.plot.spectrum(nearly_empty.absolute, theory=theory).axes[1]
    assert 0.8 < lower.get_ylim()[0] < 1 / 1.1 < 1 < lower.get_ylim()[1] < 1.2
    assert marked(lower, "^") == [3.5]
    lower.set_ylim(0.95, 1e4)
    assert (marked(lower, "^"), marked(lower, "v")) == ([], [0.5])
    simulation = ek.invert(channel(NEARLY_EMPTY))
    lower = ek.plot.comparison({"fit": nearly_empty, "MC": simulation}).axes[1]
    assert lower.get_ylim()[1] < 1.2
    assert marked(lower, "^") == [3.5]


@pytest.mark.parametrize(("count", "marker"), [(5, "^"), (0, "v")])
def test_data_where_next_to_nothing_is_predicted_are_marked(count, marker):
    edges = np.arange(6.0)
    region = channel([900, 900, 900, 0.01, 900], edges, data=[930, 880, 900, count, 900])
    lower = ek.plot.prefit(region).axes[1]
    assert lower.get_ylim()[1] < 1.2
    assert marked(lower, marker) == [3.5]


def test_a_ratio_that_is_far_off_everywhere_is_shown():
    low, high = range_around_one([np.array([2.8, 3.0, 3.1])], [np.ones(3)])
    assert low < 1 < 3.1 < high < 4


def test_the_callers_log_axis_and_limits_are_kept(falling):
    ax = Figure().add_subplot(yscale="log", ylim=(0.5, 7))
    ek.plot.spectrum(falling.absolute, ax=ax)
    assert (ax.get_yscale(), ax.get_ylim()) == ("log", (0.5, 7))


@pytest.mark.parametrize(
    "options",
    [
        {"logx": "yes"},
        {"logy": 10},
        {"ratio_range": (2, 1)},
        {"ratio_range": 0.5},
        {"ratio_range": (0, np.inf)},
        {"unit": 5},
        {"slices": "stacked"},
        {"statistical": "data"},
    ],
    ids=str,
)
def test_a_bad_option_is_named(falling, options):
    with pytest.raises(ek.InputError, match=f"^{next(iter(options))} must"):
        ek.plot.spectrum(falling.absolute, **options)


def test_negative_edges_cannot_be_logarithmic():
    with pytest.raises(ek.InputError, match="logx=False"):
        ek.plot.prefit(channel([50, 60], [-1, 0, 1]), logx=True)


def test_an_empty_slice_does_not_break_log_panels():
    edges, counts = np.arange(3.0), np.array([[1e6, 0], [100, 0]])
    response = (np.diag(counts.ravel()).reshape(2, 2, 2, 2), *[edges] * 4)
    with warnings.catch_warnings(action="ignore", category=ek.EikosWarning):
        result = ek.unfold((counts, edges, edges), response, mc_stat=False, ess=200, seed=1)
    drawn = ek.plot.spectrum(result.yields)
    assert [ax.get_yscale() for ax in drawn.axes[::2]] == ["log", "linear"]
    assert ek.plot.spectrum(result.yields, slices="scaled").ax.get_ylim()[0] > 1


def test_the_breakdown_marks_a_bin_that_would_flatten_the_rest(nearly_empty):
    ax = ek.plot.breakdown(nearly_empty.yields).ax
    assert 100 / np.sqrt(6e4) < ax.get_ylim()[1] < 1
    assert marked(ax, "^") == [3.5]


def test_shifts_of_one_sign_leave_room_for_the_legend():
    edges = [0, 1, 2]
    lower = ek.Systematic(([90.5, 92], edges), ([99, 98.5], edges), smooth=False, symmetrize=False)
    response = (np.diag([100.5, 100.5]), edges, edges)
    channel = ek.Channel(([100, 100], edges), response, systematics={"lower": lower})
    ax = ek.plot.variation(channel, "lower").ax
    assert ax.get_ylim()[1] > 2
    assert ax.get_xlim() == (0, 2)
