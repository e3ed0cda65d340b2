"""Named tuples passed to kernels by reference.

Numba passes a tuple by value, seven words for each array in it, and that makes most of the time that a kernel takes
to compile. A `Reference` is one pointer, and a kernel reads its fields by the same names.
"""

import hashlib
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
    typeof_impl,
    unbox,
)
from numba.np.arrayobj import populate_array

_WORD = ir.IntType(64)
_KINDS: dict[Any, "ReferenceType"] = {}


class Reference:
    """Its tuple may hold arrays, numbers, counters and named tuples. Make it anew if an array moves."""

    def __init__(self, fields: Any) -> None:
        words: list[int] = []
        layout = _flatten(fields, words)
        if layout not in _KINDS:  # Numba takes milliseconds to name the type of a large tuple
            _KINDS[layout] = _reference_to(numba.typeof(fields))
        self.fields, self.kind, self._words = fields, _KINDS[layout], np.array(words, np.uint64)
        self.address = self._words.ctypes.data


class ReferenceType(types.Type):
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        digest = hashlib.sha256(f"{self.instance_class.__module__} {target.fields} {target}".encode()).hexdigest()
        super().__init__(f"{self.instance_class.__name__}_{digest[:12]}")


_reference_to = cache(ReferenceType)
register_model(ReferenceType)(models.OpaqueModel)
typeof_impl.register(Reference)(lambda reference, _: reference.kind)


def _flatten(value: Any, words: list[int]) -> Any:
    """Append a value's words, and return all that its type in Numba depends on."""
    if isinstance(value, tuple):
        return type(value), *[_flatten(field, words) for field in value]
    if isinstance(value, np.ndarray):
        words += value.ctypes.data, *value.shape, *[stride % 2**64 for stride in value.strides]
        return value.dtype, value.ndim, value.flags.num
    if isinstance(value, np.void):
        words.append(np.asarray(value.base).ctypes.data)
        return value.dtype
    words.append(
        int(np.float64(value).view(np.uint64)) if isinstance(value, float | np.floating) else int(value) % 2**64
    )
    return type(value)


def _size(kind: Any) -> int:
    if isinstance(kind, types.BaseTuple):
        return sum(map(_size, kind))
    return 1 + 2 * kind.ndim if isinstance(kind, types.Array) else 1


@unbox(ReferenceType)
def _unbox(_: Any, reference: Any, context: Any) -> Any:
    address = context.pyapi.object_getattr_string(reference, "address")
    pointer = context.pyapi.long_as_voidptr(address)
    context.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = ReferenceType

    def generic_resolve(self, reference: ReferenceType, name: str) -> Any:
        if name not in reference.target.fields:
            return None
        kind = reference.target[reference.target.fields.index(name)]
        return _reference_to(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@lower_getattr_generic(ReferenceType)
def _read_field(context: Any, builder: Any, reference: ReferenceType, pointer: Any, name: str) -> Any:
    position = reference.target.fields.index(name)
    kind, start = reference.target[position], sum(map(_size, reference.target.types[:position]))
    words = builder.bitcast(pointer, _WORD.as_pointer())

    def word(at: int, as_type: Any = _WORD) -> Any:
        loaded = builder.load(builder.bitcast(builder.gep(words, [_WORD(start + at)]), as_type.as_pointer()))
        loaded.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that loops need not read it again
        return loaded

    if isinstance(kind, types.BaseNamedTuple):
        return builder.bitcast(builder.gep(words, [_WORD(start)]), pointer.type)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder)
        shape, strides = ([word(1 + part * kind.ndim + axis) for axis in range(kind.ndim)] for part in range(2))
        size = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        populate_array(array, word(0, array.data.type), shape, strides, _WORD(size), None)
        return array._getvalue()
    if isinstance(kind, types.Record):
        return word(0, context.get_value_type(kind))
    if isinstance(kind, types.Float):
        return context.cast(builder, word(0, ir.DoubleType()), types.float64, kind)
    return context.cast(builder, word(0), types.uint64, kind)
