"""Making packets: all of them, or only a share that is known to be all that matters.

The kernel is compiled once, and every kind of traffic calls it.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.calls import NO_CALL, UNBOUND, Call, call
from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.jit import Array, counters, inline, kernel
from epitraffic.compiled.random import Stream, next_below, pick, rounded, start_draws, unit
from epitraffic.compiled.vectors import filled, load, store, where
from epitraffic.routing.packets import Batch, Pairs, make_pairs
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.schedule import Schedule, factor_at, make_schedule


class Sources(NamedTuple):
    pairs: Pairs
    packets: float
    per_node: bool
    schedule: Schedule
    most: int  # packets that one step can make
    agenda: Array
    batch: Batch
    stream: Stream
    wanted: Any  # the arguments of `make_packets`, for the kernels that it calls
    make: Call  # of `add_packets`
    restrict: Call  # of `restrict_packets`; nothing where there are no interventions


def new_sources(topology: Topology, point: Point, agenda: Array, batch: Batch, stream: Stream) -> Sources:
    size, schedule = len(topology), make_schedule(point.rate_schedule, point.period)
    packets, per_node = float(point.packets_a_step(size)), point.generation == "per-node"
    busiest = packets * schedule.factors.max()
    most = size * (int(busiest / size) + 1) if per_node else int(busiest) + 1
    pairs = make_pairs(size, topology.demand)
    wanted = counters("held", "origins", reals=["chance"])
    return Sources(pairs, packets, per_node, schedule, most, agenda, batch, stream, wanted, UNBOUND, NO_CALL)


@inline
def make_packets(sources: Sources, origins: int, chance: float, step: int, held: int) -> int:
    """Put this step's packets behind `held` others in the sources' batch, each with `chance`, and return the new count.

    If `origins` is less than all nodes, only those of the agenda's first so many are made; but with a demand table,
    packets come from any origin.
    """
    sources.wanted.held, sources.wanted.origins, sources.wanted.chance = held, origins, chance
    count = call(sources.make, step)
    return call(sources.restrict, count) if sources.restrict.function else count


@kernel
def add_packets(sources: Sources, step: int) -> int:
    pairs, batch, stream, chance = sources.pairs, sources.batch, sources.stream, sources.wanted.chance
    held, size = sources.wanted.held, sources.wanted.origins
    origins, destinations = batch.holder[held:], batch.destination[held:]
    packets = sources.packets * factor_at(sources.schedule, step)
    if sources.per_node:
        whole = int(packets / pairs.nodes)
        made = pick(stream, size * whole, chance, origins)
        for i in range(made):
            origins[i] %= np.uint32(size)
        made += pick(stream, size, chance * (packets / pairs.nodes - whole), origins[made:])
    else:
        share = chance if pairs.origins.size else chance * size / pairs.nodes
        made = rounded(stream, packets)
        made = made if share >= 1 else binomial(stream, made, share)
    if pairs.origins.size:
        for i in range(made):
            pair = np.uint64(count_below(pairs.shares, unit(stream)))
            origins[i], destinations[i] = pairs.origins[pair], pairs.destinations[pair]
    else:
        draws = start_draws(stream)
        if not sources.per_node:
            for at in range(0, made, 8):
                draws, drawn = next_below(draws, origins, filled(origins, size))
                store(origins, at, drawn)
        if size < pairs.nodes:
            for i in range(made):
                origins[i] = sources.agenda[origins[i]]
        for at in range(0, made, 8):
            draws, other = next_below(draws, origins, filled(origins, pairs.nodes - 1))
            store(destinations, at, where(other >= load(origins, at), other + 1, other))
    for at in range(held, held + made, 8):
        store(batch.born, at, filled(batch.born, step))
        store(batch.plan, at, filled(batch.plan, 0))
    if batch.long_plan.size:
        for i in range(held, held + made):
            batch.long_plan[i] = 0
    return int(held + made)
