"""Drawing a least-cost path: Dijkstra's search from both ends.

Each node's arcs are sorted by cost, and only the next one waits in the heap (Spira's variant), so a hub costs
little more than any other node. A node keeps one parent, drawn in proportion to the paths through it, and the
arc where the sides meet is drawn likewise; so every least-cost path is equally likely.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, Index, counters, inline, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.routing.costs import TIE, CostedArcs
from epitraffic.routing.heap import Heap, new_heap, pop, push
from epitraffic.routing.trees import ONE_PATH, TOO_MANY_PATHS, Tree, grow_tree, new_tree, share_of
from epitraffic.settings.errors import InputError

_ARC = np.dtype([("cost", np.float64), ("far", np.uint32), ("first_of_far", np.uint32)])
_MEETING = np.dtype([("cost", np.float64), ("ahead", np.uint32), ("behind", np.uint32)])
_NO_PATH = 1e307
_ONE = np.uint64(1)


class SortedArcs(NamedTuple):
    """Each node's arcs, the cheapest first, and then one of infinite cost."""

    first: Array
    arcs: Array


class Frontier(NamedTuple):
    """One end's search. The arrays after `nodes` are by position in it, which keeps them in the cache."""

    by_cost: SortedArcs
    settled: Array
    position: Array
    nodes: Array
    next_arc: Array
    parent: Array
    paths: Array
    cost: Array
    heap: Heap
    now: Any  # the numbers of nodes settled, and of those that wait in the heap


class CostSearch(NamedTuple):
    arcs: CostedArcs
    incoming: CostedArcs
    forward: Frontier
    backward: Frontier
    meetings: Array  # arcs from one side to the other, on the cheapest paths known when they were found
    now: Any
    best: Array  # the least cost so far
    path: Array
    tree: Tree
    least_cost: float


def sort_by_cost(arcs: CostedArcs) -> SortedArcs:
    first = arcs.first + np.arange(len(arcs.first), dtype=np.uint32)
    order, at = np.lexsort((arcs.cost, arcs.near)), np.arange(len(arcs.far)) + arcs.near
    records, far = np.full(first[-1], np.array((np.inf, 0, 0), _ARC)), arcs.far[order]
    records["cost"][at], records["far"][at], records["first_of_far"][at] = (
        arcs.cost[order],
        far,
        first[far],
    )
    return SortedArcs(first, records)


def new_cost_search(
    outgoing: CostedArcs, incoming: CostedArcs, forward: SortedArcs, backward: SortedArcs
) -> CostSearch:
    size = len(outgoing.relays)

    def frontier(arcs: SortedArcs) -> Frontier:
        (position, nodes, next_arc, parent), (paths, cost) = np.zeros((4, size), np.uint32), np.empty((2, size))
        lists = np.zeros(size, bool), position, nodes, next_arc, parent, paths, cost
        return Frontier(arcs, *lists, new_heap(size), counters("settled", "waiting"))

    sides = frontier(forward), frontier(backward), np.empty(len(outgoing.far), _MEETING), counters("meetings")
    path = np.empty(size + 1, np.uint32)
    return CostSearch(outgoing, incoming, *sides, np.empty(1), path, new_tree(incoming), float(outgoing.cost.min()))


@inline
def least_cost_path(search: CostSearch, origin: Index, destination: Index, stream: Stream) -> int:
    """Write a path to `search.path`, and return its hops."""
    forward, backward, incoming = search.forward, search.backward, search.incoming
    for side in (forward, backward):
        for position in range(side.now.settled):
            side.settled[side.nodes[position]] = False
        side.now.settled = side.now.waiting = 0
    search.best[0], search.now.meetings = _NO_PATH, 0
    refund = incoming.cost[incoming.first[destination]] if incoming.free_arrival else 0.0
    _settle(search, np.bool_(True), np.uint32(origin), forward.by_cost.first[origin], 0.0, np.uint32(0))
    _settle(search, np.bool_(False), np.uint32(destination), backward.by_cost.first[destination], -refund, np.uint32(0))
    ahead = np.bool_(False)  # the free last hops must come first
    while forward.now.waiting and backward.now.waiting and search.least_cost:
        _widen(search, ahead, stream)
        if forward.heap.keys[1] + backward.heap.keys[1] > search.best[0] * (1 + 2 * TIE):
            break
        ahead = forward.now.settled <= backward.now.settled
    if search.least_cost <= 4 * TIE * search.best[0]:
        return _from_whole_tree(search, origin, destination, stream)
    return _draw_among_meetings(search, stream)


