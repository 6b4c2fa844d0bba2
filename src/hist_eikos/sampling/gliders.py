"""Independent zeus walkers under ``SmoothPrior``: they glide within a frame, and jump to others."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import softmax

from hist_eikos._types import Array, Indices, Mask
from hist_eikos.sampling.glide import Glide
from hist_eikos.sampling.one_try import Curves, OneTry, Try
from hist_eikos.sampling.warmup import require_allowed
from hist_eikos.transport.force import Force
from hist_eikos.transport.smooth_map import Points, SmoothMap
from hist_eikos.transport.weights import tempered_weights

_LONG = 300  # cube widths: a try so far along a line is an independent point
_TEMPER = 0.7  # the power of a cell's rough weight by which it is tried, should it be underrated
_POOL, _MOST_STAGES = 256, 5
_STEP_COST = 5  # without the shear, in units of one of its stages
_UNSEEN = 0.01  # the strength below which a direction starts as idle
_IDLE_FORCE = 0.1  # the summed squares of the forces that the idle normals go without
_NEARLY_NORMAL = 0.5  # the spread of log(p / q)
_ROUNDS = (2, 2, 4), (6, 6, 8, 4)  # of tuning, between refits: if it is nearly normal, and if not
_ANGLE = 1.7  # just over a quarter turn; far beyond, the distance from the centre is remembered
_GLIDING, _JUMPING = 0.88, 0.4  # the shares of walkers that should move
_PER_KICK = 0.008  # off the first, as a rough force leaves failures that no stride can mend
_MASS = 0.7  # the power of (width / force) that scales a normal; 0.5 would suit a true Gaussian

_Rows = TypeVar("_Rows", bound=tuple[Any, ...])
# Takes points and distances; gives new points, and what else counts in the rise of their density.
_Move = Callable[[Points, Array], tuple[Points, Array]]


class _Start(NamedTuple):
    transport: SmoothMap
    points: Points
    log_weights: Array
    spread: float


class Gliders:
    """The state of all chains. A step glides, then changes the cell and the awkward nuisances."""

    def __init__(self, transport: SmoothMap, walkers: int, rng: np.random.Generator) -> None:
        self.steps, self._rng, self._zeus = 0, rng, OneTry(walkers, rng)
        self._shares = softmax(_TEMPER * transport.gaussians.log_evidence)  # of tries, by cell
        self._renewed = 1.0  # the share of the awkward nuisances that a jump draws afresh
        with np.errstate(all="ignore"):
            self._map, pool, log_weights, spread = _best_start(transport, rng)
        # Flattened weights, so that no few points start all walkers.
        self._points = _rows_of(
            pool, rng.choice(_POOL, walkers, p=tempered_weights(log_weights / 2))
        )
        is_hard, zeros = spread > _NEARLY_NORMAL, np.zeros(transport.size)
        self._glide = Glide(zeros, zeros + 1, _ANGLE, (1 + spread) ** -0.5)
        self._tune(_ROUNDS[is_hard])
        self.steps = 0

    @property
    def kicks(self) -> int:
        """The forces that a step evaluates."""
        return self._glide.kicks

    def advance(self, steps: int) -> Array:
        """Take some steps and return every walker's parameters."""
        for _ in range(steps):
            self._step()
        return self._points.theta.copy()

    def take_care(self) -> None:
        """Tune again, now that the walkers have found the tails."""
        self._tune(_ROUNDS[-1])

    def _tune(self, rounds: tuple[int, ...]) -> None:
        for number, count in enumerate(rounds, 1):
            seen = []
            for done in range(count):
                gliding, jumping = self._step()
                surplus = gliding - _GLIDING + _PER_KICK * self.kicks
                stride = self._glide.stride * math.exp(2 * surplus)
                self._glide = replace(self._glide, stride=min(stride, self._glide.angle))
                self._renewed = min(1, self._renewed * math.exp(jumping - _JUMPING))
                if number < len(rounds) and done % 2:
                    seen.append(self._survey())
            if seen:
                self._refit(*map(np.concatenate, zip(*seen, strict=True)))

    def _survey(self) -> tuple[Indices, Array, Array]:
        """Every walker's cell and normals, and the force on all of those."""
        frame, normals, dtype = self._points.frame, self._points.normals, self._map.dtype
        force = Force(self._map.with_shape(0, self._map.stages), frame)
        with np.errstate(all="ignore"):
            forces = force(frame.centre.astype(dtype), normals.astype(dtype))
        return frame.picked.copy(), normals.copy(), np.where(np.isfinite(forces), forces, -normals)

    def _refit(self, picked: Indices, normals: Array, forces: Array) -> None:
        unforced = np.cumsum(np.square(normals + forces).mean(axis=0))[: self._map.bins - 1]
        self._map = self._map.with_shape(int(np.sum(unforced < _IDLE_FORCE)), self._map.stages)
        with np.errstate(all="ignore"):
            self._points = self._map.place(self._points.frame, self._points.normals)
        widths = normals.std(axis=0).clip(0.1)
        scale = (widths / np.sqrt(np.square(forces).mean(axis=0))) ** _MASS
        angle = _ANGLE * float(np.quantile((widths / scale)[self._map.idle :], 0.9))
        self._glide = Glide(normals.mean(axis=0), scale, angle, self._glide.stride)
        visits = np.bincount(picked, minlength=len(self._shares)) / len(picked)
        self._shares = 0.7 * self._shares + 0.3 * visits

    def _step(self) -> tuple[float, float]:
        """Gives the shares of walkers that glide, and that change their awkward nuisances."""
        self.steps += 1
        glide, change, renew = map(
            self._curves, (self._glided, self._in_other_cells, self._with_other_awkward)
        )
        with np.errstate(all="ignore"):
            gliding = self._zeus.step(glide, change if len(self._shares) > 1 else None)[0]
            return gliding, self._zeus.step(renew, renew)[0] if self._map.awkward else 1.0

    def _curves(self, move: _Move) -> Curves:
        def tried(distances: Array) -> Try:
            new, extra = move(self._points, distances)
            rise = new.log_density - self._points.log_density + extra
            return Try(rise, partial(_take_rows, self._points, new))

        return tried

    def _glided(self, old: Points, distances: Array) -> tuple[Points, Array]:
        return self._glide(self._map, old, distances, self._rng.standard_normal(old.normals.shape))

    def _in_other_cells(self, old: Points, distances: Array) -> tuple[Points, Array]:
        picked = np.searchsorted(np.cumsum(self._shares)[:-1], _LONG * distances % 1)
        new = self._map.place(self._map.frame(picked, old.frame.position), old.normals)
        return new, np.log(self._shares[old.frame.picked] / self._shares[picked])

    def _with_other_awkward(self, old: Points, distances: Array) -> tuple[Points, Array]:
        shape = old.frame.position.shape
        lines = self._rng.uniform(-_LONG, _LONG, shape) * (self._rng.random(shape) < self._renewed)
        position = (old.frame.position + distances[:, None] * lines) % 2  # the cube's period
        frame = self._map.frame(old.frame.picked, position)
        return self._map.place(frame, old.normals, old.drift), 0 * distances


