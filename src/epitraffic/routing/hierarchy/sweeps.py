"""Exact flows from one pass over the hierarchy for every 16 destinations, with no heap.

From the top down, a vertex's least cost is that of its label, or that of a higher neighbour plus the shortcut. From the
bottom up, packets then climb the shortcuts that were tight, as in Brandes's accumulation. Taken depth first, both need
only the ancestors of the vertex in hand, which stay in the cache. The same pass over the reversed network gives the
packets that descend. Last, each shortcut hands its packets to the links that it stands for.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.compiled.vectors import WIDTHS, aligned_zeros, bits_of, filled, load, only, store, vector_sum, where
from epitraffic.networks.demand import Demand
from epitraffic.routing.costs import TIE, CostedArcs
from epitraffic.routing.hierarchy.labels import Labels, find_labels, label_rows
from epitraffic.routing.hierarchy.order import Hierarchy, third_sides
from epitraffic.routing.hierarchy.shortcuts import TIED, Shortcuts, compare, find_shortcuts
from epitraffic.routing.trees import TOO_MANY_PATHS
from epitraffic.settings.errors import InputError

AT_ONCE = WIDTHS["float64"]
_ONE = np.uint64(1)


class _Climb(NamedTuple):
    """The shortcuts that lie on least-cost paths, and the labels that lead down to the destinations."""

    hierarchy: Hierarchy
    rows: Array
    labels: Labels
    first: Array  # by vertex
    shortcuts: Array
    higher_at: Array  # where the vector of a shortcut's higher end starts


class _Pairs(NamedTuple):
    """Vertices and shares of the packets. With no table, origins are all alike, and `listed` are those left out."""

    destinations: Array
    first: Array  # by destination: where its origins are listed
    listed: Array
    shares: Array  # by listed pair, or with no table by destination
    is_origin: Array  # by vertex; empty with a table


class _Sweep(NamedTuple):
    """The first four have a vector for each depth, with an element for each destination."""

    cost: Array
    zeros: Array  # floats, so as to have the shape of the costs
    paths: Array
    each_path: Array  # the packets on each single path from there onwards
    ancestors: Array
    above: Array  # by vertex, a bit for each destination that lies below it
    listed: Array  # and for each that it is listed with
    shares: Array  # and a vector of those pairs' shares
    tight: Array  # by shortcut, a bit for each destination
    carried: Array  # and the packets on each of its paths


def swept_flows(
    hierarchy: Hierarchy, outgoing: CostedArcs, demand: Demand | None, by_destination: Array, threads: Threads
) -> Array:
    """The flow on each outgoing arc. With no demand, `by_destination` is the share of each pair that ends at a node."""
    shortcuts = find_shortcuts(hierarchy, outgoing)
    any_zeros = not shortcuts.cost.all()
    to_hubs = find_labels(hierarchy, shortcuts.up, any_zeros)[0]
    from_hubs = to_hubs if shortcuts.symmetric else find_labels(hierarchy, shortcuts.down, any_zeros)[0]
    pairs = _pairs(hierarchy.leaving, hierarchy.entering, demand, by_destination)
    up = _climbing(hierarchy, shortcuts.up, to_hubs, from_hubs, pairs, threads)
    if demand is None and shortcuts.symmetric:
        down = up.copy()
    else:
        turned = demand and Demand(demand.destinations, demand.origins, demand.trips, ())
        pairs = _pairs(hierarchy.entering, hierarchy.leaving, turned, by_destination)
        down = _climbing(hierarchy, shortcuts.down, from_hubs, to_hubs, pairs, threads)
    if not np.isfinite(up + down).all():
        raise InputError(TOO_MANY_PATHS)
    _hand_down(Reference(hierarchy), Reference(shortcuts), up, down, np.empty(len(hierarchy.depth), np.uint32))
    best = np.where(shortcuts.rises, shortcuts.up[shortcuts.of_arc], shortcuts.down[shortcuts.of_arc])
    is_among_best = (shortcuts.cost <= best["cost"] * (1 + TIE)) & (best["zeros"] == (shortcuts.cost == 0))
    return np.asarray(np.where(shortcuts.rises, up[shortcuts.of_arc], down[shortcuts.of_arc]) * is_among_best)


def _pairs(starts: Array, ends: Array, demand: Demand | None, by_destination: Array) -> _Pairs:
    """Destinations are in the order of their vertices, so that those of one pass share most ancestors."""
    if demand is None:
        nodes = np.flatnonzero(by_destination)
        nodes = nodes[np.argsort(ends[nodes])]
        is_origin = np.isin(np.arange(max(starts.max(), ends.max()) + 1), starts)
        shares = np.append(by_destination[nodes], np.zeros(AT_ONCE))
        return _Pairs(ends[nodes], np.arange(len(nodes) + 1), starts[nodes], shares, is_origin)
    order = np.argsort(ends[demand.destinations], kind="stable")
    destinations, first = np.unique(ends[demand.destinations[order]], return_index=True)
    shares = demand.trips[order] / demand.trips.sum()
    return _Pairs(destinations, np.append(first, len(order)), starts[demand.origins[order]], shares, np.zeros(0, bool))


def _climbing(
    hierarchy: Hierarchy, shortcuts: Array, there: Labels, back: Labels, pairs: _Pairs, threads: Threads
) -> Array:
    """By shortcut, the packets on each of its paths that have yet to reach their hub."""
    size, height, rows = len(hierarchy.depth), int(hierarchy.depth.max()) + 1, label_rows(hierarchy)
    least = np.empty(len(shortcuts))
    _least_costs(Reference(hierarchy), rows, there.cost, back.cost, least)
    kept = np.flatnonzero(np.isfinite(least) & (shortcuts["cost"] <= least * (1 + TIE)))
    first, higher_at = np.searchsorted(kept, hierarchy.first), AT_ONCE * hierarchy.depth[hierarchy.higher[kept]]
    climb = Reference(_Climb(hierarchy, rows, back, first.astype(np.uint32), shortcuts[kept], higher_at))

    def accumulate(start: int, stop: int) -> Array:
        cost, zeros, paths, each_path = (aligned_zeros(AT_ONCE * height, "float64") for _ in range(4))
        above, listed = np.zeros((2, size), np.uint16)
        shares, tight = np.zeros(0 if pairs.is_origin.size else AT_ONCE * size), np.zeros(len(kept), np.uint16)
        ancestors, carried = np.zeros(height, np.uint32), np.zeros(len(kept))
        sweep = _Sweep(cost, zeros, paths, each_path, ancestors, above, listed, shares, tight, carried)
        _sweep_all(climb, Reference(pairs), Reference(sweep), start, stop)
        return sweep.carried

    carried = np.zeros(len(shortcuts))
    carried[kept] = sum(threads.in_parts(accumulate, len(pairs.destinations), AT_ONCE * (1 + 2_000_000 // size)))
    return carried


@kernel
def _least_costs(hierarchy: Hierarchy, rows: Array, there: Array, back: Array, least: Array) -> None:
    """From the lower end of each shortcut to the higher, by any way."""
    for vertex in range(hierarchy.depth.size):
        for at in range(hierarchy.first[vertex], hierarchy.first[vertex + 1]):
            own, other, best = np.uint64(rows[vertex]), np.uint64(rows[hierarchy.higher[at]]), np.inf
            for hub in range(hierarchy.depth[hierarchy.higher[at]] + _ONE):
                best = min(best, there[own + hub] + back[other + hub])
            least[at] = best


@kernel
def _sweep_all(climb: _Climb, pairs: _Pairs, sweep: _Sweep, start: int, stop: int) -> None:
    depths = climb.hierarchy.depth
    for block in range(start, stop, AT_ONCE):
        for column in range(min(AT_ONCE, stop - block)):
            _mark(climb.hierarchy, pairs, sweep, block, column)
        height = np.int64(0)
        for vertex in range(depths.size + 1):
            depth = np.int64(depths[vertex] if vertex < depths.size else 0)
            while height > depth:
                height -= 1
                _send_up(climb, sweep, height)
            if vertex < depths.size:
                sweep.ancestors[depth], height = vertex, depth + 1
                _settle(climb, pairs, sweep, block, np.uint64(vertex), depth)


@inline
def _mark(hierarchy: Hierarchy, pairs: _Pairs, sweep: _Sweep, block: int, column: int) -> None:
    for pair in range(pairs.first[block + column], pairs.first[block + column + 1]):
        sweep.listed[pairs.listed[pair]] |= 1 << column
        if sweep.shares.size:
            sweep.shares[AT_ONCE * pairs.listed[pair] + column] = pairs.shares[pair]
    vertex = pairs.destinations[block + column]
    sweep.above[vertex] |= 1 << column
    while hierarchy.depth[vertex]:
        vertex = hierarchy.higher[hierarchy.first[vertex + 1] - 1]
        sweep.above[vertex] |= 1 << column


@inline
def _settle(climb: _Climb, pairs: _Pairs, sweep: _Sweep, block: int, vertex: np.uint64, depth: np.int64) -> None:
    """Find a vertex's least costs and paths, and start its packets on them."""
    own, labels, ways = AT_ONCE * depth, climb.labels, climb.shortcuts
    mine = range(np.uint64(climb.first[vertex]), np.uint64(climb.first[vertex + _ONE]))
    by_label, paths = filled(sweep.cost, np.inf), filled(sweep.paths, 0.0)
    if sweep.above[vertex]:
        store(sweep.cost, own, by_label)
        for column in range(AT_ONCE):
            if sweep.above[vertex] >> column & 1:
                label = climb.rows[pairs.destinations[block + column]] + depth
                sweep.cost[own + column], sweep.paths[own + column] = labels.cost[label], labels.paths[label]
                sweep.zeros[own + column] = labels.zeros[label] if labels.zeros.size else 0
        by_label, paths = load(sweep.cost, own), only(np.uint64(sweep.above[vertex]), load(sweep.paths, own))
    least = by_label
    for at in mine:
        least = _lesser(least, load(sweep.cost, climb.higher_at[at]) + ways[at].cost)
    store(sweep.cost, own, least)
    bound = least * (1 + TIE)
    descends = bits_of(by_label <= bound)
    for at in mine:
        sweep.tight[at] = bits_of(load(sweep.cost, climb.higher_at[at]) + ways[at].cost <= bound)
    if labels.zeros.size:
        descends = _keep_fewest_zeros(climb, sweep, vertex, own, descends)
    paths = only(descends, paths)
    for at in mine:
        paths += only(np.uint64(sweep.tight[at]), load(sweep.paths, climb.higher_at[at])) * ways[at].number
    store(sweep.paths, own, paths)
    listed = np.uint64(sweep.listed[vertex])
    if sweep.shares.size:
        shares = only(listed, load(sweep.shares, AT_ONCE * np.int64(vertex)))
    else:
        shares = only(~listed if pairs.is_origin[vertex] else np.uint64(0), load(pairs.shares, block))
    store(sweep.each_path, own, where(paths > 0, shares / paths, 0.0))
    sweep.above[vertex] = sweep.listed[vertex] = 0


