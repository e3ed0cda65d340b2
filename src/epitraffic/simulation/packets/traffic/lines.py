"""Waiting packets in lines that give up their first, their last, any, or their nearest packet.

A node has one line, or one for each of its links. Each lies in one stretch of a pool, and moves to a larger when it is
full. A slot holds a packet, its key, and where they are needed its `long_plan` and its taint.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, counters, inline, routine
from epitraffic.compiled.random import Stream, below
from epitraffic.routing.packets import Batch

ORDERS = ("fifo", "lifo", "random", "nearest")
FIFO, LIFO, RANDOM, NEAREST = range(4)
PACKET, KEY, LONG_PLAN, TAINT = range(4)  # a key counts the packets that joined before; under NEAREST, below the cost
START, FRONT, END = range(3)
_LEAST_SPARE = 2


class Lines(NamedTuple):
    order: int
    waiting: Array  # by line
    stretch: Array  # by line: the slots at which it starts, has its front, and ends
    pool: Array
    width: int  # of a slot, in words
    now: Any  # used: slots; joined: packets


def new_lines(count: int, order: str, *, wide: bool) -> Lines:
    arrays = np.zeros(count, np.int32), np.zeros((count, 3), np.int64), np.zeros(4 * bool(count), np.int64)
    return Lines(ORDERS.index(order), *arrays, 4 if wide else 2, counters("used", "joined"))


@inline
def words_needed(lines: Lines, waiting: int, joining: int) -> int:
    """Enough even if every line has to move."""
    moved = 2 * (waiting + joining) + _LEAST_SPARE * min(joining, lines.waiting.size)
    return int((lines.now.used + moved) * lines.width * (lines.waiting.size > 0))


@routine
def empty_lines(lines: Lines) -> None:
    for line in range(lines.waiting.size):
        lines.waiting[line] = lines.stretch[line, START] = lines.stretch[line, FRONT] = lines.stretch[line, END] = 0
    lines.now.used = lines.now.joined = 0


@routine
def taint_in_lines(lines: Lines) -> np.uint64:
    lanes = np.uint64(0)
    if lines.width > TAINT:
        for line in range(lines.waiting.size):
            for slot in range(lines.stretch[line, FRONT], lines.stretch[line, FRONT] + lines.waiting[line]):
                lanes |= np.uint64(lines.pool[slot * lines.width + TAINT])
    return lanes


@inline
def make_room(lines: Lines, line: Index, joining: Index) -> None:
    stretch, waiting = lines.stretch[line], np.int64(lines.waiting[line])
    front, needed = stretch[FRONT], waiting + joining
    if front + needed <= stretch[END]:
        return
    if 3 * needed > 2 * (stretch[END] - stretch[START]):
        stretch[START] = lines.now.used
        stretch[END] = lines.now.used = lines.now.used + 2 * needed + _LEAST_SPARE
    stretch[FRONT] = stretch[START]
    old, new = np.uint64(front * lines.width), np.uint64(stretch[START] * lines.width)
    for word in range(np.uint64(waiting * lines.width)):
        lines.pool[new + word] = lines.pool[old + word]


@inline
def join(lines: Lines, line: Index, batch: Batch, packet: Index, key: np.int64) -> None:
    """There must be room. Under NEAREST a line is a heap."""
    front, at = lines.stretch[line, FRONT], np.int64(lines.waiting[line])
    if lines.order == NEAREST:
        while at and _key(lines, front + (at - 1 >> 1)) > key:
            _copy(lines, front + (at - 1 >> 1), front + at)
            at = at - 1 >> 1
    word = np.uint64((front + at) * lines.width)
    lines.pool[word] = np.int64(batch.born[packet]) << 32 | np.int64(batch.destination[packet])
    lines.pool[word + np.uint64(KEY)] = key
    if lines.width > LONG_PLAN:
        lines.pool[word + np.uint64(LONG_PLAN)] = np.int64(batch.long_plan[packet]) if batch.long_plan.size else 0
        lines.pool[word + np.uint64(TAINT)] = np.int64(batch.taint[packet]) if batch.taint.size else 0
    lines.waiting[line] += 1


@inline
def next_key(lines: Lines, line: Index) -> np.int64:
    """Of the packet that would leave next. Between lines, the least goes first."""
    front = lines.stretch[line, FRONT]
    return -_key(lines, front + lines.waiting[line] - 1) if lines.order == LIFO else _key(lines, front)


@inline
def leave(lines: Lines, line: Index, batch: Batch, to: Index, stream: Stream) -> None:
    """Move the next packet to a position in a batch, which gets no holder yet."""
    front, left = lines.stretch[line, FRONT], np.int64(lines.waiting[line]) - 1
    slot = front + (left if lines.order == LIFO else below(stream, left + 1) if lines.order == RANDOM else 0)
    word, at = np.uint64(slot * lines.width), np.uint64(to)
    batch.destination[at], batch.born[at], batch.plan[at] = lines.pool[word], lines.pool[word] >> 32, 0
    if batch.long_plan.size:
        batch.long_plan[at] = lines.pool[word + np.uint64(LONG_PLAN)]
    if batch.taint.size:
        batch.taint[at] = lines.pool[word + np.uint64(TAINT)]
    lines.waiting[line] = left
    if lines.order == FIFO:
        lines.stretch[line, FRONT] = front + 1 if left else lines.stretch[line, START]
    elif lines.order == RANDOM:
        _copy(lines, front + left, slot)
    elif lines.order == NEAREST:
        _mend_heap(lines, front, left)


@inline
def _mend_heap(lines: Lines, front: np.int64, size: np.int64) -> None:
    """Its top is gone, and the packet behind its end takes a slot in it."""
    key, at = _key(lines, front + size), np.int64(0)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += _key(lines, front + child + 1) < _key(lines, front + child)
        if _key(lines, front + child) >= key:
            break
        _copy(lines, front + child, front + at)
        at = child
    _copy(lines, front + size, front + at)


@inline
def _key(lines: Lines, slot: np.int64) -> np.int64:
    return np.int64(lines.pool[np.uint64(slot * lines.width + KEY)])


@inline
def _copy(lines: Lines, slot: np.int64, to: np.int64) -> None:
    old, new, pool = np.uint64(slot * lines.width), np.uint64(to * lines.width), lines.pool
    pool[new], pool[new + np.uint64(KEY)] = pool[old], pool[old + np.uint64(KEY)]
    if lines.width > LONG_PLAN:
        pool[new + np.uint64(LONG_PLAN)] = pool[old + np.uint64(LONG_PLAN)]
        pool[new + np.uint64(TAINT)] = pool[old + np.uint64(TAINT)]


def take_all(lines: Lines) -> tuple[Array, Array]:
    """Empty the lines. Gives the line and the slot of each packet, in the order in which they joined."""
    line = np.repeat(np.arange(len(lines.waiting)), lines.waiting)
    behind = np.arange(len(line)) - (np.cumsum(lines.waiting) - lines.waiting)[line]
    slots = lines.pool[: lines.now.used * lines.width].reshape(-1, lines.width)[lines.stretch[line, FRONT] + behind]
    order = np.argsort(slots[:, KEY] & (2**32 - 1 if lines.order == NEAREST else -1))
    lines.waiting[:] = lines.stretch[:] = lines.now.used = 0
    return line[order], slots[order]
