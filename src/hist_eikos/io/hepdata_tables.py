"""The tables of a HEPData submission. Importing this needs the hepdata extra."""

import re
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from hepdata_lib import Table, Uncertainty, Variable

from hist_eikos.results.impacts import By
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import Spectrum

_DIGITS = 15  # a covariance with strong correlations loses its inverse when rounded
_ERRORS = (
    "The errors add in quadrature; a nuisance's is signed, as the shift when it rises. Use the "
    "covariance table for a chi-square."
)
_RANGE = re.compile(r"\s*[+-]?[\d.]+(e[+-]?\d+)?\s*-\s*[+-]?[\d.]+(e[+-]?\d+)?\s*", re.IGNORECASE)


def tables(
    result: Result, parts: Sequence[tuple[str | None, Result]], unit: str, by: By
) -> list[Any]:
    """All tables. Their names become file names, so users' names go in the descriptions."""
    found = []
    for index, (name, part) in enumerate(parts):
        own = [
            *_spectrum_tables(part.absolute, unit, by),
            *_spectrum_tables(part.normalized, "", by),
            _table(
                "Inclusive cross-section",
                f"The cross-section summed over all bins. {_ERRORS}",
                _bins("range", ["fiducial"]),
                _measured("sigma", unit, [part.inclusive.value], part.inclusive.impacts(by)),
            ),
        ]
        for table in own if name is not None else ():
            table.name += f" {index + 1}"
            table.description += f" Observable: {name}."
        found += own
    if len(parts) > 1:
        labels = [
            str(k) for k in result.covariance["row"].values if re.search(r":absolute\[\d+\]$", k)
        ]
        matrix = result.covariance.sel(row=labels, column=labels)
        found.append(_matrix_table("Covariance across observables", [("bin", labels)], matrix))
    if result.nuisances.draws.size:
        pulls = result.nuisances.hist
        constraint = xr.DataArray(
            [np.sqrt(pulls.view().variance)], {"source": ["constraint"]}, ("source", "bin")
        )
        found.append(
            _table(
                "Nuisances",
                "The posterior mean and standard deviation of each nuisance.",
                _bins("nuisance", list(pulls.axes[0])),
                _measured("pull", "", pulls.values(), constraint),
            )
        )
    return found


def _spectrum_tables(spectrum: Spectrum, unit: str, by: By) -> list[Any]:
    histogram, title = spectrum.hist, spectrum.quantity.capitalize()
    names = [axis.label or f"x{at or ''}" for at, axis in enumerate(histogram.axes)]
    cells = zip(*product(*(_cells(axis) for axis in histogram.axes)), strict=True)
    columns = list(zip(names, map(list, cells), strict=True))
    symbol = "(1/sigma) " * (title == "Normalized") + f"d(sigma)/d({', '.join(names)})"
    unit = unit and f"{unit} per unit of {' and '.join(names)}"
    return [
        _table(
            f"{title} cross-section",
            f"The {spectrum.quantity} differential cross-section. {_ERRORS}",
            *(_bins(*column) for column in columns),
            _measured(symbol, unit, histogram.values().ravel(), spectrum.impacts(by)),
        ),
        _matrix_table(f"{title} covariance", columns, spectrum.covariance),
        _matrix_table(f"{title} correlation", columns, spectrum.correlation),
    ]


def _cells(axis: Any) -> list[Any]:
    return [cell if isinstance(cell, tuple) else str(cell) for cell in axis]


def _matrix_table(name: str, columns: Sequence[tuple[str, list[Any]]], matrix: xr.DataArray) -> Any:
    size = len(matrix)
    rows = [_bins(f"{k} (row)", [c for c in cells for _ in range(size)]) for k, cells in columns]
    others = [_bins(f"{k} (column)", cells * size) for k, cells in columns]
    values = _variable(str(matrix.name), matrix.values.ravel().tolist(), is_independent=False)
    return _table(
        name, f"The {matrix.name} between bins, from all sources.", *rows, *others, values
    )


def _bins(name: str, cells: list[Any]) -> Any:
    # HEPData refuses a label that reads as a range of numbers.
    cells = [f"bin {c}" if isinstance(c, str) and _RANGE.fullmatch(c) else c for c in cells]
    return _variable(name, cells, is_independent=True)


def _measured(name: str, unit: str, values: Iterable[float], impacts: xr.DataArray) -> Any:
    variable = _variable(name, [float(value) for value in values], is_independent=False)
    variable.units = unit
    for source, row in zip(impacts["source"].values, impacts.values, strict=True):
        uncertainty = Uncertainty(str(source), is_symmetric=True)
        uncertainty.values = np.ravel(row).tolist()
        variable.add_uncertainty(uncertainty)
    return variable


def _variable(name: str, values: list[Any], *, is_independent: bool) -> Any:
    variable = Variable(
        name,
        is_independent=is_independent,
        is_binned=isinstance(values[0], tuple),
        zero_uncertainties_warning=False,
    )
    variable.values, variable.digits = values, _DIGITS
    return variable


def _table(name: str, description: str, *variables: Any) -> Any:
    table = Table(name)
    table.description, table.location = description, "Unfolded result"
    for variable in variables:
        table.add_variable(variable)
    return table
