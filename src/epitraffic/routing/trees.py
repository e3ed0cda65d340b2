"""All least-cost paths to one destination."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, generic, inline, kernel, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.compiled.references import Reference
from epitraffic.routing.costs import TIE, CostedArcs, cost_of
from epitraffic.routing.heap import Heap, new_heap, pop, push
from epitraffic.settings.errors import InputError

UNREACHED = 2**31 - 1
MOST_PATHS = 1e280
ONE_PATH = 1e-150  # searches start their counts low, to leave room for the many paths of a large grid
TOO_MANY_PATHS = "Some pair of nodes has more least-cost paths than can be counted. Use weights to break ties."


class Tree(NamedTuple):
    steps: Array  # the incoming arcs on least-cost paths; one that leaves a node stands before those into it
    paths: Array  # the number of least-cost paths from each node
    order: Array
    level: Array  # hops to the destination, after `count_hops`
    cost: Array
    heap: Heap


def new_tree(arcs: CostedArcs) -> Tree:
    nodes, links = len(arcs.relays), len(arcs.far)
    return Tree(
        steps=np.empty(links + 1, np.uint32),
        paths=np.empty(nodes),
        order=np.empty(nodes + 1, np.uint32),
        level=np.empty(nodes, np.int32),
        cost=np.empty(nodes),
        heap=new_heap(links if arcs.cost.size else 0),
    )


def next_hop_shares(incoming: CostedArcs, destination: int) -> tuple[Array, Array, Array]:
    """Holders, receivers and the share of the holder's least-cost paths that take that hop.

    A hop that leaves a node stands before the hops into it.
    """
    tree = new_tree(incoming)
    steps = tree.steps[: _grow_tree(Reference(incoming), np.uint32(destination), Reference(tree))]
    holders, receivers = incoming.far[steps], incoming.near[steps]
    return holders, receivers, tree.paths[receivers] / tree.paths[holders]


@inline
def share_of(paths: float, stream: Stream) -> float:
    """A uniform point among some paths. Rounding must not carry it past the last."""
    return float(unit(stream) * paths * (1 - 1e-12))


@kernel
def _grow_tree(incoming: CostedArcs, destination: Index, tree: Tree) -> int:
    return grow_tree(incoming, destination, tree)


@routine
def grow_tree(incoming: CostedArcs, destination: Index, tree: Tree) -> int:
    """Fill `tree.steps` and `tree.paths`, and return the number of steps."""
    count = _list_steps(incoming, destination, tree)
    for node in range(tree.paths.size):
        tree.paths[node] = 0.0
    tree.paths[destination] = 1.0
    most = 0.0
    for i in range(count):
        arc = tree.steps[i]
        paths = tree.paths[incoming.far[arc]] + tree.paths[incoming.near[arc]]
        tree.paths[incoming.far[arc]] = paths
        most = max(most, paths)
    if most > MOST_PATHS:
        raise InputError(TOO_MANY_PATHS)
    return count


@generic
def _list_steps(incoming: CostedArcs, destination: Index, tree: Tree) -> int:
    return count_hops(incoming, destination, tree)


@routine
def count_hops(incoming: CostedArcs, destination: Index, tree: Tree) -> int:
    """Breadth-first search. It always writes and only sometimes counts, which spares it a branch an arc."""
    level = tree.level
    for node in range(level.size):
        level[node] = UNREACHED
    level[destination], tree.order[0] = 0, destination
    done, found, count = np.uint64(0), np.uint64(1), np.uint64(0)
    while done < found:
        node = tree.order[done]
        done += np.uint64(1)
        further = level[node] + 1
        for arc in range(np.uint64(incoming.first[node]), np.uint64(incoming.first[node + 1])):
            other = incoming.far[arc]
            before = level[other]
            level[other] = min(before, further)
            tree.order[found] = other
            found += np.uint64(before == UNREACHED)
            tree.steps[count] = arc
            count += np.uint64(before >= further)
    return int(np.int64(count))


@_list_steps.register(CostedArcs)
def _cheapest_steps(incoming: CostedArcs, destination: Index, tree: Tree) -> int:
    settled, offers = _settle(incoming, destination, tree)
    count = np.uint64(0)
    for i in range(offers):
        tree.steps[count] = arc = tree.steps[i]
        count += np.uint64(_is_tight(incoming, np.uint64(arc), destination, tree))
    for i in range(np.int64(count)):
        if _is_negligible(incoming, np.uint64(tree.steps[i]), destination, tree):
            return _steps_with_fewest_negligible(incoming, destination, tree, settled)
    return int(np.int64(count))


@routine
def _settle(incoming: CostedArcs, destination: Index, tree: Tree) -> tuple[int, np.uint64]:
    """Dijkstra's search. Lists the nodes that routes may pass, cheapest first, and in `tree.steps` the arcs whose offer
    was as good as any before it. Returns how many of each.
    """
    cost, heap, offers = tree.cost, tree.heap, np.uint64(0)
    for node in range(cost.size):
        cost[node] = np.inf
    cost[destination] = 0.0
    size, settled = push(heap, 0, 0.0, destination), 0
    while size:
        so_far, node = heap.keys[1], heap.nodes[1]
        size = pop(heap, size)
        if so_far > cost[node]:
            continue
        tree.order[settled] = node
        settled += 1
        for arc in range(np.uint64(incoming.first[node]), np.uint64(incoming.first[node + 1])):
            other = incoming.far[arc]
            offer = so_far + cost_of(incoming, arc, node == destination)
            tree.steps[offers] = arc
            offers += np.uint64(offer <= cost[other] * (1 + TIE))
            if offer < cost[other]:
                cost[other] = offer
                start = incoming.first[other]
                dead_end = incoming.first[other + 1] == start + 1 and incoming.far[start] == node
                if incoming.relays[other] and not dead_end:
                    size = push(heap, size, offer, other)
    return settled, offers


@inline
def _is_tight(incoming: CostedArcs, arc: Index, destination: Index, tree: Tree) -> bool:
    near, far = incoming.near[arc], incoming.far[arc]
    offer = tree.cost[near] + cost_of(incoming, arc, near == destination)
    return bool((offer <= tree.cost[far] * (1 + TIE)) & (far != destination))


@inline
def _is_negligible(incoming: CostedArcs, arc: Index, destination: Index, tree: Tree) -> bool:
    """Whether the arc's cost is lost in the tolerance for ties, so that a route could loop over it."""
    free = incoming.free_arrival & (incoming.near[arc] == destination)
    return bool((incoming.cost[arc] <= 2 * TIE * tree.cost[incoming.far[arc]]) & (not free))


