"""What is recorded of each run, and the sums over runs. Sums are whole numbers, so their order is no matter."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, routine
from epitraffic.simulation.packets.contagion import states as rows
from epitraffic.simulation.packets.contagion.states import Epidemic

MEASURES = (
    *("prevalence", "peak", "final_size", "survival", "half_time", "hub_ratio", "prevalence_squared"),
    *("travel_time", "order_parameter", "load_spread", "delivered_share", "hub_sent", "hub_cleaned"),
)
PREVALENCE, PEAK, FINAL_SIZE, SURVIVAL, HALF_TIME, HUB_RATIO, PREVALENCE_SQUARED = range(7)
TRAVEL_TIME, ORDER_PARAMETER, LOAD_SPREAD, DELIVERED_SHARE, HUB_SENT, HUB_CLEANED = range(7, 13)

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
    steps_infected: Array  # by node and point
    times_reached: Array
    first_steps: Array


@routine
def record_steps(epidemic: Epidemic, measures: Array, time: int, until: int, steps: int) -> None:
    """Take the present state for that of each time from `time` to `until`."""
    size, late = epidemic.infected.size, max(until - max(time - 1, steps // 2), 0)
    for lane in range(measures.shape[1]):
        infected = np.float64(epidemic.counts[rows.INFECTED, lane])
        if infected > measures[PEAK, lane]:
            measures[PEAK, lane] = infected
        measures[PREVALENCE, lane] += late * infected
        measures[PREVALENCE_SQUARED, lane] += late * infected * infected
        if 2 * infected >= size and not measures[HALF_TIME, lane] >= 0:
            measures[HALF_TIME, lane] = time


@routine
def add_to_series(epidemic: Epidemic, sums: Array, run: int) -> None:
    counts, outbreaks = epidemic.counts, epidemic.disease.lanes.outbreaks
    for point in range(sums.shape[1]):
        infected = 0
        for lane in range(np.uint64(point * outbreaks), np.uint64(point * outbreaks + outbreaks)):
            infected += counts[rows.INFECTED, lane]
            sums[NEW, point] += counts[rows.NEW, lane]
            sums[NEW_DEGREE, point] += counts[rows.NEW_DEGREE, lane]
            for state in range(sums.shape[0] - FIRST_STATE):
                sums[FIRST_STATE + state, point] += counts[rows.FIRST_STATE + state, lane]
        sums[SQUARED, point] += infected * infected
        sums[FIRST_GROUP + run % GROUPS, point] += infected


@routine
def finish_measures(epidemic: Epidemic, measures: Array, immune: int, steps: int) -> None:
    counts, size, late = epidemic.counts, epidemic.infected.size, steps - steps // 2
    for lane in range(measures.shape[1]):
        measures[PREVALENCE, lane] /= late * size
        measures[PREVALENCE_SQUARED, lane] /= late * float(size) * size
        measures[PEAK, lane] /= size
        measures[FINAL_SIZE, lane] = (size - immune - counts[rows.FIRST_STATE, lane]) / size
        measures[SURVIVAL, lane] = counts[rows.CARRIERS, lane] > 0
        measures[HUB_SENT, lane] = sent = counts[rows.HUB_SENT, lane]
        measures[HUB_CLEANED, lane] = cleaned = counts[rows.HUB_CLEANED, lane]
        measures[HUB_RATIO, lane] = sent / cleaned if cleaned else np.nan


def new_measures(runs: int, lanes: int) -> Array:
    measures = np.full((runs, len(MEASURES), lanes), np.nan)
    measures[:, [PREVALENCE, PREVALENCE_SQUARED, PEAK]] = 0
    return measures
