"""Paths of fewest hops from a table of the distance and the number of paths between each two nodes.

That takes 2 bytes a pair, and an undirected network needs each pair only once. A packet draws the number of its
path among those of its pair. The end with fewer neighbours then goes through them, and passes over the paths by
each that is a hop closer, until it finds the one that holds the number. Nodes are numbered by falling degree, so
hubs, which hold most paths, are tried first. The few pairs that do not fit an entry are left to a search.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import prefetch, select
from epitraffic.compiled.jit import Array, inline, kernel, routine
from epitraffic.compiled.random import Stream, below
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.compiled.vectors import WIDTHS, aligned_zeros, filled, load, minimum, only, store
from epitraffic.routing import diameter
from epitraffic.routing.costs import CostedArcs, is_symmetric
from epitraffic.routing.forests import Forest, by_falling_degree, grow_forest, new_forest, renumbered
from epitraffic.routing.packets import Batch, Loads, first_not_below, next_hops
from epitraffic.routing.routers.hop_search import HopSearch, Lists, fewest_hops_path, make_lists, new_hop_search

_MOST_HOPS = 15
_HOP = np.uint64(1 << 12)  # an entry is its hops times this, and its paths
_TOO_MANY = _HOP - np.uint64(1)
_BLOCK = WIDTHS["uint16"]
_MOST_NODES = 2**16 - 1
_MOST_ARC_VISITS = 5e10  # some ten seconds
_PLANNED = 4  # nodes in a packet's plan, 16 bits each, counted from 1
_SLOTS = 1024
_FEW, _BURST = 32, 8  # with fewer draws left, each asks for this many entries at once
_ONE = np.uint64(1)
_DRAW = np.dtype(
    [
        ("packet", np.uint32),
        ("number", np.uint32),  # of its path, among those still possible
        ("front", np.uint16),  # the path is known up to this hop
        ("back", np.uint16),  # and from this one on
        ("backward", np.uint16),  # 1 if the neighbours of `back` are tried
        ("other", np.uint16),  # the node at the other end of the gap
        ("arc", np.uint32),  # to the neighbour being tried
        ("fetched", np.uint32),  # the arc up to which entries have been asked for
        ("wanted", np.uint64),  # the hops in the entry of a neighbour that is closer
        ("entry", np.uint64),  # the position of the next one to read
    ]
)


class Distances(NamedTuple):
    outgoing: CostedArcs
    lists: Lists  # for searches
    first: Array  # node v sends to the nodes of row v, and receives from those of row `backward + v`
    far: Array
    backward: int
    rank: Array  # each node's number here
    node: Array
    block_starts: Array  # a block of destinations has a vector of `entries` for each origin
    entries: Array


class DistanceTable(NamedTuple):
    distances: Distances
    search: HopSearch
    draws: Array  # paths being drawn
    paths: Array  # the nodes of each, and last its hops
    scans: Array  # lists of draws
    found: Array


def fits(incoming: CostedArcs, directed: bool, budget: int) -> bool:
    """Whether the table fits in `budget` bytes and is quick to fill. It holds most pairs only in a small world."""
    size = len(incoming.relays)
    if incoming.cost.size or size > _MOST_NODES or size * len(incoming.far) > _MOST_ARC_VISITS:
        return False
    return 2 * _BLOCK * int(_block_sizes(size, directed).sum()) <= budget


def find_distances(outgoing: CostedArcs, incoming: CostedArcs, threads: Threads) -> tuple[Distances, int]:
    """The table, and a bound on the hops of every path."""
    size, directed = len(outgoing.relays), not is_symmetric(outgoing, incoming)
    node = by_falling_degree(outgoing)
    rank = np.argsort(node).astype(np.uint32)
    outgoing, incoming = (renumbered(arcs, node)[0] for arcs in (outgoing, incoming))
    sizes = _block_sizes(size, directed)
    starts = (_BLOCK * (np.cumsum(sizes) - size)).astype(np.uint64)  # of origin 0, which a block may lack
    first = np.concatenate([outgoing.first[:-1], incoming.first + outgoing.first[-1]]) if directed else outgoing.first
    far = np.concatenate([outgoing.far, incoming.far] if directed else [outgoing.far]).astype(np.uint16)
    lists, entries = make_lists(outgoing, incoming), aligned_zeros(_BLOCK * int(sizes.sum()), "uint16")
    distances = Distances(outgoing, lists, first, far, size * directed, rank, node, starts, entries)
    numbers = np.arange(size, dtype=np.uint32)

    def fill(start: int, stop: int) -> int:
        forest = Reference(new_forest(incoming, "uint16"))
        return _fill_blocks(Reference(incoming), numbers[start:stop], forest, Reference(distances))

    most_hops = max(threads.in_parts(fill, size, _BLOCK * max(1, 20_000_000 // len(incoming.far))))
    return distances, most_hops if most_hops <= _MOST_HOPS else diameter.most_hops(outgoing, incoming)


def new_distance_table(distances: Distances) -> DistanceTable:
    draws, paths = np.zeros(_SLOTS, _DRAW), np.zeros((_SLOTS, _MOST_HOPS + 2), np.uint16)
    search = new_hop_search(distances.outgoing, distances.lists)
    return DistanceTable(distances, search, draws, paths, *np.zeros((2, _SLOTS), np.uint32))


def _block_sizes(size: int, directed: bool) -> Array:
    """How many origins, from the last down, each block holds."""
    return np.asarray(size - np.arange(0, size, _BLOCK) * (not directed))


@kernel
def _fill_blocks(incoming: CostedArcs, destinations: Array, forest: Forest, distances: Distances) -> int:
    paths, entries, most_hops = forest.paths, distances.entries, 0
    for done in range(0, destinations.size, _BLOCK):
        levels, _ = grow_forest(incoming, destinations[done : done + _BLOCK], forest, _MOST_HOPS + 1)
        most_hops = max(most_hops, levels - 1)
        start = np.int64(distances.block_starts[destinations[done] // _BLOCK])
        for hops in range(1, min(levels, _MOST_HOPS + 1)):
            for position in range(forest.level_ends[hops - 1], forest.level_ends[hops]):
                if distances.backward or forest.nodes[position] >= destinations[done]:
                    at = _BLOCK * forest.nodes[position]
                    new = minimum(load(paths, at), filled(paths, _TOO_MANY)) + hops * np.int64(_HOP)
                    store(entries, start + at, load(entries, start + at) + only(forest.node_bits[position], new))
    return most_hops


@inline
def _position(distances: Distances, one: np.uint64, other: np.uint64, backward: np.uint64) -> np.uint64:
    """Of the entry from `one` to `other`, or back."""
    turned = backward if distances.backward else np.uint64(one < other)
    origin, destination = select(turned, other, one), select(turned, one, other)
    block = np.uint64(_BLOCK)
    return np.uint64(distances.block_starts[destination // block] + origin * block + destination % block)


@next_hops.register(DistanceTable)
def _follow_plans(router: DistanceTable, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """A packet whose plan has run out draws again: the rest of a uniform path is a uniform path."""
    i = 0
    while i < count:
        slots = np.uint64(0)
        while i < count and slots < _SLOTS:
            plan = batch.long_plan[np.uint64(i)]
            batch.receiver[np.uint64(i)], batch.long_plan[np.uint64(i)] = np.uint16(plan) - _ONE, plan >> np.uint64(16)
            router.draws[slots].packet = i
            slots += np.uint64(plan == 0)
            i += 1
        _draw_paths(router, batch, slots, stream)
        for slot in range(slots):
            path, node, plan = router.paths[slot], router.distances.node, np.uint64(0)
            for hop in range(2, _PLANNED + 2):
                after = (node[path[hop]] + _ONE) * np.uint64(hop <= path[_MOST_HOPS + 1])
                plan |= after << np.uint64(16 * (hop - 2))
            batch.receiver[router.draws[slot].packet], batch.long_plan[router.draws[slot].packet] = node[path[1]], plan


@routine
def _draw_paths(router: DistanceTable, batch: Batch, slots: np.uint64, stream: Stream) -> None:
    """Each round reads one entry for each draw, and asks for its next; so the cache misses of all overlap."""
    distances, far, entries = router.distances, router.distances.far, router.distances.entries
    scans = _start_draws(router, batch, slots, stream)
    while scans:
        if scans < _FEW:
            _fetch_ahead(router, scans)
        kept = found = np.uint64(0)
        for i in range(scans):
            slot = router.scans[i]
            draw = router.draws[slot]
            paths = np.uint64(entries[draw.entry]) - draw.wanted  # wraps round if the hops are fewer
            paths = select(paths // _HOP, 0, paths)
            passed = np.uint64(draw.number >= paths)
            draw.number -= select(passed, paths, 0)
            draw.arc += passed
            draw.entry = _fetch(distances, draw, draw.arc)
            router.scans[kept], router.found[found] = slot, slot
            kept, found = kept + passed, found + _ONE - passed
        unfinished = np.uint64(0)
        for i in range(found):
            slot = router.found[i]
            draw = router.draws[slot]
            draw.front += _ONE - draw.backward
            draw.back -= draw.backward
            router.paths[slot, select(draw.backward, draw.back, draw.front)] = far[draw.arc]
            router.scans[kept + unfinished] = slot
            unfinished += np.uint64(draw.back - draw.front > 1)
        scans = kept + unfinished
        _start_scans(router, kept, scans)


@inline
def _fetch_ahead(router: DistanceTable, scans: np.uint64) -> None:
    """The last few draws would each wait for one miss after another."""
    distances = router.distances
    for i in range(scans):
        draw = router.draws[router.scans[i]]
        if draw.arc >= draw.fetched:
            draw.fetched = min(draw.arc + _BURST, distances.far.size)
            for arc in range(draw.arc + _ONE, draw.fetched):
                _fetch(distances, draw, np.uint32(arc))


@inline
def _fetch(distances: Distances, draw: Any, arc: np.uint32) -> np.uint64:
    """Ask for the entry between an arc's far end and the draw's other end, and return its position."""
    position = _position(distances, np.uint64(distances.far[arc]), np.uint64(draw.other), np.uint64(draw.backward))
    prefetch(distances.entries, position)
    return position


@inline
def _start_draws(router: DistanceTable, batch: Batch, slots: np.uint64, stream: Stream) -> np.uint64:
    """Number the paths, and list the draws that have nodes to find. Returns how many."""
    distances, scans = router.distances, np.uint64(0)
    for slot in range(slots):
        draw = router.draws[slot]
        origin, destination = distances.rank[batch.holder[draw.packet]], distances.rank[batch.destination[draw.packet]]
        router.paths[slot, 0], draw.other = origin, destination
        draw.entry = _position(distances, np.uint64(origin), np.uint64(destination), np.uint64(0))
        prefetch(distances.entries, draw.entry)
    for slot in range(slots):
        draw, path = router.draws[slot], router.paths[slot]
        entry = np.uint64(distances.entries[draw.entry])
        hops, paths = entry // _HOP, entry % _HOP
        if hops and paths < _TOO_MANY:
            draw.front, draw.back, draw.number, path[hops] = 0, hops, below(stream, paths), draw.other
            router.scans[scans] = slot
            scans += np.uint64(hops > 1)
        else:
            whole = fewest_hops_path(router.search, np.uint32(path[0]), np.uint32(draw.other), stream)
            hops = np.uint64(min(whole, _MOST_HOPS))
            for hop in range(hops + _ONE):
                path[hop] = first_not_below(distances.lists.address, 0, distances.rank.size, router.search.path[hop])
        path[_MOST_HOPS + 1] = hops
    _start_scans(router, np.uint64(0), scans)
    return scans


@routine
def _start_scans(router: DistanceTable, start: np.uint64, stop: np.uint64) -> None:
    """Point some listed draws at the first neighbour of their gap's end of lower degree."""
    distances = router.distances
    for i in range(start, stop):
        slot = router.scans[i]
        draw = router.draws[slot]
        ahead, behind = np.uint64(router.paths[slot, draw.front]), np.uint64(router.paths[slot, draw.back])
        backward = np.uint64(behind > ahead)
        node, other = select(backward, behind, ahead), select(backward, ahead, behind)
        draw.arc = distances.first[node + backward * np.uint64(distances.backward)]
        draw.fetched = 0
        draw.backward, draw.other, draw.wanted = backward, other, (draw.back - draw.front - _ONE) * _HOP
        prefetch(distances.far, draw.arc)
    for i in range(start, stop):
        draw = router.draws[router.scans[i]]
        draw.entry = _fetch(distances, draw, draw.arc)
