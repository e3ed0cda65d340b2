"""Traffic with no capacity limit, thinned to the packets that can matter.

Such packets do not interact. Whether a hop is live, that is, would transmit, can be drawn before anyone's
state is known; so only packets with a live hop among their first `most_hops` are made, and each is followed only as
far as its last one. Where packets carry the contagion, only infected nodes' packets are made.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import flagged
from epitraffic.compiled.guide_table import GuideTable, count_below
from epitraffic.compiled.jit import Array
from epitraffic.compiled.random import Stream, reserve, unit, unit_at
from epitraffic.engines.chunk_queue import ChunkQueue, forward
from epitraffic.engines.epidemic import Epidemic, LiveHops
from epitraffic.engines.exposure import carried_by_packet
from epitraffic.engines.lanes import NONE, any_of
from epitraffic.engines.sources import Sources, make_packets
from epitraffic.engines.traffic import can_rest, carry, empty, finish, has_room
from epitraffic.routing.packets import Batch, hand_over, keep_flagged


class FreeFlow(NamedTuple):
    """A packet's age does not matter here, so `batch.born` holds the step of its next live hop."""

    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    now: Any  # held: packets being followed
    everyone: Array
    most_hops: int
    gaps: GuideTable  # the hops before the next live one, or `most_hops` if that is too far to matter


class InfectiousFlow(NamedTuple):
    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    now: Any


@has_room.register(FreeFlow)
@has_room.register(InfectiousFlow)
def _has_room(traffic: FreeFlow | InfectiousFlow) -> bool:
    return bool(traffic.now.held + traffic.sources.most < traffic.batch.born.size)


@empty.register(FreeFlow)
def _empty(traffic: FreeFlow, warmup: int) -> int:
    traffic.now.held = 0
    return min(warmup, traffic.most_hops - 1)


@carry.register(FreeFlow)
def _carry_live(traffic: FreeFlow, epidemic: Epidemic, step: int, stream: Stream) -> int:
    batch, hops, due, held, earliest = traffic.batch, traffic.hops, traffic.batch.born, traffic.now.held, max(step, 0)
    any_live = traffic.gaps.bounds[traffic.most_hops - 1 + step - earliest]
    count = make_packets(traffic.sources, traffic.everyone, any_live, step, batch, held, stream)
    draws = reserve(stream, count)
    for i in range(np.uint64(held), np.uint64(count)):
        due[i] = earliest + count_below(traffic.gaps, unit_at(draws, i) * any_live)
    forward(traffic.chunks, count, stream)

    for i in range(count):
        batch.flags[i] = due[i] == np.int32(step)
    live = flagged(batch.flags, count, batch.scratch)
    for i in range(count):
        batch.flags[i] = batch.receiver[i] != batch.destination[i]
    draws = reserve(stream, live)
    for j in range(live):
        i, gap = batch.scratch[j], count_below(traffic.gaps, unit_at(draws, j))
        hops.sender[j], hops.receiver[j] = batch.holder[i], batch.receiver[i]
        due[i] = step + 1 + gap
        batch.flags[i] &= gap < traffic.most_hops
    traffic.now.held = keep_flagged(batch, count, batch.receiver, batch)
    return live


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
def _carry_infectious(traffic: InfectiousFlow, epidemic: Epidemic, step: int, stream: Stream) -> int:
    batch, hops, count = traffic.batch, traffic.hops, traffic.now.held
    changing = epidemic.agenda.nodes[: epidemic.now.agenda]
    for i in range(count, make_packets(traffic.sources, changing, 1.0, step, batch, count, stream)):
        batch.taint[i] = epidemic.nodes.infected[batch.holder[i]]
        hand_over(batch, i, batch.holder[i], batch, count)
        count += batch.taint[i] != NONE
    forward(traffic.chunks, count, stream)
    live, chance = np.uint64(0), epidemic.disease.transmission.live_chance
    for i in range(count):
        sender, receiver = batch.holder[i], batch.receiver[i]
        taint = batch.taint[i] = carried_by_packet(epidemic, batch.taint[i], sender, receiver)
        hops.sender[live], hops.receiver[live], hops.carried[live] = sender, receiver, taint
        live += np.uint64((taint != NONE) & (chance == 1 or unit(stream) < chance))
        batch.flags[i] = (taint != NONE) & (receiver != batch.destination[i])
    traffic.now.held = keep_flagged(batch, count, batch.receiver, batch)
    return int(np.int64(live))
