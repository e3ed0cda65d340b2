"""The plans of a result, point by point, for its tables, words and plots alike."""

import math
from functools import cached_property
from typing import Any

import pandas as pd

from epitraffic.commands.protect.criteria import THRESHOLDS, among_places, measure_of, size_of
from epitraffic.commands.protect.standings import Standings
from epitraffic.commands.protect.targets import nodes_in
from epitraffic.figures.measures import contagions_of
from epitraffic.figures.numbers import number, point_name
from epitraffic.studies.store.record import Record

_WAYS_TO_VACCINATE = {"even": "evenly", "nearest": "the nearest", "herd": "to herd immunity"}


class Comparison(Standings):
    """The standings at one point of the sweep. A folder that lacks a verdict gets one from its rows."""

    def __init__(self, record: Record, rows: pd.DataFrame) -> None:
        contagion = contagions_of(record)[rows["model"].iloc[0]]
        super().__init__(rows, rows["judged_by"].iloc[0] if "judged_by" in rows else measure_of(rows, contagion))
        self.record, self.size = record, size_of(contagion)
        self.name = point_name(self.base, [name for name in record.about["swept"] if name != "beta"])
        self.beta = float(self.base.get("beta", math.nan))
        self.formula = THRESHOLDS.get(self.by_formula)  # its name; None where there is no threshold

    @cached_property
    def chosen(self) -> pd.Series:
        return next((plan for plan in (self.base, *self.plans) if plan.get("recommended")), self.recommended())

    @property
    def price_unit(self) -> str:
        """What `price` counts along a journey. Only a simulation with queues tells steps from hops."""
        if self.price == "travel_cost":
            column = self.record.about["settings"].get("weight")
            return column if isinstance(column, str) else "link weights"
        return "steps" if self.simulated and pd.notna(self.base["congestion_rate"]) else "hops"

    def percent(self, plan: pd.Series, name: str) -> str:
        return f"{change:+.1%}" if math.isfinite(change := self.change(plan, name)) else ""

    def curves(self) -> list[tuple[pd.Series, pd.DataFrame]]:
        """The plans that were also made for other budgets, each with its rows of the table `budget`."""
        if (table := self.record.table("budget")).empty:
            return []
        return [(self.rows.loc[row], curve) for row, curve in table.groupby("point") if row in self.rows.index]

    def node_name(self, node: Any) -> str:
        """With its label, where the file has one that could not serve as the name."""
        return f"{node} ({label})" if (label := self._labels.get(str(node))) else str(node)

    def target_names(self, plan: pd.Series) -> tuple[list[str], list[str]]:
        """Its nodes, and its links."""
        targets, nodes = plan["targets"], nodes_in(plan)
        joint = " -> " if self.record.about["network"]["directed"] else " - "
        links = [joint.join(map(self.node_name, link)) for link in targets[nodes:]]
        return list(map(self.node_name, targets[:nodes])), links

    def new_routing(self, plan: pd.Series) -> str:
        """Empty where the plan keeps the routing."""
        return f"{plan['routing']} routing, alpha {number(float(plan['alpha']))}" * self.reroutes(plan)

    @cached_property
    def _labels(self) -> dict[str, str]:
        nodes = self.record.table("map_nodes")
        return dict(zip(map(str, nodes["node"].tolist()), nodes["label"], strict=True)) if "label" in nodes else {}


def comparisons(record: Record) -> list[Comparison]:
    return [Comparison(record, rows) for _, rows in record.table("summary").groupby("baseline")]


def scenarios(record: Record) -> list[list[Comparison]]:
    """The comparisons that differ only in β stand together, the highest last."""
    others = [name for name in record.about["swept"] if name != "beta"]
    found: dict[str, list[Comparison]] = {}
    for comparison in comparisons(record):
        found.setdefault(str(comparison.base[others].tolist()), []).append(comparison)
    return [sorted(group, key=lambda comparison: comparison.beta) for group in found.values()]


def plan_name(plan: pd.Series) -> str:
    if name := {"none": "do nothing", "route": "tune routing", "combined": "combined"}.get(plan["action"]):
        return name
    how = "at random" if plan["strategy"] == "random" else f"by {plan['strategy']}"
    if among_places(plan) and plan["action"] == "immunise":
        return f"vaccinate {_WAYS_TO_VACCINATE.get(plan['strategy'], how)}"
    return f"{plan['action']} {len(plan['targets']):,} {how}"


def listed(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
