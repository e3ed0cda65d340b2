"""Walker's alias method: one of many unequal choices, for one random word and one look-up."""

import numpy as np

from epitraffic.compiled.intrinsics import high_product
from epitraffic.compiled.jit import Array, Index, inline, kernel
from epitraffic.compiled.random import Stream, bits

# An entry has its alias in these bits, and above them the chance of its own choice.
_ALIAS_BITS = 24
_ALIAS = np.uint64(2**_ALIAS_BITS - 1)


def alias_tables(weights: Array, first: Array) -> Array:
    """Tables side by side. That from `first[i]` to `first[i + 1]` draws in proportion to those weights."""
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
            own = np.uint64(masses[slot] * 2.0 ** (64 - _ALIAS_BITS))
            entries[start + slot] = own << np.uint64(_ALIAS_BITS) | np.uint64(donor)
            masses[donor] -= 1 - masses[slot]
            if masses[donor] < 1:
                waiting[low - 1], high = donor, high + 1
            else:
                low -= 1


@inline
def draw_choice(entries: Array, start: Index, size: Index, stream: Stream) -> int:
    word = bits(stream)
    slot = high_product(word, np.uint64(size))
    entry = entries[np.uint64(start) + slot]
    return int(np.int64(slot if (word * np.uint64(size) | _ALIAS) < entry else entry & _ALIAS))
