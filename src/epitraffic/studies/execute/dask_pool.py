"""A pool of Dask workers.

A task names its network by key. A worker that lacks the network says so, is sent it once, and keeps it.
So workers may come and go at any time, and nothing that a study needs lives only on one of them.
"""

import asyncio
import inspect
import itertools
import logging
import math
import queue
import secrets
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pickle import PicklingError
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]
from distributed import Client, KilledWorker
from distributed.comm import CommClosedError

from epitraffic.settings.errors import InputError
from epitraffic.settings.rules import Rule
from epitraffic.settings.version import VERSION
from epitraffic.studies.execute.dask_versions import check_python, dask_mismatch, scheduler_versions
from epitraffic.studies.execute.pools import PoolError, Work
from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.plan.sources import Source

CONNECT_SECONDS = 5
FIRST_WORKER_SECONDS = 10
ANSWER_SECONDS = 60
LAST_WORKER_SECONDS = 60  # time for a nanny or a batch system to replace it
MANAGED_SECONDS = 600  # for a cluster that may be adaptive, which its address does not tell
_SECONDS_BETWEEN_COUNTS = 1.0
_ADAPTIVE_BACKLOG = 8  # Dask adds workers only while each thread has over five seconds of work waiting
_CLIENT_LOG = logging.getLogger("distributed.client")


class _Task(NamedTuple):
    outcome: Future[tuple[Arrays, float]]
    source: Source
    pickled: bytes


class ClusterPool:
    task_seconds = 1.0

    def __init__(self, scheduler: Any, max_memory: int | None, rules: Iterable[Rule]) -> None:
        self._study, self._max_memory = secrets.token_hex(8), max_memory
        self._users_modules = {module for rule in rules if (module := _users_module(rule))}
        self._connection = _Connection(scheduler)
        try:
            self._threads = self._connection.checked_threads()
        except BaseException as error:
            self._connection.close()
            raise self._explained(error) from None
        self._clock = itertools.count()
        self._sent: dict[Future[Any], tuple[_Task, int]] = {}  # with the time of sending
        self._supplied: dict[tuple[str, str], int] = {}  # when each worker was sent each network
        self._answers: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._failure: BaseException | None = None
        threading.Thread(target=self._watch, name="epitraffic-cluster", daemon=True).start()

    @property
    def width(self) -> int:
        return max(1, sum(self._threads.values())) * (_ADAPTIVE_BACKLOG if self._connection.seconds_to_grow else 1)

    def submit(self, work: Work, source: Source, *arguments: Any) -> Future[tuple[Arrays, float]]:
        task = _Task(Future(), source, self._pickled((work, source if source.given is None else source.key, arguments)))
        self._send(task)
        return task.outcome

    def close(self) -> None:
        self._fail(CancelledError())
        # A cluster that cannot be reached must not hide the results, or the error that ended the study.
        with suppress(Exception):
            self._connection.call(None, "end", self._study, seconds=CONNECT_SECONDS)
        with suppress(Exception):
            self._connection.close()

    def _send(self, task: _Task) -> None:
        with self._lock:
            if self._failure:
                raise self._failure
            try:
                answer = self._connection.start("serve", self._study, self._max_memory, task.pickled)
            except Exception as error:
                raise self._explained(error) from None
            self._sent[answer] = task, next(self._clock)
        answer.add_done_callback(self._answers.put)

    def _watch(self) -> None:
        """Tasks are sent even if there is no worker, since an adaptive cluster starts none until tasks wait."""
        counted = served = time.monotonic()
        had_workers, told = bool(self._threads), False
        try:
            while not self._failure:
                with suppress(queue.Empty):
                    self._handle(self._answers.get(timeout=0.2))
                if (now := time.monotonic()) - counted > _SECONDS_BETWEEN_COUNTS and not self._failure:
                    self._threads, counted = self._connection.threads(), now
                    had_workers |= bool(self._threads)
                    served = now if self._threads or not self._sent else served
                    self._check_wait(now - served, had_workers)
                    if now - served > FIRST_WORKER_SECONDS and not told:
                        message = "Waiting for the Dask cluster at %s to start a worker."
                        logging.getLogger("epitraffic").warning(message, self._connection.address)
                        told = True
        except BaseException as error:
            self._fail(self._explained(error))

    def _check_wait(self, seconds: float, had_workers: bool) -> None:
        address, mismatch = self._connection.address, self._connection.mismatch
        patience = LAST_WORKER_SECONDS if had_workers and not mismatch else FIRST_WORKER_SECONDS
        if seconds <= max(patience, self._connection.seconds_to_grow):
            return
        if had_workers:
            raise mismatch or PoolError(
                f"The Dask scheduler at {address} has no workers left, or all are paused for want of memory. "
                "Start others, and run the same command again."
            )
        raise PoolError(
            f"The Dask scheduler at {address} has no workers. Start some with 'dask worker {address}', or wait for "
            "those that are queued. If they start and die, check that they have this machine's version of Dask."
        )

    def _handle(self, answer: Future[Any]) -> None:
        status, content = answer.result()
        task, sent = self._sent[answer]
        if status == "version":
            raise _wrong_version(*content)
        if status in ("refused", "unfit"):
            raise (InputError if status == "refused" else PoolError)(content)
        if status == "lacking":
            if self._supplied.get((content, task.source.key), -1) < sent:  # else it got there after this task did
                self._supply(content, task.source)
            self._send(task)
        with self._lock:
            if self._sent.pop(answer, None) and status == "done":
                task.outcome.set_result(content)

    def _supply(self, worker: str, source: Source) -> None:
        self._connection.call([worker], "receive", self._study, source.key, self._pickled(source), seconds=600)
        self._supplied[worker, source.key] = next(self._clock)

    def _fail(self, error: BaseException) -> None:
        with self._lock:
            self._failure = self._failure or error
            sent, self._sent = self._sent, {}
        for answer, (task, _) in sent.items():
            answer.cancel()
            if not task.outcome.done():
                task.outcome.set_exception(self._failure)

    def _explained(self, error: BaseException) -> BaseException:
        lost = isinstance(error, Exception) and self._connection.client.status != "running"
        outage = not isinstance(error, InputError) and (lost or isinstance(error, OSError | CancelledError))
        unread = isinstance(error, RuntimeError) and "deserialization" in str(error)
        if self._connection.mismatch and (outage or unread or isinstance(error, KilledWorker)):
            return self._connection.mismatch
        if isinstance(error, KilledWorker):
            return PoolError(
                "Several Dask workers died on the same task, most likely for want of memory. Give each more memory "
                "or fewer threads, check that they have this machine's version of Dask, and run the same command again."
            )
        if outage:
            return PoolError(
                f"The Dask scheduler at {self._connection.address} stopped answering, or gave the tasks up. "
                "Run the same command again once it is back."
            )
        return error

    def _pickled(self, content: Any) -> bytes:
        """The user's own modules travel by value, since the workers may have no copy of them."""
        with self._lock:
            modules = [m for m in self._users_modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
            try:
                for module in modules:
                    cloudpickle.register_pickle_by_value(module)
                return bytes(cloudpickle.dumps(content))
            except (TypeError, ValueError, PicklingError) as error:
                raise PoolError(
                    f"The routing function or a node's name holds something that cannot be sent to workers: {error}."
                ) from None
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)


