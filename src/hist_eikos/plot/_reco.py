"""The data against their prediction, and the corrections."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from scipy.special import gammaincinv

from hist_eikos._types import Array, Histogram, Mask
from hist_eikos.channel.channel import Channel, arrays_of
from hist_eikos.errors import InputError, listed, unknown_name
from hist_eikos.inputs.arrays import ChannelArrays
from hist_eikos.inputs.systematics import FreeNormalization
from hist_eikos.plot._bins import HATCHED, Bins, flat, over
from hist_eikos.plot._canvas import (
    COLOURS,
    LINES,
    Drawn,
    apart,
    colour_at,
    drawn,
    expect,
    ink,
    legend,
    panel,
    ratio_panel,
)
from hist_eikos.plot._scales import Range, checked_range, range_around_one, scale_y, wants_log_y
from hist_eikos.prediction.treatments import treatments_of
from hist_eikos.results.result import Result, samples_of

_SHADED = {"facecolor": "grey", "alpha": 0.45}
_MASKED: dict[str, Any] = {"facecolor": "grey", "alpha": 0.25, "linewidth": 0, "zorder": 2}
_UNFITTED = "Data, not fitted"
# The lower and upper end, and the style.
_Band = tuple[Array, Array, Mapping[str, Any]]


def prefit(
    channel: Channel,
    *,
    theory: Mapping[str, Histogram] | None = None,
    logx: bool | None = None,
    logy: bool | None = None,
    ratio_range: Range | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The data over the stacked nominal simulation, with its uncertainty and a ratio.

    The band adds each systematic's one-sigma shifts in quadrature, upward and downward ones apart,
    and the simulation's statistics unless ``mc_stat`` is off. A free normalization has no prior
    width, and adds nothing. ``theory`` holds truth-level yields by label, which are drawn as
    :meth:`Channel.fold` gives them. ``logx``, ``logy`` and ``ratio_range`` are as in
    :func:`spectrum`.
    """
    expect(channel, "channel", Channel)
    expect({} if theory is None else theory, "theory", dict, Mapping)
    curves = {str(k): channel.fold(truth).values().ravel() for k, truth in (theory or {}).items()}
    samples = channel.background | ({} if channel.is_control_region else {"signal": channel.reco})
    total = np.sum([flat(sample)[0] for sample in samples.values()], axis=0)
    error = np.linalg.norm([flat(sample)[1] for sample in samples.values()], axis=0)
    (arrays,) = arrays_of(channel)
    error *= arrays.mc_stat
    below, above = _systematic_errors(arrays)
    has_systematics = below.any() or above.any()
    bands: dict[str, _Band] = {
        "Simulation statistics": (
            total - error,
            total + error,
            _SHADED if has_systematics else HATCHED,
        )
    }
    if has_systematics:
        lower, upper = total - np.hypot(error, below), total + np.hypot(error, above)
        bands["Total uncertainty"] = (lower, upper, HATCHED)
    return _stack(channel, samples, bands, curves, logx, logy, ratio_range, ax, fig)


def _systematic_errors(arrays: ChannelArrays) -> tuple[Array, Array]:
    """How far the systematics move the whole prediction, downward and upward."""
    treatments = treatments_of(arrays)
    shifts = [
        treatments.shifts(name)
        for name, nuisance in arrays.nuisances.items()
        if not isinstance(nuisance, FreeNormalization)
    ]
    sides = np.reshape(shifts, (len(shifts), 2, len(arrays.data)))
    lowest, highest = sides.min(axis=1, initial=0), sides.max(axis=1, initial=0)
    return np.linalg.norm(lowest, axis=0), np.linalg.norm(highest, axis=0)


