"""The package's errors and warnings."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """An argument is wrong or ambiguous. The message names it, the bin, and the remedy."""


class EikosWarning(UserWarning):
    """The base of all warnings of this package."""


class ConvergenceWarning(EikosWarning):
    """The sampler stopped before its draws could be trusted."""


class SlowWarning(EikosWarning):
    """A fit will take long. That depends on the machine, and says nothing about the result."""


class FitWarning(EikosWarning):
    """No spectrum describes the data: the response, a background or the systematics are off."""


class PriorWarning(EikosWarning):
    """A prior, a bound or a regularization, rather than the data, shapes the result."""


class InputWarning(EikosWarning):
    """The inputs can be used, but may not be what was meant."""


def warn(message: str, category: type[EikosWarning]) -> None:
    """Warn at the first line outside this package."""
    frame, level = inspect.currentframe(), 1
    while (
        frame is not None
        and frame.f_globals.get("__package__", "")
        and (frame.f_globals["__package__"].partition(".")[0] == __package__)
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listed(names: Sequence[object], most: int = 6) -> str:
    """Names for a message, cut short when there are many."""
    shown = ", ".join(str(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def unknown_name(argument: str, kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest one that does."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1, cutoff=0.4)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    among = (
        f"Choose from {listed([repr(c) for c in choices], 12)}." if choices else "There is none."
    )
    return InputError(f"{argument}: there is no {kind} named {name!r}.{hint} {among}")
