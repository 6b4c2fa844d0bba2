"""The lines of a datacard that have no columns: rateParam, autoMCStats, group and the like."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

from hist_eikos.interchange.card_table import Column, Lines
from hist_eikos.interchange.card_text import Line, is_number


class RateParameter(NamedTuple):
    """A ``rateParam``, with the ``param`` line that may constrain it."""

    value: float
    limits: str  # as the card has them, if it does
    is_held: bool
    sides: tuple[float, float] | None = None  # at -1 and +1, over the value


def frozen_names(cards: Sequence[Lines], known: Sequence[str]) -> set[str]:
    """The parameters that ``nuisance edit freeze`` holds. Other edits are refused."""
    frozen = set()
    for line in (line for lines in cards for line in lines["edit"]):
        action, pattern = [*line.words, "", ""][2:4]
        if action != "freeze":
            raise line.error(
                f"'{' '.join(line.words)}' cannot be represented: of the edits, only freeze is "
                "read. Make the change in the nuisance's own line."
            )
        try:
            names = {name for name in known if re.fullmatch(pattern, name)}
        except re.error:
            names = {pattern}.intersection(known)
        if not names and "ifexists" not in line.words[4:]:
            raise line.error(f"nuisance edit freeze: there is no nuisance {pattern!r}. Mend it.")
        frozen |= names
    return frozen


def rate_parameters(cards: Sequence[Lines], frozen: set[str]) -> dict[str, RateParameter]:
    """Those of all cards, by name."""
    found: dict[str, RateParameter] = {}
    for line in (line for lines in cards for line in lines["rateParam"]):
        name, own = line.words[0], _rate_parameter(line)
        earlier = found.setdefault(name, own)
        if earlier.value != own.value:
            raise line.error(
                f"{name} starts at {own.value:g} here, and at {earlier.value:g} in another line. "
                "Give it one initial value."
            )
        is_held = earlier.is_held or own.is_held or name in frozen
        found[name] = RateParameter(own.value, max(earlier.limits, own.limits), is_held)
    constraints: dict[str, list[str]] = {}
    for line in (line for lines in cards for line in (*lines["param"], *lines["flatParam"])):
        name, kind = line.words[:2]
        if name not in found:
            raise line.error(
                f"{name} ({kind}) cannot be represented: it belongs to no rateParam, and "
                "parametric shapes are not read. Give its variations as histograms, with shape."
            )
        if kind == "param" and not found[name].is_held:
            if constraints.setdefault(name, line.words) != line.words:
                raise line.error(f"{name} has two param lines that differ. Keep one.")
            found[name] = _constrained(found[name], line)
    return found


def _rate_parameter(line: Line) -> RateParameter:
    name = line.words[0]
    if len(line.words) < 5:
        raise line.error(f"{name} is incomplete. Write '{name} rateParam bin process 1'.")
    value, limits = line.words[4], "".join(line.words[5:])
    if not is_number(value) or (limits and not limits.startswith("[")):
        raise line.error(
            f"{name} (rateParam) cannot be represented: {' '.join(line.words[4:])!r} is a formula "
            "or an object in a workspace, and none is evaluated. Give a number to start from."
        )
    ends = [line.number(end) for end in limits.strip("[]").split(",")] if limits else []
    return RateParameter(line.number(value), limits, len(ends) == 2 and ends[0] == ends[1])


def _constrained(parameter: RateParameter, line: Line) -> RateParameter:
    mean, width = [*line.words, "", ""][2:4]
    centre, widths = line.number(mean), [abs(line.number(part)) for part in width.split("/", 1)]
    if not 0 < widths[0] < centre:
        raise line.error(
            f"{line.words[0]} (param) cannot be represented: a factor of {mean} with the width "
            f"{width} is not above zero at -1. Write it as lnN."
        )
    return parameter._replace(value=centre, sides=(1 - widths[0] / centre, 1 + widths[-1] / centre))


def scaled_columns(lines: Lines, columns: Sequence[Column]) -> dict[Column, set[str]]:
    """The names of the rate parameters of each column."""
    found: dict[Column, set[str]] = {column: set() for column in columns}
    for line in lines["rateParam"]:
        name, _, bins, processes = line.words[:4]
        own = [c for c in columns if fnmatchcase(c.bin, bins) and fnmatchcase(c.process, processes)]
        # A wildcard that combineCards.py spelled out names processes in bins that lack them.
        if not own and not (
            any(fnmatchcase(column.bin, bins) for column in columns)
            and any(fnmatchcase(column.process, processes) for column in columns)
        ):
            raise line.error(
                f"{name} (rateParam) is for the process {processes} in bin {bins}, which matches "
                "no column. Mend the names, or remove the line."
            )
        for column in own:
            found[column].add(name)
    return found


def bins_with_statistics(lines: Lines, bins: Sequence[str]) -> set[str]:
    """The bins for which ``autoMCStats`` has a threshold of zero or more."""
    patterns: dict[str, bool] = {}
    named: dict[str, bool] = {}
    for line in lines["autoMCStats"]:
        pattern, is_on = line.words[0], line.number([*line.words, ""][2]) >= 0
        if not (own := [name for name in bins if fnmatchcase(name, pattern)]):
            raise line.error(f"autoMCStats is for {pattern}, which matches no bin. Mend the name.")
        for name in own:
            if (named if name == pattern else patterns).setdefault(name, is_on) != is_on:
                raise line.error(f"autoMCStats is both on and off in bin {name}. Keep one line.")
    return {name for name, is_on in (patterns | named).items() if is_on}


def groups_of(cards: Sequence[Lines], known: Mapping[str, str]) -> dict[str, list[str]]:
    """The groups of each nuisance, the smallest first."""
    members: dict[str, set[str]] = {}
    for line in (line for lines in cards for line in lines["group"]):
        group, names = line.words[0], line.words[3:]
        if line.words[2:3] not in (["="], ["+="]):
            raise line.error(f"{group} lacks its = sign. Write '{group} group = name name'.")
        if unknown := [name for name in names if name not in known]:
            raise line.error(f"the group {group} holds {unknown[0]}, which no line declares.")
        members.setdefault(group, set()).update(names)
    found: dict[str, list[str]] = {}
    for group in sorted(members, key=lambda group: (len(members[group]), group)):
        for name in members[group]:
            found.setdefault(name, []).append(group)
    return found
