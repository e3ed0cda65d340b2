"""Least-cost routes on networks too large for a table: each path is drawn when a packet needs it.

A search grows from both ends and counts paths. Each node keeps one parent, drawn in proportion to the paths
through it, and the link where the sides meet is drawn likewise; so every least-cost path is equally likely.
A packet carries as much of its path as fits in a word. If that runs out it draws again, which is the same
law, since the rest of a uniform least-cost path is a uniform least-cost path.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.machine import bit_length, prefetch
from epitraffic.compiled.random import Stream, unit
from epitraffic.routing.costs import TIE, CostedArcs, cost_of
from epitraffic.routing.heap import Heap, new_heap, pop, push
from epitraffic.routing.packets import Batch, Loads, first_not_below, next_hops
from epitraffic.routing.trees import TOO_MANY_PATHS, Tree, grow_tree, new_tree
from epitraffic.settings.errors import InputError

_ONE = np.uint64(1)
_ONE_PATH = 1e-150  # counts start low to leave room for the many paths of a large grid
_UNSEEN, _SEEN, _SETTLED = 0, 1, 2


class Side(NamedTuple):
    """One end's search. `paths`, `parent` and `cost` are by place in `nodes`, which keeps them in the cache."""

    arcs: CostedArcs
    state: Array
    place: Array
    nodes: Array
    parent: Array
    paths: Array
    cost: Array
    heap: Heap
    found: Array  # how many nodes are listed


class HopSearch(NamedTuple):
    forward: Side
    backward: Side
    path: Array


class CostSearch(NamedTuple):
    forward: Side
    backward: Side
    path: Array
    tree: Tree
    least_cost: float


def new_search(outgoing: CostedArcs, incoming: CostedArcs) -> HopSearch | CostSearch:
    size = len(outgoing.relays) + 1

    def side(arcs: CostedArcs) -> Side:
        place, nodes, parent = (np.zeros(size, np.uint32) for _ in range(3))
        lists = (np.zeros(size, np.uint8), place, nodes, parent, np.empty(size), np.empty(size))
        return Side(arcs, *lists, new_heap(arcs.cost.size), np.zeros(1, np.int64))

    common = side(outgoing), side(incoming), np.empty(size, np.uint32)
    if outgoing.cost.size:
        return CostSearch(*common, new_tree(incoming), float(outgoing.cost.min()))
    return HopSearch(*common)


