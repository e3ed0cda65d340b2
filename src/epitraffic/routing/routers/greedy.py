"""Greedy routing on a fixed network: always to the neighbour closest to the destination."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline, kernel, routine
from epitraffic.compiled.random import Stream
from epitraffic.compiled.threads import Threads
from epitraffic.routing.packets import DROPPED, Batch, Loads, first_not_below, next_hops
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError


class Greedy(NamedTuple):
    first: Array
    far: Array
    coordinates: Array  # (x, y, z) of each node
    table: Array  # the next hop by destination and holder; empty where it would not fit
    visited: Array  # the number of the last walk that came by each node, and then the count of walks


def build_greedy(topology: Topology, table_bytes: int, threads: Threads) -> Greedy:
    size, arcs = len(topology), topology.outgoing
    router = Greedy(arcs.first, arcs.far, _coordinates(topology), np.zeros((0, 0), np.uint32), np.zeros(0, np.int64))
    if 4 * size**2 > table_bytes:
        return router
    table = np.empty((size, size), np.uint32)
    list(threads.in_parts(lambda a, b: _fill(router, table, a, b), size, max(1, 2_000_000 // (size + len(arcs.far)))))
    return router._replace(table=table)


def with_own_scratch(router: Greedy) -> Greedy:
    return router._replace(visited=np.zeros(len(router.coordinates) + 1, np.int64))


def _coordinates(topology: Topology) -> Array:
    network = topology.graph
    known = np.zeros(len(topology), bool) if network.coordinates is None else np.isfinite(network.coordinates).all(1)
    if network.coordinates is None or not known.all():
        raise InputError(
            f"greedy routing needs coordinates, and {np.sum(~known):,} of the nodes have none, "
            f"'{network.names[~known][0]}' among them. Add them with --nodes."
        )
    x, y = network.coordinates.T
    if network.geographic:  # straight lines through the globe order as great circles do
        x, y = np.radians(x), np.radians(y)
        return np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    return np.column_stack([x, y, np.zeros(len(x))])


@routine
def _closest(router: Greedy, holder: Index, destination: Index) -> np.uint32:
    closest, least, coordinates = np.uint32(DROPPED), np.inf, router.coordinates
    for arc in range(router.first[holder], router.first[holder + 1]):
        node = router.far[arc]
        squared = -1.0 if node == destination else 0.0
        for axis in range(3):
            squared += (coordinates[node, axis] - coordinates[destination, axis]) ** 2
        if squared < least * (1 - 1e-12):  # of equals, the first, however rounding falls
            closest, least = node, squared
    return closest


@kernel
def _fill(router: Greedy, table: Array, start: int, stop: int) -> None:
    for destination in range(start, stop):
        for holder in range(table.shape[1]):
            table[destination, holder] = _closest(router, np.uint32(holder), np.uint32(destination))


@inline
def _next(router: Greedy, holder: Index, destination: Index) -> np.uint32:
    return router.table[destination, holder] if router.table.size else _closest(router, holder, destination)


@routine
def _hops_allowed(router: Greedy, origin: Index, destination: Index) -> int:
    """The hops that a packet makes before it arrives or would revisit a node."""
    router.visited[-1] += 1
    walk, node, hops = router.visited[-1], origin, 0
    while node != destination:
        router.visited[node] = walk
        node = _next(router, node, destination)
        if node == DROPPED or router.visited[node] == walk:
            break
        hops += 1
    return hops


@next_hops.register(Greedy)
def _go_closer(router: Greedy, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """The plan is one more than the hops left, so a packet need not remember where it has been."""
    for i in range(count):
        if not batch.long_plan[i]:
            batch.long_plan[i] = 1 + _hops_allowed(router, batch.holder[i], batch.destination[i])
        batch.long_plan[i] -= np.uint64(1)
        batch.receiver[i] = _next(router, batch.holder[i], batch.destination[i]) if batch.long_plan[i] else DROPPED


@kernel
def add_greedy_flows(router: Greedy, destination: int, shares: Array, flows: Array) -> float:
    """Add to each outgoing arc the packets to one destination, and return the share that is delivered."""
    delivered, end = 0.0, np.uint32(destination)
    for origin in range(shares.size):
        if shares[origin]:
            node = np.uint32(origin)
            for _ in range(_hops_allowed(router, node, end)):
                receiver = _next(router, node, end)
                arc = first_not_below(router.far, router.first[node], router.first[node + 1], receiver)
                flows[arc] += shares[origin]
                node = receiver
            delivered += shares[origin] * (node == end)
    return delivered
