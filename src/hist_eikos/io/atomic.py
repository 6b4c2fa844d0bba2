"""Writes that leave the old file whole if they fail."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hist_eikos.errors import InputError

PathLike = str | os.PathLike[str]


def as_path(path: PathLike, argument: str = "path") -> Path:
    """A path, with ``~`` expanded."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{argument} must be a string or a Path; got {type(path).__name__}.")
    return Path(path).expanduser()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file, which takes the place of ``path`` once it is complete."""
    target = as_path(path).resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"path: {str(path)!r} must name a file in a folder that exists.")
    # A folder of its own gives the file the usual permissions, and uproot a name it can parse.
    with tempfile.TemporaryDirectory(dir=target.parent, prefix=".eikos-") as folder:
        scratch = Path(folder) / "new"
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
