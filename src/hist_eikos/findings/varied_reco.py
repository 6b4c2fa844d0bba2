"""A varied ``reco`` that moves events between bins has the simulation's slope, not the data's.

The histograms alone cannot tell moved events from reweighted ones, whose ratio is right for any
spectrum. Their sums of squared weights can; without those, only the nuisance's name is left.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array, Indices
from hist_eikos.bins.grid import Grid
from hist_eikos.errors import InputWarning, listed
from hist_eikos.findings.evidence import Evidence
from hist_eikos.findings.finding import Finding
from hist_eikos.inputs.arrays import ChannelArrays, Shape, Side

_CHANGED = 1.15  # of a bin's total error
_FEWEST_EVENTS = 25  # below, a bin's slope is noise
_SURE = 3.0  # standard deviations between the slopes
_FLAT = 0.25  # of the data's slope; a simulation this flat hides how far its events move
_MOVING = re.compile(r"(?i)scale|smear|resol|shift|calib|energy|momentum|je[sr]|jm[sr]|[tem]es")
_WEIGHTING = re.compile(r"(?i)sf|factor|eff|weight|lumi|norm|tag|trig|pile|pdf|mu_?[rf]|xs")


def check(fit: Evidence) -> Iterator[Finding]:
    """Estimate what the data's slope would add to each such shift."""
    combination = fit.combination
    fitted = combination.folding @ fit.model.seen_at(fit.mean)
    observed = np.where(combination.fitted, combination.data - combination.background, fitted)
    found: dict[str, bool] = {}  # whether it is sure that the events move
    for at, (channel, rows) in enumerate(zip(combination.channels, combination.rows, strict=True)):
        # A large scale alone can tilt the fitted spectrum, so the data must differ too.
        if not channel.truth_axes or not all(
            _slopes_differ(channel, signal[rows], combination.likelihood.variances[rows])
            for signal in (fitted, observed)
        ):
            continue
        totals = [
            (dimension.index, dimension.totals())
            for dimension in Grid(channel.reco_axes).dimensions
            if not dimension.is_category
        ]
        for name, nuisance in channel.nuisances.items():
            side = (nuisance.up or nuisance.down) if isinstance(nuisance, Shape) else None
            if side is None or side.reco is None or name in fit.options.fixed:
                continue
            moves = _moves(name, channel, side)
            if moves is not False and _matters(
                fit, channel, totals, rows, side.reco, fitted[rows], is_sure=bool(moves)
            ):
                found[name + fit.place([at])] = bool(moves)
    if found:
        names = [name for name, is_sure in found.items() if is_sure]
        proviso = "" if names else ", if it moves events between bins"
        yield Finding(
            "The data's slope differs from the simulation's, but a varied reco keeps the latter. "
            f"So the uncertainty from {listed(names or list(found), 4)} is off{proviso}. Give "
            "Variation(response=..., reco=...).",
            InputWarning if names else None,
        )


def _moves(name: str, channel: ChannelArrays, side: Side) -> bool | None:
    """A weight ``w`` scales a bin's variance by ``w**2``, and moved events by about ``w``."""
    nominal, varied = channel.signal_variances, side.variances.get("signal")
    if nominal is not None and varied is not None and side.reco is not None:
        factor, spread = (
            ratio(side.reco, channel.signal.reco, 1.0),
            ratio(varied, nominal.reco, 1.0),
        )
        weights = ratio(channel.signal.reco**2, nominal.reco)
        as_moved, as_weighted = (weights @ (spread - factor**power) ** 2 for power in (1, 2))
        if as_weighted < 0.1 * as_moved:
            return False
        if as_moved < 0.1 * as_weighted and not _WEIGHTING.search(name):
            return True
    return False if _WEIGHTING.search(name) else True if _MOVING.search(name) else None


def _slopes_differ(channel: ChannelArrays, fitted: Array, variances: Array) -> bool:
    simulated = channel.signal.reco * ratio(fitted.sum(), channel.signal.reco.sum())
    chi2 = ratio((fitted - simulated) ** 2, variances).sum()
    return bool(chi2 > len(fitted) + _SURE * np.sqrt(2 * len(fitted)))


def _matters(
    fit: Evidence,
    channel: ChannelArrays,
    totals: list[tuple[Indices, list[tuple[Indices, Any]]]],
    rows: slice,
    varied: Array,
    fitted: Array,
    *,
    is_sure: bool,
) -> bool:
    nominal = channel.signal.reco
    relative = ratio(varied - nominal, nominal)
    for index, along_axes in totals:
        missing = np.zeros(len(nominal))
        for bins, summing in along_axes:
            simulated, shift, data = (summing @ s for s in (nominal, varied - nominal, fitted))
            if (used := np.flatnonzero((simulated > 0) & (data > _FEWEST_EVENTS))).size < 3:
                continue
            slopes = [np.diff(np.log(spectrum[used])) for spectrum in (simulated, data)]
            if is_sure and np.abs(slopes[0]).sum() < _FLAT * np.abs(slopes[1]).sum():
                return True
            along = np.zeros(len(data))
            along[used] = -_speed(simulated[used], shift[used]) * np.gradient(
                np.log(data[used] / simulated[used])
            )
            missing[bins] = along[index[bins]]
        if not missing.any():
            continue
        changes = np.zeros((len(fit.combination.data), 2))
        changes[rows] = fitted[:, None] * np.column_stack([relative, relative + missing])
        used_effect, right_effect = fit.effect_of(changes).T
        change = np.sqrt((1 - used_effect**2).clip(0) + right_effect**2) / np.maximum(
            1, np.abs(used_effect)
        )
        if np.maximum(change, 1 / change.clip(1e-9)).max() > _CHANGED:
            return True
    return False


def _speed(simulated: Array, shift: Array) -> Array:
    """How many bins the events of each bin move, if moving is all that the shift does.

    The flow across the edges is the shift's running sum, up to a constant. That is chosen to make
    the speed the steadiest.
    """
    flow = (shift / 2 - np.cumsum(shift)) / simulated
    free = np.diff(1 / simulated)
    constant = -ratio(free @ np.diff(flow), free @ free)
    speed: Array = (flow + constant / simulated).clip(-1, 1)
    return speed
