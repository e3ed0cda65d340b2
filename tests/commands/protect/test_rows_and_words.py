"""The rows, words and plot of `protect`."""

import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from small import tangle, trips

import epitraffic as et
from epitraffic.api.functions import perform
from epitraffic.cli.main import respond
from epitraffic.commands.protect import nodes
from epitraffic.commands.protect.plots import plot_budget, plot_price, plot_protection
from epitraffic.commands.protect.words import protection_details
from epitraffic.commands.protect.words import protection_findings as findings
from epitraffic.commands.protect.words import protection_table as brief_table
from epitraffic.figures.style import figure_bytes, new_axes, styled
from epitraffic.figures.words import study_heading as heading

HUBS = "ba:n=60,m=2"


def protect(network, **settings):
    return perform("protect", network, {"seed": 1} | settings)


def drawn(record, plot=plot_protection):
    with styled():
        plot(record, ax := new_axes())
    assert figure_bytes(ax.figure, "png")
    return ax


def test_with_no_action_named_all_three_are_compared():
    record = protect(tangle(8, 1))
    summary = record.table("summary")
    assert summary["action"].tolist() == ["none", *["immunise"] * 4, *["close"] * 4, "route"]
    assert summary["strategy"][1:9].tolist() == ["random", "degree", "flow", "spectral"] * 2
    assert not {"beta", "prevalence", "prevalence_hmf", "prevalence_nodes", "outbreak_time", "runs"} & set(summary)
    assert "beta" not in heading(record)


@pytest.mark.parametrize("directed", [False, True])
def test_a_row_can_be_repeated_on_top_of_the_users_own_measures(directed):
    graph = tangle(8, 4, directed)
    spare = et.protect(graph, close=1, seed=1).summary["targets"][1]
    shared = {"model": "sir", "eta": 1.5, "initial_nodes": [0]}
    result = et.protect(graph, immunise=2, close=1, tune_routing=True, immune=[1], closed=spare, **shared)
    for row in result.summary.itertuples():
        immune = [1, *row.targets * (row.action == "immunise")]
        closed = spare + row.targets * (row.action == "close")
        alpha = None if pd.isna(row.alpha) else row.alpha
        again = et.theory(graph, immune=immune, closed=closed, routing=row.routing, alpha=alpha, **shared).summary
        for name in ("threshold_spectral", "travel_time", "congestion_rate"):
            assert getattr(row, name) == pytest.approx(again[name].item())


def test_neither_origins_nor_the_immune_are_immunised():
    summary = et.protect(nx.star_graph(4), immunise=3, initial_nodes=[0], immune=[1]).summary
    assert [sorted(targets) for targets in summary["targets"][1:]] == [[2, 3, 4]] * 4


def test_given_beta_each_plan_is_simulated():
    record = protect(HUBS, immunise=8, beta=0.35, initial=20, steps=60)
    none, *_, spectral = (row for _, row in record.table("summary").iterrows())
    assert none["threshold_spectral"] < 0.35 < spectral["threshold_spectral"]
    assert none["prevalence"] > 10 * none["prevalence_se"] > 0 == spectral["prevalence"]
    assert record.table("series")["point"].nunique() == 5
    assert "simulated at β = 0.35." in findings(record)[-1] and "then counts as stopped" in findings(record)[-1]


def test_plans_are_judged_by_the_best_formula_which_is_named():
    for model, formula in (("sis", "corrected"), ("sir", "spectral")):
        record = protect(HUBS, immunise=2, model=model)
        before, *_, after = record.table("summary")[f"threshold_{formula}"]
        assert (
            f"from {before:.3g} to {after:.3g} ({after / before - 1:+.1%}), by the {formula} " in findings(record)[-1]
        )


def test_a_plan_that_only_the_spectral_formula_favours_is_not_recommended():
    record = protect("ba:n=20,m=2", immunise=1)
    summary = record.table("summary")
    summary.loc[1:, ["threshold_corrected", "recommended"]] = 0.9 * summary["threshold_corrected"][0], False
    assert brief_table(record)["change"][4] == "-10.0% unclear"
    assert findings(record)[0].startswith("Better by the spectral formula, but not by the corrected: immunise 1")
    assert "change nothing" in findings(record)[-1]


