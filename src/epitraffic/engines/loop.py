"""The loop over runs and steps. It is compiled once for each kind of traffic and router."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel, routine
from epitraffic.compiled.random import Stream, restart
from epitraffic.engines import contagion
from epitraffic.engines.contagion import Epidemic, Origins
from epitraffic.engines.measures import finish_measures, record_step, start_measures
from epitraffic.engines.restarts import Restarts, revive_and_store
from epitraffic.engines.traffic import (
    can_rest,
    carry,
    empty,
    has_room,
    measure_traffic,
    scatter_nodes,
    tainted_lanes,
)

DONE, PAUSED, NEEDS_ROOM = range(3)


class Course(NamedTuple):
    """The runs to make, and how far they have come. The loop can be left and entered again at any step."""

    key: np.uint64
    first_run: int
    warmup: int
    steps: int
    origins: Origins
    restarts: Restarts
    measures: Array
    series: Array
    stream: Stream
    stop: Array
    now: Any  # run: counted from `first_run`; step; started; resting: the traffic is no longer moved


@kernel
def simulate(course: Course, traffic: Any, router: Any, epidemic: Epidemic, watched: bool) -> int:
    """If `watched`, pause at time 0 and after each step."""
    now, stream = course.now, course.stream
    while now.run < course.measures.shape[0]:
        if not now.started:
            restart(stream, course.key, course.first_run + now.run)
            contagion.clear(epidemic, course.origins)
            scatter_nodes(router, stream)
            now.step, now.started, now.resting = -empty(traffic, course.warmup) - 1, True, False
        while now.step < course.steps:
            if course.stop[0]:
                return PAUSED
            if not has_room(traffic):
                return NEEDS_ROOM
            # Between the warm-up and step 0 lies one turn in which nothing moves, and the origins are infected.
            live = 0
            if now.step != -1 and not now.resting:
                live = carry(traffic, router, epidemic, now.step + (now.step < 0), stream)
            now.step += 1
            if now.step >= 0:
                _spread(course, epidemic, traffic.hops, live)
                now.resting = can_rest(traffic) and contagion.is_frozen(epidemic, course.origins)
                if watched:
                    return PAUSED
        contagion.close_histories(epidemic, course.steps)
        finish_measures(epidemic, tainted_lanes(traffic), course.measures[now.run], course.steps)
        measure_traffic(traffic, course.measures[now.run])
        now.run, now.started = now.run + 1, False
    return DONE


@routine
def _spread(course: Course, epidemic: Epidemic, hops: contagion.LiveHops, live: int) -> None:
    time, measures = course.now.step, course.measures[course.now.run]
    if time:
        contagion.expose(epidemic, hops, live, time - 1, course.stream)
        contagion.advance(epidemic, time - 1, course.stream)
    else:
        contagion.infect_origins(epidemic, course.origins, course.stream)
        start_measures(measures)
    if course.restarts.infected.size:
        revive_and_store(course.restarts, epidemic, time, course.stream)
    record_step(epidemic, measures, course.series, course.first_run + course.now.run, time, course.steps)
