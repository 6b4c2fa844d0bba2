"""A share of a nuisance: its change in some samples and reco bins, at a fraction of its size."""

from dataclasses import replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.inputs.arrays import (
    Change,
    Component,
    Nuisance,
    Shape,
    Share,
    Side,
    Signal,
    packed,
    unpacked,
)
from hist_eikos.inputs.systematics import FreeNormalization, Normalization
from hist_eikos.prediction.changes import SIGNAL, Simulation
from hist_eikos.prediction.sample import odd_and_even


def on_parabola(sides: Array, fractions: Array | float) -> Array:
    """The changes at plus and minus some fractions of a standard deviation, from those at 1."""
    odd, even = odd_and_even(sides)
    return np.array([fractions * (fractions * even + sign * odd) for sign in (1, -1)])


def share_of(name: str, share: Share, simulation: Simulation) -> Nuisance:
    """The nuisance that changes just so much."""
    item = simulation.channel.nuisances[name]
    if isinstance(item, Shape):
        return _of_shape(item, share, simulation)
    if isinstance(item, Component):
        up, down = _of_changes(
            unpacked(item.up), None if item.down is None else unpacked(item.down), share
        )
        return replace(item, up=packed(up or {}), down=None if down is None else packed(down))
    if isinstance(item, FreeNormalization) or _is_undivided(share):
        return replace(item, samples=tuple(share))
    return _of_normalization(item, np.log(simulation.factors(name)[min(share)]), share, simulation)


def _is_undivided(share: Share) -> bool:
    return all((fractions == 1).all() for fractions in share.values())


def _of_changes(
    up: Change | None, down: Change | None, share: Share
) -> tuple[Change | None, Change | None]:
    """A side that is None mirrors the other, and stays so."""
    found: tuple[Change, Change] = {}, {}
    for sample, fractions in share.items():
        given = [side[sample] for side in (up, down) if side and sample in side]
        if given:
            sides = [-given[0] if s is None else s.get(sample, 0 * given[0]) for s in (up, down)]
            by_row = fractions[:, None] if given[0].ndim == 2 else fractions
            found[0][sample], found[1][sample] = on_parabola(np.array(sides), by_row)
    return None if up is None else found[0], None if down is None else found[1]


def _of_shape(item: Shape, share: Share, simulation: Simulation) -> Shape:
    sides = [side and _in_samples(side, share) for side in (item.up, item.down)]
    if not _is_undivided(share):
        has_cells = any(side is not None and side.signal is not None for side in sides)
        change_of = simulation.change if has_cells else simulation.row_changes
        up, down = (None if side is None else change_of(side) for side in sides)
        sides = [
            None if side is None or change is None else _changed(side, change, share, simulation)
            for side, change in zip(sides, _of_changes(up, down, share), strict=True)
        ]
    return replace(item, up=sides[0], down=sides[1])


def _in_samples(side: Side, share: Share) -> Side:
    return Side(
        side.signal if SIGNAL in share else None,
        side.reco if SIGNAL in share else None,
        *({k: own[k] for k in own if k in share} for own in (side.backgrounds, side.variances)),
    )


def _changed(whole: Side, change: Change, share: Share, simulation: Simulation) -> Side:
    """The nominal histograms with a change."""
    channel = simulation.channel
    side = Side(backgrounds={k: channel.backgrounds[k] + change[k] for k in change if k != SIGNAL})
    if SIGNAL not in change:
        return side
    if change[SIGNAL].ndim == 2:
        response = (simulation.folding + change[SIGNAL]) * channel.signal.truth
        signal = Signal(response, channel.signal.truth, response.sum(axis=1))
        return replace(side, signal=signal.packed())
    # The variances tell whether events move or are reweighted, so they follow.
    if channel.signal_variances is not None and SIGNAL in whole.variances:
        nominal = channel.signal_variances.reco
        side.variances[SIGNAL] = nominal + share[SIGNAL] * (whole.variances[SIGNAL] - nominal)
    return replace(side, reco=channel.signal.reco + change[SIGNAL])


def _of_normalization(
    item: Normalization, logs: Array, share: Share, simulation: Simulation
) -> Normalization | Shape:
    """``logs`` are those of its factors at +1 and -1. In a range of bins it becomes a shape."""
    fractions = next(iter(share.values()))
    changes = np.expm1(on_parabola(logs[:, None], fractions))
    if (fractions == fractions[0]).all():
        up, down = changes[:, 0].tolist()
        size = (down, up) if isinstance(item.uncertainty, tuple) else up
        return replace(item, uncertainty=size, samples=tuple(share))
    nominal = {SIGNAL: simulation.folding, **simulation.channel.backgrounds}
    up_side, down_side = (
        _changed(Side(), {k: (own * nominal[k].T).T for k in share}, share, simulation)
        for own in changes
    )
    return Shape(up_side, down_side, item.group, smooth=False, symmetrize=False)