def test_the_combined_plan_loses_by_neither_formula():
    # Here the combination with the least Λ is worse by the corrected formula than its nodes alone.
    summary = et.protect("ba:n=100,m=3", immunise=3, tune_routing=True, combine=True, seed=1).summary
    for name in ("threshold_spectral", "threshold_corrected"):
        assert summary[name].iloc[-1] == pytest.approx(summary[name].max())


def test_a_row_of_the_budget_table_is_the_best_plan_for_that_budget():
    record = protect(graph := nx.barabasi_albert_graph(9, 2, seed=1), immunise=3, close=1, rate=4)
    table = record.table("budget").set_index(["action", "budget"])
    assert table.index.tolist() == [*(("immunise", count) for count in range(4)), ("close", 0), ("close", 1)]
    smaller = protect(graph, immunise=2, close=1, rate=4).table("summary").query("strategy != 'random'")
    for action, count in (("immunise", 2), ("close", 1)):
        plans, row = smaller[smaller["action"].isin(["none", action])], table.loc[action, count]
        assert row["threshold_corrected"] == plans["threshold_corrected"].max()
        [same] = plans[plans["targets"].map(row["targets"].__eq__)].head(1).itertuples()
        assert (row["threshold_spectral"], row["travel_time"]) == (same.threshold_spectral, same.travel_time)
    assert len(protection_details(record)["What the budget buys"]) == 6
    by_nodes, by_links = drawn(record, plot_budget).lines
    assert list(by_nodes.get_ydata()) == table.loc["immunise", "threshold_corrected"].clip(upper=1).tolist()
    assert list(by_links.get_xdata()) == [0, 1]


def test_a_declared_contagion_on_unequal_nodes_is_stopped():
    transitions = [("E", "I", 0.5), ("I", "S", "mu")]
    seis = et.Contagion(states=["S", "E", "I"], infectious={"I": 1}, exposure={"S": "E"}, transitions=transitions)
    slow = pd.DataFrame({"node": [19], "mu": [0.02]})
    given = {"mu": 0.5, "beta": 0.3, "initial": 4, "immunise": 1, "steps": 200}
    record = protect("ba:n=20,m=2", model=seis, nodes=slow, **given)
    summary = record.table("summary")
    assert summary["prevalence"][0] > 0.1
    assert "least budget found that stops the outbreak at β = 0.3 is 3 nodes" in findings(record)[-2]
    assert 19 in record.table("budget").set_index("budget")["targets"][3]


def test_where_routes_go_by_weight_the_price_is_in_weight(data):
    path, table = data / "real" / "SiouxFalls_net.tntp", data / "real" / "SiouxFalls_trips.tntp"
    record = protect(path, close=4, model="sir", weight="free_flow_time", routing="weight", demand=table)
    summary, roads, graph = record.table("summary"), et.load(path, weight="free_flow_time"), nx.DiGraph()
    graph.add_weighted_edges_from(
        zip(roads.names[roads.sources], roads.names[roads.targets], roads.weights, strict=True)
    )
    journeys = np.array(re.findall(r": *([\d.]+);", table.read_text()), float).reshape(24, 24)
    for closed, cost in zip(summary["targets"], summary["travel_cost"], strict=True):
        left = nx.restricted_view(graph, [], list(map(tuple, closed)))
        minutes = nx.floyd_warshall_numpy(left, sorted(graph, key=int))
        assert cost == pytest.approx(np.average(minutes, weights=journeys))
    assert summary["travel_time"][4] / summary["travel_time"][0] == pytest.approx(1.031, abs=5e-4)
    assert "in free_flow_time, goes from 8.808 to 9.983 (+13.3%)" in findings(record)[-1]
    assert "travel_time" not in brief_table(record)
    assert drawn(record).texts[4].get_text().endswith("cost +13.3%, recommended")
    assert drawn(record, plot_price).lines[-1].get_xdata() == pytest.approx([0.133], abs=5e-4)


