"""Least-cost routes from hub labels, for large networks with small separators: roads, rails, grids.

A new packet draws the hub of its path, in proportion to the paths that have it, and climbs to it a hop at a time.
There it draws its next hop together with the hub of the rest of its path, which lies lower; and so on. Its `long_plan`
is the number of the hub among its holder's ancestors, from 1.

Each hop reads one *entry*, so entries are single bytes where the degrees allow. With the highest bit clear, it is the
one arc that leads on, counted among the holder's. With that bit set, the others mark the arcs at a fork: none at the
hub itself, and all where the holder has too many arcs to mark.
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
from epitraffic.routing.hierarchy.shortcuts import BETTER, TIED, Shortcuts, compare, find_shortcuts, link_shortcuts
from epitraffic.routing.packets import Batch, Loads, next_hops

_HUBS_AHEAD = 3
_WAY_SPLIT = 2**16  # a known way holds its hub above its arc in one word, so that threads share it with no lock
_ONE = np.uint64(1)
_DRAW = np.dtype(
    [("cost", np.float64), ("paths", np.float64), *((name, np.int64) for name in ("zeros", "arc", "hub", "label"))]
)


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
    fork_bit: np.uint64
    known: Array  # beside each label from a hub, 0 or the only way on from that hub, once a packet has found it
    scratch: Array
    draw: Array  # the choice so far, among the least-cost paths that have been seen


def estimated_bytes(hierarchy: Hierarchy, outgoing: CostedArcs) -> int:
    return _bytes(hierarchy, link_shortcuts(hierarchy, outgoing))


def _bytes(hierarchy: Hierarchy, shortcuts: Shortcuts) -> int:
    a_label = 16 if shortcuts.cost.all() else 20
    return int(label_rows(hierarchy)[-1]) * (5 + a_label * (1 if shortcuts.symmetric else 2))


def build_index(hierarchy: Hierarchy, outgoing: CostedArcs) -> tuple[RouteIndex, int, int]:
    """The index, a bound on the hops of every route, and its bytes."""
    shortcuts, rows = find_shortcuts(hierarchy, outgoing), label_rows(hierarchy).astype(np.uint32)
    any_zeros = not shortcuts.cost.all()
    to_hubs, hops_up = up = find_labels(hierarchy, shortcuts.up, any_zeros)
    from_hubs, hops_down = up if shortcuts.symmetric else find_labels(hierarchy, shortcuts.down, any_zeros)
    shallowest = [hierarchy.depth.astype(np.uint16)]
    while 2 ** len(shallowest) <= len(hierarchy.depth):
        shallowest.append(np.minimum(shallowest[-1], np.roll(shallowest[-1], -(2 ** (len(shallowest) - 1)))))
    kind, fork_bit = (np.uint8, 2**7) if np.diff(outgoing.first).max() <= 2**7 else (np.uint32, 2**31)
    entries = np.full(len(to_hubs.cost), fork_bit, kind)
    index = RouteIndex(
        first=outgoing.first,
        far=outgoing.far,
        cost=shortcuts.cost,
        hierarchy=hierarchy,
        leaving_row=rows[hierarchy.leaving],
        entering_row=rows[hierarchy.entering],
        far_row=rows[hierarchy.entering[outgoing.far]],
        shallowest=np.array(shallowest),
        to_hubs=to_hubs,
        from_hubs=from_hubs,
        entries=entries,
        fork_bit=np.uint64(fork_bit),
        known=np.zeros(len(entries), np.uint32),
        scratch=entries[:0],
        draw=entries[:0],
    )
    _fill_entries(Reference(with_own_scratch(index)), np.empty((3, hierarchy.depth.max()), np.uint32))
    most_hops = min(hops_up + hops_down, len(outgoing.relays) - 1)
    return index, most_hops, _bytes(hierarchy, shortcuts)


def with_own_scratch(index: RouteIndex) -> RouteIndex:
    return index._replace(scratch=np.zeros((2, ROUTED_TOGETHER + SPARE), np.uint32), draw=np.zeros(1, _DRAW))


@inline
def _unmarked_fork(index: RouteIndex) -> np.uint64:
    return index.fork_bit + index.fork_bit - _ONE


@kernel
def _fill_entries(index: RouteIndex, scratch: Array) -> None:
    depth, ways, marks, last = index.hierarchy.depth, scratch[0], scratch[1], scratch[2]
    for node in range(index.leaving_row.size):
        own, hubs = np.uint64(index.leaving_row[node]), np.uint64(depth[index.hierarchy.leaving[node]])
        first, degree = np.uint64(index.first[node]), np.uint64(index.first[node + 1] - index.first[node])
        for hub in range(hubs):
            ways[hub] = marks[hub] = 0
        for choice in range(degree):
            arc, bit = first + choice, np.uint32(_ONE << np.minimum(choice, np.uint64(31)))
            cost, onward = index.cost[arc], np.uint64(index.far_row[arc])
            for hub in range(min(hubs, depth[index.hierarchy.entering[index.far[arc]]] + _ONE)):
                tight = is_tight(index.to_hubs, cost, cost == 0, onward + hub, own + hub)
                last[hub] = np.uint32(choice) if tight else last[hub]
                ways[hub] += tight
                marks[hub] |= bit * tight
        can_mark = degree + _ONE < bit_length(index.fork_bit)
        for hub in range(hubs):
            fork = index.fork_bit | marks[hub] if can_mark else _unmarked_fork(index)
            index.entries[own + hub] = last[hub] if ways[hub] == 1 else fork


@next_hops.register(RouteIndex)
def _climb(index: RouteIndex, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """A new packet reads the last entry of the row before its holder's, and so seems to be at its hub."""
    entries, at_hubs, at_forks, fork_bit = batch.scratch, index.scratch[0], index.scratch[1], index.fork_bit
    for i in range(count):
        entries[i] = index.leaving_row[batch.holder[i]] + batch.long_plan[i] - _ONE
        prefetch(index.entries, entries[i])
    for i in range(count):
        entries[i] = entry = np.uint64(index.entries[entries[i]])
        batch.receiver[i] = index.far[index.first[batch.holder[i]] + select(entry & fork_bit, 0, entry)]
    hubs = forks = np.int64(0)
    for at in range(0, count, 8):
        hubs = list_chosen(at_hubs, hubs, at, among(load(entries, at) == fork_bit, count - at))
        forks = list_chosen(at_forks, forks, at, among(load(entries, at) > fork_bit, count - at))
    hubs = _take_known_ways(index, batch, at_hubs, hubs)
    for j in range(-_HUBS_AHEAD, hubs):
        if j + _HUBS_AHEAD < hubs:
            later = at_hubs[j + _HUBS_AHEAD]
            _expect_hub(index, batch.holder[later], batch.destination[later], np.int64(batch.long_plan[later]))
        if j >= 0:
            _draw_hub(index, batch, at_hubs[j], stream)
    for j in range(forks):
        packet, later = at_forks[j], at_forks[min(j + 8, forks - 1)]
        _expect_fork(index, batch.holder[later], batch.long_plan[later] - _ONE, np.uint64(entries[later]))
        hub, entry = batch.long_plan[packet] - _ONE, np.uint64(entries[packet])
        batch.receiver[packet] = _draw_arc(index, batch.holder[packet], hub, entry, stream)


