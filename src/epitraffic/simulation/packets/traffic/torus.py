"""Distances on a torus, a vector at a time.

A coordinate is a 32-bit fraction of the side, so differences wrap around by themselves, and squares are exact. A
*coarse* point keeps the upper half of each, and a register holds four times as many of their distances. These are
off by less than √2 coarse units, so each function says when only the exact coordinates can tell.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from epitraffic.compiled.compaction import store_chosen
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.compiled.vectors import (
    bits_of,
    filled,
    lane_maximum,
    load,
    maximum,
    minimum,
    shuffled,
    where,
)

SIDE = 2**32
UNCLEAR = 2**32 - 1
_PLACE_BITS = 12
_PLACES = 2**_PLACE_BITS


@inline
def coarse(x: Index, y: Index) -> np.uint32:
    return np.uint32(x >> 16 | y >> 16 << 16)


def coarse_bounds(radius: float) -> Array:
    """Coarse squares below the first are within a radius, and those from the second on are not."""
    inner, outer = max(radius / 2**16 - 1.5, 0), radius / 2**16 + 1.5
    return np.array([int(inner**2), math.ceil(outer**2)], np.uint32)


@intrinsic
def coarse_squares(_: Any, points: Any, others: Any) -> Any:
    """The squared distances between two vectors of coarse points."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        count = 2 * points.lanes
        apart = builder.sub(*(builder.bitcast(each, ir.VectorType(ir.IntType(16), count)) for each in args))
        apart = builder.sext(apart, ir.VectorType(ir.IntType(32), count))
        squares = builder.mul(apart, apart)
        return builder.add(*(shuffled(builder, squares, squares, range(axis, count, 2)) for axis in range(2)))

    return points(points, points), emit


@inline
def list_within(
    points: Array, names: Array, size: int, centre: np.uint32, bound: np.uint32, own: Index, found: Array
) -> tuple[np.int64, np.uint32]:
    """List in `found` the names, but for `own`, of the coarse points whose squared distance is below `bound`.

    Returns how many, and their largest square. `own` must fill the last vector of the `size` names.
    """
    count, largest = np.int64(0), filled(points, 0)
    for at in range(0, size, 8):
        squares, named = coarse_squares(load(points, at), filled(points, centre)), load(names, at)
        within = (squares < bound) & (named != own)
        largest = maximum(largest, where(within, squares, 0))
        store_chosen(found, count, named, bits_of(within))
        count += bit_count(bits_of(within))
    return count, lane_maximum(largest)


@inline
def clearly_closest(points: Array, names: Array, targets: Any) -> Any:
    """For each of a vector of coarse targets, the place in `names` of the closest point; `UNCLEAR` where it is so.

    The place rides in the lowest bits of the squared distance, which makes this a plain minimum.
    """
    least = second = ~filled(points, 0)
    places = filled(points, 0)
    for j in range(names.size):
        keys = coarse_squares(filled(points, points[names[j]]), targets) & -_PLACES | places
        least, second, places = minimum(least, keys), minimum(second, maximum(least, keys)), places + 1
    # Two distances are in the right order if they lie 2√2 apart, and so their squares 6 times the lesser, d. That is
    # at most d²/k + 9k for any k, and the places take a further 2k.
    clear = second - least > (least >> _PLACE_BITS) + 12 * _PLACES
    return where(clear & (places <= _PLACES), least & _PLACES - 1, UNCLEAR)
