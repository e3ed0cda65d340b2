"""Exact Poisson draws for many means, eight at a time, from tables.

A sum of Poisson numbers is one. So a mean is counted in steps of 1/32, each of three digits of that count has alias
tables, and what is left of a step is drawn by thinning.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.intrinsics import high_product
from epitraffic.compiled.jit import Array, inline
from epitraffic.compiled.random import Draws, Stream, bits, next_bits
from epitraffic.compiled.vectors import (
    bits_of,
    counting,
    filled,
    gathered,
    load_eight,
    maximum,
    only,
    store,
    truncated,
    vector_sum,
    where,
    widened,
)
from epitraffic.simulation.places.alias import alias_tables


class _Digit(NamedTuple):
    shift: int
    values: int
    slots: int  # the counts in a table; those outside have a chance below 1e-11


_STEP_BITS = 5
_FINE, _MIDDLE, _COARSE = _Digit(0, 128, 32), _Digit(7, 64, 256), _Digit(13, 16, 1024)
_MOST_STEPS = _COARSE.values << _COARSE.shift
MOST_MEAN = _MOST_STEPS >> _STEP_BITS


class PoissonTables(NamedTuple):
    """By value of a digit and slot. An entry has its alias in the lowest bits, and above them its own chance."""

    fine: Array
    middle: Array
    coarse: Array


@cache
def poisson_tables() -> PoissonTables:
    return PoissonTables(*map(_tables, (_FINE, _MIDDLE, _COARSE)))


def _tables(digit: _Digit) -> Array:
    means = (np.arange(digit.values)[:, None] << digit.shift) / 2**_STEP_BITS
    least = (means // 1 - digit.slots * 7 // 16).clip(0)
    weights = np.cumprod(np.column_stack([np.ones(digit.values), means / (least + np.arange(1, digit.slots))]), axis=1)
    entries = alias_tables(weights.ravel(), np.arange(digit.values + 1) * digit.slots)
    last = np.uint64(digit.slots - 1)
    return (entries >> np.uint64(32) & ~last | entries & last).astype(np.uint32)


@inline
def draw_poissons(
    tables: PoissonTables, shares: Array, scale: float, counts: Array, draws: Draws, stream: Stream
) -> tuple[Draws, int]:
    """Fill `counts` with draws whose means are `scale * shares`, all below `MOST_MEAN`. Returns their sum.

    Both arrays need spare places for a vector.
    """
    size, scale, sums, total = shares.size, scale * 2**_STEP_BITS, filled(counts, 0), 0
    for at in range(0, size, 8):
        steps = where(counting(np.int32(at)) < size, truncated(load_eight(shares, at) * scale), 0)
        draws, drawn = _draw(tables, steps, draws)
        store(counts, at, drawn)
        sums += drawn
    for start in range(0, size, _MOST_STEPS - 1):
        # Every mean is offered one step more, and keeps the part of it that it lacks.
        part = min(size - start, _MOST_STEPS - 1)
        draws, offered = _draw(tables, only(1, filled(counts, part)), draws)
        for _ in range(vector_sum(offered)):
            word = bits(stream)
            i = np.uint64(start) + high_product(word, np.uint64(part))
            exact = shares[i] * scale
            kept = np.int64(word * np.uint64(part) >> np.uint64(11)) * 2.0**-53 < exact - np.floor(exact)
            counts[i] += kept
            total += kept
    return draws, int(total + vector_sum(widened(sums)))


@inline
def _draw(tables: PoissonTables, steps: Any, draws: Draws) -> tuple[Draws, Any]:
    draws, counts = _look_up(tables.fine, _FINE, steps, draws)
    if bits_of(steps >> _MIDDLE.shift != 0):
        draws, more = _look_up(tables.middle, _MIDDLE, steps, draws)
        counts += more
        if bits_of(steps >> _COARSE.shift != 0):
            draws, more = _look_up(tables.coarse, _COARSE, steps, draws)
            counts += more
    return draws, counts


@inline
def _look_up(table: Array, digit: _Digit, steps: Any, draws: Draws) -> tuple[Draws, Any]:
    draws, drawn = next_bits(draws, table)
    value, last, below_mean = steps >> digit.shift & digit.values - 1, digit.slots - 1, digit.slots * 7 // 16
    entry = gathered(table, value * digit.slots + (drawn & last))
    least = maximum(value << digit.shift >> _STEP_BITS, filled(table, below_mean)) - below_mean
    return draws, least + (where(drawn | last < entry, drawn, entry) & last)
