"""The quasi-stationary process: a lane that dies out goes back to one of its own earlier states."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, counters, kernel
from epitraffic.compiled.random import Stream, below
from epitraffic.simulation.lanes import NONE
from epitraffic.simulation.packets.contagion.states import CARRIERS, Epidemic


class Restarts(NamedTuple):
    epidemic: Epidemic
    states: Array  # by stored time, state and node
    stream: Stream
    now: Any


def new_restarts(epidemic: Epidemic, stream: Stream) -> Restarts:
    states = epidemic.nodes.states
    room = int(np.clip(20_000_000 // states.size, 8, 100))
    return Restarts(epidemic, np.zeros((room, *states.shape), states.dtype), stream, counters("stored", "next_store"))


@kernel
def revive_or_store(restarts: Restarts, time: int) -> int:
    """Returns 1 if it revived lanes; call it again once their states are summed up.

    A lane goes back into the latest third of what is stored, so that the start is soon forgotten.
    """
    epidemic, now, room = restarts.epidemic, restarts.now, restarts.states.shape[0]
    states, counts, dead = epidemic.nodes.states, epidemic.counts, NONE
    if time == 0:
        now.stored = now.next_store = 0
    for lane in range(epidemic.rules.lanes.used):
        dead |= np.uint64(not counts[CARRIERS, lane]) << np.uint64(lane)
    if dead:
        at = (now.stored - 1 - below(restarts.stream, min((now.stored + 2) // 3, room))) % room
        for state in range(states.shape[0]):
            for node in range(states.shape[1]):
                states[state, node] ^= (states[state, node] ^ restarts.states[at, state, node]) & dead
        return 1
    if time >= now.next_store:
        at = now.stored % room
        for state in range(states.shape[0]):
            for node in range(states.shape[1]):
                restarts.states[at, state, node] = states[state, node]
        now.stored, now.next_store = now.stored + 1, time + 1 + time // room
    return 0
