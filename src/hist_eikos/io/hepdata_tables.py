"""What a HEPData submission holds. Importing this needs the hepdata extra."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hist_eikos._arguments import tails
from hist_eikos._linalg import ratio
from hist_eikos._types import Array
from hist_eikos.histograms.labels import Variable, per_units, variables
from hist_eikos.io.export import Extras, labels_along
from hist_eikos.io.hepdata_columns import MISSING, Bins, Values
from hist_eikos.io.hepdata_files import Matrix, Table
from hist_eikos.results.impacts import By
from hist_eikos.results.inclusive import Inclusive
from hist_eikos.results.result import Result
from hist_eikos.results.spectrum import (
    ONE_SIGMA,
    Spectrum,
    divided_variables,
    grid_of,
    held_note,
    held_of,
    measured_by,
    title_of,
    width_note,
    within_note,
)

_ERRORS = (
    "The three columns hold the same values, with the breakdown of the error, its total, and the "
    "part due to the data's statistics. The breakdown adds in quadrature; a nuisance's error is "
    "signed, as the shift when it rises, but a sum over a set or a group has no sign. "
    "Use the covariance for a chi-square."
)


_WORDS = {
    "events": ("cross-section", "sigma"),
    "flux": ("flux", "Phi"),
    "strength": ("signal strength", "mu"),
}
_ASYMMETRIC = (
    " Errors reach to the ends of the central 68% credible interval, and the parts of an error are "
    "stretched in the same proportion."
)


@dataclass(frozen=True)
class Style:
    """The user's choices. ``unit`` is that of the inclusive cross-section, or empty."""

    unit: str
    by: By
    asymmetric: bool

    @property
    def errors_text(self) -> str:
        """What the columns of a measurement hold."""
        return _ERRORS + _ASYMMETRIC * self.asymmetric

    def sides(self, draws: Array) -> Array | None:
        """The ends of the 68% band less the mean, over the standard deviation."""
        if not self.asymmetric:
            return None
        offsets = (draws - draws[0]).reshape(len(draws), -1)
        ends = np.quantile(offsets, tails(ONE_SIGMA), axis=0)
        return ratio(ends - offsets.mean(axis=0), offsets.std(axis=0, ddof=1))


def tables(
    result: Result, parts: Sequence[tuple[str | None, Result]], style: Style
) -> list[Table | Matrix]:
    """All tables and matrices."""
    found: list[Table | Matrix] = []
    for number, (name, part) in enumerate(parts, 1):
        own = _spectrum_tables(part.absolute, style)
        if measured_by(part.yields) != "strength":  # whose sum means nothing
            own += [*_spectrum_tables(part.normalized, style), _inclusive_table(part, style)]
        own += _smearing_tables(part)
        for table in own:
            text = f"{table.description} Observable: {name}."
            named = replace(table, name=f"{table.name} {number}", description=text)
            found.append(table if name is None else named)
    if len(parts) > 1:
        found.append(_across_observables(result, [part for _, part in parts], style.unit))
    if result.nuisances.draws.size:
        found.append(_nuisance_table(result, style))
    return found


def _spectrum_tables(spectrum: Spectrum, style: Style) -> list[Table | Matrix]:
    title = spectrum.quantity.capitalize()
    measured, bins = _divided(spectrum), _bins(spectrum)
    (noun, letter), unit = _WORDS[measured_by(spectrum)], _unit_of(spectrum, style.unit)
    symbol = f"(1/{letter}) " * (title == "Normalized")
    symbol += f"d({letter})/d({', '.join(variable.name for variable in measured)})"
    opening = f"The {spectrum.quantity} differential {noun}."
    if (title, letter) == ("Absolute", "mu"):
        symbol, unit, opening = letter, "", "The signal strength: the yield over the simulated one."
    notes = [*within_note(spectrum), *width_note(spectrum), *held_note(spectrum)]
    description = " ".join([opening, *notes, style.errors_text])
    columns: list[Bins | Values] = [
        *bins,
        *_status(spectrum),
        *_measured(symbol, unit, spectrum, style),
    ]
    return [
        Table(f"{title} {noun}", description, columns),
        _matrix(f"{title} covariance", bins, spectrum.covariance, _squared(unit)),
        _matrix(f"{title} correlation", bins, spectrum.correlation, ""),
    ]


def extra_tables(extra: Extras, style: Style) -> list[Table | Matrix]:
    """Numbered, as a table's name gives its file's. The users' names go in the descriptions."""
    found: list[Table | Matrix] = []
    for number, (name, item) in enumerate(extra.items(), 1):
        if not isinstance(item, Spectrum):
            rows, across = ([Bins("bin", labels_along(item, dim))] for dim in ("row", "column"))
            quantity = "value" if item.name is None else str(item.name)
            text = f"The {quantity} for each row and column."
            own: list[Table | Matrix] = [
                Matrix("matrix", text, rows, quantity, item.values, columns=across)
            ]
        elif item.quantity in ("absolute", "normalized"):
            own = _spectrum_tables(item, style)
        else:
            bins, columns = _bins(item), _measured(title_of(item), "", item, style)
            own = [Table("values", style.errors_text, [*bins, *_status(item), *columns])]
            own += [_matrix("covariance", bins, item.covariance, "")] * (item.draws[0].size > 1)
        found += [
            replace(
                t, name=f"Extra {number} {t.name.lower()}", description=f"{name}. {t.description}"
            )
            for t in own
        ]
    return found


