"""Flows: how often one packet crosses each link, on average."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import CostedArcs, costed_arcs, find_leaves
from epitraffic.routing.diameter import is_small_world
from epitraffic.routing.forests import fewest_hops_flows
from epitraffic.routing.routers.greedy import add_greedy_flows
from epitraffic.routing.routers.random_walk import random_walk_flows
from epitraffic.routing.routes import Routes
from epitraffic.routing.sampled_flows import sampled_flows
from epitraffic.routing.topology import Arcs, Topology
from epitraffic.routing.trees import Tree, grow_tree, new_tree
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

_FEW_ARC_VISITS = 2e8  # done in about the time that another kernel takes to compile
_MOST_ARC_VISITS = 2e10
_MOST_NODES_TO_INVERT = 4000
_MOST_NODES_TO_INVERT_IF_ASKED = 12_000  # some 5 GB, and a minute
_MOST_NODES_TO_WALK = 8000


@dataclass(frozen=True)
class Flows:
    matrix: Any  # sparse; row u, column v holds the crossings from u to v
    delivered_share: float = 1.0
    parts: tuple[Any, ...] = ()  # of sampled flows: independent estimates, whose mean is `matrix`


def find_flows(
    topology: Topology, point: Point, routes: Callable[[], Routes], seed: int, threads: Threads
) -> Flows | None:
    """None where sampled packets arrive too late, or never. `routes` is called only if they are needed."""
    size = len(topology)
    if point.over_links and (demand := topology.demand):
        shares = demand.trips / demand.trips.sum()
        return Flows(csr_array((shares, (demand.origins, demand.destinations)), (size, size)))
    if not _is_exact(topology, point):
        if not (sample := sampled_flows(topology, routes(), seed, threads, asked=point.flows == "sampled")):
            return None
        parts, delivered = sample
        return Flows(sum(parts[1:], parts[0]) / len(parts), delivered, tuple(parts))
    if point.least_cost:
        return least_cost_flows(topology, point, threads)
    shares_to, router = _shares_to(topology), routes().new_router()
    if point.router.kind != "greedy":
        return Flows(_matrix(topology.outgoing, random_walk_flows(topology, point, shares_to, threads)))
    by_arc, delivered = np.zeros(len(topology.outgoing.far)), 0.0
    for destination in topology.destinations.tolist():
        threads.check()
        delivered += add_greedy_flows(router, destination, shares_to(destination), by_arc)
    return Flows(_matrix(topology.outgoing, by_arc), min(delivered, 1.0))


def least_cost_flows(topology: Topology, point: Point, threads: Threads) -> Flows:
    """Brandes's accumulation, one destination at a time, in memory proportional to the links."""
    incoming, size = costed_arcs(topology, point, incoming=True), len(topology)
    destinations, demand = topology.destinations, topology.demand
    plain = demand is None and not incoming.cost.size
    if plain and size * len(incoming.far) > _FEW_ARC_VISITS and is_small_world(incoming):
        return Flows(_matrix(topology.incoming, fewest_hops_flows(topology, incoming, threads)).T.tocsr())
    if demand is None:
        leaves, stands_for = find_leaves(topology, incoming)
        destinations = destinations[~leaves[destinations]]
        table = np.zeros(0, np.int64), np.zeros(0, np.int32), stands_for / (size * (size - 1))
    else:
        first = np.searchsorted(demand.destinations, np.arange(size + 1))
        table = first, demand.origins.astype(np.int32), demand.trips / demand.trips.sum()

    def accumulate(start: int, stop: int) -> Array:
        by_arc = np.zeros(len(incoming.far))
        _add_flows(Reference(incoming), destinations[start:stop], table, Reference(new_tree(incoming)), by_arc)
        return by_arc

    parts = threads.in_parts(accumulate, len(destinations), max(1, 3_000_000 // len(incoming.far)))
    flows = sum(parts, np.zeros(len(incoming.far)))
    if demand is None:
        flows[leaves[incoming.near] | leaves[incoming.far]] = 1 / size
    return Flows(_matrix(topology.incoming, flows).T.tocsr())


def _is_exact(topology: Topology, point: Point) -> bool:
    if point.flows == "sampled":
        return False
    if point.least_cost:
        quick = len(topology.destinations) * len(topology.outgoing.far) <= _MOST_ARC_VISITS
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
