"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

_LONG = 1.0  # seconds before an unrequested bar appears


@contextmanager
def progress_bar(
    label: str, unit: str, wanted: bool | None
) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, planned). With ``wanted=None``, only a watched, long run shows."""
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if not (watched if wanted is None else wanted):
        yield lambda done, planned: None
        return
    bars: list[tqdm[NoReturn]] = []

    def report(done: int, planned: int) -> None:
        if not bars:  # its clock starts here, so that importing zeus does not count as long work
            bars.append(tqdm(desc=label, unit=unit, delay=0 if wanted else _LONG, leave=False))
        bars[0].total = max(done, planned)
        bars[0].update(done - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
