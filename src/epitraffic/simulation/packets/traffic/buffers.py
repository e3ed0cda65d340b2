"""Queues that hold only so many packets."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, below
from epitraffic.routing.packets import Batch, hand_over


class Buffers(NamedTuple):
    size: Array  # by node
    waiting: Array
    arrived: Batch
    room: Array
    wanting: Array
    dropped: Array  # by node, summed over runs; empty if not wanted
    stream: Stream
    now: Any  # the queues'


@kernel
def drop_overflow(buffers: Buffers, start: int) -> int:
    """Of the packets in `arrived` from `start` on, keep in order a uniform choice of as many as fit at each node."""
    arrived, room, wanting, now = buffers.arrived, buffers.room, buffers.wanting, buffers.now
    kept = start
    for node in range(room.size):
        room[node] = buffers.size[node] - np.int64(buffers.waiting[node])
    for i in range(now.arrived):
        room[arrived.holder[i]] -= i < start
        wanting[arrived.holder[i]] += i >= start
    for i in range(start, now.arrived):
        node = arrived.holder[i]
        if wanting[node] <= room[node] or below(buffers.stream, wanting[node]) < room[node]:
            hand_over(arrived, i, node, arrived, kept)
            room[node], kept = room[node] - 1, kept + 1
        elif now.warm and buffers.dropped.size:
            buffers.dropped[node] += 1
        wanting[node] -= 1
    now.arrived, now.dropped = kept, now.dropped + now.arrived - kept
    return 0
