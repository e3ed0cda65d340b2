"""What interventions do to hops and to new packets. Those on routes are in `traffic/unrouted.py`."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import lowest_bit
from epitraffic.compiled.jit import Array, kernel, routine
from epitraffic.compiled.random import unit
from epitraffic.compiled.vectors import bits_of, load, vector_width
from epitraffic.routing.packets import Batch
from epitraffic.simulation.lanes import LANES, NONE, keep_by_chance
from epitraffic.simulation.measures import DOSES, PACKETS_NOT_MADE
from epitraffic.simulation.packets.contagion.rules import factor_of_hop
from epitraffic.simulation.packets.contagion.states import INFECTED, Epidemic, LiveHops
from epitraffic.simulation.packets.contagion.step import ContagionStep
from epitraffic.simulation.packets.contagion.transmitting_hops import HOPS_AT_ONCE
from epitraffic.simulation.packets.traffic.sources import Sources
from epitraffic.simulation.schedule import factor_at
from epitraffic.simulation.switches import (
    FACTOR,
    IMMUNISE,
    ISOLATE,
    ON,
    RESTRICT,
    SHIELD,
    Switches,
    record,
    served,
    switch,
    switch_off,
)


class Actions(NamedTuple):
    switches: Switches
    epidemic: Epidemic
    hops: LiveHops
    made: Batch  # where new packets stand
    making: Any  # the sources' `wanted`
    immunised: Array  # by node, the lanes
    shares: Array  # by lane
    scratch: Array
    measures: Array
    now: Any  # the run loop's


def new_actions(switches: Switches, step: ContagionStep, sources: Sources) -> Actions:
    """Its hops are still to be taken from the traffic."""
    epidemic, making = step.epidemic, (sources.batch, sources.wanted)
    arrays = np.zeros_like(epidemic.moved), np.zeros(LANES), step.hops.scratch[0], step.measures
    return Actions(switches, epidemic, step.hops.live, *making, *arrays, step.now)


@kernel
def act(actions: Actions, step: int) -> int:
    """Switch for a step, and give its doses; before step 0, switch all off. Returns 1 if the routes change."""
    switches, epidemic, measures = actions.switches, actions.epidemic, actions.measures[actions.now.run]
    if step < 0:
        switches.now.immunising = False
        for node in range(switches.size):
            actions.immunised[node] = 0
        return int(switch_off(switches))
    for lane in range(switches.lanes.used):
        actions.shares[lane] = epidemic.counts[INFECTED, lane] / switches.size
    changed = switch(switches, step, actions.shares, epidemic.infected, actions.shares[:0], measures)
    for each in range(switches.now.count):
        if switches.terms[each].action == IMMUNISE and switches.anywhere[each]:
            _immunise(actions, each, measures)
    record(switches, step)
    return int(changed)


@routine
def _immunise(actions: Actions, each: int, measures: Array) -> None:
    switches, terms, on = actions.switches, actions.switches.terms[each], actions.switches.words[each, ON]
    if terms.local:
        for at in range(0, switches.size, vector_width(on)):
            if bits_of(load(on, at) & ~load(actions.immunised, at) != 0):
                for node in range(at, min(at + vector_width(on), switches.size)):
                    _give_doses(actions, terms.column, node, np.uint64(on[node]), measures)
        return
    for lane in range(switches.lanes.used):
        bit = switches.anywhere[each] & np.uint64(1) << np.uint64(lane)
        if bit:
            steps = switches.progress[each, lane]
            switches.progress[each, lane] += 1
            for turn in range(served(terms.pace, steps, terms.targets), served(terms.pace, steps + 1, terms.targets)):
                _give_doses(actions, terms.column, np.int64(switches.targets[each, turn]), bit, measures)


@routine
def _give_doses(actions: Actions, column: int, node: int, lanes: np.uint64, measures: Array) -> None:
    lanes &= ~np.uint64(actions.immunised[node])
    actions.immunised[node] |= lanes
    actions.switches.active[column] |= lanes
    actions.switches.now.immunising = True
    while lanes:
        measures[DOSES, lowest_bit(lanes)] += 1
        lanes &= lanes - np.uint64(1)


@kernel
def hinder_hops(actions: Actions, count: int) -> int:
    """Of hops that would transmit, keep in each lane those that still do."""
    switches, hops = actions.switches, actions.hops
    if switches.now.immunising:
        for i in range(count):
            hops.carried[i] &= ~actions.immunised[hops.receiver[i]]
    if actions.epidemic.rules.transmission.capped:
        _hinder_capped_hops(actions, count)
        return 0
    for each in range(switches.now.count):
        terms, on, under = switches.terms[each], switches.words[each, ON], actions.scratch
        if not switches.anywhere[each] or terms.action not in (SHIELD, ISOLATE):
            continue
        for start in range(0, count, HOPS_AT_ONCE):
            ends, carried = (hops.receiver if terms.action == SHIELD else hops.sender)[start:], hops.carried[start:]
            some = min(count - start, HOPS_AT_ONCE)
            for i in range(some):
                under[i] = carried[i] & on[ends[i]]
                carried[i] ^= under[i]
            if terms.factor:
                keep_by_chance(switches.lanes, switches.digits[each, FACTOR], under, some, switches.stream)
                for i in range(some):
                    carried[i] |= under[i]
    return 0


@routine
def _hinder_capped_hops(actions: Actions, count: int) -> None:
    """Where a hop's chance would pass 1, a factor first takes away the excess."""
    switches, hops, transmission = actions.switches, actions.hops, actions.epidemic.rules.transmission
    for i in range(count):
        sender, receiver, lanes = hops.sender[i], hops.receiver[i], np.uint64(hops.carried[i])
        while lanes:
            lane = lowest_bit(lanes)
            bit, factor, sending = np.uint64(1) << np.uint64(lane), 1.0, transmission.factors[0]
            lanes ^= bit
            for each in range(switches.now.count):
                action = switches.terms[each].action
                if (
                    action in (SHIELD, ISOLATE)
                    and switches.words[each, ON, sender if action == ISOLATE else receiver] & bit
                ):
                    factor *= switches.terms[each].factor
            for kind in range(1, transmission.senders.size):
                if actions.epidemic.nodes.states[transmission.senders[kind], sender] & bit:
                    sending = transmission.factors[kind]
            own = factor_of_hop(transmission, sender, receiver)
            chance = transmission.beta[0, lane] * sending * own * factor_at(transmission.seasons, actions.now.step - 1)
            if factor < 1 and unit(switches.stream) >= factor * max(chance, 1.0):
                hops.carried[i] ^= bit


@kernel
def restrict_packets(actions: Actions, count: int) -> int:
    """Of the step's new packets, the last of `count`, keep those that are made. Returns the new count."""
    switches, batch, wanted = actions.switches, actions.made, count
    for each in range(switches.now.count):
        terms, on, kept = switches.terms[each], switches.words[each, ON], np.uint64(actions.making.held)
        if terms.action == RESTRICT and switches.anywhere[each]:
            for i in range(kept, np.uint64(count)):
                batch.holder[kept], batch.destination[kept] = origin, end = batch.holder[i], batch.destination[i]
                kept += np.uint64((on[origin] | on[end] == NONE) | (unit(switches.stream) < terms.factor))
            count = int(np.int64(kept))
    if count < wanted:
        for lane in range(switches.lanes.used):
            actions.measures[actions.now.run, PACKETS_NOT_MADE, lane] += wanted - count
    return count
