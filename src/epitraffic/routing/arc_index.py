"""Finding the arc that a hop takes, from its two ends."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline, kernel
from epitraffic.compiled.references import Reference

_SPREAD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


class ArcIndex(NamedTuple):
    """A hash table, at most a quarter full, so that few look-ups try a second slot."""

    ends: Array  # the start above the end; 0 in an empty slot, as no arc is a loop
    arc: Array
    shift: np.uint64


NO_ARCS = ArcIndex(np.zeros(0, np.uint64), np.zeros(0, np.uint32), np.uint64(0))


def index_arcs(near: Array, far: Array) -> ArcIndex:
    digits = (4 * len(near)).bit_length()
    index = ArcIndex(np.zeros(2**digits, np.uint64), np.zeros(2**digits, np.uint32), np.uint64(64 - digits))
    _fill(Reference(index), near, far)
    return index


@inline
def _slot(index: ArcIndex, ends: np.uint64) -> np.uint64:
    slot = ends * _SPREAD >> index.shift
    while index.ends[slot] != ends and index.ends[slot]:
        slot = slot + np.uint64(1) & np.uint64(index.ends.size - 1)
    return np.uint64(slot)


@kernel
def _fill(index: ArcIndex, near: Array, far: Array) -> None:
    for arc in range(near.size):
        ends = np.uint64(near[arc]) << _HALF | np.uint64(far[arc])
        slot = _slot(index, ends)
        index.ends[slot], index.arc[slot] = ends, arc


@inline
def arc_between(index: ArcIndex, sender: Index, receiver: Index) -> np.uint32:
    return np.uint32(index.arc[_slot(index, np.uint64(sender) << _HALF | np.uint64(receiver))])
