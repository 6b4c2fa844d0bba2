"""Errors that were computed from the observed values, made to follow the prediction instead.

Such errors are smaller where the data fluctuated down, so a fit that takes them as they are lies
below the data: Peelle's puzzle.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import UNASSIGNED, ChannelArrays, Component, packed
from hist_eikos.inputs.data import event_weights
from hist_eikos.prediction.changes import Simulation
from hist_eikos.prediction.ensembles import named, relative_change

SOURCE, KIND = "data_covariance", "correlated errors of the data"
_BARRIERS = np.geomspace(1, 1e-5, 6)
_NEWTON_STEPS = 50
_NEGLIGIBLE = 1e-3  # of the independent variances
_FEWEST_EVENTS = 0.5  # effective ones, in a bin that holds any


def with_relative_errors(channel: ChannelArrays) -> ChannelArrays:
    """The correlated part as nuisances on the prediction, and the rest as that of counts."""
    assert channel.data_covariance is not None
    if SOURCE in channel.nuisances:
        raise InputError(
            f"systematics: data_errors='relative' uses the name {SOURCE!r}. Rename it."
        )
    data, simulation = channel.data, Simulation(channel)
    variances, shifts = independent_and_correlated(channel.data_covariance)
    # An error above its bin's value cannot be a fraction of it, so it stays as it is.
    is_fraction = np.linalg.norm(shifts, axis=0) <= data.clip(0)
    components = []
    for shift in shifts:
        change = relative_change(ratio(shift * is_fraction, data), simulation)
        change |= {} if is_fraction.all() else {UNASSIGNED: shift * ~is_fraction}
        components.append(Component(SOURCE, KIND, (), np.zeros(0), packed(change), None, None))
    channel = replace(
        channel,
        nuisances=channel.nuisances | named(components),
        data_covariance=np.diag(variances),
    )
    if not could_be_counts(channel):
        note = "Relative errors: the independent ones stay as given, as the data cannot be counts."
        return channel.with_remarks(notes=[note])
    weights = event_weights(data * (channel.unmasked | channel.is_validation), variances)
    weights = np.where(np.abs(weights - 1).max() < _NEGLIGIBLE, 1.0, weights)
    note = "Relative errors: the independent ones follow the prediction as those of counts do."
    return replace(channel, data_covariance=None, data_scale=weights).with_remarks(notes=[note])


def could_be_counts(channel: ChannelArrays) -> bool:
    """Whether every fitted bin is empty, or holds an effective event where some are predicted."""
    data, variances = channel.data, channel.data_variances
    is_empty = (data == 0) & (variances == 0)
    has_events = ratio(data.clip(0) ** 2, variances) >= _FEWEST_EVENTS
    has_events &= channel.signal.reco + channel.background > 0
    used = channel.unmasked | channel.is_validation
    return bool((is_empty | has_events)[used].all() and has_events[used].any())


def independent_and_correlated(covariance: Array) -> tuple[Array, Array]:
    """The largest independent variances that the matrix allows, and rows that make up the rest."""
    used = covariance.diagonal() > 0
    errors = np.sqrt(covariance.diagonal()[used])
    correlation = covariance[np.ix_(used, used)] / np.outer(errors, errors)
    shares = _independent_shares(correlation) if np.triu(correlation, 1).any() else 1 + 0 * errors
    values, vectors = np.linalg.eigh(correlation / np.sqrt(np.outer(shares, shares)))
    kept = np.flatnonzero(values - 1 > _NEGLIGIBLE)[::-1]
    variances, shifts = np.zeros(len(used)), np.zeros((len(kept), len(used)))
    variances[used] = shares * errors**2
    shifts[:, used] = (vectors[:, kept] * np.sqrt(values[kept] - 1)).T * np.sqrt(variances[used])
    return variances, shifts * np.where(shifts.sum(axis=1, keepdims=True) < 0, -1, 1)


def _independent_shares(correlation: Array) -> Array:
    """Maximize their product while the rest is a covariance, by Newton's method with a barrier."""
    unit = np.eye(len(correlation))
    shares = np.full(len(unit), np.linalg.eigvalsh(correlation)[0] / 2)
    factor = cho_factor(correlation - np.diag(shares))
    for barrier in _BARRIERS:
        for _ in range(_NEWTON_STEPS):
            inverse = cho_solve(factor, unit) * np.sqrt(np.outer(shares, shares))
            gradient = 1 - barrier * inverse.diagonal()
            step = np.linalg.solve(unit + barrier * inverse**2, gradient)
            if gradient @ step < _NEGLIGIBLE * barrier:
                break
            step /= max(1, np.abs(step).max())
            while True:
                try:  # well short of the edge, from which the barrier would be slow to return
                    cho_factor(correlation - np.diag(shares * np.exp(1.05 * step)))
                    factor = cho_factor(correlation - np.diag(shares * np.exp(step)))
                    break
                except LinAlgError:
                    step /= 2
            shares = shares * np.exp(step)
    return shares


def with_own_relative_errors(channels: Sequence[ChannelArrays]) -> tuple[ChannelArrays, ...]:
    """Where several channels have such nuisances, each one's carry its name."""
    parts = [
        {k: c for k, c in channel.nuisances.items() if isinstance(c, Component) and c.kind == KIND}
        for channel in channels
    ]
    if sum(map(bool, parts)) < 2:
        return tuple(channels)
    found = []
    for at, (channel, own) in enumerate(zip(channels, parts, strict=True)):
        source = f"{SOURCE} of {channel.name or f'channel {at}'}"
        others = {name: item for name, item in channel.nuisances.items() if name not in own}
        renamed = named([replace(component, source=source) for component in own.values()])
        found.append(replace(channel, nuisances=others | renamed) if own else channel)
    return tuple(found)
