"""Flows: how often one packet crosses each link, on average."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.choice import FlowMethod, flows_take_under, quickest_flows
from epitraffic.routing.costs import CostedArcs, costed_arcs, find_leaves
from epitraffic.routing.forests import fewest_hops_flows
from epitraffic.routing.hierarchy.sweeps import swept_flows
from epitraffic.routing.routers.greedy import add_greedy_flows
from epitraffic.routing.routers.random_walk import random_walk_flows
from epitraffic.routing.routes import Routes
from epitraffic.routing.sampled_flows import Effort, sampled_flows
from epitraffic.routing.topology import Arcs, Topology
from epitraffic.routing.trees import Tree, grow_tree, new_tree
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

_MOST_ARC_VISITS = 2e10
_MOST_SECONDS = 60
_SECONDS_FOR_AN_ASIDE = 1
_MOST_NODES_FOR_AN_ASIDE = 3000  # under greedy routing or a walk
_MOST_NODES_TO_INVERT = 4000
_MOST_NODES_TO_INVERT_IF_ASKED = 12_000  # some 5 GB, and a minute
_MOST_NODES_TO_WALK = 8000


@dataclass(frozen=True)
class Flows:
    matrix: Any  # sparse; row u, column v holds the crossings from u to v
    delivered_share: float = 1.0
    parts: tuple[Any, ...] = ()  # of sampled flows: independent estimates, whose mean is `matrix`


def find_flows(
    topology: Topology,
    point: Point,
    routes: Callable[[float], Routes],
    seed: int,
    threads: Threads,
    hurried: bool = False,
) -> Flows | None:
    """None where sampled packets arrive too late, or never. `routes` is called if needed, with the packets to route.

    If `hurried`, they come from a small sample.
    """
    size = len(topology)
    if point.over_links and (demand := topology.demand):
        shares = demand.trips / demand.trips.sum()
        return Flows(csr_array((shares, (demand.origins, demand.destinations)), (size, size)))
    if hurried or not _is_exact(topology, point):
        effort = _effort(point, hurried)
        if not (sample := sampled_flows(topology, routes(effort.packets), seed, threads, effort)):
            return None
        parts, delivered = sample
        return Flows(sum(parts[1:], parts[0]) / len(parts), delivered, tuple(parts))
    if point.least_cost:
        return least_cost_flows(topology, point, threads)
    shares_to, router = _shares_to(topology), routes(0).new_router()
    if point.router.kind != "greedy":
        return Flows(_matrix(topology.outgoing, random_walk_flows(topology, point, shares_to, threads)))
    by_arc, delivered = np.zeros(len(topology.outgoing.far)), 0.0
    for destination in topology.destinations.tolist():
        threads.check()
        delivered += add_greedy_flows(router, destination, shares_to(destination), by_arc)
    return Flows(_matrix(topology.outgoing, by_arc), min(delivered, 1.0))


def least_cost_flows(topology: Topology, point: Point, threads: Threads, method: FlowMethod | None = None) -> Flows:
    incoming, size = costed_arcs(topology, point, incoming=True), len(topology)
    method = method or quickest_flows(topology, point)[0]
    if method == "forests":
        return Flows(_matrix(topology.incoming, fewest_hops_flows(topology, incoming, threads)).T.tocsr())
    leaves, by_destination = np.zeros(size, bool), np.zeros(0)
    if topology.demand is None:
        leaves, stands_for = find_leaves(topology, incoming)
        by_destination = ~leaves * stands_for / (size * (size - 1))
    if method == "sweeps" and topology.hierarchy:
        arcs, outgoing = topology.outgoing, costed_arcs(topology, point, incoming=False)
        flows = swept_flows(topology.hierarchy, outgoing, topology.demand, by_destination, threads)
    else:
        arcs, flows = topology.incoming, _tree_flows(topology, incoming, by_destination, threads)
    flows[leaves[arcs.near] | leaves[arcs.far]] = 1 / size
    return Flows(_matrix(arcs, flows) if method == "sweeps" else _matrix(arcs, flows).T.tocsr())


def _tree_flows(topology: Topology, incoming: CostedArcs, by_destination: Array, threads: Threads) -> Array:
    """Brandes's accumulation, one destination at a time, in memory proportional to the links."""
    if demand := topology.demand:
        first = np.searchsorted(demand.destinations, np.arange(len(topology) + 1))
        table = first, demand.origins.astype(np.int32), demand.trips / demand.trips.sum()
    else:
        table = np.zeros(0, np.int64), np.zeros(0, np.int32), by_destination
    destinations = topology.destinations if demand else np.flatnonzero(by_destination).astype(np.uint32)

    def accumulate(start: int, stop: int) -> Array:
        by_arc = np.zeros(len(incoming.far))
        _add_flows(Reference(incoming), destinations[start:stop], table, Reference(new_tree(incoming)), by_arc)
        return by_arc

    parts = threads.in_parts(accumulate, len(destinations), max(1, 3_000_000 // len(incoming.far)))
    return sum(parts, np.zeros(len(incoming.far)))


def too_slow_for_an_aside(topology: Topology, point: Point) -> bool:
    """Whether exact flows would keep a simulation waiting. It goes by estimates, so that a seed fixes the result."""
    if point.flows != "auto" or point.over_links or point.router.kind == "next-hop":
        return False
    if not point.least_cost:
        return len(topology) > _MOST_NODES_FOR_AN_ASIDE
    return not flows_take_under(_SECONDS_FOR_AN_ASIDE, topology, point)


def _effort(point: Point, hurried: bool) -> Effort:
    journey = 2_000_000 if point.flows == "sampled" else 100_000
    if hurried:
        return Effort(30_000, 3_000_000, journey)
    return Effort(200_000, 10_000_000 if point.least_cost else 30_000_000, journey)


def _is_exact(topology: Topology, point: Point) -> bool:
    if point.flows == "sampled":
        return False
    if point.least_cost:
        quick = len(topology.destinations) * len(topology.outgoing.far) <= _MOST_ARC_VISITS
        quick = quick or flows_take_under(_MOST_SECONDS, topology, point)
    elif point.router.kind == "greedy":
        quick = len(topology) <= _MOST_NODES_TO_WALK
    elif point.router.rule or not topology.graph.largest_component(strong=True).all():
        if point.flows == "exact":
            raise InputError(f"The flows of {point.routing} routing can only be sampled here. Leave flows out.")
        return False
    elif point.flows == "exact" and len(topology) > _MOST_NODES_TO_INVERT_IF_ASKED:
        raise InputError(
            f"Exact flows of {point.routing} routing invert a matrix of all pairs of nodes, which takes "
            f"{32 * len(topology) ** 2 / 1e9:,.0f} GB for {len(topology):,} nodes. The limit is "
            f"{_MOST_NODES_TO_INVERT_IF_ASKED:,} nodes. Leave flows out, to sample them."
        )
    else:
        quick = len(topology) <= _MOST_NODES_TO_INVERT
    return quick or point.flows == "exact"


def _matrix(arcs: Arcs, by_arc: Array) -> Any:
    size = len(arcs.first) - 1
    return csr_array((by_arc, arcs.far.astype(np.int32), arcs.first.astype(np.int32)), (size, size))


def _shares_to(topology: Topology) -> Callable[[int], Array]:
    """A function that gives, by origin, the share of all packets that go to one destination."""
    size, demand = len(topology), topology.demand
    total = size * (size - 1) if demand is None else demand.trips.sum()

    def shares(destination: int) -> Array:
        if demand is None:
            return np.asarray((np.arange(size) != destination) / total)
        pairs = slice(*np.searchsorted(demand.destinations, [destination, destination + 1]))
        return np.asarray(np.bincount(demand.origins[pairs], demand.trips[pairs], size) / total)

    return shares


@kernel
def _add_flows(
    incoming: CostedArcs, destinations: Array, demand: tuple[Array, Array, Array], tree: Tree, by_arc: Array
) -> None:
    """With no table of pairs, `shares` holds that of each pair by its destination."""
    first, origins, shares = demand
    each_path, size = tree.cost, tree.cost.size  # the packets on each single path from a node onwards
    for destination in destinations:
        count = grow_tree(incoming, destination, tree)
        uniform = 0.0 if first.size else shares[destination]
        for node in range(size):
            each_path[node] = uniform / max(tree.paths[node], 1.0)
        if first.size:
            for pair in range(first[destination], first[destination + 1]):
                each_path[origins[pair]] = shares[pair] / tree.paths[origins[pair]]
        for i in range(count):
            arc = tree.steps[np.uint64(count - 1 - i)]
            holder, receiver = incoming.far[arc], incoming.near[arc]
            by_arc[arc] += each_path[holder] * tree.paths[receiver]
            each_path[receiver] += each_path[holder]
