"""Load a pyhf workspace, and check its form without pyhf."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from hist_eikos._types import Array
from hist_eikos.errors import InputError, unknown_name
from hist_eikos.io.atomic import as_path

Json = Mapping[str, Any]


def loaded(workspace: object) -> Json:
    """The workspace as a dict, which a ``pyhf.Workspace`` already is."""
    if isinstance(workspace, str | os.PathLike):
        path = as_path(workspace, "workspace")
        if not os.path.isfile(path):  # noqa: PTH113, as Path raises for JSON text in its place
            raise InputError(f"workspace: there is no file {str(path)[:200]!r}. Name a JSON file.")
        try:
            workspace = json.loads(path.read_bytes())
        except ValueError as error:
            raise InputError(f"workspace: {path} is not JSON: {error}.") from None
    if not isinstance(workspace, Mapping) or "channels" not in workspace:
        raise InputError(
            "workspace must be a pyhf.Workspace, its dict, or the path of its JSON file. Apply a "
            "patch set to its background-only workspace first."
        )
    return workspace


def member(item: object, key: str, where: str) -> Any:
    """An entry that the format requires."""
    if not isinstance(item, Mapping) or key not in item:
        raise InputError(f"{where} lacks {key!r}. Check it with pyhf.Workspace.")
    return item[key]


def listing(item: object, key: str, where: str) -> list[Any]:
    """A list that the format requires."""
    if not isinstance(found := member(item, key, where), list | tuple):
        raise InputError(f"{where}: {key!r} must be a list. Check it with pyhf.Workspace.")
    return list(found)


def by_name(item: object, key: str, where: str) -> dict[str, Json]:
    """A list of named entries."""
    found: dict[str, Json] = {}
    for entry in listing(item, key, where):
        name = str(member(entry, "name", f"{where}: one of the {key}"))
        if name in found:
            raise InputError(f"{where}: {key} holds {name} twice. Rename or remove one.")
        found[name] = entry
    return found


def numbers(item: object, key: str, where: str, size: int | None = None) -> Array:
    """One finite number or a list of them, as a new array."""
    given = member(item, key, where)
    try:
        values = np.array(given, float, ndmin=1)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if (
        values.ndim > 1
        or not 0 < len(values) == (size or len(values))
        or not np.isfinite(values).all()
    ):
        raise InputError(
            f"{where}: {key} must hold {size or 'some'} finite numbers; got {str(given)[:80]}."
        )
    return values


def measurement_of(workspace: Json, name: str | None) -> tuple[Json, list[str]]:
    """The configuration of the named measurement or of the first, and a note on that choice."""
    found = by_name(workspace, "measurements", "workspace") if "measurements" in workspace else {}
    if name is not None and name not in found:
        raise unknown_name("measurement", "measurement", name, found)
    if not found:
        return {"parameters": []}, []
    name = name or next(iter(found))
    notes = [f"Of the workspace's measurements, {name} is used."] * (len(found) > 1)
    return member(found[name], "config", f"workspace: measurement {name}"), notes
