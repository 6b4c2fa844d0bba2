"""A datacard's table: one column per process in each bin, and one row per nuisance."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hist_eikos.errors import InputError, listed
from hist_eikos.interchange.card_text import SHAPE_KINDS, Line, is_dash, is_entry, is_number

Lines = Mapping[str, list[Line]]  # by kind, and empty for a kind that the card lacks


class Column(NamedTuple):
    """One process in one bin. A rate of -1 stands for the histogram's."""

    bin: str
    process: str
    rate: float


def columns_of(lines: Lines, path: Path) -> list[Column]:
    """The columns, checked against ``imax``, ``jmax`` and ``kmax``."""
    for heading, counts in (("bin", (1, 2)), ("process", (2,)), ("rate", (1,))):
        if len(found := lines[heading]) not in counts:
            is_joined = len(found) > max(counts)
            remedy = "Give several cards as a list of paths." if is_joined else "Add what it lacks."
            raise InputError(
                f"{found[-1].where if found else path}: a datacard has "
                f"{' or '.join(map(str, counts))} lines that begin with {heading!r}, but this has "
                f"{len(found)}. {remedy}"
            )
    (rates,), (names, ids) = lines["rate"], lines["process"]
    if not all(map(is_number, ids.words[1:])):
        names, ids = ids, names
    bins = _bin_lines(lines)[-1]
    for line in (names, ids, rates):
        _check_length(line, bins)
    columns: dict[tuple[str, str], Column] = {}
    rows = (line.words[1:] for line in (bins, names, ids, rates))
    for region, process, number, rate in zip(*rows, strict=True):
        ids.number(number)  # it marks Combine's signal, where we have the argument signal
        column = Column(region, process, rates.number(rate))
        if columns.setdefault((region, process), column) is not column:
            raise names.error(f"{process} has two columns in bin {region}. Add them up.")
    _check_counts(lines, list(columns.values()))
    return list(columns.values())


def observations(lines: Lines, columns: Sequence[Column]) -> dict[str, float]:
    """The events observed in each bin, if the card says."""
    if not lines["observation"]:
        return {}
    line, *others = lines["observation"]
    if others:
        raise others[0].error("this is the second observation line. Keep one.")
    bins = _bin_lines(lines)[0]
    used = list(dict.fromkeys(column.bin for column in columns))
    names = bins.words[1:] if len(lines["bin"]) == 2 else used
    if sorted(names) != sorted(used):
        raise bins.error(
            f"the observed bins are {listed(names)}, but the processes are in {listed(used)}. "
            "Name the same bins in both lines."
        )
    _check_length(line, Line(bins.where, ["bin", *names]))
    return dict(zip(names, map(line.number, line.words[1:]), strict=True))


def entries(line: Line, count: int) -> list[str]:
    """A nuisance's word for each column. Any text after them describes it."""
    words, after = line.words[2 : 2 + count], line.words[2 + count :]
    if len(words) < count or (after and all(map(is_entry, after))):
        raise line.error(
            f"{line.words[0]} has {len(line.words) - 2} entries, but the card has {count} "
            "columns. Give one for each, with - for no effect."
        )
    return words


def log_normal(line: Line, word: str) -> tuple[float, float] | None:
    """The factors at -1 and +1 of ``kappa`` or ``down/up``, or None for no effect."""
    if is_dash(word):
        return None
    kappas = [line.number(part) for part in word.split("/", 1)]
    if kappas == [0] or set(kappas) == {1}:
        return None
    if min(kappas) <= 0:
        raise line.error(
            f"{line.words[0]} has the entry {word}, but a log-normal's factors are above zero. "
            "Write 1.05 for 5%, or 0.9/1.05 for its two sides."
        )
    return (kappas[0] if len(kappas) == 2 else 1 / kappas[0]), kappas[-1]


def _bin_lines(lines: Lines) -> list[Line]:
    """That of the observations, then that of the processes, which is never the shorter."""
    return sorted(lines["bin"], key=lambda line: len(line.words))


def _check_length(line: Line, bins: Line) -> None:
    if len(line.words) != len(bins.words) or len(line.words) < 2:
        raise line.error(
            f"{line.words[0]} has {len(line.words) - 1} entries, but its bin line has "
            f"{len(bins.words) - 1}. Give one for each."
        )


def _check_counts(lines: Lines, columns: Sequence[Column]) -> None:
    counts = {
        "imax": (len({column.bin for column in columns}), "bins"),
        "jmax": (len({column.process for column in columns}) - 1, "processes besides the first"),
        "kmax": (sum(len(lines[kind]) for kind in ("lnN", "param", *SHAPE_KINDS)), "nuisances"),
    }
    for heading, (count, what) in counts.items():
        for line in lines[heading]:
            if (word := [*line.words, ""][1]) != "*" and line.number(word) != count:
                raise line.error(
                    f"{heading} is {word}, but the card has {count} {what}. Look for a missing "
                    f"line or column, or write {heading} *."
                )
