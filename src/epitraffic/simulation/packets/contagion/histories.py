"""What is recorded of each node, and of the newly infected.

A step on all nodes adds 1 to a tally for those that are infected. Steps on the agenda touch only the nodes that change:
a spell of infection adds its end to the node's total, less its start. Where lanes are many, a run keeps its own sums in
16 bits, since the rows of the totals would miss the cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import list_nonzero
from epitraffic.compiled.intrinsics import bit_count, bit_length
from epitraffic.compiled.jit import Array, Index, counters, inline, kernel, routine
from epitraffic.compiled.vectors import (
    aligned_zeros,
    filled,
    load,
    load_eight,
    only,
    store,
    vector_sum,
    vector_width,
    where,
)
from epitraffic.simulation.lanes import NONE, SPARE_WORDS, add_in_lanes, count_lanes
from epitraffic.simulation.packets.contagion.rules import CARRIER, INFECTIOUS
from epitraffic.simulation.packets.contagion.states import NEW, NEW_DEGREE, Epidemic, Nodes
from epitraffic.simulation.packets.recording import Totals

_DIGITS = 8


class Histories(NamedTuple):
    """The tables are by node and lane, or have one column for all lanes of one point. They are summed over runs."""

    epidemic: Epidemic
    degrees: Array
    steps_infected: Array
    times_reached: Array
    first_steps: Array
    own_steps: Array  # like `steps_infected` and `first_steps`, of this run; or empty
    own_first: Array
    infected: Array  # by node, the lanes as of the last step
    carriers: Array
    ever: Array
    tally: Array  # by binary digit and node: steps that `steps_infected` does not hold yet
    positions: Array  # scratch, like `weights`
    weights: Array
    now: Any  # tallied: steps in the tally; since: the time of the last of these, from which spells are counted


def new_histories(epidemic: Epidemic, degrees: Array, totals: Totals) -> Histories:
    words = np.zeros((3 + _DIGITS, len(epidemic.moving)), epidemic.moving.dtype)
    tables, scratch = totals[-3:], np.zeros((2, len(epidemic.moving)), np.uint32)
    columns = totals.steps_infected.shape[1]
    shape = 2, len(degrees) * (columns > 8 and len(totals.series) <= 2**16), -(-columns // 32) * 32
    own = aligned_zeros(math.prod(shape), "uint16").reshape(shape)
    return Histories(epidemic, degrees, *tables, *own, *words[:3], words[3:], *scratch, counters("tallied", "since"))  # type: ignore[call-arg]


@kernel
def note_histories(histories: Histories, time: int) -> int:
    """After a step, or at time 0, which is not counted."""
    epidemic, now = histories.epidemic, histories.now
    if time and not epidemic.now.whole:
        _note_spells(histories, time - 1 - now.since)
        _note_new(histories, epidemic.agenda, epidemic.now.agenda, time)
        return 0
    if time > now.since + 1:
        _add_steps(histories, histories.infected, time - 1 - now.since)
    if now.tallied == 2**_DIGITS - 1:
        _empty_tally(histories)
    now.tallied, now.since = now.tallied + (time > 0), time
    _tally(histories)
    _note_new(histories, epidemic.nodes, epidemic.infected.size, time)
    return 0


@kernel
def end_histories(histories: Histories, time: int) -> int:
    if time > histories.now.since:
        _add_steps(histories, histories.infected, time - histories.now.since)
    _empty_tally(histories)
    for node in range(len(histories.own_steps)):
        if histories.ever[node]:
            add_in_lanes(histories.times_reached, node, np.uint64(histories.ever[node]), np.int64(1))
            _move_sums(histories.own_steps[node], histories.steps_infected[node])
            _move_sums(histories.own_first[node], histories.first_steps[node])
    for node in range(histories.degrees.size):
        histories.carriers[node] = histories.ever[node] = 0
    return 0


def note_infected(histories: Histories, nodes: Array, time: int) -> None:
    """Of nodes that were infected from outside at a time, in the one lane. They count from the next step."""
    first = nodes[histories.ever[nodes] == 0]
    histories.times_reached[first] += 1
    histories.first_steps[first] += time
    histories.steps_infected[nodes] -= time - histories.now.since
    histories.infected[nodes] = histories.carriers[nodes] = histories.ever[nodes] = 1


@inline
def _move_sums(own: Array, totals: Array) -> None:
    for lane in range(totals.size):
        totals[lane] += own[lane]
    for lane in range(0, own.size, 32):
        store(own, lane, filled(own, 0))


@inline
def _add(totals: Array, own: Array, node: Index, raised: np.uint64, lowered: np.uint64, amount: int) -> None:
    """Add in some lanes, and subtract in others. A run's own sums may wrap round meanwhile."""
    if own.size:
        for lane in range(0, own.shape[1], 32):
            at, amounts, shift = np.int64(node) * own.shape[1] + lane, filled(own, amount), np.uint64(lane)
            store(own, at, load(own, at) + only(raised >> shift, amounts) - only(lowered >> shift, amounts))
    elif totals.shape[1] == 1:
        totals[node, 0] += amount * (bit_count(raised) - bit_count(lowered))
    else:
        add_in_lanes(totals, np.int64(node), raised, amount)
        if lowered:
            add_in_lanes(totals, np.int64(node), lowered, -amount)