class _Connection:
    """A client that the user gave is left open."""

    def __init__(self, scheduler: Any) -> None:
        self._own = not isinstance(scheduler, Client)
        self.client = _new_client(scheduler) if self._own else scheduler
        if self.client.asynchronous or self.client.status != "running":
            raise PoolError("The Dask client is closed or asynchronous. Pass an ordinary, open client.")
        self.address = self.client.scheduler.address
        self.mismatch: PoolError | None = None  # kept, since a worker of another version may die of its first task
        self.seconds_to_grow = 0.0
        if self._own:  # a client that loses its scheduler logs tracebacks, beside the error that says it all
            _CLIENT_LOG.addFilter(self._is_no_error)

    def start(self, action: str, *arguments: Any) -> Future[Any]:
        """A task for any worker. Cancelling the future takes it off the cluster."""

        async def outcome() -> Any:
            task = self.client.submit(_ENTRY, VERSION, action, *arguments, pure=False)
            try:
                return await task
            finally:
                task.release()

        return asyncio.run_coroutine_threadsafe(outcome(), self.client.loop.asyncio_loop)

    def call(self, workers: list[str] | None, action: str, *arguments: Any, seconds: float = ANSWER_SECONDS) -> Any:
        """The answers of some workers, or all, by address. Dask would wait half a minute for one that has died."""

        async def while_alive() -> dict[str, Any]:
            calls = {
                worker: asyncio.ensure_future(
                    self.client.run(_ENTRY, VERSION, action, *arguments, workers=[worker], on_error="ignore")
                )
                for worker in workers or await self.client.nthreads()
            }
            try:
                while calls and (await asyncio.wait(calls.values(), timeout=0.3))[1]:
                    for dead in calls.keys() - (await self.client.nthreads()).keys():
                        calls.pop(dead).cancel()
                return {worker: answer for call in calls.values() for worker, answer in call.result().items()}
            finally:
                for call in calls.values():
                    call.cancel()

        return self._ask(while_alive, seconds=seconds)

    def threads(self) -> dict[str, int]:
        """By address, of the workers that take tasks; Dask pauses one that is short of memory."""

        def running(dask_scheduler: Any) -> dict[str, tuple[int, Any]]:
            return {worker.address: (worker.nthreads, worker.versions) for worker in dask_scheduler.running}

        workers = self._ask(self.client.run_on_scheduler, running)
        self._check({address: versions for address, (_, versions) in workers.items()})
        return {address: threads for address, (threads, _) in workers.items()}

    def checked_threads(self) -> dict[str, int]:
        """`threads`, after a first look at the cluster's versions and at whether it can grow."""
        self._check({self.address: self._ask(self.client.scheduler.versions)})
        if self.client.cluster is not None:
            self.seconds_to_grow = math.inf if _is_adaptive(self.client.cluster) else 0
        elif self._ask(self.client.get_metadata, ["cluster-manager-info"], None):
            self.seconds_to_grow = MANAGED_SECONDS
        threads = self.threads()
        for worker, version in self.call(None, "version").items():
            if version != VERSION:
                raise _wrong_version(worker, version)
        return threads

    def close(self) -> None:
        if self._own:
            try:
                self.client.close(timeout=CONNECT_SECONDS)
            finally:
                _CLIENT_LOG.removeFilter(self._is_no_error)

    def _is_no_error(self, entry: logging.LogRecord) -> bool:
        return entry.levelno < logging.ERROR

    def _check(self, found: dict[str, Any]) -> None:
        check_python(found)
        self.mismatch = self.mismatch or dask_mismatch(found)

    def _ask(self, question: Callable[..., Any], *arguments: Any, seconds: float = ANSWER_SECONDS) -> Any:
        """Call a method of the client, which by itself would wait for ever."""
        try:
            return self.client.sync(lambda: question(*arguments), callback_timeout=seconds)
        except Exception as error:
            if self.mismatch:
                raise self.mismatch from error
            raise


