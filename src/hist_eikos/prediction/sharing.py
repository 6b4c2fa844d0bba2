"""An ensemble in several channels gets one set of nuisances, so its members stay correlated."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import orth

from hist_eikos.errors import InputError, listed
from hist_eikos.inputs.arrays import ChannelArrays, Component
from hist_eikos.prediction.ensembles import mixed, named

_SAME_DIRECTION = 1e-4  # the angle below which two channels need no second nuisance


def with_shared_components(channels: Sequence[ChannelArrays]) -> tuple[ChannelArrays, ...]:
    """The channels, with each ensemble on common directions. A second call changes nothing."""
    sets: dict[str, dict[int, list[Component]]] = {}
    for at, channel in enumerate(channels):
        for item in channel.nuisances.values():
            if isinstance(item, Component):
                sets.setdefault(item.source, {}).setdefault(at, []).append(item)
    _check_names(channels, list(sets))
    shared = list(channels)
    for source, by_channel in sets.items():
        if len(by_channel) == 1:
            continue
        parts = list(by_channel.values())
        _check_alike(source, [part[0] for part in parts])
        common = _same_way_up(parts) if parts[0][0].kind == "envelope" else _on_one_basis(parts)
        for at, components in zip(by_channel, common, strict=True):
            shared[at] = replace(shared[at], nuisances=shared[at].nuisances | named(components))
    return tuple(shared)


def _on_one_basis(parts: list[list[Component]]) -> list[list[Component]]:
    loadings = [np.column_stack([c.loadings for c in part]) for part in parts]
    if all(np.array_equal(own, loadings[0]) for own in loadings):
        return parts
    basis = orth(np.hstack(loadings), rcond=_SAME_DIRECTION)
    # A single direction keeps the sign that it has in the first channel.
    basis *= np.where(loadings[0][:, 0] @ basis < 0, -1, 1)
    return [
        [
            replace(part[0], loadings=direction, up=change)
            for direction, change in zip(
                basis.T, mixed([c.up for c in part], own.T @ basis), strict=True
            )
        ]
        for part, own in zip(parts, loadings, strict=True)
    ]


def _same_way_up(parts: list[list[Component]]) -> list[list[Component]]:
    first = parts[0][0].loadings
    return [
        [
            c
            if c.loadings @ first >= 0
            else replace(c, loadings=-c.loadings, up=c.down or {}, down=c.up)
        ]
        for (c,) in parts
    ]


def _check_alike(source: str, components: Sequence[Component]) -> None:
    first, argument = components[0], f"systematics[{source!r}]"
    if not all(component.members for component in components):
        raise InputError(
            f"{argument} is a Covariance, which says nothing of how channels are correlated. Give "
            "each its own name, or use an Ensemble."
        )
    for other in components[1:]:
        if (other.kind, other.members) != (first.kind, first.members):
            ours, theirs = (
                f"{len(c.members)} members ({listed(c.members, 3)}) as {c.kind}"
                for c in (first, other)
            )
            raise InputError(
                f"{argument} has {ours} in one channel, and {theirs} in another. Give both the "
                "same members, or use two names."
            )


def _check_names(channels: Sequence[ChannelArrays], sources: Sequence[str]) -> None:
    for channel in channels:
        for name, item in channel.nuisances.items():
            source = name if name in sources else name.rpartition("[")[0]
            if source in sources and not isinstance(item, Component):
                raise InputError(
                    f"systematics[{source!r}] is an Ensemble or a Covariance, but {name!r} is "
                    "another kind of systematic. Make them agree, or rename one."
                )
