"""Write a result as a HEPData submission."""

import re
import warnings
import zlib
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from hist_eikos._arguments import one_of, optional_text
from hist_eikos.errors import InputError, InputWarning, listed, warn
from hist_eikos.io.atomic import PathLike, as_path, flush, move, refuse_protected, scratch_folder
from hist_eikos.io.export import Extras, checked_extras, exported_parts
from hist_eikos.io.workspace import workspace_text
from hist_eikos.results.impacts import By
from hist_eikos.results.result import Result, record_of

_MOST_ARCHIVE_BYTES = 50 * 2**20
# HEPData highlights a likelihood by this type, if it is attached to the whole record.
_WORKSPACE = {
    "location": "hist_eikos_workspace.json",
    "type": "HistFactory",
    "description": "The likelihood as a pyhf workspace, without the fit's prior or regularization. "
    "The fitted truth bin j, counted from 0 with the last axis fastest, is the sample signal_j. "
    "Its factor mu_j is the yield over the simulation's.",
}
# A listed table, or a file that we attached. The user's own attachments are never ours to delete.
_OWN_FILE = re.compile(
    r"^data_file: (\S+\.yaml)$"
    r"|^  location: ((?:(?:absolute|normalized)_co|covariance_across|smearing|extra_)\w*\.csv)$"
    r"|^  location: (hist_eikos_workspace\.json)$",
    re.MULTILINE,
)


def write_hepdata(
    result: Result,
    directory: PathLike,
    *,
    unit: str | None = None,
    by: By = "source",
    asymmetric: bool = False,
    likelihood: bool = False,
    overwrite: bool = False,
    extra: Extras | None = None,
) -> None:
    """Write the cross-sections with their signed breakdown and matrices, ready for upload.

    The directory gets ``submission.yaml`` and one file per table; zip them to upload. To keep
    within HEPData's 10 MB a file, a long table is split and a large matrix is attached as CSV.
    This needs the ``hepdata`` extra.

    Args:
        result: The fit.
        directory: Where to write; it is made if need be. Other files in it give a warning, as
            HEPData refuses an archive that holds them.
        unit: The unit of the cross-section, such as ``"fb"``: that of 1 / luminosity.
        by: ``"source"`` for a signed error per nuisance, or ``"group"`` for their sums.
        asymmetric: Whether errors reach to the ends of the 68% band, rather than one standard
            deviation each way. That matters for bins with few events.
        likelihood: Whether to attach the workspace of :func:`write_pyhf`, with all that the fit
            held as constants. It publishes the observed counts, and needs Poisson data.
        overwrite: Whether to replace an earlier submission, or other files of the same names.
        extra: More spectra and matrices by name, such as those of :meth:`Result.derive` and
            :func:`cross_covariance`.
    """
    try:
        # hepdata_lib warns on import, and adds a warning filter of its own.
        with warnings.catch_warnings(action="ignore"):
            import_module("hepdata_lib")
        from hist_eikos.io import hepdata_files, hepdata_tables
    except ImportError as error:
        raise ImportError(
            "write_hepdata needs the hepdata extra. In a checkout of hist-eikos, run "
            "pip install '.[hepdata]'; anywhere else, pip install hepdata_lib."
        ) from error
    one_of(by, "by", ("source", "group"))
    one_of(asymmetric, "asymmetric", (True, False))
    workspace = _workspace(result) if one_of(likelihood, "likelihood", (True, False)) else None
    style = hepdata_tables.Style(optional_text(unit, "unit") or "", by, bool(asymmetric))
    tables = hepdata_tables.tables(result, exported_parts(result), style)
    tables += hepdata_tables.extra_tables(checked_extras(extra), style)
    comment = (
        f"Unfolded with hist-eikos {result.versions['hist-eikos']}, by the Eikos method "
        f"of R. Di Sipio. Values are posterior means. {result.diagnostics!r}"
    )
    folder = as_path(directory, "directory")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"directory: {str(directory)!r} is a file. Name a folder.")
    with scratch_folder(folder, folder) as scratch:
        attached = []
        if workspace is not None:
            (scratch / _WORKSPACE["location"]).write_text(workspace, encoding="utf-8")
            attached.append(_WORKSPACE)
        hepdata_files.write_record(comment, tables, attached, scratch)
        names = sorted(file.name for file in scratch.iterdir())
        if not overwrite and (taken := [name for name in names if (folder / name).exists()]):
            raise InputError(
                f"directory: {str(directory)!r} already holds {taken[0]}. Choose another, or pass "
                "overwrite=True."
            )
        _replace_record(scratch, folder, names)
    _warn_of_refusal(folder, names)


def _workspace(result: Result) -> str:
    setup = record_of(result).model.setup
    try:
        return workspace_text(setup.combination, setup.treatments, setup.options.fixed)
    except InputError as error:
        raise InputError(f"likelihood: {error}") from None


def _replace_record(scratch: Path, folder: Path, names: Sequence[str]) -> None:
    outdated = _own_files(folder).difference(names)
    for name in (*names, *outdated):
        refuse_protected(folder / name)
    for name in names:
        flush(scratch / name)
    for name in names:
        move(scratch / name, folder / name)
    for name in outdated:
        (folder / name).unlink()


def _own_files(folder: Path) -> set[str]:
    """The tables and matrices of the submission that is being replaced."""
    if not (index := folder / "submission.yaml").exists():
        return set()
    names = {"".join(groups) for groups in _OWN_FILE.findall(index.read_text(errors="replace"))}
    return {file.name for file in folder.iterdir() if file.name in names}


def _warn_of_refusal(folder: Path, names: Sequence[str]) -> None:
    if strays := sorted(file.name for file in folder.iterdir() if file.name not in names):
        warn(
            f"directory: {str(folder)!r} also holds {listed(strays)}, and HEPData refuses an "
            "archive with files that submission.yaml does not list. Leave them out of the "
            "archive, or write to an empty folder.",
            InputWarning,
        )
    files = [folder / name for name in names]
    if sum(file.stat().st_size for file in files) > _MOST_ARCHIVE_BYTES:
        zipped = sum(len(zlib.compress(file.read_bytes())) for file in files)
        if zipped > _MOST_ARCHIVE_BYTES:
            warn(
                f"result: its record zips to {zipped / 2**20:.0f} MB, and HEPData takes "
                f"{_MOST_ARCHIVE_BYTES / 2**20:.0f} MB. Use fewer bins, or publish the matrices "
                "elsewhere and link to them in submission.yaml.",
                InputWarning,
            )
