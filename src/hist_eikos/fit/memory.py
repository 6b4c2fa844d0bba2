"""The memory that a fit needs, and how much there is."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hist_eikos.errors import InputError
from hist_eikos.posterior.setup import Setup
from hist_eikos.sampling.rules import MOST_VALUES

# The copies of each kind of array that are held at once, from measured peaks.
_OF_SLOPES, _OF_SQUARES, _OF_DRAWS, _OF_WIDEST = 10, 8, 5, 6
_DRAWS_PER_ESS, _BYTES = 1.3, 8
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(setup: Setup) -> None:
    """Refuse a fit that would exhaust the memory, and name what takes the most."""
    needs, available = memory_needs(setup), available_memory()
    if (needed := sum(needs.values())) > available:
        raise InputError(
            f"This fit needs about {needed / 1e9:.1f} GB of memory, and this process can have "
            f"{available / 1e9:.1f} GB more. Most goes to {max(needs, key=needs.__getitem__)}, or "
            "run it where there is more memory."
        )


def memory_needs(setup: Setup) -> dict[str, float]:
    """In bytes, by cause and remedy."""
    combination = setup.combination
    size, bins = int(setup.sampled.sum() + setup.floating.sum()), len(combination.data)
    draws = _DRAWS_PER_ESS * setup.options.ess
    noisy = [
        len(own.channel.data)
        for own in setup.treatments
        if any(cleaned.uncertainty is not None for cleaned in own.by_sample.values())
    ]
    widest, fewer = max(noisy, default=0), "prune the systematics"
    values = {
        f"{bins:,} reco bins times {size:,} parameters. Rebin, {fewer}": (
            _OF_SLOPES * bins * size + _OF_SQUARES * size**2
        ),
        f"{draws:,.0f} draws of {size:,} parameters. Lower ess, {fewer}": (
            _OF_DRAWS * min(draws * size, MOST_VALUES)
        ),
        f"noisy variations on {widest:,} reco bins. Rebin that channel, split it": (
            _OF_WIDEST * widest**2
        ),
    }
    return {cause: _BYTES * count for cause, count in values.items()}


def available_memory() -> float:
    """The bytes that this process could add. It is infinite where the system does not tell."""
    return max(0, min(_room(), default=math.inf))


def _room() -> Iterator[float]:
    if sys.platform == "win32":
        return
    import resource

    page, mapped, resident = os.sysconf("SC_PAGE_SIZE"), 0, 0
    with suppress(OSError):
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    yield page * (os.sysconf("SC_PHYS_PAGES") - resident)
    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        yield limit - page * mapped
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # no such container, or no limit on it
            yield int(Path(path).read_text()) - page * resident
