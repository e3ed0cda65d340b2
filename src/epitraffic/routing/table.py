"""Least-cost routes, looked up in a table that all threads share.

The table is far larger than the cache, so one entry settles as much as it can. A *choice* is the place of an arc among
its sender's, in just the bits that the sender's degree needs. The highest bits of an entry tell what it holds:

- a plan: the choices up to the destination or the next fork, the first lowest, under a closing 1;
- a pair: two choices, and the share of the paths that take the first;
- a few paths: the choice of each, and how many there are;
- the place of a list: the number of paths, and then for each choice the paths up to it, above the choice's bits.
  Equal lists are kept once, so that the common ones stay in the cache.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.compaction import flagged
from epitraffic.compiled.intrinsics import above_in_eight, high_product, lowest_bit, prefetch
from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.random import Stream, bits_at, reserve, scrambled
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import CostedArcs
from epitraffic.routing.packets import Batch, Loads, next_hops
from epitraffic.routing.trees import Tree, grow_tree, new_tree

_PAIR, _FEW, _LIST = 2**31, 2**31 + 2**29, 2**31 + 2**30
_PAIR_BITS, _FEW_BITS = 29, 25
_SHARE_ERROR = 2.0**-26  # the most by which a pair's share may be rounded
_ONE, _U32 = np.uint64(1), np.uint32
_SPARE = 8  # words after the last list, as eight are compared at once
_ARCS_IN_A_PART = 20_000_000
MOST_BYTES = 2**34


class Table(NamedTuple):
    row: Array  # where each destination's entries start
    lists: Array  # and where its lists are counted from
    entries: Array
    choices: Array
    first: Array  # of the outgoing arcs
    far: Array
    width: Array  # the bits that a choice among a node's arcs takes


class _Rows(NamedTuple):
    """Some rows of the table, and what it takes to fill them."""

    incoming: CostedArcs
    tree: Tree
    choice: Array  # the place of each incoming arc among its sender's outgoing ones
    width: Array
    destinations: Array
    entries: Array
    choices: Array
    ways: Array  # by node: its next hops, its most hops, and where its list is being written
    hops: Array
    end: Array
    drafts: Array  # one row's lists
    known: Array  # by hash: the hash and the place of a list


def estimated_bytes(incoming: CostedArcs, destinations: Array) -> int:
    """A little high, as more rows share more lists."""
    sample = destinations[np.linspace(0, len(destinations) - 1, min(16, len(destinations))).astype(int)]
    entries = np.empty((len(sample), len(incoming.relays)), np.uint32)
    choices, _ = _fill(incoming, _outgoing(incoming), sample, entries)
    return int((entries.nbytes + choices.nbytes) * len(destinations) / len(sample))


def build_table(incoming: CostedArcs, destinations: Array, threads: Threads) -> tuple[Table, int]:
    """The table, and the most hops that any route makes."""
    nodes, outgoing = len(incoming.relays), _outgoing(incoming)
    entries = np.empty((len(destinations), nodes), np.uint32)
    row, lists = np.zeros((2, nodes), np.uint64)
    row[destinations] = np.arange(len(destinations)) * nodes
    # Pages that are never written cost nothing, and growing in place would lose the large pages.
    choices, used, most_hops = np.empty(min(entries.size * 3, 2**28) + _SPARE, np.uint32), 0, 0
    part = max(1, _ARCS_IN_A_PART // len(incoming.far))
    parts = threads.in_parts(
        lambda a, b: _fill(incoming, outgoing, destinations[a:b], entries[a:b]), len(entries), part
    )
    for number, (theirs, hops) in enumerate(parts):
        if used + len(theirs) + _SPARE > len(choices):
            choices.resize((used + len(theirs)) * 5 // 4 + _SPARE, refcheck=False)
        lists[destinations[number * part : (number + 1) * part]] = used
        choices[used : used + len(theirs)] = theirs
        used, most_hops = used + len(theirs), max(most_hops, hops)
    first, far, width, _ = outgoing
    return Table(row, lists, entries.ravel(), choices[: used + _SPARE], first, far, width), most_hops


def _outgoing(incoming: CostedArcs) -> tuple[Array, Array, Array, Array]:
    """`first`, `far` and `width` of the table, and `choice` of its rows."""
    order, degrees = np.argsort(incoming.far, kind="stable"), np.bincount(incoming.far, minlength=len(incoming.relays))
    first, choice = np.append(0, np.cumsum(degrees)).astype(np.uint32), np.empty(len(order), np.uint32)
    choice[order] = np.arange(len(order)) - first[incoming.far[order]]
    return first, incoming.near[order], np.frexp((degrees - 1).clip(1))[1].astype(np.uint8), choice


def _fill(incoming: CostedArcs, outgoing: tuple[Array, ...], destinations: Array, entries: Array) -> tuple[Array, int]:
    nodes, arcs = len(incoming.relays), len(incoming.far)
    choices, drafts = (np.empty(rows * (nodes + arcs), np.uint32) for rows in (len(destinations), 1))
    scratch = (*np.empty((3, nodes), np.uint32), drafts, np.zeros((2**15, 2), np.uint64))
    rows = _Rows(incoming, new_tree(incoming), outgoing[3], outgoing[2], destinations, entries, choices, *scratch)
    used, hops = _fill_rows(Reference(rows))
    return choices[:used], hops


@kernel
def _fill_rows(rows: _Rows) -> tuple[int, int]:
    incoming, tree, ways, hops, end, drafts = rows.incoming, rows.tree, rows.ways, rows.hops, rows.end, rows.drafts
    passed, used, most_hops = tree.cost, np.int64(0), 0
    for row in range(rows.destinations.size):
        count, plans = grow_tree(incoming, rows.destinations[row], tree), rows.entries[row]
        for node in range(ways.size):
            ways[node], hops[node], plans[node], passed[node] = 0, 0, 1, 0.0
        for i in range(count):  # nearest first, so a receiver's plan is whole before its senders need it
            arc = tree.steps[i]
            holder, receiver = incoming.far[arc], incoming.near[arc]
            width, choice = np.uint64(rows.width[holder]), np.uint64(rows.choice[arc])
            longer = np.uint64(plans[receiver]) << width
            plan = (longer if longer < _PAIR else _ONE << width) | choice
            plans[holder] = _ONE if ways[holder] else plan
            ways[holder] += 1
            hops[holder] = max(hops[holder], hops[receiver] + 1)
        length = np.uint32(0)
        for node in range(ways.size):
            most_hops, end[node] = max(most_hops, hops[node]), length + 1
            length += ways[node] + np.uint32(1)
        for i in range(count):
            arc = tree.steps[i]
            holder = incoming.far[arc]
            # Summed in the order of `tree.paths`, so the last choice reaches the whole number exactly.
            passed[holder] += tree.paths[incoming.near[arc]]
            width, paths = np.uint64(rows.width[holder]), tree.paths[holder]
            most = np.float64(np.int64(np.uint64(2**32 - 1) >> width))
            reached = passed[holder] if paths <= most else passed[holder] / paths * most + 0.5
            drafts[end[holder]] = np.uint64(np.int64(reached)) << width | np.uint64(rows.choice[arc])
            end[holder] += 1
        for node in range(ways.size):
            if ways[node] > 1:
                plans[node] = _small_fork(rows, np.int64(node))
                if not plans[node]:
                    place, used = _keep_list(rows, np.int64(node), used)
                    plans[node] = _LIST + place
    return int(used), most_hops


@inline
def _small_fork(rows: _Rows, node: int) -> np.int64:
    """The entry that holds a node's fork, or 0 if it needs a list."""
    drafts, stop, width = rows.drafts, np.int64(rows.end[node]), np.int64(rows.width[node])
    start, paths, arc_bits = stop - rows.ways[node], np.int64(drafts[stop - 1]) >> width, (1 << width) - 1
    if paths * width <= _FEW_BITS and paths < 16:
        entry, at = _FEW + (paths << _FEW_BITS), start
        for path in range(paths):
            at += drafts[at] >> width <= path
            entry |= (drafts[at] & arc_bits) << path * width
        return np.int64(entry)
    if stop - start == 2 and 2 * width < _PAIR_BITS:
        steps = 1 << _PAIR_BITS - 2 * width
        share = (drafts[start] >> width) / paths
        rounded = min(np.int64(share * steps + 0.5), steps - 1)
        if abs(rounded / steps - share) <= _SHARE_ERROR:
            return np.int64(
                _PAIR | rounded << 2 * width | (drafts[start + 1] & arc_bits) << width | drafts[start] & arc_bits
            )
    return np.int64(0)


