"""Walker's alias method: one of many unequal choices, for one look-up."""

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.random import Draws, next_below, next_bits
from epitraffic.compiled.vectors import filled, gathered, store, truncated, where


def alias_tables(weights: Array, first: Array) -> Array:
    """Tables side by side. That from `first[i]` to `first[i + 1]` draws in proportion to those weights.

    An entry has its alias in the lower half, and in the upper the chance of its own choice.
    """
    entries, longest = np.empty(len(weights), np.uint64), np.diff(first).max()
    _fill(weights, first, entries, np.empty(longest), np.empty(longest, np.int64))
    return entries


@kernel
def _fill(weights: Array, first: Array, entries: Array, masses: Array, waiting: Array) -> None:
    """Slots below the mean wait at the front of `waiting`, and are topped up by those at its back."""
    for table in range(first.size - 1):
        start, size = first[table], first[table + 1] - first[table]
        total, low, high = weights[start : start + size].sum(), 0, size
        for slot in range(size):
            masses[slot], entries[start + slot] = weights[start + slot] * size / total, slot
            if masses[slot] < 1:
                waiting[low], low = slot, low + 1
            else:
                waiting[high - 1], high = slot, high - 1
        while low and high < size:
            slot, donor = waiting[low - 1], waiting[high]
            own = np.uint64(masses[slot] * 2.0**32)
            entries[start + slot] = own << np.uint64(32) | np.uint64(donor)
            masses[donor] -= 1 - masses[slot]
            if masses[donor] < 1:
                waiting[low - 1], high = donor, high + 1
            else:
                low -= 1


@inline
def draw_choices(entries: Array, choices: Array, count: int, draws: Draws) -> Draws:
    """From one table, eight at a time."""
    for at in range(0, count, 8):
        draws, slots = next_below(draws, choices, filled(choices, entries.size))
        draws, drawn = next_bits(draws, choices)
        entry = gathered(entries, slots)
        store(choices, at, where(drawn < truncated(entry >> 32), slots, truncated(entry)))
    return draws
