"""Traffic with no capacity limit, thinned to the packets that can matter.

Such packets do not interact. Whether a hop is live, that is, would transmit, can be drawn before anyone's
state is known; so only packets with a live hop among those that they can make are made, and each is followed only as
far as its last one. Where packets carry the contagion, only infected nodes' packets are made.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.compaction import SPARE, among, list_chosen
from epitraffic.compiled.guide_table import GuideTable, count_below
from epitraffic.compiled.jit import Array, inline
from epitraffic.compiled.random import Stream, fill_bits
from epitraffic.compiled.vectors import load, load_eight
from epitraffic.routing.landmarks import expect, may_exceed
from epitraffic.routing.packets import Batch, hand_over, pass_on
from epitraffic.simulation.lanes import NONE, any_of
from epitraffic.simulation.packets.contagion.states import LiveHops
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue, forward
from epitraffic.simulation.packets.traffic.interface import can_rest, carry, empty, finish, has_room
from epitraffic.simulation.packets.traffic.live_hops import add_live_hops, draw_live_hops
from epitraffic.simulation.packets.traffic.sources import Sources, make_packets
from epitraffic.simulation.packets.traffic.taints import Taints, carried_by_packet


class FreeFlow(NamedTuple):
    """A packet's age does not matter here, so `batch.born` holds the step of its next live hop."""

    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    live_chance: float
    drop_unrouted: Call  # nothing while every packet has a route
    now: Any  # held: packets being followed
    changes: Array  # the steps at which the routes change
    most_hops: Array  # under the first routes, and those from each change on
    gaps: GuideTable  # the hops before the next live one; its last stands for any that are too many to matter
    thinned: bool  # if not, every packet is made and followed, and each hop draws whether it is live
    landmarks: Array  # those of routes that never change; else empty


class InfectiousFlow(NamedTuple):
    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    live_chance: float
    drop_unrouted: Call
    now: Any
    taints: Taints


@has_room.register(FreeFlow)
@has_room.register(InfectiousFlow)
def _has_room(traffic: FreeFlow | InfectiousFlow) -> bool:
    return bool(traffic.now.held + traffic.sources.most + SPARE <= traffic.batch.born.size)


@empty.register(FreeFlow)
def _empty(traffic: FreeFlow, warmup: int) -> int:
    traffic.now.held = 0
    return int(min(warmup, traffic.most_hops[0] - 1))


@inline
def _most_hops_from(traffic: FreeFlow, step: int) -> int:
    """A packet that is on its way when the routes change may start on a longest path again."""
    end = step + traffic.most_hops[0]
    for i in range(traffic.changes.size):
        if traffic.changes[i] < end:
            end = max(traffic.changes[i], step) + traffic.most_hops[i + 1]
    return int(end - step)


@carry.register(FreeFlow)
def _carry_live(traffic: FreeFlow, step: int, stream: Stream) -> int:
    batch, due, held, earliest = traffic.batch, traffic.batch.born, traffic.now.held, max(step, 0)
    thinned, most_hops = traffic.thinned, _most_hops_from(traffic, step)
    any_live = traffic.gaps.bounds[most_hops - 1 + step - earliest] if thinned else 1.0
    count = make_packets(traffic.sources, traffic.sources.pairs.nodes, any_live, step, held)
    if thinned:
        fill_bits(stream, batch.scratch, count - held)
        for i in range(count - held):
            due[np.uint64(held + i)] = earliest + count_below(traffic.gaps, batch.scratch[i] * (any_live / 2**32))
        if traffic.landmarks.size:
            count = _drop_too_short(traffic, held, count, step)
    if traffic.drop_unrouted.function:
        count = call(traffic.drop_unrouted, count)
    forward(traffic.chunks, count, stream)
    if thinned:
        live = _take_due_hops(traffic, count, step, stream)
    else:
        live = draw_live_hops(batch, count, traffic.live_chance, traffic.hops, stream)
    kept = np.int64(0)
    for at in range(0, count, 8):
        on_way = (load(batch.receiver, at) != load(batch.destination, at)) & (load(due, at) - step < most_hops)
        kept = pass_on(batch, at, among(on_way, count - at), batch, kept)
    traffic.now.held = kept
    return live


@inline
def _drop_too_short(traffic: FreeFlow, start: int, stop: int, step: int) -> int:
    """Leave out new packets that must arrive before their first live hop. Returns how many the batch then holds."""
    batch, kept = traffic.batch, start
    for i in range(start, stop):
        expect(traffic.landmarks, batch.holder[min(i + 16, stop - 1)])
        expect(traffic.landmarks, batch.destination[min(i + 16, stop - 1)])
        hand_over(batch, i, batch.holder[i], batch, kept)
        kept += may_exceed(traffic.landmarks, batch.holder[i], batch.destination[i], batch.born[i] - step)
    return kept


@inline
def _take_due_hops(traffic: FreeFlow, count: int, step: int, stream: Stream) -> int:
    """List this step's live hops, and draw when their packets have the next."""
    batch, due, drawn, live = traffic.batch, traffic.batch.born, traffic.batch.holder, np.int64(0)
    for at in range(0, count, 8):
        chosen = among(load(due, at) == step, count - at)
        list_chosen(batch.scratch, live, at, chosen)
        live = add_live_hops(batch, at, chosen, traffic.hops, live)
    fill_bits(stream, drawn, live)  # the holders are done with
    for j in range(live):
        due[batch.scratch[j]] = step + 1 + count_below(traffic.gaps, drawn[j] / 2**32)
    return int(live)


@empty.register(InfectiousFlow)
def _empty_infectious(traffic: InfectiousFlow, warmup: int) -> int:
    traffic.now.held = 0
    return 0


@can_rest.register(InfectiousFlow)
def _can_rest(traffic: InfectiousFlow) -> bool:
    return not traffic.now.held


@finish.register(InfectiousFlow)
def _finish(traffic: InfectiousFlow, measures: Array) -> np.uint64:
    return any_of(traffic.batch.taint, np.int64(0), traffic.now.held)


@carry.register(InfectiousFlow)
def _carry_infectious(traffic: InfectiousFlow, step: int, stream: Stream) -> int:
    batch, taints, count = traffic.batch, traffic.taints, traffic.now.held
    for i in range(count, make_packets(traffic.sources, taints.now.agenda, 1.0, step, count)):
        batch.taint[i] = taints.infected[batch.holder[i]]
        hand_over(batch, i, batch.holder[i], batch, count)
        count += batch.taint[i] != NONE
    if traffic.drop_unrouted.function:
        count = call(traffic.drop_unrouted, count)
    forward(traffic.chunks, count, stream)
    for i in range(count):
        batch.taint[i] = carried_by_packet(taints, batch.taint[i], batch.holder[i], batch.receiver[i])
    live, kept = draw_live_hops(batch, count, traffic.live_chance, traffic.hops, stream), np.int64(0)
    for at in range(0, count, 8):
        on_way = (load(batch.receiver, at) != load(batch.destination, at)) & (load_eight(batch.taint, at) != 0)
        kept = pass_on(batch, at, among(on_way, count - at), batch, kept)
    traffic.now.held = kept
    return live
