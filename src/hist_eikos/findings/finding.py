"""What every check gives."""

from collections.abc import Iterable
from typing import NamedTuple

from hist_eikos.errors import EikosWarning, warn

# Causes that several checks can trace.
MISFIT = "the simulation does not describe the data"
PRIOR = "the prior stands in for data that are too few or too blurred"


class Finding(NamedTuple):
    """A cause with its remedy, in a sentence or two."""

    text: str
    category: type[EikosWarning] | None  # of its warning; None if it deserves none
    cause: str | None = None  # of the findings that share one, only the first warns


def about(text: str, channel: str | None) -> str:
    """The channel comes last, as users' filters match the start of a warning."""
    return text if channel is None else f"{text} (In {channel}.)"


def one_warning_per_cause(findings: Iterable[Finding]) -> list[Finding]:
    """The same findings, with those silent whose cause has been warned of."""
    result: list[Finding] = []
    for finding in findings:
        is_told = any(f.category and finding.cause and f.cause == finding.cause for f in result)
        result.append(finding._replace(category=None) if is_told else finding)
    return result


def warn_of(findings: Iterable[Finding]) -> None:
    """Give each finding's warning, if it has one."""
    for text, category, _ in findings:
        if category is not None:
            warn(text, category)
