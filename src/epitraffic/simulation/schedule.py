"""A factor that changes over time."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline
from epitraffic.routing.packets import first_not_below


class Schedule(NamedTuple):
    ends: Array  # the last step at which each factor holds
    factors: Array
    period: int


def make_schedule(changes: tuple[tuple[int, float], ...], period: int | None) -> Schedule:
    ends = [step - 1 for step, _ in changes] + [2**62]
    return Schedule(np.array(ends, np.int64), np.array([1.0, *dict(changes).values()]), period or 2**62)


def times_factors(schedule: Schedule, factors: Array | None) -> Schedule:
    """With a further factor for each step. The last step's hold from then on."""
    if factors is None:
        return schedule
    steps = np.arange(len(factors) + 1)
    return Schedule(np.append(steps[:-1], 2**62), factors_at(schedule, steps) * np.append(factors, factors[-1]), 2**62)


def factors_at(schedule: Schedule, steps: Array) -> Array:
    """`factor_at` for Python."""
    return np.asarray(schedule.factors[np.searchsorted(schedule.ends, steps % schedule.period)])


@inline
def factor_at(schedule: Schedule, step: int) -> float:
    if step < 0 or schedule.ends.size == 1:
        return 1.0
    return float(schedule.factors[first_not_below(schedule.ends, 0, schedule.ends.size, step % schedule.period)])
