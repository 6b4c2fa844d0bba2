"""What a fit produced, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import metadata
from platform import python_version
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from hist_eikos._types import Array
from hist_eikos.posterior.model import Draws, Model
from hist_eikos.prediction.blocks import varying_rows
from hist_eikos.prediction.marginal import Integrated

_ENOUGH = 2500
_AT_ONCE, _FEWEST_AT_ONCE = 2**15, 256  # values that stay in the cache, and draws


class Predicted(NamedTuple):
    """The prediction at some draws, indexed (draw, reco bin)."""

    draws: slice
    counts: Array
    bare: Array  # without the shifts that were integrated out
    noise: Array  # the part of those that is the variations' noise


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
        if self.stored_prediction is not None:
            return joined(self.stored_prediction)[:count, rows]
        counts = np.empty((len(self.theta[:count]), len(self.model.offset[rows])))
        for batch in self.predictions(rows, len(counts)):
            counts[batch.draws] = batch.counts
        return counts

    def predictions(self, rows: slice, count: int) -> Iterator[Predicted]:
        """The same, for a few draws at a time."""
        first, last, _ = rows.indices(len(self.model.offset))
        batches, blocks = batches_of(count, last - first), []
        for block in self.model.likelihood.blocks:
            if (inside := (block.rows >= first) & (block.rows < last)).any():
                places = block.rows[inside] - first
                blocks.append((block, inside, places, self._normals(block, batches)))
        for draws in batches:
            bare = self.model.predict(self.theta[draws], rows)
            simulated, noise = np.zeros((2, *bare.shape))
            for block, inside, places, drawn in blocks:
                normals = next(drawn)
                simulated[:, places] += block.simulation_shifts(normals)[inside].T
                noise[:, places] += block.noise_shifts(normals)[inside].T
            if self.stored_prediction is None:
                lowest = np.minimum(self.model.combination.likelihood.lowest[rows], bare)
                counts = np.maximum(bare + simulated + noise, lowest)
            else:
                counts = joined(self.stored_prediction)[draws, rows]
            yield Predicted(draws, counts, bare, noise)

    def mc_stat(self) -> Array:
        """All the standard normal shifts for the simulation's statistics, by chain and draw."""
        varying = varying_rows(self.model.linear.statistics)
        normals = np.empty((len(self.theta), len(varying)))
        normals[:, self.model.sampled_shifts] = self.draws.mc_stat
        for block in self.model.likelihood.blocks:
            places = np.searchsorted(varying, block.simulated)
            batches = batches_of(len(normals), block.size)
            for draws, own in zip(batches, self._normals(block, batches), strict=True):
                normals[draws, places] = own[: len(places)].T
        return normals.reshape(*self.shape, -1)

    def _normals(self, block: Integrated, batches: list[slice]) -> Iterator[Array]:
        """A block's shifts. They do not depend on where the batches end."""
        posterior, own, size = self.model.posterior, block.counts, block.size
        counts = (posterior.counts + self.lift)[own]
        bits = np.random.PCG64([self.model.setup.options.seed, int(block.rows[0])])
        for draws in batches:
            excess = counts - posterior.mean(self.theta[draws], own)
            drawn = _lasting_normals(bits, (len(excess), size + len(own))).T
            yield block.normals_given(excess.T, drawn[:size], drawn[size:])

    @property
    def _step(self) -> int:
        return max(1, len(self.draws.yields) // _ENOUGH)

    def __reduce__(self) -> tuple[object, ...]:
        return Record, (self.model, self.trials, self.chains, self.versions, self.stored_prediction)


def batches_of(draws: int, width: int) -> list[slice]:
    """Runs of draws for which arrays with so many columns stay small."""
    step = max(_FEWEST_AT_ONCE, _AT_ONCE // width)
    return [slice(first, min(first + step, draws)) for first in range(0, draws, step)]


def _lasting_normals(bits: np.random.PCG64, shape: tuple[int, int]) -> Array:
    """NumPy promises the same bits for a seed in every release, but not the same normals."""
    normals: Array = ndtri(((bits.random_raw(shape) >> np.uint64(12)) + 0.5) / 2.0**52)
    return normals


def joined(chains: Array) -> Array:
    """(chain, draw, n) as (draws, n)."""
    return chains.reshape(chains.shape[0] * chains.shape[1], chains.shape[2])


@cache
def versions() -> dict[str, str]:
    """The versions of the packages that decide the numbers."""
    packages = ("hist-eikos", "numpy", "scipy", "zeus-mcmc", "hist", "boost-histogram")
    return {name: metadata.version(name) for name in packages} | {"python": python_version()}
