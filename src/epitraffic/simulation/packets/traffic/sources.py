"""Making packets: all of them, or only a share that is known to be all that matters.

The kernel is compiled once, and every kind of traffic calls it.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.calls import NO_CALL, UNBOUND, Call, call
from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.jit import Array, Index, counters, inline, kernel
from epitraffic.compiled.random import Stream, next_below, pick, rounded, start_draws, trials_to_success, unit
from epitraffic.compiled.vectors import filled, load, store, where
from epitraffic.networks.demand import Log
from epitraffic.routing.packets import Batch, Pairs, make_pairs
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import MOST_PACKETS, Point
from epitraffic.simulation.schedule import Schedule, factor_at, make_schedule


class LoggedRows(NamedTuple):
    """As in `Log`; empty where there is none."""

    first: Array
    origins: Array
    destinations: Array
    amounts: Array
    either_way: bool


class Sources(NamedTuple):
    pairs: Pairs
    log: LoggedRows
    packets: float  # a step; with a log, for each of its trips
    per_node: bool
    schedule: Schedule
    most: int  # packets that one step can make
    agenda: Array
    batch: Batch
    stream: Stream
    wanted: Any  # the arguments of `make_packets`, for the kernels that it calls
    make: Call  # of `add_packets`, or of `add_logged_packets`
    restrict: Call  # of `restrict_packets`; nothing where there are no interventions


def new_sources(topology: Topology, point: Point, agenda: Array, batch: Batch, stream: Stream) -> Sources:
    size, schedule = len(topology), make_schedule(point.rate_schedule, point.period)
    packets, per_node = float(point.packets_a_step(size)), point.generation == "per-node"
    busiest = packets * schedule.factors.max()
    most = size * (int(busiest / size) + 1) if per_node else int(busiest) + 1
    rows = LoggedRows(np.zeros(0, np.int64), np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0), False)
    if log := topology.log:
        packets /= topology.logged_packets(point.period)
        rows = LoggedRows(
            log.first, log.origins.view(np.uint32), log.destinations.view(np.uint32), log.amounts, log.either_way
        )
        if (most := _busiest_step(log, packets * schedule.factors.max())) > MOST_PACKETS:
            raise InputError(f"The busiest step of the log makes over {MOST_PACKETS:,} packets. Lower packets.")
    pairs = make_pairs(size, None if log else topology.demand)
    wanted = counters("held", "origins", reals=["chance"])
    return Sources(pairs, rows, packets, per_node, schedule, most, agenda, batch, stream, wanted, UNBOUND, NO_CALL)


@lru_cache(1)
def _busiest_step(log: Log, scale: float) -> int:
    starts = np.unique(log.first[log.first < len(log.amounts)])
    return int(min(np.add.reduceat(np.floor(log.amounts * scale) + 1, starts).max(), 2**62))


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
    return _dated(batch, held, made, step)


@kernel
def add_logged_packets(sources: Sources, step: int) -> int:
    """`gap` counts the packets that are passed over before the next one is made."""
    log, batch, stream, chance, held = (
        sources.log,
        sources.batch,
        sources.stream,
        sources.wanted.chance,
        sources.wanted.held,
    )
    own, scale = step % sources.schedule.period, sources.packets * factor_at(sources.schedule, step)
    if own >= log.first.size - 1 or not chance:
        return int(held)
    spacing, at = 1 / math.log1p(-chance) if chance < 1 else 0.0, np.uint64(held)
    gap = trials_to_success(stream, spacing)
    for row in range(np.uint64(log.first[own]), np.uint64(log.first[own + 1])):
        gap -= rounded(stream, log.amounts[row] * scale)
        while gap < 0:
            start, end = log.origins[row], log.destinations[row]
            if log.either_way and unit(stream) < 0.5:
                start, end = end, start
            batch.holder[at], batch.destination[at], at = start, end, at + np.uint64(1)
            gap += 1 + (trials_to_success(stream, spacing) if spacing else 0)
    return _dated(batch, held, np.int64(at) - held, step)


@inline
def _dated(batch: Batch, held: int, made: Index, step: int) -> int:
    for at in range(held, held + made, 8):
        store(batch.born, at, filled(batch.born, step))
        store(batch.plan, at, filled(batch.plan, 0))
    if batch.long_plan.size:
        for i in range(held, held + made):
            batch.long_plan[i] = 0
    return int(held + made)
