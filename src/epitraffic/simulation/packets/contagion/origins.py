"""Where outbreaks start."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, routine
from epitraffic.compiled.random import Stream, below
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.lanes import NONE
from epitraffic.simulation.packets.contagion.states import STATE_COUNTS, Epidemic


class Origins(NamedTuple):
    number: int
    named: Array
    immune: Array
    states: Array  # by node, where a run goes on from a fit; else empty


def make_origins(topology: Topology, point: Point, people: Array | None = None) -> Origins:
    named, immune = (
        topology.positions(point.initial_nodes, "initial_nodes"),
        topology.positions(point.immune, "immune"),
    )
    count = len(named) or point.initial or max(1, round((point.initial_fraction or 0) * len(topology)))
    if count > len(topology) - len(immune):
        available = f"{len(topology) - len(immune):,} nodes{' that are not immune' if len(immune) else ''}"
        setting = "initial" if point.initial else "initial_fraction"
        raise InputError(f"{setting} asks for {count:,} infected nodes, but the network has only {available}.")
    if people is not None:
        return Origins(0, named, immune, people.argmax(axis=0))
    return Origins(count, named, immune, np.zeros(0, np.int64))


@routine
def place_origins(epidemic: Epidemic, origins: Origins, stream: Stream) -> None:
    """Put every node in the first state, and then each outbreak's origins in theirs."""
    states, rules, counts, size = epidemic.nodes.states, epidemic.rules, epidemic.counts, epidemic.infected.size
    for state in range(states.shape[0]):
        for node in range(size):
            states[state, node] = NONE if state else rules.lanes.every
    for digit in range(epidemic.steps_left.shape[1]):
        for node in range(size):
            epidemic.steps_left[node, digit] = NONE
    for node in range(origins.states.size):
        states[0, node] = NONE
        states[origins.states[node], node] = rules.lanes.every
    for node in origins.immune:
        for state in range(states.shape[0]):
            states[state, node] = NONE
    for outbreak in range(rules.lanes.outbreaks):
        lanes, done = rules.lanes.first_outbreaks << np.uint64(outbreak), 0
        while done < origins.number:
            origin = np.uint32(origins.named[done] if origins.named.size else below(stream, size))
            if states[0, origin] & lanes:
                states[0, origin] ^= lanes
                states[rules.initial, origin] |= lanes
                done += 1
    for row in range(counts.shape[0]):
        for lane in range(counts.shape[1]):
            counts[row, lane] = (size - origins.immune.size) * (row == STATE_COUNTS)
