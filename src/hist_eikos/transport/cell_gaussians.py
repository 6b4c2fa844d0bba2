"""One Gaussian in ``u`` for each cell of ``SmoothPrior``: its prior times the linearized counts.

All are laid out along the same directions, so that the same normals give similar spectra in every
cell. The directions run from the one that the counts measure least to the one they measure best.
"""

import numpy as np
from scipy.linalg import blas

from hist_eikos._linalg import cholesky, inverse_root
from hist_eikos._types import Array, Indices
from hist_eikos.transport.survey import Survey

# A scan's log weights can be off by several units, so cells are kept down to a wide margin. Where
# their matrices would take too much memory, they are kept until they hold all but a small share.
_MARGIN, _MOST_VALUES, _NEGLIGIBLE = 25.0, 2e7, 1e-5
_GATHERED = 2500  # entries, up to which copying a matrix per point beats a loop over the cells


class CellGaussians:
    """In a cell, ``u = origin + centre + normals @ root``.

    With ``step = u - origin``, the log prior of a cell and its normals is exactly
    ``log_evidence - |normals|^2 / 2 + step @ information @ step / 2 - slope @ step``.

    Attributes:
        strengths: For each direction, the counts' precision over the average prior's.
        widths: Each cell's width along each direction, given the better measured ones.
    """

    def __init__(
        self,
        survey: Survey,
        origin: Array,
        information: Array,
        slope: Array,
        margin: float = _MARGIN,
    ) -> None:
        self.cells = _kept(survey.log_weights, len(origin), margin)
        mixture, prior_root = survey.smoothness.cells, cholesky(survey.covariance)
        strengths, vectors = np.linalg.eigh(prior_root.T @ information @ prior_root)
        self.strengths, self.directions = strengths.clip(0), prior_root @ vectors
        duals = vectors.T @ inverse_root(survey.covariance)
        kernels = duals @ mixture.kernels @ duals.T
        start, pull = duals @ origin, slope @ self.directions
        measured = self.directions.T @ information @ self.directions
        self.roots = np.empty((len(self.cells), len(origin), len(origin)))
        self.centres, self.widths = np.empty((2, len(self.cells), len(origin)))
        self.log_evidence = mixture.log_weights[self.cells]
        for at, variances in enumerate(mixture.variances[self.cells]):
            used = np.flatnonzero(variances)
            white = inverse_root(np.tensordot(variances[used], kernels[used], 1))
            root, offset = inverse_root(white.T @ white + measured), white @ start
            centre = root @ (pull - offset @ white)
            self.roots[at] = blas.dtrmm(1.0, root, self.directions, side=1, lower=1, trans_a=1).T
            self.centres[at], self.widths[at] = centre @ self.roots[at], root.diagonal()
            volume = np.log(root.diagonal() * white.diagonal()).sum()
            self.log_evidence[at] += volume + (centre @ centre - offset @ offset) / 2


def _kept(log_weights: Array, bins: int, margin: float) -> Indices:
    order = np.argsort(-log_weights, kind="stable")
    needed = 1 + np.searchsorted(np.cumsum(np.exp(log_weights[order])), 1 - _NEGLIGIBLE)
    wanted = np.count_nonzero(log_weights > log_weights.max() - margin)
    return order[: max(needed, min(wanted, int(_MOST_VALUES / bins**2)))]


class PerCell:
    """Multiplies each of some points by the matrix of the cell that it picks."""

    def __init__(self, matrices: Array, picked: Indices) -> None:
        self._shape, self._dtype = matrices.shape[1:], matrices.dtype
        self._gathered = matrices[picked] if matrices[0].size <= _GATHERED else None
        if self._gathered is None:
            self._order = np.argsort(picked, kind="stable")
            cells, firsts = np.unique(picked[self._order], return_index=True)
            ends = [*firsts[1:], len(picked)]
            self._groups = [
                (matrices[c], slice(*rows)) for c, *rows in zip(cells, firsts, ends, strict=True)
            ]

    def times(self, points: Array, *, transposed: bool = False) -> Array:
        """``point @ matrix`` for each row."""
        if self._gathered is not None:
            matrices = self._gathered.mT if transposed else self._gathered
            products: Array = (points[:, None] @ matrices)[:, 0]
            return products
        points = points[self._order]
        products = np.empty((len(points), self._shape[not transposed]), self._dtype)
        for matrix, rows in self._groups:
            np.dot(points[rows], matrix.T if transposed else matrix, out=products[rows])
        result = np.empty_like(products)
        result[self._order] = products
        return result
