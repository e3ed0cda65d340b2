"""The quasi-stationary process: a lane that dies out goes back to one of its own earlier states."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, counters, routine
from epitraffic.compiled.random import Stream, below
from epitraffic.engines.contagion import INFECTED, RECOVERED, Epidemic, put_on_agenda
from epitraffic.engines.lanes import NONE, add_in_lanes


class Restarts(NamedTuple):
    infected: Array  # by stored state and node; empty for the ordinary process
    recovered: Array  # likewise, where immunity wanes
    now: Any


def new_restarts(nodes: int, *, wanted: bool, immunity: bool) -> Restarts:
    states = int(np.clip(10_000_000 // nodes, 8, 100)) * wanted
    planes = (np.zeros((states * used, nodes), np.uint64) for used in (True, immunity))
    return Restarts(next(planes), next(planes), counters("stored", "next_store"))


@routine
def revive_and_store(restarts: Restarts, epidemic: Epidemic, time: int, stream: Stream) -> None:
    """A lane goes back into the latest third of what is stored, so that the start is soon forgotten."""
    nodes, counts, now, room = epidemic.nodes, epidemic.counts, restarts.now, restarts.infected.shape[0]
    if time == 0:
        now.stored = now.next_store = 0
    dead = NONE
    for lane in range(counts.shape[1]):
        if not counts[INFECTED, lane]:
            dead |= np.uint64(1) << np.uint64(lane)
            counts[RECOVERED, lane] = 0
    if dead:
        state = (now.stored - 1 - below(stream, min((now.stored + 2) // 3, room))) % room
        for node in range(nodes.infected.size):
            infected = restarts.infected[state, node] & dead
            recovered = restarts.recovered[state, node] & dead if restarts.recovered.size else NONE
            if infected | recovered | (nodes.recovered[node] & dead):
                nodes.susceptible[node] = (nodes.susceptible[node] | dead) & ~(infected | recovered)
                nodes.infected[node] |= infected
                nodes.recovered[node] = (nodes.recovered[node] & ~dead) | recovered
                add_in_lanes(counts, INFECTED, infected, 1)
                add_in_lanes(counts, RECOVERED, recovered, 1)
                put_on_agenda(epidemic, np.uint32(node))
    if time >= now.next_store:
        state = now.stored % room
        for node in range(nodes.infected.size):
            restarts.infected[state, node] = nodes.infected[node]
            if restarts.recovered.size:
                restarts.recovered[state, node] = nodes.recovered[node]
        now.stored, now.next_store = now.stored + 1, time + 1 + time // room
