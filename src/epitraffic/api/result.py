"""What the public functions return."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epitraffic.commands.registry import COMMANDS
from epitraffic.figures.notebook import as_html, as_text
from epitraffic.studies.store.folder import REPORT
from epitraffic.studies.store.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Result:
    """The tables of a study. In all but `summary`, the column `point` names a row of `summary`.

    A table that the command does not give is empty.
    """

    def __init__(self, record: Record) -> None:
        self._record = record

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each point of the sweep: its settings, means with standard errors, and the theory.

        From `trace`, a row for each place, the likeliest source first. From `fit`, a row for each estimate.
        """
        return self._record.table("summary")

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each point, network, run and outbreak."""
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
    def links(self) -> pd.DataFrame:
        """A row for each point, network and link, given `bandwidth`, `transmissibility` or `layer`."""
        return self._record.table("links")

    @property
    def place_series(self) -> pd.DataFrame:
        """With places, a row for each point, place and step: new cases and infectious people, as counts."""
        return self._record.table("place_series")

    @property
    def transmissions(self) -> pd.DataFrame:
        """Who infected whom and when, from `run(..., transmissions=True)`."""
        return self._record.table("transmissions")

    @property
    def interventions(self) -> pd.DataFrame:
        """A row for each point, intervention and step: the share of outbreaks in which it is `on`, and `ever` is."""
        return self._record.table("interventions")

    @property
    def scan(self) -> pd.DataFrame:
        """The values of β that `threshold` tried, and what it saw at each."""
        return self._record.table("scan")

    @property
    def budget(self) -> pd.DataFrame:
        """From `protect`: the threshold and the price for each number of nodes immunised or links closed."""
        return self._record.table("budget")

    @property
    def fit(self) -> pd.DataFrame:
        """One row. From `trace`, the speed and the start with 90% intervals; from `fit`, how well it follows."""
        return self._record.table("fit")

    @property
    def draws(self) -> pd.DataFrame:
        """From `fit`: a row for each draw of the estimated settings."""
        return self._record.table("draws")

    @property
    def forecast(self) -> pd.DataFrame:
        """From `trace`, the places not known to be reached, with dates and 90% intervals. From `fit`, quantiles."""
        return self._record.table("forecast")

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

    def plot(
        self,
        kind: str | None = None,
        *,
        measure: str | None = None,
        point: int | None = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw the result, on `ax` or on a new figure, and return the axes.

        `kind` is curves, sweep, heatmap, threshold, scan, network, links, places or arrivals; for `protect` also
        protection, budget or price; for `trace`, trace, sources, forecast or map; for `fit`, fit, places or
        reproduction. By default it is the one that suits the result. `measure` names the column to show.
        `point` is a row of `summary`: the one to show, or the one that a sweep or heat map passes through.
        What the result cannot show raises `InputError`.
        """
        from epitraffic.figures.plots import plot

        return plot(self._record, kind, measure=measure, point=point, ax=ax, pyplot=True, commands=COMMANDS.values())

    def report(self, path: str | os.PathLike[str]) -> Path:
        """Write one HTML file that works offline, and return its path. In a folder, it is `report.html`."""
        from epitraffic.figures.report import write_report

        if isinstance(path, str | os.PathLike) and os.path.isdir(folder := os.path.expanduser(path)):
            path = Path(folder, REPORT)
        return write_report(self._record, path)

    def __repr__(self) -> str:
        return as_text(self._record)

    def _repr_html_(self) -> str:
        return as_html(self._record)
