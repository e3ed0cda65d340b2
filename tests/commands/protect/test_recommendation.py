"""Which plan `protect` recommends, and the least budget."""

import math

import networkx as nx
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.api.functions import perform
from epitraffic.commands.protect import budget
from epitraffic.commands.protect.standings import Standings
from epitraffic.commands.protect.words import protection_findings as findings

HUBS = "ba:n=60,m=2"
NOTHING = {
    "action": "none",
    "strategy": "none",
    "targets": [],
    "routing": "shortest",
    "alpha": math.nan,
    "jammed": False,
    "beta": 0.1,
    "runs": 20,
    "prevalence": 0.5,
    "prevalence_se": 0.01,
    "stops": False,
    "threshold_spectral": 0.05,
    "travel_time": 3.0,
    "delivered_share": 1.0,
}
NODES = {"action": "immunise", "strategy": "degree", "targets": ["a", "b"]}
LINK = {"action": "close", "strategy": "flow", "targets": [["a", "b"]], "travel_time": 3.1}
ROUTE = {"action": "route", "strategy": "spectral", "routing": "degree", "alpha": 1.0, "travel_time": 3.3}
STOPS = {"stops": True, "prevalence": 0.0, "prevalence_se": 0.0}


def protect(network, **settings):
    return perform("protect", network, {"seed": 1} | settings)


def chosen(summary):
    [row] = summary[summary["recommended"]].itertuples()
    return row


@pytest.mark.parametrize(
    ("plans", "winner"),
    [
        ([{}, ROUTE | {"threshold_spectral": 0.09, "prevalence": 0.6}], 0),
        ([{}, NODES | {"prevalence": 0.47}], 0),  # within the noise
        ([{}, NODES | {"prevalence": 0.4}, ROUTE | {"prevalence": 0.3}], 2),
        ([{}, NODES | {"prevalence": 0.32}, ROUTE | {"prevalence": 0.3}], 1),  # as good, and cheaper
        ([{}, NODES | {"prevalence": 0.01}, ROUTE | STOPS], 2),
        ([{}, ROUTE | STOPS, LINK | STOPS], 2),
        ([{}, LINK | STOPS, NODES | STOPS], 2),
        ([{}, NODES | STOPS, NODES | STOPS | {"targets": ["c"]}], 2),
        ([{}, NODES | STOPS, NODES | STOPS | {"targets": ["c", "d"], "threshold_spectral": 0.2}], 2),
        ([STOPS | {"prevalence": 0.001}, NODES | STOPS], 0),
        ([{}, ROUTE | STOPS | {"jammed": True}, NODES | {"prevalence": 0.4}], 2),
        ([{}, LINK | STOPS | {"delivered_share": 0.8}], 0),
    ],
)
def test_the_rule_on_plans_with_known_figures(plans, winner):
    assert Standings(pd.DataFrame([NOTHING | plan for plan in plans]), "prevalence").recommended().name == winner


def test_a_higher_threshold_with_more_infections_is_not_recommended(data):
    record = protect(data / "real" / "Geant2012.graphml", beta=0.05, mu=0.1, tune_routing=True, steps=200)
    summary = record.table("summary")
    assert summary["threshold_corrected"][1] > 1.1 * summary["threshold_corrected"][0]
    assert chosen(summary).action == "none"
    assert findings(record)[0].startswith("Worse than doing nothing, simulated at β = 0.05: tune routing")
    assert findings(record)[-1].startswith("Recommendation: change nothing")


def test_the_least_prevalence_beats_the_highest_threshold(data, monkeypatch):
    monkeypatch.setattr(budget.BudgetCurve, "least_budget", lambda _: math.nan)
    summary = protect(data / "real" / "Cogentco.graphml", beta=0.1, mu=0.1, immunise=10, steps=200).table("summary")
    assert summary["strategy"][summary["threshold_corrected"].idxmax()] == "spectral"
    assert (chosen(summary).strategy, chosen(summary).prevalence) == ("degree", summary["prevalence"].min())


def test_leaders_get_more_outbreaks_and_can_be_repeated_by_run():
    system = {"beta": 0.6, "steps": 40, "seed": 1}
    result = et.protect(graph := nx.barabasi_albert_graph(30, 2, seed=1), immunise=1, runs=2, **system)
    summary, row = result.summary, chosen(result.summary)
    assert row.runs * row.outbreaks >= 1280
    assert result.runs.groupby("point").size().tolist() == (summary["runs"] * summary["outbreaks"]).tolist()
    again = et.run(graph, immune=row.targets, runs=row.runs, outbreaks=row.outbreaks, **system).summary.iloc[0]
    assert (row.prevalence, row.prevalence_se) == (again["prevalence"], again["prevalence_se"])
    lasting = result.runs.query(f"point == {row.Index} and survival == 1")["prevalence"]
    assert f"{len(lasting):,} of {row.runs * row.outbreaks:,} outbreaks last to step 40" in repr(result)
    assert f"at a prevalence of {lasting.mean():.2g} in those" in repr(result)