@routine
def _steps_with_fewest_negligible(incoming: CostedArcs, destination: Index, tree: Tree, settled: int) -> int:
    """Among least-cost paths, keep those with the fewest arcs of no cost: such arcs are tiny, not free."""
    fewest, rank, heap = tree.level, tree.paths, tree.heap
    for node in range(fewest.size):
        fewest[node], rank[node] = UNREACHED, -1.0
    for i in range(settled):
        rank[tree.order[i]] = i / settled
    fewest[destination] = 0  # the heap's one key is this count, with the rank by cost as its fraction
    size, done = push(heap, 0, 0.0, destination), 0
    while size:
        key, node = heap.keys[1], heap.nodes[1]
        size = pop(heap, size)
        if int(key) > fewest[node]:
            continue
        tree.order[done] = node
        done += 1
        for arc in range(incoming.first[node], incoming.first[node + 1]):
            other = incoming.far[arc]
            offer = fewest[node] + _is_negligible(incoming, arc, destination, tree)
            if _is_tight(incoming, arc, destination, tree) and offer < fewest[other]:
                fewest[other] = offer
                if rank[other] >= 0:
                    size = push(heap, size, offer + rank[other], other)
    count = 0
    for i in range(done):
        node = tree.order[i]
        for arc in range(incoming.first[node], incoming.first[node + 1]):
            offer = fewest[node] + _is_negligible(incoming, arc, destination, tree)
            if _is_tight(incoming, arc, destination, tree) and offer == fewest[incoming.far[arc]]:
                tree.steps[count] = arc
                count += 1
    return count
