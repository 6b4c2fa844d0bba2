"""Draw values along the bins of a histogram."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mplhep
import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from hist_eikos._arguments import one_of
from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.slices import MARK
from hist_eikos.errors import InputError
from hist_eikos.histograms.labels import Variable, variables
from hist_eikos.plot._canvas import ink, marker_size, name_ticks
from hist_eikos.plot._scales import DECADES, mark_outside
from hist_eikos.plot._text import embeddable, from_root_markup, points_of, room_in, width_of

HATCHED = {"facecolor": "none", "edgecolor": "grey", "hatch": "////", "linewidth": 0}
_LEAST_POINTS = 6.0


class Bins:
    """The x axis for some histogram axes. Several axes lie end to end, in C order.

    ``logx`` is the user's argument, and ``measured`` replaces the axes' own variables. ``labels``
    are those of bins that keep their widths.
    """

    def __init__(
        self,
        axes: Sequence[Any],
        logx: bool | None = None,
        measured: Sequence[Variable] | None = None,
        labels: Sequence[str] = (),
    ) -> None:
        self._labels = labels
        measured = measured or shown_variables(axes)
        self.names: list[str] | None = None
        self.label, self.unit = r" $\times$ ".join(v.label for v in measured), ""
        self.edges: Array = np.arange(np.prod([len(axis) for axis in axes]) + 1.0)
        self.is_numbered = False
        if len(axes) == 1 and measured[0].is_category:
            self.names = [str(category) for category in axes[0]]
        elif self.label.startswith(MARK):
            self.is_numbered = True
        elif len(axes) == 1 and np.isfinite(axes[0].edges).all():
            self.edges, self.unit = np.array(axes[0].edges), measured[0].unit
        else:
            self.label, self.is_numbered = f"Bin of {self.label}", True
        self.widths = np.abs(np.diff(self.edges))
        self._logx = one_of(logx, "logx", (True, False, None))
        has_numbers = self.names is None and not self.is_numbered
        if logx and not (has_numbers and 0 <= self.edges[0] < self.edges[-1]):
            raise InputError(
                "logx needs one axis whose edges are finite, rising and not negative. Pass "
                "logx=False."
            )
        self.is_log = has_numbers and _spans_decades(self.edges) if logx is None else bool(logx)

    def mark(self, ax: Axes) -> None:
        """Set the x axis's scale, range, ticks and label."""
        if self.is_log and self.edges[0] == 0:  # the first bin stays linear, so that it is seen
            ax.set_xscale("symlog", linthresh=self.edges[1], linscale=0.3, subs=range(2, 10))
            ticks = LogLocator().tick_values(self.edges[1], self.edges[-1])
            ax.set_xticks([0, *ticks[(ticks >= self.edges[1]) & (ticks <= self.edges[-1])]])
        elif self.is_log:
            ax.set_xscale("log")
            if self.edges[-1] < DECADES * self.edges[0]:
                self._tick_few_decades(ax)
        elif self._logx is not None:
            ax.set_xscale("linear")
        ax.update_datalim(np.column_stack([self.edges, self.edges]), updatey=False)
        for shared in ax.get_shared_x_axes().get_siblings(ax):
            shared.set_xmargin(0)
        if ax.get_autoscalex_on() and (ax.get_xscale() != "log" or ax.dataLim.x0 > 0):
            ax.set_xlim(ax.dataLim.x0, ax.dataLim.x1, auto=True)  # some styles round it outward
        ax.set_xlabel(self.label)
        if self.names is not None:
            name_columns(ax, self.names, points_of(rcParams["xtick.labelsize"]))
        elif self._labels:
            name_ticks(ax.xaxis, self.centres().tolist(), list(self._labels))
        elif ax.get_xscale() == "linear":
            space_numbers(ax, integer=self.is_numbered)

    def centres(self, shift: float = 0) -> Array:
        """The middle of each bin as it is drawn, moved sideways by ``shift`` bin widths."""
        low, high = self.edges[:-1], self.edges[1:]
        linear = low + (0.5 + shift) * (high - low)
        if not self.is_log:
            return linear
        return np.where(low > 0, low ** (0.5 - shift) * high ** (0.5 + shift), linear)

    def outside(self, ax: Axes, values: Array, colour: Any = None, shift: float = 0) -> None:
        """Mark the values beyond the y range."""
        mark_outside(ax, self.centres(shift), values, ink() if colour is None else colour)

    def per_width(self, quantity: str) -> str:
        """The label of a quantity that is divided by the bin widths."""
        if self.is_numbered or self.names is not None:
            return quantity
        unit = f"({self.unit})" if "/" in self.unit else self.unit
        return f"{quantity} / {unit or 'bin width'}"

    def line(self, ax: Axes, values: Array, **style: Any) -> Any:
        """A step line."""
        return self._draw(ax, values, histtype="step", yerr=False, edges=False, **style).stairs

    def treads(self, ax: Axes, values: Array, **style: Any) -> Any:
        """A step line without its vertical parts, which would join lines above each other."""
        return ax.hlines(values, self.edges[:-1], self.edges[1:], **style)

    def band(self, ax: Axes, lower: Array, upper: Array, **style: Any) -> Any:
        """The area between two step lines."""
        half = np.abs(upper - lower) / 2
        style = {"hatch": None, "alpha": 1, "linewidth": 0} | style
        band = self._draw(
            ax, (lower + upper) / 2, histtype="band", yerr=np.array([half, half]), **style
        )
        band.stairs.sticky_edges.y.clear()
        return band.stairs

    def points(
        self, ax: Axes, values: Array, errors: Array | None, shift: float = 0, **style: Any
    ) -> Any:
        """Markers with error bars, moved sideways by ``shift`` bin widths."""
        style = {
            "color": ink(),
            "marker": "o",
            "markersize": marker_size(),
            "linestyle": "none",
            **style,
        }
        return ax.errorbar(self.centres(shift), values, errors, **style)

    def _tick_few_decades(self, ax: Axes) -> None:
        """Matplotlib would label minor ticks here, in a notation too wide for them."""
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(NullFormatter())

    def _draw(self, ax: Axes, values: Array, **options: Any) -> Any:
        rising = slice(None, None, 1 if self.edges[0] < self.edges[-1] else -1)
        if isinstance(options.get("yerr"), np.ndarray):
            options["yerr"] = options["yerr"][:, rising]
        edges = self.edges[rising]
        return mplhep.histplot(values[rising], bins=edges, ax=ax, flow="none", **options)[0]


