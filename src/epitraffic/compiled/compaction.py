"""Keeping some entries of arrays, eight at a time and with no branch to mispredict.

A loop over vectors reads and writes past the last entry, so its arrays need `SPARE` slots more.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epitraffic.compiled.intrinsics import address_in, as_word, bit_count, call_llvm, load_vector
from epitraffic.compiled.jit import Array, inline
from epitraffic.compiled.vectors import Vector, as_flags, bits_of, counting, load_eight, shuffled, store_vector

SPARE = 8


@intrinsic
def store_chosen(_: Any, array: Any, index: Any, vector: Any, bits: Any) -> Any:
    """Store side by side the elements whose bit is set. It overwrites as many slots as the vector has elements.

    LLVM's own code for this crashes where a vector is wider than a register.
    """

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        features, width = context.codegen().magic_tuple()[2].split(","), array.dtype.bitwidth
        address, chosen = address_in(context, builder, array, *args[:2]), as_flags(builder, args[3], vector.width)
        part = 256 // width if "+avx2" in features else 1
        for start in range(0, vector.width, part):
            some, flags = (shuffled(builder, whole, whole, range(start, start + part)) for whole in (args[2], chosen))
            some = _chosen_first(context, builder, some, flags) if part > 1 else some
            store_vector(builder, some, address)
            address = builder.gep(address, [builder.ctpop(as_word(builder, flags))])
        return context.get_dummy_value()

    return types.none(array, types.int64, Vector(array.dtype, 8), types.uint64), emit


def _chosen_first(context: Any, builder: Any, values: Any, chosen: Any) -> Any:
    """AVX2 cannot compress, but it can put a register's eight 32-bit pieces in the order that a table gives."""
    count, pieces = values.type.count, ir.VectorType(cgutils.int32_t, 8)
    orders = bytes(
        piece for mask in range(2**count) for piece in sorted(range(8), key=lambda at: ~mask >> at * count // 8 & 1)
    )
    table = context.insert_const_bytes(builder.module, orders, f"orders_of_{count}")
    order = load_vector(builder, builder.gep(table, [builder.mul(as_word(builder, chosen), ir.IntType(64)(8))]), 8)
    moved = call_llvm(builder, "x86.avx2.permd", pieces, builder.bitcast(values, pieces), builder.zext(order, pieces))
    return builder.bitcast(moved, values.type)


@inline
def among(condition: Any, left: int) -> np.uint64:
    """The bits of a condition on eight entries, of which only the first `left` count."""
    return np.uint64(bits_of(condition) & ~(~np.uint64(0) << np.uint64(min(left, 8))))


@inline
def list_chosen(slots: Array, listed: int, at: int, chosen: np.uint64) -> np.int64:
    """Append to a list the chosen ones of the eight slots from `at` on, and return its length."""
    store_chosen(slots, listed, counting(np.uint32(at)), chosen)
    return np.int64(listed + bit_count(chosen))


@inline
def list_nonzero(values: Array, count: int, slots: Array) -> int:
    listed = np.int64(0)
    for at in range(0, count, 8):
        listed = list_chosen(slots, listed, at, among(load_eight(values, at) != 0, count - at))
    return int(listed)
