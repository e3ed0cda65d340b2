"""What is recorded of each run, and the sums over runs. Sums are whole numbers, so their order is no matter."""

import math
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, routine
from epitraffic.simulation import measures as names
from epitraffic.simulation.lanes import columns_for
from epitraffic.simulation.measures import new_measures
from epitraffic.simulation.packets.contagion import states as rows
from epitraffic.simulation.packets.contagion.states import Epidemic
from epitraffic.simulation.protocol import Setup

# Rows of `Totals.series`: the square of a run's infected, the infected in each of some groups of runs, which give a
# fitted curve its error, the newly infected and the sum of their degrees, and the nodes in each state.
GROUPS = 16
SQUARED, FIRST_GROUP = 0, 1
NEW, NEW_DEGREE, FIRST_STATE = range(FIRST_GROUP + GROUPS, FIRST_GROUP + GROUPS + 3)


class Totals(NamedTuple):
    """All but `measures` are sums over the runs and their outbreaks, and empty where no detail is wanted."""

    measures: Array  # by run, measure and lane
    series: Array  # by step, row and point
    packets: Array  # by step; empty where packets are not all counted
    received: Array  # by node; likewise, and empty like the rest where nodes are not recorded
    dropped: Array
    link_hops: Array  # by arc, like `received`; these two are empty unless links are told apart
    link_infections: Array  # by arc and point
    steps_infected: Array  # by node and point
    times_reached: Array
    first_steps: Array


def new_totals(setup: Setup, counted: bool) -> Totals:
    """`counted`: whether any run of the point makes every packet."""
    points, times = len(setup.points), setup.series_length
    lanes, nodes = points * setup.outbreaks, len(setup.topology) * (setup.mode == "detail")
    arcs = len(setup.topology.outgoing.far) if nodes and setup.points[0].tells_links_apart else 0
    columns = columns_for(lanes) if points > 1 else 1
    shapes = [
        (times, FIRST_STATE + len(setup.points[0].contagion.states), points),
        (times * counted,),
        *[(nodes * counted,)] * 2,
        (arcs * counted,),
        (arcs, columns),
        *[(nodes, columns)] * 3,
    ]
    needed = sum(8 * math.prod(shape) for shape in shapes)
    setup.memory.require(needed, "The series and node tables", "Take fewer steps, values or workers")
    return Totals(new_measures(len(setup.runs), lanes), *(np.zeros(shape, np.int64) for shape in shapes))


@routine
def record_steps(epidemic: Epidemic, measures: Array, time: int, until: int, steps: int) -> None:
    """Take the present state for that of each time from `time` to `until`."""
    size, late = epidemic.infected.size, max(until - max(time - 1, steps // 2), 0)
    for lane in range(measures.shape[1]):
        infected = np.float64(epidemic.counts[rows.INFECTED, lane])
        if infected > measures[names.PEAK, lane]:
            measures[names.PEAK, lane] = infected
        measures[names.PREVALENCE, lane] += late * infected
        measures[names.PREVALENCE_SQUARED, lane] += late * infected * infected
        if 2 * infected >= size and not measures[names.HALF_TIME, lane] >= 0:
            measures[names.HALF_TIME, lane] = time


@routine
def add_to_series(epidemic: Epidemic, sums: Array, run: int) -> None:
    counts, outbreaks = epidemic.counts, epidemic.rules.lanes.outbreaks
    for point in range(sums.shape[1]):
        infected = 0
        for lane in range(np.uint64(point * outbreaks), np.uint64(point * outbreaks + outbreaks)):
            infected += counts[rows.INFECTED, lane]
            sums[NEW, point] += counts[rows.NEW, lane]
            sums[NEW_DEGREE, point] += counts[rows.NEW_DEGREE, lane]
            for state in range(sums.shape[0] - FIRST_STATE):
                sums[FIRST_STATE + state, point] += counts[rows.STATE_COUNTS + state, lane]
        sums[SQUARED, point] += infected * infected
        sums[FIRST_GROUP + run % GROUPS, point] += infected


@routine
def finish_measures(epidemic: Epidemic, measures: Array, immune: int, steps: int) -> None:
    counts, size, late = epidemic.counts, epidemic.infected.size, steps - steps // 2
    for lane in range(measures.shape[1]):
        measures[names.PREVALENCE, lane] /= late * size
        measures[names.PREVALENCE_SQUARED, lane] /= late * float(size) * size
        measures[names.PEAK, lane] /= size
        measures[names.FINAL_SIZE, lane] = (size - immune - counts[rows.STATE_COUNTS, lane]) / size
        measures[names.SURVIVAL, lane] = counts[rows.CARRIERS, lane] > 0
        measures[names.HUB_SENT, lane] = sent = counts[rows.HUB_SENT, lane]
        measures[names.HUB_CLEANED, lane] = cleaned = counts[rows.HUB_CLEANED, lane]
        measures[names.HUB_RATIO, lane] = sent / cleaned if cleaned else np.nan
