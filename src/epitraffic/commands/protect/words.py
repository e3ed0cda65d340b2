"""What `protect` found, as tables of text and as sentences. Loads no plotting."""

import math

import pandas as pd

from epitraffic.commands.protect.advice import advice
from epitraffic.commands.protect.place_words import percentage
from epitraffic.commands.protect.verdicts import Comparison, comparisons, listed, scenarios
from epitraffic.figures.numbers import number, with_error
from epitraffic.figures.words import Section, Words, section
from epitraffic.studies.store.record import Record

_MOST_SCENARIOS, _MOST_IN_A_CELL, _MOST_AT_A_BUDGET = 4, 3, 20
_WHY = {
    "eigenvalue": "There is no threshold to raise here, so plans are judged by Λ, which sets early growth.",
    "half_time": "Nearly all are infected under every plan, so plans are judged by the time to infect half.",
    "arrival_time": "No cut is seen to change the size by 1%, so plans are judged by how late places are reached.",
    "peak": "The outbreak burns out with no plan, but only after a large wave, so plans are judged by its peak.",
}


def protection_table(record: Record) -> pd.DataFrame:
    """A row for each plan."""
    summary, found = record.table("summary"), comparisons(record)
    pairs = [(each, plan) for each in found for plan in (each.base, *each.plans)]
    cells = {name: [number(each.base[name]) for each, _ in pairs] for name in record.about["swept"]}
    cells |= {name: summary[name].tolist() for name in ("action", "strategy")}
    cells |= _numbers(summary, [each.measure for each in found])
    cells["change"] = ["" if plan is each.base else _change(each, plan) for each, plan in pairs]
    cells["verdict"] = [
        ", ".join(["recommended"] * (plan is each.chosen) + ["stops it"] * bool(plan.get("stops")))
        for each, plan in pairs
    ]
    if "beta" in summary:
        cells["outbreaks"] = [f"{plan['runs'] * plan.get('outbreaks', 1):,}" for _, plan in pairs]
    if found[0].among_places:
        cells |= _numbers(summary, ["arrival_time"])
        shares = (name for name in ("coverage", "journeys_cut") if summary[name].gt(0).any())
        cells |= {name: [percentage(share) if share > 0 else "" for share in summary[name]] for name in shares}
    formulas = (each.by_formula if each.simulated else "threshold_spectral" for each in found if each.formula)
    cells |= _numbers(summary, [*formulas, *(each.price for each in found if not each.among_places), "congestion_rate"])
    cells |= _numbers(summary, ["delivered_share"] * any(summary["delivered_share"] < 1 - 1e-9))
    cells["targets"] = [_targets(each, plan, _MOST_IN_A_CELL) for each, plan in pairs]
    return pd.DataFrame(cells)


def protection_findings(record: Record) -> list[str]:
    """For each scenario: what does harm, what the budget buys, and last the recommendation."""
    found, sentences = scenarios(record), []
    for *lower, at in found[:_MOST_SCENARIOS]:
        said = filter(None, [_WHY.get(at.measure), *advice([*lower, at])])
        sentences += [f"At {at.name}: {each}" if at.name else each for each in said]
    if len(found) > _MOST_SCENARIOS:
        sentences.append(f"The table has the other {len(found) - _MOST_SCENARIOS} of the {len(found)} scenarios.")
    return sentences


def protection_details(record: Record) -> dict[str, pd.DataFrame]:
    """The report's further tables, by their titles."""
    targets, budgets = [], []
    for *_, each in scenarios(record):
        at = {name: number(each.base[name]) for name in record.about["swept"] if name != "beta"}
        for plan in each.plans:
            if named := _targets(each, plan, len(plan["targets"])):
                targets.append(at | {"action": plan["action"], "strategy": plan["strategy"], "targets": named})
        for plan, curve in each.curves():
            cells = at | {"action": plan["action"], "budget": curve["budget"].tolist()}
            cells |= _numbers(curve, [each.by_formula, each.price, "congestion_rate", each.measure, "survival"])
            rows = (pd.Series({**plan, **row}) for _, row in curve.iterrows())
            budgets.append(pd.DataFrame(cells | {"targets": [_targets(each, row, _MOST_AT_A_BUDGET) for row in rows]}))
    tables = {"Targets of each plan": pd.DataFrame(targets)}
    if budgets:
        table = pd.concat(budgets).fillna("-")
        tables["What the budget buys"] = table[[*table.columns.drop("targets"), "targets"]]
    return {title: table for title, table in tables.items() if len(table)}


def _numbers(rows: pd.DataFrame, names: list[str]) -> dict[str, list[str]]:
    """The columns that have a value, each with its standard error."""
    return {
        name: list(map(with_error, rows[name], rows.get(f"{name}_se", [math.nan] * len(rows))))
        for name in dict.fromkeys(names)
        if name in rows and rows[name].notna().any()
    }


def _change(comparison: Comparison, plan: pd.Series) -> str:
    effect = comparison.effect(plan)
    return "none" if effect == "same" else f"{comparison.percent(plan, comparison.measure)} {effect}".strip()


def _targets(comparison: Comparison, plan: pd.Series, most: int) -> str:
    parts = [*(listed(names, most) for names in comparison.target_names(plan)), comparison.new_routing(plan)]
    return "; ".join(filter(None, parts))


def _sections(record: Record) -> list[Section]:
    tables = {"Results": protection_table(record), **protection_details(record)}
    # Links to earlier reports name the targets so.
    return [section(title, cells, anchor="targets" * title.startswith("Targets")) for title, cells in tables.items()]


WORDS = Words(lambda _: "Ways to protect the network", protection_table, protection_findings, _sections)
