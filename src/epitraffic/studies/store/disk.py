"""Writing files so that a crash leaves each one whole or absent."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from epitraffic.networks.files.retries import retried

DRAFT_ENDING = ".epitraffic-draft"
# How a disk says that it lacks a call. The last is Linux's own ENOTSUPP, which network disks let through.
UNSUPPORTED = (errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524)
_FULL = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


def draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}{DRAFT_ENDING}")


@contextmanager
def drafting(path: Path) -> Iterator[BinaryIO]:
    """Write the next content of `path` beside it, through to the disk."""
    draft = draft_of(path)
    try:
        if os.path.lexists(draft):  # never write through a link
            retried(os.unlink, draft)
        with draft.open("xb") as file:
            yield file
            file.flush()
            try:
                os.fsync(file.fileno())
            except OSError as error:
                if error.errno not in UNSUPPORTED:
                    raise
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with drafting(path) as file:
        yield file
    retried(os.replace, draft_of(path), path)


def replace_together(paths: Sequence[Path], outdated: Sequence[Path]) -> None:
    """Put the drafts of `paths` in their place and remove `outdated`; or, if one file is held open, change none.

    The old files are left as drafts, for `remove_drafts`.
    """
    old = [path for path in (*outdated, *reversed(paths)) if path.is_file()]
    moves = [(path, draft_of(path.with_name(f"old-{path.name}"))) for path in old]
    made = []
    try:
        for source, target in (*moves, *((draft_of(path), path) for path in paths)):
            retried(os.replace, source, target)
            made.append((target, source))
    except OSError:
        for move in reversed(made):
            with suppress(OSError):
                retried(os.replace, *move)
        raise


def remove_drafts(folder: Path) -> None:
    """One that cannot be removed now does no harm, and goes next time."""
    for draft in folder.glob(f".*{DRAFT_ENDING}"):
        with suppress(OSError):
            draft.unlink()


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
        if isinstance(error, PermissionError) and (held := _held_file(error)):
            cause = f"{held} is open in another program, or protected. Close it"
        explained = OSError(f"Cannot save to {folder}: {cause}, and the same command carries on from what was saved.")
        explained.errno = error.errno
        raise explained from error


def _held_file(error: PermissionError) -> str | None:
    paths = (Path(name) for name in (error.filename, error.filename2) if name)
    return next((path.name for path in paths if not path.name.endswith(DRAFT_ENDING) and os.path.isfile(path)), None)
