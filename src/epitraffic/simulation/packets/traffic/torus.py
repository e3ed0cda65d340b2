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
    load,
    maximum,
    minimum,
    shuffled,
    upper_product,
    vector_maximum,
    where,
)

SIDE = 2**32
UNCLEAR, WITHIN_RIM = 2**32 - 1, 2**32 - 2
_IN_A_CAP = 6.5  # the mean number of points that a rim should offer towards a target
_PLACE_BITS = 12
_SLOTS = 2**_PLACE_BITS


@inline
def coarse(x: Index, y: Index) -> np.uint32:
    return np.uint32(x >> 16 | y >> 16 << 16)


def coarse_bounds(radius: float) -> Array:
    """Coarse squares below the first are within a radius, and those from the second on are not."""
    inner, outer = max(radius / 2**16 - 1.5, 0), radius / 2**16 + 1.5
    return np.array([int(inner**2), math.ceil(outer**2)], np.uint32)


def rim_bounds(radius: float, size: int) -> Array:
    """The coarse square at which a disc's rim starts, and the same with room for three errors.

    Both are 0 where a rim would spare too little among `size` points, or its test would not fit in 32 bits.
    """
    in_disc = size * math.pi * (radius / SIDE) ** 2
    width = (0.75 * math.pi * _IN_A_CAP / max(in_disc, 1)) ** (2 / 3)
    start = int((1 - width) * radius / 2**16)
    return np.array([start**2, (start + 5) ** 2] if width < 0.5 and 2**9 < start < 2**15 - 5 else [0, 0], np.uint32)


@intrinsic
def coarse_squares(_: Any, points: Any, others: Any) -> Any:
    """The squared distances between two vectors of coarse points."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        count = 2 * points.width
        apart = builder.sub(*(builder.bitcast(each, ir.VectorType(ir.IntType(16), count)) for each in args))
        apart = builder.sext(apart, ir.VectorType(ir.IntType(32), count))
        squares = builder.mul(apart, apart)
        return builder.add(*(shuffled(builder, squares, squares, range(axis, count, 2)) for axis in range(2)))

    return points(points, points), emit


@inline
def list_within(
    points: Array,
    names: Array,
    size: int,
    centre: np.uint32,
    rim: np.uint32,
    bound: np.uint32,
    own: Index,
    found: Array,
) -> tuple[np.int64, np.int64, np.uint32]:
    """Count the coarse points, but for `own`, whose squared distance is below `bound`, and list in `found` the names of
    those from `rim` on. Returns both numbers, and the largest square.

    `own` must fill the last vector of the `size` names.
    """
    count, listed, largest = np.int64(0), np.int64(0), filled(points, 0)
    for at in range(0, size, 8):
        squares, named = coarse_squares(load(points, at), filled(points, centre)), load(names, at)
        within = (squares < bound) & (named != own)
        largest, on_rim = maximum(largest, where(within, squares, 0)), bits_of(within & (squares >= rim))
        store_chosen(found, listed, named, on_rim)
        count, listed = count + bit_count(bits_of(within)), listed + bit_count(on_rim)
    return count, listed, vector_maximum(largest)


@inline
def clearly_closest(points: Array, names: Array, centre: np.uint32, rim: Array, targets: Any) -> Any:
    """For each of a vector of coarse targets, the slot in `names` of the closest point; `UNCLEAR` where it is so,
    and `WITHIN_RIM` where a point nearer the centre than the rim could be closer still.

    The slot rides in the lowest bits of the squared distance, which makes this a plain minimum.
    """
    least = second = ~filled(points, 0)
    slots = filled(points, 0)
    for j in range(names.size):
        keys = coarse_squares(filled(points, points[names[j]]), targets) & -_SLOTS | slots
        least, second, slots = minimum(least, keys), minimum(second, maximum(least, keys)), slots + 1
    # Two distances are in the right order if they lie 2√2 apart, and so their squares 6 times the lesser, d. That is
    # at most d²/k + 9k for any k, and the slots take a further 2k.
    clear = second - least > (least >> _PLACE_BITS) + 12 * _SLOTS
    found = where(clear & (slots <= _SLOTS), least & _SLOTS - 1, UNCLEAR)
    if not rim[1]:
        return found
    # No such point is closer if the least distance d and the rim's r sum to less than the centre's c; or, with no
    # roots, if c² - d² - r² is positive and its square passes 4d²r².
    from_centre, least = coarse_squares(filled(points, centre), targets), least | _SLOTS - 1
    lead = from_centre - least - rim[1]
    ahead = (least < from_centre) & (from_centre - least > rim[1])
    return where(
        ahead & (upper_product(lead, lead) > upper_product(least, filled(points, 4 * rim[1]))), found, WITHIN_RIM
    )
