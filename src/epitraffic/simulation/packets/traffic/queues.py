"""Traffic in which every packet is followed: for queues, moving agents, and routes with no bound on length."""

import math
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.compaction import SPARE, among
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import Array, inline
from epitraffic.compiled.random import Stream
from epitraffic.compiled.vectors import filled, load, load_eight, only, store, vector_sum, widened
from epitraffic.routing.packets import DROPPED, Batch, Loads, pass_on
from epitraffic.simulation import measures as names
from epitraffic.simulation.lanes import any_of
from epitraffic.simulation.packets.contagion.states import LiveHops
from epitraffic.simulation.packets.traffic.backlog import BLOCK, Backlog, discard, waiting_taint
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue, forward
from epitraffic.simulation.packets.traffic.interface import can_rest, carry, empty, finish, has_room
from epitraffic.simulation.packets.traffic.lines import Lines, empty_lines, taint_in_lines, words_needed
from epitraffic.simulation.packets.traffic.live_hops import draw_live_hops
from epitraffic.simulation.packets.traffic.sources import Sources, make_packets
from epitraffic.simulation.packets.traffic.taints import Taints, carried_by_packet
from epitraffic.simulation.packets.traffic.turns import Turns, take_turns

COUNTERS = (
    *("started", "warm", "arrived", "waiting", "made", "delivered", "dropped", "early_delivered", "early_dropped"),
    *("late_made", "late_delivered", "late_travel", "held_midway"),
)


class Queues(NamedTuple):
    sources: Sources
    chunks: ChunkQueue
    batch: Batch  # the packets that leave in this step
    hops: LiveHops
    live_chance: float
    drop_unrouted: Call  # nothing while every packet has a route
    now: Any  # started: the run has had a step; warm: the warm-up is over
    taints: Taints
    steps: int
    move: Call  # of `move_agents`; nothing on a fixed network
    allow_extra_turns: Call  # like `drop_unrouted`
    admit: Call  # of `drop_overflow`; nothing where queues are unbounded
    send: Call  # of `send_from_lines`; nothing where `turns` and `backlog` serve
    count_hops: Call  # nothing where links are not recorded
    lines: Lines
    arrived: Batch  # packets that have reached a node, and have yet to join its queue
    turns: Turns
    backlog: Backlog
    most_released: int  # in one step
    loads: Loads
    load_sums: Array
    packets_by_step: Array  # these three are summed over runs, and empty if not wanted
    received: Array
    dropped: Array


@inline
def room_needed(traffic: Queues) -> tuple[int, int]:
    """Room in a batch, and blocks of backlog, that are enough for the next step."""
    joining = traffic.now.arrived + traffic.sources.most
    blocks = traffic.backlog.now.blocks_in_use + min(joining, traffic.load_sums.size) + joining // BLOCK
    released = min(traffic.now.waiting + joining * traffic.turns.in_order, traffic.most_released)
    return joining + released + SPARE, blocks


@empty.register(Queues)
def _empty(traffic: Queues, warmup: int) -> int:
    now = traffic.now
    now.started = now.arrived = now.waiting = now.made = now.delivered = now.dropped = 0
    now.late_made = now.late_delivered = now.late_travel = 0
    discard(traffic.backlog)
    empty_lines(traffic.lines)
    for node in range(traffic.load_sums.size):
        traffic.loads.length[node] = traffic.load_sums[node] = 0
    return warmup


@has_room.register(Queues)
def _has_room(traffic: Queues) -> bool:
    packets, blocks = room_needed(traffic)
    words = words_needed(traffic.lines, traffic.now.waiting, traffic.now.arrived + traffic.sources.most)
    fits = packets <= traffic.arrived.holder.size and blocks <= traffic.backlog.next_block.size
    return bool(fits and words <= traffic.lines.pool.size)


@can_rest.register(Queues)
def _can_rest(traffic: Queues) -> bool:
    return not (traffic.packets_by_step.size or traffic.arrived.taint.size)


@carry.register(Queues)
def _carry(traffic: Queues, step: int, stream: Stream) -> int:
    if traffic.move.function:
        call(traffic.move, traffic.now.started)
    traffic.now.started, traffic.now.warm = True, step >= 0
    _make(traffic, step)
    count = call(traffic.send, traffic.now.arrived) if traffic.send.function else _send_in_turn(traffic, stream)
    if traffic.count_hops.function and step >= 0:
        call(traffic.count_hops, count)
    batch = traffic.batch
    if batch.taint.size:
        for i in range(count):
            if batch.taint[i] and batch.receiver[i] != DROPPED:
                batch.taint[i] = carried_by_packet(traffic.taints, batch.taint[i], batch.holder[i], batch.receiver[i])
    live = draw_live_hops(batch, count, traffic.live_chance, traffic.hops, stream) if step >= 0 else 0
    _arrive(traffic, count, step)
    return live


