"""A hash of the user's function and all that it reads, by which saved work is told from another function's."""

import dis
import hashlib
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType, ModuleType
from typing import Any

_LIBRARIES = {"epitraffic", "llvmlite", "numba", "numpy", "pandas", "scipy"}


def fingerprint_of(function: Any, use: str = "") -> str:
    """The same in every process. It cannot see files that the function reads."""
    digest = hashlib.sha256(use.encode())
    for text in _all_it_reads(function):
        digest.update(f"{len(text)}:{text}".encode(errors="surrogatepass"))
    return digest.hexdigest()


def _all_it_reads(function: Any) -> Iterator[str]:
    """The code and the values that a function can reach. Of a module, those are the attributes that any code names."""
    waiting, names = [function], set[str]()
    seen: dict[int, tuple[int, Any]] = {}  # holds each value, so that its id is not used again
    modules: dict[ModuleType, set[str]] = {}
    while waiting:
        value = waiting.pop()
        if isinstance(value, int | float | complex | str | bytes | None):
            yield repr(value)
        elif id(value) in seen and not isinstance(value, tuple | frozenset | CodeType):
            yield f"as {seen[id(value)][0]}"
        else:
            seen[id(value)] = len(seen), value
            text, parts = _described(value)
            yield f"{text} {len(parts)}"
            waiting += parts
            if isinstance(value, CodeType):
                names.update(value.co_names)
            elif isinstance(value, ModuleType) and not _in_library(value.__name__):
                modules[value] = set()
        if not waiting:
            for module, taken in modules.items():
                taken.update(fresh := sorted((names & vars(module).keys()) - taken))
                waiting += [(name, vars(module)[name]) for name in fresh]


def _described(value: Any) -> tuple[str, list[Any]]:
    """What a value is, and the values in it."""
    kind = type(value).__name__
    if isinstance(value, CodeType):
        shape = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars)
        return f"{value.co_code.hex()} {value.co_exceptiontable.hex()} {value.co_names} {shape}", [*value.co_consts]
    if isinstance(value, ModuleType):
        return value.__name__, []
    if isinstance(value, tuple | list):
        return f"{kind} {getattr(value, '_fields', '')}", [*value]
    if isinstance(value, set | frozenset):
        return kind, sorted(value, key=repr)
    if isinstance(value, dict):
        return kind, [*value.items()]
    if hasattr(type(value), "tobytes") and hasattr(value, "dtype") and not value.dtype.hasobject:
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}", []
    if hasattr(type(value), "to_numpy"):  # a table, which prints only its ends
        return kind, [part.tolist() for part in (value.to_numpy(), *getattr(value, "axes", ()))]
    if hasattr(type(value), "tolist"):
        return kind, [value.tolist()]
    if isinstance(value, partial):
        return kind, [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return kind, [value.__func__, value.__self__]
    if inspect.isfunction(value) and not _in_library(value.__module__):
        used = sorted(_globals_in(value.__code__) & value.__globals__.keys())
        parts = [value.__code__, value.__defaults__, value.__kwdefaults__]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # one that is not yet set
                parts.append(cell.cell_contents)
        return kind, parts + [(name, value.__globals__[name]) for name in used]
    if isinstance(value, type):
        own = [vars(base) for base in value.__mro__ if not _in_library(base.__module__)]
        members = [item for each in own for item in each.items() if not item[0].startswith("_") or callable(item[1])]
        members += getattr(value, "__members__", {}).items()  # of an enum
        return f"{value.__name__} {getattr(value, '_fields', '')}", members
    if isinstance(value, property):
        return kind, [value.fget]
    if hasattr(value, "__wrapped__"):  # as by Numba's decorators
        return kind, [value.__wrapped__]
    if _in_library(type(value).__module__):
        text = f"{getattr(value, '__module__', '')} {re.sub('(0x|#)[0-9A-Fa-f]+', '', repr(value))}"
        return text, [] if callable(value) else _pickled_state(value)
    return kind, [type(value), getattr(value, "__dict__", None), *_pickled_state(value)]


def _pickled_state(value: Any) -> list[Any]:
    """What neither prints nor lies in `__dict__`: slots, a generator's state, the numbers of a compiled class."""
    with suppress(Exception):
        return list(value.__reduce_ex__(2)[1:3])
    return []


def _globals_in(code: CodeType) -> set[str]:
    """The names that it loads, also in its comprehensions and inner functions."""
    own = {each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    return own.union(*(_globals_in(each) for each in code.co_consts if isinstance(each, CodeType)))


def _in_library(module: str | None) -> bool:
    top = (module or "").partition(".")[0]
    if top not in sys.stdlib_module_names:
        return top in _LIBRARIES
    file = getattr(sys.modules.get(top), "__file__", None)  # a user's module may be named like one of Python's
    return file is None or file.startswith(sysconfig.get_path("stdlib"))
