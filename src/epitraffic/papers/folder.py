"""The folder of a reproduction: one size and one seed, and only files that it wrote itself."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.studies.execute.experiment import draw_seed
from epitraffic.studies.store.disk import explaining_failure, replacing
from epitraffic.studies.store.lock import locked

MANIFEST = "reproduction.json"
_FIELDS = {"quick": bool, "seed": int, "files": list, "figures": dict}


class Folder:
    """`figures` holds what the page shows of each figure so far, so that later commands add to the same page."""

    def __init__(self, path: Path, quick: bool, seed: int | None) -> None:
        fresh: dict[str, Any] = {
            "quick": quick,
            "seed": draw_seed() if seed is None else seed,
            "files": [],
            "figures": {},
        }
        self.path, self._manifest = path, _read_manifest(path) or fresh
        if self.quick != quick:
            size, cure = ("full", "Leave --quick out") if quick else ("quick", "Add --quick")
            raise InputError(f"{path} holds figures of the {size} size. {cure}, or choose another folder.")
        if seed not in (None, self.seed):
            raise InputError(f"{path} holds figures of the seed {self.seed}. Leave seed out, or choose another folder.")

    @property
    def seed(self) -> int:
        return int(self._manifest["seed"])

    @property
    def quick(self) -> bool:
        return bool(self._manifest["quick"])

    @property
    def figures(self) -> dict[str, Any]:
        return dict(self._manifest["figures"])

    def claim(self, names: list[str]) -> None:
        """Note the files that are about to be written, unless someone else has put one of that name there."""
        for name in names:
            if name not in self._manifest["files"] and os.path.lexists(self.path / name):
                raise InputError(f"{self.path / name} was not written by reproduce. Move it, or choose another folder.")
        self._manifest["files"] = sorted({*self._manifest["files"], *names})
        self._save()

    def add(self, name: str, figure: dict[str, Any]) -> None:
        self._manifest["figures"][name] = figure
        self._save()

    def write(self, name: str, content: bytes) -> None:
        with explaining_failure(self.path), replacing(self.path / name) as file:
            file.write(content)

    def _save(self) -> None:
        self.write(MANIFEST, json.dumps(self._manifest, indent=1, allow_nan=False).encode())


@contextmanager
def open_folder(path: Path, quick: bool, seed: int | None) -> Iterator[Folder]:
    with locked(path, MANIFEST, _refuse_foreign_files):
        yield Folder(path, quick, seed)


def _refuse_foreign_files(path: Path) -> None:
    others = sorted(name for name in os.listdir(path) if not name.startswith("."))
    if others and MANIFEST not in others:
        raise InputError(f"{path} holds other files, such as '{others[0]}'. Choose a new or empty folder.")


def _read_manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except FileNotFoundError:
        return None
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or not all(isinstance(manifest.get(key), kind) for key, kind in _FIELDS.items()):
        raise InputError(f"{folder / MANIFEST} is damaged, or reproduce did not write it. Choose another folder.")
    return manifest
