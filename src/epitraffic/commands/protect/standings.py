"""The plans of one point against each other, and the one that is recommended. It goes by their rows alone."""

import math
from collections.abc import Hashable

import pandas as pd

from epitraffic.commands.protect.criteria import HIGHER_IS_SAFER, SURE, among_places, formula_of, goes_by_weight
from epitraffic.commands.protect.targets import nodes_in

NEGLIGIBLE = 5e-4  # a relative change that rounds to 0.0%
_SURE_BY_FORMULA = 2
_FEWER_DELIVERED = -0.01


class Standings:
    """The first of `rows` does nothing. Plans are judged by the column `measure`, and pay by the column `price`."""

    def __init__(self, rows: pd.DataFrame, measure: str) -> None:
        self.rows, self.measure, self.simulated = rows, measure, "beta" in rows
        self.base, *self.plans = (row for _, row in rows.iterrows())
        self.by_formula = formula_of(rows)
        by_weight = goes_by_weight(self.base["routing"], self.base["alpha"]) and pd.notna(self.base.get("travel_cost"))
        self.among_places = among_places(self.base)
        self.price = "journeys_cut" if self.among_places else "travel_cost" if by_weight else "travel_time"
        self._sure = SURE if self.simulated else _SURE_BY_FORMULA

    def change(self, plan: pd.Series, name: str) -> float:
        """Relative to doing nothing; NaN where that has no meaning."""
        return float(plan[name] / self.base[name] - 1) if 0 < self.base[name] < math.inf else math.nan

    def differs(self, plan: pd.Series, other: pd.Series, name: str) -> bool:
        """By more than rounding and noise. A single run has no standard error, and so shows no difference."""
        errors = [row.get(f"{name}_se", 0) for row in (plan, other)]
        noise = math.hypot(*(0 if math.isnan(each) and "runs" not in plan else each for each in errors))
        low, high = sorted((float(plan[name]), float(other[name])))
        return high > low * (1 + 1e-8) and high - low > self._sure * noise

    def gain(self, plan: pd.Series, name: str | None = None) -> float:
        """Positive where the plan helps. Plans that differ only by rounding gain the same."""
        name = name or self.measure
        if plan[name] == self.base[name]:
            return 0.0
        if not 0 < self.base[name] < math.inf:
            return -math.inf
        return round(self.change(plan, name), 8) * (1 if name in HIGHER_IS_SAFER else -1)

    def effect(self, plan: pd.Series) -> str:
        """`better`, `worse` or `same`; or `unclear`: within the noise, disputed, or with no value."""
        gain, is_clear = self.gain(plan), self.differs(plan, self.base, self.measure)
        if gain == 0 or (abs(gain) < NEGLIGIBLE and (is_clear or not self.simulated)):
            return "same"
        if not is_clear or self.is_disputed(plan):
            return "unclear"
        return "better" if gain > 0 else "worse"

    def is_disputed(self, plan: pd.Series) -> bool:
        """Whether it helps by the spectral formula, which chose it, but not by the corrected one, which judges."""
        by_both = self.measure == "threshold_corrected"
        return by_both and self.gain(plan) <= -NEGLIGIBLE and self.change(plan, "threshold_spectral") >= NEGLIGIBLE

    def damage(self, plan: pd.Series) -> str:
        """What rules a plan out: packets that do not arrive infect less, but that is no protection."""
        if plan["jammed"] and not self.base["jammed"]:
            return "jam the traffic"
        drops = "delivered_share" in plan and self.change(plan, "delivered_share") < _FEWER_DELIVERED
        return "drop more packets" if drops and self.differs(plan, self.base, "delivered_share") else ""

    def reroutes(self, plan: pd.Series) -> bool:
        return bool(str(plan["routing"]) != str(self.base["routing"]) or abs(plan["alpha"] - self.base["alpha"]) > 0)

    def moves_traffic(self, plan: pd.Series) -> bool:
        return self.reroutes(plan) or nodes_in(plan) < len(plan["targets"])

    def toll(self, plan: pd.Series) -> float:
        """The share by which journeys grow longer, or among places fewer."""
        return float(plan[self.price]) if self.among_places else self.change(plan, self.price)

    def cost(self, plan: pd.Series) -> tuple[float, int]:
        """First the toll on the journeys, and then the number of things to do. Doses are the same wherever given."""
        if self.among_places:
            return self.toll(plan), plan["links_closed"] + (plan["immunised"] > 0)
        longer = self.moves_traffic(plan) and self.differs(plan, self.base, self.price)
        price = max(0.0, round(self.toll(plan), 8)) if longer else 0.0
        return price, len(plan["targets"]) + self.reroutes(plan)

    def deeds(self, plan: pd.Series) -> Hashable:
        """The same for strategies that came to the same plan."""
        targets = frozenset(map(repr, plan["targets"]))
        return targets, self.reroutes(plan) and plan["alpha"], str(plan.get("coverage"))

    def eligible(self) -> list[pd.Series]:
        """Each distinct plan that does no damage, once, and by `spectral` if that is among its strategies."""
        distinct: dict[Hashable, pd.Series] = {self.deeds(self.base): self.base}
        for plan in sorted(self.plans, key=lambda plan: (plan["strategy"] != "spectral", plan["strategy"] == "random")):
            distinct.setdefault(self.deeds(plan), plan)
        return [plan for plan in distinct.values() if not self.damage(plan)]

    def leaders(self) -> list[pd.Series]:
        """The best plan and those not told apart from it; where some stop the outbreak, among the cheapest of those."""
        plans = self.eligible()
        if stopping := [plan for plan in plans if plan.get("stops")]:
            plans = [plan for plan in stopping if self.cost(plan) == min(map(self.cost, stopping))]
        plans = [plan for plan in plans if not math.isnan(self.gain(plan))]
        best = max(plans, key=self.gain, default=self.base)
        return [plan for plan in plans if not self.differs(plan, best, self.measure)] or [best]

    def recommended(self) -> pd.Series:
        """The cheapest leader. A plan must stop the outbreak, or clearly beat doing nothing."""
        helpful = [plan for plan in self.leaders() if plan.get("stops") or self.effect(plan) == "better"]
        if not helpful or any(plan is self.base for plan in self.leaders()):
            return self.base
        last = "arrival_time" if self.among_places else self.by_formula
        return min(helpful, key=lambda plan: (self.cost(plan), -self.gain(plan), -self.gain(plan, last)))
