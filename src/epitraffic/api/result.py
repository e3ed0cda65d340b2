"""What the public functions return."""

from typing import Any

import pandas as pd

from epitraffic.studies.record import Record


class Result:
    """The tables of a study. In all but `summary`, the column `point` names a row of `summary`.

    A table that the command does not give is empty.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each point of the sweep: its settings, means with standard errors, and the theory."""
        return self._record.table("summary")

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each point, network and run."""
        return self._record.table("runs")

    @property
    def series(self) -> pd.DataFrame:
        """A row for each point and step: means over the runs, and the mean field."""
        return self._record.table("series")

    @property
    def nodes(self) -> pd.DataFrame:
        """A row for each point, network and node, by the node's own name."""
        return self._record.table("nodes")

    @property
    def transmissions(self) -> pd.DataFrame:
        """Who infected whom and when, from `run(..., transmissions=True)`."""
        return self._record.table("transmissions")

    @property
    def scan(self) -> pd.DataFrame:
        """The values of β that `threshold` tried, and what it saw at each."""
        return self._record.table("scan")

    @property
    def seed(self) -> int:
        return int(self._record.about["seed"])

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting as it was resolved, a sweep as a list."""
        return dict(self._record.about["settings"])

    @property
    def notes(self) -> list[str]:
        """What was dropped or assumed, and where the formulas do not apply."""
        return list(self._record.about["notes"])
