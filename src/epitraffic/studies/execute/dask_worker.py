"""What runs on a Dask worker: each study's cache and networks, kept between its tasks."""

import pickle
import threading
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

import psutil
from distributed import get_worker
from threadpoolctl import threadpool_limits

from epitraffic.settings.errors import InputError
from epitraffic.simulation.memory import most_of_free_memory
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.execute.pools import timed
from epitraffic.studies.plan.sources import Source

_ABANDONED_SECONDS = 20  # a client that was killed never says that its study is over
_SHARE_OF_WORKER_MEMORY = 0.7  # Dask pauses a worker at 0.8 of its limit


@dataclass
class _OpenStudy:
    cache: Cache
    sources: dict[str, Source | bytes] = field(default_factory=dict)
    tasks: int = 0
    last_busy: float = field(default_factory=time.monotonic)


_open_studies: dict[str, _OpenStudy] = {}
_ended: deque[str] = deque(maxlen=100)
_lock = threading.Lock()
_thread_limits = ExitStack()


def serve(study: str, max_memory: int | None, pickled: bytes) -> tuple[str, Any]:
    """Carry out a task. Its source is a key if the network is sent apart. The status tells how it went."""
    worker = get_worker()
    try:
        work, source, arguments = pickle.loads(pickled)
    except (ImportError, AttributeError) as error:
        return "unfit", f"The worker {worker.address} lacks what the routing function uses: {error}. Install it there."
    with _lock:
        if study in _ended:
            return "unfit", "The study has ended."
        opened = _open_studies.get(study) or _begin(study, max_memory, worker)
        opened.tasks += 1
    try:
        if isinstance(source, str) and (source := _source(opened, source)) is None:
            return "lacking", worker.address
        return "done", timed(work, opened.cache, source, *arguments)
    except InputError as error:
        return "refused", str(error)
    except Exception:
        if study in _ended:  # the work was stopped, and the worker's log need not show it as a fault
            return "unfit", "The study has ended."
        raise
    finally:
        with _lock:
            opened.tasks, opened.last_busy = opened.tasks - 1, time.monotonic()


def receive(study: str, key: str, pickled: bytes) -> None:
    """This runs in the worker's event loop, so the unpickling is left to a task."""
    if opened := _open_studies.get(study):
        opened.sources.setdefault(key, pickled)


def end(study: str) -> None:
    with _lock:
        _ended.append(study)
        if opened := _open_studies.pop(study, None):
            opened.cache.threads.stop[0] = 1
        if not _open_studies:
            _thread_limits.close()


def _begin(study: str, max_memory: int | None, worker: Any) -> _OpenStudy:
    for other, opened in list(_open_studies.items()):
        if not opened.tasks and time.monotonic() - opened.last_busy > _ABANDONED_SECONDS:
            del _open_studies[other]
    _thread_limits.enter_context(threadpool_limits(1, "blas"))  # as in a local run, so that sums round alike
    free = most_of_free_memory()
    if limit := worker.memory_manager.memory_limit:
        left = int(_SHARE_OF_WORKER_MEMORY * limit) - psutil.Process().memory_info().rss
        free = min(free, max(left, limit // 20))
    _open_studies[study] = _OpenStudy(Cache(worker.state.nthreads, max_memory, free))
    return _open_studies[study]


def _source(opened: _OpenStudy, key: str) -> Source | None:
    source = opened.sources.get(key)
    if isinstance(source, bytes):
        opened.sources[key] = loaded = pickle.loads(source)
        return loaded
    return source