def test_of_equal_routings_the_cheapest_by_weight_is_taken():
    # Either way round, the two hubs see the same traffic; the way with fewer hops is ten times as long.
    graph = nx.Graph()
    graph.add_weighted_edges_from([("a", "b", 1), ("c", "d", 10), ("c", "e", 0.5), ("e", "d", 0.5), ("b", "c", 1)])
    demand = trips({("a", "b"): 10, ("b", "a"): 10, ("c", "d"): 1})
    result = et.protect(graph, demand=demand, routing="weight", tune_routing=True)
    assert result.scan["eigenvalue"].round(9).nunique() == 1 < result.scan["travel_cost"].round(9).nunique()
    assert result.summary["travel_cost"][1] == pytest.approx(result.scan["travel_cost"].min())


def test_the_recommendation_names_the_price():
    record = protect(HUBS, tune_routing=True, capacity=100)
    advice, alpha = findings(record)[-1], record.table("summary")["alpha"][1]
    assert f"use degree routing, alpha {alpha:g}" in advice
    assert "the mean journey, in hops, goes from" in advice
    assert "the jam comes later" in advice


def test_a_plan_that_would_jam_the_traffic_is_passed_over():
    record = protect(HUBS, tune_routing=True, immunise=1, capacity=100)
    summary = record.table("summary")
    summary.loc[5, ["threshold_spectral", "threshold_corrected", "jammed"]] = 0.9, 0.9, True
    summary["recommended"] = False
    assert "Passed over, as it would jam the traffic: tune routing." in findings(record)
    assert findings(record)[-1].startswith("Recommendation: immunise")


def test_harm_is_shown_in_table_words_and_plot():
    record = protect("ring:n=8", close=1)
    assert brief_table(record)["change"].str.split().str[-1].tolist()[1:] == ["worse", "worse", "worse", "none"]
    assert record.table("summary")["targets"][4] == []
    assert findings(record)[0].startswith("Worse than doing nothing, by the corrected formula: close 1 at random")
    assert "change nothing" in findings(record)[-1]
    assert [bool(bar.get_hatch()) for bar in drawn(record).patches] == [False, True, True, True, False]


def test_a_sweep_multiplies_and_chooses_once_for_each_routing(monkeypatch):
    calls, choose = [], nodes._grow_sets
    monkeypatch.setattr(nodes, "_grow_sets", lambda *arguments: calls.append(1) or choose(*arguments))
    record = protect(HUBS, model="sir", immunise=2, rate=[1, 2], mu=[0.5, 1], routing=["shortest", "degree"])
    summary = record.table("summary")
    assert summary["baseline"].tolist() == [row - row % 5 for row in range(40)]
    assert len(calls) == 2
    assert (summary["threshold_spectral"] * summary["packets"] * summary["eigenvalue"]).tolist() == pytest.approx(
        summary["mu"].tolist()
    )
    assert "first scenario" in drawn(record).get_title("left")


def test_a_sweep_of_alpha_is_drawn_as_lines():
    record = protect(HUBS, tune_routing=True, routing="degree", alpha=[-1, 0, 2])
    nothing, tuned = drawn(record).lines
    assert list(tuned.get_xdata()) == [-1, 0, 2]
    assert len(set(tuned.get_ydata())) == 1
    assert (tuned.get_ydata() > nothing.get_ydata()).all()


def test_where_nobody_recovers_plans_are_judged_by_the_eigenvalue():
    record = protect(HUBS, model="si", immunise=2)
    assert "eigenvalue" in brief_table(record)
    assert "That lowers Λ" in findings(record)[-1]


def test_packet_sir_is_judged_by_simulation():
    record = protect("ba:n=24,m=2", model="packet-sir", immunise=8, beta=0.8, mu=0.2, steps=60)
    assert record.table("summary")["threshold_spectral"].isna().all()
    assert "That lowers the final size" in findings(record)[-1]


def test_sampled_flows_carry_their_error():
    exact, sampled = (
        et.protect("ba:n=25,m=2", model="sir", immunise=2, flows=flows, seed=1).summary
        for flows in ("exact", "sampled")
    )
    errors = (sampled["threshold_spectral"] - exact["threshold_spectral"]) / sampled["threshold_spectral_se"]
    assert (errors.abs() < 4).all()