def shown_variables(axes: Sequence[Any]) -> list[Variable]:
    """The axes' variables, ready to become parts of a label."""

    def shown(text: str) -> str:
        return embeddable(from_root_markup(text))

    return [
        replace(v, label=shown(v.label), name=shown(v.name), unit=shown(v.unit))
        for v in variables(axes)
    ]


def name_columns(ax: Axes, names: Sequence[str], size: float) -> None:
    """Name the unit cells along x: level, else upright, else smaller, else only some."""
    room = 0.9 * room_in(ax)[0] / len(names)  # the layout may yet narrow the panel
    is_upright = max(width_of(name, size) for name in names) + size / 3 > room
    step = 1
    if is_upright:
        size = min(size, max(room / 1.2, _LEAST_POINTS))
        step = math.ceil(1.2 * size / room - 1e-9)
    places = np.arange(0, len(names), step) + 0.5
    name_ticks(ax.xaxis, places, names[::step], fontsize=size, rotation=90 * is_upright)


def space_numbers(ax: Axes, *, integer: bool = False) -> None:
    """Allow no more ticks on a linear x axis than their labels have room for."""
    size = points_of(rcParams["xtick.labelsize"])
    for count in range(9, 0, -1):
        ax.xaxis.set_major_locator(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10], integer=integer))
        ticks = ax.xaxis.get_majorticklocs()
        labels = ax.xaxis.get_major_formatter().format_ticks(list(ticks))
        room = 0.9 * room_in(ax)[0] * (ticks[1] - ticks[0]) / np.ptp(ax.get_xlim())
        if max(width_of(label, size) for label in labels) + size <= room:
            return


def _spans_decades(edges: Array) -> bool:
    """Whether the edges span decades in bins that look more even on a log axis."""
    positive = edges[edges > 0]
    if edges.min() < 0 or len(positive) < 3 or positive[-1] < DECADES * positive[0]:
        return False
    linear, log = np.diff(positive), np.diff(np.log(positive))
    return bool(log.min() / log.sum() > linear.min() / linear.sum())


def flat(histogram: Any) -> tuple[Array, Array]:
    """A histogram's values and errors, in C order."""
    return histogram.values().ravel(), np.sqrt(histogram.variances().ravel())


def over(numerator: Array, denominator: Array) -> Array:
    """A ratio, left undrawn where the denominator is zero."""
    return ratio(numerator * np.sign(denominator), np.abs(denominator), np.nan)
