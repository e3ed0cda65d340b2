"""The one writer of a results folder: what it may carry on, and what it must leave alone."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from epitraffic.settings.command import Command, Commands
from epitraffic.settings.errors import InputError
from epitraffic.settings.text import printable
from epitraffic.settings.version import VERSION
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.store.description import adds_points, describe_study, differences, fingerprints, routes_differ
from epitraffic.studies.store.disk import DRAFT_ENDING, explaining_failure, remove_drafts
from epitraffic.studies.store.folder import fits_parquet, folder_path, mend_spreadsheets, read_record, write_record
from epitraffic.studies.store.lock import LOCK, locked
from epitraffic.studies.store.manifest import (
    MANIFEST,
    Manifest,
    new_manifest,
    read_manifest,
    version_of,
    write_manifest,
)
from epitraffic.studies.store.pieces import PIECES, PieceStore
from epitraffic.studies.store.record import Record

_LEFT_BY_SYSTEMS = (".DS_Store", ".directory", ".gitkeep", ".ipynb_checkpoints", "Thumbs.db", "desktop.ini")


class Writer:
    """Nothing that the folder held is touched until there is new work to save."""

    def __init__(self, folder: Path, commands: Commands) -> None:
        self._folder, self._commands, self._saved = folder, commands, read_manifest(folder, commands) or {}
        self._asked: Manifest = {}
        self._claimed = False
        self._status: str | None = self._saved.get("status")
        self.seed: int | None = self._saved.get("seed")
        self.pieces = PieceStore(folder, self._saved.get("pieces"), self._claim)
        if self._status == "unfinished" and "pieces" in self._saved and self.pieces.is_empty():
            self._status = "failed"  # there is no work to guard

    def admit(self, experiment: Experiment) -> Record | None:
        """Refuse a study that is not the folder's own; one that failed gives way to its correction.

        Gives the folder's tables if they are whole and are those asked for.
        """
        self._asked = new_manifest(describe_study(experiment), fingerprints(experiment))
        grows = bool(self._saved) and self._command.sweeps and adds_points(self._saved, self._asked, self._command)
        if not self._saved:
            with explaining_failure(self._folder):
                self._claim()
        elif self._status == "failed":
            # The key of a piece covers the study's settings, so a correction keeps the pieces that it shares.
            if version_of(self._saved) != VERSION or self._why_not_resumable(experiment):
                self.pieces.start_again()
        elif version_of(self._saved) != VERSION:
            return self._of_another_version()
        elif not grows and (unlike := differences(self._saved, self._asked, self._command)):
            raise InputError(
                f"{self._folder} holds a different study. It differs in {'; '.join(unlike)}. "
                "Choose another folder, or delete this one."
                + " To add points to it, list the old ones too."
                * self._command.sweeps
            )
        elif reason := self._why_not_resumable(experiment):
            raise InputError(f"{self._folder} {reason}, or choose another folder.")
        elif not grows and fits_parquet(experiment.first_topology.network.names):
            # Names such as tuples are saved as text. The pieces give the tables with the names themselves.
            return self._finished()
        return None

    def finish(self, record: Record) -> None:
        with explaining_failure(self._folder):
            self._claim()
            write_record(self._folder, self._manifest, record, self._commands)
            self.pieces.remove_unused()

    def fail(self, cause: str) -> None:
        """Note that the study cannot end as it was given, so that the corrected command is let in."""
        if self._status == "finished" or not (self._claimed or self._same_runs):
            return
        with suppress(OSError):
            if not self._saved and self.pieces.is_empty():
                (self._folder / MANIFEST).unlink()
            elif self._claimed or self._status == "unfinished":
                write_manifest(self._folder, self._manifest | {"status": "failed", "error": cause})

    def interrupt(self) -> None:
        """A simulation that is stopped before its first run ends was most likely too large."""
        simulates, new = self._command.simulates, self._status in (None, "failed")
        if simulates and new and not self.pieces.holds_runs:
            self.fail("Ctrl-C, before any run had ended.")

    @property
    def _command(self) -> Command:
        return self._commands[self._asked["command"]]

    @property
    def _manifest(self) -> Manifest:
        return self._asked | {"pieces": self.pieces.prefix}

    @property
    def _same_runs(self) -> bool:
        return bool(self._saved) and self._saved["settings"].get("runs") == self._asked["settings"].get("runs")

    def _finished(self) -> Record | None:
        if self._status != "finished" or not self._same_runs:
            return None
        try:
            record = read_record(self._folder, self._commands)
        except InputError:
            return None
        with explaining_failure(self._folder):
            mend_spreadsheets(self._folder, record)
        return record

    def _of_another_version(self) -> Record:
        version, unlike = version_of(self._saved), differences(self._saved, self._asked, self._command)
        if unlike or not (record := self._finished()):
            held = f"a different study (it differs in {'; '.join(unlike)})" if unlike else "work"
            raise InputError(
                f"{self._folder} holds {held} written by epitraffic {version}, whose runs cannot be mixed with those "
                f"of {VERSION}. Choose another folder, or use {version}."
                + " Its results still load, and give a report."
                * (self._status == "finished")
            )
        logging.getLogger("epitraffic").warning(
            "%s",
            printable(
                f"{self._folder} holds finished results made by epitraffic {version}. They are given as they were "
                f"saved. To compute them with {VERSION}, choose another folder."
            ),
        )
        return record

    def _claim(self) -> None:
        """Finished tables stay, under their own number of runs, until those of more runs are ready."""
        if not self._claimed and self._status != "finished":
            write_manifest(self._folder, self._manifest)
        self._claimed = True

    def _why_not_resumable(self, experiment: Experiment) -> str | None:
        runs, memory = self._saved["settings"].get("runs", 0), self._saved["settings"].get("max_memory")
        if runs > experiment.study.execution.runs:
            return f"holds a study of {runs:,} runs, and runs cannot be lowered. Ask for at least {runs:,}"
        if routes_differ(experiment, memory):
            return (
                "was written under another max_memory, and on this network the two find routes in different ways, "
                f"with different random draws. {f'Give max_memory {memory}' if memory else 'Leave max_memory out'}"
            )
        return None


@contextmanager
def open_writer(out: Any, commands: Commands) -> Iterator[Writer]:
    folder = folder_path(out)
    with locked(folder, MANIFEST, lambda path: _refuse_foreign_files(path, commands)):
        try:
            yield Writer(folder, commands)
        finally:
            remove_drafts(folder)


def _refuse_foreign_files(folder: Path, commands: Commands) -> None:
    names = sorted(os.listdir(folder))  # before the manifest is read: another writer makes that first of all
    if read_manifest(folder, commands) is not None:
        return
    for name in names:
        if name not in _LEFT_BY_SYSTEMS and not name.startswith((LOCK, "._")) and not name.endswith(DRAFT_ENDING):
            lost = f", or restore its {MANIFEST}" * (PIECES in names)
            raise InputError(
                f"{folder} holds other files, such as '{name}', and no study. Choose a new or empty folder{lost}."
            )
