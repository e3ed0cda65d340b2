"""One writer at a time in a folder, also on a disk that has no locks."""

import errno
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING

from epitraffic.settings.errors import InputError
from epitraffic.settings.text import printable
from epitraffic.studies.store.disk import UNSUPPORTED, explaining_failure, is_full

if TYPE_CHECKING:
    from filelock import BaseFileLock

LOCK = ".epitraffic-lock"  # the names of all the files of a lock begin so
_LEASE = f"{LOCK}-lease"
_LEASE_SECONDS = 30.0


@contextmanager
def locked(folder: Path, manifest: str, refuse_foreign_files: Callable[[Path], None]) -> Iterator[None]:
    """The lock does not outlast its process. Folders that got no manifest are removed."""
    from filelock import Timeout

    made = list(takewhile(lambda each: not os.path.lexists(each), (folder, *folder.parents)))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        refuse_foreign_files(folder)
        lock = _system_lock(folder) or _lease(folder)
    except Timeout:
        raise InputError(
            f"{folder} is in use: another epitraffic is writing to it. Let that one end, or choose another folder."
        ) from None
    except OSError as error:
        if is_full(error):
            with explaining_failure(folder):
                raise
        raise InputError(f"Cannot write to the folder {folder}: {error.strerror}. Choose another.") from None
    try:
        yield
    finally:
        if unused := not os.path.exists(folder / manifest):
            with suppress(OSError):
                (folder / LOCK).unlink()
        with suppress(OSError):
            lock.release()
            for each in made if unused else ():
                (each / LOCK).unlink(missing_ok=True)  # Windows removes no file that is open
                each.rmdir()


def _system_lock(folder: Path) -> "BaseFileLock | None":
    """None where the disk has no `flock`, as some mounts of Lustre and NFS."""
    from filelock import FileLock

    lock = FileLock(folder / LOCK, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except OSError as error:
        if error.errno in (errno.ENOLCK, *UNSUPPORTED):
            return None
        raise
    return lock


def _lease(folder: Path) -> "BaseFileLock":
    """A file that its holder keeps touching. That of a dead process on another machine is taken once it lies still."""
    from filelock import SoftFileLease, Timeout

    lease = SoftFileLease(folder / _LEASE, lease_duration=_LEASE_SECONDS, heartbeat_interval=_LEASE_SECONDS / 30)
    start, touches, told = time.monotonic(), set(), False
    while True:
        try:
            lease.acquire(timeout=_LEASE_SECONDS / 30)
            return lease
        except Timeout:
            with suppress(FileNotFoundError), (folder / _LEASE).open("rb") as file:  # opening renews NFS's cache
                touches.add(os.fstat(file.fileno()).st_mtime_ns)
            if len(touches) > 1 or (waited := time.monotonic() - start) > 2 * _LEASE_SECONDS:
                raise
        if waited > _LEASE_SECONDS / 10 and not told:
            message = "The last writer of %s shows no sign of life. After %.0f s of that, this one takes over."
            logging.getLogger("epitraffic").warning(message, printable(str(folder)), _LEASE_SECONDS)
            told = True