@inline
def _take_known_ways(index: RouteIndex, batch: Batch, at_hubs: Array, count: np.int64) -> np.int64:
    """Returns how many packets are left listed. Such a way takes no random draw, so knowing it changes no result."""
    labels, left = batch.scratch, np.int64(0)
    for packet in at_hubs[:count]:
        labels[packet] = index.entering_row[batch.destination[packet]] + batch.long_plan[packet] - _ONE
        prefetch(index.known, labels[packet])
    for packet in at_hubs[:count]:
        way = index.known[labels[packet]]
        if way:
            batch.receiver[packet] = index.far[index.first[batch.holder[packet]] + way % _WAY_SPLIT]
            batch.long_plan[packet] = way // _WAY_SPLIT
        else:
            at_hubs[left], left = packet, left + 1
    return left


@inline
def _expect_hub(index: RouteIndex, holder: Index, destination: Index, passed: np.int64) -> None:
    """Start to load the labels that a draw reads first."""
    for hub in range(passed - 1, passed + 40, 8):
        prefetch(index.from_hubs.cost, index.entering_row[destination] + hub)
    if passed:
        for arc in range(index.first[holder], min(index.first[holder + 1], index.first[holder] + 4)):
            for hub in range(passed, passed + 24, 8):
                prefetch(index.to_hubs.cost, index.far_row[arc] + hub)
    else:
        for hub in range(0, 48, 8):
            prefetch(index.to_hubs.cost, index.leaving_row[holder] + hub)


