"""Figures, panels, colours and legends."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.ticker import MaxNLocator, NullLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from hist_eikos.errors import InputError
from hist_eikos.plot._legend import SPACING, make_room
from hist_eikos.plot._text import retypeset, room_in, shrink_to, typeset, wrapped

# The colour-blind-safe cycle of M. Petroff (arXiv:2107.02270), as ATLAS and CMS recommend,
# and a green and a pink for the tallest stacks.
COLOURS = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#94a4a2"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#92dadd"),
    *("#2e7d4f", "#f29bd0"),
)
LINES = ("-", "--", "-.", ":")
MARKERS = "osv^D<>P"
_LEGEND_LETTERS = 50  # in a line, which then fits a panel of the usual size


@dataclass(frozen=True)
class Drawn:
    """What a plot function drew.

    Attributes:
        fig: The figure.
        axes: All panels, the main one first. A ratio panel follows its main panel.
        artists: The main panel's artists, by legend label or role.
    """

    fig: Any
    axes: tuple[Axes, ...]
    artists: dict[str, Any]

    @property
    def ax(self) -> Axes:
        """The main panel."""
        return self.axes[0]


def drawn(axes: Sequence[Axes], artists: Mapping[str, Any]) -> Drawn:
    """Wrap up, once the labels fit and none can crash the renderer."""
    for ax in axes:
        for axis, room in zip((ax.xaxis, ax.yaxis), room_in(ax), strict=True):
            shrink_to(axis.label, room)
        retypeset([ax.xaxis.label, ax.yaxis.label, ax.title])
    return Drawn(axes[0].figure, tuple(axes), dict(artists))


def ink() -> Any:
    """The style's colour for points and lines that would be black on paper."""
    return plt.rcParams["text.color"]


def marker_size() -> float:
    """The size of a point, which grows with the style's font."""
    return float(max(4, 0.27 * plt.rcParams["font.size"]))


def colour_at(index: int) -> Any:
    """A colour that no other index has: after the cycle come its paler and darker shades."""
    lap, at = divmod(index, len(COLOURS))
    if not lap:
        return COLOURS[at]
    return _mixed(COLOURS[at], "white" if lap % 2 else "black", 0.5 ** (1 / ((lap + 1) // 2)))


def tint(ax: Axes, colour: Any, strength: float) -> Any:
    """An opaque colour between the panel's background, at 0, and ``colour``, at 1."""
    behind = (ax.get_facecolor(), plt.rcParams["figure.facecolor"])
    background = next((shade for shade in behind if to_rgba(shade)[3]), "white")
    return _mixed(colour, background, strength)


def _mixed(colour: Any, other: Any, share: float) -> Any:
    return tuple(share * np.array(to_rgb(colour)) + (1 - share) * np.array(to_rgb(other)))


class SelfSizing(Figure):
    """A figure outside pyplot, which takes the size that a new one would have."""


def figure(fig: FigureBase | None, width: float = 1, height: float = 1) -> FigureBase:
    """The given figure, or a new one of this size relative to the style's."""
    usual = plt.rcParams["figure.figsize"]
    if isinstance(fig, SelfSizing):
        fig.set_size_inches(width * usual[0], height * usual[1])
    if fig is not None:
        expect(fig, "fig", Figure, SubFigure)
        return fig
    return plt.figure(figsize=(width * usual[0], height * usual[1]), layout="constrained")


def panel(ax: Axes | None, fig: FigureBase | None, width: float = 1, height: float = 1) -> Axes:
    """The given panel, or a new one."""
    if ax is None:
        return figure(fig, width, height).add_subplot()
    expect(ax, "ax", Axes)
    if fig is not None and ax.figure is not fig:
        raise InputError("ax does not belong to fig. Give only one of them.")
    return ax


def ratio_panel(ax: Axes) -> Axes:
    """Give the lower part of a panel to a second one, which shares its x axis."""
    return ratio_panels(ax, 1)[0]


def ratio_panels(ax: Axes, count: int) -> list[Axes]:
    """The same for several, from the top down."""
    height = 1 / 3 if count == 1 else 1 / 5
    panels: list[Axes]
    if (cell := ax.get_subplotspec()) is None:
        divider = make_axes_locatable(ax)
        panels = [
            divider.append_axes("bottom", f"{height:.0%}", pad=0.1, sharex=ax) for _ in range(count)
        ]
    else:
        grid = cell.subgridspec(1 + count, 1, height_ratios=[1, *[height] * count], hspace=0.04)
        ax.set_subplotspec(grid[0])
        panels = [ax.figure.add_subplot(grid[1 + at], sharex=ax) for at in range(count)]
    for upper, lower in zip([ax, *panels], panels, strict=False):
        upper.tick_params(labelbottom=False)
        lower.axhline(1, color="grey", linewidth=0.8)
        lower.yaxis.set_major_locator(MaxNLocator(4 if count == 1 else 3, steps=[1, 2, 5, 10]))
        lower.ticklabel_format(axis="y", useOffset=False)
    return panels


def legend(ax: Axes, handles: Mapping[str, Any], **options: Any) -> None:
    """A legend, which shows labels that start with an underscore too.

    Without a ``loc`` it makes room for itself, so it comes after the scales and ranges.
    """
    labels = [wrapped(label, _LEGEND_LETTERS) for label in handles]
    place = {"fontsize": "small"} if "loc" in options else make_room(ax, labels)
    options = {"frameon": False, **SPACING, **place, **options}
    box = ax.legend(list(handles.values()), ["label"] * len(handles), **options)
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set_text(label)
    retypeset(box.get_texts())


def apart(names: Iterable[object], taken: Iterable[str], role: str) -> list[str]:
    """Users' names as legend labels. One that is taken gets its role added."""
    labels, used = [], set(taken)
    for name in map(str, names):
        label = name
        while label in used:
            label = f"{label} ({role})"
        used.add(label)
        labels.append(label)
    return labels


def name_ticks(axis: Axis, positions: Iterable[float], names: Iterable[str], **style: Any) -> None:
    """Label ticks with names, letter for letter."""
    labels = [typeset(name, literal=True) for name in names]
    axis.set_ticks(list(positions), [string for string, _ in labels], **style)
    for tick, (_, properties) in zip(axis.get_major_ticks(), labels, strict=True):
        tick.label1.set(**properties)
    axis.set_minor_locator(NullLocator())


def expect(value: object, argument: str, *kinds: type) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{argument} must be a {wanted}; got {type(value).__name__}.")
