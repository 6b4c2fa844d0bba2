"""Figures, panels and text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure, FigureBase, SubFigure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable

from hist_eikos.errors import InputError

# The colour-blind-safe cycle of M. Petroff (arXiv:2107.02270), as ATLAS and CMS recommend.
COLOURS = ("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#94a4a2", "#a96b59", "#e76300", "#b9ac70")
LINES = ("-", "--", "-.", ":")
MARKERS = "osv^D<>P"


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
    """Wrap up, once no label can crash the renderer."""
    for ax in axes:
        _spare_bad_math([ax.xaxis.label, ax.yaxis.label, ax.title])
    return Drawn(axes[0].figure, tuple(axes), dict(artists))


def figure(fig: FigureBase | None, width: float = 1, height: float = 1) -> FigureBase:
    """The given figure, or a new one of this size relative to the style's."""
    usual = plt.rcParams["figure.figsize"]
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
    lower: Axes
    if (cell := ax.get_subplotspec()) is None:
        lower = make_axes_locatable(ax).append_axes("bottom", "33%", pad=0.1, sharex=ax)
    else:
        grid = cell.subgridspec(2, 1, height_ratios=(3, 1), hspace=0.04)
        ax.set_subplotspec(grid[0])
        lower = ax.figure.add_subplot(grid[1], sharex=ax)
    ax.tick_params(labelbottom=False)
    lower.axhline(1, color="grey", linewidth=0.8)
    return lower


def legend(ax: Axes, handles: Mapping[str, Any], **options: Any) -> None:
    """A legend that also shows labels which start with an underscore."""
    options = {"fontsize": "small", "frameon": False, **options}
    box = ax.legend(list(handles.values()), ["label"] * len(handles), **options)
    for text, label in zip(box.get_texts(), handles, strict=True):
        text.set_text(label)
    _spare_bad_math(box.get_texts())


def name_ticks(axis: Axis, positions: Iterable[float], names: Iterable[str], **style: Any) -> None:
    """Label ticks with names, letter for letter."""
    axis.set_ticks(list(positions), list(names), parse_math=False, **style)
    axis.set_minor_locator(NullLocator())


def expect(value: object, argument: str, *kinds: type) -> None:
    """Refuse an argument of the wrong kind."""
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{argument} must be a {wanted}; got {type(value).__name__}.")


def _spare_bad_math(texts: Iterable[Text]) -> None:
    """Keep valid mathtext, as in ``$p_T$``, and show anything else as it was typed."""
    for text in texts:
        try:
            for line in filter(is_math_text, text.get_text().split("\n")):
                MathTextParser("path").parse(line)
        except ValueError:
            text.set_parse_math(False)
