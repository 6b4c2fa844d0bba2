"""Choose among the systematics of a variation axis by patterns such as ``"JES*"``."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

import numpy as np

from hist_eikos.errors import InputError, unknown_name
from hist_eikos.histograms.names import former_names

Patterns = bool | str | Sequence[str] | None


def matching(patterns: object, names: Collection[str], argument: str) -> set[str]:
    """The names chosen: all for True. A pattern that chooses none is refused."""
    if isinstance(patterns, bool | np.bool_ | None):
        given = ["*"] if patterns else []
    elif isinstance(patterns, str):
        given = [patterns]
    elif isinstance(patterns, Collection) and all(isinstance(p, str) for p in patterns):
        given = list(patterns)
    else:
        raise InputError(
            f"{argument} must be None, True, False or patterns such as ['JES*']; got {patterns!r}."
        )
    if given and not names:
        raise InputError(
            f"{argument} applies to the systematics of variation_axis, but there are none. For a "
            f"declared one, pass Systematic(..., {argument}=True)."
        )
    chosen: set[str] = set()
    meant = {name: name for name in names} | former_names(names)
    for pattern in given:
        found = {meant[name] for name in meant if name == pattern or fnmatchcase(name, pattern)}
        if not found:
            raise unknown_name(argument, "systematic on the variation axis", pattern, names)
        chosen |= found
    return chosen
