"""Say early that a fit will be slow."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import thread_time

from hist_eikos._progress import progress_bar
from hist_eikos.errors import SlowWarning, warn

_SLOW, _WORTH_SAYING = 30.0, 10.0  # seconds in all, and still to come
_MEASURABLE = 1.0  # seconds of steps
_OUTDATED = 3.0  # times the whole that was forecast


class Forecast:
    """It counts this thread's CPU time, so that a busy machine does not set it off."""

    def __init__(self) -> None:
        self._start, self._limit = thread_time(), _SLOW

    def expect(self, seconds: float, now: float, *, is_all: bool) -> None:
        """Take note that so many seconds are to come, or at least so many."""
        total = now - self._start + seconds
        if seconds > _WORTH_SAYING and total > self._limit:
            self._limit = _OUTDATED * total
            left = f"{seconds / 60:.0f} minutes" if seconds > 150 else f"{round(seconds, -1):.0f} s"
            warn(
                f"This fit is slow: expect {'about' if is_all else 'at least'} {left} more. "
                f"Pass progress=True to follow it{', or a lower ess for a first look' * is_all}.",
                SlowWarning,
            )


@contextmanager
def stage(
    label: str,
    unit: str,
    progress: bool | None,
    forecast: Forecast | None,
    *,
    is_last: bool = False,
) -> Iterator[Callable[[int, int], None]]:
    """A function of a stage's steps (done, planned), which tells its bar and the forecast."""
    first: tuple[float, int] | None = None
    with progress_bar(label, unit, progress) as show:

        def report(done: int, planned: int) -> None:
            nonlocal first
            show(done, planned)
            now = thread_time()
            since, before = first = first or (now, done)
            if forecast and now - since > _MEASURABLE and done > before:
                left = (now - since) * (planned - done) / (done - before)
                forecast.expect(left, now, is_all=is_last)

        yield report
