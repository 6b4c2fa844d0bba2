"""Names as a ROOT directory lists them: ``ttbar;2`` is the second time ``ttbar`` was written."""

import re
from collections.abc import Collection, Iterable

_CYCLE = re.compile(r"(.+);(\d+)")


def _split(name: object) -> tuple[object, int]:
    match = _CYCLE.fullmatch(name) if isinstance(name, str) else None
    return (match[1], int(match[2])) if match else (name, 0)


def older_cycles(name: object, names: Iterable[object]) -> list[object]:
    """Those of the names that ``name`` supersedes."""
    stem, cycle = _split(name)
    if not cycle:
        return []
    return [other for other in names if _split(other)[0] == stem and 0 < _split(other)[1] < cycle]


def is_cycle(name: object, histogram: object) -> bool:
    """Whether the histogram came from a file under that name, which ``to_hist`` leaves on it."""
    stem = str(_split(name)[0]).rpartition("/")[2]
    return hasattr(histogram, "has_member") or getattr(histogram, "name", None) == stem


def in_any_cycle(name: str, known: Collection[str]) -> str:
    """The one known name that differs from ``name`` at most in its cycle; else ``name`` itself."""
    if name in known:
        return name
    found = [other for other in known if _split(other)[0] == _split(name)[0]]
    return found[0] if len(found) == 1 else name
