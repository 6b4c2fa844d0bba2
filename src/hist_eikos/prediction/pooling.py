"""One simulated spectrum from those of all the channels that measure it."""

from collections.abc import Sequence

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.inputs.arrays import ChannelArrays


def pooled_truth(
    channels: Sequence[ChannelArrays], exposures: Sequence[float]
) -> tuple[Array, Array]:
    """The average by the samples' effective events, so the channels' order does not matter."""
    spectra = np.array([c.signal.truth / e for c, e in zip(channels, exposures, strict=True)])
    noise = np.array(list(map(relative_noise, channels)))
    events = np.array([_effective_events(channel) for channel in channels])
    # A sample of unknown size counts as the largest, and a made-up spectrum only for lack of one.
    events[events == 0] = events.max() or 1
    events[[not channel.has_truth for channel in channels]] *= 1e-30
    # A validation region must not reach the fit, even through a prior's reference.
    events[[channel.is_validation for channel in channels]] *= 1e-60
    weights = events[:, None] * (spectra > 0)
    weights = ratio(weights, weights.sum(axis=0))
    leader = np.take_along_axis(spectra, weights.argmax(axis=0)[None], axis=0)[0]
    # Channels often share their truth-level events, so their noise is taken not to cancel.
    pooled_noise = np.square((weights * np.sqrt(noise)).sum(axis=0))
    return leader + (weights * (spectra - leader)).sum(axis=0), pooled_noise


def relative_noise(channel: ChannelArrays) -> Array:
    """The relative variance of a channel's simulated truth, where that counts."""
    known = channel.signal_variances if channel.mc_stat and channel.has_truth else None
    truth = channel.signal.truth
    return 0 * truth if known is None else ratio(known.truth, truth**2).clip(0, 1)


def _effective_events(channel: ChannelArrays) -> float:
    known = channel.signal_variances
    return (
        0.0 if known is None else float(ratio(channel.signal.truth.sum() ** 2, known.truth.sum()))
    )
