import numpy as np
import pytest

import hist_eikos as ek


def test_pulls_keeps_the_nuisances_asked_for(result):
    (ax,) = ek.plot.pulls(result, labels=["k", "scale"]).fig.axes
    assert [label.get_text() for label in ax.get_yticklabels()] == ["k", "scale"]
    expected = [result.draws(name).mean() for name in ("k", "scale")]
    np.testing.assert_allclose(ax.containers[-1].lines[0].get_xdata().astype(float), expected)
    with pytest.raises(ek.InputError, match="labels"):
        ek.plot.pulls(result, labels=["scael"])


def test_long_names_do_not_squeeze_a_correlation_matrix(result):
    matrix = result.nuisances.correlation
    names = [f"{name}_of_a_long_calibration_13TeV_2016" for name in matrix["row"].values]
    heights = []
    for source in (matrix, matrix.assign_coords(row=names, column=names)):
        figure = ek.plot.correlation(source).fig
        figure.canvas.draw()
        heights.append(figure.axes[0].bbox.height)
    assert heights[1] > 0.75 * heights[0]


def test_long_names_leave_room_for_the_label_of_free_factors():
    counts, free = ([1000], [0, 1]), ek.FreeNormalization(["background"])
    given = {"background": counts, "systematics": {"free_with_a_very_long_name_13TeV_2016": free}}
    signal = ek.Channel(([2000], [0, 1]), ([[1000]], [0, 1], [0, 1]), **given)
    drawn = ek.plot.pulls(ek.unfold([signal, ek.Channel(counts, **given)], ess=100, seed=1))
    drawn.fig.canvas.draw()
    assert drawn.ax.xaxis.label.get_window_extent().x1 < drawn.fig.bbox.x1


def test_a_source_has_one_colour_in_all_breakdowns(result):
    parts = result.absolute, result.derive(lambda y: y[:, :1])
    whole, first = (
        {label: line.get_edgecolor() for label, line in drawn.artists.items()}
        for drawn in (ek.plot.breakdown(part, by="source") for part in parts)
    )
    assert list(whole) != list(first)
    assert first.items() <= whole.items()
    assert len(set(whole.values())) == len(whole)
