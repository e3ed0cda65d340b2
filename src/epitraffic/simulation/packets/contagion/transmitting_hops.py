"""Which hops expose their receivers, and in which lanes."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.simulation.lanes import NONE, SPARE_WORDS, draw_lanes, keep_by_chance
from epitraffic.simulation.packets.contagion.rules import CHANGING, OPEN, factor_of_hop
from epitraffic.simulation.packets.contagion.state_changes import takes_all_nodes
from epitraffic.simulation.packets.contagion.states import Epidemic, LiveHops
from epitraffic.simulation.schedule import factor_at

HOPS_AT_ONCE = 1024  # for which coins are drawn


class Hops(NamedTuple):
    live: LiveHops
    packet_borne: bool
    hinder: Call  # of `hinder_hops`; nothing where there are no interventions
    scratch: Array


def new_scratch(word: type) -> Array:
    return np.zeros((2, HOPS_AT_ONCE + SPARE_WORDS), word)


@routine
def expose(epidemic: Epidemic, made: Hops, count: int, step: int, stream: Stream) -> bool:
    """Leaves among the live hops those that can matter, each with the lanes in which it transmits.

    Returns whether the step is to take all nodes. If not, the exposed ones are on the agenda.
    """
    nodes, transmission, hits = epidemic.nodes, epidemic.rules.transmission, np.uint64(0)
    hops, carry_lanes = made.live, made.packet_borne
    # The choice must not go by the interventions, or scenarios would stop sharing their draws.
    if transmission.certain and epidemic.rules.lanes.outbreaks == 1 and takes_all_nodes(epidemic, count // 4):
        if made.hinder.function:
            for i in range(count):
                hops.carried[i] = hops.carried[i] if carry_lanes else epidemic.infected[hops.sender[i]]
            call(made.hinder, count)
            carry_lanes = True
        for i in range(count):
            hops.carried[i] = lanes = hops.carried[i] if carry_lanes else epidemic.infected[hops.sender[i]]
            nodes.exposed[hops.receiver[i]] |= lanes
        epidemic.now.hits = count
        return True
    for i in range(count):
        sender, receiver = hops.sender[i], hops.receiver[i]
        lanes = (hops.carried[i] if carry_lanes else epidemic.infected[sender]) & nodes.kinds[OPEN, receiver]
        hops.sender[hits], hops.receiver[hits], hops.carried[hits] = sender, receiver, lanes
        hits += np.uint64(lanes != NONE)
    epidemic.now.hits = count = int(np.int64(hits))
    if transmission.thinned and epidemic.rules.lanes.outbreaks > 1:
        _keep_live_outbreaks(epidemic, hops.carried, count, stream)
    if not transmission.certain:
        for start in range(0, count, HOPS_AT_ONCE):
            _keep_transmitting(epidemic, hops, start, min(count - start, HOPS_AT_ONCE), step, made.scratch, stream)
    if made.hinder.function:
        call(made.hinder, count)
    if takes_all_nodes(epidemic, count):
        for i in range(count):
            nodes.exposed[hops.receiver[i]] |= hops.carried[i]
        return True
    listed = np.uint64(epidemic.now.agenda)
    for i in range(count):
        epidemic.agenda.numbers[listed] = node = hops.receiver[i]
        listed += np.uint64((hops.carried[i] != NONE) & (nodes.exposed[node] | nodes.kinds[CHANGING, node] == NONE))
        nodes.exposed[node] |= hops.carried[i]
    epidemic.now.agenda = listed
    return False


@inline
def _keep_live_outbreaks(epidemic: Epidemic, carried: Array, count: int, stream: Stream) -> None:
    """A live hop is known to be live in some outbreak; the gaps to the first and to each further one are drawn."""
    lanes, transmission = epidemic.rules.lanes, epidemic.rules.transmission
    for i in range(count):
        outbreak, live = count_below(transmission.gaps, unit(stream) * transmission.live_chance), NONE
        while outbreak < lanes.outbreaks:
            live |= lanes.first_outbreaks << np.uint64(outbreak)
            outbreak += 1 + count_below(transmission.gaps, unit(stream))
        carried[i] &= live


@inline
def _keep_transmitting(
    epidemic: Epidemic, hops: LiveHops, start: int, count: int, step: int, scratch: Array, stream: Stream
) -> None:
    lanes, transmission = epidemic.rules.lanes, epidemic.rules.transmission
    sender, receiver, carried = hops.sender[start:], hops.receiver[start:], hops.carried[start:]
    sent, transmitted = scratch[0], scratch[1]
    for i in range(count):
        transmitted[i] = 0
    for kind in range(transmission.senders.size):
        for i in range(count):
            sent[i] = carried[i]
        if transmission.senders.size > 1:
            for i in range(count):
                sent[i] &= epidemic.nodes.states[transmission.senders[kind], sender[i]]
        if transmission.digits.size:
            keep_by_chance(lanes, transmission.digits[kind], sent, count, stream)
        else:
            factor = transmission.factors[kind] * factor_at(transmission.seasons, step)
            for i in range(count):
                own = factor_of_hop(transmission, sender[i], receiver[i])
                sent[i] = draw_lanes(lanes, transmission.beta, np.int64(0), factor * own, np.uint64(sent[i]), stream)
        for i in range(count):
            transmitted[i] |= sent[i]
    for i in range(count):
        carried[i] = transmitted[i]
