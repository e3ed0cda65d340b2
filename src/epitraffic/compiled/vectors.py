"""Vectors in kernels: a few numbers, the elements, that stay in registers and are worked on at once.

They take the usual operators, with each other and with plain numbers. A result keeps the vector's type, so whole
numbers wrap round, and a comparison gives a vector of booleans. LLVM splits a vector into whatever the processor has;
its elements are the same on every processor, and so are all results.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from epitraffic.compiled.intrinsics import address_in, as_word, call_llvm, load_vector, repeated
from epitraffic.compiled.jit import Array

WIDTHS = {"uint8": 32, "uint16": 32, "int32": 8, "uint32": 8, "int64": 4, "uint64": 4, "float64": 16}
_CACHE_LINE = 64


def aligned_zeros(count: int, kind: str) -> Array:
    """A flat array that starts at the start of a cache line."""
    size = count * np.dtype(kind).itemsize
    room = np.zeros(size + _CACHE_LINE, np.uint8)
    return room[-room.ctypes.data % _CACHE_LINE :][:size].view(kind)


class Vector(types.Type):
    def __init__(self, dtype: Any, width: int = 0) -> None:
        self.dtype, self.width = dtype, width or WIDTHS[dtype.name]
        super().__init__(f"Vector({dtype}, {self.width})")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.width))


def as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """A vector as it is, or a number in every element."""
    if isinstance(kind, Vector):
        return value
    return repeated(builder, context.cast(builder, value, kind, vector.dtype), vector.width)


def shuffled(builder: Any, left: Any, right: Any, indices: Any) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(cgutils.int32_t, len(indices))(list(indices)))


def store_vector(builder: Any, vector: Any, address: Any) -> None:
    builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=1)


def as_flags(builder: Any, bits: Any, width: int) -> Any:
    return builder.bitcast(builder.trunc(bits, ir.IntType(width)), ir.VectorType(cgutils.bool_t, width))


def _vector_among(*kinds: Any) -> Any:
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(operations: tuple[Any, ...], name: str) -> None:
    """Give vectors an operator, which is the LLVM instruction or comparison of this name."""

    def result(left: Any, right: Any) -> Any:
        vector = _vector_among(left, right)
        return vector if name.strip("_").isalpha() or not vector else Vector(types.boolean, vector.width)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector_among(*signature.args)
        both = [as_vector(context, builder, *each, vector) for each in zip(args, signature.args, strict=True)]
        signed, floating = getattr(vector.dtype, "signed", False), isinstance(vector.dtype, types.Float)
        if signature.return_type != vector:
            compare = builder.fcmp_ordered if floating else builder.icmp_signed if signed else builder.icmp_unsigned
            return compare(name, *both)
        return getattr(builder, "ashr" if name == "lshr" and signed else "f" * floating + name)(*both)

    for operation in operations:
        type_callable(operation)(lambda _: result)
        for operands in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(operation, *operands)(emit)


_INSTRUCTIONS = {"add": "add", "sub": "sub", "mul": "mul", "truediv": "div", "lshift": "shl", "rshift": "lshr"}
for _operator, _name in (_INSTRUCTIONS | {"and": "and_", "or": "or_", "xor": "xor"}).items():
    _define((getattr(operator, f"__{_operator}__"), getattr(operator, f"i{_operator}")), _name)
for _operator, _name in {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define((getattr(operator, _operator),), _name)
type_callable(operator.invert)(lambda _: lambda value: _vector_among(value))
lower_builtin(operator.invert, Vector)(lambda _, builder, __, args: builder.not_(args[0]))


def _loader(width: int) -> Any:
    def typed(_: Any, array: Any, index: Any) -> Any:
        vector = Vector(array.dtype, width)

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            return load_vector(builder, address_in(context, builder, array, *args), vector.width)

        return vector(array, types.int64), emit

    return intrinsic(typed)


# The vector that starts at an index of a flat array: with its type's `WIDTHS`, or with eight whatever its type.
load, load_eight = _loader(0), _loader(8)


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        store_vector(builder, args[2], address_in(context, builder, array, *args[:2]))
        return context.get_dummy_value()

    return types.none(array, types.int64, Vector(array.dtype, vector.width)), emit


@intrinsic
def vector_width(_: Any, array: Any) -> Any:
    """How many numbers `load` takes from an array."""
    return types.int64(array), lambda *_: ir.IntType(64)(WIDTHS[array.dtype.name])


@intrinsic
def filled(_: Any, array: Any, value: Any) -> Any:
    """A vector of the array's type, with one value in every element."""
    vector = Vector(array.dtype)
    return vector(array, array.dtype), lambda _, builder, __, args: repeated(builder, args[1], vector.width)


