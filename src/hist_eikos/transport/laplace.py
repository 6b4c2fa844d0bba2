"""Gaussian approximations of ``u`` under one covariance of ``SmoothPrior`` at a time.

The fit is variational: the counts are matched by the mean of the yields, not by their value at the
mean of ``u``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.special import xlogy

from hist_eikos._linalg import inverse_root
from hist_eikos._types import Array
from hist_eikos.posterior.smoothness import Smoothness

_STEPS, _HALVINGS = 60, 12
_SETTLED = 0.1  # a step's squared length, in standard deviations
_LONGEST = 3.0  # of a step in any u
_MOST_VARIANCE = 1.0  # of u, that lifts a mean; beyond it the link or the counts cut the tail


class State(NamedTuple):
    """A point of the fit."""

    u: Array
    lift: Array  # half the variance of u
    pulls: Array  # of the shifts
    tilt: Array  # the pull on u of the posterior's volume, which shrinks as a signal grows


@dataclass(frozen=True, eq=False)
class Laplace:
    """Counts around ``offset + folding @ yields + shifts @ pulls``, for standard normal pulls."""

    smoothness: Smoothness
    counts: Array
    offset: Array
    folding: Array
    shifts: Array

    def fit(self, covariance: Array, state: State) -> State:
        """By Fisher scoring from a nearby point."""
        state = state._replace(pulls=np.zeros(self.shifts.shape[1]))
        prior_root = inverse_root(covariance)
        precision = prior_root.T @ prior_root
        for _ in range(_STEPS):
            white = self.whitened(state)
            gram = white.T @ white
            posterior_root = inverse_root(gram[:-1, :-1] + precision)
            spread = posterior_root.T @ posterior_root
            state = state._replace(tilt=(state.tilt + self._tilt(state, white[:, :-1], spread)) / 2)
            u = posterior_root.T @ (posterior_root @ (gram[:-1, -1] + state.tilt))
            pulls = (white[:, -1] - white[:, :-1] @ u)[len(self.counts) :]
            step, push = u - state.u, pulls - state.pulls
            state = self._advanced(state, step, push, precision)
            lift = np.minimum(spread.diagonal(), _MOST_VARIANCE) / 2
            moved = np.square(white[:, :-1] @ (lift - state.lift)).sum() + push @ push
            if moved + step @ (gram[:-1, :-1] + precision) @ step < _SETTLED:
                break
            # Counts fix u + lift, so a new lift must not undo the fit.
            change = spread @ (gram[:-1, :-1] @ (lift - state.lift))
            state = state._replace(u=state.u - change, lift=lift)
        return state

    def _tilt(self, state: State, design: Array, spread: Array) -> Array:
        """A larger signal shows more of its wiggles, less what it adds to the counts' noise."""
        shares = design * (design @ spread)
        noise = shares[: len(self.counts)].sum(axis=1) / self.mean(state)
        tilt: Array = noise @ self.linearized(state)[0] - shares.sum(axis=0)
        return tilt

    def mean(self, state: State) -> Array:
        """The expected counts, kept above zero."""
        signal = self.folding @ self.smoothness.yields(state.u + state.lift)
        mean = self.offset + signal + self.shifts @ state.pulls
        kept: Array = np.maximum(mean, 1e-3 * np.abs(signal) + 1e-12)
        return kept

    def linearized(self, state: State) -> tuple[Array, Array]:
        """A matrix and a vector, such that the counts say ``matrix @ u + shifts = vector``."""
        at = state.u + state.lift
        design = self.folding * self.smoothness.slopes(at)
        excess = self.counts - self.offset - self.folding @ self.smoothness.yields(at)
        return design, excess + design @ state.u

    def whitened(self, state: State) -> Array:
        """The same side by side, in rows of unit noise, with the shifts integrated out."""
        errors = np.sqrt(self.mean(state))[:, None]
        return integrated(np.column_stack(self.linearized(state)) / errors, self.shifts / errors)

    def scan(self, state: State) -> Array:
        """The log evidence of every cell, with the counts linearized at one point."""
        cells = self.smoothness.cells
        rows = reduced(self.whitened(state))[: len(state.u)]
        design, target = rows[:, :-1], rows[:, -1]
        kernels = design @ cells.kernels @ design.T
        kernels[0] += np.eye(len(target))  # every cell has the first kernel once
        log_evidence = np.full(len(cells.variances), -np.inf)
        for cell, variances in enumerate(cells.variances):
            matrix = kernels[0].copy()
            for at in np.flatnonzero(variances)[1:]:
                matrix += variances[at] * kernels[at]
            root, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
            if not failed:
                residual = blas.dtrsv(root, target, lower=True)
                log_evidence[cell] = -residual @ residual / 2 - np.log(root.diagonal()).sum()
        weighted: Array = log_evidence + cells.log_weights
        return weighted

    def _advanced(self, state: State, step: Array, push: Array, precision: Array) -> State:
        """As far along a step as the posterior rises."""
        before = self._height(state, precision)
        share = min(1, _LONGEST / (np.abs(step).max() + 1e-300))
        for _ in range(_HALVINGS):
            trial = state._replace(u=state.u + share * step, pulls=state.pulls + share * push)
            if self._height(trial, precision) > before - _SETTLED / 100:
                return trial
            share /= 2
        return state

    def _height(self, state: State, precision: Array) -> float:
        mean, scale = self.mean(state), np.maximum(self.counts, 1)
        poisson = np.sum(xlogy(self.counts, mean / scale) - (mean - scale))
        poisson += state.tilt @ state.u
        return float(poisson - (state.u @ precision @ state.u + state.pulls @ state.pulls) / 2)


def integrated(columns: Array, shifts: Array) -> Array:
    """Columns of a least-squares problem, once standard normal shifts have taken their share.

    One more row per shift holds its pull.
    """
    if not shifts.size:
        return columns
    root = inverse_root(shifts.T @ shifts + np.eye(shifts.shape[1]))
    pulls = root.T @ (root @ (shifts.T @ columns))
    return np.vstack([columns - shifts @ pulls, pulls])


def reduced(columns: Array) -> Array:
    """The same least-squares problem in no more rows than columns."""
    return np.asarray(np.linalg.qr(columns, mode="r"))