@inline
def _send_in_turn(traffic: Queues, stream: Stream) -> int:
    if traffic.allow_extra_turns.function:
        call(traffic.allow_extra_turns, traffic.now.arrived)
    count = released = take_turns(traffic.turns, traffic.now.arrived)
    if traffic.drop_unrouted.function:
        count = call(traffic.drop_unrouted, released)
        traffic.now.dropped += released - count
    forward(traffic.chunks, count, stream)
    return count


@inline
def _make(traffic: Queues, step: int) -> None:
    """New packets stand behind the last step's arrivals."""
    now, arrived, before = traffic.now, traffic.arrived, traffic.now.arrived
    if step == 0:
        now.early_delivered, now.early_dropped = now.delivered, now.dropped
        if traffic.packets_by_step.size:
            traffic.packets_by_step[0] += before + now.waiting
    if step == traffic.steps // 2:
        now.held_midway = before + now.waiting
    now.arrived = make_packets(traffic.sources, traffic.sources.pairs.nodes, 1.0, step, before)
    if arrived.taint.size:
        for i in range(before, now.arrived):
            arrived.taint[i] = traffic.taints.infected[arrived.holder[i]]
    now.made += now.arrived - before
    now.late_made += (now.arrived - before) * (step >= traffic.steps // 2)
    if traffic.admit.function:
        call(traffic.admit, before)


@inline
def _arrive(traffic: Queues, count: int, step: int) -> None:
    now, batch, lengths = traffic.now, traffic.batch, traffic.loads.length
    if step >= 0 and traffic.received.size:
        for i in range(count):
            if batch.receiver[i] != DROPPED:
                traffic.received[batch.receiver[i]] += 1
            else:
                traffic.dropped[batch.holder[i]] += 1
    delivered, kept, ages = 0, np.int64(0), widened(filled(lengths, 0))
    for at in range(0, count, 8):
        receiver, destination = load(batch.receiver, at), load(batch.destination, at)
        home = among(receiver == destination, count - at)
        delivered, ages = delivered + bit_count(home), ages + widened(only(home, step + 1 - load(batch.born, at)))
        kept = pass_on(batch, at, among(receiver != DROPPED, count - at) & ~home, traffic.arrived, kept)
    now.arrived, dropped, travel = kept, count - kept - delivered, vector_sum(ages)
    now.delivered, now.dropped = now.delivered + delivered, now.dropped + dropped
    if step >= traffic.steps // 2:
        now.late_delivered, now.late_travel = now.late_delivered + delivered, now.late_travel + travel
    waiting = widened(filled(lengths, 0))
    for at in range(0, lengths.size, 8):
        if step >= 0:
            store(traffic.load_sums, at, load_eight(traffic.load_sums, at) + widened(load(lengths, at)))
        store(lengths, at, load(traffic.backlog.waiting, at))
        waiting += widened(load(lengths, at))
    now.waiting = vector_sum(waiting)
    if traffic.admit.function:
        call(traffic.admit, np.int64(0))
    if step >= 0 and traffic.packets_by_step.size:
        traffic.packets_by_step[step + 1] += now.arrived + now.waiting


@finish.register(Queues)
def _finish(traffic: Queues, measures: Array) -> np.uint64:
    now, loads = traffic.now, traffic.load_sums
    held, mean, squares = now.arrived + now.waiting, 0.0, 0.0
    for node in range(loads.size):
        mean += loads[node] / loads.size
    for node in range(loads.size):
        squares += (loads[node] - mean) * (loads[node] - mean)
    delivered, dropped = now.delivered - now.early_delivered, now.dropped - now.early_dropped
    for lane in range(measures.shape[1]):
        measures[names.TRAVEL_TIME, lane] = now.late_travel / now.late_delivered
        measures[names.ORDER_PARAMETER, lane] = (held - now.held_midway) / now.late_made if now.late_made else np.nan
        measures[names.LOAD_SPREAD, lane] = math.sqrt(squares / loads.size) / traffic.steps
        measures[names.DELIVERED_SHARE, lane] = delivered / (delivered + dropped)
        measures[names.PACKETS_DROPPED, lane] = dropped
    waiting = taint_in_lines(traffic.lines) if traffic.send.function else waiting_taint(traffic.backlog)
    return any_of(traffic.arrived.taint, np.int64(0), now.arrived) | waiting
