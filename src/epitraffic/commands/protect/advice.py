"""The sentences of `protect` for one scenario: harm, what the budget buys, and the recommendation with its price."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epitraffic.commands.protect.verdicts import Comparison, listed, plan_name
from epitraffic.figures.numbers import number, with_error

_MOST_NAMED, _BUDGETS_SAID = 20, 5


def advice(group: list[Comparison]) -> list[str]:
    """`group` differs only in β, the highest last."""
    at, sentences = group[-1], []
    if harmful := [plan for plan in at.plans if at.effect(plan) == "worse"]:
        sentences.append(f"Worse than doing nothing: {_with_figures(at, harmful)}.")
    if disputed := [plan for plan in at.plans if at.is_disputed(plan)]:
        sentences.append(f"Better by the spectral formula, but not by the corrected: {_with_figures(at, disputed)}.")
    helpful = [plan for plan in at.plans if at.effect(plan) == "better"]
    helpful.sort(key=lambda plan: (-at.gain(plan), plan["strategy"] != "spectral"))
    if failing := ", ".join(plan_name(plan) for plan in helpful if at.backfires(plan)):
        sentences.append(f"Better by the formula, but worse in the simulation at β = {number(at.beta)}: {failing}.")
    if not (helpful := [plan for plan in helpful if not at.backfires(plan)]):
        if unclear := sum(at.effect(plan) == "unclear" and not at.is_disputed(plan) for plan in at.plans):
            cure = "; more runs may show it" if at.measure == "final_size" else ""
            cure = cure or "; exact flows may show it" * (at.base["flows"] == "sampled")
            sentences.append(f"The noise hides the effect of {unclear} of the {len(at.plans)} plans{cure}.")
        best, verdict = at.base, f"change nothing, as no plan is seen to help ({_figure(at, at.base)}{_source(at)})."
    else:
        # A jam lowers contagion only by not delivering, so a plan that causes one is the last resort.
        best = next((plan for plan in helpful if at.base["jammed"] or not plan["jammed"]), helpful[0])
        if best is not helpful[0]:
            sentences.append(f"Passed over, as it would jam the traffic: {plan_name(helpful[0])}.")
        distinct = [plan for plan in helpful if plan["action"] != "combined" or len(_deeds(at, plan)) > 1]
        if rivals := {plan["action"]: plan for plan in reversed(distinct) if plan["action"] != best["action"]}:
            others = sorted(rivals.values(), key=at.gain, reverse=True)
            sentences.append(f"The best of the other actions: {_with_figures(at, others)}.")
        strategy = f" (strategy {best['strategy']})" * (best["action"] in ("immunise", "close"))
        verdict = f"{'; '.join(_deeds(at, best))}{strategy}. {_benefit(at, best)} {_price(at, best)}"
    return [*sentences, *_budgets(at), " ".join([f"Recommendation: {verdict}", *_against_beta(group, best)])]


def _measure_name(at: Comparison) -> str:
    free_flow = "free-flow " * bool(at.base["jammed"])
    return {"eigenvalue": "Λ", "final_size": "final size"}.get(at.measure, f"{free_flow}threshold")


def _source(at: Comparison) -> str:
    return f", by the {at.formula} formula" if at.formula else ""


def _short(value: float) -> str:
    return "over 1" if math.isinf(value) else number(float(value), 3)


def _count(count: float, action: str) -> str:
    return f"{int(count):,} {'link' if action == 'close' else 'node'}{'s' * int(count != 1)}"


def _figure(at: Comparison, plan: pd.Series) -> str:
    value = f"{_measure_name(at)} {_short(plan[at.measure])}"
    return f"{value}, {change}" if plan is not at.base and (change := at.percent(plan, at.measure)) else value


def _with_figures(at: Comparison, plans: list[pd.Series]) -> str:
    return ", ".join(f"{plan_name(plan)} ({_figure(at, plan)})" for plan in plans)


def _deeds(at: Comparison, plan: pd.Series) -> list[str]:
    parts = [
        f"{verb}{'s' * (len(names) > 1)} {listed(names, _MOST_NAMED)}"
        for verb, names in zip(("immunise the node", "close the link"), at.target_names(plan), strict=True)
        if names
    ]
    return [*parts, f"use {routing}"] if (routing := at.new_routing(plan)) else parts


def _benefit(at: Comparison, plan: pd.Series) -> str:
    if math.isinf(plan[at.measure]):
        return f"No β can then sustain the contagion{_source(at)}."
    subject = f"{'raises' if at.formula else 'lowers'} {'the ' * (at.measure != 'eigenvalue')}{_measure_name(at)}"
    move = f"from {_short(at.base[at.measure])} to {_short(plan[at.measure])} ({at.percent(plan, at.measure)})"
    return f"That {subject} {move}{_source(at)}."


def _price(at: Comparison, plan: pd.Series) -> str:
    if not (at.target_names(plan)[1] or at.new_routing(plan)):
        return "Immune nodes still relay, so traffic pays no price."

    def move(name: str) -> str:
        if not abs(plan[name] - at.base[name]) > max(1e-9 * at.base[name], 2 * at.noise(plan, name)):
            return ""
        return f"from {number(float(at.base[name]))} to {number(float(plan[name]))}"

    journey = f"the mean journey, in {at.price_unit},"
    travel = move(at.price)
    parts = [f"{journey} goes {travel} ({at.percent(plan, at.price)})" if travel else f"{journey} shows no change"]
    if jam := move("congestion_rate"):
        when = "later" if plan["congestion_rate"] > at.base["congestion_rate"] else "earlier"
        parts.append(f"the jam comes {when}, its rate moving {jam}")
    if plan["jammed"]:
        parts.append(f"the present rate, {number(float(plan['rate']))}, is past the jam")
    if delivered := move("delivered_share"):
        parts.append(f"the share of packets delivered goes {delivered}")
    return f"The price: {'; '.join(parts)}."


def _against_beta(group: list[Comparison], plan: pd.Series) -> Iterator[str]:
    """What the formula expects at β and what the simulation shows; and where they differ, why."""
    at, base = group[-1], group[-1].base
    if "beta" not in plan:
        return
    beta, is_safe = f"β = {number(at.beta)}", bool(at.formula) and plan[at.measure] > at.beta
    if at.formula and len(group) > 1:
        before, after = (sum(row[at.measure] > each.beta for each in group) for row in (base, plan))
        without = f", against {before} with no plan" * (plan is not base)
        yield f"The threshold lies above {after} of the {len(group)} values of β{without}."
    elif at.formula and base[at.measure] > at.beta:
        yield f"The threshold lies above {beta} even with no plan."
    elif at.formula:
        yield f"That brings the threshold above {beta}." if is_safe else f"The threshold stays below {beta}."
    name = at.outcome
    shown = [with_error(row[name], row[f"{name}_se"]) if pd.notna(row[name]) else "not reached" for row in (base, plan)]
    if shown[0] == shown[1]:
        result = f"is {shown[0]}" + " either way" * (plan is not base)
    else:
        within_noise = abs(plan[name] - base[name]) <= 2 * at.noise(plan, name)
        result = f"goes from {shown[0]} to {shown[1]}" + ", which is within the noise" * bool(within_noise)
    yield f"Simulated at {beta}, the {name.replace('_', ' ')} {result}."
    if at.formula and name == "prevalence" and is_safe == (plan["survival"] > 0):
        reason = "past the jam, packets wait and spread less" if plan["jammed"] else "chance ends weak outbreaks"
        reason += ", and the spectral formula errs on the safe side" * (at.formula == "spectral")
        yield (
            f"The outbreak still lasts in {_share(plan['survival'])} of the runs, so do not count on the formula."
            if is_safe
            else f"Every run dies out although β is above the threshold: {reason}."
        )


def _share(share: float) -> str:
    return f"{100 * share:.3g}%"


def _budgets(at: Comparison) -> Iterator[str]:
    curves = at.curves()
    for plan, curve in curves:
        spent = curve["budget"] == curve["targets"].map(len)
        given = curve["budget"].max() if plan["action"] == "close" else len(plan["targets"])
        within = curve[spent & curve["budget"].between(1, given)]
        if plan["action"] != "combined" and len(within) > 1:
            said = within.iloc[np.unique(np.linspace(0, len(within) - 1, _BUDGETS_SAID).round().astype(int))]
            (value, budget), *later = zip(map(_short, said[at.curve_measure]), said["budget"], strict=True)
            done = f"{_count(budget, plan['action'])} {'closed' if plan['action'] == 'close' else 'immunised'}"
            steps = "".join(f", {value} with {budget:,}" for value, budget in later)
            subject = f"The {_measure_name(at)}" if at.formula else "Λ"
            yield f"{subject} is {value} with {done}{steps}."
    if at.formula and "least_budget" in at.base:
        needless = [plan["confirmed_budget"] == 0 and plan["action"] != "combined" for plan, _ in curves]
        if any(needless):
            yield f"No budget is needed at β = {number(at.beta)}{_source(at)}, and simulation confirms it."
        else:
            yield from (_least_budget(at, plan, curve.set_index("budget")) for plan, curve in curves)


def _least_budget(at: Comparison, plan: pd.Series, curve: pd.DataFrame) -> str:
    least, confirmed, action = plan["least_budget"], plan["confirmed_budget"], plan["action"]
    way = {"immunise": "By immunising", "close": "By closing"}.get(action, "With the combined plan's routes")
    goal = f"stops the outbreak at β = {number(at.beta)}"
    if math.isnan(least):
        return f"{way}, no budget up to {_count(curve.index.max(), action)} {goal}{_source(at)}."

    def with_targets(budget: float) -> str:
        nodes, links = at.target_names(curve.loc[int(budget)])
        named = listed(links if action == "close" else nodes, _MOST_NAMED)
        return _count(budget, action) + f" ({named})" * bool(named)

    def simulated(budget: float) -> str:
        row = curve.loc[int(budget)]
        if at.outcome != "prevalence":
            return f"the final size is {with_error(row['final_size'], row['final_size_se'])}"
        share = float(row["survival"])
        return f"it lasts in {_share(share)} of the runs" if share else "it dies out in every run"

    sentence = f"{way}, the least budget that {goal} is {with_targets(least)}{_source(at)}."
    if confirmed == least:
        return f"{sentence} Simulation confirms that: {simulated(least)}."
    sentence += f" Simulation does not confirm that: {simulated(least)}"
    if math.isnan(confirmed):
        cure = " If nodes recover slowly, raise steps." * (at.outcome == "prevalence")
        return f"{sentence}, and no larger budget that was tried stops it.{cure}"
    return f"{sentence}. It takes {with_targets(confirmed)}, with which {simulated(confirmed)}."
