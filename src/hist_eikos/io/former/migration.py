"""From the inputs in a file of format 1 or 2 to the arrays that format 3 holds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hist_eikos._types import Array
from hist_eikos.io.former.shifts import following
from hist_eikos.io.former.statistics import former_blocks
from hist_eikos.io.former.treatments import Treatments
from hist_eikos.posterior.setup import Setup
from hist_eikos.prediction.additive import additive
from hist_eikos.prediction.combination import Combination
from hist_eikos.prediction.linear import Linear
from hist_eikos.prediction.pooling import relative_noise


def former_truth(combination: Combination) -> tuple[Array, Array]:
    """Each bin's simulated yield and its noise came from the first channel that filled it."""
    truth, noise = np.zeros((2, len(combination.truth)))
    parts = zip(combination.channels, combination.columns, combination.exposures, strict=True)
    for channel, bins, exposure in reversed(list(parts)):
        fills = channel.signal.truth > 0
        truth[bins] = np.where(fills, channel.signal.truth / exposure, truth[bins])
        noise[bins] = np.where(fills & channel.has_truth, relative_noise(channel), noise[bins])
    return truth, noise


def former_linear(setup: Setup, trial: Array, factors: Mapping[str, float]) -> Linear:
    """The model that was sampled, from its last trial and free factors."""
    combination, treatments = setup.combination, list(map(Treatments, setup.combination.channels))
    trial = np.where(np.isnan(setup.held_yields), trial, setup.held_yields)
    changes = [own.changes for own in treatments]
    linear = additive(combination, changes, trial, factors)
    linear = replace(linear, statistics=former_blocks(combination, trial, factors))
    if not setup.follows:
        return linear
    return following(linear, combination, treatments, trial, setup.sampled)