def _smearing_tables(result: Result) -> list[Table | Matrix]:
    if (smoothing := result.smoothing) is None:
        return []
    description = (
        "The additional smearing matrix: the change of the unfolded events in the row's bin per "
        "true event in the column's. It acts on events, not on values per bin width."
        if measured_by(result.yields) == "events"
        else "The additional smearing matrix: the change of the unfolded value in the row's bin "
        "per true value in the column's. It acts on whole bins, not on values per bin width."
    )
    bins = _bins(result.yields)
    matrix = Matrix("Smearing", description, bins, "smearing", result.smearing.values)
    if smoothing.offset is None:
        return [matrix]
    return [
        replace(matrix, description=f"{description} Add the smearing offset to the product."),
        Table(
            "Smearing offset",
            "What the prior adds to a theory that has been multiplied by the smearing matrix.",
            [*bins, Values("offset", smoothing.offset, "", {})],
        ),
    ]


def _bins(spectrum: Spectrum) -> list[Bins]:
    """A column for each variable, then one for the labels of those that have edges too."""
    columns = list(zip(_variables(spectrum), grid_of(spectrum).dimensions, strict=True))
    return [Bins(variable.name, own.cells, variable.unit) for variable, own in columns] + [
        Bins(f"{variable.name} label", [labels[at] for at in own.index])
        for variable, own in columns
        if (labels := own.axis.labels_beside_edges)
    ]


def _status(spectrum: Spectrum) -> list[Bins]:
    """A column that marks the held bins, if there are any."""
    wholly, partly = held_of(spectrum)
    status = np.select([wholly, partly], ["held", "partly held"], "fitted").tolist()
    return [Bins("status", status)] * bool((wholly | partly).any())


def _variables(spectrum: Spectrum) -> list[Variable]:
    return variables([axis.to_hist() for axis in grid_of(spectrum).variables])


def _divided(spectrum: Spectrum) -> list[Variable]:
    return [_variables(spectrum)[at] for at in divided_variables(spectrum)]


def _inclusive_table(result: Result, style: Style) -> Table:
    noun, letter = _WORDS[measured_by(result.yields)]
    columns = _measured(letter, style.unit, result.inclusive, style)
    notes = [f"The {noun} summed over all bins.", *held_note(result.yields), style.errors_text]
    return Table(f"Inclusive {noun}", " ".join(notes), [Bins("range", ["fiducial"]), *columns])


def _across_observables(result: Result, parts: Sequence[Result], unit: str) -> Matrix:
    labels = [str(k) for k in result.covariance["row"].values if re.search(r":absolute\[\d+\]$", k)]
    first, *others = {_unit_of(part.absolute, unit) for part in parts}
    return _matrix(
        "Covariance across observables",
        [Bins("bin", labels)],
        result.covariance.sel(row=labels, column=labels),
        f"{_squared(unit)} per unit of the row's and the column's variables"
        if others
        else _squared(first),
    )


def _nuisance_table(result: Result, style: Style) -> Table:
    histogram = result.nuisances.hist
    names, errors = list(histogram.axes[0]), np.sqrt(histogram.view().variance)
    is_free = np.isin(names, result.free_normalizations)
    spread = "central 68% credible interval" if style.asymmetric else "standard deviation"
    description = f"The posterior mean and {spread} of each nuisance."
    sides = style.sides(result.nuisances.draws)
    columns: list[Bins | Values] = [Bins("nuisance", names)]
    for name, error, rows, meaning in (
        ("pull", "constraint", ~is_free, "is in units of its prior's width, and nominally 0"),
        ("free factor", "total", is_free, "scales its samples, has no prior, and is nominally 1"),
    ):
        if rows.any():
            values = [
                value if is_own else MISSING
                for value, is_own in zip(histogram.values().tolist(), rows, strict=True)
            ]
            columns.append(Values(name, values, "", {error: errors * rows}, sides=sides))
            description += f" A {name} {meaning}."
    return Table("Nuisances", description, columns)


def _measured(name: str, unit: str, posterior: Spectrum | Inclusive, style: Style) -> list[Values]:
    """The total and the statistical error get a column each, or HEPData would add them again."""
    if isinstance(posterior, Inclusive):
        values, errors = np.array([posterior.value]), np.array([posterior.error])
    else:
        histogram = posterior.hist
        values, errors = histogram.values().ravel(), np.sqrt(histogram.view().variance).ravel()
    impacts, sides = posterior.impacts(style.by), style.sides(posterior.draws)
    rows = zip(impacts["source"].values, impacts.values, strict=True)
    breakdown = {str(source): np.ravel(row) for source, row in rows}
    kinds = {
        "breakdown": breakdown,
        "total": {"total": errors},
        "statistical": {"stat": breakdown["data"]},
    }
    return [
        Values(name, values.tolist(), unit, parts, kind, sides) for kind, parts in kinds.items()
    ]


def _matrix(name: str, bins: Sequence[Bins], matrix: xr.DataArray, unit: str) -> Matrix:
    description = f"The {matrix.name} between bins, from all sources."
    return Matrix(name, description, bins, str(matrix.name), matrix.values, unit)


def _unit_of(spectrum: Spectrum, unit: str) -> str:
    measured = _divided(spectrum)
    if spectrum.quantity == "normalized":
        inverse = per_units("1", measured)
        return "" if inverse == "1" else inverse
    unitless = " and ".join(v.name for v in measured if not v.unit and not v.is_category)
    return unit and per_units(unit, measured) + (unitless and f" per unit of {unitless}")


def _squared(unit: str) -> str:
    return unit and (f"{unit}^2" if unit.isalpha() else f"({unit})^2")
