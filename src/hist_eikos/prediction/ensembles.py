"""From an ensemble or a covariance to as few nuisances as keep what it says."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._packed import Packed, stacked
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import (
    UNASSIGNED,
    Change,
    ChannelArrays,
    Component,
    Members,
    PackedChange,
    Unreduced,
    packed,
    unpacked,
)
from hist_eikos.inputs.systematics import Covariance
from hist_eikos.prediction.changes import SIGNAL, Simulation

# What is left out stays below both of these in every bin, unless it is rounding.
_OF_ITSELF, _OF_STATISTICS, _ROUNDING = 0.01, 0.03, 1e-6


def with_components(channel: ChannelArrays, sets: Mapping[str, Unreduced]) -> ChannelArrays:
    """The channel with the nuisances of each set after its own."""
    simulation, nuisances = Simulation(channel), dict(channel.nuisances)
    for source, item in sets.items():
        if isinstance(item, Covariance):
            components = _of_covariance(source, item, simulation)
        else:
            reduce = _of_envelope if item.kind == "envelope" else _of_members
            components = reduce(source, item, simulation)
        for name, component in named(components).items():
            if name in nuisances or (name != source and name in sets):
                raise InputError(
                    f"systematics[{source!r}] makes a nuisance {name!r}, and that name is taken. "
                    "Rename one."
                )
            nuisances[name] = component
    ensembles = {source: item for source, item in sets.items() if isinstance(item, Members)}
    return replace(channel, nuisances=nuisances, ensembles=ensembles)


def named(components: Sequence[Component]) -> dict[str, Component]:
    """The components of one set by their names as nuisances."""
    return {
        c.source if c.kind == "envelope" else f"{c.source}[{at}]": c
        for at, c in enumerate(components)
    }


def mixed(changes: Sequence[PackedChange], weights: Array) -> list[PackedChange]:
    """A weighted sum of the changes for each column of ``weights``."""
    sums: list[PackedChange] = [{} for _ in weights.T]
    for sample in dict.fromkeys(sample for change in changes for sample in change):
        having = [at for at, change in enumerate(changes) if sample in change]
        parts = _sums([changes[at][sample] for at in having], weights[having].T)
        for total, part in zip(sums, parts, strict=True):
            total[sample] = part
    return sums


def _sums(parts: Sequence[Array | Packed], weights: Array) -> Sequence[Array | Packed]:
    if parts[0].ndim == 1:
        return list(weights @ np.array(parts))
    matrices = [part if isinstance(part, Packed) else Packed.of(part) for part in parts]
    cells, values = stacked(matrices, parts[0].shape)
    return [Packed(parts[0].shape, cells, row) for row in weights @ values]


def _changes(item: Members, simulation: Simulation) -> list[PackedChange]:
    """The members' signals all change in one way: by their counts, unless a response varies."""
    has_cells = any(side.signal is not None for side in item.sides.values())
    change_of = simulation.change if has_cells else simulation.least_change
    return [packed(change_of(side)) for side in item.sides.values()]


def _of_members(source: str, item: Members, simulation: Simulation) -> list[Component]:
    changes, roots = _changes(item, simulation), np.sqrt(item.weights)
    loadings = _leading(*_effects(changes, roots, simulation))
    totals = roots * _shifts(changes, simulation.channel).sum(axis=1)
    loadings *= np.where(totals @ loadings < 0, -1, 1)
    return [
        Component(source, item.kind, tuple(item.sides), own, change, None, item.group)
        for own, change in zip(loadings.T, mixed(changes, roots[:, None] * loadings), strict=True)
    ]


def _of_covariance(source: str, item: Covariance, simulation: Simulation) -> list[Component]:
    channel, errors = simulation.channel, np.sqrt(item.matrix.diagonal())
    prediction = channel.signal.reco + channel.background
    values, vectors = np.linalg.eigh(ratio(item.matrix, np.outer(errors, errors)))
    root = (errors[:, None] * vectors * np.sqrt(values.clip(0))).T
    counts = root * prediction if item.relative else root
    shifts = _leading(counts, prediction, _statistics(channel)).T @ root
    shifts *= np.where(shifts.sum(axis=1, keepdims=True) < 0, -1, 1)

    changes = (relative_change(s, simulation) if item.relative else {UNASSIGNED: s} for s in shifts)
    kind = "relative " * item.relative + "covariance"
    return [
        Component(source, kind, (), np.zeros(0), packed(own), None, item.group) for own in changes
    ]


