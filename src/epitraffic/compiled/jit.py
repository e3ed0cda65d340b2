"""The decorators that compile kernels."""

import logging
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload
from numpy.typing import NDArray

from epitraffic.compiled.disk_cache import enable_cache, folder_for
from epitraffic.compiled.routines import PIPELINE
from epitraffic.settings.errors import InputError

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the kernels use machine instructions and must be compiled. Unset it."
    )

Array = NDArray[Any]
# Kernels index with unsigned integers where they can, which spares Numba's check for a negative index.
Index = int | np.integer[Any]
Returned = TypeVar("Returned")  # arguments are left to Numba, for which an int and a NumPy integer are alike
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work on arrays that their caller owns. Without reference counts, passing a tuple of arrays is free.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_OF_ROUTINES = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": PIPELINE}
_KERNELS: list[Any] = []


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL and cannot allocate arrays.

    It takes a `Reference` in place of any named tuple.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    _KERNELS.append(compiled)
    enable_cache(compiled)
    return compiled


def routine(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Compile a function that only kernels call."""
    return cast(Callable[..., Returned], numba.njit(**_OF_ROUTINES)(function))


def inline(function: Callable[..., Returned]) -> Callable[..., Returned]:
    """Compile a small function into each kernel that calls it."""
    return cast(Callable[..., Returned], numba.njit(forceinline=True, **_OF_ROUTINES)(function))


def generic(default: Any) -> Any:
    """Declare a routine whose code depends on the class of its first argument, a named tuple.

    `@function.register(Class)` supplies the code for a class. The choice is made when a kernel is compiled.
    """
    versions: dict[type, Any] = {}

    @wraps(default)
    def choose(first: Any, *_: Any) -> Any:
        return versions.get(first.instance_class, default)

    def register(kind: type) -> Callable[[Function], Function]:
        return lambda function: versions.setdefault(kind, function)

    overload(default, jit_options=_OF_ROUTINES, strict=False)(choose)
    default.register = register
    return default


def counters(*names: str, reals: Sequence[str] = ()) -> Any:
    """Named numbers that a kernel can change, as it cannot the fields of a tuple. All but `reals` are whole."""
    fields = [(name, np.float64 if name in reals else np.int64) for name in (*names, *reals)]
    return np.zeros(1, fields).view(np.recarray)[0]


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, so that the wait is not taken for a hang."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"] in _KERNELS:
            self.said = True
            then = (
                "Later runs start at once."
                if folder_for(compilation.data["dispatcher"].py_func)
                else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
            )
            logging.getLogger("epitraffic").warning("Compiling the engine, which takes some seconds. %s", then)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
