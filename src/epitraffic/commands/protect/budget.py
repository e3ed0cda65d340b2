"""What each budget buys, and the least budget that stops the outbreak."""

import math
from collections.abc import Callable, Iterable
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.theory import Theory
from epitraffic.commands.protect.criteria import THRESHOLDS
from epitraffic.commands.protect.plans import Plan, Planner
from epitraffic.commands.run.packet_outbreaks import PacketOutbreaks
from epitraffic.settings.study import Case
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.studies.execute.experiment import Experiment

_EVERY_BUDGET_UP_TO, _LARGER_BUDGETS = 20, 8
_ARCS_TO_SEARCH, _FEWEST_TO_SEARCH = 10_000_000, 50  # how far past the given budget nodes are added
_FORMULAS = (*THRESHOLDS, "travel_time", "travel_cost", "congestion_rate")
_SIMULATED = ("survival", "prevalence", "prevalence_se", "final_size", "final_size_se")


class BudgetCurve:
    """The best plan at each budget: of links if `plan` only closes, and else of nodes, beside its links and routing."""

    def __init__(self, experiment: Experiment, planner: Planner, plan: Plan, measure: str, beta: float) -> None:
        self._experiment, self._planner, self._plan = experiment, planner, plan
        self._measure, self._beta = measure, beta
        self._best: dict[int, Plan] = {}
        self._values: dict[str, dict[str, Any]] = {}  # by the key of a plan
        if plan.action == "close":
            self._given = self._most = len(planner.link_sets) - 1
        else:
            reach = max(_FEWEST_TO_SEARCH, _ARCS_TO_SEARCH // len(planner.scorer.topology.outgoing.far))
            self._given = planner.node_budget
            self._most = max(self._given, min(reach, planner.most_nodes))
        every = min(self._given, _EVERY_BUDGET_UP_TO)
        larger = np.geomspace(every, self._given, _LARGER_BUDGETS + 1).round() if self._given > every else ()
        self._add([*range(every + 1), *map(int, larger)])

    def least_budgets(self) -> tuple[float, float]:
        """The least that lifts the threshold above β, and the least from there on that simulation confirms."""
        unsafe = max(takewhile(lambda budget: not self._is_safe(budget), sorted(self._best)), default=-1)
        if (least := _least(self._is_safe, unsafe, self._most)) is None:
            return math.nan, math.nan
        confirmed = _least(self._is_stopped, least - 1, min(self._most, 2 * least + 10))
        return least, math.nan if confirmed is None else confirmed

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"budget": budget, **self._planner.columns(plan), **self._values_of(plan)}
            for budget, plan in sorted(self._best.items())
        )

    def _options(self, budget: int) -> list[Plan]:
        """Spectral's plan has the least Λ, but by the corrected formula a simple ranking can beat it."""
        planner, plan = self._planner, self._plan
        if plan.action == "close":
            spectral, rankings = plan._replace(links=planner.link_sets[budget]), planner.link_search(plan).rankings
            simple = [plan._replace(strategy=name, links=rankings[name][:budget]) for name in ("degree", "flow")]
        else:
            spectral, rankings = planner.with_best_nodes(plan, budget), planner.node_rankings(plan)
            simple = [plan._replace(strategy=name, nodes=rankings[name][:budget]) for name in ("degree", "flow")]
        return [plan if budget == self._given else spectral, *simple * (self._measure == "threshold_corrected")]

    def _add(self, budgets: Iterable[int]) -> None:
        options = {budget: self._options(budget) for budget in sorted(set(budgets) - set(self._best))}
        plans = (plan for each in options.values() for plan in each)
        if new := {key: self._case(plan) for plan in plans if (key := self._key(plan)) not in self._values}:
            table = Theory(self._experiment, list(new.values()), "brief").summary().reindex(columns=_FORMULAS)
            scores = self._planner.scorer.scores("Comparing plans", [case.point for case in new.values()])
            table["eigenvalue"] = [score.eigenvalue for score in scores]
            self._values |= zip(new, table.to_dict("records"), strict=True)
        for budget, each in options.items():
            if self._plan.action == "close" and budget - 1 in self._best and self._measure == "threshold_corrected":
                each.append(self._best[budget - 1])
            self._best[budget] = max(each, key=self._threshold)

    def _case(self, plan: Plan) -> Case:
        return self._planner.case(plan, self._beta)

    def _key(self, plan: Plan) -> str:
        return self._planner.scorer.key(self._planner.point(plan))

    def _values_of(self, plan: Plan) -> dict[str, Any]:
        return self._values[self._key(plan)]

    def _threshold(self, plan: Plan) -> float:
        values = self._values_of(plan)
        return float(values[self._measure if pd.notna(values.get(self._measure)) else "threshold_spectral"])

    def _is_safe(self, budget: int) -> bool:
        self._add([budget])
        return self._threshold(self._best[budget]) > self._beta

    def _is_stopped(self, budget: int) -> bool:
        """An endemic contagion must die out in every run. Any other ends by itself, so it must stay as small as one
        does at the threshold of a well-mixed population: √(2i) of the nodes, from a share i.
        """
        self._add([budget])
        case, topology = self._case(self._best[budget]), self._planner.scorer.topology
        result = PacketOutbreaks(self._experiment, [case]).summary.iloc[0]
        self._values_of(self._best[budget]).update(result[list(_SIMULATED)])
        if case.point.endemic:
            return bool(result["survival"] == 0)
        return bool(result["final_size"] <= math.sqrt(2 * make_origins(topology, case.point).number / len(topology)))


def _least(holds: Callable[[int], bool], low: int, most: int) -> int | None:
    """The first number above `low`, up to `most`, at which something holds: by ever longer steps, then halves."""
    high, step = min(low + 1, most), max(1, low // 8)
    while low < high and not holds(high):
        low, high, step = high, min(high + step, most), 2 * step
    if low == high:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
