"""Where tasks run. A task is `work(cache, source, *arguments)`, and returns plain arrays."""

import os
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Protocol

from epitraffic.settings.errors import InputError
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

Work = Callable[..., Arrays]


class PoolError(InputError):
    """The place where tasks run is at fault, not the study."""


class Pool(Protocol):
    task_seconds: float  # how long a task should take for the cost of sending it not to matter

    @property
    def width(self) -> int:
        """How many tasks can run at once."""

    def submit(self, work: Work, source: Source, *arguments: Any) -> Future[tuple[Arrays, float]]:
        """The future holds what `timed` returns."""

    def close(self) -> None:
        """Give up the tasks that are left, without waiting for them."""


def timed(work: Work, cache: Cache, source: Source, *arguments: Any) -> tuple[Arrays, float]:
    """By the thread's own time: on a busy machine, the clock would shrink tasks to little but their set-up."""
    start = time.thread_time()
    return work(cache, source, *arguments), time.thread_time() - start


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ThreadPool:
    task_seconds = 0.25

    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._threads = ThreadPoolExecutor(self.width, "epitraffic")

    @property
    def width(self) -> int:
        return self._cache.threads.size

    def submit(self, work: Work, source: Source, *arguments: Any) -> Future[tuple[Arrays, float]]:
        return self._threads.submit(timed, work, self._cache, source, *arguments)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
