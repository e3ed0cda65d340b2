"""The decorators that compile kernels, and the cache that they share.

Numba's own cache is renewed only when the file of the outermost function changes, and fails where no
folder can be written. So kernels are cached under a hash of all their sources, in the first folder that
takes files, and not at all if there is none.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels work on arrays that their caller owns. Without reference counts, passing a tuple of arrays is free.
_OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and cannot allocate arrays."""
    compiled = numba.njit(**_OPTIONS)(function)
    if folder := _cache_folder():
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


@cache
def _cache_folder() -> Path | None:
    package = Path(__file__).parent.parent
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(package.rglob("*.py")):
        if b"from epitraffic.compiled" in (source := path.read_bytes()) or path.parent.name == "compiled":
            digest.update(source)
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
