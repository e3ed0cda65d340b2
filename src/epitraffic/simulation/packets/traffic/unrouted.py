"""Packets that closed links leave with no route. Each is dropped when its turn comes, and uses no capacity."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.routing.packets import Batch, hand_over
from epitraffic.routing.reach import Reach, reaches
from epitraffic.simulation.packets.traffic.backlog import BLOCK
from epitraffic.simulation.packets.traffic.turns import Turns


class Unrouted(NamedTuple):
    reach: Reach
    batch: Batch
    dropped: Array  # by node, summed over runs; empty if not wanted


class ExtraTurns(NamedTuple):
    reach: Reach
    turns: Turns
    unused: Array  # by node: scratch, the capacity that is left


@kernel
def drop_unrouted(unrouted: Unrouted, count: int) -> int:
    """Take them out of the batch, which keeps its order. Returns how many are left."""
    batch, kept = unrouted.batch, 0
    for i in range(count):
        if reaches(unrouted.reach, batch.holder[i], batch.destination[i]):
            if kept < i:
                hand_over(batch, i, batch.holder[i], batch, kept)
            kept += 1
        elif unrouted.dropped.size:
            unrouted.dropped[batch.holder[i]] += 1
    return kept


@kernel
def allow_extra_turns(extra: ExtraTurns, joining: int) -> int:
    """Let each node release one packet more for each unrouted one that stands before the last that it can send."""
    turns, backlog, unused = extra.turns, extra.turns.backlog, extra.unused
    for node in range(unused.size):
        turns.allowed[node] = unused[node] = min(turns.loads.capacity[node], 2**30)
        at, waiting = backlog.front[node], np.int64(backlog.waiting[node])
        while waiting and unused[node]:
            routed = reaches(extra.reach, np.uint32(node), np.uint32(backlog.packet[at]))
            unused[node] -= routed
            turns.allowed[node] += not routed
            at, waiting = at + 1, waiting - 1
            if waiting and not at % BLOCK:
                at = backlog.next_block[at // BLOCK - 1] * BLOCK
    for i in range(joining):
        holder = turns.arrived.holder[i]
        if unused[holder]:
            routed = reaches(extra.reach, holder, turns.arrived.destination[i])
            unused[holder] -= routed
            turns.allowed[holder] += not routed
    return 0
