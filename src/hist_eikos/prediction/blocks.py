"""Gaussian shifts of the prediction that stay within a few channels.

They are the simulation's statistics, and what its noise hides of the variations. Their number
grows with the channels, so they are kept apart from the shifts that all channels share.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from hist_eikos._linalg import symmetric_root
from hist_eikos._low_rank import LowRank
from hist_eikos._types import Array, Indices


class Noise(NamedTuple):
    """What the noise hides of the variations in all reco bins of some channels."""

    rows: tuple[int, ...]
    shifts: Array  # (row, standard normal)


class Block(NamedTuple):
    """The reco bins of some channels, which fluctuate apart from all others."""

    rows: tuple[int, ...]  # those that the simulation's statistics move
    covariance: LowRank  # from those statistics
    is_sampled: bool | None = None  # or else integrated out; None until a model has chosen
    noise: Noise | None = None

    def whole(self) -> tuple[Indices, LowRank]:
        """The bins that fluctuate for either reason, and their covariance."""
        if self.noise is None:
            return np.array(self.rows), self.covariance
        rows = np.union1d(self.noise.rows, self.rows).astype(int)
        noise = LowRank.of(np.zeros(len(self.noise.rows)), self.noise.shifts)
        parts = (self.rows, self.covariance), (self.noise.rows, noise)
        return rows, LowRank.total(
            [own.placed(np.searchsorted(rows, at), len(rows)) for at, own in parts]
        )


def with_noise(blocks: Sequence[Block], noises: Sequence[Noise]) -> tuple[Block, ...]:
    """Each channel's noise joins the block that has its bins, or becomes a block."""
    owners = {row: at for at, block in enumerate(blocks) for row in block.rows}
    joined, gathered = list(blocks), dict[int, list[Noise]]()
    for noise in noises:
        owner = next((owners[row] for row in noise.rows if row in owners), len(joined))
        if owner == len(joined):
            joined.append(Block((), LowRank.of(np.zeros(0))))
        gathered.setdefault(owner, []).append(noise)
    for owner, own in gathered.items():
        rows, shifts = zip(*own, strict=True)
        joined[owner] = joined[owner]._replace(noise=Noise(sum(rows, ()), block_diag(*shifts)))
    return tuple(joined)


def variances_of(blocks: Sequence[Block], size: int) -> Array:
    """The variance of each reco bin from the simulation's statistics."""
    variances = np.zeros(size)
    for block in blocks:
        variances[list(block.rows)] = block.covariance.diagonal()
    return variances


def varying_rows(blocks: Sequence[Block]) -> Indices:
    """The reco bins that those move, in order. Each has one shift."""
    return np.array(sorted(row for block in blocks for row in block.rows), int)


def shifts_of(blocks: Sequence[Block], size: int) -> Array:
    """Shifts of the prediction, one column per standard normal, that give their covariance."""
    varying = varying_rows(blocks)
    shifts = np.zeros((size, len(varying)))
    for block in blocks:
        own = np.ix_(np.array(block.rows, int), np.searchsorted(varying, block.rows))
        shifts[own] = symmetric_root(block.covariance.dense())
    return shifts


def noise_shifts_of(blocks: Sequence[Block], size: int) -> Array:
    """The same for the noise."""
    columns = [np.zeros((size, 0))]
    for rows, shifts in filter(None, (block.noise for block in blocks)):
        columns.append(np.zeros((size, shifts.shape[1])))
        columns[-1][list(rows)] = shifts
    return np.hstack(columns)
