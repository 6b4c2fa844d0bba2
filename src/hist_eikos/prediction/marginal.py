"""The likelihood with the simulation's statistics and noise integrated out.

A count ``n`` around a mean with the variance ``v`` acts as the count ``n + v`` around the mean plus
``v``. The mean's posterior then has the right centre and width, and only its skewness is off. Where
that could be seen, the shifts are sampled instead.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from hist_eikos._low_rank import LowRank, Root
from hist_eikos._types import Array, Indices
from hist_eikos.prediction.blocks import Block
from hist_eikos.prediction.likelihood import Likelihood

_SKEWNESS = 0.1  # moves the end of a 95% interval by 0.05 errors
_MOST_SAMPLED = 300


def with_sampling_chosen(blocks: Sequence[Block], likelihood: Likelihood) -> tuple[Block, ...]:
    """Blocks with few events are sampled, as long as that is cheap."""
    if all(block.is_sampled is not None for block in blocks):
        return tuple(blocks)
    wholes = [block.whole() for block in blocks]
    few = [_added_skewness(*whole, likelihood) > _SKEWNESS for whole in wholes]
    size = sum(len(rows) for rows, _ in compress(wholes, few))
    return tuple(
        block._replace(is_sampled=bool(is_few and size <= _MOST_SAMPLED))
        for block, is_few in zip(blocks, few, strict=True)
    )


def _added_skewness(rows: Indices, covariance: LowRank, likelihood: Likelihood) -> float:
    mapping = likelihood.mapping(rows)
    variances = mapping.covariance(covariance).diagonal()
    total = likelihood.counts[mapping.counts] + 1 + variances
    return float((2 * variances / total**1.5).max(initial=0))


class Integrated:
    """One block that is integrated out. Arrays are indexed (count or reco bin, column).

    Attributes:
        rows: Its reco bins.
        simulated: Those that the simulation's statistics move.
        size: The number of its standard normals: one for each of those, then the noise's.
        counts: The positions of the counts that they touch.
        variances: What it adds to each of those.
    """

    def __init__(self, block: Block, likelihood: Likelihood) -> None:
        (self.rows, covariance), self._covariance = block.whole(), block.covariance
        self.simulated = np.array(block.rows, int)
        self._places = np.searchsorted(self.rows, self.simulated)
        self._noise = covariance.columns[:, len(block.covariance.signs) :]
        self.size = len(self.simulated) + self._noise.shape[1]
        self._mapping = likelihood.mapping(self.rows)
        self.counts = self._mapping.counts
        covariance = self._mapping.covariance(covariance)
        self.variances, self._own = covariance.diagonal(), likelihood.counts[self.counts] + 1
        self._total = Root(covariance.plus(self._own))
        self._width = np.sqrt(self._own + self.variances)[:, None]

    def mixed(self, changes: Array) -> Array:
        """Changes of the real counts as changes of the independent ones that stand for them."""
        return self._width * self._total.solve(changes)

    def unmixed(self, slopes: Array) -> Array:
        """Derivatives by those as derivatives by the real counts."""
        return self._total.transposed_solve(self._width * slopes)

    def normals_given(self, excess: Array, prior: Array, noise: Array) -> Array:
        """Its standard normal shifts, given the independent counts less their means.

        Draws of their ``prior`` and of the counts' ``noise`` become draws of their posterior by
        Matheron's rule; zeros give its mean.
        """
        toy = self._mapping.times(self.shifts(prior)) + np.sqrt(self._own)[:, None] * noise
        pull = self._total.transposed_solve(excess / self._width - self._total.solve(toy))
        return prior + self.causes(pull)

    def causes(self, slopes: Array) -> Array:
        """Derivatives by the real counts' means as derivatives by those shifts."""
        by_bins = self._mapping.transposed_times(slopes)
        by_simulated = self._root.transposed_times(by_bins[self._places])
        return np.vstack([by_simulated, self._noise.T @ by_bins])

    def shifts(self, normals: Array) -> Array:
        """What they add to the prediction."""
        return self.simulation_shifts(normals) + self.noise_shifts(normals)

    def simulation_shifts(self, normals: Array) -> Array:
        """The part of that from the simulation's statistics."""
        shifts = np.zeros((len(self.rows), normals.shape[1]))
        shifts[self._places] = self._root.times(normals[: len(self.simulated)])
        return shifts

    def noise_shifts(self, normals: Array) -> Array:
        """The noise's part."""
        return self._noise @ normals[len(self.simulated) :]

    @cached_property
    def _root(self) -> Root:
        return Root(self._covariance)


class Marginal:
    """Takes reco bins to the independent Poisson counts that the posterior sees.

    Attributes:
        counts: Those counts.
        added: The variance that the simulation adds to each.
    """

    def __init__(self, likelihood: Likelihood, blocks: Sequence[Block]) -> None:
        self._real = likelihood
        self.blocks = [Integrated(block, likelihood) for block in blocks if not block.is_sampled]
        self.added = np.zeros(len(likelihood.counts))
        for block in self.blocks:
            self.added[block.counts] = block.variances
        # The likelihood of an empty bin is an exponential, which averaging over a shift keeps.
        self.added *= likelihood.counts > 0
        self.counts = likelihood.counts + self.added

    def slopes(self, changes: Array) -> Array:
        """Columns of changes of the prediction as changes of the mean counts."""
        return self._mixed(self._real.slopes(changes))

    def mean(self, prediction: Array) -> Array:
        """The mean counts for one prediction."""
        real, counts = self._real.mean(prediction), self._real.counts
        excess = (real - counts)[:, None]
        mean: Array = real + self.added + (self._mixed(excess.copy()) - excess)[:, 0]
        return mean

    def by_real_counts(self, slopes: Array) -> Array:
        """Columns of derivatives by these counts, as derivatives by the real ones."""
        slopes = slopes.copy()
        for block in self.blocks:
            slopes[block.counts] = block.unmixed(slopes[block.counts])
        return slopes

    def _mixed(self, changes: Array) -> Array:
        for block in self.blocks:
            changes[block.counts] = block.mixed(changes[block.counts])
        return changes
