"""``split``: channels in which some systematics have given way to their parts.

Parts with the correlation ``r`` are independent ones of ``sqrt(1 - r)`` times the size, and one of
``sqrt(r)`` that covers them all. So the fit sees nothing but ordinary nuisances.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from hist_eikos.errors import InputError, InputWarning, listed, unknown_name, warn
from hist_eikos.inputs.arrays import ChannelArrays, Component, Nuisance, Shape, Share, Whole
from hist_eikos.inputs.numbered import other_names
from hist_eikos.inputs.split import Reach, Split, check_axes, pieces_of, unit_of
from hist_eikos.inputs.systematics import FreeNormalization
from hist_eikos.prediction.changes import Simulation
from hist_eikos.prediction.ensembles import named
from hist_eikos.prediction.relative_errors import KIND
from hist_eikos.prediction.shares import share_of

_Owners = dict[int, list[str]]  # the nuisances of one systematic, by the position of their channel


class _Plan(NamedTuple):
    """One systematic in one channel."""

    pattern: str
    nuisances: list[str]
    shares: dict[str, Share]  # by the name of the part
    group: str


def with_parts(
    channels: Sequence[ChannelArrays], split: Any, held: Collection[str]
) -> tuple[ChannelArrays, ...]:
    """A systematic that is ``held`` has no uncertainty to split, and stays whole."""
    check_split_alike(channels)
    if split is None:
        return tuple(channels)
    if not isinstance(split, Mapping) or not all(
        isinstance(pattern, str) and isinstance(how, Split) for pattern, how in split.items()
    ):
        raise InputError(
            "split must be a dict from names or patterns to Split objects, such as "
            f"{{'JES*': Split('channel')}}; got {split!r}."
        )
    systematics, second = _systematics(channels), other_names(channels)
    held = {second.get(name, name) for name in held}
    simulations = list(map(Simulation, channels))
    plans: list[dict[str, _Plan]] = [{} for _ in channels]
    for pattern, sources in _chosen(split, systematics, second).items():
        floating = [
            source
            for source in sources
            if source not in held and any(set(own) - held for own in systematics[source].values())
        ]
        is_split = False
        for source in floating if split[pattern].correlation < 1 else ():
            found = _plans(source, pattern, split[pattern], systematics[source], simulations)
            for at, plan in found.items():
                plans[at][source], is_split = plan, True
                _check_names(plan, systematics)
        if floating and split[pattern].correlation < 1 and not is_split:
            warn(
                f"split[{pattern!r}] splits nothing, as each of {listed(floating)} changes only "
                f"one {unit_of(split[pattern])}. Split it another way, or leave it out.",
                InputWarning,
            )
    return tuple(_divided(*pair, split) for pair in zip(simulations, plans, strict=True))


def check_split_alike(channels: Sequence[ChannelArrays]) -> None:
    """Refuse a systematic that is split here and whole there, which would count as two."""
    wholes = {source for channel in channels for source in channel.wholes}
    for source in sorted(wholes & _systematics(channels).keys()):
        raise InputError(
            f"systematics[{source!r}] is split in one fit or channel, and whole in another, so "
            "they would not share it. Start from the channels as you made them; split all alike."
        )


def _systematics(channels: Sequence[ChannelArrays]) -> dict[str, _Owners]:
    """An ensemble counts as one. The data's own correlated errors are none."""
    found: dict[str, _Owners] = {}
    for at, channel in enumerate(channels):
        for name, item in channel.nuisances.items():
            if not isinstance(item, Component) or item.kind != KIND:
                source = item.source if isinstance(item, Component) else name
                found.setdefault(source, {}).setdefault(at, []).append(name)
    return found


def _chosen(
    split: Mapping[str, Split], names: Collection[str], second: Mapping[str, str]
) -> dict[str, list[str]]:
    """By pattern. A name that is spelled out goes before a wildcard."""
    exact = {second.get(key, key): key for key in split if second.get(key, key) in names}
    chosen, owner = {key: [name] for name, key in exact.items()}, dict[str, str]()
    for pattern in (key for key in split if key not in chosen):
        if not (matching := [name for name in names if fnmatchcase(name, pattern)]):
            raise unknown_name("split", "systematic", pattern, names)
        for name in (name for name in matching if name not in exact):
            if (first := owner.setdefault(name, pattern)) == pattern:
                chosen.setdefault(pattern, []).append(name)
            elif split[first] != split[pattern]:
                raise InputError(
                    f"split: both {first!r} and {pattern!r} match {name!r}, which can be split in "
                    "one way only. Narrow a pattern, or give that name an entry of its own."
                )
    return chosen


