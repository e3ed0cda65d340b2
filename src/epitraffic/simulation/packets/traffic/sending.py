"""Which packets leave in a step, where links have a bandwidth or queues another order than first in, first out.

Arrivals at a line that is empty, and can send them all, never enter it. Behind the nodes' lines stands one more for
each node, for packets with no way on: they are dropped when their turn comes, and use no capacity.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline, kernel, routine
from epitraffic.compiled.random import Stream, below, rounded
from epitraffic.routing.arc_index import NO_ARCS, ArcIndex, arc_between
from epitraffic.routing.packets import DROPPED, UNLIMITED, Batch, Loads, hand_over
from epitraffic.routing.reach import Reach, reaches
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue, forward
from epitraffic.simulation.packets.traffic.lines import LIFO, NEAREST, RANDOM, Lines, join, leave, make_room, next_key

_MERGED = -1


class Layout(NamedTuple):
    """The lines of node v are `first[v]` to `first[v + 1]`."""

    first: Array
    near: Array  # by line, as are the next three
    far: Array
    room: Array  # the packets that it may send in this step
    bandwidth: Array  # empty unless some have a fraction
    arcs: ArcIndex  # empty where a node has one line
    coming: Array  # from here on, scratch space
    position: Array
    jammed: Array  # rows of a line that packets enter, and where in the batch they leave to
    merges: Array  # rows of a node whose lines take turns, its rows of `jammed`, and where its packets leave to


class Sending(NamedTuple):
    lines: Lines
    layout: Layout
    arrived: Batch  # its `receiver` takes each packet's line
    batch: Batch
    loads: Loads
    held: Array  # by node, the packets in its lines
    chunks: ChunkQueue
    reach: Reach
    cost_rows: Array  # under NEAREST: by destination, its row of `costs`
    costs: Array  # by row and holder, whole numbers that rise with the cost
    sorts_all: bool  # whether the order of packets that leave together can matter under NEAREST
    dropped: Array
    stream: Stream
    now: Any  # the queues'


def has_lines(point: Point) -> bool:
    return point.limits_links or point.queue != "fifo"


def new_layout(topology: Topology, point: Point, capacity: Array) -> Layout:
    nodes = np.arange(len(topology), dtype=np.uint32)
    first, near, far, room, fractions = np.append(nodes, np.uint32(len(nodes))), nodes, nodes, capacity, np.zeros(0)
    if (by_link := topology.bandwidths(point)) is not None:
        first, near, far, link = topology.outgoing
        bandwidth = by_link[link].clip(max=UNLIMITED - 1)
        room, fractions = np.ceil(bandwidth * (1 - 1e-12)).astype(np.int32), bandwidth
        fractions = fractions[: len(room) * (not np.allclose(room, bandwidth, 1e-12, 0))]
    count, arcs = len(near) + len(nodes), NO_ARCS if by_link is None else topology.arc_index
    scratch = *np.zeros((2, count), np.int32), np.zeros((count + 1, 2), np.int32), np.zeros((len(nodes), 4), np.int32)
    return Layout(first, np.append(near, nodes), np.append(far, nodes), room, fractions, arcs, *scratch)


@kernel
def send_from_lines(sending: Sending, joining: int) -> int:
    """Let the arrivals join, and fill the batch with those that leave, by holder and with their receivers."""
    layout, by_link = sending.layout, sending.layout.arcs.ends.size > 0
    for i in range(joining):
        sending.loads.length[sending.arrived.holder[i]] += 1
    _choose_lines(sending, joining)
    for at in range(layout.bandwidth.size):
        layout.room[at] = rounded(sending.stream, layout.bandwidth[at])
    count, jams, merges = _lay_out(sending)
    _sort(sending, joining, count, jams)
    for j in range(jams):
        line, to = np.uint32(layout.jammed[j, 0]), layout.jammed[j, 1]
        if to != _MERGED:
            for at in range(to, to + min(sending.lines.waiting[line], layout.room[line])):
                _send(sending, line, at)
    for merge in range(merges):
        _take_turns(sending, layout.merges[merge])
    if not by_link:
        forward(sending.chunks, count, sending.stream)
    return count


@inline
def _choose_lines(sending: Sending, joining: int) -> None:
    """With a line for each link, the router draws the next hops now; the batch is free for that."""
    arrived, batch, layout, lost = sending.arrived, sending.batch, sending.layout, sending.layout.room.size
    for i in range(joining):
        arrived.receiver[i] = arrived.holder[i]
    if not sending.reach.complete:
        for i in range(joining):
            arrived.receiver[i] += lost * (not reaches(sending.reach, arrived.holder[i], arrived.destination[i]))
    if layout.arcs.ends.size:
        routed = np.uint64(0)
        for i in range(joining):
            hand_over(arrived, i, arrived.holder[i], batch, routed)
            batch.scratch[routed] = i
            routed += np.uint64(arrived.receiver[i] == arrived.holder[i])
        forward(sending.chunks, np.int64(routed), sending.stream)
        for at in range(routed):
            i, holder, receiver = batch.scratch[at], batch.holder[at], batch.receiver[at]
            arrived.receiver[i] = lost + holder if receiver == DROPPED else arc_between(layout.arcs, holder, receiver)
            arrived.plan[i] = batch.plan[at]
            if batch.long_plan.size:
                arrived.long_plan[i] = batch.long_plan[at]
    for i in range(joining):
        layout.coming[arrived.receiver[i]] += 1


@inline
def _lay_out(sending: Sending) -> tuple[int, int, int]:
    """Give each line its slot in the batch. Returns how many packets leave, and the rows of `jammed` and `merges`."""
    layout, waiting, coming, jammed = (
        sending.layout,
        sending.lines.waiting,
        sending.layout.coming,
        sending.layout.jammed,
    )
    count, jams, merges, most_unsorted = 0, np.uint64(0), 0, 1 if sending.sorts_all else UNLIMITED
    for node in range(sending.held.size):
        start, first_jam, lost = count, jams, np.uint64(layout.room.size + node)
        for line in range(np.uint64(layout.first[node]), np.uint64(layout.first[node + 1])):
            layout.position[line] = jammed[jams, 1] = count
            jammed[jams, 0], room = line, layout.room[line]
            count += min(waiting[line] + coming[line], room)
            jams += np.uint64((waiting[line] != 0) | (coming[line] > min(room, most_unsorted)))
        if count - start > sending.loads.capacity[node] or waiting[lost] | coming[lost]:
            count, jams = start + min(count - start, sending.loads.capacity[node]), first_jam
            for line in range(np.uint64(layout.first[node]), np.uint64(layout.first[node + 1])):
                jams = _list_merged(sending, line, jams)
            jams, row = _list_merged(sending, lost, jams), layout.merges[merges]
            row[0], row[1], row[2], row[3] = node, first_jam, jams, start
            merges += 1
    return count, int(np.int64(jams)), merges


@inline
def _list_merged(sending: Sending, line: np.uint64, jams: np.uint64) -> np.uint64:
    sending.layout.jammed[jams, 0], sending.layout.jammed[jams, 1] = line, _MERGED
    return jams + np.uint64(sending.lines.waiting[line] | sending.layout.coming[line] != 0)


@inline
def _sort(sending: Sending, joining: int, count: int, jams: int) -> None:
    """Arrivals go to their slots in the batch, the last first under LIFO; or behind its end, and into their lines."""
    arrived, batch, layout, lines, stop = sending.arrived, sending.batch, sending.layout, sending.lines, count
    for j in range(jams):
        layout.position[np.uint32(layout.jammed[j, 0])] = stop
        stop += layout.coming[np.uint32(layout.jammed[j, 0])]
    source, backward = arrived.scratch, lines.order == LIFO
    for turn in range(joining):
        i = np.uint64(joining - 1 - turn if backward else turn)
        source[np.uint32(layout.position[arrived.receiver[i]])] = i
        layout.position[arrived.receiver[i]] += 1
        layout.coming[arrived.receiver[i]] = 0
    for to in range(count):  # the slots that lines send to get stale packets for now
        hand_over(arrived, source[to], arrived.holder[source[to]], batch, to)
        batch.receiver[to] = layout.far[arrived.receiver[source[to]]]
    stop = count
    for j in range(jams):
        line = np.uint32(layout.jammed[j, 0])
        start, stop, node = stop, int(layout.position[line]), layout.near[line]
        make_room(lines, line, stop - start)
        sending.held[node] += stop - start
        for turn in range(start, stop):
            packet = source[np.uint64(start + stop - 1 - turn if backward else turn)]
            key = lines.now.joined + np.int64(packet)
            if lines.order == NEAREST:
                key = (
                    np.int64(sending.costs[sending.cost_rows[arrived.destination[packet]], node]) << 32
                    | key & 0xFFFFFFFF
                )
            join(lines, line, arrived, packet, key)
    lines.now.joined += joining


@inline
def _send(sending: Sending, line: Index, to: Index) -> None:
    batch, node, at = sending.batch, sending.layout.near[line], np.uint64(to)
    leave(sending.lines, line, batch, at, sending.stream)
    batch.holder[at], batch.receiver[at] = node, sending.layout.far[line]
    sending.held[node] -= 1


@routine
def _take_turns(sending: Sending, merge: Array) -> None:
    """A node goes through all its lines in the queue's order, and passes over those that have sent their share."""
    lines, layout, jammed = sending.lines, sending.layout, sending.layout.jammed
    node, first, stop, to = merge[0], np.int64(merge[1]), np.int64(merge[2]), np.int64(merge[3])
    capacity, spare, j = np.int64(sending.loads.capacity[node]), sending.batch.holder.size - 1, first
    while j < stop:  # from here on, the second column holds what a line may still send
        line = jammed[j, 0]
        jammed[j, 1] = layout.room[line] if line < layout.room.size else UNLIMITED
        if jammed[j, 1]:
            j += 1
        else:
            stop -= 1
            jammed[j, 0] = jammed[stop, 0]
    while capacity and first < stop:
        j = _next_line(sending, first, stop)
        line = np.uint32(jammed[j, 0])
        if line < layout.room.size:
            _send(sending, line, to)
            capacity, to = capacity - 1, to + 1
        else:
            _send(sending, line, spare)
            sending.now.dropped += 1
            if sending.now.warm and sending.dropped.size:
                sending.dropped[node] += 1
        jammed[j, 1] -= 1
        if not (jammed[j, 1] and lines.waiting[line]):
            stop -= 1
            jammed[j, 0], jammed[j, 1] = jammed[stop, 0], jammed[stop, 1]


@inline
def _next_line(sending: Sending, first: np.int64, stop: np.int64) -> np.int64:
    lines, jammed, best = sending.lines, sending.layout.jammed, first
    if lines.order == RANDOM:
        turn = np.int64(0)
        for j in range(first, stop):
            turn += lines.waiting[jammed[j, 0]]
        turn = below(sending.stream, turn) - lines.waiting[jammed[best, 0]]
        while turn >= 0:
            best += 1
            turn -= lines.waiting[jammed[best, 0]]
        return best
    least = np.int64(2**63 - 1)
    for j in range(first, stop):
        key = next_key(lines, np.uint32(jammed[np.uint64(j), 0]))
        best, least = np.int64(j) if key < least else best, np.minimum(key, least)
    return best
