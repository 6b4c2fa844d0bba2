"""The figures of the studies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos.errors import InputError
from hist_eikos.plot._bins import HATCHED, Bins, flat, over
from hist_eikos.plot._canvas import (
    COLOURS,
    MARKERS,
    Drawn,
    drawn,
    expect,
    legend,
    panel,
    ratio_panel,
)
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import ONE_SIGMA, Spectrum
from hist_eikos.studies.classic import Estimate
from hist_eikos.studies.closure import TruthTest
from hist_eikos.studies.coverage import Coverage
from hist_eikos.studies.scan import RegularizationScan


def closure(test: TruthTest, *, ax: Axes | None = None, fig: FigureBase | None = None) -> Drawn:
    """Unfolded over truth, for a closure or a stress test."""
    expect(test, "test", TruthTest)
    ax, bins = panel(ax, fig), Bins(test.ratio.axes)
    values, errors = flat(test.ratio)
    ax.axhline(1, color="grey", linewidth=0.8)
    label = f"{test.kind} test: $\\chi^2$ = {test.chi2:.1f} for {test.ndof} bins"
    points = bins.points(ax, np.where(errors > 0, values, np.nan), errors, xerr=bins.widths / 2)
    ax.set_ylabel("Unfolded / truth")
    ax.set_ymargin(0.25)
    bins.mark(ax)
    legend(ax, {label: points}, loc="upper left")
    return drawn([ax], {"ratio": points})


def comparison(
    results: Mapping[str, Result | Spectrum | Estimate],
    *,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """Several methods or reco binnings, with their ratio to the first.

    Results and estimates are drawn as yields per bin width. Spectra, all of one quantity, are
    drawn as they are unless they are yields.
    """
    expect(results, "results", dict, Mapping)
    items = {}
    for label, item in results.items():
        expect(item, f"results[{label!r}]", Result, Spectrum, Estimate)
        items[str(label)] = item.yields if isinstance(item, Result) else item
    quantities = {getattr(item, "quantity", "yields") for item in items.values()}
    edges = [Bins(item.hist.axes).edges for item in items.values()]
    if len(quantities) != 1 or any(
        e.shape != edges[0].shape or not np.allclose(e, edges[0], atol=0) for e in edges
    ):
        raise InputError("results must hold one quantity on one truth binning, and not be empty.")
    ax, first = panel(ax, fig), next(iter(items.values())).hist
    bins, lower, artists = Bins(first.axes), ratio_panel(ax), {}
    is_yields = quantities == {"yields"}
    for target, unit in (
        (lower, flat(first)[0]),
        (ax, bins.widths if is_yields else 1 + 0 * bins.widths),
    ):
        for at, (label, item) in enumerate(items.items()):
            values, errors = (over(part, unit) for part in flat(item.hist))
            if at == 0:
                band = bins.band(target, values - errors, values + errors, **HATCHED)
                artists[label] = (band, bins.line(target, values, color="black", linewidth=1))
            else:
                style: dict[str, Any] = {
                    "color": COLOURS[(at - 1) % len(COLOURS)],
                    "marker": MARKERS[(at - 1) % len(MARKERS)],
                }
                artists[label] = bins.points(
                    target, values, np.abs(errors), at / len(items) - 0.5, **style
                )
    ax.set_ylabel("Unfolded events / bin width" if is_yields else quantities.pop().capitalize())
    lower.set_ylabel("Ratio")
    bins.mark(lower)
    legend(ax, artists)
    return drawn([ax, lower], artists)


def coverage(study: Coverage, *, ax: Axes | None = None, fig: FigureBase | None = None) -> Drawn:
    """The share of toys covered at 68% and 95%, over the mean and width of the pulls."""
    expect(study, "study", Coverage)
    ax, bins, artists = panel(ax, fig), Bins(study.bias.axes), {}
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
    ax.set_ylabel("Share of toys covered")
    lower.set_ylabel("Pull")
    bins.mark(lower)
    legend(ax, artists)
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
        label: ax.plot(study.strengths, values, color=colour, marker=marker, markersize=4)[0]
        for (label, values), colour, marker in zip(curves.items(), COLOURS, MARKERS, strict=False)
    }
    artists[f"Suggested: {study.suggested:.3g}"] = ax.axvline(
        study.suggested, color="black", linestyle="--"
    )
    positive = study.strengths[study.strengths > 0]
    if len(positive) == len(study.strengths) and study.suggested > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=positive.min(initial=1))
    ax.set_ylim(0, 1.45)
    ax.set_xlabel("Tikhonov strength")
    legend(ax, artists, loc="upper center", ncols=2, frameon=True, edgecolor="none", framealpha=0.9)
    return drawn([ax], artists)