@routine
def _draw_hub(index: RouteIndex, batch: Batch, packet: np.uint32, stream: Stream) -> None:
    """Give a packet that is new, or at its hub, the next hub and a receiver."""
    holder, destination, hierarchy = batch.holder[packet], batch.destination[packet], index.hierarchy
    draw: Any = index.draw[0]
    own, depth = np.int64(index.leaving_row[holder]), np.int64(hierarchy.depth[hierarchy.leaving[holder]])
    if not batch.long_plan[packet]:
        draw.cost = 1e307
        _try_hubs(index, hierarchy.leaving[holder], own, np.int64(-1), np.int64(0), destination, stream)
        if draw.hub < depth:
            entry = np.uint64(index.entries[own + draw.hub])
            batch.receiver[packet] = _draw_arc(index, holder, np.uint64(draw.hub), entry, stream)
            batch.long_plan[packet] = draw.hub + 1
            return
    label, first, before = index.entering_row[destination] + depth, np.int64(index.first[holder]), stream[0]
    draw.cost, draw.zeros = index.from_hubs.cost[label], 2**31
    for arc in range(first, np.int64(index.first[holder + 1])):
        vertex = hierarchy.entering[index.far[arc]]
        _try_hubs(index, vertex, np.int64(index.far_row[arc]), arc, depth + 1, destination, stream)
    batch.receiver[packet], batch.long_plan[packet] = index.far[draw.arc], draw.hub + 1
    if stream[0] == before and draw.arc - first < _WAY_SPLIT:
        index.known[label] = (draw.hub + 1) * _WAY_SPLIT + draw.arc - first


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
            if outcome == BETTER:  # its paths are not read until it has a rival, which saves two cache misses
                draw.cost, draw.zeros, draw.paths, draw.arc, draw.hub, draw.label = cost, zeros, 0.0, arc, hub, ahead
            elif outcome == TIED:
                if not draw.paths:
                    draw.paths = there.paths[draw.label] * back.paths[end_row + draw.hub]
                paths = there.paths[ahead] * back.paths[behind]
                draw.paths += paths
                if unit(stream) * draw.paths < paths:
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
def _marked_arcs(index: RouteIndex, entry: np.uint64) -> np.uint64:
    return entry - index.fork_bit if entry < _unmarked_fork(index) else np.uint64(0)


@inline
def _expect_fork(index: RouteIndex, holder: Index, hub: np.uint64, entry: np.uint64) -> None:
    arcs = _marked_arcs(index, entry)
    while arcs:
        prefetch(index.to_hubs.paths, index.far_row[index.first[holder] + np.uint64(lowest_bit(arcs))] + hub)
        arcs &= arcs - _ONE


@routine
def _draw_arc(index: RouteIndex, holder: np.uint32, hub: np.uint64, entry: np.uint64, stream: Stream) -> np.uint32:
    """The receiver, which at a fork is drawn in proportion to its paths to the hub."""
    labels, first, total = index.to_hubs, np.uint64(index.first[holder]), 0.0
    if entry < index.fork_bit:
        return np.uint32(index.far[first + entry])
    chosen, arcs = first, _marked_arcs(index, entry)
    while arcs:
        arc, arcs = first + np.uint64(lowest_bit(arcs)), arcs & (arcs - _ONE)
        paths = labels.paths[index.far_row[arc] + hub]
        total += paths
        chosen = select(np.uint64(unit(stream) * total <= paths), arc, chosen)
    if entry == _unmarked_fork(index):
        for arc in range(first, np.uint64(index.first[holder + 1])):  # type: ignore[assignment]
            onward, cost = index.far_row[arc] + hub, index.cost[arc]
            below_hub = hub <= index.hierarchy.depth[index.hierarchy.entering[index.far[arc]]]
            if below_hub and is_tight(labels, cost, cost == 0, onward, index.leaving_row[holder] + hub):
                total += labels.paths[onward]
                chosen = select(np.uint64(unit(stream) * total <= labels.paths[onward]), arc, chosen)
    return np.uint32(index.far[chosen])