@routine
def _empty_tally(histories: Histories) -> None:
    for digit in range(np.int64(bit_length(histories.now.tallied))):
        _add_steps(histories, histories.tally[digit], 1 << digit)
    histories.now.tallied = 0


@routine
def _add_steps(histories: Histories, words: Array, steps: int) -> None:
    """Add to the totals in the lanes of each node's word, and clear it."""
    for node in range(histories.degrees.size):
        if words[node]:
            _add(histories.steps_infected, histories.own_steps, node, np.uint64(words[node]), NONE, steps)
            words[node] = 0


@inline
def _tally(histories: Histories) -> None:
    """Like `_note_spells`, it leaves the newly infected in `epidemic.moving`."""
    epidemic, digits = histories.epidemic, np.int64(bit_length(histories.now.tallied))
    for at in range(0, epidemic.infected.size, vector_width(epidemic.infected)):
        carry, carriers = load(epidemic.infected, at), load(epidemic.nodes.kinds[CARRIER], at)
        store(epidemic.moving, at, carriers & ~load(histories.carriers, at))
        store(histories.carriers, at, carriers)
        store(histories.infected, at, carry)
        for digit in range(digits):
            before = load(histories.tally[digit], at)
            store(histories.tally[digit], at, before ^ carry)
            carry &= before


@inline
def _note_spells(histories: Histories, time: int) -> None:
    epidemic, agenda = histories.epidemic, histories.epidemic.agenda
    for i in range(epidemic.now.agenda):
        epidemic.moving[i] = 0
    for i in histories.positions[: list_nonzero(epidemic.moved, epidemic.now.agenda, histories.positions)]:
        node = agenda.numbers[i]
        before, after = np.uint64(histories.infected[node]), np.uint64(agenda.kinds[INFECTIOUS, i])
        epidemic.moving[i] = agenda.kinds[CARRIER, i] & ~histories.carriers[node]
        histories.infected[node], histories.carriers[node] = after, agenda.kinds[CARRIER, i]
        _add(histories.steps_infected, histories.own_steps, node, before & ~after, after & ~before, time)


@routine
def _note_new(histories: Histories, nodes: Nodes, count: int, time: int) -> None:
    epidemic, news, weights = histories.epidemic, histories.epidemic.moving, histories.weights
    count, lanes, infections, degrees = list_nonzero(news, count, histories.positions), epidemic.rules.lanes, 0, 0
    for j in range(count):
        node, new = nodes.numbers[histories.positions[j]], np.uint64(news[histories.positions[j]])
        news[j], weights[j], first = new, histories.degrees[node], new & ~np.uint64(histories.ever[node])
        infections, degrees = infections + bit_count(new), degrees + bit_count(new) * histories.degrees[node]
        if first:
            histories.ever[node] |= first
            _add(histories.first_steps, histories.own_first, node, first, NONE, time)
            if not histories.own_first.size:
                add_in_lanes(histories.times_reached, np.int64(node), first, np.int64(1))
    if not time:
        return
    if lanes.used == lanes.outbreaks:  # the sums of all lanes will do for one point
        epidemic.counts[NEW, 0], epidemic.counts[NEW_DEGREE, 0] = infections, degrees
        return
    for j in range(count, count + SPARE_WORDS):
        news[j] = 0
    count_lanes(news, count, lanes.used, epidemic.totals)
    for lane in range(0, lanes.used, 2):
        sums = of_next = filled(weights, 0)
        for at in range(0, count, 8):
            words, weight = load_eight(news, at), load(weights, at)
            sums, of_next = (
                sums + where(words & 1 << lane != 0, weight, 0),
                of_next + where(words & 2 << lane != 0, weight, 0),
            )
        epidemic.counts[NEW_DEGREE, lane], epidemic.counts[NEW_DEGREE, lane + 1] = vector_sum(sums), vector_sum(of_next)
    for lane in range(lanes.used):
        epidemic.counts[NEW, lane] = epidemic.totals[lane]
