"""The unfolded spectrum with its bands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase

from hist_eikos._arguments import one_of, optional_text
from hist_eikos._types import Histogram, Mask
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.axes import Axis
from hist_eikos.histograms.labels import Variable
from hist_eikos.plot._bins import Bins, over, shown_variables
from hist_eikos.plot._canvas import (
    MARKERS,
    Drawn,
    drawn,
    expect,
    figure,
    legend,
    panel,
    ratio_panel,
    ratio_panels,
)
from hist_eikos.plot._labels import quantity_label
from hist_eikos.plot._scales import Range, checked_range, scale_y, wants_log_y
from hist_eikos.plot._slices import (
    HELD,
    MEAN,
    Slice,
    draw_ratio,
    draw_slice,
    mark_beyond,
    slices_of,
)
from hist_eikos.plot._text import retypeset
from hist_eikos.results.spectrum import (
    ONE_SIGMA,
    Spectrum,
    divided_variables,
    grid_of,
    measured_by,
    title_of,
)

_LEAST_GAP = 3  # the factor between scaled slices, in every bin


@dataclass(frozen=True)
class _Look:
    """What all panels of one figure share. Without a ``ratio_label`` there is no ratio panel."""

    variable: Variable
    logx: bool | None
    is_log: bool
    y_label: str
    ratio_label: str | None
    ratio_range: Range | None

    def bins(self, axis: Axis) -> Bins:
        """The x axis for one slice."""
        return Bins([axis.to_hist()], self.logx, [self.variable], axis.labels_beside_edges)


def spectrum(
    spectrum: Spectrum,
    *,
    theory: Mapping[str, Histogram] | None = None,
    covariance: Mapping[str, Histogram] | None = None,
    levels: float | Sequence[float] = (ONE_SIGMA, 0.95),
    statistical: bool = False,
    unit: str | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    ratio: bool = True,
    ratio_range: Range | None = None,
    along: str | int = 0,
    slices: Literal["panels", "scaled"] = "panels",
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The posterior mean and credible bands, with theory curves and their ratio to it.

    A triangle at a panel's edge points to a value beyond it, such as a negative one on a log axis.
    A cross-section is drawn without the bins that reach infinity, which have no value per width.
    A bin that ``fixed`` holds is drawn as a cross.

    Args:
        spectrum: Such as ``result.absolute``. With several axes it is drawn in slices, one for
            each bin of the other axes.
        theory: Truth-level histograms of yields by label. They are scaled as the spectrum is.
        covariance: For some of those labels, the theory's own, as in :meth:`Spectrum.chi2`. It is
            drawn as a band of one standard deviation.
        levels: The probability in each band.
        statistical: Whether to add the band of the data's statistics: the mean plus and minus the
            ``"data"`` row of :meth:`Spectrum.impacts`, cut off at the 68% band.
        unit: The unit of the cross-section, such as ``"fb"``: that of 1 / luminosity. Only an
            absolute spectrum shows it. A variable's unit comes from its label, as in ``pT [GeV]``.
        logx: Whether the x axis is logarithmic; by default if growing bins span two decades. A
            first bin that starts at zero stays linear.
        logy: The same for y; by default if the values span two decades.
        ratio: Whether to add the ratio panel.
        ratio_range: Its lower and upper end. By default it leaves out bins that lie far off.
        along: The name or position of the axis to draw along. :class:`Slices` are drawn along
            the inner one.
        slices: ``"panels"`` gives each slice a panel, which needs ``fig`` rather than ``ax``.
            ``"scaled"`` draws all in one, set apart by powers of ten, over a ratio panel each.
        ax: The panel to draw in; the ratio takes its lower part.
        fig: The figure to draw in.
    """
    expect(spectrum, "spectrum", Spectrum)
    expect({} if theory is None else theory, "theory", dict, Mapping)
    expect({} if covariance is None else covariance, "covariance", dict, Mapping)
    for label in covariance or {}:
        if label not in (theory or {}):
            raise unknown_name("covariance", "theory", label, map(str, theory or {}))
    one_of(statistical, "statistical", (True, False))
    one_of(slices, "slices", ("panels", "scaled"))
    if not spectrum.draws.size:
        raise InputError("spectrum has no bins to draw: the fit has no nuisances.")
    grid, quantity = grid_of(spectrum), spectrum.quantity
    axes = [axis.to_hist() for axis in grid.variables]
    names = [axis.name for axis in axes]
    if along not in (*filter(None, names), *range(len(names))):
        raise unknown_name("along", "axis", along, filter(None, names))
    position = names.index(along) if isinstance(along, str) else along
    if grid.is_sliced:
        if along == names[0]:
            raise InputError("along cannot be the outer axis of Slices, whose inner bins differ.")
        position = 1
    is_scaled = len(axes) > 1 and slices == "scaled"
    if len(axes) > 1 and not is_scaled and ax is not None:
        raise InputError(
            "ax cannot hold a panel for each slice of several axes. Give fig, pass "
            'slices="scaled", or project first.'
        )
    parts = slices_of(
        spectrum, position, np.ravel(levels).tolist(), theory or {}, covariance or {}, statistical
    )
    means, measured = np.concatenate([part.mean for part in parts]), shown_variables(axes)
    divided = [measured[at] for at in divided_variables(spectrum)]
    if logy is None and is_scaled and (means > 0).any():
        logy = True
    # Pulls near zero span decades, which means nothing.
    telling = means[:0] if quantity in ("nuisances", "derived") and logy is None else means
    divisor = "prediction" if quantity == "prediction" else "unfolded"
    ratio_label = f"Theory /\n{divisor}" if theory else f"Ratio to\n{divisor}"
    # A ratio to an asymmetry near zero says nothing, and neither does one to a pull.
    has_ratio = quantity != "nuisances" and (
        quantity != "derived" or bool((spectrum.draws > 0).all())
    )
    look = _Look(
        measured[position],
        logx,
        wants_log_y(logy, telling, ax),
        title_of(spectrum)
        if quantity == "derived"
        else quantity_label(quantity, measured_by(spectrum), divided, optional_text(unit, "unit")),
        ratio_label if ratio and has_ratio else None,
        checked_range(ratio_range),
    )
    return (_scaled if is_scaled else _in_panels)(parts, look, ax, fig)


