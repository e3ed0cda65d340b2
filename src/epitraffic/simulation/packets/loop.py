"""The loop over runs and steps. It is compiled once for each kind of traffic."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.jit import Array, counters, inline, kernel
from epitraffic.compiled.random import Stream, restart
from epitraffic.simulation.measures import SURVIVAL
from epitraffic.simulation.packets.traffic.interface import can_rest, carry, empty, finish, has_room

DONE, PAUSED, NEEDS_ROOM, NEEDS_ROUTES = range(4)
NO_PAUSE = -1


class Runs(NamedTuple):
    """The runs to make, and how far they have come. The loop can be left and entered again at any step."""

    traffic: Any
    infected: Array  # the bytes of all that the traffic of a warm-up could see of the last run
    step_contagion: Call
    act: Call  # nothing where there are no interventions
    key: np.uint64
    first_run: int
    warmup: int
    steps: int
    stops_early: bool
    measures: Array
    traffic_stream: Stream
    contagion_stream: Stream  # apart, so that a run has the same origins whatever its traffic
    switch_stream: Stream
    stop: Array
    now: Any


def new_progress() -> Any:
    """`run` is counted from `first_run`. The interventions are `switched` for a step, and the contagion is `recorded`
    up to a time. `resting`: the traffic is no longer moved.
    """
    return counters("run", "started", "step", "switched", "recorded", "resting")


@kernel
def simulate(runs: Runs, pause: int) -> int:
    """Go on until a run next comes to the time `pause`."""
    now, traffic = runs.now, runs.traffic
    while now.run < runs.measures.shape[0]:
        if not now.started and _start(runs):
            return NEEDS_ROUTES
        while now.step < runs.steps:
            if runs.stop[0]:
                return PAUSED
            if runs.act.function and now.switched < now.step:
                now.switched = now.step
                if call(runs.act, now.step):
                    return NEEDS_ROUTES
            if now.resting:  # the state holds until the next pause, and only the interventions go on
                until = pause if pause > now.step else runs.steps
                now.step = now.step + 1 if runs.act.function else until
                if now.step == until:
                    call(runs.step_contagion, np.int64(0))
            elif has_room(traffic):
                _step(runs)
            else:
                return NEEDS_ROOM
            if now.step == pause != NO_PAUSE:
                return PAUSED
        tainted = finish(traffic, runs.measures[now.run])
        for lane in range(runs.measures.shape[2]):
            if tainted >> np.uint64(lane) & np.uint64(1):
                runs.measures[now.run, SURVIVAL, lane] = 1
        now.run, now.started = now.run + 1, False
    return DONE


@inline
def _start(runs: Runs) -> bool:
    """Returns whether the last run left other routes than a run starts with."""
    now, run = runs.now, runs.first_run + runs.now.run
    restart(runs.traffic_stream, runs.key, 2 * run)
    restart(runs.contagion_stream, runs.key, 2 * run + 1)
    restart(runs.switch_stream, ~runs.key, run)
    for byte in range(runs.infected.size):
        runs.infected[byte] = 0
    now.step, now.started, now.resting = -empty(runs.traffic, runs.warmup) - 1, True, False
    now.switched = now.recorded = -1
    return bool(runs.act.function and call(runs.act, now.step))


@inline
def _step(runs: Runs) -> None:
    """Between the warm-up and step 0 lies one turn in which nothing moves, and the origins are infected."""
    now, live = runs.now, np.int64(0)
    if now.step != -1:
        live = carry(runs.traffic, now.step + (now.step < 0), runs.traffic_stream)
    now.step += 1
    if now.step >= 0:
        now.resting = call(runs.step_contagion, live) and runs.stops_early and can_rest(runs.traffic)
