"""Least-cost routes, looked up in a table that all threads share.

The table is far larger than the cache, so one entry settles as much as it can. A *choice* is the position of an arc
among its sender's, in just the bits that the sender's degree needs. The highest bits of an entry tell what it holds:

- a plan: the choices up to the destination or the next fork, the first lowest, under a closing 1;
- a pair: two choices, and the share of the paths that take the first;
- a few paths: the choice of each, and how many there are;
- the position of a list: the number of paths, and then for each choice the paths up to it, above the choice's bits.
  Equal lists are kept once, so that the common ones stay in the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE, among, list_chosen, store_chosen
from epitraffic.compiled.intrinsics import lowest_bit, prefetch
from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.random import Stream, next_bits, scrambled, start_draws
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.compiled.vectors import bits_of, load, store, where
from epitraffic.routing.chunks import ROUTED_TOGETHER
from epitraffic.routing.costs import CostedArcs
from epitraffic.routing.packets import Batch, Loads, next_hops
from epitraffic.routing.trees import Tree, grow_tree, new_tree

_PAIR, _FEW, _LIST = 2**31, 2**31 + 2**29, 2**31 + 2**30
_PAIR_BITS, _FEW_BITS = 29, 25
_SHARE_ERROR = 2.0**-26  # the most by which a pair's share may be rounded
_ONE = np.uint64(1)
_WIDTH_BITS = 5
MOST_ARCS = 2 ** (32 - _WIDTH_BITS)
_ARCS_IN_A_PART = 20_000_000
MOST_BYTES = 2**34


class Table(NamedTuple):
    row: Array  # where each destination's entries start
    lists: Array  # and where its lists are counted from
    entries: Array
    choices: Array
    stride: int  # from row to row, if all nodes are destinations; else 0
    arcs: Array  # by node: its first outgoing arc, above the bits that a choice among them takes
    far: Array
    scratch: Array


class _Rows(NamedTuple):
    """Some rows of the table, and what it takes to fill them."""

    incoming: CostedArcs
    tree: Tree
    choice: Array  # the position of each incoming arc among its sender's outgoing ones
    width: Array
    destinations: Array
    entries: Array
    choices: Array
    ways: Array  # by node: its next hops, its most hops, and where its list is being written
    hops: Array
    end: Array
    drafts: Array  # one row's lists
    known: Array  # by hash: the hash and the position of a list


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
    row, lists = np.zeros((2, nodes), np.uint32)
    row[destinations] = np.arange(len(destinations)) * nodes
    # Pages that are never written cost nothing, and growing in place would lose the large pages.
    choices, used, most_hops = np.empty(min(entries.size * 3, 2**28) + SPARE, np.uint32), 0, 0
    part = max(1, _ARCS_IN_A_PART // len(incoming.far))
    parts = threads.in_parts(
        lambda a, b: _fill(incoming, outgoing, destinations[a:b], entries[a:b]), len(entries), part
    )
    for number, (theirs, hops) in enumerate(parts):
        if used + len(theirs) + SPARE > len(choices):
            choices.resize((used + len(theirs)) * 5 // 4 + SPARE, refcheck=False)
        lists[destinations[number * part : (number + 1) * part]] = used
        choices[used : used + len(theirs)] = theirs
        used, most_hops = used + len(theirs), max(most_hops, hops)
    first, far, width, _ = outgoing
    stride, arcs = nodes * np.array_equal(destinations, np.arange(nodes)), first[:-1] << _WIDTH_BITS | width
    return Table(row, lists, entries.ravel(), choices[: used + SPARE], stride, arcs, far, row[:0]), most_hops


def with_own_scratch(table: Table) -> Table:
    return table._replace(scratch=np.zeros((3, ROUTED_TOGETHER + SPARE), np.uint32))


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
                    position, used = _keep_list(rows, np.int64(node), used)
                    plans[node] = _LIST + position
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
    """The position of a node's list, which is an equal list's if one is known, and the words then in use."""
    size, stop, digest = np.uint64(rows.ways[node]), np.uint64(rows.end[node]), np.uint64(0)
    start, choices = np.uint64(used), rows.choices
    choices[start] = rows.drafts[stop - _ONE] >> rows.width[node]
    for at in range(size):
        choices[start + _ONE + at] = word = rows.drafts[stop - size + at]
        digest = (digest + np.uint64(word)) * np.uint64(0x9E3779B97F4A7C15)
    digest = scrambled(digest + np.uint64(choices[start]))
    slot = digest >> np.uint64(49)
    if rows.known[slot, 0] == digest:
        position, same = rows.known[slot, 1], np.uint64(0)
        while same <= size and choices[position + same] == choices[start + same]:
            same += _ONE
        if same > size:
            return np.int64(position), used
    if size <= 4 or not rows.known[slot, 0]:  # long lists seldom recur, and must not crowd out the short
        rows.known[slot, 0], rows.known[slot, 1] = digest, start
    return used, used + np.int64(size) + 1


@next_hops.register(Table)
def _look_up(router: Table, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """What misses the cache is asked for ahead, in a loop that has other work to do meanwhile."""
    _read_entries(router, batch, count)
    arcs, listed, list_draws, positions = batch.receiver, router.scratch[0], router.scratch[1], router.scratch[2]
    draws, lists = start_draws(stream), np.int64(0)
    for at in range(0, count, 8):
        plan, holders_arcs = load(batch.plan, at), load(arcs, at)
        width = holders_arcs & 2**_WIDTH_BITS - 1
        if bits_of(plan >= _PAIR):
            draws, drawn = next_bits(draws, arcs)
            in_list = among(plan >= _LIST, count - at)
            store_chosen(list_draws, lists, drawn, in_list)
            store_chosen(positions, lists, plan - _LIST, in_list)
            lists = list_chosen(listed, lists, at, in_list)
            plan = where(plan >= _LIST, 1 << width, where(plan >= _PAIR, _choose_in_entry(plan, width, drawn), plan))
        store(arcs, at, (holders_arcs >> _WIDTH_BITS) + (plan & (1 << width) - 1))
        store(batch.plan, at, plan >> width)
    for j in range(lists):
        positions[j] += router.lists[batch.destination[listed[j]]]
    for i in range(lists):
        prefetch(router.choices, positions[i])
        prefetch(router.choices, positions[i] + np.uint64(8))
        batch.receiver[i] = router.far[arcs[i]]
    for i in range(np.uint64(lists), np.uint64(count)):
        batch.receiver[i] = router.far[arcs[i]]
    for j in range(lists):
        packet = listed[j]
        batch.receiver[packet] = _choose_in_list(router, batch.holder[packet], np.int64(positions[j]), list_draws[j])


@inline
def _read_entries(router: Table, batch: Batch, count: int) -> None:
    """Put its entry in the place of each plan that has run out, and its holder's `arcs` in that of each receiver."""
    waiting, positions, found = router.scratch[0], router.scratch[1], np.int64(0)
    for at in range(0, count, 8):
        run_out = among(load(batch.plan, at) >> 1 == 0, count - at)
        store_chosen(positions, found, load(batch.destination, at) * router.stride + load(batch.holder, at), run_out)
        found = list_chosen(waiting, found, at, run_out)
    if not router.stride:
        for j in range(found):
            positions[j] += router.row[batch.destination[waiting[j]]]
    for i in range(found):
        prefetch(router.entries, positions[i])
        batch.receiver[i] = router.arcs[batch.holder[i]]
    for i in range(np.uint64(found), np.uint64(count)):
        batch.receiver[i] = router.arcs[batch.holder[i]]
    for j in range(found):
        batch.plan[waiting[j]] = router.entries[positions[j]]


