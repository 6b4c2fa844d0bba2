"""Find a place for a legend where it covers nothing."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import StepPatch

from hist_eikos._types import Array
from hist_eikos.plot._text import points_of, room_in, width_of

# In units of the font size. They are fixed, so that a legend's size is known before it is drawn.
SPACING = {
    "borderaxespad": 0.6,
    "borderpad": 0.3,
    "columnspacing": 1.0,
    "handlelength": 1.6,
    "handletextpad": 0.5,
    "labelspacing": 0.35,
}
_EDGE = SPACING["borderaxespad"] + SPACING["borderpad"]
_HANDLE = SPACING["handlelength"] + SPACING["handletextpad"]
_ROW = 1.15 + SPACING["labelspacing"]
_SIZES = ("small", "x-small", "xx-small")
_MOST_STRETCH = 2.2  # of the y range, before the legend leaves the panel
# The stretch that is worth accepting to avoid one more column, or the next smaller font.
_COLUMN_COST, _SHRINK_COST = 0.08, 0.2


def make_room(ax: Axes, labels: Sequence[str]) -> dict[str, Any]:
    """Raise the y range until a legend fits above what is drawn, and return its options."""
    x, y = _outline(ax).T
    choices = [
        (stretch + _COLUMN_COST * columns + _SHRINK_COST * shrunk, stretch, columns, side, size)
        for shrunk, size in enumerate(_SIZES)
        for columns, width, height in _shapes(ax, labels, points_of(size))
        for side, beneath in (("right", x > 1 - width), ("left", x < width))
        if (stretch := max(1, y[beneath].max(initial=0) / (1 - height))) <= _MOST_STRETCH
    ]
    if choices:
        _, stretch, columns, side, size = min(choices, key=lambda choice: choice[0])
        if stretch > 1 and ax.get_autoscaley_on():
            top = (ax.transScale + ax.transLimits).inverted().transform((0, stretch))[1]
            ax.set_ylim(top=top, auto=True)
        return {"loc": f"upper {side}", "ncols": columns, "fontsize": size}
    columns = math.ceil(sum(map(_lines, labels)) * _ROW * points_of(_SIZES[-1]) / room_in(ax)[1])
    return {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns, "fontsize": _SIZES[-1]}


def _shapes(ax: Axes, labels: Sequence[str], size: float) -> Iterator[tuple[int, float, float]]:
    """Each number of columns that fits, with the legend's width and height in panel units."""
    room = room_in(ax)
    widths = np.array([width_of(label, size) for label in labels])
    lines = np.array([_lines(label) for label in labels])
    for columns in range(1, min(len(labels), 5) + 1):
        text = sum(column.max() for column in np.array_split(widths, columns))
        gaps = 2 * _EDGE + columns * _HANDLE + (columns - 1) * SPACING["columnspacing"]
        width = 1.05 * (text + size * gaps) / room[0]  # the layout may yet narrow the panel
        rows = max(column.sum() for column in np.array_split(lines, columns))
        height = size * (2 * _EDGE + _ROW * rows) / room[1]
        if width <= 1 and height < 0.9:
            yield columns, width, height


def _lines(label: str) -> int:
    return label.count("\n") + 1


def _outline(ax: Axes) -> Array:
    """The corners of all steps, lines and error bars, in panel units."""
    parts: list[Any] = [np.zeros((0, 2))]
    parts += [patch.get_path().vertices for patch in ax.patches if isinstance(patch, StepPatch)]
    parts += [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
    for bars in ax.collections:
        if isinstance(bars, LineCollection):
            parts += [np.reshape(segment, (-1, 2)) for segment in bars.get_segments()]
    ax.get_ylim()  # settles any pending autoscaling
    corners: Array = (ax.transScale + ax.transLimits).transform(np.vstack(parts))
    corners = corners[np.isfinite(corners).all(axis=1)]
    corners[:, 1] = corners[:, 1].clip(max=1)
    return corners