@next_hops.register(HopSearch)
def _follow_fewest_hops(router: HopSearch, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    for i in range(count):
        if batch.plan[i] <= _ONE:
            hops = _fewest_hops(router, batch.holder[i], batch.destination[i], stream)
            batch.plan[i] = _packed(router.forward.arcs, router.path, hops)
        _unpack_hop(router.forward.arcs, batch, i)


@next_hops.register(CostSearch)
def _follow_least_cost(router: CostSearch, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    for i in range(count):
        if batch.plan[i] <= _ONE:
            hops = _least_cost(router, batch.holder[i], batch.destination[i], stream)
            batch.plan[i] = _packed(router.forward.arcs, router.path, hops)
        _unpack_hop(router.forward.arcs, batch, i)


@routine
def _packed(arcs: CostedArcs, path: Array, hops: int) -> np.uint64:
    """The path as each holder's choice of arc, the first in the lowest bits, under a closing 1."""
    plan, used = np.uint64(0), np.uint64(0)
    for hop in range(hops):
        start, stop = arcs.first[path[hop]], arcs.first[path[hop] + 1]
        width = bit_length(np.uint64(stop - start))
        if used + width > 63:
            break
        plan |= np.uint64(first_not_below(arcs.far, start, stop, path[hop + 1]) - start) << used
        used += width
    return plan | (_ONE << used)


@inline
def _unpack_hop(arcs: CostedArcs, batch: Batch, i: int) -> None:
    start, stop = arcs.first[batch.holder[i]], arcs.first[batch.holder[i] + 1]
    width = bit_length(np.uint64(stop - start))
    batch.receiver[i] = arcs.far[start + (batch.plan[i] & ((_ONE << width) - _ONE))]
    batch.plan[i] >>= width


@inline
def _start(side: Side, node: int) -> None:
    for place in range(side.found[0]):
        side.state[side.nodes[place]] = _UNSEEN
    side.state[node], side.place[node], side.found[0] = _SETTLED, 0, 1
    side.nodes[0], side.paths[0], side.cost[0] = node, _ONE_PATH, 0.0


@inline
def _list(side: Side, node: int, place: int, parent: int) -> None:
    side.state[node], side.place[node] = _SEEN, place
    side.nodes[np.uint64(place)] = node
    side.parent[np.uint64(place)], side.paths[np.uint64(place)] = parent, side.paths[np.uint64(parent)]


@inline
def _add_paths(side: Side, place: int, parent: int, stream: Stream) -> None:
    side.paths[place] += side.paths[parent]
    if unit(stream) * side.paths[place] < side.paths[parent]:
        side.parent[place] = parent


@routine
def _join(forward: Side, last: int, backward: Side, first: int, path: Array) -> int:
    """Write the path through the link from place `last` to place `first`, and return its hops."""
    hops, place = 0, np.int64(last)
    while place:
        hops, place = hops + 1, forward.parent[place]
    place = np.int64(last)
    for at in range(hops, -1, -1):
        path[at], place = forward.nodes[place], forward.parent[place]
    place = np.int64(first)
    while True:
        hops += 1
        path[hops] = backward.nodes[place]
        if not place:
            return hops
        place = backward.parent[place]


@routine
def _fewest_hops(router: HopSearch, origin: int, destination: int, stream: Stream) -> int:
    forward, backward = router.forward, router.backward
    _start(forward, origin)
    _start(backward, destination)
    ahead = behind = 0  # where each side's outermost level starts
    arcs_ahead, arcs_behind = _arcs_of_level(forward, 0), _arcs_of_level(backward, 0)
    while True:
        if arcs_ahead <= arcs_behind:
            level, ahead = ahead, forward.found[0]
            last, first = _widen(forward, level, backward, stream)
            arcs_ahead = _arcs_of_level(forward, ahead) if last < 0 else 0
        else:
            level, behind = behind, backward.found[0]
            first, last = _widen(backward, level, forward, stream)
            arcs_behind = _arcs_of_level(backward, behind) if last < 0 else 0
        if last >= 0:
            return _join(forward, last, backward, first, router.path)


@inline
def _arcs_of_level(side: Side, level: int) -> int:
    count = 0
    for place in range(level, side.found[0]):
        node = side.nodes[np.uint64(place)]
        count += side.arcs.first[node + 1] - np.int64(side.arcs.first[node])
    return count


@routine
def _widen(side: Side, level: int, other: Side, stream: Stream) -> tuple[int, int]:
    """Add a level to one side. If it touches the other, return the places at the ends of one such link."""
    arcs, stop = side.arcs, side.found[0]
    found, mine, theirs, total = stop, -1, -1, 0.0
    for place in range(level, stop):
        if place + 6 < stop:
            prefetch(arcs.far, arcs.first[side.nodes[place + 6]])
        node = side.nodes[place]
        for arc in range(np.uint64(arcs.first[node]), np.uint64(arcs.first[node + 1])):
            far = arcs.far[arc]
            if other.state[far]:
                paths = side.paths[place] * other.paths[other.place[far]]
                total += paths
                if unit(stream) * total <= paths:
                    mine, theirs = place, other.place[far]
            elif mine >= 0:
                continue
            elif not side.state[far]:
                _list(side, far, found, place)
                found += 1
            elif side.place[far] >= stop:
                _add_paths(side, side.place[far], place, stream)
    side.found[0] = found
    if total == np.inf:
        raise InputError(TOO_MANY_PATHS)
    return mine, theirs


@routine
def _least_cost(router: CostSearch, origin: int, destination: int, stream: Stream) -> int:
    forward, backward = router.forward, router.backward
    _start(forward, origin)
    _start(backward, destination)
    ahead, best = _relax(forward, 0, 0, backward, np.inf, destination, stream)
    behind, best = _relax(backward, 0, 0, forward, best, destination, stream)
    while ahead and behind and forward.heap.keys[1] + backward.heap.keys[1] <= best * (1 + 2 * TIE):
        if forward.found[0] <= backward.found[0]:
            place = forward.heap.nodes[1]
            ahead, best = _relax(forward, place, pop(forward.heap, ahead), backward, best, destination, stream)
        else:
            place = backward.heap.nodes[1]
            behind, best = _relax(backward, place, pop(backward.heap, behind), forward, best, destination, stream)
    if router.least_cost <= 4 * TIE * best:
        return _from_whole_tree(router, origin, destination, stream)
    # Each least-cost path leaves the settled forward nodes exactly once, into a settled backward node.
    arcs, last, first, total = forward.arcs, 0, 0, 0.0
    for place in range(forward.found[0]):
        node = forward.nodes[place]
        if forward.state[node] != _SETTLED:
            continue
        for arc in range(arcs.first[node], arcs.first[node + 1]):
            far = arcs.far[arc]
            if backward.state[far] == _SETTLED and forward.state[far] != _SETTLED:
                across = backward.place[far]
                cost = forward.cost[place] + cost_of(arcs, arc, far == destination) + backward.cost[across]
                if cost <= best * (1 + TIE):
                    paths = forward.paths[place] * backward.paths[across]
                    total += paths
                    if unit(stream) * total <= paths:
                        last, first = place, across
    if total == np.inf:
        raise InputError(TOO_MANY_PATHS)
    return _join(forward, last, backward, first, router.path)


@routine
def _relax(
    side: Side, place: int, size: int, other: Side, best: float, destination: int, stream: Stream
) -> tuple[int, float]:
    """Settle a node, unless it is settled already. Returns the heap's size and the best whole path's cost."""
    arcs, node = side.arcs, side.nodes[place]
    if place and side.state[node] == _SETTLED:
        return size, best
    side.state[node] = _SETTLED
    for arc in range(np.uint64(arcs.first[node]), np.uint64(arcs.first[node + 1])):
        far = arcs.far[arc]
        offer = side.cost[place] + cost_of(arcs, arc, destination in (node, far))
        if other.state[far]:
            best = min(best, offer + other.cost[other.place[far]])
        if side.state[far] == _SETTLED or far == other.nodes[0] or not arcs.relays[far]:
            continue
        if side.state[far] == _UNSEEN:
            at = side.found[0]
            side.found[0] += 1
        else:
            at = side.place[far]
            if offer >= side.cost[at] * (1 - TIE):
                if offer <= side.cost[at] * (1 + TIE):
                    _add_paths(side, at, place, stream)
                continue
        _list(side, far, at, place)
        side.cost[at] = offer
        size = push(side.heap, size, offer, at)
    return size, best


@routine
def _from_whole_tree(router: CostSearch, origin: int, destination: int, stream: Stream) -> int:
    """Links of next to no cost break the rule for where the sides meet, so search the whole network."""
    incoming, tree = router.backward.arcs, router.tree
    count = grow_tree(incoming, destination, tree)
    hops, share = 0, _share(tree, origin, stream)
    router.path[0] = origin
    for i in range(count - 1, -1, -1):  # from the farthest receivers to the destination
        holder, receiver = incoming.far[tree.steps[i]], incoming.near[tree.steps[i]]
        if holder == router.path[hops]:
            router.path[hops + 1] = receiver
            share -= tree.paths[receiver]
            if share < 0:
                hops += 1
                share = _share(tree, receiver, stream)
    return hops


@inline
def _share(tree: Tree, node: int, stream: Stream) -> float:
    return float(unit(stream) * tree.paths[node] * (1 - 1e-12))  # rounding must not pass the last choice
