"""What is recorded of each node, and of the newly infected."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.compaction import list_nonzero
from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.vectors import filled, store
from epitraffic.engines.disease import CARRIER, INFECTIOUS
from epitraffic.engines.epidemic import NEW, NEW_DEGREE, Epidemic
from epitraffic.engines.lanes import add_in_lanes, count_lanes
from epitraffic.engines.measures import Totals

_EVER = 2  # a row of `Histories.seen`, after those for the kinds of state
AGENDA, ALL_NODES, END = range(3)


class Histories(NamedTuple):
    """The tables are by node and lane, or have one column for all lanes of one point. They are summed over runs."""

    epidemic: Epidemic
    degrees: Array
    steps_infected: Array
    times_reached: Array
    first_steps: Array
    new_degrees: Array  # one row
    seen: Array  # by node, the lanes in which it was infectious and a carrier after the last step, and ever a carrier
    places: Array


def new_histories(epidemic: Epidemic, degrees: Array, totals: Totals) -> Histories:
    tables = totals.steps_infected, totals.times_reached, totals.first_steps, np.zeros_like(totals.first_steps[:1])
    seen = np.zeros((_EVER + 1, len(degrees)), epidemic.infected.dtype)
    return Histories(epidemic, degrees, *tables, seen, np.zeros_like(epidemic.nodes.numbers))


@kernel
def add_to_histories(histories: Histories, task: int) -> int:
    """`task` is 3 times the time, and what the step worked on or that the run is at its end.

    A spell of infection adds its end to the node's total, less its start. Time 0 is not counted.
    """
    epidemic, seen, (time, which) = histories.epidemic, histories.seen, divmod(task, 3)
    if which == END:
        for node in range(seen.shape[1]):
            add_in_lanes(histories.steps_infected, node, np.uint64(seen[INFECTIOUS, node]), time + 1)
            seen[INFECTIOUS, node] = seen[CARRIER, node] = seen[_EVER, node] = 0
        return 0
    nodes, count = (epidemic.nodes, seen.shape[1]) if which == ALL_NODES else (epidemic.agenda, epidemic.now.agenda)
    moved, since, news = list_nonzero(epidemic.moved, count, histories.places), max(time, 1), epidemic.moving
    for j in range(moved):
        i = histories.places[j]
        node = nodes.numbers[i]
        before, after = np.uint64(seen[INFECTIOUS, node]), np.uint64(nodes.kinds[INFECTIOUS, i])
        news[j] = new = np.uint64(nodes.kinds[CARRIER, i]) & ~np.uint64(seen[CARRIER, node])
        seen[INFECTIOUS, node], seen[CARRIER, node] = after, nodes.kinds[CARRIER, i]
        add_in_lanes(histories.steps_infected, np.int64(node), after & ~before, -since)
        add_in_lanes(histories.steps_infected, np.int64(node), before & ~after, since)
        add_in_lanes(histories.new_degrees, np.int64(0), new, histories.degrees[node])
        first = new & ~np.uint64(seen[_EVER, node])
        if first:
            seen[_EVER, node] |= first
            add_in_lanes(histories.times_reached, np.int64(node), first, np.int64(1))
            add_in_lanes(histories.first_steps, np.int64(node), first, time)
    store(news, moved, filled(news, 0))
    count_lanes(news, moved, epidemic.disease.lanes.used, epidemic.totals)
    for lane in range(epidemic.disease.lanes.used):
        epidemic.counts[NEW, lane] = epidemic.totals[lane] * (time > 0)
    for column in range(histories.new_degrees.size):
        epidemic.counts[NEW_DEGREE, column] = histories.new_degrees[0, column] * (time > 0)
        histories.new_degrees[0, column] = 0
    return 0
