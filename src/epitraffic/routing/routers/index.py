"""Least-cost routes from hub labels, for large networks with small separators: roads, rails, grids.

A new packet draws the hub of its path, in proportion to the paths that have it, and climbs to it a hop at a time.
There it draws its next hop together with the hub of the rest of its path, which lies lower; and so on. Its `long_plan`
is the number of the hub among its holder's ancestors, from 1.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE, among, list_chosen
from epitraffic.compiled.intrinsics import bit_length, lowest_bit, prefetch, select
from epitraffic.compiled.jit import Array, Index, inline, kernel, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.compiled.references import Reference
from epitraffic.compiled.vectors import load, load_eight
from epitraffic.routing.chunks import ROUTED_TOGETHER
from epitraffic.routing.costs import TIE, CostedArcs
from epitraffic.routing.hierarchy.labels import Labels, find_labels, is_tight, label_rows
from epitraffic.routing.hierarchy.order import Hierarchy
from epitraffic.routing.hierarchy.shortcuts import BETTER, WORSE, Shortcuts, compare, find_shortcuts, link_shortcuts
from epitraffic.routing.packets import Batch, Loads, next_hops

# An entry is the receiver, where there is just one: that saves all other reads on most hops. Else it is `_FORK` and a
# bit for each arc that leads on, or one of the two values after it.
_FORK = _AT_HUB = 2**31
_WIDE_FORK = 2**32 - 1
_MOST_BITS = 30
_ONE = np.uint64(1)
_DRAW = np.dtype([("cost", np.float64), ("paths", np.float64), *((name, np.int64) for name in ("zeros", "arc", "hub"))])


class RouteIndex(NamedTuple):
    first: Array
    far: Array
    cost: Array
    hierarchy: Hierarchy
    leaving_row: Array  # by node
    entering_row: Array
    far_row: Array  # by arc, which saves a read
    shallowest: Array  # by k and vertex: the least depth among it and the 2^k - 1 that follow
    to_hubs: Labels
    from_hubs: Labels
    entries: Array  # beside each label to a hub, the next hop
    scratch: Array
    draw: Array  # the choice so far, among the least-cost paths that have been seen


def estimated_bytes(hierarchy: Hierarchy, outgoing: CostedArcs) -> int:
    return _bytes(hierarchy, link_shortcuts(hierarchy, outgoing))


def _bytes(hierarchy: Hierarchy, shortcuts: Shortcuts) -> int:
    a_label = 16 if shortcuts.cost.all() else 20
    return int(label_rows(hierarchy)[-1]) * (4 + a_label * (1 if shortcuts.symmetric else 2))


def build_index(hierarchy: Hierarchy, outgoing: CostedArcs) -> tuple[RouteIndex, int, int]:
    """The index, a bound on the hops of every route, and its bytes."""
    shortcuts, rows = find_shortcuts(hierarchy, outgoing), label_rows(hierarchy).astype(np.uint32)
    any_zeros = not shortcuts.cost.all()
    to_hubs, hops_up = up = find_labels(hierarchy, shortcuts.up, any_zeros)
    from_hubs, hops_down = up if shortcuts.symmetric else find_labels(hierarchy, shortcuts.down, any_zeros)
    shallowest = [hierarchy.depth.astype(np.uint16)]
    while 2 ** len(shallowest) <= len(hierarchy.depth):
        shallowest.append(np.minimum(shallowest[-1], np.roll(shallowest[-1], -(2 ** (len(shallowest) - 1)))))
    entries = np.full(len(to_hubs.cost), _AT_HUB, np.uint32)
    index = RouteIndex(
        *(outgoing.first, outgoing.far, shortcuts.cost, hierarchy),
        *(rows[hierarchy.leaving], rows[hierarchy.entering], rows[hierarchy.entering[outgoing.far]]),
        *(np.array(shallowest), to_hubs, from_hubs, entries, entries[:0], entries[:0]),
    )
    _fill_entries(Reference(with_own_scratch(index)), np.empty((2, hierarchy.depth.max()), np.uint32))
    most_hops = min(hops_up + hops_down, len(outgoing.relays) - 1)
    return index, most_hops, _bytes(hierarchy, shortcuts)


def with_own_scratch(index: RouteIndex) -> RouteIndex:
    return index._replace(scratch=np.zeros((2, ROUTED_TOGETHER + SPARE), np.uint32), draw=np.zeros(1, _DRAW))


@kernel
def _fill_entries(index: RouteIndex, scratch: Array) -> None:
    depth, ways, arc_bits = index.hierarchy.depth, scratch[0], scratch[1]
    for node in range(index.leaving_row.size):
        own, hubs = np.uint64(index.leaving_row[node]), np.uint64(depth[index.hierarchy.leaving[node]])
        first, degree = np.int64(index.first[node]), np.int64(index.first[node + 1] - index.first[node])
        for hub in range(hubs):
            ways[hub] = arc_bits[hub] = 0
        for arc in range(first, first + degree):
            receiver, cost, onward = index.far[arc], index.cost[arc], np.uint64(index.far_row[arc])
            bit = np.uint32(1 << min(arc - first, _MOST_BITS))
            for hub in range(min(hubs, depth[index.hierarchy.entering[receiver]] + _ONE)):
                tight = is_tight(index.to_hubs, cost, cost == 0, onward + hub, own + hub)
                index.entries[own + hub] = receiver if tight else index.entries[own + hub]
                ways[hub] += tight
                arc_bits[hub] |= bit * tight
        for hub in range(hubs):
            fork = _FORK | arc_bits[hub] if degree <= _MOST_BITS else _WIDE_FORK
            index.entries[own + hub] = fork if ways[hub] > 1 else index.entries[own + hub]


@next_hops.register(RouteIndex)
def _climb(index: RouteIndex, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """A new packet reads the entry before its holder's row, which is `_AT_HUB` as each row's last is."""
    entries, at_hubs, at_forks = batch.receiver, index.scratch[0], index.scratch[1]
    for i in range(count):
        entries[i] = index.leaving_row[batch.holder[i]] + batch.long_plan[i] - _ONE
        prefetch(index.entries, entries[i])
    for i in range(count):
        entries[i] = index.entries[entries[i]]
    hubs = forks = np.int64(0)
    for at in range(0, count, 8):
        hubs = list_chosen(at_hubs, hubs, at, among(load(entries, at) == _AT_HUB, count - at))
        forks = list_chosen(at_forks, forks, at, among(load(entries, at) > _FORK, count - at))
    for j in range(hubs):
        later = at_hubs[min(j + 2, hubs - 1)]
        _expect_hub(index, batch.holder[later], batch.destination[later], batch.long_plan[later])
        _draw_hub(index, batch, at_hubs[j], stream)
    for j in range(forks):
        later = at_forks[min(j + 8, forks - 1)]
        _expect_fork(index, batch.holder[later], batch.long_plan[later] - _ONE, entries[later])
        packet = at_forks[j]
        entries[packet] = _draw_arc(
            index, batch.holder[packet], batch.long_plan[packet] - _ONE, entries[packet], stream
        )


@inline
def _expect_hub(index: RouteIndex, holder: Index, destination: Index, passed: np.uint64) -> None:
    for line in range(0, 32, 8):
        prefetch(index.from_hubs.cost, np.int64(index.entering_row[destination] + passed) + line)
        prefetch(index.from_hubs.paths, np.int64(index.entering_row[destination] + passed) + line)
        prefetch(index.to_hubs.cost, np.int64(index.leaving_row[holder] + passed) + line)


@routine
def _draw_hub(index: RouteIndex, batch: Batch, packet: np.uint32, stream: Stream) -> None:
    """Give a packet that is new, or at its hub, the next hub and a receiver."""
    holder, destination, hierarchy = batch.holder[packet], batch.destination[packet], index.hierarchy
    draw: Any = index.draw[0]
    own, depth = np.int64(index.leaving_row[holder]), np.int64(hierarchy.depth[hierarchy.leaving[holder]])
    if not batch.long_plan[packet]:
        draw.cost, draw.paths, draw.zeros = 1e307, 0.0, 0
        _try_hubs(index, hierarchy.leaving[holder], own, np.int64(-1), np.int64(0), destination, stream)
        if draw.hub < depth:
            batch.long_plan[packet], entry = draw.hub + 1, index.entries[own + draw.hub]
            forks = entry > _FORK
            batch.receiver[packet] = _draw_arc(index, holder, np.uint64(draw.hub), entry, stream) if forks else entry
            return
    draw.cost, draw.paths, draw.zeros = index.from_hubs.cost[index.entering_row[destination] + depth], 0.0, 2**31
    for arc in range(np.int64(index.first[holder]), np.int64(index.first[holder + 1])):
        vertex = hierarchy.entering[index.far[arc]]
        _try_hubs(index, vertex, np.int64(index.far_row[arc]), arc, depth + 1, destination, stream)
    batch.receiver[packet], batch.long_plan[packet] = index.far[draw.arc], draw.hub + 1


@routine
def _try_hubs(
    index: RouteIndex, vertex: np.uint32, row: np.int64, arc: np.int64, start: np.int64, end: np.uint32, stream: Stream
) -> None:
    """Offer to the draw the paths over an arc, or -1 for none, and on from a vertex by a hub at least `start` deep."""
    there, back, end_row = index.to_hubs, index.from_hubs, np.int64(index.entering_row[end])
    paid, stop = index.cost[arc] if arc >= 0 else 0.0, _common_hubs(index, vertex, index.hierarchy.entering[end])
    draw: Any = index.draw[0]
    for block in range(start, stop, 8):
        costs = load_eight(there.cost, row + block) + load_eight(back.cost, end_row + block) + paid
        cheap = among(costs <= draw.cost * (1 + TIE), stop - block)
        while cheap:
            hub, cheap = block + lowest_bit(cheap), cheap & (cheap - _ONE)
            ahead, behind, zeros = np.uint64(row + hub), np.uint64(end_row + hub), 0
            if there.zeros.size:
                zeros = there.zeros[ahead] + back.zeros[behind] + (arc >= 0 and paid == 0)
            cost = there.cost[ahead] + back.cost[behind] + paid
            outcome = compare(cost, zeros, draw.cost, draw.zeros)
            if outcome == BETTER:
                draw.cost, draw.zeros, draw.paths = cost, zeros, 0.0
            if outcome != WORSE:
                paths = there.paths[ahead] * back.paths[behind]
                draw.paths += paths
                if unit(stream) * draw.paths <= paths:
                    draw.arc, draw.hub = arc, hub


@inline
def _common_hubs(index: RouteIndex, one: np.uint32, other: np.uint32) -> np.int64:
    """Numbered depth first, the shallowest vertex after one and up to the other is a child of their lowest hub."""
    if one == other:
        return np.int64(index.hierarchy.depth[one]) + 1
    low, high = np.uint64(min(one, other)) + _ONE, np.uint64(max(one, other)) + _ONE
    level = bit_length(high - low) - _ONE
    return np.int64(min(index.shallowest[level, low], index.shallowest[level, high - (_ONE << level)]))


@inline
def _expect_fork(index: RouteIndex, holder: Index, hub: np.uint64, entry: np.uint32) -> None:
    arcs = np.uint64(entry - _FORK if entry < _WIDE_FORK else 0)
    while arcs:
        prefetch(index.to_hubs.paths, index.far_row[index.first[holder] + np.uint64(lowest_bit(arcs))] + hub)
        arcs &= arcs - _ONE


@routine
def _draw_arc(index: RouteIndex, holder: np.uint32, hub: np.uint64, entry: np.uint32, stream: Stream) -> np.uint32:
    """The receiver at a fork, in proportion to its paths to the hub."""
    labels, first, total = index.to_hubs, np.uint64(index.first[holder]), 0.0
    chosen, arcs = first, np.uint64(entry - _FORK if entry < _WIDE_FORK else 0)
    while arcs:
        arc, arcs = first + np.uint64(lowest_bit(arcs)), arcs & (arcs - _ONE)
        paths = labels.paths[index.far_row[arc] + hub]
        total += paths
        chosen = select(np.uint64(unit(stream) * total <= paths), arc, chosen)
    if entry == _WIDE_FORK:
        for arc in range(first, np.uint64(index.first[holder + 1])):
            onward, cost = index.far_row[arc] + hub, index.cost[arc]
            below_hub = hub <= index.hierarchy.depth[index.hierarchy.entering[index.far[arc]]]
            if below_hub and is_tight(labels, cost, cost == 0, onward, index.leaving_row[holder] + hub):
                total += labels.paths[onward]
                chosen = select(np.uint64(unit(stream) * total <= labels.paths[onward]), arc, chosen)
    return np.uint32(index.far[chosen])
