"""One step of the contagion. It is compiled for each width of word, and the loop calls it after the traffic's step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import NO_CALL, Call, call
from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.lanes import LANES, word_for
from epitraffic.simulation.members import Start
from epitraffic.simulation.packets.contagion.origins import Origins, make_origins, place_origins
from epitraffic.simulation.packets.contagion.rules import make_rules
from epitraffic.simulation.packets.contagion.state_changes import (
    apply_moves,
    copy_in,
    copy_out,
    is_frozen,
    renew_agenda,
    sum_up,
)
from epitraffic.simulation.packets.contagion.states import Epidemic, LiveHops, new_epidemic
from epitraffic.simulation.packets.contagion.transmitting_hops import Hops, expose, new_scratch
from epitraffic.simulation.packets.loop import new_progress
from epitraffic.simulation.packets.recording import Totals, add_to_series, finish_measures, record_steps


class ContagionStep(NamedTuple):
    epidemic: Epidemic
    hops: Hops
    origins: Origins
    restarts: Call  # of `revive_or_store`; nothing in the ordinary process
    timed_moves: Call  # of `apply_timed_moves`; nothing where no state has a duration
    count_infections: Call  # nothing where links are not recorded
    note_histories: Call  # nothing where nodes are not recorded
    end_histories: Call
    measures: Array
    series: Array
    first_run: int
    steps: int
    stream: Stream
    now: Any  # the run loop's


def word_lanes(points: Sequence[Point], outbreaks: int) -> int:
    """How many lanes a word must hold. Packets carry words of one width, so that traffic is compiled once."""
    return LANES if points[0].packet_borne else len(points) * outbreaks


def new_contagion_step(
    topology: Topology, points: Sequence[Point], outbreaks: int, totals: Totals, first_run: int, start: Start
) -> ContagionStep:
    """Its calls are still to be bound, and its live hops to be taken from the traffic."""
    point, word = points[0], word_for(word_lanes(points, outbreaks))
    longest = max((len(stay.chances) for stay in point.stays), default=0)
    live = LiveHops(np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0, word))
    return ContagionStep(
        epidemic=new_epidemic(make_rules(topology, points, outbreaks, start.seasons), len(topology), word, longest),
        hops=Hops(live, point.packet_borne, NO_CALL, new_scratch(word)),
        origins=make_origins(topology, point, start.people),
        restarts=NO_CALL,
        timed_moves=NO_CALL,
        count_infections=NO_CALL,
        note_histories=NO_CALL,
        end_histories=NO_CALL,
        measures=totals.measures,
        series=totals.series,
        first_run=first_run,
        steps=point.steps,
        stream=np.zeros(1, np.uint64),
        now=new_progress(),
    )


@kernel
def step_contagion(run: ContagionStep, live: int) -> int:
    """Make one step, given the number of live hops; its outcome holds up to the loop's time.

    Returns 1 if no node can change any more.
    """
    epidemic, time, until, measures = run.epidemic, run.now.recorded + 1, run.now.step, run.measures[run.now.run]
    whole = True
    if time:
        whole = expose(epidemic, run.hops, live, time - 1, run.stream)
    else:
        place_origins(epidemic, run.origins, run.stream)
    nodes, count = (epidemic.nodes, epidemic.infected.size) if whole else (epidemic.agenda, epidemic.now.agenda)
    if not whole:
        copy_in(epidemic, count)
    if time and run.timed_moves.function:
        epidemic.now.whole = whole
        call(run.timed_moves, count)
    elif time:
        apply_moves(epidemic, nodes, count, run.stream)
    while True:
        sum_up(epidemic, nodes, count, whole)
        if not whole:
            copy_out(epidemic, count)
        if not (run.restarts.function and call(run.restarts, time)):
            break
        nodes, count, whole = epidemic.nodes, epidemic.infected.size, True
    epidemic.now.whole = whole and time > 0
    if run.note_histories.function:
        call(run.note_histories, time)
    if time and run.count_infections.function:
        call(run.count_infections, time)
    renew_agenda(epidemic, nodes, count)
    run.now.recorded = until
    record_steps(epidemic, measures, time, until, run.steps)
    if run.series.size:
        for each in range(time, until + 1):
            add_to_series(epidemic, run.series[each], run.first_run + run.now.run)
    if until == run.steps:
        finish_measures(epidemic, measures, run.origins.immune.size, run.steps)
        if run.end_histories.function:
            call(run.end_histories, until)
    return int(is_frozen(epidemic))


@kernel
def follow_states(epidemic: Epidemic) -> None:
    """Bring all else up to date with states that were changed from outside."""
    sum_up(epidemic, epidemic.nodes, epidemic.infected.size, True)
    renew_agenda(epidemic, epidemic.nodes, epidemic.infected.size)