def test_each_point_of_a_sweep_has_its_own_recommendation():
    record = protect("ba:n=30,m=2", immunise=3, beta=[0.02, 0.9], steps=40)
    summary = record.table("summary")
    assert summary[summary["recommended"]][["baseline", "action"]].to_numpy().tolist() == [[0, "none"], [5, "immunise"]]
    assert "Recommended at the lower values of β: at 0.02, do nothing (stopped)." in findings(record)


def test_without_beta_the_formula_recommends_and_says_so():
    record = protect(HUBS, immunise=2, model="sir")
    summary = record.table("summary")
    assert chosen(summary).threshold_spectral == summary["threshold_spectral"].max()
    assert set(summary["judged_by"]) == {"threshold_spectral"}
    assert "Nothing was simulated" in findings(record)[-1]


@pytest.mark.parametrize(
    ("system", "measure"),
    [
        ({"model": "si"}, "half_time"),
        ({"model": "si", "beta": 0.02}, "prevalence"),
        ({"model": "sirs", "waning": 1e-4, "rate": 3}, "peak"),
        ({"routing": "cautious", "warmup": 5}, "prevalence"),
    ],
)
def test_the_outcome_that_judges(system, measure):
    summary = protect("ba:n=24,m=3", immunise=2, **{"beta": 0.9, "steps": 30} | system).table("summary")
    assert set(summary["judged_by"]) == {measure}
    assert chosen(summary).action == "immunise"
    assert not summary["stops"][0]


def test_an_outbreak_that_is_small_only_because_it_is_slow_is_not_stopped():
    summary = protect("ring:n=12", model="sir", immunise=1, beta=0.02, mu=0.01, steps=5).table("summary")
    assert (summary["final_size"] < summary["size_limit"]).all()
    assert not summary["stops"].any()


@pytest.mark.parametrize("given", [1, 12])
def test_the_least_budget_is_searched_both_ways_by_simulation(given):
    # The formulas know nothing of a schedule.
    system = {"beta": 0.25, "beta_schedule": {0: 2.5}, "initial": 6, "steps": 60}
    record = protect(graph := nx.barabasi_albert_graph(30, 2, seed=1), immunise=given, **system)
    least, curve = int(record.table("summary")["least_budget"][4]), record.table("budget").set_index("budget")
    assert 1 < least < 12
    fewer, enough = (
        et.run(graph, immune=curve["targets"][count], runs=50, outbreaks=64, seed=2, **system).summary.iloc[0]
        for count in (least - 1, least)
    )
    assert enough["survival"] - 3 * enough["survival_se"] < 0.01 < fewer["survival"] + 3 * fewer["survival_se"]
    assert f"β = 0.25 is {least} nodes: {', '.join(map(str, curve['targets'][least]))}." in findings(record)[-2]
    assert (f"A smaller budget stops it too: {least} nodes." in findings(record)[-1]) == (given > least)


def test_the_least_budget_lies_far_below_that_of_the_formula(data):
    record = protect(data / "real" / "Geant2012.graphml", model="sir", beta=0.1, mu=0.1, immunise=5)
    summary = record.table("summary")
    assert summary["threshold_spectral"].max() < 0.1
    assert 1 <= summary["least_budget"][4] == summary["confirmed_budget"][4] <= 3
    assert "of them pass 0.224, and those reach" in findings(record)[-1]


def test_where_no_budget_is_needed_or_none_is_enough():
    assert findings(protect(HUBS, immunise=1, beta=0.02, steps=50))[-2] == "No budget is needed at β = 0.02."
    record = protect("ba:n=12,m=2", close=1, beta=0.9, steps=20, runs=2)
    assert record.table("summary")["least_budget"].isna().all()
    assert "none of the sets tried, of up to 1 link, stops the outbreak" in findings(record)[-2]


@pytest.mark.parametrize("start", [1, 7, 60])
def test_the_search_for_a_least_budget(start):
    found = [budget.least(lambda count, first=first: count >= first, start, 60) for first in range(1, 62)]
    assert found == [*range(1, 61), None]
