"""Packets that cannot leave in this step, first in, first out at each node.

A node's packets lie in a chain of chunks from one pool: 8 bytes each, and 8 more for a plan or a taint.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, Index, counters, inline, routine
from epitraffic.routing.packets import Batch
from epitraffic.simulation.packets.contagion.lanes import any_of

CHUNK = 32


class Backlog(NamedTuple):
    waiting: Array  # by node
    front: Array
    back: Array
    next_chunk: Array  # in a node's chain, or among the returned chunks
    packet: Array  # the step at which it was made, above its destination
    long_plan: Array
    taint: Array
    now: Any


def new_backlog(nodes: int, *, plans: bool, taints: bool) -> Backlog:
    waiting, (front, back) = np.zeros(nodes + SPARE, np.uint32)[:nodes], np.zeros((2, nodes), np.int64)
    plan, taint = (np.zeros(CHUNK * wanted, np.uint64) for wanted in (plans, taints))
    pool = np.zeros(1, np.int64), np.zeros(CHUNK, np.int64), plan, taint
    now = counters("chunks_in_use", "chunks_ever_used", "returned")
    return Backlog(waiting, front, back, *pool, now)


@routine
def discard(backlog: Backlog) -> None:
    for node in range(backlog.waiting.size):
        backlog.waiting[node] = 0
    backlog.now.chunks_in_use = backlog.now.chunks_ever_used = 0


@routine
def append(backlog: Backlog, node: Index, batch: Batch, start: int, stop: int) -> None:
    """Put a stretch of a batch at the back of a node's queue."""
    back, empty = backlog.back[node], not backlog.waiting[node]
    for i in range(np.uint64(start), np.uint64(stop)):
        if empty:
            back = backlog.front[node] = _new_chunk(backlog) * CHUNK
            empty = False
        elif not back & (CHUNK - 1):
            chunk = _new_chunk(backlog)
            backlog.next_chunk[back // CHUNK - 1] = chunk
            back = chunk * CHUNK
        at = np.uint64(back)
        backlog.packet[at] = np.int64(batch.born[i]) << 32 | np.int64(batch.destination[i])
        if backlog.long_plan.size:
            backlog.long_plan[at] = batch.long_plan[i]
        if batch.taint.size:
            backlog.taint[at] = batch.taint[i]
        back += 1
    backlog.back[node] = back
    backlog.waiting[node] += stop - start


@inline
def expect(backlog: Backlog, node: Index) -> None:
    """Start to load both ends of a queue."""
    for line in range(0, 24, 8):
        prefetch(backlog.packet, backlog.front[node] + line)
        prefetch(backlog.packet, backlog.back[node] + line)


@inline
def release(backlog: Backlog, node: Index, count: int, batch: Batch, start: int) -> None:
    """Move packets from the front of a queue to a batch."""
    front, waiting = backlog.front[node], np.int64(backlog.waiting[node])
    for to in range(np.uint64(start), np.uint64(start + count)):
        at = np.uint64(front)
        batch.holder[to], batch.plan[to] = node, 0
        batch.destination[to], batch.born[to] = backlog.packet[at], backlog.packet[at] >> 32
        if backlog.long_plan.size:
            batch.long_plan[to] = backlog.long_plan[at]
        if batch.taint.size:
            batch.taint[to] = backlog.taint[at]
        front, waiting = front + 1, waiting - 1
        if not (front & (CHUNK - 1) and waiting):
            front = _return_chunk(backlog, (front - 1) // CHUNK) * CHUNK
    backlog.front[node], backlog.waiting[node] = front, waiting


@routine
def waiting_taint(backlog: Backlog) -> np.uint64:
    lanes = np.uint64(0)
    for node in range(backlog.waiting.size if backlog.taint.size else 0):
        front, left = backlog.front[node], np.int64(backlog.waiting[node])
        while left:
            here = min(left, CHUNK - front % CHUNK)
            lanes |= any_of(backlog.taint, front, front + here)
            front, left = backlog.next_chunk[front // CHUNK] * CHUNK, left - here
    return lanes


@inline
def _new_chunk(backlog: Backlog) -> int:
    now = backlog.now
    now.chunks_in_use += 1
    if now.chunks_in_use > now.chunks_ever_used:
        now.chunks_ever_used += 1
        return int(now.chunks_ever_used - 1)
    chunk, now.returned = now.returned, backlog.next_chunk[now.returned]
    return int(chunk)


@inline
def _return_chunk(backlog: Backlog, chunk: int) -> int:
    """Give a chunk back to the pool, and return the one that followed it."""
    now, following = backlog.now, backlog.next_chunk[chunk]
    backlog.next_chunk[chunk], now.returned = now.returned, chunk
    now.chunks_in_use -= 1
    return int(following)
