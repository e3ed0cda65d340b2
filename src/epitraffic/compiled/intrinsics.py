"""Machine instructions that Numba has no name for. LLVM supplies plain code where a processor lacks one."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def address_in(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Of the element at a flat index."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def load_vector(builder: Any, address: Any, size: int) -> Any:
    return builder.load(builder.bitcast(address, ir.VectorType(address.type.pointee, size).as_pointer()), align=1)


def repeated(builder: Any, value: Any, size: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, size)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, size)(None))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def as_word(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def bit_count(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def bit_length(_: Any, word: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.sub(args[0].type(64), builder.ctlz(args[0], cgutils.false_bit))

    return types.uint64(types.uint64), emit


@intrinsic
def high_product(_: Any, left: Any, right: Any) -> Any:
    """The upper half of the 128-bit product of two words."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide(64)), args[0].type)

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def select(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """One of two words, by whether a third is not 0, and never by a branch."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        result = builder.select(builder.icmp_unsigned("!=", args[0], args[0].type(0)), args[1], args[2])
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    return types.uint64(types.uint64, types.uint64, types.uint64), emit


@intrinsic
def atomic_add(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to a 64-bit number that threads share, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", address_in(context, builder, array, args[0], args[1]), args[2], "seq_cst")

    return types.int64(array, types.int64, types.int64), emit


@intrinsic
def atomic_replace(_: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    """Whether the number still was `old`, and so now is `new`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_in(context, builder, array, args[0], args[1])
        return builder.extract_value(builder.cmpxchg(address, args[2], args[3], "seq_cst"), 1)

    return types.boolean(array, types.int64, types.int64, types.int64), emit


@intrinsic
def atomic_read(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(address_in(context, builder, array, *args), "seq_cst", 8)

    return types.int64(array, types.int64), emit


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` of a flat array, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(address_in(context, builder, signature.args[0], *args), cgutils.voidptr_t)
        how = map(cgutils.int32_t, (0, 3, 1))  # for reading, kept close, as data
        call_llvm(builder, "prefetch.p0", ir.VoidType(), address, *how)
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@intrinsic
def call_address(_: Any, address: Any, numbers: Any) -> Any:
    """Call the C function `double f(double *)` at an address, so that a kernel need not be compiled for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[1])(context, builder, args[1]).data
        kind = ir.FunctionType(ir.DoubleType(), [data.type])
        return builder.call(builder.inttoptr(args[0], kind.as_pointer()), [data])

    return types.float64(types.int64, numbers), emit