def postfit(
    result: Result,
    channel: str | None = None,
    *,
    logx: bool | None = None,
    logy: bool | None = None,
    ratio_range: Range | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The data over the stacked posterior means, with the 68% band and a ratio.

    In a combination, ``channel`` names the one to draw. ``logx``, ``logy`` and ``ratio_range``
    are as in :func:`spectrum`.
    """
    expect(result, "result", Result)
    names = list(result.predictions)
    if channel is None and len(names) > 1:
        raise InputError(f"channel must name one of {listed(list(map(repr, names)))}.")
    if (name := channel or names[0]) not in names:
        raise unknown_name("channel", "channel", name, names)
    lower, upper = (end.values().ravel() for end in result.predictions[name].band())
    inputs = result.channels[names.index(name)]
    bands: dict[str, _Band] = {"68% credible": (lower, upper, HATCHED)}
    return _stack(inputs, samples_of(result, name), bands, {}, logx, logy, ratio_range, ax, fig)


def _stack(
    channel: Channel,
    samples: Mapping[str, Any],
    bands: Mapping[str, _Band],
    curves: Mapping[str, Array],
    logx: bool | None,
    logy: bool | None,
    ratio_range: Range | None,
    ax: Axes | None,
    fig: FigureBase | None,
) -> Drawn:
    bins, ratio_range = Bins(channel.data.axes, logx), checked_range(ratio_range)
    is_uniform = np.allclose(bins.widths, bins.widths[0], atol=0)
    width = np.ones_like(bins.widths) if is_uniform else bins.widths
    own = ["Data", _UNFITTED, "Masked", "Sum of samples", *bands]
    names = apart(samples, own, "sample")
    parts = {k: sample.values().ravel() for k, sample in zip(names, samples.values(), strict=True)}
    curves = dict(zip(apart(curves, own + names, "theory"), curves.values(), strict=True))
    (arrays,) = arrays_of(channel)
    has_data = _drawn_bins(arrays)
    total, counts = np.sum(list(parts.values()), axis=0), arrays.data * has_data
    heights = np.array([total, counts, *curves.values()]) / width
    is_log = wants_log_y(logy, heights, ax)
    ax = panel(ax, fig)
    lower_panel = ratio_panel(ax)
    layers = _layers(ax, bins, {name: part / width for name, part in parts.items()})
    bars, artists = _error_bars(arrays), {}
    shown = np.where(has_data, counts, np.nan)
    for target, unit in ((lower_panel, total), (ax, width)):
        artists["Data"] = bins.points(target, over(shown, unit), np.abs(over(bars, unit)), zorder=3)
        for at in () if arrays.is_validation else arrays.masked:
            artists["Masked"] = target.axvspan(*bins.edges[at : at + 2], **_MASKED)
        artists |= layers
        for label, (lower, upper, style) in bands.items():
            artists[label] = bins.band(target, over(lower, unit), over(upper, unit), **style)
        for at, (label, curve) in enumerate(curves.items()):
            line = {"color": colour_at(1 + len(samples) + at), "linestyle": LINES[at % len(LINES)]}
            artists[label] = bins.line(target, over(curve, unit), linewidth=1.8, zorder=2.5, **line)

    # Data where nothing is predicted have an infinite ratio, which is marked.
    ratios = np.where((total == 0) & (counts > 0), np.inf, over(shown, total))
    ends = [shown - bars[0], shown + bars[1], *(end for b in bands.values() for end in b[:2])]
    lower_panel.set_ylim(
        ratio_range
        or range_around_one(
            [ratios, *(over(c, total) for c in curves.values())], [over(e, total) for e in ends]
        )
    )
    lower_panel.set_ylabel("Data / pred.")
    bins.outside(lower_panel, ratios)
    bins.mark(lower_panel)
    # A log axis reaches down to where each layer is highest, so that none is hidden.
    peaks = np.cumsum([part.clip(0) / width for part in parts.values()], axis=0).max(axis=1)
    scale_y(ax, is_log, np.append(heights, peaks))
    bins.outside(ax, np.where(counts == 0, np.nan, counts / width))
    ax.set_ylabel("Events" if is_uniform else bins.per_width("Events"))
    unseen = {label for label, (lower, upper, _) in bands.items() if (lower == upper).all()}
    unseen |= set() if has_data.any() else {"Data"}
    renamed = {"Data": _UNFITTED} if arrays.is_validation else {}
    legend(ax, {renamed.get(k, k): artist for k, artist in artists.items() if k not in unseen})
    return drawn([ax, lower_panel], artists)


def _drawn_bins(arrays: ChannelArrays) -> Mask:
    """Those whose data are shown. A validation region with none is blinded."""
    if not arrays.is_validation:
        return arrays.unmasked
    is_possible: Mask = (arrays.data >= 0) | (arrays.data_covariance is not None)
    return is_possible & arrays.data.any()


def _layers(ax: Axes, bins: Bins, parts: Mapping[str, Array]) -> dict[str, Any]:
    """The stack, from the top down. Negative parts hang below zero, and a line gives the sum."""
    above = below = np.zeros_like(bins.widths)
    layers = {}
    for at, (name, part) in enumerate(parts.items()):
        start = np.where(part < 0, below, above)
        colour = colour_at(0 if name == "signal" else 1 + at)
        layers[name] = ax.stairs(
            start + part, bins.edges, baseline=start, fill=True, color=colour, linewidth=0
        )
        layers[name].sticky_edges.y[:] = [0]
        above, below = above + part.clip(min=0), below + part.clip(max=0)
    if below.any():
        layers["Sum of samples"] = bins.line(ax, above + below, color=ink(), linewidth=1)
    return dict(reversed(layers.items()))


def _error_bars(arrays: ChannelArrays) -> Array:
    """A standard deviation for Gaussian data, or else Garwood's 68% in effective events."""
    if arrays.data_covariance is not None:
        return np.tile(np.sqrt(arrays.data_variances), (2, 1))
    scale = arrays.data_scale
    events = arrays.data * _drawn_bins(arrays) / scale
    lower = np.where(events > 0, gammaincinv(events.clip(1e-9), 0.1587), 0)
    return scale * np.array([events - lower, gammaincinv(events + 1, 0.8413) - events])


def corrections(
    channel: Channel,
    *,
    logx: bool | None = None,
    ax: Axes | None = None,
    fig: FigureBase | None = None,
) -> Drawn:
    """The efficiency and the acceptance, with their statistical errors."""
    expect(channel, "channel", Channel)
    shares = {"Acceptance": channel.acceptance, "Efficiency": channel.efficiency}
    binnings = [Bins(share.axes, logx) for share in shares.values()]
    ax, artists = panel(ax, fig), {}
    for (label, share), bins, colour in zip(shares.items(), binnings, COLOURS, strict=False):
        values, errors = flat(share)
        band = bins.band(ax, values - errors, values + errors, facecolor=colour, alpha=0.4)
        artists[label] = (band, bins.line(ax, values, color=colour))
    ax.update_datalim([(bins.edges[-1], 0), (bins.edges[-1], 1)])
    ax.autoscale_view()
    # Reco bins that reach zero or below would be cut off by a log axis.
    min(reversed(binnings), key=lambda bins: (bins.is_log, bins.is_log and bins.edges[0])).mark(ax)
    reco, truth = binnings
    if reco.label != truth.label and not np.allclose(reco.edges[[0, -1]], truth.edges[[0, -1]]):
        ax.set_xlabel(f"{reco.label} (acceptance), {truth.label} (efficiency)")
    ax.set_ylabel("Fraction")
    legend(ax, artists)
    return drawn([ax], artists)
