"""Keeping compiled kernels on disk. `enable_cache` leans on private names of Numba.

Numba's own cache is renewed only when the file of the outermost function changes, and fails where no folder can be
written. So kernels are cached under a hash of all their sources, in the first folder that takes files, and not at
all if there is none. Numba also lists a kernel's numbered files in an index, which a failed write or a second
process can leave pointing at the code of another signature. So each signature has one file that stands alone.
"""

import hashlib
import os
import pickle
import tempfile
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.serialize import dumps

from epitraffic.settings.version import VERSION

_PACKAGE = Path(__file__).parent.parent
# Besides its own folder and `compiled`, the folders whose routines a kernel may call.
_CALLED = {"simulation": ("routing",)}
_CONFIGURING = threading.Lock()
_CHECKSUM_BYTES = 32


class Locator:
    """Tells Numba where a kernel is cached, through its setting CACHE_LOCATOR_CLASSES."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._function, self._py_file = function, file

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(folder_for(self._function))

    def ensure_cache_path(self) -> None:
        with suppress(OSError):
            os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name is the stamp

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)


class _Files:
    """A kernel's code, in a file for each key: a signature and a processor. A file holds its key and a checksum."""

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a file that is absent or unfit in any way costs only a compile
            content = self._path(key).read_bytes()
            if content[:_CHECKSUM_BYTES] == _checksum(pickled := content[_CHECKSUM_BYTES:]):
                saved_key, code = pickle.loads(pickled)
                return code if saved_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        draft = self._stem.with_name(f"{uuid.uuid4().hex}.draft")
        with suppress(Exception):  # a full disk only costs the cache
            try:
                pickled = dumps((key, code))
                draft.write_bytes(_checksum(pickled) + pickled)
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{_checksum(repr(key).encode()).hex()[:16]}.nbc")


def enable_cache(dispatcher: Any) -> None:
    if not (folder := folder_for(dispatcher.py_func)):
        return
    with _configured(CACHE_LOCATOR_CLASSES=f"{__name__}.Locator", CACHE_DIR=str(folder)):
        dispatcher.enable_caching()
    with suppress(AttributeError):  # a Numba without these names caches plainly
        dispatcher._cache._cache_file = _Files(folder / dispatcher._cache._impl.filename_base)


def awaits_compiling(dispatcher: Any) -> bool:
    """Whether a kernel can be cached, and is not."""
    folder = folder_for(dispatcher.py_func)
    return folder is not None and not any(folder.glob(f"*.{dispatcher.__name__}-*.nbc"))


def folder_for(function: Callable[..., Any]) -> Path | None:
    top = function.__module__.partition("epitraffic.")[2].partition(".")[0]
    return _folder(top) if top else None


@contextmanager
def _configured(**settings: str) -> Iterator[None]:
    """The user's own Numba code keeps its settings."""
    with _CONFIGURING:
        before = {name: getattr(numba.config, name, "") for name in settings}
        vars(numba.config).update(settings)
        try:
            yield
        finally:
            vars(numba.config).update(before)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


@cache
def _folder(top: str) -> Path | None:
    digest = hashlib.sha256(f"{numba.__version__} {VERSION}".encode())
    for name in ("compiled", *_CALLED.get(top, ()), top):
        for path in sorted((_PACKAGE / name).rglob("*.py")):
            if b"compiled.jit" in (source := path.read_bytes()) or name == "compiled":
                digest.update(source)
    user = os.getuid() if hasattr(os, "getuid") else None
    roots: list[Callable[[], Path]] = [
        lambda: Path(os.environ["NUMBA_CACHE_DIR"], "epitraffic"),
        lambda: Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "epitraffic"),
        lambda: Path(tempfile.gettempdir(), f"epitraffic-{user}"),
    ]
    for find_root in roots:
        try:
            root = find_root()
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
