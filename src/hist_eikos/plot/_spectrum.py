"""The unfolded spectrum with its bands."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import FigureBase

from hist_eikos._types import Array, Histogram
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.plot._bins import Bins, over
from hist_eikos.plot._canvas import (
    COLOURS,
    LINES,
    Drawn,
    drawn,
    expect,
    figure,
    legend,
    panel,
    ratio_panel,
)
from hist_eikos.results.spectrum import ONE_SIGMA, Spectrum

_Y_LABELS = {
    "yields": "Unfolded events",
    "absolute": r"$\mathrm{d}\sigma\,/\,\mathrm{d}x$",
    "normalized": r"$(1/\sigma)\;\mathrm{d}\sigma\,/\,\mathrm{d}x$",
    "prediction": "Predicted events",
    "nuisances": "Posterior",
}


def spectrum(
    spectrum: Spectrum,
    *,
    theory: Mapping[str, Histogram] | None = None,
    levels: float | Sequence[float] = (ONE_SIGMA, 0.95),
    ratio: bool = True,
    along: str | int = 0,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The posterior mean and credible bands, with theory curves and their ratio to it.

    Args:
        spectrum: Such as ``result.absolute``. With several axes it is drawn in slices, one panel
            for each bin of the other axes; that needs ``fig`` rather than ``ax``.
        theory: Truth-level histograms of yields by label. They are scaled as the spectrum is.
        levels: The probability in each band.
        ratio: Whether to add the ratio panel.
        along: The name or position of the axis to draw along.
        ax: The panel to draw in; the ratio takes its lower part.
        fig: The figure to draw in.
    """
    expect(spectrum, "spectrum", Spectrum)
    expect({} if theory is None else theory, "theory", dict, Mapping)
    if not spectrum.draws.size:
        raise InputError("spectrum has no bins to draw: the fit has no nuisances.")
    histogram = spectrum.hist
    names = [axis.name for axis in histogram.axes]
    if along not in (*filter(None, names), *range(len(names))):
        raise unknown_name("along", "axis", along, filter(None, names))
    position = names.index(along) if isinstance(along, str) else along
    others = [axis for at, axis in enumerate(histogram.axes) if at != position]
    if others and ax is not None:
        raise InputError("ax cannot hold the slices of several axes. Give fig, or project first.")

    def slices(source: Any) -> Array:
        result: Array = np.moveaxis(source.values(), position, -1).reshape(
            -1, histogram.shape[position]
        )
        return result

    mean = slices(histogram)
    bands = {
        level: [slices(end) for end in spectrum.band(level)]
        for level in sorted(np.ravel(levels).tolist(), reverse=True)
    }
    curves = {str(label): slices(spectrum.scale(truth)) for label, truth in (theory or {}).items()}
    columns = min(len(mean), max(3, math.ceil(len(mean) ** 0.5))) if len(mean) != 4 else 2
    rows, scale = math.ceil(len(mean) / columns), 0.85 if others else 1
    canvas = None if ax is not None else figure(fig, scale * columns, scale * rows)
    bins, axes, artists = Bins([histogram.axes[position]]), [], []
    for index, cell in enumerate(np.ndindex(*map(len, others))):
        main = panel(ax, fig) if canvas is None else canvas.add_subplot(rows, columns, index + 1)
        panels = [main, ratio_panel(main)] if ratio and spectrum.quantity != "nuisances" else [main]
        for target, unit in zip(panels, (np.ones_like(mean[index]), mean[index]), strict=False):
            ends = {k: [over(end[index], unit) for end in pair] for k, pair in bands.items()}
            lines = {label: over(curve[index], unit) for label, curve in curves.items()}
            artists.append(_draw(target, bins, over(mean[index], unit), ends, lines))
        main.set_ylabel(_y_label(spectrum.quantity, histogram))
        if others:
            main.set_title(", ".join(map(_bin_title, others, cell)), fontsize="small")
        for lower in panels[1:]:
            lower.set_ylabel("Ratio")
        bins.mark(panels[-1])
        axes += panels
    legend(axes[0], dict(reversed(artists[0].items())))
    return drawn(axes, artists[0])


def _draw(
    ax: Axes,
    bins: Bins,
    mean: Array,
    bands: Mapping[float, list[Array]],
    curves: Mapping[str, Array],
) -> dict[str, Any]:
    artists = {}
    for at, (label, values) in reversed(list(enumerate(curves.items()))):
        style = {"color": COLOURS[1 + at % (len(COLOURS) - 1)], "linestyle": LINES[at % len(LINES)]}
        artists[label] = bins.line(ax, values, linewidth=1.5, zorder=2, **style)
    for at, (level, (lower, upper)) in enumerate(bands.items()):
        colour = 1 - (1 - np.array(to_rgb(COLOURS[0]))) * 0.65 * (at + 1) / len(bands)
        artists[f"{level:.0%} credible"] = bins.band(
            ax, lower, upper, facecolor=tuple(colour), zorder=0.5
        )
    artists["Posterior mean"] = bins.points(ax, mean, None, zorder=3)
    return artists


def _y_label(quantity: str, histogram: Any) -> str:
    if histogram.ndim > 1 and quantity in ("absolute", "normalized"):
        derivative = rf"\mathrm{{d}}^{histogram.ndim}\sigma\,/\,\mathrm{{d}}^{histogram.ndim}x"
        return f"${derivative}$" if quantity == "absolute" else rf"$(1/\sigma)\;{derivative}$"
    return _Y_LABELS[quantity]


def _bin_title(axis: Any, index: int) -> str:
    cell, label = axis[index], axis.label or "x"
    return (
        f"{cell[0]:g} ≤ {label} < {cell[1]:g}" if isinstance(cell, tuple) else f"{label} = {cell}"
    )
