"""Pulls, rankings and the breakdown of the uncertainty."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos._arguments import whole_number
from hist_eikos._types import Array, Mask
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.inputs.given import IMPACT_ROWS
from hist_eikos.plot._bins import Bins, flat, over, space_numbers
from hist_eikos.plot._canvas import (
    COLOURS,
    LINES,
    Drawn,
    apart,
    colour_at,
    drawn,
    expect,
    figure,
    ink,
    legend,
    marker_size,
    name_ticks,
    panel,
    tint,
)
from hist_eikos.results.impacts import By
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import Spectrum

_ROWS = 50  # nuisances per column
_MOST_LINES = 10
_MOST_SPREAD = 20  # times the median uncertainty


def pulls(
    result: Result,
    *,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """Each nuisance's posterior mean and error over its prior's one and two sigma bands.

    Without ``ax``, more than 50 nuisances are set in columns. A free normalization is drawn as
    its factor, with an open square and no bands. ``labels`` keeps some nuisances, in its order.
    """
    known = _nuisances(result)
    names = ([] if labels is None else np.ravel(np.array(labels, dtype=object)).tolist()) or known
    for name in names:
        if name not in known:
            raise unknown_name("labels", "nuisance", name, known)
    values, errors = np.array(flat(result.nuisances.hist))[:, [known.index(n) for n in names]]
    columns = 1 if ax is not None else math.ceil(len(names) / _ROWS)
    rows = math.ceil(len(names) / columns)
    em = 0.8 * rcParams["font.size"] / 72
    usual = rcParams["figure.figsize"]
    is_free = np.isin(names, result.free_normalizations)
    caption = "Pull, or free factor (square)" if is_free.any() else "Pull"
    width = columns * em * (max(14, 0.8 * len(caption)) + 0.6 * max(map(len, names))) / usual[0]
    size = max(width, 0.8), em * (1.5 * rows + 6) / usual[1]
    axes = (
        [panel(ax, fig)]
        if ax is not None
        else list(figure(fig, *size).subplots(1, columns, sharex=True, squeeze=False)[0])
    )
    artists: dict[str, Any] = {}
    for column, target in reversed(list(enumerate(axes))):
        part = slice(column * rows, (column + 1) * rows)
        places = np.arange(len(names[part]))
        has_prior = places[~is_free[part]]
        for sigmas, colour in ((2, "#ffd92f"), (1, "#46b946")):
            artists[f"{sigmas} sigma"] = target.barh(
                has_prior, 2 * sigmas, 1, -sigmas, color=tint(target, colour, 0.4), linewidth=0
            )
        target.axvline(0, color="grey", linewidth=0.8)
        artists["pulls"] = target.errorbar(
            values[part], places, xerr=errors[part], fmt="o", color=ink(), markersize=marker_size()
        )
        artists |= _mark_free(target, values[part], is_free[part])
        target.use_sticky_edges = False
        _name_rows(target, names[part], rows)
        target.set_xlabel(caption)
    return drawn(axes, artists)


def ranking(
    result: Result,
    label: str = "inclusive",
    *,
    top: int = 15,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The nuisances with the largest impact on ``inclusive``, ``absolute[2]`` and so on.

    Bars give the signed impact in percent of the value, and points the pulls. An ensemble or a
    covariance is one bar, with no sign and no pull.
    """
    nuisances = _nuisances(result)
    rows = result.impacts(label).drop_sel(source=list(IMPACT_ROWS))
    names = rows["source"].values.tolist()
    impacts = 100 * rows.values / (abs(result.draws(label).mean()) or 1)
    order = np.argsort(-np.abs(impacts))[: whole_number(top, "top", least=1)]
    places_of = [nuisances.index(names[at]) if names[at] in nuisances else -1 for at in order]
    values, errors = (np.append(part, np.nan)[places_of] for part in flat(result.nuisances.hist))
    ax, places = panel(ax, fig, 1, max(0.8, len(order) / 15)), np.arange(len(order))
    upper = ax.twiny()
    artists = {
        "Nuisance up": ax.barh(places, impacts[order], 0.7, color=COLOURS[0]),
        "Nuisance down": ax.barh(places, -impacts[order], 0.7, color=COLOURS[0], alpha=0.35),
        "Pull": upper.errorbar(
            values, places, xerr=errors, fmt="o", color=ink(), markersize=marker_size()
        ),
    }
    is_free = np.isin(names, result.free_normalizations)[order]
    artists |= _mark_free(upper, values, is_free)
    reach, pull_reach = (
        1.1 * np.abs(impacts).max() or 1,
        max(2, 1.1 * np.nan_to_num(np.abs(values) + errors).max()),
    )
    ax.set_xlim(-reach, reach)
    upper.set_xlim(-pull_reach, pull_reach)
    _name_rows(ax, [names[at] for at in order], len(order) + 1 + len(order) // 6)
    ax.set_xlabel(f"Impact on {label} [%]", parse_math=False)
    upper.set_xlabel("Pull, or free factor" if is_free.any() else "Pull")
    space_numbers(ax)
    legend(ax, artists, loc="lower center", ncols=2, fontsize="x-small")
    return drawn([ax, upper], artists)


def breakdown(
    spectrum: Spectrum,
    *,
    by: By = "group",
    logx: bool | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The relative uncertainty of each bin, in total and by group or source.

    Beyond the ten largest, the rest are summed into one line. A bin far above the others, such as
    an empty one, is marked rather than shown.
    """
    expect(spectrum, "spectrum", Spectrum)
    values, errors = flat(spectrum.hist)
    impacts = spectrum.impacts(by)
    relative = 100 * np.abs(over(impacts.values, values))
    order = [
        at for at in np.argsort(-np.nan_to_num(relative).max(axis=1)) if impacts.values[at].any()
    ]
    shown, rest = order[:_MOST_LINES], order[_MOST_LINES:]
    more = {f"{len(rest)} more": np.linalg.norm(relative[rest], axis=0)} if rest else {}
    labels = apart(impacts["source"].values[shown], ["Total", *more], by)
    lines = dict(zip(labels, relative[shown], strict=True)) | more
    bins, total = Bins(spectrum.hist.axes, logx), 100 * np.abs(over(errors, values))
    ax = panel(ax, fig)
    artists = {"Total": bins.line(ax, total, color=ink(), linewidth=2)}
    for at, (label, line) in zip(_styles(shown, len(relative)), lines.items(), strict=False):
        style = {"color": colour_at(at), "linestyle": LINES[at % 3]}
        artists[label] = bins.line(ax, line, linewidth=1.5, **style)
    ax.set_ylabel("Relative uncertainty [%]")
    bins.mark(ax)
    if ax.get_yscale() == "linear" and ax.get_autoscaley_on() and (total > 0).any():
        shown = total[total <= _MOST_SPREAD * np.median(total[total > 0])]
        ax.set_ylim(0, 1.1 * shown.max(), auto=True)
    legend(ax, artists)
    bins.outside(ax, total)
    return drawn([ax], artists)


def _styles(shown: Sequence[int], rows: int) -> list[int]:
    """The number of each row's style, then a spare one.

    A source keeps its style in every spectrum of a fit, unless a larger one has taken it.
    """
    free, styles = list(range(len(COLOURS))), []
    for row in (*shown, 0):
        # The rows that every fit has come last, and get the first styles.
        wanted = (row + len(IMPACT_ROWS)) % rows % len(COLOURS)
        styles.append(free.pop(free.index(wanted) if wanted in free else -1))
    return styles


def _mark_free(ax: Axes, values: Array, is_free: Mask) -> dict[str, Any]:
    """Tell the factors, which are nominally 1, from the pulls."""
    if not is_free.any():
        return {}
    style = {
        "color": ink(),
        "markerfacecolor": tint(ax, ink(), 0),
        "markersize": 1.7 * marker_size(),
        "zorder": 3,
    }
    return {"Free factor": ax.plot(values[is_free], np.flatnonzero(is_free), "s", **style)[0]}


def _nuisances(result: Result) -> list[str]:
    expect(result, "result", Result)
    if not result.nuisances.draws.size:
        raise InputError("result has no nuisances to draw. Give the channel systematics.")
    return list(result.nuisances.hist.axes[0])


def _name_rows(ax: Axes, names: list[str], rows: int) -> None:
    room = 72 * ax.bbox.height / ax.figure.dpi / rows
    name_ticks(
        ax.yaxis, range(len(names)), names, fontsize=min(0.8 * rcParams["font.size"], 0.9 * room)
    )
    ax.set_ylim(rows - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
