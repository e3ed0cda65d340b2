"""Renaming and removing files that another program holds for a moment, as a virus scanner does on Windows."""

import time
from collections.abc import Callable
from pathlib import Path

_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 1.0)


def retried(change: Callable[..., object], *paths: Path) -> None:
    for pause in _PAUSES:
        try:
            change(*paths)
            return
        except PermissionError:
            time.sleep(pause)
    change(*paths)
