"""What `protect` says of places alone: doses, people, and the time that cutting routes buys."""

from collections.abc import Iterator

import pandas as pd

from epitraffic.commands.protect.phrases import MOST_NAMED
from epitraffic.commands.protect.verdicts import Comparison, listed, plan_name
from epitraffic.figures.numbers import number


def dose_deed(plan: pd.Series, names: list[str]) -> str:
    doses, share = f"{plan['doses']:,.0f} doses", percentage(plan["coverage"])
    if plan["strategy"].startswith("even"):
        return f"spread {doses} evenly, to {share} of the people of each place"
    if len(names) == 1:
        return f"give {doses} to {names[0]}"
    return f"give {doses} to {listed(names, MOST_NAMED)}, in that order, each up to {share} of its people"


def price_for_places(at: Comparison, plan: pd.Series) -> Iterator[str]:
    if at.measure == "final_size" and at.effect(plan) == "better":
        spared = (at.base["final_size"] - plan["final_size"]) * plan["population_total"]
        yield f"That is about {float(f'{spared:.2g}'):,.0f} fewer people infected by step {plan['steps']:,}."
    if plan["journeys_cut"]:
        yield f"The price: {percentage(plan['journeys_cut'])} of all journeys are not made."


def delays(at: Comparison) -> Iterator[str]:
    """Cutting routes seldom changes how many are infected in the end, so the time that it buys is told too."""
    cuts = [plan for plan in at.plans if plan["action"] == "close"]
    if not cuts or at.measure == "arrival_time":
        return
    best = max(cuts, key=lambda plan: plan["arrival_time"])
    if (delay := best["arrival_time"] - at.base["arrival_time"]) > 0 and at.differs(best, at.base, "arrival_time"):
        yield (
            f"Of the cuts, {plan_name(best)} delays the outbreak most: places are reached {number(float(delay), 2)} "
            f"steps later on average, for {percentage(best['journeys_cut'])} of all journeys."
        )
    else:
        yield "None of the cuts is seen to delay the outbreak."


def percentage(share: float) -> str:
    return f"{number(100 * float(share), 3)}%"
