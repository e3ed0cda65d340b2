"""The loop over runs and steps. It is compiled once for each kind of traffic."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, restart
from epitraffic.simulation.packets.measures import SURVIVAL
from epitraffic.simulation.packets.traffic.interface import can_rest, carry, empty, finish, has_room

DONE, PAUSED, NEEDS_ROOM = range(3)


class Runs(NamedTuple):
    """The runs to make, and how far they have come. The loop can be left and entered again at any step."""

    traffic: Any
    infected: Array  # the bytes of all that the traffic of a warm-up could see of the last run
    spread: Call
    key: np.uint64
    first_run: int
    warmup: int
    steps: int
    measures: Array
    traffic_stream: Stream
    spread_stream: Stream  # apart, so that a run has the same origins whatever its traffic
    stop: Array
    now: Any


@kernel
def simulate(runs: Runs, watched: bool) -> int:
    """If `watched`, pause at time 0 and after each step."""
    now, traffic = runs.now, runs.traffic
    while now.run < runs.measures.shape[0]:
        if not now.started:
            restart(runs.traffic_stream, runs.key, 2 * (runs.first_run + now.run))
            restart(runs.spread_stream, runs.key, 2 * (runs.first_run + now.run) + 1)
            for byte in range(runs.infected.size):
                runs.infected[byte] = 0
            now.step, now.started, now.resting = -empty(traffic, runs.warmup) - 1, True, False
        while now.step < runs.steps:
            if runs.stop[0]:
                return PAUSED
            if not has_room(traffic):
                return NEEDS_ROOM
            # Between the warm-up and step 0 lies one turn in which nothing moves, and the origins are infected.
            live = np.int64(0)
            if now.step != -1 and not now.resting:
                live = carry(traffic, now.step + (now.step < 0), runs.traffic_stream)
            now.step, now.skipping = now.step + 1, now.resting and not watched
            if now.step >= 0:
                now.resting = call(runs.spread, live) and can_rest(traffic)
                if watched:
                    return PAUSED
        tainted = finish(traffic, runs.measures[now.run])
        for lane in range(runs.measures.shape[2]):
            if tainted >> np.uint64(lane) & np.uint64(1):
                runs.measures[now.run, SURVIVAL, lane] = 1
        now.run, now.started = now.run + 1, False
    return DONE