def _wrong_version(worker: str, version: str | None) -> PoolError:
    has = f"has epitraffic version {version}" if version else "has no epitraffic"
    return PoolError(f"The worker {worker} {has}, but this is version {VERSION}. Install that on every worker.")


def _new_client(scheduler: Any) -> Client:
    address = getattr(scheduler, "scheduler_address", scheduler)
    # Given nothing, a client would start a cluster of its own.
    if not isinstance(address, str) or not address.strip():
        raise PoolError(f"scheduler must be an address such as tcp://host:8786, or a Dask client; not {scheduler!r}.")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")
            return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        silent = isinstance(error, OSError) and not isinstance(error, CommClosedError)
        found = {} if silent else scheduler_versions(address, CONNECT_SECONDS)
        check_python(found)
        if isinstance(error, OSError):
            cause = f"No Dask scheduler answers at {address}. Check the address, or start one with 'dask scheduler'."
        else:
            cause = f"Cannot use the scheduler '{address}': {error}. Write it as tcp://host:8786."
        raise dask_mismatch(found) or PoolError(cause) from None


def _is_adaptive(cluster: Any) -> bool:
    """Dask has no public way to ask. A cluster of another make, as Dask Gateway's, is taken to be so."""
    adaptive = getattr(cluster, "_adaptive", True)
    return adaptive is not None and getattr(adaptive, "periodic_callback", True) is not None


def _users_module(rule: Rule) -> ModuleType | None:
    module = inspect.getmodule(getattr(rule.function, "func", rule.function))
    return None if module is None or module.__name__.partition(".")[0] == "epitraffic" else module


def _make_entry() -> Callable[..., Any]:
    """An inner function travels by value, so it can report on a worker that has another epitraffic, or none."""

    def epitraffic(version: str, action: str, *arguments: Any) -> Any:
        import importlib

        worker_module = "epitraffic.studies.execute.dask_worker"
        if action in ("receive", "end"):  # in the event loop, which a first import would hold up
            return getattr(sys.modules.get(worker_module), action, lambda *_: None)(*arguments)
        try:
            found = getattr(importlib.import_module("epitraffic"), "__version__", None)
        except ImportError:
            found = None
        if action == "version":
            return found
        if found != version:
            return "version", (importlib.import_module("distributed").get_worker().address, found)
        return importlib.import_module(worker_module).serve(*arguments)

    return epitraffic


_ENTRY = _make_entry()
