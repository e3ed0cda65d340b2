"""Calling one kernel from another by its address.

Numba copies a called function into its caller, and compiles it there again. Called by address, a router or the
contagion is compiled once, whatever it is combined with.
"""

from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from epitraffic.compiled.jit import inline
from epitraffic.compiled.references import Reference


class Call(NamedTuple):
    function: int
    argument: int


NO_CALL = Call(0, 0)  # for a part that may be left out
UNBOUND = Call(0, 1)  # for one that must be bound before it is run


def bind(kernel: Any, reference: Reference) -> Call:
    """For a kernel of a reference and a whole number, which returns one. The reference must outlive the call."""
    takes = next(iter(kernel.py_func.__annotations__.values()))
    if not isinstance(reference.fields, takes):
        raise TypeError(f"{kernel.__name__} takes {takes.__name__}, not {type(reference.fields).__name__}")
    signature = types.int64(reference.kind, types.int64)
    kernel.compile(signature)
    compiled = kernel.overloads[signature.args]
    return Call(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name), reference.address)


def refuse_unbound(fields: Any) -> None:
    """Calling such a part would end the process with no message."""
    for name, part in zip(fields._fields, fields, strict=True):
        if part is UNBOUND:
            raise TypeError(f"{type(fields).__name__}.{name} is not bound to a kernel")
        if hasattr(part, "_fields"):
            refuse_unbound(part)


@intrinsic
def _call(_: Any, function: Any, argument: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        convention, takes = context.call_conv, (types.voidptr, types.int64)
        callee = builder.inttoptr(args[0], convention.get_function_type(types.int64, takes).as_pointer())
        given = [builder.inttoptr(args[1], cgutils.voidptr_t), args[2]]
        status, result = convention.call_function(builder, callee, types.int64, takes, given)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.int64(types.int64, types.int64, types.int64), emit


@inline
def call(bound: Call, number: int) -> int:
    return int(_call(bound.function, bound.argument, number))