@inline
def _keep_list(rows: _Rows, node: int, used: np.int64) -> tuple[np.int64, np.int64]:
    """The place of a node's list, which is an equal list's if one is known, and the words then in use."""
    size, stop, digest = np.uint64(rows.ways[node]), np.uint64(rows.end[node]), np.uint64(0)
    start, choices = np.uint64(used), rows.choices
    choices[start] = rows.drafts[stop - _ONE] >> rows.width[node]
    for at in range(size):
        choices[start + _ONE + at] = word = rows.drafts[stop - size + at]
        digest = (digest + np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
    digest = scrambled(digest + np.uint64(choices[start]))
    slot = digest >> np.uint64(49)
    if rows.known[slot, 0] == digest:
        place, same = rows.known[slot, 1], np.uint64(0)
        while same <= size and choices[place + same] == choices[start + same]:
            same += _ONE
        if same > size:
            return np.int64(place), used
    if size <= 4 or not rows.known[slot, 0]:  # long lists seldom recur, and must not crowd out the short
        rows.known[slot, 0], rows.known[slot, 1] = digest, start
    return used, used + np.int64(size) + 1


@next_hops.register(Table)
def _look_up(router: Table, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """A pass that misses the cache does nothing else, so that the most misses are under way at once."""
    plan, waiting, entries, widths = batch.plan, batch.scratch, batch.receiver, batch.flags
    for i in range(count):
        batch.flags[i] = _U32(plan[i]) <= _U32(1)
    lookups, lists = flagged(batch.flags, count, waiting), np.uint64(0)
    for j in range(lookups):
        holder = batch.holder[waiting[j]]
        entries[j], widths[j] = router.row[batch.destination[waiting[j]]] + holder, router.width[holder]
    for j in range(lookups):
        entries[j] = router.entries[entries[j]]
    draws = reserve(stream, lookups)
    for j in range(lookups):
        entries[j] = _choose_in_entry(entries[j], _U32(widths[j]), _U32(bits_at(draws, j)))
    for j in range(lookups):
        waiting[lists] = i = waiting[j]
        plan[i] = entry = entries[j]
        lists += np.uint64(entry >> _U32(31))
    _choose_in_lists(router, batch, np.int64(lists), stream)
    for i in range(count):
        holder, choices = batch.holder[i], plan[i]
        width = np.uint64(router.width[holder])
        batch.receiver[i] = router.far[router.first[holder] + (choices & ((_ONE << width) - _ONE))]
        plan[i] = choices >> width


@inline
def _choose_in_entry(entry: np.uint32, width: np.uint32, draw: np.uint32) -> np.uint32:
    """A plan of one hop, drawn from a pair or a few paths. Other entries stay as they are.

    Every result is cut to 32 bits, which lets a vector hold twice as many.
    """
    step = _U32(_U32(1) << (width & _U32(31)))
    choices = _U32(_U32(step << (width & _U32(31))) - _U32(1))
    of_pair = _U32(draw >> _U32(32 - _PAIR_BITS) | choices) >= _U32(entry & _U32(2**_PAIR_BITS - 1) | choices)
    of_few = _U32(_U32(draw >> _U32(4)) * _U32(entry >> _U32(_FEW_BITS) & _U32(15))) >> _U32(28)
    place = _U32(of_few) if entry >= _U32(_FEW) else _U32(of_pair)
    chosen = _U32(_U32(entry >> (_U32(place * width) & _U32(31))) & _U32(step - _U32(1)) | step)
    return chosen if _U32(entry >> _U32(30)) == _U32(2) else entry


@inline
def _choose_in_lists(router: Table, batch: Batch, lists: int, stream: Stream) -> None:
    """For the packets listed in the batch's scratch, turn the entry in the plan into a plan of one hop."""
    plan, listed, paths, draws = batch.plan, batch.scratch, batch.receiver, reserve(stream, lists)
    for j in range(lists):
        plan[listed[j]] += router.lists[batch.destination[listed[j]]] - np.uint64(_LIST)
    for j in range(lists):
        paths[j] = router.choices[plan[listed[j]]]
        prefetch(router.choices, plan[listed[j]] + np.uint64(8))
    for j in range(lists):
        i = listed[j]
        place, width = plan[i] + _ONE, np.uint64(router.width[batch.holder[i]])
        arc_bits = (_ONE << width) - _ONE
        path = np.uint32(high_product(bits_at(draws, j), np.uint64(paths[j])) << width | arc_bits)
        beyond = above_in_eight(router.choices, np.int64(place), path)
        while not beyond:
            place += np.uint64(8)
            beyond = above_in_eight(router.choices, np.int64(place), path)
        plan[i] = router.choices[place + np.uint64(lowest_bit(beyond))] & arc_bits | _ONE << width
