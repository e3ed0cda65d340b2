"""Drawing a path of fewest hops: breadth-first from both ends, always on the side with less to scan.

Cache misses set its speed. So a node is known by the address of its neighbours, which can then be fetched early,
and the search only marks nodes, with a bit each. Paths are counted afterwards, on the few arcs that lead to
where the sides met.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, Index, inline, routine
from epitraffic.compiled.random import Stream
from epitraffic.compiled.vectors import aligned_zeros
from epitraffic.routing.costs import CostedArcs, is_symmetric
from epitraffic.routing.trees import ONE_PATH, TOO_MANY_PATHS, share_of
from epitraffic.settings.errors import InputError

_UNIT = np.uint64(4)  # words; every list starts at a multiple
_LINE = np.uint64(16)  # words in a cache line
_AHEAD = np.uint64(16)
_ZERO, _ONE = np.uint64(0), np.uint64(1)


class Lists(NamedTuple):
    """Each node's number of neighbours and their addresses; if directed, first the outgoing, then the incoming.

    An address holds the unit at which the node's words start, above `shift` bits for the cache lines they take.
    """

    words: Array
    address: Array
    shift: np.uint64
    directed: bool


class HopSearch(NamedTuple):
    """Each side has a row of the arrays from `marks` to `lines`, the origin's side first."""

    arcs: CostedArcs
    lists: Lists
    marks: Array
    nodes: Array  # in the order found
    level_starts: Array
    level: Array  # the outermost
    lines: Array  # what it would take to scan that level
    inner: Array  # the ends of the arcs on paths of fewest hops, the inner one nearer to its side's start
    outer: Array
    paths: Array
    path: Array


