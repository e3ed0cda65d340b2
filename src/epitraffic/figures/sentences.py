"""Sentences, and parts of sentences, that several commands share. Loads no plotting."""

import math
from collections.abc import Callable

import pandas as pd

from epitraffic.figures.measures import best_thresholds, has_places, model_measures
from epitraffic.figures.numbers import number, point_name
from epitraffic.studies.store.record import Record


def of_formulas(record: Record) -> list[str]:
    """Where β stands beside the threshold, by the best formula that each point has."""
    summary = record.table("summary")
    best = best_thresholds(summary)
    if (known := best[best["value"] > 0]).empty:
        nobody = (model_measures(record) == "outbreak_time") | (summary["mu"] == 0)
        who = "Nobody recovers" if nobody.all() else "Some nodes never recover"
        return [f"{who}, so there is no threshold."] if (best["value"] == 0).all() else []
    rows, kind = summary.loc[known.index], "free-flow " * bool(summary.loc[known.index, "jammed"].any())
    if known["value"].nunique() > 1:
        others = [name for name in record.about["swept"] if name != "beta"]
        ends = known["value"].idxmin(), known["value"].idxmax()
        low, high = (f"{_threshold(known.at[at, 'value'])} ({point_name(rows.loc[at], others)})" for at in ends)
        first, last = (f"by the {known.at[at, 'name']} formula" for at in ends)
        if first == last:
            return [f"The {kind}threshold runs from {low} to {high}, {last}."]
        return [f"The {kind}threshold runs from {low} {first} to {high} {last}."]
    threshold, beta = known["value"].iloc[0], rows["beta"].iloc[0]
    name = f"the {kind}threshold ({_threshold(threshold)} by the {known['name'].iloc[0]} formula)"
    name += f"; the formulas give none at {len(summary) - len(rows)} of the {len(summary)} points" * (
        len(rows) < len(summary)
    )
    if threshold > 1 and not has_places(record):
        return [f"No β up to 1 reaches {name}."]
    if rows["beta"].nunique() == 1:
        return [f"β = {number(beta)} is {number(beta / threshold, 2)} times {name}."]
    return [f"{(rows['beta'] > threshold).sum()} of the {len(rows)} points lie above {name}."]


def extremes(rows: pd.DataFrame, values: pd.Series, swept: list[str], text: Callable[[float], str]) -> list[str]:
    """The least and the greatest value, each with its point."""
    return [f"{text(values[at])} ({point_name(rows.loc[at], swept)})" for at in (values.idxmin(), values.idxmax())]


def _threshold(value: float) -> str:
    return number(value, 3) if math.isfinite(value) else "beyond 1"


def percent(share: float) -> str:
    return "under 0.001%" if 0 < share < 1e-5 else f"{100 * share:.3g}%"
