"""The saved pieces of a study's work: one file of plain arrays for each key."""

import secrets
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from epitraffic.studies.plan.jobs import Arrays
from epitraffic.studies.store.disk import draft_of, explaining_failure, replacing

PIECES = "pieces"


class PieceStore:
    """A `Store` in a results folder.

    Its files start with a random prefix, which the manifest keeps. No other file is read, replaced or removed,
    so `pieces/` may hold the user's files, or be a link to a folder that several studies share.
    """

    def __init__(self, folder: Path, prefix: str | None, before_saving: Callable[[], None]) -> None:
        self._folder, self._path, self._before_saving = folder, folder / PIECES, before_saving
        self.prefix = prefix or secrets.token_hex(8)
        self.holds_runs = False
        self._prefixes = [self.prefix]
        self._used: set[Path] = set()

    def load(self, key: str) -> Arrays | None:
        try:
            with self._file(key).open("rb") as file:
                # NumPy stops reading where a header says that the array ends, and so may never reach the checksum.
                if zipfile.ZipFile(file).testzip():
                    return None
                file.seek(0)
                with np.load(file, allow_pickle=False) as saved:
                    saved_key, *names = saved["names"].tolist()
                    arrays = {name: saved[f"arr_{position}"] for position, name in enumerate(names)}
        except MemoryError:
            raise
        except Exception:  # absent, or damaged in any way: computing it again gives the same numbers
            return None
        return arrays if saved_key == key else None

    def save(self, key: str, arrays: Arrays) -> None:
        with explaining_failure(self._folder):
            self._before_saving()
            self._path.mkdir(exist_ok=True)
            self.holds_runs |= "measures" in arrays
            with replacing(self._file(key)) as file:
                np.savez(file, *arrays.values(), names=[key, *arrays])

    def is_empty(self) -> bool:
        return not any(self._path.glob(f"{self.prefix}-*.npz"))

    def start_again(self) -> None:
        """Pass over every piece that is saved so far."""
        self.prefix = secrets.token_hex(8)
        self._prefixes.append(self.prefix)

    def remove_unused(self) -> None:
        """Remove the pieces that have not been asked for or saved, and the drafts that a crash left."""
        for name in (f"{prefix}-*.npz" for prefix in self._prefixes):
            for path in {*self._path.glob(name), *self._path.glob(draft_of(Path(name)).name)} - self._used:
                with suppress(PermissionError):  # held open: it goes next time
                    path.unlink()

    def _file(self, key: str) -> Path:
        self._used.add(path := self._path / f"{self.prefix}-{key}.npz")
        return path
