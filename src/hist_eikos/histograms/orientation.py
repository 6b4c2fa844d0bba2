"""Decide which of a response's axes are reco and which are truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.alignment import mismatch, placements
from hist_eikos.histograms.axes import ROOT_AXIS_NAMES, Axes, describe
from hist_eikos.histograms.binned import Binned
from hist_eikos.histograms.names import level, likeness

AxisKeys = str | int | Sequence[str | int]


@dataclass(frozen=True)
class Orientation:
    """The positions of the reco axes, in the data's order, and then of the truth axes."""

    reco: tuple[int, ...]
    truth: tuple[int, ...]
    reason: str
    is_guess: bool = False  # neither the user, the binning nor a word such as "reco" decided

    def __str__(self) -> str:
        reco, truth = (", ".join(map(str, part)) for part in (self.reco, self.truth))
        return f"reco is axis {reco} and truth is axis {truth} ({self.reason})"


def orient(
    response: Binned, data_axes: Axes, truth_axes: Axes | None, reco_keys: AxisKeys | None
) -> Orientation:
    """By ``reco_keys``, else by binning, else by names and labels, else reco comes first."""
    axes = response.axes
    if len(axes) <= len(data_axes):
        raise InputError(
            f"{response.argument} has the axes ({describe(axes)}), but needs the data's "
            f"({describe(data_axes)}) and at least one truth axis. Fill it with both variables."
        )
    found = placements(data_axes, axes)
    if reco_keys is not None:
        chosen = _positions(reco_keys, axes)
        # The order given breaks ties.
        found = sorted((p for p in found if set(p) == set(chosen)), key=lambda p: p != chosen)
        if not found:
            argument = f"{response.argument} along its reco_axes"
            named = replace(response, argument=argument, axes=tuple(axes[at] for at in chosen))
            raise mismatch(named, data_axes, "data")
    if not found:
        nearest = [axis for axis in axes if axis.size in [wanted.size for wanted in data_axes]]
        shown = tuple(nearest[: len(data_axes)]) if len(nearest) >= len(data_axes) else axes
        raise mismatch(replace(response, axes=shown), data_axes, "data")
    options = [(reco, tuple(at for at in range(len(axes)) if at not in reco)) for reco in found]
    if truth_axes is not None:
        fitting = [
            (reco, tuple(rest[at] for at in order))
            for reco, rest in options
            for order in placements(truth_axes, tuple(axes[at] for at in rest))
            if len(order) == len(rest)
        ]
        options = fitting or options  # a truth that fits neither way is reported when it is read
    scores = [_score(axes, option, data_axes, truth_axes) for option in options]
    best = options[scores.index(max(scores))]
    rivals = [s for s, (reco, _) in zip(scores, options, strict=True) if set(reco) != set(best[0])]
    reason = (
        "by binning" if not rivals else "by axis names" if max(rivals) < max(scores) else "by order"
    )
    if reco_keys is not None:
        return Orientation(*best, "as given")
    return Orientation(*best, reason, is_guess=any(rival[0] == max(scores)[0] for rival in rivals))


def orient_like(varied: Binned, nominal: Axes, orientation: Orientation) -> Orientation:
    """A varied response's orientation: by binning, else by names, else as the nominal's."""
    usual = orientation.reco + orientation.truth
    reference = tuple(nominal[at] for at in usual)
    found = placements(reference, varied.axes) if len(varied.axes) == len(usual) else []
    if not found:
        raise mismatch(varied, nominal, "response")
    count = len(orientation.reco)
    # If the user overruled the nominal's names, the same names must not decide here.
    has_levels = sum(map(level, reference[:count])) >= sum(map(level, reference[count:]))

    def score(order: tuple[int, ...]) -> tuple[int, float, bool]:
        axes = [varied.axes[at] for at in order]
        levels = sum(map(level, axes[:count])) - sum(map(level, axes[count:]))
        return levels * has_levels, sum(map(likeness, reference, axes)), order == usual

    order = max(found, key=score) if len(found) > 1 else found[0]
    return Orientation(order[:count], order[count:], orientation.reason)


def _score(
    axes: Axes, option: tuple[tuple[int, ...], ...], data_axes: Axes, truth_axes: Axes | None
) -> tuple[int, float]:
    reco, truth = ([axes[at] for at in part] for part in option)
    same = sum(map(likeness, data_axes, reco)) + sum(map(likeness, truth_axes or (), truth))
    return sum(map(level, reco)) - sum(map(level, truth)), same


def _positions(keys: AxisKeys, axes: Axes) -> tuple[int, ...]:
    positions = []
    for key in np.ravel(np.array(keys, dtype=object)):
        if isinstance(key, str):
            named = [at for at, axis in enumerate(axes) if key in axis.keys]
            named += [at for at, name in enumerate(ROOT_AXIS_NAMES[: len(axes)]) if key == name]
            if not named:
                names = [axis.name or axis.label for axis in axes if axis.name or axis.label]
                raise unknown_name("reco_axes", "axis of the response", key, names)
            positions.append(named[0])
        elif hasattr(key, "__index__") and -len(axes) <= (index := key.__index__()) < len(axes):
            positions.append(index % len(axes))
        else:
            raise InputError(
                f"reco_axes: {key!r} is neither an axis name nor a position from 0 to "
                f"{len(axes) - 1}."
            )
    return tuple(positions)
