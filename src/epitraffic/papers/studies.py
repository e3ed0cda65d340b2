"""Where figures get their numbers: the public functions, with a results folder for each study."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epitraffic.api import commands
from epitraffic.api.result import Result
from epitraffic.papers.curves import Z95, deviations_of, with_student_errors
from epitraffic.papers.setups import DataFile, Setup, as_text
from epitraffic.studies.plan.keys import key_of

STUDIES = "studies"
_PAIRED = ("prevalence", "peak", "final_size", "load_spread")


class Study(NamedTuple):
    """A result whose errors allow for the number of samples behind them: its networks, or on one network its runs."""

    result: Result
    samples: float

    @property
    def summary(self) -> pd.DataFrame:
        table, runs = with_student_errors(self.result.summary, self.samples), self.result.runs
        table = table.assign(**self.result.summary.filter(["outbreak_time_se"]))  # the fit allows for them itself
        if not (resamples := self.result._record.table("resamples")).empty:
            return _with_paired_thresholds(table, resamples)
        return table if runs.empty else table.assign(**self._means(runs, _PAIRED).filter(like="_deviations"))

    def averaged(self, runs: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
        """The summary, with some measures as the means over these rows of the table of runs."""
        return self.summary.assign(**self._means(runs, measures))

    def _means(self, runs: pd.DataFrame, measures: Sequence[str]) -> pd.DataFrame:
        """Sample k has the same network, starts and draws at every point, so it can be paired between points."""
        by_sample = runs.groupby(["point", "network" if self.result.runs["network"].any() else "run"])
        columns = {}
        for name in measures:
            means = by_sample[name].mean().unstack()
            deviations = deviations_of(means.to_numpy())
            columns[name] = means.mean(axis=1)
            columns[f"{name}_se"] = pd.Series(np.linalg.norm(deviations, axis=1), means.index)
            columns[f"{name}_deviations"] = pd.Series(list(deviations), means.index)
        return pd.DataFrame(columns)

    @property
    def series(self) -> pd.DataFrame:
        return with_student_errors(self.result.series, self.samples)


def _with_paired_thresholds(table: pd.DataFrame, resamples: pd.DataFrame) -> pd.DataFrame:
    """The resamples tell which noise the points share, and the intervals how large it is."""
    values = resamples["threshold"].to_numpy().reshape(len(table), -1)
    if not (np.ptp(values, axis=1) > 0).all():
        return table
    deviations = values - values.mean(axis=1, keepdims=True)
    errors = (table["threshold_high"] - table["threshold_low"]).to_numpy() / (2 * Z95)
    return table.assign(threshold_deviations=list((deviations.T * errors / np.linalg.norm(deviations, axis=1)).T))


class Studies:
    """A study's folder is named after its settings, so figures that ask for the same study share it."""

    def __init__(self, folder: Path, data: Path | None, quick: bool, running: dict[str, Any]) -> None:
        self.quick, self._folder, self._data, self._running = quick, folder, data, running
        self.used: dict[str, dict[str, Any]] = {}
        self._results: dict[str, Result] = {}

    def run(self, setup: Setup) -> Study:
        return self._study(commands.run, setup)

    def threshold(self, setup: Setup) -> Study:
        return self._study(commands.threshold, setup)

    def theory(self, setup: Setup) -> Study:
        return self._study(commands.theory, setup)

    def _study(self, function: Callable[..., Result], setup: Setup) -> Study:
        network, settings = setup.call(self.quick)
        kind = Path(network.partition(":")[0]).stem
        place = f"{STUDIES}/{function.__name__}-{kind}-{key_of(network, sorted(settings.items()))[:8]}"
        self.used[place] = {
            "command": function.__name__,
            "network": setup.network.title if isinstance(setup.network, DataFile) else kind,
            "folder": place,
            "parameters": [
                {"name": name, "value": as_text(value), "origin": origin, "paper_value": given and as_text(given)}
                for name, (value, origin, given) in setup.parameters(self.quick).items()
            ],
        }
        source = self._data / network if self._data and isinstance(setup.network, DataFile) else network
        if place not in self._results:
            self._results[place] = function(source, **settings, **self._running, out=self._folder / place)
        networks = settings.get("networks", 1)
        samples = networks if networks > 1 else settings.get("runs", math.inf)
        return Study(self._results[place], samples)
