"""The figures of the studies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos._arguments import optional_text
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.plot._bins import HATCHED, Bins, flat, over, shown_variables
from hist_eikos.plot._canvas import (
    COLOURS,
    MARKERS,
    Drawn,
    colour_at,
    drawn,
    expect,
    ink,
    legend,
    marker_size,
    panel,
    ratio_panel,
)
from hist_eikos.plot._labels import quantity_label
from hist_eikos.plot._scales import (
    Range,
    checked_range,
    mark_outside,
    range_around_one,
    scale_y,
    wants_log_y,
)
from hist_eikos.plot._slices import HELD
from hist_eikos.plot._text import embeddable
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import (
    ONE_SIGMA,
    Spectrum,
    divided_variables,
    grid_of,
    held_of,
    measured_by,
    width_note,
)
from hist_eikos.studies.classic import Estimate
from hist_eikos.studies.closure import TruthTest
from hist_eikos.studies.coverage import Coverage
from hist_eikos.studies.scan import RegularizationScan

_MOST_PULL = 5


def closure(
    test: TruthTest,
    *,
    logx: bool | None = None,
    ratio_range: Range | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """Unfolded over truth, for a closure or a stress test."""
    expect(test, "test", TruthTest)
    bins, ratio_range = Bins(test.ratio.axes, logx), checked_range(ratio_range)
    ax = panel(ax, fig)
    values, errors = flat(test.ratio)
    values = np.where(errors > 0, values, np.nan)
    ax.axhline(1, color="grey", linewidth=0.8)
    label = f"{test.kind} test: $\\chi^2$ = {test.chi2:.1f} for {test.ndof} bins"
    sideways = [bins.centres() - bins.edges[:-1], bins.edges[1:] - bins.centres()]
    points = bins.points(ax, values, errors, xerr=sideways)
    ax.set_ylabel("Unfolded / truth")
    bins.mark(ax)
    usual = range_around_one([values], [values - errors, values + errors])
    ax.set_ylim(ratio_range or usual, auto=ratio_range is None)
    legend(ax, {label: points})
    bins.outside(ax, values)
    return drawn([ax], {"ratio": points})


def comparison(
    results: Mapping[str, Result | Spectrum | Estimate],
    *,
    unit: str | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    ratio_range: Range | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """Several methods or reco binnings, with their ratio to the first.

    Results and estimates are drawn as yields per bin width. Spectra, all of one quantity, are
    drawn as they are unless they are yields. ``unit``, ``logx``, ``logy`` and ``ratio_range`` are
    as in :func:`spectrum`.
    """
    expect(results, "results", dict, Mapping)
    items = {}
    for label, item in results.items():
        expect(item, f"results[{label!r}]", Result, Spectrum, Estimate)
        if isinstance(item, Estimate) and len(item.observables) > 1:
            raise InputError(
                f"results[{label!r}] holds the observables {list(item.observables)}. Pick one, as "
                f"in estimate[{item.observables[0]!r}]."
            )
        items[str(label)] = item.yields if isinstance(item, Result) else item
    quantities = {getattr(item, "quantity", "yields") for item in items.values()}
    edges = [Bins(item.hist.axes).edges for item in items.values()]
    if len(quantities) != 1 or any(
        e.shape != edges[0].shape or not np.allclose(e, edges[0], atol=0) for e in edges
    ):
        raise InputError("results must hold one quantity on one truth binning, and not be empty.")
    (quantity,), (reference, first) = quantities, next(iter(items.items()))
    bins, ratio_range = Bins(first.hist.axes, logx), checked_range(ratio_range)
    axes = grid_of(first).variables if isinstance(first, Spectrum) else ()
    measured = shown_variables([axis.to_hist() for axis in axes])
    if isinstance(first, Spectrum):
        measured = [measured[at] for at in divided_variables(first)]
    kind = measured_by(first) if isinstance(first, Spectrum) else first._measured
    y_label = quantity_label(quantity, kind, measured, optional_text(unit, "unit"))
    if isinstance(first, Spectrum) and width_note(first):
        y_label += "\n(infinite bins integrated)"
    width = bins.widths if quantity == "yields" else np.ones_like(bins.widths)
    series = {label: np.array(flat(item.hist)) for label, item in items.items()}
    heights = np.array([values for values, _ in series.values()]) / width
    is_log = wants_log_y(logy, heights, ax)
    ax = panel(ax, fig)
    lower = ratio_panel(ax)
    ratios = {label: over(pair, series[reference][0]) for label, pair in series.items()}
    _side_by_side(lower, bins, ratios)
    ends = [values + side * errors for values, errors in ratios.values() for side in (-1, 1)]
    lower.set_ylim(ratio_range or range_around_one([pair[0] for pair in ratios.values()], ends))
    lower.set_ylabel(f"Ratio to\n{embeddable(reference)}")
    artists = _side_by_side(ax, bins, {label: pair / width for label, pair in series.items()})
    for at, item in enumerate(items.values()):
        if isinstance(item, Spectrum) and (is_held := held_of(item).wholly).any():
            held, shift = np.where(is_held, heights[at], np.nan), (at / len(items) - 0.5) * bool(at)
            size = 2 * marker_size()
            artists[HELD] = bins.points(
                ax, held, None, shift, marker="x", color="grey", markersize=size
            )
    bins.mark(lower)
    scale_y(ax, is_log, heights)
    ax.set_ylabel(bins.per_width(y_label) if quantity == "yields" else y_label)
    legend(ax, artists)
    return drawn([ax, lower], artists)


def _side_by_side(ax: Axes, bins: Bins, series: Mapping[str, Array]) -> dict[str, Any]:
    """Rows of values and errors: the first as a band, and the others as points."""
    artists: dict[str, Any] = {}
    for at, (label, (values, errors)) in enumerate(series.items()):
        colour, shift = (colour_at(at - 1), at / len(series) - 0.5) if at else (ink(), 0)
        if at == 0:
            band = bins.band(ax, values - errors, values + errors, **HATCHED)
            artists[label] = (band, bins.line(ax, values, color=colour, linewidth=1))
        else:
            marker = MARKERS[(at - 1) % len(MARKERS)]
            artists[label] = bins.points(
                ax, values, np.abs(errors), shift, color=colour, marker=marker
            )
        bins.outside(ax, values, colour, shift)
    return artists


def coverage(
    study: Coverage,
    *,
    logx: bool | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The share of toys covered at 68% and 95%, over the mean and width of the pulls."""
    expect(study, "study", Coverage)
    bins, ax, artists = Bins(study.bias.axes, logx), panel(ax, fig), {}
    for level, colour in zip((0.95, ONE_SIGMA), COLOURS, strict=False):
        ax.axhline(level, color=colour, linestyle="--", linewidth=1)
        artists[f"{level:.0%} interval"] = bins.points(
            ax, *flat(study.covered(level)), color=colour
        )
    lower = ratio_panel(ax)
    lower.axhline(-1, color="grey", linewidth=0.8)
    mean, width = flat(study.pull_mean)[0], flat(study.pull_width)[0]
    artists["Pull mean and width"] = bins.points(lower, mean, width)
    ax.set_ylim(0, 1.08)
    reach = np.clip(1.1 * np.fmax.reduce(np.abs(mean) + width, initial=0), 2, _MOST_PULL)
    lower.set_ylim(-reach, reach)
    bins.outside(lower, mean)
    ax.set_ylabel("Share of toys covered")
    lower.set_ylabel("Pull")
    bins.mark(lower)
    legend(ax, artists, loc="best")
    return drawn([ax, lower], artists)


def scan(
    study: RegularizationScan, *, ax: Axes | None = None, fig: FigureBase | None = None
) -> Drawn:
    """Global correlation, bias and width against the strength, with the suggested value."""
    expect(study, "study", RegularizationScan)
    ax = panel(ax, fig)
    curves = {
        "Global correlation": study.global_correlation,
        "Bias / error": study.bias,
        "Error / largest error": study.width / study.width.max(),
    }
    artists = {
        label: ax.plot(
            study.strengths, values, color=colour, marker=marker, markersize=marker_size()
        )[0]
        for (label, values), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False)
    }
    highest = np.clip(np.nanmax(list(curves.values())), 1, _MOST_PULL)
    (suggested,) = ax.plot([study.suggested] * 2, [0, highest], color=ink(), linestyle="--")
    artists[f"Suggested: {study.suggested:.3g}"] = suggested
    positive = study.strengths[study.strengths > 0]
    if len(positive) == len(study.strengths) and study.suggested > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=positive.min(initial=1))
    ax.set_ylim(0, 1.05 * highest, auto=True)
    ax.set_xlabel("Tikhonov strength")
    legend(ax, artists)
    mark_outside(ax, study.strengths, study.bias, COLOURS[1])
    return drawn([ax], artists)
