"""The columns of HEPData's tables, and the room that they take. This needs the hepdata extra."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from hepdata_lib import Uncertainty, Variable

from hist_eikos._types import Array
from hist_eikos.bins.dimension import Cell

DIGITS = 15  # a covariance with strong correlations loses its inverse when rounded
NUMBER_BYTES = DIGITS + len("-.e-100")
MISSING = "-"
_RANGE = re.compile(r"\s*[+-]?[\d.]+(e[+-]?\d+)?\s*-\s*[+-]?[\d.]+(e[+-]?\d+)?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Bins:
    """An independent variable, with a pair of edges or a label in each row."""

    name: str
    cells: Sequence[Cell]
    unit: str = ""

    def rows(self, part: slice) -> "Bins":
        """Some of the rows."""
        return replace(self, cells=self.cells[part])

    def most_bytes(self) -> int:
        """A bound on the YAML of all rows."""
        return sum(len("  - high: \n    low: ") + len(json.dumps(cell)) for cell in self.cells)

    def variable(self) -> Any:
        """The column as hepdata_lib has it."""
        return _Independent(self.name, self.unit, _accepted(self.cells))


class _Independent(Variable):  # type: ignore[misc]
    """A column that may hold both ranges and labels, as HEPData allows and hepdata_lib does not."""

    def __init__(self, name: str, unit: str, cells: Sequence[Cell]) -> None:
        super().__init__(name, is_binned=False, units=unit)
        self.values, self._cells = [""] * len(cells), cells

    def make_dict(self) -> dict[str, Any]:
        """What is written as YAML."""
        return {**super().make_dict(), "values": list(map(_entry, self._cells))}


def _entry(cell: Cell) -> dict[str, float | str]:
    if isinstance(cell, str):
        return {"value": cell}
    low, high = (float(f"{edge:.{DIGITS}g}") for edge in cell)
    return {"low": low, "high": high}


def _accepted(cells: Sequence[Cell]) -> list[Cell]:
    """HEPData takes one underflow and one overflow bin a column, and no label such as 0-10."""
    ranges = {cell for cell in cells if not isinstance(cell, str)}
    below = {cell: f"< {cell[1]:.{DIGITS}g}" for cell in ranges if math.isinf(cell[0])}
    above = {cell: f">= {cell[0]:.{DIGITS}g}" for cell in ranges if math.isinf(cell[1])}
    labels: dict[Cell, Cell] = {c: f"bin {c}" for c in cells if _RANGE.fullmatch(str(c))}
    for side in (below, above):
        labels.update(side.items() if len(side) > 1 else ())
    labels[-math.inf, math.inf] = "any"
    return [labels.get(cell, cell) for cell in cells]


@dataclass(frozen=True)
class Values:
    """A dependent variable. HEPData adds all errors of one column in quadrature.

    ``sides`` makes them asymmetric: a band's ends less the value, over the standard deviation.
    """

    name: str
    values: Sequence[float | str]
    unit: str
    errors: Mapping[str, Array]
    kind_of_errors: str = ""
    sides: Array | None = None

    def rows(self, part: slice) -> "Values":
        """Some of the rows."""
        errors = {label: row[part] for label, row in self.errors.items()}
        sides = None if self.sides is None else self.sides[:, part]
        return replace(self, values=self.values[part], errors=errors, sides=sides)

    def most_bytes(self) -> int:
        """A bound on the YAML of all rows."""
        value = len("  - value: \n") + NUMBER_BYTES + len("    errors:\n") * bool(self.errors)
        error = len("    - label: \n      symerror: \n") + NUMBER_BYTES
        if self.sides is not None:
            error += len("a        minus: \n        plus: \n") + NUMBER_BYTES
        return len(self.values) * (value + sum(error + len(json.dumps(k)) for k in self.errors))

    def variable(self) -> Any:
        """The column as hepdata_lib has it."""
        variable = Variable(
            self.name,
            is_independent=False,
            is_binned=False,
            units=self.unit,
            zero_uncertainties_warning=False,
        )
        variable.values, variable.digits = list(self.values), DIGITS
        if self.kind_of_errors:
            variable.add_qualifier("Uncertainty", self.kind_of_errors)
        for label, row in self.errors.items():
            uncertainty = Uncertainty(label, is_symmetric=self.sides is None)
            if self.sides is None:
                uncertainty.values = row.tolist()
            else:
                # As (minus, plus). A source that lowers the value when it rises swaps the sides.
                pairs = np.abs(row) * np.where(row < 0, self.sides[::-1], self.sides)
                uncertainty.values = list(zip(*pairs.tolist(), strict=True))
            variable.add_uncertainty(uncertainty)
        return variable
