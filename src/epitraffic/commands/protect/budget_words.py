"""The sentences of `protect` on other budgets than the one given."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epitraffic.commands.protect.criteria import MOST_LASTING
from epitraffic.commands.protect.phrases import MOST_NAMED, counted, course, measure_name, value_of
from epitraffic.commands.protect.verdicts import Comparison, listed
from epitraffic.figures.numbers import number

_BUDGETS_SAID = 5


def budget_sentences(at: Comparison) -> Iterator[str]:
    curves = at.curves()
    if not at.simulated:
        yield from filter(
            None, (_by_formula(at, plan, curve) for plan, curve in curves if plan["action"] != "combined")
        )
    elif any(plan.get("confirmed_budget") == 0 and plan["action"] != "combined" for plan, _ in curves):
        yield f"No budget is needed at β = {number(at.beta)}."
    elif "confirmed_budget" in at.base:
        yield from filter(None, (_least(at, plan, curve.set_index("budget", drop=False)) for plan, curve in curves))


def _by_formula(at: Comparison, plan: pd.Series, curve: pd.DataFrame) -> str:
    within = curve[(curve["budget"] == curve["targets"].map(len)) & (curve["budget"] > 0)]
    if len(within) < 2:
        return ""
    said = within.iloc[np.unique(np.linspace(0, len(within) - 1, _BUDGETS_SAID).round().astype(int))]
    (value, budget), *later = ((value_of(row, at.by_formula), row["budget"]) for _, row in said.iterrows())
    done = f"{counted(budget, plan['action'])} {'closed' if plan['action'] == 'close' else 'immunised'}"
    steps = "".join(f", {value} with {budget:,}" for value, budget in later)
    subject = f"By the {at.formula} formula, the {measure_name(at, at.by_formula)}" if at.formula else "Λ"
    return f"{subject} is {value} with {done}{steps}."


def _least(at: Comparison, plan: pd.Series, curve: pd.DataFrame) -> str:
    """Folders that lack `stops` were searched only upwards from a formula's budget."""
    least, action, searched = plan["confirmed_budget"], plan["action"], "stops" in curve
    way = {"immunise": "By immunising", "close": "By closing"}.get(action, "With the combined plan's routes")
    goal = f"stops the outbreak at β = {number(at.beta)}"
    if math.isnan(least):
        if not searched:
            return ""
        most = curve.iloc[-1]
        cure = " If nodes recover slowly, raise steps." * bool(action != "close" and most["survival"] > MOST_LASTING)
        return f"{way}, none of the sets tried, of up to {counted(most['budget'], action)}, {goal}.{cure}"
    row = curve.loc[int(least)]
    named = listed(at.target_names(row)[int(action == "close")], MOST_NAMED)
    found = counted(least, action) + f": {named}" * bool(named)
    if not searched:
        return f"{way}, a budget that {goal} is {found}. Smaller ones may too; run the study anew to search them."
    sentence = f"{way}, the least budget found that {goal} is {found}. Then {course(at, row)}."
    return sentence + (f" With {int(least) - 1:,}, {course(at, curve.loc[int(least) - 1])}." if least > 1 else "")
