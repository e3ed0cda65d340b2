"""What each budget buys, and the least budget that stops the outbreak."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.theory import Theory
from epitraffic.commands.protect.criteria import THRESHOLDS
from epitraffic.commands.protect.plans import Plan, Planner
from epitraffic.commands.protect.race import PacketRace
from epitraffic.commands.protect.standings import Standings
from epitraffic.settings.study import Case
from epitraffic.studies.execute.experiment import Experiment

_EVERY_BUDGET_UP_TO, _LARGER_BUDGETS = 20, 8
_ARCS_TO_SEARCH, _FEWEST_TO_SEARCH = 10_000_000, 50  # how far past the given budget nodes are added
_FORMULAS = (*THRESHOLDS, "travel_time", "travel_cost", "congestion_rate")
_OUTCOMES = ("prevalence", "peak", "final_size", "half_time")
_SIMULATED = ("runs", "outbreaks", "stops", "survival", *(name + end for name in _OUTCOMES for end in ("", "_se")))


class BudgetCurve:
    """The best plan at each budget: of links if `plan` only closes, and else of nodes, beside its links and routing.

    That is the best by the formula; or at a budget that is simulated, by the outcome.
    """

    def __init__(self, experiment: Experiment, planner: Planner, plan: Plan, standings: Standings) -> None:
        self._experiment, self._planner, self._plan, self._standings = experiment, planner, plan, standings
        self._formula, self._beta = standings.by_formula, float(standings.base.get("beta", 0))
        self._best: dict[int, Plan] = {}
        rows = zip(map(self._key, planner.plans), (standings.base, *standings.plans), strict=True)
        self._simulated = dict(rows)  # these two go by the key of a plan
        self._values: dict[str, dict[str, Any]] = {
            key: dict(row[[*_FORMULAS, "eigenvalue"]]) for key, row in self._simulated.items()
        }
        if plan.action == "close":
            self._given = self._most = len(planner.link_sets) - 1
        else:
            reach = max(_FEWEST_TO_SEARCH, _ARCS_TO_SEARCH // len(planner.scorer.topology.outgoing.far))
            self._given = planner.node_budget
            self._most = max(self._given, min(reach, planner.most_nodes))
        every = min(self._given, _EVERY_BUDGET_UP_TO)
        larger = np.geomspace(every, self._given, _LARGER_BUDGETS + 1).round() if self._given > every else ()
        self._add([*range(every + 1), *map(int, larger)])

    def least_budget(self) -> float:
        """At which simulation shows the outbreak stopped; NaN if none is found."""
        found = 0 if self._stops(0) else least(self._stops, self._given, self._most)
        return math.nan if found is None else found

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {"budget": budget, **self._planner.columns(plan), **self._values[self._key(plan)]}
            for budget, plan in sorted(self._best.items())
        )

    def _options(self, budget: int) -> list[Plan]:
        """Spectral's plan has the least Λ, but by the corrected formula or the outcome a simple ranking can beat it."""
        planner, plan = self._planner, self._plan
        if plan.action == "close":
            spectral, rankings = plan._replace(links=planner.link_sets[budget]), planner.link_search(plan).rankings
            simple = [plan._replace(strategy=name, links=rankings[name][:budget]) for name in ("degree", "flow")]
        else:
            spectral, rankings = planner.with_best_nodes(plan, budget), planner.node_rankings(plan)
            simple = [plan._replace(strategy=name, nodes=rankings[name][:budget]) for name in ("degree", "flow")]
        return [plan if budget == self._given else spectral, *simple]

    def _add(self, budgets: Iterable[int]) -> None:
        is_corrected = self._formula == "threshold_corrected"
        options = {budget: self._options(budget) for budget in sorted(set(budgets))}
        for budget, each in options.items():
            if not is_corrected or (self._planner.scorer.is_large and budget < self._given):
                del each[1:]
        self._compute_formulas([plan for each in options.values() for plan in each])
        for budget, each in options.items():
            if self._plan.action == "close" and budget - 1 in self._best and is_corrected:
                each.append(self._best[budget - 1])
            self._best[budget] = max(each, key=self._threshold)

    def _compute_formulas(self, plans: Iterable[Plan]) -> None:
        if new := {key: self._case(plan) for plan in plans if (key := self._key(plan)) not in self._values}:
            table = Theory(self._experiment, list(new.values()), "brief").summary().reindex(columns=_FORMULAS)
            scores = self._planner.scorer.scores("Comparing plans", [case.point for case in new.values()])
            table["eigenvalue"] = [score.eigenvalue for score in scores]
            self._values |= zip(new, table.to_dict("records"), strict=True)

    def _stops(self, budget: int) -> bool:
        standings, plans = self._standings, self._options(budget)
        if budget == self._given:
            plans += [plan for plan in self._planner.plans if plan.action == self._plan.action]
        if new := {key: self._case(plan) for plan in plans if (key := self._key(plan)) not in self._simulated}:
            rows = PacketRace(self._experiment, list(new.values())).until_stops_are_known()
            self._simulated |= {key: row for key, (_, row) in zip(new, rows.iterrows(), strict=True)}

        def merit(plan: Plan) -> tuple[bool, bool, float]:
            row = self._simulated[self._key(plan)]
            return not standings.damage(row), bool(row["stops"]), standings.gain(row)

        self._best[budget] = best = max(plans, key=merit)
        self._compute_formulas([best])
        stops = all(merit(best)[:2])
        self._values[self._key(best)] |= dict(self._simulated[self._key(best)][list(_SIMULATED)]) | {"stops": stops}
        return stops

    def _case(self, plan: Plan) -> Case:
        return self._planner.case(plan, self._beta)

    def _key(self, plan: Plan) -> str:
        return self._planner.scorer.key(self._planner.point(plan))

    def _threshold(self, plan: Plan) -> float:
        values = self._values[self._key(plan)]
        return float(values[self._formula if pd.notna(values.get(self._formula)) else "threshold_spectral"])


def least(holds: Callable[[int], bool], start: int, most: int) -> int | None:
    """The first number from 1 to `most` at which something holds: up from `start` by half as much again until it
    does, and then down by halves.
    """
    low, high = 0, start
    while not holds(high):
        if high == most:
            return None
        low, high = high, min(high + 1 + high // 2, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
