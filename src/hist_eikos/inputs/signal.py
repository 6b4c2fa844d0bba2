"""Step 3, assign roles: the nominal response with its truth and reco spectra."""

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.inputs.arrays import Signal
from hist_eikos.inputs.corrections import (
    check_probabilities,
    check_signal,
    looks_like_probabilities,
)
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.levels import (
    LEVELS,
    Parts,
    check_roles,
    flat_contents,
    given_level,
    is_given,
    projection,
)
from hist_eikos.inputs.probabilities import probability_variances, refuse_summed_probabilities


def nominal_signal(
    parts: Parts, frame: Frame, *, probabilities: bool
) -> tuple[Signal, Signal | None]:
    """The signal, and its variances if they are known."""
    check_roles(parts, "", probabilities=probabilities)
    values, stored = flat_contents(parts["response"], frame.flow)
    response = frame.matrix(values)
    variance = None if stored is None else frame.matrix(stored)
    if probabilities:
        refuse_summed_probabilities(parts, frame)
        truth = _truth_for_probabilities(parts, response, frame)
        variance = probability_variances(parts["response"], frame)
        response, variance = response * truth, None if variance is None else variance * truth**2
    elif "truth" not in parts and looks_like_probabilities(response):
        raise InputError(
            "response looks like probabilities: no truth bin sums to more than 1. If it is "
            "P(reco bin | truth bin), pass probabilities=True; if not, pass truth."
        )
    spectra, spreads = {}, {}
    for level, (_, summed) in LEVELS.items():
        if is_given(parts, level):
            values, spread = given_level(parts, level, response, frame.flow)
        elif probabilities:
            values = np.ones(response.shape[1]) if level == "truth" else response.sum(axis=1)
            spread = None
        else:
            values, spread = projection(parts["response"], level, frame, frame.flow)
        # The truth that goes with probabilities need not be the sample that they came from.
        if variance is not None and (spread is None or (probabilities and level == "truth")):
            spread = _matched_weight(response, variance, summed) * np.abs(values)
        spectra[level], spreads[level] = values, np.zeros(0) if spread is None else spread
    signal = Signal(response, **spectra)
    variances = None if variance is None else Signal(variance, **spreads)
    check_signal(signal, variances, frame, "")
    return signal, variances


def _matched_weight(response: Array, variance: Array, summed: int) -> Array:
    """The weight of a matched event in each bin, which stands in for unknown ones."""
    typical = variance.sum() / (np.abs(response).sum() or 1)
    return ratio(variance.sum(axis=summed), response.sum(axis=summed), typical)


def _truth_for_probabilities(parts: Parts, response: Array, frame: Frame) -> Array | float:
    check_probabilities(response, frame, "response")
    if "truth" in parts:
        return flat_contents(parts["truth"], frame.flow)[0]
    if "reco" in parts:
        raise InputError(
            "reco cannot be compared with a response of probabilities unless truth is given "
            "too. Pass truth, or acceptance in place of reco."
        )
    return 1.0
