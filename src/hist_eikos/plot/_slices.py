"""A spectrum as rows along one axis, and how one such row is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hist_eikos._types import Array, Histogram, Indices, Mask
from hist_eikos.bins.grid import Grid
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.open_bins import closed, is_open
from hist_eikos.plot._bins import Bins, over, shown_variables
from hist_eikos.plot._canvas import COLOURS, LINES, apart, colour_at, tint
from hist_eikos.plot._labels import bin_title
from hist_eikos.plot._scales import Range, range_around_one
from hist_eikos.results.spectrum import ONE_SIGMA, Spectrum, grid_of, held_of
from hist_eikos.results.theory import theory_shifts

STATISTICAL, MEAN, HELD = "Statistical", "Posterior mean", "Held, not measured"


@dataclass(frozen=True)
class Slice:
    """The values along one axis, in one bin of the others. A band is a lower and an upper row."""

    title: str
    axis: Axis
    mean: Array
    bands: Mapping[str, Array]
    curves: Mapping[str, Array]
    spreads: Mapping[str, Array]  # the bands of those curves that have one
    is_held: Mask

    def divided(self, divisor: Array) -> "Slice":
        """All of it over one row."""
        bands, curves, spreads = (
            {label: over(rows, divisor) for label, rows in part.items()}
            for part in (self.bands, self.curves, self.spreads)
        )
        return Slice(
            self.title, self.axis, over(self.mean, divisor), bands, curves, spreads, self.is_held
        )

    def heights(self) -> Array:
        """What the y range should hold: the mean, and the curves where that is measured."""
        return np.array([self.mean, *self.curves.values()])[:, self.mean != 0].ravel()


def slices_of(
    spectrum: Spectrum,
    position: int,
    levels: Sequence[float],
    theory: Mapping[str, Histogram],
    covariance: Mapping[str, Histogram],
    statistical: bool,
) -> list[Slice]:
    """The slices along the variable at ``position``. Their bands come widest first."""

    def band(level: float) -> Array:
        return np.array([end.values().ravel() for end in spectrum.band(level)])

    mean = spectrum.hist.values().ravel()
    bands = {f"{level:.0%} credible": band(level) for level in sorted(levels, reverse=True)}
    if statistical:
        error = spectrum.impacts().sel(source="data").values
        # A skewed posterior, as near zero, reaches less far on one side than its error says.
        bands[STATISTICAL] = np.clip([mean - error, mean + error], *band(ONE_SIGMA))
    rows_of_bins = _rows(grid_of(spectrum), position)
    taken = [MEAN, HELD, *bands, *(title for title, _, _ in rows_of_bins)]
    curves, spreads = {}, {}
    for label, (name, truth) in zip(apart(theory, taken, "theory"), theory.items(), strict=True):
        curves[label] = spectrum.scale(truth).values().ravel()
        if name in covariance:
            shifts = theory_shifts(spectrum.scale, truth, covariance[name], f"covariance[{name!r}]")
            spreads[label] = curves[label] + np.outer([-1, 1], np.linalg.norm(shifts, axis=0))
    parts, is_held = [], held_of(spectrum).wholly
    for title, axis, bins in rows_of_bins:
        # An infinite bin has no value per width.
        if spectrum.quantity in ("absolute", "normalized") and closed(axis) != axis:
            axis, bins = closed(axis), bins[~is_open(axis)]
        own = [{k: rows[..., bins] for k, rows in p.items()} for p in (bands, curves, spreads)]
        parts.append(Slice(title, axis, mean[bins], own[0], own[1], own[2], is_held[bins]))
    return parts


def _rows(grid: Grid, position: int) -> list[tuple[str, Axis, Indices]]:
    """Each slice's title, its axis, and its bins among all."""
    shown = [axis.to_hist() for axis in grid.variables]
    cells = [
        [bin_title(variable, cell) for cell in shown[at]]
        for at, variable in enumerate(shown_variables(shown))
        if at != position
    ]
    lines = zip(map(", ".join, product(*cells)), grid.lines(position), strict=True)
    return [(title, line.axis, line.bins) for title, line in lines]


def draw_slice(
    ax: Axes, bins: Bins, part: Slice, *, risers: bool = True, **marker: Any
) -> dict[str, Any]:
    """The curves, the bands and the mean, in the reverse order of the legend."""
    artists = {}
    for at, (label, values) in reversed(list(enumerate(part.curves.items()))):
        style = {"color": colour_at(1 + at), "linestyle": LINES[at % len(LINES)]}
        draw = bins.line if risers else bins.treads
        artists[label] = draw(ax, values, linewidth=1.5, zorder=2, **style)
        if label in part.spreads:
            shade = {"facecolor": style["color"], "alpha": 0.3, "zorder": 1}
            artists[label] = (bins.band(ax, *part.spreads[label], **shade), artists[label])
    darkest = 0.95 if STATISTICAL in part.bands else 0.65
    for at, (label, (lower, upper)) in enumerate(part.bands.items()):
        colour = tint(ax, COLOURS[0], darkest * (at + 1) / len(part.bands))
        artists[label] = bins.band(ax, lower, upper, facecolor=colour, zorder=0.5)
    if part.is_held.any():
        held = np.where(part.is_held, part.mean, np.nan)
        artists[HELD] = bins.points(ax, held, None, zorder=3, marker="x", color="grey")
    fitted = np.where(part.is_held, np.nan, part.mean)
    artists[MEAN] = bins.points(ax, fitted, None, zorder=3, **marker)
    return artists


def mark_beyond(ax: Axes, bins: Bins, part: Slice) -> None:
    """Mark the means and curves that the y range leaves out, side by side within a bin."""
    bins.outside(ax, np.where(part.mean == 0, np.nan, part.mean))
    for at, values in enumerate(part.curves.values()):
        shift = (at + 1) / (len(part.curves) + 1) - 0.5
        bins.outside(ax, values, colour_at(1 + at), shift)


def draw_ratio(ax: Axes, bins: Bins, part: Slice, limits: Range | None, **marker: Any) -> None:
    """A slice over its own mean."""
    ratio = part.divided(part.mean)
    draw_slice(ax, bins, ratio, **marker)
    bands = [*ratio.bands.values(), *ratio.spreads.values()]
    ends = [ratio.mean, *(end for band in bands for end in band)]
    ax.set_ylim(limits or range_around_one(list(ratio.curves.values()), ends))
    mark_beyond(ax, bins, ratio)
