"""Which router should find least-cost routes: the one that is estimated to take the least time.

Each uses its random draws in its own way. So the estimates go by the network and by the packets of one run, and never
by the number of runs, the workers, a clock or the free memory.
"""

from typing import Literal, NamedTuple

import numpy as np

from epitraffic.routing import diameter
from epitraffic.routing.costs import CostedArcs, costed_arcs
from epitraffic.routing.hierarchy.order import triangles
from epitraffic.routing.hierarchy.shortcuts import costs_add_up
from epitraffic.routing.routers import distances, index, table
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point

Method = Literal["next hops", "distances", "index", "search"]
FlowMethod = Literal["trees", "forests", "sweeps"]
TABLE_BYTES = 10**9
_NOT_WORTH_COMPILING = 1e8  # ns; another kernel takes seconds to compile
_SMALL_TABLE = 25_000_000  # pairs; built in a second or two
_USUAL_RUNS = 10
_WORTH_ITS_MEMORY = 3  # how many times as quick as an index a table must be, as it takes ten times the bytes
_LEAST_INDEX_BYTES = 2000  # for each node
_MOST_NODES_AROUND_HUBS = 100_000  # a larger small world would take long to show that it has no small separators


class Time(NamedTuple):
    """In nanoseconds, on the machine of docs/performance.md. Only their ratios matter."""

    to_build: float
    a_packet: float


def table_bytes(max_memory: int | None) -> int:
    """What a router may take."""
    return TABLE_BYTES if max_memory is None else min(max_memory // 2, table.MOST_BYTES // 2)


def usual_packets(topology: Topology, point: Point) -> float:
    """Those that a study of a point is taken to route."""
    return _USUAL_RUNS * point.packets_a_step(len(topology)) * (point.warmup + point.steps)


def least_cost_method(topology: Topology, point: Point, budget: int) -> Method:
    return quickest(estimated_times(topology, point, budget), usual_packets(topology, point))


def quickest(times: dict[Method, Time], packets: float) -> Method:
    return min(times, key=lambda method: times[method].to_build + packets * times[method].a_packet)


def estimated_times(topology: Topology, point: Point, budget: int) -> dict[Method, Time]:
    """Of the routers that can serve within `budget` bytes. Where there is no choice, the time is left at 0."""
    incoming, size, destinations = costed_arcs(topology, point, incoming=True), len(topology), topology.destinations
    arcs, pairs, by_cost = len(incoming.far), size * len(destinations), bool(incoming.cost.size)
    table_may_fit = 4 * pairs <= budget and arcs < table.MOST_ARCS
    table_size = table.estimated_bytes(incoming, destinations) if table_may_fit else np.inf
    if table_size <= budget and pairs <= _SMALL_TABLE:
        return {"next hops": Time(0, 0)}
    distances_fit = distances.fits(incoming, topology.graph.directed, budget)
    if not (table_may_fit or distances_fit or size * _LEAST_INDEX_BYTES <= budget):
        return {"search": Time(0, 0)}
    hops = diameter.usual_hops(incoming)
    small_world = hops <= diameter.SMALL_WORLD_HOPS
    # In a small world the two ends of a search meet early.
    times: dict[Method, Time] = {"search": Time(0, arcs**0.5 * (100 if by_cost else 10) if small_world else 10 * arcs)}
    if small_world and distances_fit:
        times["distances"] = Time(size * arcs / 2, 300)
    if labelling := _index_within(budget, topology, point, small_world):
        at_a_hub = np.sum(np.diff(incoming.first).astype(float) ** 2) / arcs  # the neighbours that a packet tries there
        times["index"] = Time(labelling, 1000 + 20 * hops + 100 * at_a_hub)
    if table_size <= budget:
        handicap = _WORTH_ITS_MEMORY if labelling else 1
        to_build = _tree_time(incoming) * len(destinations) + 2 * table_size
        a_hop = 2 * table_size / pairs  # forks take both bytes and time
        times["next hops"] = Time(handicap * to_build, handicap * hops * a_hop)
    return times


def flows_take_under(seconds: float, topology: Topology, point: Point) -> bool:
    """No method takes under a nanosecond a pair, which spares large networks the estimate."""
    return len(topology) * len(topology.destinations) <= 1e9 * seconds and quickest_flows(topology, point)[1] <= seconds


def quickest_flows(topology: Topology, point: Point) -> tuple[FlowMethod, float]:
    """How to find exact least-cost flows, and the seconds that it takes."""
    incoming, size, destinations = costed_arcs(topology, point, incoming=True), len(topology), topology.destinations
    arcs, by_cost = len(incoming.far), bool(incoming.cost.size)
    times: dict[FlowMethod, float] = {"trees": _tree_time(incoming) * len(destinations)}
    if times["trees"] > _NOT_WORTH_COMPILING:
        small_world = diameter.is_small_world(incoming)
        if small_world and topology.demand is None and not by_cost:
            times["forests"] = 0.7 * size * arcs
        may_gain = not small_world or times["trees"] > 1e9  # else the order costs what the sweeps save
        if may_gain and (labelling := _index_within(TABLE_BYTES, topology, point, small_world)):
            passes = 2 if topology.demand or topology.graph.directed else 1
            times["sweeps"] = labelling + 1.4 * passes * len(destinations) * (size + arcs)
    method = min(times, key=times.__getitem__)
    return method, times[method] / 1e9


def _tree_time(incoming: CostedArcs) -> float:
    """Of one search from a node to all others."""
    return len(incoming.far) * (25 if incoming.cost.size else 4) + 20 * len(incoming.relays)


def _index_within(budget: int, topology: Topology, point: Point, small_world: bool) -> float | None:
    """The time to fill the labels. None where they cannot serve, or where the methods for fewest hops are quicker."""
    size = len(topology)
    outgoing, incoming = (costed_arcs(topology, point, incoming=way) for way in (False, True))
    if small_world and (not incoming.cost.size or size > _MOST_NODES_AROUND_HUBS):
        return None
    if size * _LEAST_INDEX_BYTES > budget or not costs_add_up(outgoing, incoming) or not topology.hierarchy:
        return None
    needed = index.estimated_bytes(topology.hierarchy, outgoing)
    return 10 * triangles(topology.hierarchy) + 2 * needed if needed <= budget else None
