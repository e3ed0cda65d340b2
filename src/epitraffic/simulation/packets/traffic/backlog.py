"""Packets that cannot leave in this step, first in, first out at each node.

A node's packets lie in a chain of blocks from one pool: 8 bytes each, and 8 more for a plan or a taint.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, Index, counters, inline, routine
from epitraffic.routing.packets import Batch
from epitraffic.simulation.lanes import any_of

BLOCK = 32


class Backlog(NamedTuple):
    waiting: Array  # by node
    front: Array
    back: Array
    next_block: Array  # in a node's chain, or among the returned blocks
    packet: Array  # the step at which it was made, above its destination; one word, as a jam is bound by memory
    long_plan: Array
    taint: Array
    now: Any


def new_backlog(nodes: int, *, plans: bool, taints: bool) -> Backlog:
    waiting, (front, back) = np.zeros(nodes + SPARE, np.uint32)[:nodes], np.zeros((2, nodes), np.int64)
    plan, taint = (np.zeros(BLOCK * wanted, np.uint64) for wanted in (plans, taints))
    pool = np.zeros(1, np.int64), np.zeros(BLOCK, np.int64), plan, taint
    now = counters("blocks_in_use", "blocks_ever_used", "returned")
    return Backlog(waiting, front, back, *pool, now)


@routine
def discard(backlog: Backlog) -> None:
    for node in range(backlog.waiting.size):
        backlog.waiting[node] = 0
    backlog.now.blocks_in_use = backlog.now.blocks_ever_used = 0


@routine
def append(backlog: Backlog, node: Index, batch: Batch, start: int, stop: int) -> None:
    """Put a stretch of a batch at the back of a node's queue."""
    back, empty = backlog.back[node], not backlog.waiting[node]
    for i in range(np.uint64(start), np.uint64(stop)):
        if empty:
            back = backlog.front[node] = _new_block(backlog) * BLOCK
            empty = False
        elif not back & (BLOCK - 1):
            block = _new_block(backlog)
            backlog.next_block[back // BLOCK - 1] = block
            back = block * BLOCK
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
        if not (front & (BLOCK - 1) and waiting):
            front = _return_block(backlog, (front - 1) // BLOCK) * BLOCK
    backlog.front[node], backlog.waiting[node] = front, waiting


@routine
def waiting_taint(backlog: Backlog) -> np.uint64:
    lanes = np.uint64(0)
    if not backlog.taint.size:
        return lanes
    for node in range(backlog.waiting.size):
        front, left = backlog.front[node], np.int64(backlog.waiting[node])
        while left:
            here = min(left, BLOCK - front % BLOCK)
            lanes |= any_of(backlog.taint, front, front + here)
            front, left = backlog.next_block[front // BLOCK] * BLOCK, left - here
    return lanes


@inline
def _new_block(backlog: Backlog) -> int:
    now = backlog.now
    now.blocks_in_use += 1
    if now.blocks_in_use > now.blocks_ever_used:
        now.blocks_ever_used += 1
        return int(now.blocks_ever_used - 1)
    block, now.returned = now.returned, backlog.next_block[now.returned]
    return int(block)


@inline
def _return_block(backlog: Backlog, block: int) -> int:
    """Give a block back to the pool, and return the one that followed it."""
    now, following = backlog.now, backlog.next_block[block]
    backlog.next_block[block], now.returned = now.returned, block
    now.blocks_in_use -= 1
    return int(following)
