"""What is recorded of each node, and of the newly infected.

A step on all nodes adds 1 to a tally for those that are infected. Steps on the agenda touch only the nodes that change:
a spell of infection adds its end to the node's total, less its start.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import list_nonzero
from epitraffic.compiled.intrinsics import bit_count, bit_length
from epitraffic.compiled.jit import Array, counters, inline, kernel, routine
from epitraffic.compiled.vectors import filled, lane_sum, lanes_in, load, load_eight, store, where
from epitraffic.simulation.lanes import SPARE_WORDS, add_in_lanes, count_lanes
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
    return Histories(epidemic, degrees, *tables, *words[:3], words[3:], *scratch, counters("tallied", "since"))  # type: ignore[call-arg]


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
            add_in_lanes(histories.steps_infected, node, np.uint64(words[node]), steps)
            words[node] = 0


@inline
def _tally(histories: Histories) -> None:
    """Like `_note_spells`, it leaves the newly infected in `epidemic.moving`."""
    epidemic, digits = histories.epidemic, np.int64(bit_length(histories.now.tallied))
    for at in range(0, epidemic.infected.size, lanes_in(epidemic.infected)):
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
        add_in_lanes(histories.steps_infected, np.int64(node), after & ~before, -time)
        add_in_lanes(histories.steps_infected, np.int64(node), before & ~after, time)


@routine
def _note_new(histories: Histories, nodes: Nodes, count: int, time: int) -> None:
    epidemic, news, weights, degrees = histories.epidemic, histories.epidemic.moving, histories.weights, 0
    count, lanes = list_nonzero(news, count, histories.positions), epidemic.rules.lanes
    for j in range(count):
        node, new = nodes.numbers[histories.positions[j]], np.uint64(news[histories.positions[j]])
        news[j], weights[j], first = new, histories.degrees[node], new & ~np.uint64(histories.ever[node])
        degrees += bit_count(new) * histories.degrees[node]
        if first:
            histories.ever[node] |= first
            add_in_lanes(histories.times_reached, np.int64(node), first, np.int64(1))
            add_in_lanes(histories.first_steps, np.int64(node), first, time)
    if not time:
        return
    for j in range(count, count + SPARE_WORDS):
        news[j] = 0
    count_lanes(news, count, lanes.used, epidemic.totals)
    for lane in range(lanes.used):
        epidemic.counts[NEW, lane] = epidemic.totals[lane]
    epidemic.counts[NEW_DEGREE, 0] = degrees  # of all lanes, which will do for one point
    if lanes.used == lanes.outbreaks:
        return
    for lane in range(lanes.used):
        sums = filled(weights, 0)
        for at in range(0, count, 8):
            sums += where(load_eight(news, at) & 1 << lane != 0, load(weights, at), 0)
        epidemic.counts[NEW_DEGREE, lane] = lane_sum(sums)
