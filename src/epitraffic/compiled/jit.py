"""The decorators that compile kernels, and the cache that they share.

Numba's own cache is renewed only when the file of the outermost function changes, and fails where no
folder can be written. So kernels are cached under a hash of all their sources, in the first folder that
takes files, and not at all if there is none.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload
from numpy.typing import NDArray

Array = NDArray[Any]
# Kernels index with unsigned integers where they can, which spares Numba's check for a negative index.
Index = int | np.integer[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work on arrays that their caller owns. Without reference counts, passing a tuple of arrays is free.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_KERNEL_FOLDERS = ("compiled", "networks/generators", "routing", "engines")
_KERNELS: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate arrays."""
    compiled = numba.njit(**_OPTIONS)(function)
    _KERNELS.append(compiled)
    if folder := _cache_folder():
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
        compiled._cache.save_overload = partial(_save_in_turn, folder, compiled._cache.save_overload)
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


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

    overload(default, jit_options=_OPTIONS, strict=False)(choose)
    default.register = register
    return default


def counters(*names: str) -> Any:
    """Named whole numbers that a kernel can change, as it cannot the fields of a tuple."""
    return np.zeros(1, [(name, np.int64) for name in names]).view(np.recarray)[0]


def _save_in_turn(folder: Path, save: Callable[..., None], *compiled: Any) -> None:
    """Two processes that save at once could give two signatures one file. A full disk only costs the cache."""
    from filelock import FileLock

    with suppress(OSError, NotImplementedError), FileLock(folder / "lock", timeout=10):
        save(*compiled)


class _Announcer(event.Listener):
    """Says once that kernels are being compiled, so that the wait is not taken for a hang."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and compilation.data["dispatcher"] in _KERNELS:
            self.said = True
            then = (
                "Later runs start at once."
                if _cache_folder()
                else "Set NUMBA_CACHE_DIR to a writable folder to keep it."
            )
            logging.getLogger("epitraffic").warning("Compiling the engine, which takes about 20 seconds. %s", then)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


@cache
def _cache_folder() -> Path | None:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(path for folder in _KERNEL_FOLDERS for path in (package / folder).glob("*.py")):
        digest.update(path.read_bytes())
    user = os.getuid() if hasattr(os, "getuid") else None
    places: list[Callable[[], Path]] = [
        lambda: Path(os.environ["NUMBA_CACHE_DIR"], "epitraffic"),
        lambda: Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "epitraffic"),
        lambda: Path(tempfile.gettempdir(), f"epitraffic-{user}"),
    ]
    for place in places:
        try:
            root = place()
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Cached code is executed, so a folder that someone else owns is never used.
            if user is None or root.lstat().st_uid == user:
                folder = root / digest.hexdigest()[:16]
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except (KeyError, OSError, RuntimeError):
            continue
    return None
