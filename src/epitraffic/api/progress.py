"""A progress bar on standard error, once work has gone on for a moment."""

import sys
import time
from typing import Any

_PATIENCE = 0.5


class ProgressBar:
    def __init__(self, wanted: bool | None) -> None:
        self._wanted = sys.stderr is not None and sys.stderr.isatty() if wanted is None else wanted
        self._start = time.monotonic()
        self._bar: Any = None
        self._stage = ""

    def __call__(self, stage: str, done: int, size: int) -> None:
        if not self._wanted or time.monotonic() - self._start < _PATIENCE:
            return
        if self._bar is None:
            from rich.console import Console
            from rich.progress import MofNCompleteColumn, Progress

            columns = (*Progress.get_default_columns(), MofNCompleteColumn())
            self._bar = Progress(
                *columns, console=Console(stderr=True), transient=sys.stderr.isatty(), redirect_stdout=False
            )
            self._bar.start()
            self._task = self._bar.add_task(stage)
        if stage != self._stage:
            self._bar.reset(self._task, description=stage, completed=done)
            self._stage = stage
        self._bar.update(self._task, completed=done, total=size)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
