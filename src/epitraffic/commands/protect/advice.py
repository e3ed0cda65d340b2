"""The sentences of `protect` for one scenario: harm, what the budget buys, and the recommendation with its price."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

import pandas as pd

from epitraffic.commands.protect.budget_words import budget_sentences
from epitraffic.commands.protect.criteria import HIGHER_IS_SAFER, MOST_LASTING
from epitraffic.commands.protect.phrases import MOST_NAMED, counted, course, measure_name, value_of
from epitraffic.commands.protect.place_words import delays, dose_deed, price_for_places
from epitraffic.commands.protect.standings import NEGLIGIBLE
from epitraffic.commands.protect.targets import nodes_in
from epitraffic.commands.protect.verdicts import Comparison, listed, plan_name
from epitraffic.figures.numbers import number


def advice(group: list[Comparison]) -> list[str]:
    """`group` differs only in β. The highest is last, and is told in full."""
    at = group[-1]
    verdict = _of_nothing(at) if at.chosen is at.base else _of_plan(at, at.chosen)
    others = [
        *_warnings(at),
        *_rivals(at),
        *(delays(at) if at.among_places else ()),
        *_lower_betas(group[:-1]),
        *_meaning_of_stopped(at),
        *budget_sentences(at),
    ]
    return [*others, " ".join(["Recommendation:", *verdict])]


def _warnings(at: Comparison) -> Iterator[str]:
    if harmful := [plan for plan in at.plans if at.effect(plan) == "worse"]:
        yield f"Worse than doing nothing{_source(at)}: {_with_figures(at, harmful)}."
    if at.simulated and at.formula and (raising := [p for p in harmful if at.gain(p, at.by_formula) >= NEGLIGIBLE]):
        yield (
            f"Of these, the threshold rises with {', '.join(map(plan_name, raising))}: above the threshold, that need "
            "not mean fewer infections."
        )
    if disputed := [plan for plan in at.plans if at.is_disputed(plan)]:
        yield f"Better by the spectral formula, but not by the corrected: {_with_figures(at, disputed)}."
    tempting = [plan for plan in at.plans if at.damage(plan) and at.gain(plan) > at.gain(at.chosen)]
    for damage, plans in groupby(sorted(tempting, key=at.damage), at.damage):
        yield f"Passed over, as it would {damage}: {', '.join(map(plan_name, plans))}."


def _rivals(at: Comparison) -> Iterator[str]:
    chosen, leaders = at.chosen, [plan.name for plan in at.leaders()]
    others = sorted((plan for plan in at.eligible()[1:] if plan is not chosen), key=at.gain, reverse=True)
    if chosen.get("stops") and chosen is not at.base:
        if stopping := [plan for plan in others if plan["stops"]]:
            yield f"These stop the outbreak too, and cost no less: {', '.join(map(plan_name, stopping))}."
        return
    if close := [plan for plan in others if plan.name in leaders]:
        noisy = at.simulated or at.base["flows"] == "sampled"
        cure = (" More runs may part them." if at.simulated else " Exact flows may part them.") * noisy
        how = "Within the noise of" if noisy else "As good as"
        yield f"{how} the best, and no cheaper than the recommendation: {_with_figures(at, close)}.{cure}"
    helpful = (plan for plan in others if at.effect(plan) == "better" and plan.name not in leaders)
    best = {plan["action"]: plan for plan in reversed(list(helpful)) if plan["action"] != chosen["action"]}
    if best:
        yield f"The best of the other actions: {_with_figures(at, sorted(best.values(), key=at.gain, reverse=True))}."


def _lower_betas(lower: Sequence[Comparison]) -> Iterator[str]:
    def verdict(at: Comparison) -> str:
        return plan_name(at.chosen) + " (stopped)" * bool(at.chosen.get("stops"))

    spans = [(said, [number(at.beta) for at in same]) for said, same in groupby(lower, verdict)]
    if parts := [f"at {betas[0]}{f' to {betas[-1]}' * (len(betas) > 1)}, {said}" for said, betas in spans]:
        yield f"Recommended at the lower values of β: {'; '.join(parts)}."


def _meaning_of_stopped(at: Comparison) -> Iterator[str]:
    if "stops" in at.base:
        yield (
            f"The outbreak counts as stopped if it lasts to step {at.base['steps']:,} in at most {MOST_LASTING:.0%} of "
            f"cases, and its mean {measure_name(at, at.size)} is at most {number(float(at.base['size_limit']), 3)}."
        )


def _of_nothing(at: Comparison) -> Iterator[str]:
    base = at.base
    if base.get("stops"):
        yield "change nothing."
        yield f"At β = {number(at.beta)} the outbreak counts as stopped with no plan: {course(at, base)}."
        return
    passed = " that keeps the traffic whole" * any(map(at.damage, at.plans))
    yield f"change nothing, as no plan{passed} is seen to help."
    yield f"With none, {_subject(at)} is {value_of(base, at.measure)}{_source(at)}."
    yield from _outlook(at, base)


def _of_plan(at: Comparison, plan: pd.Series) -> Iterator[str]:
    strategy = f" (strategy {plan['strategy']})" * (plan["action"] in ("immunise", "close"))
    yield f"{'; '.join(_deeds(at, plan))}{strategy}."
    if math.isinf(plan[at.measure]):
        yield f"No β up to 1 then sustains the contagion{_source(at)}."
    else:
        verb = "raises" if at.measure in HIGHER_IS_SAFER else "lowers"
        move = f"from {value_of(at.base, at.measure)} to {value_of(plan, at.measure)}"
        if at.effect(plan) == "better":
            yield f"That {verb} {_subject(at)} {move} ({at.percent(plan, at.measure)}){_source(at)}."
        else:
            yield f"That takes {_subject(at)} {move}{_source(at)}, which is within the noise."
    yield from price_for_places(at, plan) if at.among_places else [_price(at, plan)]
    yield from _outlook(at, plan)
    for row, _ in at.curves():
        given = nodes_in(plan) if row["action"] != "close" else len(plan["targets"])
        if row["action"] == plan["action"] and (least := row.get("confirmed_budget", math.nan)) < given:
            yield f"A smaller budget stops it too: {counted(least, row['action'])}."


def _outlook(at: Comparison, plan: pd.Series) -> Iterator[str]:
    if not at.simulated:
        yield "Nothing was simulated; give beta to judge the plans by the outbreaks that they leave."
    elif "stops" in plan:
        yield f"The outbreak {'then counts as' if plan['stops'] else 'is not'} stopped: {course(at, plan)}."
    else:
        yield f"In the simulation, {course(at, plan)}."


def _subject(at: Comparison) -> str:
    return "the " * (at.measure != "eigenvalue") + measure_name(at, at.measure)


def _source(at: Comparison) -> str:
    if at.simulated:
        return f", simulated at β = {number(at.beta)}"
    return f", by the {at.formula} formula" if at.formula else ""


def _with_figures(at: Comparison, plans: Sequence[pd.Series]) -> str:
    def figures(plan: pd.Series) -> str:
        value = f"{measure_name(at, at.measure)} {value_of(plan, at.measure)}"
        return ", ".join(filter(None, [value, at.percent(plan, at.measure)]))

    return ", ".join(f"{plan_name(plan)} ({figures(plan)})" for plan in plans)


def _deeds(at: Comparison, plan: pd.Series) -> list[str]:
    parts = [
        f"{verb}{'s' * (len(names) > 1)} {listed(names, MOST_NAMED)}"
        for verb, names in zip(("immunise the node", "close the link"), at.target_names(plan), strict=True)
        if names
    ]
    if at.among_places and (places := at.target_names(plan)[0]):
        parts[0] = dose_deed(plan, places)
    return [*parts, f"use {routing}"] if (routing := at.new_routing(plan)) else parts


def _price(at: Comparison, plan: pd.Series) -> str:
    def move(name: str) -> str:
        figures = f"from {number(float(at.base[name]))} to {number(float(plan[name]))}"
        return figures * at.differs(plan, at.base, name)

    travel = move(at.price)
    if not (at.moves_traffic(plan) or travel):
        return "Immune nodes still relay, so journeys are no longer."
    journey = f"the mean journey, in {at.price_unit},"
    parts = [f"{journey} goes {travel} ({at.percent(plan, at.price)})" if travel else f"{journey} shows no change"]
    if jam := move("congestion_rate"):
        when = "later" if plan["congestion_rate"] > at.base["congestion_rate"] else "earlier"
        parts.append(f"by the flows the jam comes {when}, its rate moving {jam}")
    if plan["jammed"]:
        parts.append(f"the present rate, {number(float(plan['rate']))}, is past the jam")
    if delivered := move("delivered_share"):
        parts.append(f"the share of packets delivered goes {delivered}")
    return f"The price: {'; '.join(parts)}."