def _plans(
    source: str, pattern: str, split: Split, owners: _Owners, simulations: Sequence[Simulation]
) -> dict[int, _Plan]:
    """None at all if the systematic would be its only part."""
    argument, channels = f"split[{pattern!r}]", {at: simulations[at].channel for at in owners}
    items = [channels[at].nuisances[names[0]] for at, names in owners.items()]
    check_axes(split, list(channels.values()), argument)
    if any(source in whole.shares for c in channels.values() for whole in c.wholes.values()):
        raise InputError(
            f"{argument}: {source} is a part already, as a result's channels are split. Leave "
            "split out, or start from the channels as you made them."
        )
    is_free = any(isinstance(item, FreeNormalization) for item in items)
    if is_free and (split.correlation or unit_of(split) == "range"):
        raise InputError(
            f"{argument}: {source} is a FreeNormalization, which splits only by channel or sample, "
            "and has no prior to correlate. Narrow the pattern, or give it an entry of its own."
        )
    pieces = {}
    for at, names in owners.items():
        name = channels[at].name or f"channel {at}"
        try:
            pieces[at] = pieces_of(split, _reach(names, simulations[at]), channels[at], name)
        except InputError as error:
            where = f" in {name}" * (len(simulations) > 1)
            raise InputError(f"{argument} cannot split {source}{where}: {error}") from None
    if len({label for own in pieces.values() for label in own}) < 2:
        return {}
    group = next((item.group for item in items if item.group), source)
    return {
        at: _Plan(pattern, owners[at], _shares(source, split, pieces[at]), group) for at in owners
    }


def _reach(nuisances: Sequence[str], simulation: Simulation) -> Reach:
    """The bins that any side of these nuisances changes."""
    reach: Reach = {}
    for name in nuisances:
        for change in filter(None, simulation.changes(name)):
            for sample, part in change.items():
                bins = np.asarray(part.reshape(len(part), -1).any(axis=1))
                reach[sample] = bins | reach.get(sample, False)
    return {sample: bins for sample, bins in reach.items() if bins.any()}


def _shares(source: str, split: Split, pieces: Mapping[str, Reach]) -> dict[str, Share]:
    own, shared = np.sqrt([1 - split.correlation, split.correlation])
    shares = {
        f"{source} ({label})": {sample: own * bins for sample, bins in piece.items()}
        for label, piece in pieces.items()
    }
    if not (shared and shares):
        return shares
    if (common := f"{source} (all {unit_of(split)}s)") in shares:
        raise InputError(f"split: two parts would be named {common!r}. Rename the {split.by}.")
    everywhere = {k: np.full(len(bins), shared) for p in pieces.values() for k, bins in p.items()}
    return {common: everywhere} | shares


def _check_names(plan: _Plan, taken: Collection[str]) -> None:
    for name in (name for name in plan.shares if name in taken):
        raise InputError(
            f"split[{plan.pattern!r}] makes a part {name!r}, and that name is taken. Rename one."
        )


def _divided(
    simulation: Simulation, plans: Mapping[str, _Plan], split: Mapping[str, Split]
) -> ChannelArrays:
    """The parts stand where their systematic stood."""
    channel, wholes = simulation.channel, dict(simulation.channel.wholes)
    if not plans:
        return channel
    successors: dict[str, dict[str, Nuisance]] = {}
    by_pattern: dict[str, list[str]] = {}
    for source, plan in plans.items():
        successors |= {name: {} for name in plan.nuisances}
        for part, share in plan.shares.items():
            items = [
                replace(share_of(n, share, simulation), group=plan.group) for n in plan.nuisances
            ]
            components = [replace(c, source=part) for c in items if isinstance(c, Component)]
            successors[plan.nuisances[0]] |= named(components) if components else {part: items[0]}
            by_pattern.setdefault(plan.pattern, []).append(part)
        item = channel.nuisances[plan.nuisances[0]]
        wholes[source] = Whole(item if isinstance(item, Shape) else None, plan.shares)
    nuisances: dict[str, Nuisance] = {}
    for name, item in channel.nuisances.items():
        nuisances |= successors.get(name, {name: item})
    return replace(
        channel,
        nuisances=nuisances,
        wholes=wholes,
        ensembles={k: item for k, item in channel.ensembles.items() if k not in plans},
        other_names={k: name for k, name in channel.other_names.items() if name not in plans},
    ).with_remarks(
        notes=[
            f"{pattern} is split by {unit_of(split[pattern])}, with a correlation of "
            f"{split[pattern].correlation:g}. The parts here: {listed(parts)}."
            for pattern, parts in by_pattern.items()
        ]
    )
