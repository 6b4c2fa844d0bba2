"""Migration and correlation matrices."""

import math
import re
from collections.abc import Sequence
from typing import Any

import mplhep
import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import FigureBase

from hist_eikos._types import Array
from hist_eikos.channel.channel import Channel
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.plot._bins import Bins, name_columns
from hist_eikos.plot._canvas import Drawn, drawn, expect, name_ticks, panel
from hist_eikos.plot._text import points_of, retypeset, room_in, shrink_to, width_of
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import Spectrum

_MOST_NUMBERED = 16
_MOST_TICKS = 60
_USUAL_NAME = 14  # characters
_LUMINANCE = (0.299, 0.587, 0.114)  # of red, green and blue
_NAMES_A_LEVEL = {
    "Reco": re.compile("reco|detector.level", re.IGNORECASE),
    "Truth": re.compile("truth|(particle|parton).level", re.IGNORECASE),
}


def migration(channel: Channel, *, ax: Axes | None = None, fig: FigureBase | None = None) -> Drawn:
    """The migration matrix in percent, with one cell per bin. Each truth row adds up to 100.

    The colours end at the largest share, and follow its square root if most rows stay far below.
    """
    expect(channel, "channel", Channel)
    reco, truth = Bins(channel.data.axes), Bins(channel.truth.axes)
    values = 100 * channel.migration.values().reshape(len(reco.widths), len(truth.widths))
    ax = panel(ax, fig, 1.15)
    peaks = values.max(axis=0)
    is_faint = np.median(peaks[peaks > 0]) < peaks.max() / 3
    norm = PowerNorm(0.5, 0, peaks.max()) if is_faint else Normalize(0, peaks.max())
    artists = _cells(
        ax, values, "Share of the truth bin [%]", "{:.0f}", 0.5, cmap="Blues", norm=norm
    )
    for axis, bins, level in ((ax.xaxis, reco, "Reco"), (ax.yaxis, truth, "Truth")):
        axis.set_label_text(
            bins.label if _NAMES_A_LEVEL[level].search(bins.label) else f"{level}: {bins.label}"
        )
        if bins.names is None:
            _name_edges(ax, axis, bins.edges)
        else:
            _name_cells(ax, axis, bins.names)
    return drawn([ax], artists)


