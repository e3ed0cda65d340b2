"""Machine instructions that Numba has no name for. LLVM supplies plain code where a processor lacks one."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

BLOCK = 16  # the numbers that `compress_block` takes at once


def address_in(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Of the element at a flat index."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def load_vector(builder: Any, address: Any, size: int) -> Any:
    return builder.load(builder.bitcast(address, ir.VectorType(address.type.pointee, size).as_pointer()), align=1)


def store_vector(builder: Any, vector: Any, address: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def repeated(builder: Any, value: Any, size: int) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, size)(None), value, cgutils.int32_t(0))
    return builder.shuffle_vector(one, one, ir.VectorType(cgutils.int32_t, size)(None))


def call_llvm(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def as_word(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def register_width(context: Any) -> int:
    """In bits: of AVX-512 or AVX2, or 0 with neither."""
    features = context.codegen().magic_tuple()[2].split(",")
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 0


def store_chosen(context: Any, builder: Any, values: Any, chosen: Any, address: Any) -> Any:
    """Store the chosen ones of a vector's values side by side, and return how many.

    LLVM's own code for this crashes where the vector is wider than a register, so it gets only what AVX-512 can do.
    """
    stored, size, width = ir.IntType(64)(0), values.type.count, values.type.element.width
    register = register_width(context) or width
    part = register // width
    for start in range(0, size, part):
        places = ir.VectorType(cgutils.int32_t, part)(list(range(start, start + part)))
        some, flags = (builder.shuffle_vector(whole, whole, places) for whole in (values, chosen))
        if register == 512:
            name = f"experimental.vector.compress.v{part}i{width}"
            some = call_llvm(builder, name, some.type, some, flags, some.type(ir.Undefined))
        elif register == 256:
            some = _chosen_first(context, builder, some, flags)
        store_vector(builder, some, builder.gep(address, [stored]))
        stored = builder.add(stored, builder.ctpop(as_word(builder, flags)))
    return stored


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


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""
    return types.int64(types.uint64), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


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
def add_in_eight(_: Any, array: Any, index: Any, mask: Any, amount: Any) -> Any:
    """Add to those of the eight 64-bit numbers from a flat index on whose bits are set in the mask's lowest byte."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = address_in(context, builder, signature.args[0], args[0], args[1])
        chosen = builder.bitcast(builder.trunc(args[2], cgutils.int8_t), ir.VectorType(cgutils.bool_t, 8))
        amounts = repeated(builder, args[3], 8)
        added = builder.select(chosen, amounts, amounts.type(None))
        store_vector(builder, builder.add(load_vector(builder, address, 8), added), address)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.uint64, types.int64), emit


@intrinsic
def above_in_eight(_: Any, array: Any, index: Any, bound: Any) -> Any:
    """A bit for each of the eight numbers from a flat index on that lies above a bound."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = load_vector(builder, address_in(context, builder, signature.args[0], args[0], args[1]), 8)
        compare = builder.fcmp_ordered if isinstance(array.dtype, types.Float) else builder.icmp_unsigned
        return as_word(builder, compare(">", numbers, repeated(builder, args[2], 8)))

    return types.uint64(array, types.int64, array.dtype), emit


@intrinsic
def compress_block(_: Any, flags: Any, source: Any, at: Any, target: Any, to: Any) -> Any:
    """Copy those of `BLOCK` whole numbers whose flag is set, and return how many. It overwrites a whole block."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        marks = load_vector(builder, address_in(context, builder, flags, args[0], args[2]), BLOCK)
        chosen = builder.icmp_unsigned("!=", marks, marks.type(None))
        values = load_vector(builder, address_in(context, builder, source, args[1], args[2]), BLOCK)
        return store_chosen(context, builder, values, chosen, address_in(context, builder, target, args[3], args[4]))

    return types.int64(flags, source, types.int64, target, types.int64), emit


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
