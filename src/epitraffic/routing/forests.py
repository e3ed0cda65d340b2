"""All paths of fewest hops to many destinations at once, one for each element of a vector.

One breadth-first search serves them all, with a bit for each. In a small world a node lies at only two or three
different distances from them, so its arcs are scanned two or three times, and not once for each.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, Index, inline, kernel, routine
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.compiled.vectors import WIDTHS, aligned_zeros, capped_sum, filled, load, only, store, vector_sum
from epitraffic.routing.costs import CostedArcs, HopArcs, find_leaves
from epitraffic.routing.topology import Topology
from epitraffic.routing.trees import MOST_PATHS, TOO_MANY_PATHS
from epitraffic.settings.errors import InputError

_AT_ONCE = WIDTHS["float64"]
_AHEAD = np.uint64(24)
_ONE = np.uint64(1)


class Forest(NamedTuple):
    """Nodes are listed once for each distance at which they lie, and arcs likewise, the nearest first."""

    paths: Array  # a vector for each node: its number of paths to each destination
    nodes: Array
    node_bits: Array
    level_ends: Array  # where the nodes at each distance end
    steps: Array  # the incoming arcs on paths of fewest hops
    step_bits: Array
    unseen: Array  # by node, the destinations that no finished level has reached
    fresh: Array  # by node, the destinations that the level in hand has reached


class _Packets(NamedTuple):
    """A pair's share of all packets is the product of a weight for its origin and one for its destination."""

    by_origin: Array
    destinations: Array
    by_destination: Array
    each_path: Array  # a vector for each node: the packets on each single path from it onwards
    by_arc: Array


def by_falling_degree(arcs: CostedArcs) -> Array:
    """The nodes. Of equal ones, those with the same largest neighbour stand together: their distances are alike."""
    size, degrees = len(arcs.relays), np.diff(arcs.first).astype(np.int64)
    largest = np.zeros(size, np.int64)
    np.maximum.at(largest, arcs.near, degrees[arcs.far] * size + arcs.far)
    return np.lexsort((largest, -degrees)).astype(np.uint32)


def renumbered(arcs: CostedArcs, nodes: Array) -> tuple[CostedArcs, Array]:
    """The arcs among some nodes, which are numbered in the given order, and where each arc stood before."""
    number = np.full(len(arcs.relays), -1)
    number[nodes] = np.arange(len(nodes))
    near, far = number[arcs.near], number[arcs.far]
    kept = np.flatnonzero((near >= 0) & (far >= 0))
    kept = kept[np.argsort(near[kept] * len(nodes) + far[kept])]
    ends = np.searchsorted(near[kept], np.arange(len(nodes) + 1)), near[kept], far[kept]
    first, near, far = (part.astype(np.uint32) for part in ends)
    return HopArcs(first, near, far, arcs.cost, arcs.relays[nodes], False), kept


def new_forest(arcs: CostedArcs, kind: str) -> Forest:
    size, width = len(arcs.relays), WIDTHS[kind]
    # Room for the worst case costs nothing until it is written.
    nodes, node_bits = np.empty((2, width * size + 1), np.uint32)
    steps, step_bits = np.empty((2, width * len(arcs.far) + 1), np.uint32)
    unseen, fresh = np.zeros((2, size), np.uint32)
    return Forest(
        aligned_zeros(width * size, kind), nodes, node_bits, np.empty(size, np.int64), steps, step_bits, unseen, fresh
    )