@intrinsic
def counting(_: Any, start: Any) -> Any:
    """The vector of a whole number and those that follow it, in that number's type."""
    vector = Vector(start)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        starts = repeated(builder, args[0], vector.width)
        return builder.add(starts, starts.type(list(range(vector.width))))

    return vector(start), emit


@intrinsic
def viewed(_: Any, vector: Any, like: Any) -> Any:
    """The same bits, as a vector of the type of an array or of another vector."""
    result = Vector(like.dtype, vector.width * vector.dtype.bitwidth // like.dtype.bitwidth)
    return result(vector, like), lambda context, builder, _, args: builder.bitcast(
        args[0], context.get_value_type(result)
    )


@intrinsic
def widened(_: Any, vector: Any) -> Any:
    """Unsigned numbers, as signed ones of 64 bits."""
    result = Vector(types.int64, vector.width)
    return result(vector), lambda context, builder, _, args: builder.zext(args[0], context.get_value_type(result))


@intrinsic
def truncated(_: Any, vector: Any) -> Any:
    """Unsigned numbers of 32 bits: the lower halves of words, or the whole parts of floats from 0 to below 2³¹."""
    result, name = Vector(types.uint32, vector.width), "fptosi" if isinstance(vector.dtype, types.Float) else "trunc"
    return result(vector), lambda context, builder, _, args: getattr(builder, name)(
        args[0], context.get_value_type(result)
    )


@intrinsic
def gathered(_: Any, array: Any, indices: Any) -> Any:
    """The entries of a flat array at a vector of unsigned 32-bit indices."""
    result = Vector(array.dtype, indices.width)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        entries = context.get_value_type(result)(None)
        for element in map(cgutils.int32_t, range(result.width)):
            index = builder.zext(builder.extract_element(args[1], element), ir.IntType(64))
            entry = builder.load(address_in(context, builder, array, args[0], index))
            entries = builder.insert_element(entries, entry, element)
        return entries

    return result(array, indices), emit


@intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    vector = _vector_among(chosen, otherwise)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], *(as_vector(context, builder, args[at], signature.args[at], vector) for at in (1, 2))
        )

    return vector(condition, chosen, otherwise), emit


@intrinsic
def bits_of(_: Any, condition: Any) -> Any:
    """A word with a bit for each element in which a condition holds."""
    return types.uint64(condition), lambda _, builder, __, args: as_word(builder, args[0])


@intrinsic
def only(_: Any, bits: Any, vector: Any) -> Any:
    """The vector, with 0 in the elements whose bit is not set."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(as_flags(builder, args[0], vector.width), args[1], args[1].type(None))

    return vector(types.uint64, vector), emit


@intrinsic
def upper_product(_: Any, left: Any, right: Any) -> Any:
    """The upper halves of the products of two vectors of unsigned 32-bit numbers."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        wide = ir.VectorType(ir.IntType(64), left.width)
        product = builder.mul(builder.zext(args[0], wide), builder.zext(args[1], wide))
        return builder.trunc(builder.lshr(product, wide([32] * left.width)), args[0].type)

    return left(left, left), emit


@intrinsic
def running_sums(_: Any, vector: Any) -> Any:
    """In each element, the sum of the whole numbers up to it."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        sums = args[0]
        for back in (2**power for power in range(vector.width.bit_length() - 1)):
            earlier = range(vector.width - back, 2 * vector.width - back)
            sums = builder.add(sums, shuffled(builder, sums.type(None), sums, earlier))
        return sums

    return vector(vector), emit


def _element_by_element(name: str) -> Any:
    def typed(_: Any, left: Any, right: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
            if isinstance(left.dtype, types.Float):
                return builder.fadd(*args)
            return call_llvm(builder, f"{name}.v{left.width}i{left.dtype.bitwidth}", args[0].type, *args)

        return left(left, left), emit

    return intrinsic(typed)


# Of unsigned numbers. A capped sum stops at the type's largest value; it alone is also for floats.
minimum, maximum, capped_sum = map(_element_by_element, ("umin", "umax", "uadd.sat"))


def _across_elements(name: str) -> Any:
    def typed(_: Any, vector: Any) -> Any:
        def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
            rest, kind = args[0], vector.dtype
            if not isinstance(kind, types.Float):
                return call_llvm(
                    builder, f"vector.reduce.{name}.v{vector.width}i{kind.bitwidth}", rest.type.element, rest
                )
            while half := rest.type.count // 2:  # in the same order on every processor
                rest = builder.fadd(*(shuffled(builder, rest, rest, range(at, at + half)) for at in (0, half)))
            return builder.extract_element(rest, cgutils.int32_t(0))

        return vector.dtype(vector), emit

    return intrinsic(typed)


# The second is for unsigned numbers alone.
vector_sum, vector_maximum = map(_across_elements, ("add", "umax"))