@inline
def _keep_fewest_zeros(climb: _Climb, sweep: _Sweep, vertex: np.uint64, own: int, descends: np.uint64) -> np.uint64:
    """Narrow the tight shortcuts, and return the destinations that the label still serves."""
    mine = range(np.uint64(climb.first[vertex]), np.uint64(climb.first[vertex + _ONE]))
    never = filled(sweep.zeros, 1e18)
    by_label = fewest = load(sweep.zeros, own) + only(~descends, never)
    for at in mine:
        offer = load(sweep.zeros, climb.higher_at[at]) + climb.shortcuts[at].zeros
        fewest = _lesser(fewest, offer + only(~np.uint64(sweep.tight[at]), never))
    store(sweep.zeros, own, fewest)
    for at in mine:
        sweep.tight[at] &= bits_of(load(sweep.zeros, climb.higher_at[at]) + climb.shortcuts[at].zeros == fewest)
    return np.uint64(bits_of(by_label == fewest))


@inline
def _lesser(one: Any, other: Any) -> Any:
    return where(one < other, one, other)


@inline
def _send_up(climb: _Climb, sweep: _Sweep, depth: np.int64) -> None:
    vertex, each_path = sweep.ancestors[depth], load(sweep.each_path, AT_ONCE * depth)
    for at in range(np.uint64(climb.first[vertex]), np.uint64(climb.first[vertex + _ONE])):
        higher, onwards = climb.higher_at[at], only(np.uint64(sweep.tight[at]), each_path)
        sweep.carried[at] += vector_sum(onwards * load(sweep.paths, higher))
        store(sweep.each_path, higher, load(sweep.each_path, higher) + onwards * climb.shortcuts[at].number)


@kernel
def _hand_down(hierarchy: Hierarchy, shortcuts: Shortcuts, up: Array, down: Array, thirds: Array) -> None:
    """`up` and `down` hold the packets on each path of a shortcut."""
    for middle in range(hierarchy.depth.size):
        first = np.uint64(hierarchy.first[middle])
        for near_side in range(first, np.uint64(hierarchy.first[middle + 1])):
            third_sides(hierarchy, first, near_side, thirds)
            for far_side in range(first, near_side):
                third = thirds[far_side - first]
                if up[third]:
                    _split(shortcuts, shortcuts.up[third], up[third], near_side, far_side, up, down)
                if down[third]:
                    _split(shortcuts, shortcuts.down[third], down[third], far_side, near_side, up, down)


@inline
def _split(
    shortcuts: Shortcuts, whole: Any, each_path: float, falls: np.uint64, rises: np.uint64, up: Array, down: Array
) -> None:
    before, after = shortcuts.down[falls], shortcuts.up[rises]
    if compare(before.cost + after.cost, before.zeros + after.zeros, whole.cost, whole.zeros) == TIED:
        down[falls] += each_path * after.number
        up[rises] += each_path * before.number
