"""How well the detector resolves the truth bins."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos.channel.channel import Channel, arrays_of
from hist_eikos.plot._bins import Bins
from hist_eikos.plot._canvas import COLOURS, LINES, Drawn, drawn, expect, legend, panel


def purity(
    channel: Channel,
    *,
    logx: bool | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The purity and the stability of each truth bin, with the response's condition number.

    Probabilities without a truth spectrum have no purity.
    """
    expect(channel, "channel", Channel)
    shares = {"Purity": channel.purity} if arrays_of(channel)[0].has_truth else {}
    shares["Stability"] = channel.stability
    ax, bins, artists = panel(ax, fig), Bins(channel.truth.axes, logx), {}
    is_filled = channel.truth.values().ravel() > 0
    for (label, share), colour, line in zip(shares.items(), COLOURS, LINES, strict=False):
        values = np.where(is_filled, share.values().ravel(), np.nan)
        artists[label] = bins.line(ax, values, color=colour, linestyle=line, linewidth=1.8)
    bins.mark(ax)
    ax.set_ylim(0, 1.05)
    ax.set_ylabel("Fraction")
    ax.set_title(f"Condition number {channel.condition_number:.3g}", fontsize="medium")
    legend(ax, artists)
    return drawn([ax], artists)