def _in_panels(
    parts: Sequence[Slice], look: _Look, ax: Axes | None, fig: FigureBase | None
) -> Drawn:
    if len(parts) == 1:
        mains = [panel(ax, fig)]
    else:
        columns = min(len(parts), max(3, math.ceil(len(parts) ** 0.5))) if len(parts) != 4 else 2
        rows = math.ceil(len(parts) / columns)
        canvas = figure(fig, columns, 1.1 * rows)
        mains = [canvas.add_subplot(rows, columns, at + 1) for at in range(len(parts))]
    axes, artists = [], []
    for main, part in zip(mains, parts, strict=True):
        axes.append(main)
        bins = look.bins(part.axis)
        if look.ratio_label:
            axes.append(ratio_panel(main))
            draw_ratio(axes[-1], bins, part, look.ratio_range)
            axes[-1].set_ylabel(look.ratio_label)
        artists.append(draw_slice(main, bins, part))
        bins.mark(axes[-1])
        scale_y(main, look.is_log and bool((part.mean > 0).any()), part.heights())
        mark_beyond(main, bins, part)
        main.set_ylabel(look.y_label)
        if part.title:
            main.set_title(part.title, fontsize="medium")
    shown = artists[0] | {k: v for own in artists for k, v in own.items() if k == HELD}
    legend(axes[0], dict(reversed(shown.items())))
    return drawn(axes, shown)


def _scaled(parts: Sequence[Slice], look: _Look, ax: Axes | None, fig: FigureBase | None) -> Drawn:
    main = panel(ax, fig, 1.15, 1.25 + 0.19 * len(parts) * bool(look.ratio_label))
    lowers = ratio_panels(main, len(parts)) if look.ratio_label else []
    whole = look.bins(_common_axis(parts))
    look = replace(look, logx=whole.is_log)
    powers = _powers(parts)
    lifted = [part.divided(np.array(10.0**-n)) for part, n in zip(parts, powers, strict=True)]
    points, shared = dict[str, Any](), dict[str, Any]()
    for at, (part, power) in enumerate(zip(lifted, powers, strict=True)):
        shared |= draw_slice(main, look.bins(part.axis), part, risers=False, **_marker(at))
        points[part.title + rf" ($\times 10^{{{power}}}$)" * bool(power)] = shared[MEAN]
    for at, (lower, part) in enumerate(zip(lowers, parts, strict=False)):
        draw_ratio(lower, look.bins(part.axis), part, look.ratio_range, **_marker(at))
        low, high = lower.get_ylim()
        if look.ratio_range is None:
            lower.set_ylim(low, high + 0.3 * (high - low))  # room for the title
        retypeset(
            [
                lower.text(
                    0.03, 0.92, part.title, transform=lower.transAxes, va="top", size="x-small"
                )
            ]
        )
        lower.set_ylabel(look.ratio_label or "")
    axes = [main, *lowers]
    whole.mark(axes[-1])
    scale_y(main, look.is_log, np.concatenate([part.heights() for part in lifted]))
    for part in lifted:
        mark_beyond(main, look.bins(part.axis), part)
    main.set_ylabel(look.y_label)
    legend(main, points | {k: v for k, v in reversed(shared.items()) if k != MEAN})
    return drawn(axes, shared | points)


def _powers(parts: Sequence[Slice]) -> list[int]:
    """The powers of ten that lift each slice clear of the next. The last stays as it is."""
    powers = [0]
    for lower, upper in pairwise(reversed(parts)):
        is_compared = _overlap(lower.axis, upper.axis) & (upper.mean > 0)
        excess = over(lower.mean[:, None], upper.mean)[is_compared].max(initial=1)
        powers.append(powers[-1] + math.ceil(math.log10(_LEAST_GAP * excess)))
    return powers[::-1]


def _common_axis(parts: Sequence[Slice]) -> Axis:
    """One with the edges of all slices."""
    if len(binnings := {part.axis.edges for part in parts}) == 1:
        return parts[0].axis
    edges = np.unique(np.concatenate(list(binnings)))
    if np.isinf(edges).any():
        raise InputError('slices="scaled" has no room for infinite bins. Pass slices="panels".')
    return Axis("variable", tuple(edges.tolist()))


def _overlap(first: Axis, second: Axis) -> Mask:
    """Which bins of the first lie over which of the second."""
    if first.edges == second.edges:
        return np.eye(first.size, dtype=bool)
    mine, theirs = np.array(first.edges)[:, None], np.array(second.edges)
    overlap: Mask = (mine[:-1] < theirs[1:]) & (mine[1:] > theirs[:-1])
    return overlap


def _marker(index: int) -> dict[str, Any]:
    lap, at = divmod(index, len(MARKERS))
    fills = ("full", "none", "left", "top")
    return {"marker": MARKERS[at], "fillstyle": fills[lap % len(fills)]}
