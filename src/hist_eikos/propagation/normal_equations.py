"""Weighted least squares of the counts, with the simulation's statistics in their covariance."""

from collections.abc import Sequence

import numpy as np

from hist_eikos._low_rank import any_root
from hist_eikos._types import Array
from hist_eikos.prediction.blocks import Block
from hist_eikos.prediction.combination import Combination


def whitened(
    combination: Combination, statistics: Sequence[Block], variances: Array, columns: Array
) -> Array:
    """Columns of changes of the counts, as independent rows of unit variance.

    Args:
        combination: The channels.
        statistics: The simulation's covariance.
        variances: Those of the likelihood's counts.
        columns: Indexed (count, column).
    """
    white: Array = columns / np.sqrt(variances)[:, None]
    for block in statistics:
        rows, covariance = block.whole()
        mapping = combination.likelihood.mapping(rows)
        if (counts := mapping.counts).size:
            root = any_root(mapping.covariance(covariance).plus(variances[counts]))
            white[counts] = root.solve(columns[counts])
    return white