@inline
def _choose_in_entry(entry: Any, width: Any, drawn: Any) -> Any:
    """Plans of one hop, drawn from pairs or from a few paths."""
    step = 1 << width
    choices = (step << width) - 1
    second = drawn >> 32 - _PAIR_BITS | choices >= entry & 2**_PAIR_BITS - 1 | choices
    of_few = (drawn >> 4) * (entry >> _FEW_BITS & 15) >> 28
    shift = where(entry >= _FEW, of_few * width, where(second, width, 0))
    return entry >> (shift & 31) & step - 1 | step


@inline
def _choose_in_list(router: Table, holder: np.uint32, position: np.int64, draw: np.uint32) -> np.uint32:
    arcs = np.uint64(router.arcs[holder])
    width = arcs & np.uint64(2**_WIDTH_BITS - 1)
    choice_bits = (_ONE << width) - _ONE
    path = np.uint64(draw) * router.choices[np.uint64(position)] >> np.uint64(32) << width | choice_bits
    beyond = bits_of(load(router.choices, position + 1) > path)
    while not beyond:
        position += 8
        beyond = bits_of(load(router.choices, position + 1) > path)
    choice = router.choices[np.uint64(position + 1 + lowest_bit(beyond))] & choice_bits
    return np.uint32(router.far[(arcs >> np.uint64(_WIDTH_BITS)) + choice])