@routine
def _widen(search: CostSearch, ahead: np.bool_, stream: Stream) -> None:
    """Follow a side's cheapest waiting arc, and all that tie with it, so that its counts of paths are whole."""
    side, other = (search.forward, search.backward) if ahead else (search.backward, search.forward)
    reach = side.heap.keys[1]
    while side.now.waiting and side.heap.keys[1] <= reach * (1 + TIE):
        cost, parent = side.heap.keys[1], side.heap.nodes[1]
        side.now.waiting = pop(side.heap, side.now.waiting)
        arc = side.by_cost.arcs[side.next_arc[parent]]
        if side.settled[arc.far]:
            position = side.position[arc.far]
            if cost <= side.cost[position] * (1 + TIE):
                side.paths[position] += side.paths[parent]
                if unit(stream) * side.paths[position] < side.paths[parent]:
                    side.parent[position] = parent
        elif search.arcs.relays[arc.far] and arc.far != other.nodes[0]:
            _settle(search, ahead, arc.far, arc.first_of_far, cost, parent)
            reach = cost
        _offer(side, parent, side.next_arc[parent] + _ONE)


@routine
def _settle(
    search: CostSearch, ahead: np.bool_, node: np.uint32, first: np.uint32, cost: float, parent: np.uint32
) -> None:
    """List a node, and those of its arcs to the other side that may lie on a least-cost path."""
    side, other = (search.forward, search.backward) if ahead else (search.backward, search.forward)
    position, at, arcs = np.uint32(side.now.settled), np.uint64(first), side.by_cost.arcs
    side.now.settled += 1
    side.settled[node], side.position[node], side.nodes[position] = True, position, node
    side.cost[position], side.parent[position] = cost, parent
    side.paths[position] = side.paths[parent] if position else ONE_PATH
    bound = search.best[0] * (1 + TIE)
    while cost + arcs[at].cost <= bound:
        if other.settled[arcs[at].far]:
            across = other.position[arcs[at].far]
            # In this order the destination's refund cancels exactly.
            whole = max(cost, other.cost[across]) + (arcs[at].cost + min(cost, other.cost[across]))
            if whole <= bound:
                meeting: Any = search.meetings[search.now.meetings]
                meeting.cost, meeting.ahead, meeting.behind = (
                    whole,
                    position if ahead else across,
                    across if ahead else position,
                )
                search.now.meetings += 1
                search.best[0] = min(search.best[0], whole)
        at += _ONE
    _offer(side, position, np.uint64(first))


@inline
def _offer(side: Frontier, position: np.uint32, at: np.uint64) -> None:
    """Put a node's next arc in the heap, passing over those to nodes that were reached more cheaply."""
    arcs = side.by_cost.arcs
    while arcs[at].cost < np.inf:
        cost, far = side.cost[position] + arcs[at].cost, arcs[at].far
        if not side.settled[far] or cost <= side.cost[side.position[far]] * (1 + TIE):
            prefetch(arcs, arcs[at].first_of_far)
            prefetch(arcs, arcs[at].first_of_far + 4)
            side.next_arc[position], side.now.waiting = at, push(side.heap, side.now.waiting, cost, position)
            return
        at += _ONE


@inline
def _draw_among_meetings(search: CostSearch, stream: Stream) -> int:
    """Each least-cost path enters the backward side exactly once, and does so from the forward side."""
    forward, backward, last, first, total = search.forward, search.backward, np.uint32(0), np.uint32(0), 0.0
    for i in range(search.now.meetings):
        meeting: Any = search.meetings[i]
        if meeting.cost <= search.best[0] * (1 + TIE) and not backward.settled[forward.nodes[meeting.ahead]]:
            paths = forward.paths[meeting.ahead] * backward.paths[meeting.behind]
            total += paths
            if unit(stream) * total <= paths:
                last, first = meeting.ahead, meeting.behind
    if total == np.inf:
        raise InputError(TOO_MANY_PATHS)
    middle = _trace_back(forward, last, search.path)
    for hop in range(middle // 2):
        search.path[hop], search.path[middle - 1 - hop] = search.path[middle - 1 - hop], search.path[hop]
    return middle + _trace_back(backward, first, search.path[middle:]) - 1


@inline
def _trace_back(side: Frontier, position: np.uint32, path: Array) -> int:
    """Write the nodes from a position to its side's start, and return how many."""
    path[0], count = side.nodes[position], 1
    while position:
        position = side.parent[position]
        path[count], count = side.nodes[position], count + 1
    return count


@routine
def _from_whole_tree(search: CostSearch, origin: Index, destination: Index, stream: Stream) -> int:
    """Links of next to no cost break the rule for where the sides meet, so search the whole network."""
    incoming, tree = search.incoming, search.tree
    count = grow_tree(incoming, destination, tree)
    hops, share = 0, share_of(tree.paths[origin], stream)
    search.path[0] = origin
    for i in range(count - 1, -1, -1):  # from the farthest receivers to the destination
        holder, receiver = incoming.far[tree.steps[i]], incoming.near[tree.steps[i]]
        if holder == search.path[hops]:
            search.path[hops + 1] = receiver
            share -= tree.paths[receiver]
            if share < 0:
                hops += 1
                share = share_of(tree.paths[receiver], stream)
    return hops