def relative_change(fractions: Array, simulation: Simulation) -> Change:
    """The change of every sample by the same fraction of each reco bin."""
    channel = simulation.channel
    signal = {SIGNAL: fractions * channel.signal.reco} if channel.truth_axes else {}
    return signal | {name: fractions * sample for name, sample in channel.backgrounds.items()}


def _of_envelope(source: str, item: Members, simulation: Simulation) -> list[Component]:
    """Each reco bin changes as its most extreme member does.

    The members' leading pattern says which extreme is "up", so that a tilt stays a tilt.
    """
    channel, changes = simulation.channel, _changes(item, simulation)
    shifts = _shifts(changes, channel)
    relative = ratio(shifts, channel.signal.reco + channel.background) * channel.unmasked
    leading = np.linalg.svd(relative, full_matrices=False)[0][:, 0]
    leading *= -1 if (leading @ shifts).sum() < 0 else 1
    oriented = shifts * np.where(leading @ shifts < -_ROUNDING * np.abs(shifts).max(axis=0), -1, 1)

    def extreme(sizes: Array) -> PackedChange:
        side: Change = {}
        largest = sizes.argmax(axis=0)
        for at, change in enumerate(changes):
            rows = (largest == at) & (sizes[at] > 0)
            for sample, part in unpacked(change).items():
                side.setdefault(sample, np.zeros_like(part))[rows] = part[rows]
        return packed(side)

    up, down = extreme(oriented), extreme(-oriented)
    return [Component(source, item.kind, tuple(item.sides), leading, up, down, item.group)]


def _shifts(changes: Sequence[PackedChange], channel: ChannelArrays) -> Array:
    """The change of the prediction at the simulated spectrum, indexed (member, reco bin)."""
    shifts = np.zeros((len(changes), len(channel.data)))
    for shift, change in zip(shifts, changes, strict=True):
        for part in unpacked(change).values():
            shift += part @ channel.signal.truth if part.ndim == 2 else part
    return shifts


def _statistics(channel: ChannelArrays) -> Array:
    return np.where(channel.data_variances > 0, np.sqrt(channel.data_variances), np.inf)


def _effects(
    changes: Sequence[PackedChange], roots: Array, simulation: Simulation
) -> tuple[Array, Array, Array]:
    """All that a fit can feel of each member, with the nominal size and the data's error of each.

    Those are each sample's counts, the efficiencies, and the signal's counts under a slope along
    each truth axis, as the data's spectrum is not the simulated one.
    """
    channel, truth = simulation.channel, simulation.channel.signal.truth
    slopes = list(Grid(channel.truth_axes).positions.T - 0.5) if channel.truth_axes else []
    spectra = np.column_stack([truth, *(truth * slope for slope in slopes)])

    growths = simulation.origins @ spectra

    def felt(change: Change) -> Array:
        signal = change.get(SIGNAL, np.zeros(len(channel.data)))
        if signal.ndim == 2:
            efficiencies, counts = signal.sum(axis=0), signal @ spectra
        else:
            efficiencies, counts = signal @ simulation.origins, signal[:, None] * growths
        others = [change.get(name, 0 * sample) for name, sample in channel.backgrounds.items()]
        return np.concatenate([truth * efficiencies, *counts.T, *others])

    effects = roots[:, None] * np.array([felt(unpacked(change)) for change in changes])
    signals = [channel.signal.reco] * spectra.shape[1]
    sizes = np.concatenate([truth * simulation.efficiency, *signals, *channel.backgrounds.values()])
    errors = np.tile(_statistics(channel), len(signals) + len(channel.backgrounds))
    return effects, sizes, np.append(np.full(len(truth), np.inf), errors)


def _leading(effects: Array, sizes: Array, errors: Array) -> Array:
    """The principal directions among the rows that are needed, as columns. At least one."""
    allowed = np.minimum(_OF_ITSELF * np.linalg.norm(effects, axis=0), _OF_STATISTICS * errors)
    allowed = np.maximum(allowed, _ROUNDING * np.abs(sizes))
    left, singular, right = np.linalg.svd(ratio(effects, allowed), full_matrices=False)
    beyond = np.cumsum(np.square(singular[:, None] * right)[::-1], axis=0)[::-1]
    directions: Array = left[:, : max(1, np.count_nonzero(beyond.max(axis=1) > 1))].copy()
    return directions
