"""`protect` for populated places: doses and routes."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epitraffic as et
from epitraffic.commands.protect import race

ROUTES = pd.DataFrame(
    [("Start", "Hub", 40), ("Hub", "Big", 400), ("Hub", "Town", 150), ("Big", "Town", 100), ("Town", "Far", 10)],
    columns=["source", "target", "weight"],
)
PEOPLE = pd.DataFrame({"node": ["Start", "Hub", "Big", "Town", "Far"], "population": [1e5, 2e5, 5e5, 1e5, 1e5]})
SYSTEM = {
    "nodes": PEOPLE,
    "places": True,
    "demand": "links",
    "initial_nodes": ["Start"],
    "initial_cases": 20,
    "model": "sir",
    "beta": 0.6,
    "mu": 0.25,
    "steps": 250,
    "seed": 1,
}


@pytest.fixture(autouse=True)
def two_rounds(monkeypatch):
    monkeypatch.setattr(race, "_MOST_HOPS", 0)


def protect(**settings):
    return et.protect(ROUTES, **SYSTEM | settings)


def chosen(result):
    [row] = result.summary[result.summary["recommended"]].itertuples()
    return row


def final_size(reproduction, vaccinated):
    return brentq(lambda size: (1 - vaccinated) * -np.expm1(-reproduction * size) - size, 1e-6, 1)


def test_every_plan_spends_the_doses_down_its_order():
    plans = protect(doses=250_000).summary.set_index("strategy")
    assert plans["doses"].tolist() == pytest.approx([0, *[250_000] * 6], abs=10)
    assert plans["targets"]["population"] == ["Big"]
    assert plans["targets"]["flow"] == ["Hub", "Big"]
    assert plans["targets"]["nearest"] == ["Start", "Hub"]
    assert plans["targets"]["herd"] == ["Far", "Start", "Big"]
    assert plans["coverage"][["even", "flow", "herd"]].tolist() == pytest.approx([0.25, 1, 1 - 0.25 / 0.6])
    sizes = [final_size(2.4, share) for share in (0, 0.25)]
    assert plans["final_size"][["none", "even"]].tolist() == pytest.approx(sizes, rel=0.01)


def test_doses_go_to_the_source_and_the_row_can_be_repeated():
    result = protect(doses=100_000, close=1, combine=True, steps=40)
    assert result.summary["strategy"].iloc[-1].endswith("+exports")
    row = chosen(result := protect(doses=100_000))
    assert (row.strategy, row.targets[0]) == ("nearest", "Start")
    assert "Recommendation: give 100,000 doses to Start, Hub, in that order" in repr(result)
    plan = et.Intervention("immunise", nodes=row.targets, coverage=row.coverage, pace=100_000, stop=1)
    assert et.run(ROUTES, **SYSTEM, interventions=[plan], runs=row.runs).summary["final_size"][0] == row.final_size


def test_where_the_source_is_unknown_herd_immunity_beats_whole_places():
    result = protect(doses=500_000, initial_nodes=None, initial=5)
    sizes = result.summary.set_index("strategy")["final_size"]
    assert "nearest" not in sizes
    assert max(sizes[["even", "herd"]]) < 0.7 * min(sizes[["population", "flow"]])
    assert chosen(result).strategy == sizes.idxmin()


def test_the_route_out_of_the_source_is_cut_and_not_the_busiest():
    result = protect(close=1)
    plans = result.summary.set_index("strategy")
    assert [set(plans["targets"][name][0]) for name in ("flow", "exports")] == [{"Hub", "Big"}, {"Start", "Hub"}]
    assert plans["journeys_cut"][["none", "flow", "exports"]].tolist() == pytest.approx([0, 400 / 700, 40 / 700])
    assert chosen(result).places_reached == 1
    assert "The price: 5.71% of all journeys are not made." in repr(result)


def test_cuts_that_only_delay_are_judged_by_arrival():
    routes = pd.concat([ROUTES, pd.DataFrame([("Start", "Town", 5), ("Far", "Big", 5)], columns=ROUTES.columns)])
    result = et.protect(routes, close=1, **SYSTEM)
    row = chosen(result)
    assert (row.judged_by, set(row.targets[0])) == ("arrival_time", {"Start", "Hub"})
    assert row.arrival_time == pytest.approx(result.nodes.query(f"point == {row.Index}")["first_infection"].mean())
    assert row.arrival_time > result.summary["arrival_time"][0] + 2


def test_a_sweep_is_saved_with_its_words_and_plots(tmp_path):
    result = protect(beta=[0.1, 0.6], steps=120, out=tmp_path)
    saved = et.load_results(tmp_path)
    assert repr(saved) == repr(result)
    assert saved.summary.query("recommended")["action"].tolist()[0] == "none"
    assert saved.summary.groupby("baseline")["recommended"].sum().tolist() == [1, 1]
    assert saved.report(tmp_path).read_text().count("<img") == 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"beta": None}, "Give beta"),
        ({"immunise": 2}, "Give the number of doses"),
        ({"tune_routing": True}, "no packets to reroute"),
        ({"doses": 600_000, "immune": ["Big"]}, "only 500,000 people"),
        ({"close": 6}, "only 5 routes"),
        ({"close": 1, "demand": None}, "journeys go around"),
        ({"doses": 5, "places": None, "initial_cases": None}, "belongs to places"),
    ],
)
def test_what_makes_no_sense_is_refused(settings, cause):
    with pytest.raises(et.InputError, match=cause):
        protect(**settings)
