"""The contagion's side of a run. It is compiled for each width of word, and all traffic calls it after each step."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.calls import NO_CALL, Call, call
from epitraffic.compiled.jit import Array, counters, kernel
from epitraffic.compiled.random import Stream
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.contagion.histories import AGENDA, ALL_NODES, END
from epitraffic.simulation.packets.contagion.lanes import LANES, word_for
from epitraffic.simulation.packets.contagion.origins import Origins, make_origins, place_origins
from epitraffic.simulation.packets.contagion.rules import make_disease
from epitraffic.simulation.packets.contagion.state_changes import (
    apply_rules,
    copy_in,
    copy_out,
    is_frozen,
    renew_agenda,
    sum_up,
)
from epitraffic.simulation.packets.contagion.states import Epidemic, LiveHops, new_epidemic
from epitraffic.simulation.packets.contagion.transmitting_hops import expose, new_scratch
from epitraffic.simulation.packets.measures import Totals, add_to_series, finish_measures, record_steps


class Spread(NamedTuple):
    epidemic: Epidemic
    hops: LiveHops
    packet_borne: bool
    origins: Origins
    restarts: Call  # of `revive_or_store`; nothing in the ordinary process
    histories: Call  # of `add_to_histories`; nothing where nodes are not recorded
    scratch: Array
    measures: Array
    series: Array
    first_run: int
    steps: int
    stream: Stream
    now: Any  # the run loop's counters


def word_lanes(points: Sequence[Point], outbreaks: int) -> int:
    """How many lanes a word must hold. Packets carry words of one width, so that traffic is compiled once."""
    return LANES if points[0].packet_borne else len(points) * outbreaks


def new_spread(topology: Topology, points: Sequence[Point], outbreaks: int, totals: Totals, first_run: int) -> Spread:
    """Its calls are still to be bound, and its hops to be taken from the traffic."""
    point, word = points[0], word_for(word_lanes(points, outbreaks))
    return Spread(
        epidemic=new_epidemic(make_disease(topology, points, outbreaks), len(topology), word),
        hops=LiveHops(np.zeros(0, np.uint32), np.zeros(0, np.uint32), np.zeros(0, word)),
        packet_borne=point.packet_borne,
        origins=make_origins(topology, point),
        restarts=NO_CALL,
        histories=NO_CALL,
        scratch=new_scratch(word),
        measures=totals.measures,
        series=totals.series,
        first_run=first_run,
        steps=point.steps,
        stream=np.zeros(1, np.uint64),
        # run: counted from `first_run`; resting: the traffic is no longer moved; skipping: and nobody is watching.
        now=counters("run", "step", "started", "resting", "skipping"),
    )


@kernel
def spread(run: Spread, live: int) -> int:
    """Take the outbreaks to the loop's time, given the number of live hops. Returns 1 if no node can change any more.

    If the loop says that it is skipping, that state holds to the end.
    """
    epidemic, time, measures = run.epidemic, run.now.step, run.measures[run.now.run]
    whole = True
    if time:
        whole = expose(epidemic, run.hops, live, time - 1, run.packet_borne, run.scratch, run.stream)
    else:
        place_origins(epidemic, run.origins, run.stream)
    nodes, count = (epidemic.nodes, epidemic.infected.size) if whole else (epidemic.agenda, epidemic.now.agenda)
    if not whole:
        copy_in(epidemic, count)
    if time:
        apply_rules(epidemic, nodes, count, run.stream)
    while True:
        sum_up(epidemic, nodes, count, whole)
        if not whole:
            copy_out(epidemic, count)
        if not (run.restarts.function and call(run.restarts, time)):
            break
        nodes, count, whole = epidemic.nodes, epidemic.infected.size, True
    if run.histories.function:
        call(run.histories, 3 * time + (ALL_NODES if whole else AGENDA))
    renew_agenda(epidemic, nodes, count)
    epidemic.now.whole = whole and time > 0
    run.now.step = until = run.steps if run.now.skipping else time
    record_steps(epidemic, measures, time, until, run.steps)
    for each in range(time, until + 1 if run.series.size else 0):
        add_to_series(epidemic, run.series[each], run.first_run + run.now.run)
    frozen = is_frozen(epidemic)
    if until == run.steps:
        finish_measures(epidemic, measures, run.origins.immune.size, run.steps)
        if run.histories.function:
            call(run.histories, 3 * until + END)
    return int(frozen)
