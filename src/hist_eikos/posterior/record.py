"""What a fit produced, as arrays."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from platform import python_version
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hist_eikos._types import Array, Indices, Mask
from hist_eikos.posterior.model import Draws, Model
from hist_eikos.prediction.blocks import varying_rows
from hist_eikos.prediction.marginal import Integrated

_ENOUGH = 2500


class _Drawn(NamedTuple):
    """A block that was integrated out, with draws of its shifts."""

    block: Integrated
    normals: Array
    inside: Mask  # its reco bins among those asked for
    places: Indices  # and where they stand there


@dataclass(frozen=True, eq=False)
class Record:
    """A model with its posterior draws, each of shape (chain, draw, ...).

    What grows with the reco bins is made when it is asked for, and is the same each time.
    """

    model: Model
    trials: tuple[Array, ...]  # the start, then one per iteration
    chains: Draws
    versions: dict[str, str]
    stored_prediction: Array | None = None  # a file's, which rounding must not change

    def __post_init__(self) -> None:
        for array in (*self.chains, self.stored_prediction):
            if array is not None:
                array.flags.writeable = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The chains, and the draws of each."""
        return self.chains.yields.shape[:2]

    @cached_property
    def draws(self) -> Draws:
        """The chains joined end to end."""
        return Draws(*map(joined, self.chains))

    @cached_property
    def theta(self) -> Array:
        """The same as the model's parameters."""
        return self.model.pack(self.draws)

    @cached_property
    def thinned(self) -> Draws:
        """A few thousand draws from all chains: enough for a check, at a fraction of the cost."""
        return Draws(*(part[:: self._step] for part in self.draws))

    @cached_property
    def mean_counts(self) -> Array:
        """The posterior mean of the likelihood's counts."""
        posterior = self.model.posterior
        sizes = np.abs(self.theta[:, posterior.kinked]).mean(axis=0)
        mean: Array = posterior.linear @ self.theta.mean(axis=0) + posterior.kink @ sizes
        return mean + posterior.offset

    @cached_property
    def lift(self) -> Array:
        """What the flat prior adds to each of those: one event for a bin that fits itself."""
        posterior, theta = self.model.posterior, self.theta[:: self._step]
        spread = [posterior.mean(theta, own).var(axis=0) for own in posterior.batches(len(theta))]
        lift: Array = np.minimum(np.concatenate(spread) / self.mean_counts.clip(1e-300), 1)
        return lift

    @cached_property
    def mean_signs(self) -> Array:
        """The average sign of each kinked nuisance."""
        model = self.model
        kinked = np.flatnonzero(model.floating)[model.posterior.kinked - model.nuisances.start]
        # A few thousand draws tell it well enough.
        signs: Array = np.sign(self.draws.nuisances[::4, kinked]).mean(axis=0)
        return signs

    def predicted(self, rows: slice = slice(None), count: int | None = None) -> Array:
        """The expected counts in some channels' reco bins, at the first ``count`` draws."""
        return self._predicted(rows, count, self._integrated(rows, count))

    def predicted_and_noise(self, rows: slice) -> tuple[Array, Array]:
        """With the part of them that is the variations' noise, where that was not sampled."""
        blocks = list(self._integrated(rows, None))
        counts = self._predicted(rows, None, blocks)
        noise = np.zeros_like(counts)
        for block, normals, inside, places in blocks:
            noise[:, places] += block.noise_shifts(normals)[inside].T
        return counts, noise

    def _predicted(self, rows: slice, count: int | None, blocks: Iterable[_Drawn]) -> Array:
        if self.stored_prediction is not None:
            return joined(self.stored_prediction)[:count, rows]
        counts = self.model.predict(self.theta[:count], rows)
        lowest = np.minimum(self.model.combination.likelihood.lowest[rows], counts)
        for block, normals, inside, places in blocks:
            counts[:, places] += block.shifts(normals)[inside].T
        np.maximum(counts, lowest, out=counts)
        return counts

    def _integrated(self, rows: slice, count: int | None) -> Iterator[_Drawn]:
        first, last, _ = rows.indices(len(self.model.offset))
        for block in self.model.likelihood.blocks:
            if (inside := (block.rows >= first) & (block.rows < last)).any():
                yield _Drawn(block, self._normals(block, count), inside, block.rows[inside] - first)

    def mc_stat(self) -> Array:
        """All the standard normal shifts for the simulation's statistics, by chain and draw."""
        varying = varying_rows(self.model.linear.statistics)
        normals = np.empty((len(self.theta), len(varying)))
        normals[:, self.model.sampled_shifts] = self.draws.mc_stat
        for block in self.model.likelihood.blocks:
            own = self._normals(block, None)[: len(block.simulated)]
            normals[:, np.searchsorted(varying, block.simulated)] = own.T
        return normals.reshape(*self.shape, -1)

    def _normals(self, block: Integrated, count: int | None) -> Array:
        posterior, own, size = self.model.posterior, block.counts, block.size
        excess = (posterior.counts + self.lift)[own] - posterior.mean(self.theta[:count], own)
        seed = [self.model.setup.options.seed, int(block.rows[0])]
        drawn = _lasting_normals(seed, (len(excess), size + len(own))).T
        return block.normals_given(excess.T, drawn[:size], drawn[size:])

    @property
    def _step(self) -> int:
        return max(1, len(self.draws.yields) // _ENOUGH)

    def __reduce__(self) -> tuple[object, ...]:
        return Record, (self.model, self.trials, self.chains, self.versions, self.stored_prediction)


def _lasting_normals(seed: list[int], shape: tuple[int, int]) -> Array:
    """NumPy promises the same bits for a seed in every release, but not the same normals."""
    bits = np.random.PCG64(seed).random_raw(shape) >> np.uint64(12)
    normals: Array = ndtri((bits + 0.5) / 2.0**52)
    return normals


def joined(chains: Array) -> Array:
    """(chain, draw, n) as (draws, n)."""
    return chains.reshape(chains.shape[0] * chains.shape[1], chains.shape[2])


@cache
def versions() -> dict[str, str]:
    """The versions of the packages that decide the numbers."""
    packages = ("hist-eikos", "numpy", "scipy", "zeus-mcmc", "hist", "boost-histogram")
    return {name: metadata.version(name) for name in packages} | {"python": python_version()}