@routine
def grow_forest(incoming: CostedArcs, destinations: Array, forest: Forest, most_hops: int) -> tuple[int, int]:
    """Search as far as `most_hops`. Returns the numbers of levels and of steps."""
    size, paths = forest.unseen.size, forest.paths
    width = paths.size // size
    for node in range(size):
        forest.unseen[node] = 0xFFFFFFFF
        store(paths, width * node, filled(paths, 0))
    for column in range(destinations.size):
        forest.nodes[column], forest.fresh[destinations[column]] = destinations[column], 1 << column
        paths[width * destinations[column] + column] = 1
    start, stop, levels, count = np.uint64(0), np.uint64(destinations.size), 0, np.uint64(0)
    while start < stop:
        for position in range(start, stop):
            node = forest.nodes[position]
            forest.node_bits[position] = forest.fresh[node]
            forest.unseen[node] &= ~forest.fresh[node]
            forest.fresh[node] = 0
        forest.level_ends[levels] = stop
        levels += 1
        if levels > most_hops:
            break
        earlier = count
        for position in range(start, stop):
            node, reached = forest.nodes[position], forest.node_bits[position]
            for arc in range(np.uint64(incoming.first[node]), np.uint64(incoming.first[node + _ONE])):
                tight = reached & forest.unseen[incoming.far[arc]]
                forest.steps[count], forest.step_bits[count] = arc, tight
                count += np.uint64(tight != 0)
        start = stop
        for step in range(earlier, count):
            _fetch(paths, width * incoming.far[forest.steps[min(step + _AHEAD, count - _ONE)]])
            arc, tight = forest.steps[step], forest.step_bits[step]
            holder, receiver = incoming.far[arc], incoming.near[arc]
            store(
                paths,
                width * holder,
                capped_sum(load(paths, width * holder), only(tight, load(paths, width * receiver))),
            )
            forest.nodes[stop] = holder
            stop += np.uint64(forest.fresh[holder] == 0)
            forest.fresh[holder] |= tight
        if 16 * (stop - start) > size:  # in their order, a large level's nodes and arcs are read as a stream
            stop = start
            for node in range(size):
                forest.nodes[stop] = node
                stop += np.uint64(forest.fresh[node] != 0)
    return levels, int(np.int64(count))


@inline
def _fetch(vectors: Array, at: Index) -> None:
    prefetch(vectors, at)
    if vectors.itemsize == 8:  # such a vector takes two cache lines
        prefetch(vectors, at + 8)


def fewest_hops_flows(topology: Topology, incoming: CostedArcs, threads: Threads) -> Array:
    """The flow on each incoming arc, where all pairs are alike."""
    size, nodes = len(topology), by_falling_degree(incoming)
    leaves, stands_for = find_leaves(topology, incoming)
    nodes = nodes[~leaves[nodes]]
    weights = stands_for[nodes] / np.sqrt(size * (size - 1))
    core, kept = renumbered(incoming, nodes)
    flows = np.full(len(incoming.far), 1 / size)
    if not kept.size:
        return flows
    destinations = np.argsort(core.far[core.first[:-1]], kind="stable").astype(np.uint32)  # by largest neighbour
    by_destination = np.append(weights[destinations], np.zeros(_AT_ONCE))

    def accumulate(start: int, stop: int) -> Array:
        by_arc, each_path = np.zeros(len(kept)), aligned_zeros(_AT_ONCE * len(nodes), "float64")
        packets = _Packets(weights, destinations[start:stop], by_destination[start:], each_path, by_arc)
        _add_flows(Reference(core), Reference(new_forest(core, "float64")), Reference(packets))
        return by_arc

    flows[kept] = sum(threads.in_parts(accumulate, len(nodes), _AT_ONCE * max(1, 10_000_000 // len(kept))))
    return flows


@kernel
def _add_flows(incoming: CostedArcs, forest: Forest, packets: _Packets) -> None:
    """Brandes's accumulation."""
    size, paths, destinations, each_path = incoming.relays.size, forest.paths, packets.destinations, packets.each_path
    for done in range(0, destinations.size, _AT_ONCE):
        _, count = grow_forest(incoming, destinations[done : done + _AT_ONCE], forest, size)
        for node in range(size):
            at = _AT_ONCE * node
            if vector_sum(load(paths, at)) > MOST_PATHS:
                raise InputError(TOO_MANY_PATHS)
            shares = load(packets.by_destination, done) * packets.by_origin[node]
            store(each_path, at, shares / load(paths, at))
        for i in range(count):
            step = np.uint64(count - 1 - i)
            _fetch(each_path, _AT_ONCE * incoming.far[forest.steps[step - min(step, _AHEAD)]])
            arc = forest.steps[step]
            holder, receiver = _AT_ONCE * incoming.far[arc], _AT_ONCE * incoming.near[arc]
            onwards = only(forest.step_bits[step], load(each_path, holder))
            packets.by_arc[arc] += vector_sum(onwards * load(paths, receiver))
            store(each_path, receiver, load(each_path, receiver) + onwards)