def make_lists(outgoing: CostedArcs, incoming: CostedArcs) -> Lists:
    ways = [outgoing] if is_symmetric(outgoing, incoming) else [outgoing, incoming]
    degrees = [np.diff(arcs.first).astype(np.int64) for arcs in ways]
    unit, line, sizes = int(_UNIT), int(_LINE), np.sum(degrees, axis=0) + len(ways)
    units = -(-sizes // unit)
    # The first unit is no node's, so that zeros and counts seldom look like an address. The last is spare.
    starts, room = unit * (1 + np.cumsum(units) - units), int(units.sum()) + 2
    shift = 32 - room.bit_length()
    lines = np.minimum(-(-(starts % line + sizes) // line), 2**shift - 1)
    address, words = (starts // unit << shift | lines).astype(np.uint32), aligned_zeros(unit * room, "uint32")
    for arcs, degree in zip(ways, degrees, strict=True):
        words[starts] = degree
        words[np.repeat(starts + 1 - arcs.first[:-1], degree) + np.arange(len(arcs.far))] = address[arcs.far]
        starts = starts + 1 + degree
    return Lists(words, address, np.uint64(shift), len(ways) > 1)


def new_hop_search(outgoing: CostedArcs, lists: Lists) -> HopSearch:
    size, units = len(lists.address), len(lists.words) // int(_UNIT)
    nodes, level_starts = np.zeros((2, 2, size + 2), np.uint32)
    level, lines = np.zeros((2, 2), np.uint64)
    inner, outer = np.empty((2, len(outgoing.far) + 1), np.uint32)
    sides = np.zeros((2, units // 64 + 1), np.uint64), nodes, level_starts, level, lines
    return HopSearch(outgoing, lists, *sides, inner, outer, np.empty(units), np.empty(size, np.uint32))


@routine
def fewest_hops_path(search: HopSearch, origin: Index, destination: Index, stream: Stream) -> int:
    """Write the addresses along a path to `search.path`, and return its hops."""
    for end in range(2):
        node = search.lists.address[destination if end else origin]
        _fetch(search.lists, node)
        _mark(search, np.uint64(end), node)
        search.nodes[end, 0], search.level_starts[end, 1], search.level[end] = node, 1, 0
        search.lines[end] = _lines(search.lists, node)
    while True:
        side = np.uint64(search.lines[1] < search.lines[0])
        meetings = _find_arcs(search, side, search.level[side], _ZERO)
        if meetings:
            return _draw_among(search, side, meetings, stream)
        _add_level(search, side)


@inline
def expect(search: HopSearch, next_end: Index, later_end: Index) -> None:
    """Start to fetch the neighbours of an end of the next search, and the address of one of the search after it."""
    _fetch(search.lists, search.lists.address[next_end])
    prefetch(search.lists.address, later_end)


@inline
def neighbours(lists: Lists, node: Index, side: np.uint64) -> tuple[np.uint64, np.uint64]:
    """Where they start and stop in `words`."""
    at = _unit(lists, node) * _UNIT
    if lists.directed and side:
        at += lists.words[at] + _ONE
    return at + _ONE, at + _ONE + lists.words[at]


@inline
def _unit(lists: Lists, node: Index) -> np.uint64:
    return np.uint64(node) >> lists.shift


@inline
def _lines(lists: Lists, node: Index) -> np.uint64:
    return np.uint64(node) & ((_ONE << lists.shift) - _ONE)


@inline
def _fetch(lists: Lists, node: Index) -> None:
    at, lines = _unit(lists, node) * _UNIT, min(_lines(lists, node), _AHEAD)
    prefetch(lists.words, at)
    prefetch(lists.words, at + (lines - _ONE) * _LINE)  # most lists end here, with no loop to mispredict
    for line in range(1, np.int64(lines) - 1):
        prefetch(lists.words, np.int64(at) + line * np.int64(_LINE))


@inline
def _is_marked(search: HopSearch, side: np.uint64, node: Index) -> np.uint64:
    unit = _unit(search.lists, node)
    return np.uint64(search.marks[side, unit >> np.uint64(6)] >> (unit & np.uint64(63))) & _ONE


@inline
def _mark(search: HopSearch, side: np.uint64, node: Index) -> None:
    unit = _unit(search.lists, node)
    search.marks[side, unit >> np.uint64(6)] |= _ONE << (unit & np.uint64(63))


@routine
def _unmark(search: HopSearch, side: np.uint64, nodes: Array) -> None:
    for node in nodes:
        search.marks[side, _unit(search.lists, node) >> np.uint64(6)] = 0


@routine
def _find_arcs(search: HopSearch, side: np.uint64, level: np.uint64, count: np.uint64) -> np.uint64:
    """List the arcs from a level to nodes with the other side's mark, after `count` others. Returns the new count."""
    lists, nodes, other = search.lists, search.nodes[side], _ONE - side
    stop = np.uint64(search.level_starts[side, level + _ONE])
    for position in range(np.uint64(search.level_starts[side, level]), stop):
        if position + _AHEAD < stop:
            _fetch(lists, nodes[position + _AHEAD])
        first, last = neighbours(lists, nodes[position], side)
        start = first - _ONE
        while start < last:
            marked = _ZERO  # one branch serves four words, though some may be no neighbours
            for word in range(_UNIT):
                marked |= _is_marked(search, other, lists.words[start + word])
            if marked:
                for at in range(start, start + _UNIT):
                    search.inner[count], search.outer[count] = nodes[position], lists.words[at]
                    count += _is_marked(search, other, lists.words[at]) & np.uint64((first <= at) & (at < last))
            start += _UNIT
    return count


@inline
def _add_level(search: HopSearch, side: np.uint64) -> None:
    lists, nodes, level = search.lists, search.nodes[side], search.level[side]
    listed = stop = np.uint64(search.level_starts[side, level + _ONE])
    for position in range(np.uint64(search.level_starts[side, level]), stop):
        first, last = neighbours(lists, nodes[position], side)
        for at in range(first, last):
            nodes[listed] = node = lists.words[at]
            listed += _ONE - _is_marked(search, side, node)
            _mark(search, side, node)
    lines = _ZERO
    for position in range(stop, listed):
        lines += _lines(lists, nodes[position])
    for position in range(stop, min(listed, stop + _AHEAD)):
        _fetch(lists, nodes[position])
    search.level[side], search.level_starts[side, level + _ONE + _ONE], search.lines[side] = level + _ONE, listed, lines


@inline
def _draw_among(search: HopSearch, met_from: np.uint64, meetings: np.uint64, stream: Stream) -> int:
    """Draw one of the arcs where the sides met, in proportion to its paths, and then the way back to each end."""
    inner, outer, paths, lists = search.inner, search.outer, search.paths, search.lists
    ahead, behind = (outer, inner) if met_from else (inner, outer)
    forward = _count_paths(search, _ZERO, ahead[:meetings], meetings)
    backward = _count_paths(search, _ONE, behind[:meetings], forward)
    total = 0.0
    for i in range(meetings):
        total += paths[_unit(lists, inner[i])] * paths[_unit(lists, outer[i])]
    if total == np.inf:
        raise InputError(TOO_MANY_PATHS)
    share, chosen = share_of(total, stream), 0
    for chosen in range(np.int64(meetings)):
        share -= paths[_unit(lists, inner[chosen])] * paths[_unit(lists, outer[chosen])]
        if share < 0:
            break
    middle = np.int64(search.level[0])
    _trace_back(search, ahead[chosen], middle, np.int64(-1), meetings, forward, stream)
    return _trace_back(search, behind[chosen], middle + 1, np.int64(1), forward, backward, stream)


@routine
def _count_paths(search: HopSearch, side: np.uint64, ends: Array, start: np.uint64) -> np.uint64:
    """List from `start` on a side's arcs that lead to `ends`, the outermost first, and count the paths over them.

    Their nodes get the other side's mark, which no neighbour of an inner level has yet. All such marks are then
    cleared. Returns where the list stops.
    """
    paths, lists, level, count = search.paths, search.lists, search.level[side], start
    other = _ONE - side
    _unmark(search, other, search.nodes[other, : search.level_starts[other, search.level[other] + _ONE]])
    wanted = ends
    while True:
        for node in wanted:
            _mark(search, other, node)
            paths[_unit(lists, node)] = 0.0
        if not level:
            break
        level, before = level - _ONE, count
        count = _find_arcs(search, side, level, count)
        wanted = search.inner[before:count]
    _unmark(search, other, ends)
    _unmark(search, other, search.inner[start:count])
    paths[_unit(lists, search.nodes[side, 0])] = ONE_PATH
    for back in range(count - start):
        i = count - _ONE - back
        paths[_unit(lists, search.outer[i])] += paths[_unit(lists, search.inner[i])]
    return count


@routine
def _trace_back(
    search: HopSearch, node: np.uint32, at: np.int64, step: np.int64, start: np.uint64, stop: np.uint64, stream: Stream
) -> int:
    """Write to `path`, from `at` by `step`, a way from a node to its side's start. Returns the last position."""
    search.path[at], share = node, share_of(search.paths[_unit(search.lists, node)], stream)
    for i in range(start, stop):
        if search.outer[i] == node:
            share -= search.paths[_unit(search.lists, search.inner[i])]
        if share < 0:
            at, node = at + step, search.inner[i]
            search.path[at], share = node, share_of(search.paths[_unit(search.lists, node)], stream)
    return int(at)
