"""Write a result as a HEPData submission."""

import tarfile
import tempfile
from pathlib import Path
from typing import Any

from hist_eikos.errors import InputError
from hist_eikos.inputs.numbers import one_of, optional_text
from hist_eikos.io.atomic import PathLike
from hist_eikos.io.export import exported_parts
from hist_eikos.results.impacts import By
from hist_eikos.results.result import Result


def write_hepdata(
    result: Result,
    directory: PathLike,
    *,
    unit: str | None = None,
    by: By = "source",
    overwrite: bool = False,
) -> None:
    """Write the cross-sections with their signed breakdown and matrices, ready for upload.

    The directory gets ``submission.yaml``, one file per table, and ``submission.tar.gz`` with
    all of them. This needs the ``hepdata`` extra.

    Args:
        result: The fit.
        directory: Where to write; it is made if need be.
        unit: The unit of the cross-section, such as ``"fb"``: that of 1 / luminosity.
        by: ``"source"`` for a signed error per nuisance, or ``"group"`` for their sums.
        overwrite: Whether to replace files of the same names, such as an earlier submission.
    """
    try:
        import hepdata_lib

        from hist_eikos.io import hepdata_tables
    except ImportError as error:
        raise ImportError(
            "write_hepdata needs the hepdata extra. In a checkout of hist-eikos, run "
            "pip install '.[hepdata]'; anywhere else, pip install hepdata_lib."
        ) from error
    one_of(by, "by", ("source", "group"))
    tables = hepdata_tables.tables(
        result, exported_parts(result), optional_text(unit, "unit") or "", by
    )
    header = {
        "data_license": hepdata_lib.Submission().get_license(),
        "comment": f"Unfolded with hist-eikos {result.versions['hist-eikos']}, by the Eikos method "
        f"of R. Di Sipio. Values are posterior means. {result.diagnostics!r}",
    }
    folder = Path(directory)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"directory: {str(directory)!r} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".eikos-") as scratch:
        files = _write(header, tables, Path(scratch))
        if not overwrite and (taken := [f.name for f in files if (folder / f.name).exists()]):
            raise InputError(
                f"directory: {str(directory)!r} already holds {taken[0]}. Choose another, or pass "
                "overwrite=True."
            )
        for file in files:
            file.replace(folder / file.name)


def _write(header: dict[str, Any], tables: list[Any], scratch: Path) -> list[Path]:
    """In place of hepdata_lib's create_files, which puts its archive in the current directory."""
    import yaml

    record = scratch / "record"
    record.mkdir()
    (record / "submission.yaml").write_text(yaml.safe_dump(header, explicit_start=True))
    for table in tables:
        table.write_yaml(str(record))
    files = sorted(record.iterdir())
    with tarfile.open(scratch / "submission.tar.gz", "w:gz") as archive:
        for file in files:
            archive.add(file, arcname=file.name)
    return [*files, scratch / "submission.tar.gz"]
