"""Handing jobs to a pool in pieces, and keeping what is done in a store.

Every result is a function of its job and run numbers alone, and sums are whole numbers. So the size of the
pieces, where they ran and how often the work was broken off leave no trace in the results.
"""

import math
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, Protocol

from epitraffic.settings.errors import InputError
from epitraffic.studies.execute.pools import Pool, Work
from epitraffic.studies.execute.simulation_task import Sum, make_runs
from epitraffic.studies.execute.theory_task import compute_theory
from epitraffic.studies.plan.jobs import Arrays, Job
from epitraffic.studies.plan.keys import key_of
from epitraffic.studies.plan.sources import Source

Progress = Callable[[str, int, int], None]  # the stage, how much of it is done, and its size or 0
Task = tuple[Any, Work, Source, tuple[Any, ...]]  # a tag for the caller, and what `Pool.submit` takes
_SECONDS_BETWEEN_SAVES = 1.0


class Store(Protocol):
    def load(self, key: str) -> Arrays | None: ...

    def save(self, key: str, arrays: Arrays) -> None:
        """Replace what is under the key, wholly or not at all."""


class Runner:
    def __init__(self, pool: Pool, store: Store | None, progress: Progress) -> None:
        self._pool, self._store, self._progress = pool, store, progress

    def each(self, stage: str, work: Work, tasks: Sequence[tuple[str, Source, tuple[Any, ...]]]) -> list[Arrays]:
        """`work(cache, source, *arguments)` for each key, source and arguments, unless the key is stored."""
        keys = [key_of(stage, key) for key, _, _ in tasks]
        done = {key: saved for key in keys if self._store and (saved := self._store.load(key))}
        todo = {key: (key, work, *task[1:]) for key, task in zip(keys, tasks, strict=True) if key not in done}
        size = len(done) + len(todo)
        for key, arrays, _ in self._results(iter(todo.values()), lambda: self._progress(stage, len(done), size)):
            done[key] = arrays
            if self._store:
                self._store.save(key, arrays)
        return [done[key] for key in keys]

    def compute_theory(self, jobs: Sequence[Job]) -> list[Arrays]:
        return self.each(
            "Theory", compute_theory, [(job.key, job.source, (job.points, job.mode, job.aside)) for job in jobs]
        )

    def simulate(self, jobs: Sequence[Job], runs: int, stage: str = "Runs") -> list[Arrays]:
        """What `make_runs` gives for all the runs of each job."""
        # Two stages may take different numbers of runs of one job, so each keeps its own.
        keys = [key_of(stage, job.key) for job in jobs] if self._store else []
        sums = [Sum(self._store.load(key)) for key in keys] if self._store else [Sum() for _ in jobs]
        if (most := max((each.runs for each in sums), default=0)) > runs:
            raise InputError(
                f"The results folder holds {most:,} runs, and runs cannot be lowered. Ask for at least {most:,}."
            )
        saver, sizer = _Saver(self._store, keys, sums), _PieceSizer(self._pool)
        sums_by_start = [{0: each} for each in sums]
        done = sum(each.runs for each in sums)

        def pieces() -> Iterator[Task]:
            unsent = len(jobs) * runs - done
            for index, job in enumerate(jobs):
                start = sums[index].runs
                while start < runs:
                    # A policy may fail in any run, and those before it are then to be kept.
                    size = 1 if job.points[0].scenario.policy else sizer.next_size(index, unsent)
                    span = range(start, min(start + size, runs))
                    numbers = range(job.first_run + span.start, job.first_run + span.stop)
                    arguments = (job.points, numbers, job.mode, job.transmissions, job.outbreaks)
                    yield (index, span), make_runs, job.source, arguments
                    start, unsent = span.stop, unsent - len(span)

        def tick() -> None:
            saver.save_if_due()
            self._progress(stage, done, len(jobs) * runs)

        try:
            for (index, span), arrays, seconds in self._results(pieces(), tick):
                sizer.note(index, len(span), seconds)
                done += len(span)
                if _join(sums_by_start[index], span.start, arrays) == 0:
                    saver.unsaved.add(index)
        except BaseException:
            with suppress(OSError):
                saver.save()
            raise
        saver.save()
        return [each.arrays() for each in sums]

    def _results(self, tasks: Iterator[Task], tick: Callable[[], None]) -> Iterator[tuple[Any, Arrays, float]]:
        """Keep the pool busy, with few enough tasks waiting that their results take little memory."""
        finished: queue.SimpleQueue[Future[tuple[Arrays, float]]] = queue.SimpleQueue()
        running: dict[Future[tuple[Arrays, float]], Any] = {}
        while True:
            while len(running) < 2 * self._pool.width and (task := next(tasks, None)):
                tag, work, source, arguments = task
                running[future := self._pool.submit(work, source, *arguments)] = tag
                future.add_done_callback(finished.put)
            tick()
            if not running:
                return
            with suppress(queue.Empty):
                future = finished.get(timeout=0.1)
                yield running.pop(future), *future.result()


def _join(sums_by_start: dict[int, Sum], start: int, piece: Arrays) -> int:
    """Add a piece to a job's sums of consecutive runs, and return the first run of the sum that it joined.

    Pieces that come back early are summed at once, so one slow worker does not make them pile up.
    """
    first = next((first for first, each in sums_by_start.items() if first + each.runs == start), start)
    total = sums_by_start.setdefault(first, Sum())
    total.add(piece)
    if following := sums_by_start.pop(first + total.runs, None):
        total.add(following.arrays())
    return first


class _PieceSizer:
    """Sizes pieces to take about the pool's `task_seconds`, and smaller towards the end."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._size, self._job = pool, 1, 0

    def note(self, job: int, runs: int, seconds: float) -> None:
        # Rounded up, or pieces whose set-up takes over half their time would stay at one run.
        fitting = min(8 * runs, math.ceil(runs * self._pool.task_seconds / max(seconds, 1e-6)))
        # A piece that also built routes looks slow, so sizes fall by halves at most.
        self._size, self._job = max(fitting, self._size // 2), job

    def next_size(self, job: int, unsent: int) -> int:
        size = self._size if job == self._job else min(self._size, 8)  # another job's runs may be far slower
        return min(size, 1 + unsent // (2 * self._pool.width))


class _Saver:
    """Saves the sums that have changed, seldom enough to take a fiftieth of the time at most."""

    def __init__(self, store: Store | None, keys: Sequence[str], sums: Sequence[Sum]) -> None:
        self._store, self._keys, self._sums = store, keys, sums
        self._due = time.monotonic() + _SECONDS_BETWEEN_SAVES
        self.unsaved: set[int] = set()

    def save_if_due(self) -> None:
        if (start := time.monotonic()) >= self._due:
            self.save()
            self._due = time.monotonic() + max(_SECONDS_BETWEEN_SAVES, 50 * (time.monotonic() - start))

    def save(self) -> None:
        for index in sorted(self.unsaved):
            if self._store:
                self._store.save(self._keys[index], self._sums[index].arrays())
            self.unsaved.remove(index)