def _best_start(transport: SmoothMap, rng: np.random.Generator) -> _Start:
    """Standard normal points, under as many stages of the shear as are worth their cost."""
    gaussians = transport.gaussians
    picked = rng.choice(len(gaussians.cells), _POOL, p=softmax(gaussians.log_evidence))
    awkward = transport.awkward.size if transport.awkward else 0
    frame = transport.frame(picked, rng.random((_POOL, awkward)))
    normals = rng.standard_normal((_POOL, transport.size))
    idle = int(np.sum(gaussians.strengths[:-1] < _UNSEEN))
    while (
        not np.isfinite(transport.place(frame, normals).log_density).any() and normals.std() > 1e-3
    ):
        normals /= 4  # walls hem the centre in
    proposed = gaussians.log_evidence[picked] - np.vecdot(normals, normals) / 2
    starts: list[tuple[float, _Start]] = []
    for stages in range(_MOST_STAGES + 1):
        points = (shaped := transport.with_shape(idle, stages)).place(frame, normals)
        log_weights = points.log_density - proposed
        if (is_allowed := np.isfinite(log_weights)).any():
            spread = float(np.ptp(np.quantile(log_weights[is_allowed], [0.1, 0.9]))) / 2.56
            # The rare points that the map misses worst are where walkers will stick.
            tails = float(np.ptp(np.quantile(log_weights[is_allowed], [0.01, 0.99]))) / 4.65
            cost = (_STEP_COST + stages) * (1 + tails) ** 1.5 / is_allowed.mean()
            starts.append((cost, _Start(shaped, points, log_weights, spread)))
            if cost < _STEP_COST + stages + 1:  # the least that one more stage could cost
                break
    require_allowed(bool(starts))
    return min(starts, key=lambda start: start[0])[1]


def _rows_of(record: _Rows, rows: Indices | Mask) -> _Rows:
    return type(record)(*(_rows_of(p, rows) if isinstance(p, tuple) else p[rows] for p in record))


def _take_rows(record: _Rows, new: _Rows, rows: Mask) -> None:
    for part, values in zip(record, new, strict=True):
        if part is values:
            continue
        if isinstance(part, tuple):
            _take_rows(part, values, rows)
        else:
            np.copyto(part.T, values.T, where=rows)