def test_observed_traffic_cannot_be_rerouted():
    result = et.protect(tangle(10, 1), demand="links")
    assert set(result.summary["action"]) == {"none", "immunise"}
    assert sum("cannot be rerouted" in note for note in result.notes) == 2


@pytest.mark.parametrize(
    ("network", "settings", "cause"),
    [
        ("mobile:n=50", {}, "fixed network"),
        (HUBS, {"networks": 2}, "networks must be 1"),
        (HUBS, {"model": "packet-sir"}, "Give beta"),
        (HUBS, {"demand": "links", "close": 1}, "cannot be rerouted"),
        (HUBS, {"demand": "links", "tune_routing": True}, "cannot be rerouted"),
        (HUBS, {"routing": "traffic-aware", "tune_routing": True}, "weighs queues"),
        (HUBS, {"routing": "cautious", "tune_routing": True}, "weighs infected"),
        ("ring:n=5", {"immunise": 4, "immune": [0]}, "which leaves 3"),
    ],
)
def test_what_makes_no_sense_is_refused(network, settings, cause):
    with pytest.raises(et.InputError, match=cause):
        et.protect(network, **settings)


def test_the_workers_change_nothing():
    one, two = (et.protect(tangle(7, 1), combine=True, seed=3, workers=workers).summary for workers in (1, 2))
    pd.testing.assert_frame_equal(one, two)


def test_saved_results_give_the_same_targets_and_words(tmp_path):
    graph = nx.relabel_nodes(tangle(8, 1), lambda node: f"00{node}")
    first, again = (protect(graph, combine=True, out=tmp_path) for _ in range(2))
    assert findings(again) == findings(first)
    targets = first.table("summary")["targets"].tolist()
    assert et.load_results(tmp_path).summary["targets"].tolist() == targets
    assert et.load_results(tmp_path).budget["targets"].tolist() == first.table("budget")["targets"].tolist()


def test_the_map_shows_the_targets_with_their_labels(tmp_path):
    graph = nx.lollipop_graph(4, 3)
    nx.set_node_attributes(graph, {4: "$Hub$", 6: "Stem", 5: "Stem"}, "label")
    nx.write_graphml(graph, path := tmp_path / "net.graphml")
    table = pd.DataFrame(
        {"id": range(7), "name": ["", "", "", "", "$Hub$", "", ""], "x": range(7), "y": [0, 2, 1] * 2 + [0]}
    )
    for given in ({"network": path}, {"network": nx.lollipop_graph(4, 3), "nodes": table}):
        result = et.protect(**given, model="sir", immunise=1, close=1, seed=1, out=tmp_path / str(len(given)))
        assert "immunise the node 4 ($Hub$)" in repr(result)
        ax = et.load_results(tmp_path / str(len(given))).plot("targets")
        assert [text.get_text() for text in ax.texts] == [r"4 (\$Hub\$)"]
        assert ax.get_title("left").startswith("Recommended: immunise 1")
    assert ax.collections[-1].get_offsets().tolist() == [[4, 2]]
    [link], ax = result.summary["targets"][6], result.plot("targets", point=6)
    assert ax.collections[-1].get_segments()[0].tolist() == table.loc[link, ["x", "y"]].to_numpy().tolist()
    assert ax.get_title("left").startswith("Not recommended: close 1 by degree")
    with pytest.raises(et.InputError, match="row 0 has no targets"):
        result.plot("targets", point=0)


def test_names_are_printed_as_they_are(tmp_path, capsys):
    hub = r"[red]$\nonsense$<b>"
    pd.DataFrame({"source": [hub, hub, hub, "a"], "target": ["a", "b", "c", "b"]}).to_csv(
        path := tmp_path / "links.csv", index=False
    )
    assert respond(["protect", str(path), "--immunise", "1"]) == 0
    assert f"immunise the node {hub} " in capsys.readouterr().out
    assert respond(["protect", str(path), "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["rows"]
    assert rows[4]["targets"] == [hub]
    assert rows[6]["targets"] == [[hub, "a"]]
    drawn(protect(path))
