"""What the ROOT and HEPData writers share."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from hist_eikos.errors import ConvergenceWarning, InputError, warn
from hist_eikos.results.result import Result, record_of
from hist_eikos.results.spectrum import Spectrum

Extras = Mapping[str, Spectrum | xr.DataArray]


def exported_parts(result: Result) -> list[tuple[str | None, Result]]:
    """Each observable's part, named only if there are several. Warns of unconverged numbers."""
    record_of(result)
    if not result.diagnostics.converged:
        warn(
            "This result did not converge: do not publish the exported numbers.", ConvergenceWarning
        )
    if len(result.observables) > 1:
        return [(name, result[name]) for name in result.observables]
    return [(None, result)]


def checked_extras(extra: object) -> Extras:
    """Further spectra and matrices by name."""
    if not isinstance(extra, Mapping | None):
        raise InputError("extra must be a dict of spectra and matrices, such as {'A_C': spectrum}.")
    for name, item in (extra or {}).items():
        is_matrix = isinstance(item, xr.DataArray) and item.dims == ("row", "column")
        if not (isinstance(name, str) and name and (is_matrix or isinstance(item, Spectrum))):
            raise InputError(
                f"extra[{name!r}] must be a Spectrum or a matrix with dims row and column, under a "
                "name that is a string."
            )
        if isinstance(item, xr.DataArray):
            _check_matrix(item, f"extra[{name!r}]")
    return extra or {}


def labels_along(matrix: xr.DataArray, dim: str) -> list[str]:
    """Those of the rows or the columns. A grand covariance's say which spectrum they belong to."""
    if not {f"{dim}_spectrum", f"{dim}_bin"} <= set(matrix.coords):
        return [str(label) for label in matrix[dim].values]
    pairs = zip(matrix[f"{dim}_spectrum"].values, matrix[f"{dim}_bin"].values, strict=True)
    return [f"spectrum {owner}, bin {at}" for owner, at in pairs]


def _check_matrix(matrix: xr.DataArray, argument: str) -> None:
    if not matrix.size or matrix.dtype.kind not in "fiu" or not np.isfinite(matrix.values).all():
        raise InputError(f"{argument} must hold finite numbers, and not be empty.")
    for dim in ("row", "column"):
        ((label, count),) = Counter(labels_along(matrix, dim)).most_common(1)
        if count > 1:
            raise InputError(f"{argument} has the {dim} {label!r} twice. Give each its own label.")
