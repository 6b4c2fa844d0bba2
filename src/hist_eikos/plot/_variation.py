"""One systematic's shifts, as given and as used."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos.channel.channel import Channel, arrays_of
from hist_eikos.channel.variations import treatment_note
from hist_eikos.errors import unknown_name
from hist_eikos.inputs.numbered import other_names
from hist_eikos.plot._bins import Bins, over
from hist_eikos.plot._canvas import COLOURS, Drawn, drawn, expect, legend, panel
from hist_eikos.prediction.treatments import treatments_of

_WIDEST_TITLE = 50  # characters


def variation(
    channel: Channel, name: str, *, ax: Axes | None = None, fig: FigureBase | None = None
) -> Drawn:
    """A systematic's relative shift of signal plus background, at the simulated spectrum.

    Points are the sides that were given. Lines are what a default fit uses, after mirroring and
    taking the noise out. The title says what was done.
    """
    expect(channel, "channel", Channel)
    (arrays,) = arrays_of(channel)
    name = other_names([arrays]).get(name, name)
    if name not in channel.nuisances:
        raise unknown_name("name", "systematic", name, channel.nuisances)
    treatments, percent = treatments_of(arrays), (arrays.signal.reco + arrays.background) / 100
    given = treatments.simulation.changes(name)
    raw, used = (over(treatments.shifts(name, as_given=flag), percent) for flag in (True, False))
    ax, bins, artists = panel(ax, fig), Bins(channel.data.axes), {}
    ax.axhline(0, color="grey", linewidth=0.8)
    for at, (side, colour, marker) in enumerate(
        (("Up", COLOURS[2], "^"), ("Down", COLOURS[0], "v"))
    ):
        if given[at] is not None:
            artists[f"{side}, as given"] = bins.points(
                ax, raw[at], None, color=colour, marker=marker
            )
        artists[f"{side}, as used"] = bins.line(
            ax, np.asarray(used[at]), color=colour, linewidth=1.5
        )
    ax.use_sticky_edges = False  # or shifts of one sign would leave the legend no room beyond zero
    ax.set_ymargin(0.3)
    ax.autoscale_view()
    note = treatment_note(treatments, name)
    gap = " " if len(name + note) < _WIDEST_TITLE else "\n"
    ax.set_title(f"{name}:{gap}{note}", fontsize="medium", parse_math=False)
    ax.set_ylabel("Shift / prediction [%]")
    bins.mark(ax)
    legend(ax, artists, ncols=2, loc="upper center")
    return drawn([ax], artists)
