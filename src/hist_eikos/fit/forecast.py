"""Say once, and early, that a fit will be slow."""

from time import thread_time

from hist_eikos.errors import SlowWarning, warn

_SLOW, _WORTH_SAYING = 30.0, 10.0  # seconds in all, and still to come
_MEASURABLE = 1.0  # seconds of steps


class Forecast:
    """It counts this thread's CPU time, so that a busy machine does not set it off."""

    def __init__(self) -> None:
        self._start, self._is_told = thread_time(), False
        self._first: tuple[float, int] | None = None

    def hear(self, done: int, planned: int) -> None:
        """Take note of the sampler's steps."""
        now = thread_time()
        since, before = self._first = self._first or (now, done)
        if now - since > _MEASURABLE and done > before:
            self._expect((now - since) * (planned - done) / (done - before), now - self._start)

    def _expect(self, seconds: float, spent: float) -> None:
        if not self._is_told and seconds > _WORTH_SAYING and spent + seconds > _SLOW:
            self._is_told = True
            left = f"{seconds / 60:.0f} minutes" if seconds > 150 else f"{round(seconds, -1):.0f} s"
            warn(
                f"This fit is slow: expect about {left} more. Pass progress=True to follow it, "
                "or a lower ess for a first look.",
                SlowWarning,
            )