def correlation(
    source: Result | Spectrum | xr.DataArray,
    *,
    labels: Sequence[str | int] | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """A correlation matrix.

    Args:
        source: A spectrum, such as ``result.normalized`` or ``result.nuisances``; a whole result;
            or the ``correlation`` of either.
        labels: The rows and columns to keep.
        ax: The panel to draw in.
        fig: The figure to draw in.
    """
    expect(source, "source", Result, Spectrum, xr.DataArray)
    matrix = source if isinstance(source, xr.DataArray) else source.correlation
    if (
        matrix.dims != ("row", "column")
        or not matrix.size
        or np.abs(matrix.values).max() > 1 + 1e-9
    ):
        raise InputError(
            "source must hold correlations, with dims row and column, and not be empty."
        )
    labels = [] if labels is None else np.ravel(np.array(labels, dtype=object)).tolist()
    for label in labels:
        if label not in matrix["row"].values.tolist():
            raise unknown_name("labels", "row", label, map(str, matrix["row"].values))
    if labels:
        matrix = matrix.sel(row=list(labels), column=list(labels))
    size = float(np.clip(len(matrix) / 20, 1, 2))
    # Long names get room of their own, or they would squeeze the cells.
    beyond = max(len(str(label)) for label in matrix["row"].values) - _USUAL_NAME
    margins = (
        max(beyond, 0) * 0.5 * rcParams["font.size"] / 72 / np.array(rcParams["figure.figsize"])
    )
    ax = panel(ax, fig, *(1.15 * size + margins.clip(max=1)))
    artists = _cells(
        ax,
        matrix.values.T,
        "Correlation",
        "{:.2f}",
        0,
        cmap="RdBu_r",
        norm=Normalize(-1, 1),
        share=1 / (1 + 1.5 * margins[0] / size),
    )
    for axis, dim in ((ax.xaxis, "column"), (ax.yaxis, "row")):
        _name_cells(ax, axis, [str(label) for label in matrix[dim].values])
        if matrix[dim].dtype.kind == "i":
            axis.set_label_text(
                f"Bin of {Bins(source.hist.axes).label.removeprefix('Bin of ')}"
                if isinstance(source, Spectrum)
                else "Bin"
            )
    return drawn([ax], artists)


def _cells(
    ax: Axes,
    values: Array,
    title: str,
    form: str,
    least: float,
    *,
    cmap: str,
    norm: Normalize,
    share: float = 1,
) -> dict[str, Any]:
    """Colour a matrix indexed (x, y), and write its values if there is room.

    ``share`` is how much of the panel's width its labels will leave.
    """
    edges = [np.arange(size + 1) for size in values.shape]
    if ax.figure.canvas.manager is None:  # hist2dplot works only on pyplot's figures
        mesh = ax.pcolormesh(*edges, values.T, cmap=cmap)
    else:
        mesh = mplhep.hist2dplot(values, *edges, ax=ax, cbar=False, flow=None, cmap=cmap).pcolormesh
    mesh.set_norm(norm)
    if max(values.shape) <= _MOST_NUMBERED:
        size = _fitting_size(ax, values.shape[0] * (3.9 if norm.vmin else 2.6) / share)
        for (x, y), value in np.ndenumerate(values):
            if abs(value) >= least:
                is_dark = np.dot(mesh.get_cmap()(norm(value))[:3], _LUMINANCE) < 0.5
                colour = "white" if is_dark else "black"
                text = form.format(round(value, 2) + 0.0)
                ax.text(
                    x + 0.5, y + 0.5, text, ha="center", va="center", fontsize=size, color=colour
                )
    ax.tick_params(length=0)
    bar = ax.figure.colorbar(mesh, ax=ax, label=title)
    shrink_to(bar.ax.yaxis.label, room_in(ax)[1])
    retypeset([bar.ax.yaxis.label])
    return {"matrix": mesh, "colorbar": bar}


def _fitting_size(ax: Axes, characters: float) -> float:
    """The font size at which so many ems span the panel, but no more than the style's."""
    points = 72 * min(ax.bbox.width, 1.3 * ax.bbox.height) / ax.figure.dpi
    return float(min(points / characters, ax.xaxis.label.get_fontsize()))


def _name_cells(ax: Axes, axis: Axis, names: list[str]) -> None:
    step = math.ceil(len(names) / _MOST_TICKS)
    shown = names[::step]
    size = _fitting_size(ax, max(2.2 * len(shown), 30))
    if axis is ax.xaxis:
        name_columns(ax, names, size)
    else:
        name_ticks(axis, np.arange(0, len(names), step) + 0.5, shown, fontsize=size)


def _name_edges(ax: Axes, axis: Axis, edges: Array) -> None:
    """Label as many edges as have room, each to a hundredth of its bins' widths."""
    widths = np.abs(np.diff(edges))
    nearest = np.minimum(np.append(widths, np.inf), np.append(np.inf, widths))
    digits = (2 - np.floor(np.log10(nearest))).clip(0).astype(int)
    names = [f"{round(edge, count) + 0:.12g}" for edge, count in zip(edges, digits, strict=True)]
    if axis is ax.xaxis:
        size = points_of(rcParams["xtick.labelsize"])
        need, room = max(width_of(name, size) for name in names) + size, room_in(ax)[0]
    else:
        need, room = 2 * points_of(rcParams["ytick.labelsize"]), room_in(ax)[1]
    step = math.ceil(need * (len(edges) - 1) / room)
    name_ticks(axis, range(0, len(edges), step), names[::step])
