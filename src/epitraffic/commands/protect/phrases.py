"""Figures of a plan as the sentences of `protect` give them."""

import math

import pandas as pd

from epitraffic.commands.protect.criteria import MOST_LASTING, THRESHOLDS
from epitraffic.commands.protect.verdicts import Comparison
from epitraffic.figures.numbers import number, with_error

MOST_NAMED = 20
_NAMES = {"eigenvalue": "Λ", "half_time": "time to infect half", "arrival_time": "mean step of arrival"}


def measure_name(at: Comparison, column: str) -> str:
    if column in THRESHOLDS:
        return "free-flow " * bool(at.base["jammed"]) + "threshold"
    return _NAMES.get(column, column.replace("_", " "))


def value_of(plan: pd.Series, column: str) -> str:
    if math.isinf(value := float(plan[column])):
        return "over 1"
    return with_error(value, error) if (error := plan.get(f"{column}_se", 0)) > 0 else number(value, 3)


def counted(count: float, action: str) -> str:
    return f"{int(count):,} {'link' if action == 'close' else 'node'}{'s' * int(count != 1)}"


def course(at: Comparison, plan: pd.Series) -> str:
    """Whether the outbreak lasts and how large it gets, which is what `stops` rests on."""
    steps, lasting = f"step {at.base['steps']:,}", float(plan["survival"])
    count = int(plan["runs"] * plan.get("outbreaks", 1))
    some = f"{round(lasting * count):,} of" if 0 < lasting < 1 else "all"
    said = f"{some} {count:,} outbreaks {'last to' if lasting else 'end by'} {steps}"
    if at.size == "final_size" or lasting <= MOST_LASTING:
        said += f", and the mean {measure_name(at, at.size)} is {value_of(plan, at.size)}"
    return said + ("" if "budget" in plan else _behind_the_mean(at, plan))  # only the summary's plans keep their runs


def _behind_the_mean(at: Comparison, plan: pd.Series) -> str:
    """A mean blends the outbreaks that die at once with those that take off."""
    runs = at.record.table("runs")
    runs = runs[runs["point"] == plan.name]
    if at.size == "final_size":
        large = runs.loc[runs["final_size"] > plan.get("size_limit", math.inf), "final_size"]
        if 0 < len(large) < len(runs):
            share, limit = number(100 * len(large) / len(runs), 2), number(float(plan["size_limit"]), 3)
            return f"; {share}% of them pass {limit}, and those reach {number(float(large.mean()), 2)} on average"
    elif MOST_LASTING < plan["survival"] < 1:
        return f", at a prevalence of {number(float(runs.loc[runs['survival'] > 0, 'prevalence'].mean()), 2)} in those"
    return ""
