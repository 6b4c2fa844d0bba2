"""A response of probabilities: the statistics behind it, and what its flow bins can mean."""

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.errors import InputError
from hist_eikos.histograms.binned import Binned
from hist_eikos.inputs.frame import Frame
from hist_eikos.inputs.levels import Parts, flat_contents


def probability_variances(response: Binned, frame: Frame) -> Array | None:
    """Each cell's squared weights over the square of its truth bin's events, if they are known."""
    values, stored = stored_cells(response, frame)
    if frame.effective_area:
        return stored
    if stored is None or are_of_counts(values, stored):
        return None
    # Of N events, scaling gives the variance p / N, a binomial error p (1 - p) / N, and dividing
    # two histograms p (1 + p) / N. The form that gives one N for each truth bin was used.
    for form in (np.ones_like(values), 1 - values, 1 + values):
        squares = ratio(stored, form)
        weight = ratio(squares.sum(axis=0), values.sum(axis=0))
        if np.allclose(squares, weight * values, rtol=1e-4, atol=0):
            return squares
    return stored


def stored_cells(response: Binned, frame: Frame) -> tuple[Array, Array | None]:
    """The probabilities as a matrix, and the variances that came with them."""
    values, stored = flat_contents(response, frame.flow)
    # Zeros and ones pass for plain counts, but here they are not.
    is_stated = frame.effective_area and response.stores_variances
    if stored is None or (np.array_equal(stored, values) and not is_stated):
        return frame.matrix(values), None
    return frame.matrix(values), frame.matrix(stored)


def are_of_counts(values: Array, variances: Array) -> bool:
    """Whether the variances stand for less than one event per truth bin."""
    return bool(variances.sum() > np.abs(values).sum())


def has_truth_flow(response: Binned, frame: Frame) -> bool:
    """Whether events from outside the truth range are said to reach the fitted reco bins."""
    return response.in_range(frame.flow, range(len(frame.reco))).outside() != 0


def refuse_summed_probabilities(parts: Parts, frame: Frame) -> None:
    """The probabilities of two truth bins do not add."""
    if "response" in parts and frame.flow == "sum" and has_truth_flow(parts["response"], frame):
        raise InputError(
            f"{parts['response'].argument} holds probabilities in its truth flow bins, which "
            "cannot be added to the edge bins. With flow='sum', pass the response as counts."
        )
