"""Asking the router for a batch's next hops, in chunks that idle threads can share.

Each chunk has a random stream of its own, so the numbers do not depend on who routes it.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.intrinsics import atomic_add, atomic_read, atomic_replace
from epitraffic.compiled.jit import Array, kernel, routine
from epitraffic.compiled.random import Stream, bits
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.chunks import KEY, PACKETS, ROUTED_TOGETHER
from epitraffic.settings.errors import InputError

# Slots of `ChunkQueue.board`, after the router's task. Chunks are numbered on from batch to batch.
_FIRST, _POSTED, _FAILED, _CLAIMED, _DONE = 2, 3, 4, 8, 16
_HELPER_FAILED = "A thread could not route its packets."  # its own error takes the place of this
_IDLE_SPINS = 2_000_000


class ChunkQueue(NamedTuple):
    route: Call  # of `route_chunk`
    board: Array


def new_board() -> Array:
    return np.zeros(24, np.int64)


@routine
def forward(chunks: ChunkQueue, count: int, stream: Stream) -> None:
    """Set the receivers of the first `count` packets of the batch."""
    board, posted = chunks.board, (count + ROUTED_TOGETHER - 1) // ROUTED_TOGETHER
    board[PACKETS], board[KEY] = count, np.int64(bits(stream))
    if posted == 1:
        call(chunks.route, np.int64(0))
    elif posted:
        board[_FIRST] = board[_POSTED]
        atomic_add(board, _POSTED, posted)
        while atomic_read(board, _DONE) < board[_POSTED] and not atomic_read(board, _FAILED):
            _route_unclaimed(chunks)
        if board[_FAILED]:
            raise InputError(_HELPER_FAILED)


@routine
def _route_unclaimed(chunks: ChunkQueue) -> bool:
    board = chunks.board
    chunk = atomic_read(board, _CLAIMED)
    if chunk >= atomic_read(board, _POSTED) or not atomic_replace(board, _CLAIMED, chunk, chunk + 1):
        return False
    call(chunks.route, chunk - board[_FIRST])
    atomic_add(board, _DONE, 1)
    return True


@kernel
def _help(chunks: ChunkQueue, ended: Array) -> None:
    """Route chunks for a moment."""
    spins = 0
    while spins < _IDLE_SPINS and not atomic_read(ended, 0):
        spins += 2000 if _route_unclaimed(chunks) else 1


@contextmanager
def helped(threads: Threads, helpers: int, queue_of: Callable[[int], ChunkQueue]) -> Iterator[None]:
    """Count this thread as busy, and let up to `helpers` others route for it whenever their cores are idle."""
    ended, over, errors = np.zeros(1, np.int64), threading.Event(), list[BaseException]()

    def serve(number: int) -> None:
        reference = None
        while not over.wait(0 if len(threads.busy) < threads.size and reference else 0.01):
            with threads.working() as spare:
                try:
                    if spare:
                        reference = reference or Reference(queue_of(number))
                        _help(reference, ended)
                except BaseException as error:
                    errors.append(error)
                    if reference:
                        reference.fields.board[_FAILED] = 1
                    return

    started = [threading.Thread(target=serve, args=(number,), daemon=True) for number in range(helpers)]
    try:
        with threads.working():
            for thread in started:
                thread.start()
            yield
    finally:
        ended[0] = 1
        over.set()
        for thread in started:
            thread.join()
        for error in errors:
            raise error
