"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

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
    with tqdm(desc=label, unit=unit, delay=0 if wanted else _LONG, leave=False) as bar:

        def report(done: int, planned: int) -> None:
            bar.total = max(done, planned)
            bar.update(done - bar.n)

        yield report
