"""Write tables and matrices in files that HEPData accepts. This needs the hepdata extra."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import hepdata_lib
import numpy as np
import yaml

from hist_eikos._types import Array
from hist_eikos.io.hepdata_columns import DIGITS, NUMBER_BYTES, Bins, Values

_MOST_BYTES = 10_000_000  # HEPData takes 10 MiB a file; the rest is room for the headers


@dataclass(frozen=True)
class Table:
    """Columns of one length. The name gives the file's, so users' names go in the description."""

    name: str
    description: str
    columns: Sequence[Bins | Values]


@dataclass(frozen=True)
class Matrix:
    """The ``quantity``, such as the covariance, between ``bins`` and ``columns``, or themselves."""

    name: str
    description: str
    bins: Sequence[Bins]
    quantity: str
    values: Array
    unit: str = ""
    columns: Sequence[Bins] = ()


def write_record(
    comment: str,
    contents: Sequence[Table | Matrix],
    attached: Sequence[dict[str, str]],
    folder: Path,
) -> None:
    """In place of hepdata_lib's create_files, which puts an archive in the current directory."""
    header: dict[str, Any] = {
        "data_license": hepdata_lib.Submission().get_license(),
        "comment": comment,
    }
    if attached:
        header["additional_resources"] = list(attached)
    tables: list[Table] = []
    for item in contents:
        if isinstance(item, Table):
            tables += _in_parts(item)
        elif _fits_in_a_table(item):
            tables.append(_as_table(item))
        else:
            header.setdefault("additional_resources", []).extend(_attach(item, folder))
    (folder / "submission.yaml").write_text(yaml.safe_dump(header, explicit_start=True))
    for table in tables:
        written = hepdata_lib.Table(table.name)
        written.description, written.location = table.description, "Unfolded result"
        for column in table.columns:
            written.add_variable(column.variable())
        written.write_yaml(str(folder))


def _in_parts(table: Table) -> list[Table]:
    first = table.columns[0]
    rows = len(first.cells if isinstance(first, Bins) else first.values)
    parts = _row_ranges(rows, sum(column.most_bytes() for column in table.columns) / rows)
    if len(parts) == 1:
        return [table]
    return [
        Table(
            f"{table.name} part {number}",
            f"{table.description} Part {number} of {len(parts)}.",
            [column.rows(part) for column in table.columns],
        )
        for number, part in enumerate(parts, 1)
    ]


def _fits_in_a_table(matrix: Matrix) -> bool:
    row = Values(matrix.quantity, matrix.values[0].tolist(), matrix.unit, {}).most_bytes()
    row += sum(bins.most_bytes() for bins in matrix.columns or matrix.bins)
    labels = len(matrix.values.T) * sum(bins.most_bytes() for bins in matrix.bins)
    return len(matrix.values) * row + labels <= _MOST_BYTES


def _as_table(matrix: Matrix) -> Table:
    height, width = matrix.values.shape
    rows = [
        replace(
            bins, name=f"{bins.name} (row)", cells=[c for c in bins.cells for _ in range(width)]
        )
        for bins in matrix.bins
    ]
    columns = [
        replace(bins, name=f"{bins.name} (column)", cells=[*bins.cells] * height)
        for bins in matrix.columns or matrix.bins
    ]
    values = Values(matrix.quantity, matrix.values.ravel().tolist(), matrix.unit, {})
    return Table(matrix.name, matrix.description, [*rows, *columns, values])


def _attach(matrix: Matrix, folder: Path) -> Iterator[dict[str, str]]:
    """Write a matrix as CSV, which takes a tenth of the room, and describe its files."""
    size, stem = len(matrix.values), matrix.name.lower().replace(" ", "_")
    parts = _row_ranges(size, matrix.values.shape[1] * (NUMBER_BYTES + 1))
    order = "the tables"
    if matrix.columns:
        order = f"{stem}_labels.csv"
        with (folder / order).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(bins.cells for bins in (*matrix.bins, *matrix.columns))
        yield {
            "location": order,
            "description": f"{matrix.name}: a line with the rows' labels, then the columns'.",
        }
    unit = matrix.unit and f" The unit is {matrix.unit}."
    for number, part in enumerate(parts, 1):
        name = f"{stem}.csv" if len(parts) == 1 else f"{stem}_part_{number}.csv"
        np.savetxt(folder / name, matrix.values[part], f"%.{DIGITS}g", ",")
        yield {
            "location": name,
            "description": f"{matrix.name}, rows {part.start + 1} to {part.stop} of {size}, with "
            f"the bins in the order of {order}. {matrix.description}{unit}",
        }


def _row_ranges(rows: int, bytes_per_row: float) -> list[slice]:
    """The fewest runs of rows that each fit in a file, about equally long."""
    most_rows = max(1, int(_MOST_BYTES / bytes_per_row))
    step = math.ceil(rows / math.ceil(rows / most_rows))
    return [slice(start, min(start + step, rows)) for start in range(0, rows, step)]
