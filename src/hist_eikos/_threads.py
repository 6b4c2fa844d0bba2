"""A fit's threads: BLAS gets one, and large batches of work get a second of the fit's own."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Part = TypeVar("_Part")
_Found = TypeVar("_Found")

WORTH_SHARING = 2**15  # values in a part, below which the threads would only wait for each other

_lock = threading.Lock()
_limits: list[Any] = []  # one entry per running fit; the first restores the caller's setting


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """Hold BLAS to one thread while any fit runs.

    The matrices are too small to gain from more, workers would oversubscribe the cores, and
    the draws of a seed would depend on the number of threads.
    """
    with _lock:
        _limits.append(None if _limits else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


def shared_out(work: Callable[[_Part], _Found], parts: Sequence[_Part]) -> list[_Found]:
    """The work on each part. No result depends on whether a second thread took half of them."""
    half = len(parts) // 2
    if not half or not _has_spare_core():
        return list(map(work, parts))
    with ThreadPoolExecutor(1) as helper:
        # The context holds NumPy's error state.
        first = helper.submit(copy_context().run, lambda: list(map(work, parts[:half])))
        second = list(map(work, parts[half:]))
        return first.result() + second


def _has_spare_core() -> bool:
    """Whether one fit runs alone, and the caller had allowed BLAS several threads."""
    with _lock:
        return len(_limits) == 1 and (_limits[0].get_original_num_threads().get("blas") or 1) > 1
