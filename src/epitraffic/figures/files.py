"""Where a plot or a page may be written, and writing it whole or not at all. Loads no plotting."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.studies.store.disk import draft_of, replacing

PLOT_ENDINGS = (".png", ".pdf", ".svg")


def checked_path(given: Any, what: str, endings: tuple[str, ...], coming: Any = None) -> Path:
    """`coming` is a folder that need not be there yet, since it is made before the file is written."""
    if not isinstance(given, str | os.PathLike) or "\0" in (name := os.fsdecode(given)):
        raise InputError(f"The {what} is named by its path, not by {given!r}.")
    path = Path(os.path.expanduser(name))
    if path.suffix.lower() not in endings:
        raise InputError(f"The {what}'s file must end in {' or '.join(endings)}, and '{name}' does not.")
    if os.path.isdir(path):
        raise InputError(f"Cannot write the {what} to {path}: that is a folder. Name a file.")
    if os.path.isdir(path.parent):
        if not os.access(path.parent, os.W_OK | os.X_OK):
            raise InputError(f"Cannot write the {what} to {path}: its folder is read-only.")
    elif not coming or os.path.abspath(path.parent) != os.path.abspath(os.path.expanduser(coming)):
        raise InputError(f"Cannot write the {what} to {path}: there is no folder {path.parent}. Make it first.")
    return path


def write_whole(path: Path, content: bytes) -> None:
    try:
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        with suppress(OSError):
            draft_of(path).unlink()
        cure = ". If it is open in another program, close it." * isinstance(error, PermissionError)
        raise OSError(error.errno, f"Cannot write {path}: {error.strerror}{cure}") from error
