"""A label such as ``JES_1Up`` gives a nuisance of two names: its 1 is a number, or one sigma."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hist_eikos.errors import InputWarning, warn
from hist_eikos.histograms.names import former_names
from hist_eikos.inputs.arrays import ChannelArrays, Shape
from hist_eikos.inputs.systematics import Normalization


def other_names(channels: Sequence[ChannelArrays]) -> dict[str, str]:
    """For each second name that is not another's first, the nuisance that it finds."""
    names = {name for channel in channels for name in channel.nuisances}
    known = {other: name for channel in channels for other, name in channel.other_names.items()}
    known = former_names(names) | known
    return {other: name for other, name in known.items() if other not in names}


def with_shared_names(channels: Sequence[ChannelArrays]) -> tuple[ChannelArrays, ...]:
    """The channels, where ``JES_1`` from a label is the ``JES`` that another channel has."""
    shared = tuple(channels)
    pairs = {pair for channel in channels for pair in channel.other_names.items()}
    for plain, numbered in sorted(pairs):
        if numbered == f"{plain}_1" and _are_one(channels, plain, numbered):
            shared = tuple(_renamed(channel, numbered, plain) for channel in shared)
    return shared


def _are_one(channels: Sequence[ChannelArrays], plain: str, numbered: str) -> bool:
    with_plain, with_number = ([c for c in channels if n in c.nuisances] for n in (plain, numbered))
    if not with_plain or any(plain in c.nuisances for c in with_number):
        return False
    if not all(isinstance(c.nuisances[plain], Shape | Normalization) for c in with_plain):
        return False
    is_same_label = any(numbered in c.other_names for c in with_plain)
    siblings = re.compile(rf"{re.escape(plain)}_(?!1$)\d+")
    if not is_same_label and any(siblings.fullmatch(n) for c in with_number for n in c.nuisances):
        return False  # one of a set, such as a PDF's eigenvectors
    if all(plain in c.other_names for c in with_number):
        return True
    warn(
        f"channels: the labels of {numbered!r} could also mean {plain!r}, and other channels have "
        f"both. They share {numbered!r} and not {plain!r}. Rename one of the two to confirm that.",
        InputWarning,
    )
    return False


def _renamed(channel: ChannelArrays, old: str, new: str) -> ChannelArrays:
    if old not in channel.nuisances:
        return channel
    nuisances = {new if name == old else name: item for name, item in channel.nuisances.items()}
    others = {other: name for other, name in channel.other_names.items() if name != old}
    note = f"{old} is the {new} of another channel, and has that name here."
    return replace(channel, nuisances=nuisances, other_names=others | {old: new}).with_remarks(
        notes=[note]
    )
