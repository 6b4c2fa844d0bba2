"""A prediction that is linear in the seen yields: what is sampled, and what files hold."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hist_eikos._threads import WORTH_SHARING, shared_out
from hist_eikos._types import Array
from hist_eikos.prediction.blocks import Block, noise_shifts_of
from hist_eikos.prediction.sample import bend, bend_slope, mixed, odd_and_even

_ROUNDING = 1e-13  # of the prediction
_BLOCK = 256  # points at a time, to stay in the cache


class Terms(NamedTuple):
    """One sample in one channel: ``offset + x @ odd + abs(x) @ even``, plus the folded yields."""

    nuisances: tuple[int, ...]  # the positions of ``x`` among all
    offset: Array
    odd: Array
    even: Array | None
    size: float  # over the simulation's, as its statistics were scaled
    unexplained: Array  # the variance that it adds to the unexplained shifts

    def at(self, nuisances: Array) -> Array:
        """The counts for rows of all nuisances."""
        own = np.array(self.nuisances, np.intp)
        counts: Array = self.offset + mixed(nuisances, own, self.odd)
        return counts if self.even is None else counts + np.abs(nuisances[:, own]) @ self.even


class Unexplained(NamedTuple):
    """What a line leaves out of the prediction, as columns of shifts."""

    curvature: Array  # the backgrounds' own, which is known
    interpolation: Array  # the rest of the curvature, and what three points cannot tell
    reader: Array  # takes the backgrounds' counts off the line to the sizes of the first shifts


@dataclass(frozen=True, eq=False)
class Linear:
    """The samples' terms and the folded yields, plus shifts that are standard normals."""

    model: str  # "linearized", or the paper's "additive"; "following" only in stored results
    folding: Array
    samples: tuple[dict[str, Terms], ...]  # of each channel
    log_factors: Array  # of the seen yields over the true ones: (side, nuisance, truth bin)
    lower: Array  # each nuisance's bound
    statistics: tuple[Block, ...]  # the simulation's, with its noise in the variations
    left_out: Unexplained | None = None
    within_bins: Array | None = None  # shifts for nature's slopes inside the truth bins

    @cached_property
    def unexplained(self) -> Array:
        """The sampled shifts for what the line leaves out."""
        sampled = [block for block in self.statistics if block.is_sampled]
        noise = noise_shifts_of(sampled, len(self.folding))
        within_bins = self.folding[:, :0] if self.within_bins is None else self.within_bins
        return np.hstack([*(self.left_out or ())[:2], noise, within_bins])

    @cached_property
    def summed(self) -> tuple[Array, Array, Array]:
        """The offset of all samples, and their odd and even shifts by (reco bin, nuisance)."""
        offset = np.zeros(len(self.folding))
        (odd, even), first = np.zeros((2, len(self.lower), len(offset))), 0
        for samples in self.samples:
            rows = slice(first, first + len(next(iter(samples.values())).offset))
            for terms in samples.values():
                offset[rows] += terms.offset
                odd[list(terms.nuisances), rows] += terms.odd
                if terms.even is not None:
                    even[list(terms.nuisances), rows] += terms.even
            first = rows.stop
        return offset, odd.T, even.T

    def kinks(self, size: Array) -> Array:
        """The even shifts. What rounding leaves of a symmetric pair, beside ``size``, is none."""
        even = self.summed[2]
        kinks: Array = even * (np.abs(even) > _ROUNDING * size[:, None]).any(axis=0)
        return kinks

    def efficiency_factors(self, nuisances: Array) -> Array | float:
        """The seen yields over the true ones, for each point of all nuisances."""
        if not self.log_factors.any():
            return 1.0
        odd, even = odd_and_even(self.log_factors)
        flat = nuisances.reshape(-1, len(odd))
        factors, bent = np.empty((len(flat), odd.shape[1])), even.any(axis=1)
        step = max(_BLOCK, WORTH_SHARING // len(odd))

        def fill(first: int) -> None:
            block = flat[first : first + step]
            exponent = block @ odd + self.sizes(block[:, bent]) @ even[bent]
            np.exp(exponent, out=factors[first : first + step])

        shared_out(fill, range(0, len(flat), step))
        return factors.reshape(*nuisances.shape[:-1], -1)

    def sizes(self, nuisances: Array) -> Array:
        """What the even part of the logarithm of those factors goes with."""
        return bend(nuisances) if self.model == "linearized" else np.abs(nuisances)

    def log_factor_slopes(self, nuisances: Array) -> Array:
        """That logarithm's derivative, averaged over some points: (nuisance, truth bin)."""
        odd, even = odd_and_even(self.log_factors)
        signs = bend_slope(nuisances) if self.model == "linearized" else np.sign(nuisances)
        slopes: Array = odd + signs.mean(axis=0)[:, None] * even
        return slopes
