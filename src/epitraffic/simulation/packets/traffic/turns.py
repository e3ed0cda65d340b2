"""Which packets leave their queues in a step, and in what order.

A node is *jammed* if it has a backlog, or more packets than it can send. Its packets go through the backlog, and no
others do.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.compaction import among, list_chosen
from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.vectors import load, minimum, running_sums, store, vector_sum, viewed
from epitraffic.routing.packets import Batch, Loads, hand_over
from epitraffic.simulation.packets.traffic.backlog import Backlog, append, expect, release

_AHEAD = 4


class Turns(NamedTuple):
    arrived: Batch
    batch: Batch
    in_order: bool  # whether the batch is sorted by holder; if not, it and `arrived` are one
    backlog: Backlog
    loads: Loads
    allowed: Array  # by node: the packets that it may release, which is its capacity unless some have no route
    positions: Array  # by node: where its next packet goes in the batch
    jammed: Array
    first: Array  # by jammed node: where its packets leave from


@routine
def take_turns(turns: Turns, joining: int) -> int:
    """Let the arrivals join their queues, and fill the batch with the front of each. Returns how many leave."""
    lengths, capacity, backlog = turns.loads.length, turns.allowed, turns.backlog
    count = jams = np.int64(0)
    for i in range(joining):
        lengths[turns.arrived.holder[i]] += 1
    for at in range(0, lengths.size, 8):
        leaving = minimum(load(lengths, at), viewed(load(capacity, at), lengths))
        store(turns.positions, at, running_sums(leaving) - leaving + count)
        count += np.int64(vector_sum(leaving))
        held_back = load(lengths, at) - leaving | load(backlog.waiting, at)
        jams = list_chosen(turns.jammed, jams, at, among(held_back != 0, lengths.size - at))
    if turns.in_order:
        _sort_by_holder(turns, joining, count, jams)
    elif jams:
        _hold_back(turns, joining, jams)
    for j in range(jams):
        node = turns.jammed[j]
        release(
            backlog, node, min(np.int64(backlog.waiting[node]), capacity[node]), turns.batch, np.int64(turns.first[j])
        )
    return int(count)


@inline
def _sort_by_holder(turns: Turns, joining: int, leaving: np.int64, jams: int) -> None:
    """The jammed nodes' arrivals are sorted too, behind those that leave, and join the backlog from there."""
    arrived, batch, backlog, positions, stop = turns.arrived, turns.batch, turns.backlog, turns.positions, leaving
    for j in range(jams):
        node = turns.jammed[j]
        turns.first[j], positions[node] = positions[node], stop
        stop += np.int64(turns.loads.length[node] - backlog.waiting[node])
    for i in range(joining):
        node = arrived.holder[i]
        batch.scratch[positions[node]] = i
        positions[node] += 1
    for to in range(stop):  # the positions that jammed nodes leave from get stale packets, which `release` replaces
        i = batch.scratch[to]
        batch.holder[to], batch.destination[to] = arrived.holder[i], arrived.destination[i]
        batch.born[to], batch.plan[to] = arrived.born[i], arrived.plan[i]
    if arrived.long_plan.size:
        for to in range(stop):
            batch.long_plan[to] = arrived.long_plan[batch.scratch[to]]
    if arrived.taint.size:
        for to in range(stop):
            batch.taint[to] = arrived.taint[batch.scratch[to]]
    stop = leaving
    for j in range(jams):
        expect(backlog, turns.jammed[min(j + _AHEAD, jams - 1)])
        start, stop = stop, np.int64(positions[turns.jammed[j]])
        append(backlog, turns.jammed[j], batch, start, stop)


@inline
def _hold_back(turns: Turns, joining: int, jams: int) -> None:
    """With no limit on capacity the order is no matter, and only agents with no neighbour hold packets back."""
    batch, capacity, kept = turns.batch, turns.loads.capacity, np.int64(0)
    for i in range(joining):
        if capacity[batch.holder[i]]:
            hand_over(batch, i, batch.holder[i], batch, kept)
            kept += 1
        else:
            append(turns.backlog, batch.holder[i], batch, i, i + 1)
    for j in range(jams):
        turns.first[j] = kept
        kept += np.int64(turns.backlog.waiting[turns.jammed[j]]) * (capacity[turns.jammed[j]] > 0)
