"""Axes of unit bins that stand for some other binning."""

import numpy as np

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.histograms.axes import Axes, Axis

_CLEARLY = 3  # times closer; a count with many fakes can look a little stretched too


def is_centred_on_integers(axis: Axis) -> bool:
    """As ROOT users bin a count, or a bin number."""
    return bool((np.diff(axis.edges) == 1).all() and axis.edges[0] % 1 == 0.5)


def are_bin_numbers(axes: Axes, response: Array) -> bool:
    """Whether the axes only number their bins, as TUnfold's do, and are no count such as of jets.

    The events then follow the matrix from corner to corner, rather than the line reco = truth.
    ``axes`` are the reco and then the truth variables.
    """
    if len(axes) != 2 or any(a.kind == "category" or (np.diff(a.edges) != 1).any() for a in axes):
        return False
    reco, truth = (np.array(a.edges[:-1]) + 0.5 for a in axes)
    filled = response.sum(axis=0) > 0
    found = ratio(reco @ response, response.sum(axis=0))
    stretched = axes[1].edges[0] + (found - axes[0].edges[0]) * len(truth) / len(reco)
    as_given, as_numbers = (np.abs(at - truth)[filled].sum() for at in (found, stretched))
    # Within a bin of the line, the ranges do describe the events.
    return bool(as_given > max(_CLEARLY * as_numbers, filled.sum()))
