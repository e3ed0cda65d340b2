"""Exact Poisson draws for many small means at once, from tables.

A sum of Poisson numbers is one, so a mean is split into a coarse step, a fine step and a tiny rest. The steps have
alias tables. The rests are laid end to end, and a Poisson process along them seldom strikes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.simulation.places.alias import alias_tables, draw_choice

MOST_MEAN = 256
_FINE_STEPS, _FINE_STEP = 128, 1 / 32
_FINE_COUNTS, _COARSE_COUNTS = 32, 512  # larger counts have a chance below 1e-17


class PoissonTables(NamedTuple):
    fine: Array
    coarse: Array


@cache
def poisson_tables() -> PoissonTables:
    coarse_step = _FINE_STEPS * _FINE_STEP
    fine, coarse = np.arange(0, coarse_step, _FINE_STEP), np.arange(0, MOST_MEAN + 1, coarse_step)
    return PoissonTables(_tables(fine, _FINE_COUNTS), _tables(coarse, _COARSE_COUNTS))


def _tables(means: Array, counts: int) -> Array:
    weights = np.cumprod(np.column_stack([np.ones(len(means)), means[:, None] / np.arange(1, counts)]), axis=1)
    return alias_tables(weights.ravel(), np.arange(len(means) + 1) * counts)


@routine
def draw_poissons(tables: PoissonTables, shares: Array, scale: float, counts: Array, stream: Stream) -> int:
    """Fill `counts` with draws whose means are `scale * shares`, none above `MOST_MEAN`. Returns their sum."""
    total, wait = 0, -math.log(1 - unit(stream))
    for i in range(shares.size):
        mean = scale * shares[i]
        steps = np.int64(mean / _FINE_STEP)
        coarse, fine = divmod(np.uint64(steps), np.uint64(_FINE_STEPS))
        count = draw_choice(tables.fine, fine * np.uint64(_FINE_COUNTS), _FINE_COUNTS, stream)
        if coarse:
            count += draw_choice(tables.coarse, coarse * np.uint64(_COARSE_COUNTS), _COARSE_COUNTS, stream)
        wait -= mean - steps * _FINE_STEP
        while wait < 0:
            count, wait = count + 1, wait - math.log(1 - unit(stream))
        counts[i] = count
        total += count
    return total
