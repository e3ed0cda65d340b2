"""What a command found: its tables, and what is needed to understand and repeat them."""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from epitraffic.settings.command import Command

Tables = Mapping[str, Callable[[], pd.DataFrame]]


class Record:
    """`about` is plain JSON data. Tables are made, or read, when they are first asked for."""

    def __init__(self, command: Command, about: dict[str, Any], tables: Tables) -> None:
        self.command = command
        self.about = about
        self.makers = tables
        self._made: dict[str, pd.DataFrame] = {}

    def table(self, name: str) -> pd.DataFrame:
        """Empty where the command gives no such table."""
        if name not in self._made:
            self._made[name] = self.makers[name]() if name in self.makers else pd.DataFrame()
        return self._made[name]
