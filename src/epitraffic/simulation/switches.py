"""When interventions are on: the timing of all of them, for packets and for places.

A switch is a word with a bit for each lane. Its timer counts down in binary digits that are words too, so that one
pass over vectors serves all lanes and all the switches of a local intervention.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.random import Stream
from epitraffic.compiled.vectors import bits_of, filled, load, store, vector_width
from epitraffic.simulation.lanes import NONE, SPARE_WORDS, Lanes, count_lanes, keep_by_chance
from epitraffic.simulation.measures import NODE_STEPS

IMMUNISE, SHIELD, ISOLATE, RESTRICT, CLOSE, REROUTE = range(6)
DETECTION, FACTOR = range(2)  # rows of `Switches.digits`
TARGETED, ON, WAITING, TIMER = range(4)  # rows of `Switches.words`; the timer's digits are the last
_FIRES, _RELEASES = range(2)
# An absent trigger or release is -1, and an absent `lasts` 0.
TERMS = np.dtype(
    [(name, np.int64) for name in ("action", "start", "stop", "delay", "lasts", "timer_digits", "targets", "column")]
    + [(name, np.float64) for name in ("trigger", "release", "detection", "factor", "pace", "coverage")]
    + [(name, np.bool_) for name in ("local", "pauses")],
    align=True,
)


class Switches(NamedTuple):
    """The first axis of each array up to `progress` is the intervention."""

    terms: Array
    targets: Array  # node numbers, in their order
    digits: Array
    words: Array  # by row and node; ON says where it acts, whether or not it is local
    shared: Array  # by row, the one switch of an intervention that is not local
    anywhere: Array  # the lanes in which some switch is on
    owed: Array  # by place, the doses that are still due; -1 before its turn
    progress: Array  # by lane, the steps for which it has been on
    scratch: Array
    totals: Array  # by lane
    lanes: Lanes
    size: int
    stream: Stream  # its own, so that an outbreak is the same as with no intervention until one acts
    active: Array  # by column, the lanes in which an intervention of it acts in this step
    ever: Array  # likewise, in this run
    active_by_step: Array  # by step, column and point, summed over runs; may have no steps
    fired: Array  # by column and point, the outbreaks in which it ever acted
    now: Any  # count: interventions; immunising: whether any dose has been given


@routine
def switch_off(switches: Switches) -> bool:
    """For a new run. Returns whether an intervention was on whose change the caller must follow."""
    changed = False
    for each in range(switches.now.count):
        changed |= switches.terms[each].pauses and switches.anywhere[each] != NONE
        _clear(switches, each)
        for lane in range(switches.progress.shape[1]):
            switches.progress[each, lane] = 0
    for column in range(switches.ever.size):
        switches.ever[column] = NONE
    return changed


@routine
def switch(switches: Switches, step: int, shares: Array, infected: Array, own_shares: Array, measures: Array) -> bool:
    """Set all switches for a step, and count the node-steps. Returns likewise whether the caller must follow.

    `shares` are the infected ones by lane. Local switches watch `own_shares` by node, or if that is empty the lanes in
    which each node is `infected`.
    """
    changed = False
    for column in range(switches.active.size):
        switches.active[column] = NONE
    for each in range(switches.now.count):
        terms = switches.terms[each]
        if not terms.start <= step < terms.stop:
            moved = switches.anywhere[each] != NONE
            if moved:
                _clear(switches, each)
        elif terms.local:
            moved = _switch_each_target(switches, each, infected, own_shares)
        else:
            moved = _switch_all_targets(switches, each, shares)
        changed |= moved and terms.pauses
        if switches.anywhere[each] and terms.action != IMMUNISE:
            switches.active[terms.column] |= switches.anywhere[each]
            _count_node_steps(switches, each, measures)
    return changed


@routine
def record(switches: Switches, step: int) -> None:
    """Call it once for each step, when the actions have been taken."""
    outbreaks = switches.lanes.outbreaks
    for column in range(switches.active.size):
        active, new = switches.active[column], switches.active[column] & ~switches.ever[column]
        if not active:
            continue
        switches.ever[column] |= active
        for lane in range(switches.lanes.used):
            switches.fired[column, lane // outbreaks] += _has(new, lane)
            if switches.active_by_step.size:
                switches.active_by_step[step, column, lane // outbreaks] += _has(active, lane)


@inline
def served(pace: float, steps: int, most: int) -> int:
    """So many at a pace. Ten steps at a pace of 0.1 serve one, whatever rounding says."""
    return int(min(pace * steps * (1 + 1e-12), most)) if steps else 0


@inline
def _has(lanes: np.uint64, lane: int) -> np.int64:
    return np.int64(lanes >> np.uint64(lane) & np.uint64(1))


@routine
def _clear(switches: Switches, each: int) -> None:
    switches.anywhere[each] = NONE
    for row in (ON, WAITING):
        switches.shared[each, row, 0] = 0
        for node in range(switches.size):
            switches.words[each, row, node] = 0


@inline
def _count_node_steps(switches: Switches, each: int, measures: Array) -> None:
    terms, used = switches.terms[each], switches.lanes.used
    if terms.local:
        count_lanes(switches.words[each, ON], switches.size, used, switches.totals)
    for lane in range(used):
        on = switches.totals[lane] if terms.local else terms.targets * _has(switches.anywhere[each], lane)
        measures[NODE_STEPS, lane] += on


@inline
def _switch_all_targets(switches: Switches, each: int, shares: Array) -> bool:
    terms, before, on = switches.terms[each], switches.anywhere[each], switches.lanes.every
    if terms.trigger >= 0:
        fires = releases = NONE
        for lane in range(switches.lanes.used):
            fires |= np.uint64(shares[lane] >= terms.trigger) << np.uint64(lane)
            releases |= np.uint64(shares[lane] <= terms.release) << np.uint64(lane)
        for at in range(SPARE_WORDS):
            switches.scratch[_FIRES, at] = 0
        switches.scratch[_FIRES, 0], switches.scratch[_RELEASES, 0] = fires, releases
        _advance(switches, each, switches.shared[each], np.int64(1))
        on = np.uint64(switches.shared[each, ON, 0])
    if on != before:
        switches.anywhere[each] = on
        for node in range(switches.size):
            switches.words[each, ON, node] = switches.words[each, TARGETED, node] & on
    return bool(on != before)


@inline
def _switch_each_target(switches: Switches, each: int, infected: Array, own_shares: Array) -> bool:
    terms, words = switches.terms[each], switches.words[each]
    fires, releases, targeted = switches.scratch[_FIRES], switches.scratch[_RELEASES], words[TARGETED]
    if own_shares.size:
        for node in range(switches.size):
            fires[node] = targeted[node] * (own_shares[node] >= terms.trigger)
            releases[node] = own_shares[node] <= terms.release
    else:
        healthy_fires = ~NONE if terms.trigger <= 0 else NONE
        healthy_releases, infected_releases = ~NONE * (terms.release >= 0), ~NONE * (terms.release >= 1)
        for at in range(0, switches.size, vector_width(fires)):
            store(fires, at, (load(infected, at) | healthy_fires) & load(targeted, at))
            store(releases, at, ~load(infected, at) & healthy_releases | infected_releases)
    store(fires, switches.size, filled(fires, 0))
    changed, anywhere = _advance(switches, each, words, switches.size), NONE
    for node in range(switches.size):
        anywhere |= words[ON, node]
    switches.anywhere[each] = anywhere
    return changed


@routine
def _advance(switches: Switches, each: int, words: Array, count: int) -> bool:
    """One step of the first `count` switches: off, then fired, then on. Returns whether any is not as it was."""
    terms, fires, changed = switches.terms[each], switches.scratch[_FIRES], False
    if terms.detection < 1:
        keep_by_chance(switches.lanes, switches.digits[each, DETECTION], fires, count, switches.stream)
    timed, delayed = ~NONE * (terms.lasts > 0), ~NONE * (terms.delay > 0)
    for at in range(0, count, vector_width(fires)):
        was_on, waiting, fired = load(words[ON], at), load(words[WAITING], at), load(fires, at)
        if not bits_of(was_on | waiting | fired != 0):
            continue
        counting = borrow = waiting | was_on & timed
        left = filled(fires, 0)
        for digit in range(TIMER, TIMER + terms.timer_digits):
            lowered = load(words[digit], at) ^ borrow
            store(words[digit], at, lowered)
            borrow, left = borrow & lowered, left | lowered
        expired = counting & ~left
        on = was_on & ~expired & ~load(switches.scratch[_RELEASES], at)
        fired &= ~on & ~waiting
        starting, put_off = waiting & expired | fired & ~delayed, fired & delayed
        for digit in range(terms.timer_digits):
            kept = load(words[TIMER + digit], at) & ~starting & ~put_off
            ones = starting & -(terms.lasts >> digit & 1) | put_off & -(terms.delay >> digit & 1)
            store(words[TIMER + digit], at, kept | ones)
        store(words[ON], at, on | starting)
        store(words[WAITING], at, waiting & ~starting | put_off)
        changed |= bits_of((on | starting) ^ was_on != 0) != 0
    return changed
