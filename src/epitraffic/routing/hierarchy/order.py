"""The order in which nodes are contracted, and the shortcuts that this leaves. Neither depends on the costs.

To contract a node is to take it out and join all its neighbours. Those neighbours are then its *higher* ones, and the
lowest of them is its parent in the elimination tree. Each link joins a node to one of its ancestors, so a path
stays below its highest node (Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies").
"""

import math
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.references import Reference
from epitraffic.networks.network import Network
from epitraffic.routing.heap import Heap, new_heap, pop, push

# Roads and grids stay well within these. Random graphs pass them early, and are given up.
_MOST_SHORTCUTS_A_VERTEX = 64
_MOST_WORK_A_VERTEX = 40_000
_MOST_LABELS = 4e8
_ONE = np.uint64(1)


class Hierarchy(NamedTuple):
    """Vertices are numbered depth first from the top. A node that may not relay is two: one to leave, one to enter."""

    leaving: Array  # by node: its vertex
    entering: Array
    first: Array  # by vertex: where its shortcuts start
    higher: Array  # by shortcut, the highest first
    depth: Array  # by vertex


class _Remaining(NamedTuple):
    """The graph as it is contracted. A contracted vertex keeps the neighbours that it had then."""

    start: Array  # by vertex: where its neighbours stand in `pool`
    degree: Array
    room: Array
    pool: Array
    seen_at: Array  # the last turn at which it was among a vertex's neighbours
    height: Array
    below: Array  # its share of the contracted vertices
    priority: Array
    heap: Heap
    order: Array


def find_hierarchy(network: Network) -> Hierarchy | None:
    """None where the network has no small separators."""
    leaving, entering = split_nodes(network)
    size, (starts, ends) = int(entering.max()) + 1, arc_ends(network)
    near, far = leaving[starts], entering[ends]
    keys = np.sort(np.concatenate([near * size + far, far * size + near]))
    near, far = np.divmod(keys[np.diff(keys, prepend=-1) > 0], size)
    degree, most = np.bincount(near, minlength=size), len(far) // 2 + _MOST_SHORTCUTS_A_VERTEX * size
    pool = np.empty(8 * most, np.uint32)  # lists double as they grow; what is never written costs nothing
    pool[: len(far)] = far
    lists = np.cumsum(degree) - degree, degree, degree.copy(), pool
    scores = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
    remaining = _Remaining(*lists, *scores, new_heap(size + most), np.empty(size, np.uint32))
    if not _contract(Reference(remaining), len(far), most):
        return None
    lower = np.repeat(np.arange(size), degree)
    higher = pool[np.repeat(remaining.start - np.cumsum(degree) + degree, degree) + np.arange(len(lower))]
    turn = np.argsort(remaining.order)
    parent_turn = np.full(size, size)
    np.minimum.at(parent_turn, turn[lower], turn[higher])
    number, depth, free = np.zeros((3, size + 1), np.int64)
    _number_depth_first(parent_turn, number, depth, free)
    vertex = number[turn]
    lower, higher = np.divmod(np.sort(vertex[lower] * size + vertex[higher]), size)
    first = np.searchsorted(lower, np.arange(size + 1))
    parts = vertex[leaving], vertex[entering], first, higher, depth[np.argsort(number[:size])]
    return Hierarchy(*(part.astype(np.uint32) for part in parts))


def arc_ends(network: Network) -> tuple[Array, Array]:
    """Where the links start and end, an undirected one both ways."""
    starts, ends = network.sources.astype(np.int64), network.targets.astype(np.int64)
    return (starts, ends) if network.directed else (np.append(starts, ends), np.append(ends, starts))


def split_nodes(network: Network) -> tuple[Array, Array]:
    """A number for each node as the start of links, and as their end. They differ where it may not relay."""
    leaving = np.arange(len(network))
    if network.relays is None:
        return leaving, leaving
    return leaving, np.where(network.relays, leaving, len(network) - 1 + np.cumsum(~network.relays))


def triangles(hierarchy: Hierarchy) -> float:
    """The pairs of shortcuts that share their lower end, which is the work of giving them costs."""
    degrees = np.diff(hierarchy.first).astype(float)
    return float(np.sum(degrees * (degrees - 1)) / 2)


@inline
def third_sides(hierarchy: Hierarchy, first: np.uint64, side: np.uint64, found: Array) -> None:
    """For each of a vertex's shortcuts from `first` up to `side`, find the one between their two higher ends."""
    at, listed = np.uint64(hierarchy.first[hierarchy.higher[side]]), np.uint64(0)
    while first + listed < side:
        found[listed] = at
        listed += np.uint64(hierarchy.higher[at] == hierarchy.higher[first + listed])
        at += _ONE


@kernel
def _contract(graph: _Remaining, used: int, most_shortcuts: int) -> bool:
    """The vertex of least degree goes first. The other terms keep the tree low, and labels with it."""
    size, pool, heap = graph.order.size, graph.pool, graph.heap
    waiting, links, work, turn = 0, used, 0, 0  # a link counts at both ends, and is never taken off
    for vertex in range(size):
        graph.priority[vertex] = graph.degree[vertex]
        waiting = push(heap, waiting, graph.priority[vertex], vertex)
    for done in range(size):
        while heap.keys[1] != graph.priority[heap.nodes[1]]:
            waiting = pop(heap, waiting)
        graph.order[done] = gone = heap.nodes[1]
        graph.priority[gone] = np.nan
        higher = pool[graph.start[gone] : graph.start[gone] + graph.degree[gone]]
        if links > 2 * most_shortcuts or work > _MOST_WORK_A_VERTEX * size or higher.size * size > _MOST_LABELS:
            return False
        for vertex in higher:
            old, degree = np.uint64(graph.start[vertex]), graph.degree[vertex]
            if degree + higher.size > graph.room[vertex]:
                graph.start[vertex], graph.room[vertex] = used, 2 * (degree + higher.size)
                used += graph.room[vertex]
                if used > pool.size:
                    return False
            turn, work = turn + 1, work + degree + higher.size
            graph.seen_at[vertex] = turn
            at = np.uint64(graph.start[vertex])
            for i in range(old, old + np.uint64(degree)):
                pool[at] = other = pool[i]
                graph.seen_at[other] = turn
                at += np.uint64(other != gone)
            for other in higher:
                pool[at] = other
                at += np.uint64(graph.seen_at[other] != turn)
            graph.degree[vertex] = np.int64(at) - graph.start[vertex]
            links += graph.degree[vertex] - (degree - 1)
            graph.height[vertex] = max(graph.height[vertex], graph.height[gone] + 1)
            graph.below[vertex] += (graph.below[gone] + 1) / higher.size
            graph.priority[vertex] = graph.degree[vertex] + graph.height[vertex] / 4 + math.sqrt(graph.below[vertex])
            waiting = push(heap, waiting, graph.priority[vertex], vertex)
    return True


@kernel
def _number_depth_first(parent: Array, number: Array, depth: Array, free: Array) -> None:
    """Children stand before their parents. The arrays have one more entry, which is the parent of the roots."""
    descendants = number  # until each vertex has its number
    for vertex in range(parent.size):
        descendants[parent[vertex]] += descendants[vertex] + 1
    depth[parent.size] = -1
    for vertex in range(parent.size - 1, -1, -1):
        own = free[parent[vertex]]
        free[parent[vertex]] += descendants[vertex] + 1
        number[vertex], free[vertex], depth[vertex] = own, own + 1, depth[parent[vertex]] + 1
