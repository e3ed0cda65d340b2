"""The quasi-stationary process: a lane that dies out goes back to one of its own earlier states."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, counters, kernel, routine
from epitraffic.compiled.random import Stream, below
from epitraffic.simulation.lanes import NONE
from epitraffic.simulation.packets.contagion.states import CARRIERS, Epidemic


class Restarts(NamedTuple):
    epidemic: Epidemic
    states: Array  # by stored time, state and node
    steps_left: Array  # likewise
    stream: Stream
    now: Any


def new_restarts(epidemic: Epidemic, stream: Stream) -> Restarts:
    parts = epidemic.nodes.states, epidemic.steps_left
    room = int(np.clip(20_000_000 // sum(part.size for part in parts), 8, 100))
    states, steps_left = (np.zeros((room, *part.shape), part.dtype) for part in parts)
    return Restarts(epidemic, states, steps_left, stream, counters("stored", "next_store"))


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
        _copy(restarts.states[at], states, dead)
        _copy(restarts.steps_left[at], epidemic.steps_left, dead)
        return 1
    if time >= now.next_store:
        at = now.stored % room
        _copy(states, restarts.states[at], ~NONE)
        _copy(epidemic.steps_left, restarts.steps_left[at], ~NONE)
        now.stored, now.next_store = now.stored + 1, time + 1 + time // room
    return 0


@routine
def _copy(words: Array, target: Array, lanes: np.uint64) -> None:
    for row in range(words.shape[0] if words.size else 0):
        for column in range(words.shape[1]):
            target[row, column] ^= (target[row, column] ^ words[row, column]) & lanes
