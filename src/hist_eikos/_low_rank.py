"""Covariances that are a diagonal plus a few columns, at a cost linear in their rows.

Arrays that they act on are indexed (row, column).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hist_eikos._linalg import cholesky, ratio
from hist_eikos._types import Array, Indices, Mask

_LEAST_OWN = 1e-8  # of a row's variance, so that the row has a scale
_NULL = 1e-7  # of the diagonal part: what rounding leaves where the columns cancel it


class LowRank(NamedTuple):
    """``diag(own) + (columns * signs) @ columns.T``."""

    own: Array
    columns: Array
    signs: Array

    @classmethod
    def of(cls, own: Array, added: Array | None = None) -> "LowRank":
        """A diagonal, with or without columns that add to it."""
        columns = np.zeros((len(own), 0)) if added is None else added
        return cls(own, columns, np.ones(columns.shape[1]))

    @classmethod
    def total(cls, parts: Sequence["LowRank"]) -> "LowRank":
        """The sum of some."""
        own, columns, signs = zip(*parts, strict=True)
        return cls(np.sum(own, axis=0), np.hstack(columns), np.concatenate(signs))

    def diagonal(self) -> Array:
        """The variances."""
        variances: Array = (self.own + np.square(self.columns) @ self.signs).clip(0)
        return variances

    def dense(self) -> Array:
        """The whole matrix."""
        return np.diag(self.own) + (self.columns * self.signs) @ self.columns.T

    def within(self, rows: Indices | Mask) -> "LowRank":
        """That of some rows."""
        return LowRank(self.own[rows], self.columns[rows], self.signs)

    def placed(self, rows: Indices, size: int) -> "LowRank":
        """As those rows among more, which do not vary."""
        placed = LowRank(np.zeros(size), np.zeros((size, len(self.signs))), self.signs)
        placed.own[rows], placed.columns[rows] = self.own, self.columns
        return placed

    def plus(self, variances: Array) -> "LowRank":
        """With more on the diagonal."""
        return self._replace(own=self.own + variances)


class Root:
    """``L`` with ``L @ L.T`` the covariance: the diagonal's root times a symmetric matrix.

    That is unique, and keeps each independent combination nearest to its own row.
    """

    def __init__(self, covariance: LowRank) -> None:
        own = np.maximum(covariance.own, _LEAST_OWN * covariance.diagonal())
        self._scale = np.sqrt(own)[:, None]
        scaled, signs = ratio(covariance.columns, self._scale), covariance.signs
        if _is_wide(covariance):
            values, self._basis = np.linalg.eigh((scaled * signs) @ scaled.T)
        else:
            basis, triangle = np.linalg.qr(scaled)
            values, vectors = np.linalg.eigh((triangle * signs) @ triangle.T)
            self._basis = basis @ vectors
        self._stretch = np.sqrt((1 + values).clip(0))
        self._shrink = ratio(1.0 * (1 + values > _NULL), self._stretch)

    def times(self, values: Array) -> Array:
        """``L @ values``."""
        return self._scale * self._mixed(self._stretch, values)

    def transposed_times(self, values: Array) -> Array:
        """``L.T @ values``."""
        return self._mixed(self._stretch, self._scale * values)

    def solve(self, values: Array) -> Array:
        """``inv(L) @ values``. Of a singular matrix, the inverse is a generalized one."""
        return self._mixed(self._shrink, values / self._scale)

    def transposed_solve(self, values: Array) -> Array:
        """``inv(L).T @ values``."""
        return self._mixed(self._shrink, values) / self._scale

    def precisions(self) -> Array:
        """The diagonal of the covariance's inverse."""
        relative = 1 + np.square(self._basis) @ (self._shrink**2 - 1)
        precisions: Array = relative.clip(0) / self._scale[:, 0] ** 2
        return precisions

    def _mixed(self, factors: Array, values: Array) -> Array:
        mixed: Array = values + self._basis @ ((factors[:, None] - 1) * (self._basis.T @ values))
        return mixed


class _Triangular:
    def __init__(self, covariance: LowRank) -> None:
        self._root = cholesky(covariance.dense())

    def solve(self, values: Array, trans: int = 0) -> Array:
        solved: Array = linalg.solve_triangular(
            self._root, values, trans, lower=True, check_finite=False
        )
        return solved

    def transposed_solve(self, values: Array) -> Array:
        return self.solve(values, trans=1)

    def precisions(self) -> Array:
        precisions: Array = np.square(self.solve(np.eye(len(self._root)))).sum(axis=0)
        return precisions


def any_root(covariance: LowRank) -> Root | _Triangular:
    """The cheapest one of a regular matrix, for least squares, to which all roots are alike."""
    return _Triangular(covariance) if _is_wide(covariance) else Root(covariance)


def _is_wide(covariance: LowRank) -> bool:
    return 2 * len(covariance.signs) >= len(covariance.own)
