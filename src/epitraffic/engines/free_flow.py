"""Traffic with no capacity limit, thinned to the packets that can matter.

Such packets do not interact. Whether a hop is live, that is, would transmit, can be drawn before anyone's
state is known; so only packets with a live hop among their first `most_hops` are made, and each is followed only as
far as its last one. The hops before that are live by chance, like any other. Where packets carry the contagion, only
infected nodes' packets are made.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import compact
from epitraffic.compiled.guide_table import GuideTable, count_below, make_guide_table
from epitraffic.compiled.jit import Array
from epitraffic.compiled.random import Stream, pick, reserve, unit, unit_at
from epitraffic.engines.chunk_queue import ChunkQueue, forward
from epitraffic.engines.epidemic import Epidemic, LiveHops
from epitraffic.engines.exposure import carried_by_packet
from epitraffic.engines.lanes import NONE, any_of
from epitraffic.engines.sources import Sources, make_packets
from epitraffic.engines.traffic import can_rest, carry, empty, finish, has_room
from epitraffic.routing.packets import Batch, hand_over, keep_flagged


class FreeFlow(NamedTuple):
    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    now: Any  # held: packets being followed
    everyone: Array
    most_hops: int
    any_live: float  # the chance that one of so many hops is live
    last_live: GuideTable  # and which is then the last


class InfectiousFlow(NamedTuple):
    sources: Sources
    chunks: ChunkQueue
    batch: Batch
    hops: LiveHops
    now: Any


def last_live_hop(chance: float, most_hops: int) -> tuple[float, GuideTable]:
    """`any_live` and `last_live`, from the chance that one hop is live."""
    within = np.cumsum((1 - chance) ** np.arange(most_hops)[::-1])
    return min(chance * float(within[-1]), 1.0), make_guide_table(within[:-1] / within[-1])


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
    batch, hops, held = traffic.batch, traffic.hops, traffic.now.held
    last = batch.born  # a packet's age does not matter here, so its place holds the step of its last live hop
    count = make_packets(traffic.sources, traffic.everyone, traffic.any_live, step, batch, held, stream)
    draws = reserve(stream, count)
    for i in range(np.uint64(held), np.uint64(count)):
        last[i] += count_below(traffic.last_live, unit_at(draws, i))
    forward(traffic.chunks, count, stream)

    for i in range(count):
        batch.flags[i] = last[i] == step
    for j in range(pick(stream, count, epidemic.disease.transmission.live_chance, batch.scratch)):
        batch.flags[batch.scratch[j]] = True
    compact(batch.flags, count, batch.holder, hops.sender)
    live = compact(batch.flags, count, batch.receiver, hops.receiver)

    for i in range(count):
        batch.flags[i] = (batch.receiver[i] != batch.destination[i]) & (last[i] > max(step, -1))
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
