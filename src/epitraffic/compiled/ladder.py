"""Finding where a uniform draw falls among sorted numbers, in constant time."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline


class Ladder(NamedTuple):
    rungs: Array  # ascending, and then one that no draw passes
    guide: Array  # for each equal part of [0, 1), the rungs that lie below it


def make_ladder(rungs: Array) -> Ladder:
    parts = 1 << max(10, len(rungs).bit_length())  # a power of two, so that `draw * parts` is exact
    guide = np.searchsorted(rungs, np.arange(parts) / parts, side="right")
    return Ladder(np.append(rungs, np.inf), guide.astype(np.uint32))


@inline
def rungs_passed(ladder: Ladder, draw: float) -> np.int64:
    """How many rungs are at or below a draw from [0, 1)."""
    passed = np.int64(ladder.guide[np.uint32(draw * ladder.guide.size)])
    while ladder.rungs[np.uint32(passed)] <= draw:
        passed += 1
    return passed
