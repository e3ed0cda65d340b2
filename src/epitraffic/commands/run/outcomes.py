"""How far the contagion got, in sentences. Where the runs fall into two groups, their mean describes neither."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitraffic.figures.measures import has_places, has_values, model_measures
from epitraffic.figures.numbers import number, point_name
from epitraffic.figures.sentences import extremes, percent
from epitraffic.studies.store.record import Record

_APART = 3  # one group's mean is at least this many times the other's
_MOST_OUTBREAKS = 1_000_000  # past this, a sentence does not pay for the table of runs


class _Groups(NamedTuple):
    """The values of one point's outbreaks."""

    low: pd.Series
    high: pd.Series
    noun: str

    @property
    def gap(self) -> float:
        """The variance between the groups."""
        share = len(self.low) / (len(self.low) + len(self.high))
        return float(share * (1 - share) * (self.high.mean() - self.low.mean()) ** 2)

    @property
    def counted(self) -> str:
        count = len(self.low) + len(self.high)
        return f"{len(self.low):,} of {count:,} {self.noun} ({percent(len(self.low) / count)})"

    def rest(self, text: Callable[[float], str], unit: str) -> str:
        mean = f"{text(self.high.mean())} {unit}"
        return (
            f"in the other one, {mean}"
            if len(self.high) == 1
            else f"in the other {len(self.high):,}, on average {mean}"
        )


def of_shares(record: Record) -> Iterator[str]:
    summary, swept, measures = record.table("summary"), record.about["swept"], model_measures(record)
    for model, rows in summary.groupby("model", sort=False):
        measure = "prevalence" if measures[rows.index[0]] == "prevalence" else "final_size"
        said = " ".join(_of_model(record, rows, measure, [name for name in swept if name != "model"]))
        yield f"{model}: {said}" if "model" in swept else said


def of_places(record: Record) -> Iterator[str]:
    summary = record.table("summary")
    if len(summary) > 1 or not has_values(summary, "places_reached"):
        return
    reached, places, runs, steps = summary.loc[0, ["places_reached", "nodes", "runs", "steps"]]
    mean = "On average, " * bool(runs > 1)
    yield f"{mean}{number(reached)} of {places:,.0f} places are reached by step {steps:,.0f}."
    for groups in _divided(record, summary, "places_reached").values():
        few = f"on average {number(groups.low.mean())}"
        yield f"In {groups.counted} it reaches few, {few}; {groups.rest(number, 'places')}."


def _of_model(record: Record, rows: pd.DataFrame, measure: str, swept: list[str]) -> Iterator[str]:
    endemic, whom = measure == "prevalence", f"of the {'people' if has_places(record) else 'nodes'}"
    verb = "are infected at a time, late in the run" if endemic else "have been infected by the last step"
    if endemic and not rows["survival"].any():
        yield "The contagion dies out in every run."
        return
    mean = "On average, " if (_outbreaks(rows) > 1).any() else ""
    if len(rows) == 1:
        yield f"{mean}{percent(rows[measure].item())} {whom} {verb}."
    else:
        low, high = extremes(rows, rows[measure], swept, percent)
        yield f"{mean + 'between' if mean else 'Between'} {low} and {high} {whom} {verb}."
    if _outbreaks(record.table("summary")).sum() > _MOST_OUTBREAKS:
        yield "That includes any outbreaks that die out; the table of runs has each."
    elif divided := _divided(record, rows, measure):
        groups = divided[at := max(divided, key=lambda point: divided[point].gap)]
        where = f" at {len(divided)} of the {len(rows)} points, most at {point_name(rows.loc[at], swept)}"
        small = "it dies out" if endemic else f"it stays small, on average {percent(groups.low.mean())}"
        yield (
            f"The mean blends unlike outcomes{where * (len(rows) > 1)}: in {groups.counted} {small}; "
            f"{groups.rest(percent, whom + ' are infected')}."
        )


def _outbreaks(rows: pd.DataFrame) -> pd.Series:
    return rows.filter(["runs", "outbreaks"]).prod(axis=1)


def _divided(record: Record, rows: pd.DataFrame, measure: str) -> dict[int, _Groups]:
    """For each of these points whose outbreaks fall into two groups."""
    points = rows.index[rows["survival"].between(0, 1, "neither")] if measure == "prevalence" else rows.index
    if points.empty:
        return {}
    runs, found = record.table("runs"), {}
    noun = "runs" if (_outbreaks(rows) == rows["runs"]).all() else "outbreaks"
    for point, own in runs[runs["point"].isin(points)].groupby("point"):
        values = own[measure]
        low = own["survival"] == 0 if measure == "prevalence" else _small(values)
        if low.any():
            found[point] = _Groups(values[low], values[~low], noun)
    return found


def _small(values: pd.Series) -> pd.Series:
    """Those below the cut that leaves the most variance between the groups (Otsu), if the groups lie far apart."""
    ranked, below = np.sort(values.to_numpy(float)), np.arange(1, len(values))
    sums = ranked.cumsum()[:-1]
    low, high = sums / below, (ranked.sum() - sums) / below[::-1]
    between = below * below[::-1] * (high - low) ** 2
    if not len(below) or high[cut := between.argmax()] <= _APART * low[cut]:
        return pd.Series(False, values.index)
    return values <= ranked[cut]
