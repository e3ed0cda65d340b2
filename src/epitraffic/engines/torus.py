"""Distances on a torus, a block at a time.

A coordinate is a 32-bit fraction of the side, so differences wrap around by themselves, and squares are exact. A
*coarse* point keeps the upper half of each, and a register holds four times as many of their distances. These are
off by less than √2 coarse units, so each function says when only the exact coordinates can tell.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epitraffic.compiled.intrinsics import BLOCK, address_in, as_word, call_llvm, load_vector, repeated, store_chosen
from epitraffic.compiled.jit import Array, Index, inline

SIDE = 2**32
_WORD, _HALF = ir.IntType(64), ir.IntType(32)
_BLOCK = ir.VectorType(_HALF, BLOCK)
_PLACES = 2**12
# A coarse distance is at most 2^15.5, so two squares this far apart are in the right order.
_MARGIN = 2**18 + 8 + 2 * _PLACES


@inline
def coarse(x: Index, y: Index) -> np.uint32:
    return np.uint32(x >> 16 | y >> 16 << 16)


def coarse_bounds(radius: float) -> Array:
    """Coarse squares below the first are within a radius, and those from the second on are not."""
    inner, outer = max(radius / 2**16 - 1.5, 0), radius / 2**16 + 1.5
    return np.array([int(inner**2), math.ceil(outer**2)], np.uint32)


def _squares(context: Any, builder: Any, signature: Any, args: Any, at: Any) -> Any:
    """The squared distances from a block of the coarse points in the first argument to the second."""
    points = load_vector(builder, address_in(context, builder, signature.args[0], args[0], at), BLOCK)
    both = (points, repeated(builder, args[1], BLOCK))
    apart = builder.sub(*(builder.bitcast(each, ir.VectorType(ir.IntType(16), 2 * BLOCK)) for each in both))
    apart = builder.sext(apart, ir.VectorType(_HALF, 2 * BLOCK))
    squares = builder.mul(apart, apart)
    return builder.add(*(builder.shuffle_vector(squares, squares, _from(axis, 2)) for axis in range(2)))


def _from(start: int, step: int = 1) -> Any:
    return _BLOCK(list(range(start, start + step * BLOCK, step)))


def _extreme(builder: Any, name: str, left: Any, right: Any) -> Any:
    return call_llvm(builder, f"{name}.v{BLOCK}i32", _BLOCK, left, right)


@intrinsic
def list_within(_: Any, points: Any, centre: Any, size: Any, bound: Any, names: Any, own: Any, found: Any) -> Any:
    """List in `found` the names, but for `own`, of those of `size` coarse points whose squared distance is below
    `bound`. Returns how many, and their largest square. It overwrites up to a block more.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count, most = (cgutils.alloca_once_value(builder, start) for start in (_WORD(0), _BLOCK(None)))
        bound, own = (repeated(builder, args[at], BLOCK) for at in (3, 5))
        with cgutils.for_range_slice(builder, _WORD(0), args[2], _WORD(BLOCK)) as (at, _):
            squares = _squares(context, builder, signature, args, at)
            names = load_vector(builder, address_in(context, builder, signature.args[4], args[4], at), BLOCK)
            left = repeated(builder, builder.trunc(builder.sub(args[2], at), _HALF), BLOCK)
            chosen = builder.and_(builder.icmp_unsigned("!=", names, own), builder.icmp_signed("<", _from(0), left))
            chosen = builder.and_(chosen, builder.icmp_unsigned("<", squares, bound))
            counted = builder.select(chosen, squares, _BLOCK(None))
            builder.store(_extreme(builder, "umax", builder.load(most), counted), most)
            to = address_in(context, builder, signature.args[6], args[6], builder.load(count))
            builder.store(builder.add(builder.load(count), store_chosen(context, builder, names, chosen, to)), count)
        largest = call_llvm(builder, f"vector.reduce.umax.v{BLOCK}i32", _HALF, builder.load(most))
        return context.make_tuple(builder, signature.return_type, [builder.load(count), largest])

    half, result = types.uint32, types.Tuple([types.int64, types.uint32])
    return result(points, half, types.int64, half, names, half, found), emit


@intrinsic
def clearly_closest(_: Any, points: Any, target: Any, size: Any) -> Any:
    """The place of the closest of `size` coarse points, and of those that fill their last block; -1 if it is unclear.

    The place rides in the lowest bits of the squared distance, which makes this a plain minimum.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        least, second = (cgutils.alloca_once_value(builder, _BLOCK([-1] * BLOCK)) for _ in range(2))
        places = cgutils.alloca_once_value(builder, _from(0))
        with cgutils.for_range_slice(builder, _WORD(0), args[2], _WORD(BLOCK)) as (at, _):
            rounded = builder.and_(_squares(context, builder, signature, args, at), _BLOCK([-_PLACES] * BLOCK))
            keys, before = builder.or_(rounded, builder.load(places)), builder.load(least)
            beaten = _extreme(builder, "umax", before, keys)
            builder.store(_extreme(builder, "umin", builder.load(second), beaten), second)
            builder.store(_extreme(builder, "umin", before, keys), least)
            builder.store(builder.add(builder.load(places), _BLOCK([BLOCK] * BLOCK)), places)
        best = call_llvm(builder, f"vector.reduce.umin.v{BLOCK}i32", _HALF, builder.load(least))
        is_best = builder.icmp_unsigned("==", builder.load(least), repeated(builder, best, BLOCK))
        rivals = builder.select(is_best, builder.load(second), builder.load(least))
        near = builder.icmp_unsigned("<=", rivals, repeated(builder, builder.add(best, _HALF(_MARGIN)), BLOCK))
        unclear = builder.icmp_unsigned("!=", as_word(builder, near), _WORD(0))
        unclear = builder.or_(unclear, builder.icmp_signed(">", args[2], _WORD(_PLACES)))
        return builder.select(unclear, _WORD(-1), builder.zext(builder.urem(best, _HALF(_PLACES)), _WORD))

    return types.int64(points, types.uint32, types.int64), emit
