"""The bins on either side of each bin, along one variable."""

import numpy as np
from scipy.sparse import csr_array

from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.bins.grid import Grid


class Adjacent:
    """A bin can border on several of the next slice. Those count by how far they overlap it.

    Values are indexed (..., bin), and are NaN where they are not known.
    """

    def __init__(self, grid: Grid, position: int) -> None:
        along = grid.dimensions[position]
        rows, columns = np.nonzero(along.spans[0][:, None] == along.spans[1])
        weights = np.ones(len(rows))
        for other in (dimension for dimension in grid.dimensions if dimension is not along):
            low, high = other.spans
            overlap = np.minimum(high[rows], high[columns]) - np.maximum(low[rows], low[columns])
            weights *= overlap.clip(0)
        before = csr_array((weights, (rows, columns)), (grid.size, grid.size))
        before.eliminate_zeros()
        self._sides, self._longest = (before, before.T), along.longest

    def around(self, values: Array) -> Array:
        """The mean before each bin and that after it; NaN where there is none."""
        rows = values.reshape(-1, values.shape[-1]).T
        known = np.isfinite(rows).astype(float)
        means = [ratio(side @ np.nan_to_num(rows), side @ known, np.nan).T for side in self._sides]
        return np.reshape(means, (2, *values.shape))

    def slopes(self, values: Array) -> Array:
        """Per bin, from both sides or from the one that is known."""
        before, after = self.around(values)
        steps = np.array([values - before, after - values])
        return ratio(np.nansum(steps, axis=0), np.isfinite(steps).sum(axis=0))

    def running_maxima(self, values: Array) -> Array:
        """The highest value from the start to each bin, and from there to the end."""
        highest = np.array([values, values])
        for _ in range(self._longest - 1):
            highest = np.fmax(highest, [self.around(highest[side])[side] for side in (0, 1)])
        return highest
