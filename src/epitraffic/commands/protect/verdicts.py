"""How a row of `protect` is judged against doing nothing, for its tables, words and plots alike."""

import math
from typing import Any

import pandas as pd

from epitraffic.commands.protect.criteria import THRESHOLDS, goes_by_weight, measure_of
from epitraffic.figures.measures import contagions_of, model_measure
from epitraffic.figures.numbers import number, point_name
from epitraffic.studies.store.record import Record

_NEGLIGIBLE = 5e-4  # a relative change that rounds to 0.0%


class Comparison:
    """The plans at one point of the sweep. `measure`, `outcome` and `price` name the columns that count."""

    def __init__(self, record: Record, rows: pd.DataFrame) -> None:
        self.record, self.rows = record, rows
        self.base, *self.plans = (row for _, row in rows.iterrows())
        self.name = point_name(self.base, [name for name in record.about["swept"] if name != "beta"])
        self.beta = float(self.base.get("beta", math.nan))
        self.measure = measure_of(rows)
        self.formula = THRESHOLDS.get(self.measure)  # None where plans are not judged by a threshold
        self.curve_measure = self.measure if self.formula else "eigenvalue"  # other budgets are not all simulated
        # Where all are infected in the end, a simulation shows the pace.
        self.outcome = model_measure(contagions_of(record)[self.base["model"]]).replace("outbreak_time", "half_time")
        by_weight = goes_by_weight(self.base["routing"], self.base["alpha"]) and pd.notna(self.base.get("travel_cost"))
        self.price = "travel_cost" if by_weight else "travel_time"

    @property
    def price_unit(self) -> str:
        """What `price` counts along a journey. Only a simulation with queues tells steps from hops."""
        if self.price == "travel_cost":
            column = self.record.about["settings"].get("weight")
            return column if isinstance(column, str) else "link weights"
        return "steps" if "beta" in self.base and pd.notna(self.base["congestion_rate"]) else "hops"

    def change(self, plan: pd.Series, name: str) -> float:
        """Relative to doing nothing; NaN where that has no meaning."""
        return float(plan[name] / self.base[name] - 1) if 0 < self.base[name] < math.inf else math.nan

    def percent(self, plan: pd.Series, name: str) -> str:
        return f"{change:+.1%}" if math.isfinite(change := self.change(plan, name)) else ""

    def noise(self, plan: pd.Series, name: str) -> float:
        """The standard error of the difference from doing nothing."""
        return math.hypot(plan.get(f"{name}_se", 0), self.base.get(f"{name}_se", 0))

    def gain(self, plan: pd.Series) -> float:
        """Positive where the plan helps. Plans that differ only by rounding gain the same."""
        if plan[self.measure] == self.base[self.measure]:
            return 0.0
        if not 0 < self.base[self.measure] < math.inf:
            return -math.inf
        return round(self.change(plan, self.measure), 8) * (1 if self.formula else -1)

    def effect(self, plan: pd.Series) -> str:
        """`better`, `worse` or `same`; or `unclear`: within two standard errors, disputed, or with no value."""
        if abs(gain := self.gain(plan)) < _NEGLIGIBLE:
            return "same"
        noise = 2 * self.noise(plan, self.measure)
        single_run = self.measure == "final_size" and math.isnan(noise)
        if math.isnan(gain) or single_run or abs(plan[self.measure] - self.base[self.measure]) <= noise:
            return "unclear"
        return "better" if gain > 0 else "unclear" if self.is_disputed(plan) else "worse"

    def is_disputed(self, plan: pd.Series) -> bool:
        """Whether it helps by the spectral formula, which chose it, but not by the corrected one."""
        return self.gain(plan) <= -_NEGLIGIBLE and self.change(plan, "threshold_spectral") >= _NEGLIGIBLE

    def backfires(self, plan: pd.Series) -> bool:
        """Whether the simulation clearly shows more spread. Far above a threshold, longer journeys can do that."""
        if "beta" not in plan:
            return False
        harm = (plan[self.outcome] - self.base[self.outcome]) * (-1 if self.outcome == "half_time" else 1)
        return bool(harm > 3 * self.noise(plan, self.outcome))

    def curves(self) -> list[tuple[pd.Series, pd.DataFrame]]:
        """The plans that were also made for other budgets, each with its rows of the table `budget`."""
        if (table := self.record.table("budget")).empty:
            return []
        return [(self.rows.loc[row], curve) for row, curve in table.groupby("point") if row in self.rows.index]

    def target_names(self, plan: pd.Series) -> tuple[list[str], list[str]]:
        """Its nodes, and its links."""
        targets: list[Any] = plan["targets"]
        nodes = int(plan.get("immunised", len(targets) * (plan["action"] == "immunise")))  # older folders lack it
        joint = " -> " if self.record.about["network"]["directed"] else " - "
        return [str(node) for node in targets[:nodes]], [joint.join(map(str, link)) for link in targets[nodes:]]

    def new_routing(self, plan: pd.Series) -> str:
        """Empty where the plan keeps the routing."""
        if plan["routing"] == self.base["routing"] and not abs(plan["alpha"] - self.base["alpha"]) > 0:
            return ""
        return f"{plan['routing']} routing, alpha {number(float(plan['alpha']))}"


def comparisons(record: Record) -> list[Comparison]:
    return [Comparison(record, rows) for _, rows in record.table("summary").groupby("baseline")]


def scenarios(record: Record) -> list[list[Comparison]]:
    """The comparisons that differ only in β stand together. The highest is last: it tells plans apart best."""
    others = [name for name in record.about["swept"] if name != "beta"]
    found: dict[str, list[Comparison]] = {}
    for comparison in comparisons(record):
        found.setdefault(str(comparison.base[others].tolist()), []).append(comparison)
    return [sorted(group, key=lambda comparison: comparison.beta) for group in found.values()]


def plan_name(plan: pd.Series) -> str:
    if name := {"none": "do nothing", "route": "tune routing", "combined": "combined"}.get(plan["action"]):
        return name
    how = "at random" if plan["strategy"] == "random" else f"by {plan['strategy']}"
    return f"{plan['action']} {len(plan['targets']):,} {how}"


def listed(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
