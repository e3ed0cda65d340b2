"""Writing files so that a crash leaves each one whole or absent, and one writer at a time."""

import errno
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from typing import BinaryIO

from epitraffic.settings.errors import InputError

LOCK = ".epitraffic-lock"
DRAFT_ENDING = ".epitraffic-draft"
_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}{DRAFT_ENDING}")


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    """Write the next content of `path` beside it, through to the disk."""
    draft = draft_of(path)
    try:
        draft.unlink(missing_ok=True)  # never write through a link
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with drafting(path) as file:
        yield file
    os.replace(draft_of(path), path)


def sync_names(folder: Path) -> None:
    """Make the renames so far outlast a power cut, on the systems that can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def is_full(error: OSError) -> bool:
    return error.errno in _FULL


@contextmanager
def explaining_failure(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "the disk is full. Make room" if is_full(error) else f"{error.strerror or error}. Put that right"
        explained = OSError(f"Cannot save to {folder}: {cause}, and the same command carries on from what was saved.")
        explained.errno = error.errno
        raise explained from error


@contextmanager
def locked(folder: Path, manifest: str, refuse_foreign_files: Callable[[Path], None]) -> Iterator[None]:
    """The lock is the system's, so it ends with the process. Folders that got no manifest are removed."""
    from filelock import FileLock, Timeout

    made = list(takewhile(lambda each: not os.path.lexists(each), (folder, *folder.parents)))
    lock = FileLock(folder / LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        refuse_foreign_files(folder)
        lock.acquire()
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
        with suppress(OSError):
            if not (folder / manifest).exists():
                (folder / LOCK).unlink()
                for each in made:
                    each.rmdir()
        lock.release()
