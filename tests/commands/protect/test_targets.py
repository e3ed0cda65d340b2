"""The targets that `protect` chooses, against brute force."""

from dataclasses import replace
from itertools import combinations

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from small import tangle, trips

import epitraffic as et
from epitraffic.commands.protect import alpha, links, nodes, scores
from epitraffic.commands.protect.removal import Removals
from epitraffic.commands.protect.scores import Score


def protect(graph, **settings):
    """SIR has the spectral threshold of SIS, and spares the time of the corrected one."""
    return et.protect(graph, **{"model": "sir"} | settings)


def plan(result, action, strategy):
    return result.summary.set_index(["action", "strategy"], drop=False).loc[action, strategy]


def threshold(graph, **settings):
    return et.theory(graph, **{"model": "sir"} | settings).summary["threshold_spectral"].item()


def radius_without(matrix, removed):
    kept = np.setdiff1d(np.arange(len(matrix)), removed)
    return np.abs(np.linalg.eigvals(matrix[np.ix_(kept, kept)])).max()


def node_search(matrix):
    order = tuple(range(len(matrix)))
    return nodes.NodeSearch(csr_array(matrix), {"degree": order, "flow": order})


def is_connected(graph):
    return nx.is_strongly_connected(graph) if graph.is_directed() else nx.is_connected(graph)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_each_next_node_is_the_best_of_all(seed, symmetric):
    rng = np.random.default_rng(seed)
    matrix = rng.exponential(size=(30, 30)) * (rng.random((30, 30)) < 0.12) * (1 - np.eye(30))
    matrix = matrix + matrix.T if symmetric else matrix
    search, chosen = node_search(matrix), ()
    for _ in range(6):
        best = min(radius_without(matrix, [*chosen, node]) for node in range(30))
        chosen = search.extended(chosen)
        assert radius_without(matrix, chosen) == pytest.approx(best, abs=1e-7)
    assert len(set(chosen)) == 6


@pytest.mark.parametrize(
    "graph",
    [nx.star_graph(6), nx.path_graph(400), nx.barbell_graph(5, 9), nx.cycle_graph(8), nx.gnm_random_graph(60, 90, 1)],
)
def test_the_quick_eigenvalue_is_that_of_the_dense_matrix(graph):
    matrix = nx.to_numpy_array(graph)
    for removed in ([], [0], [1, 2, 6], range(len(graph))):
        kept = ~np.isin(range(len(graph)), removed)
        rest, (value, _, vector) = matrix * np.outer(kept, kept), Removals(csr_array(matrix)).eigenvectors(removed)
        assert value == pytest.approx(np.linalg.eigvalsh(rest)[-1], abs=1e-10)
        assert rest @ vector == pytest.approx(value * vector, abs=1e-6)
        assert np.linalg.norm(vector) == pytest.approx(float(value > 0), abs=1e-6)


def test_the_best_node_need_not_have_the_largest_share_of_the_eigenvector():
    for seed in range(200):
        rng = np.random.default_rng(seed)
        matrix = np.triu(rng.random((8, 8)) * (rng.random((8, 8)) < 0.4), 1)
        matrix += matrix.T
        radii = [radius_without(matrix, [node]) for node in range(8)]
        if radii[np.argmax(np.abs(np.linalg.eigh(matrix)[1][:, -1]))] > 1.02 * min(radii):
            break
    else:
        pytest.fail("no such matrix was drawn")
    [node] = node_search(matrix).extended(())
    assert radii[node] == pytest.approx(min(radii))


def test_swaps_find_the_pair_that_the_best_first_node_hides():
    chain = nx.to_numpy_array(nx.path_graph(5))
    search = node_search(chain)
    assert search.next_set((), 1) == (2,)
    assert radius_without(chain, search.extended((2,))) == pytest.approx(1)
    assert set(search.next_set((2,), 2)) == {1, 3}


@pytest.mark.parametrize("seed", range(4))
def test_spectral_never_loses_and_each_of_its_links_helps(seed):
    graph = nx.barabasi_albert_graph(16, 2, seed) if seed < 3 else tangle(9, seed, directed=True)
    result = protect(graph, immunise=3, close=3, seed=1)
    for _, rows in result.summary[1:].groupby("action"):
        found = rows.set_index("strategy")["threshold_spectral"]
        assert found["spectral"] >= max(*found[["degree", "flow"]], threshold(graph)) * (1 - 1e-8)
    closing = plan(result, "close", "spectral")
    for link in closing["targets"]:
        others = [other for other in closing["targets"] if other != link]
        assert threshold(graph, closed=others) < closing["threshold_spectral"]
    assert all(curve["threshold_spectral"].is_monotonic_increasing for _, curve in result.budget.groupby("action"))


def test_a_ranking_that_beats_the_best_steps_is_taken(data):
    result = protect(data / "real" / "Geant2012.graphml", close=3, seed=1)
    by_degree, by_best_steps = plan(result, "close", "degree")["threshold_spectral"], 0.1311
    assert plan(result, "close", "spectral")["threshold_spectral"] >= by_degree > by_best_steps


SILENT_CASES = et.Contagion(
    states=["S", "A", "I", "R"],
    infectious={"A": 0.5, "I": 1},
    exposure={"S": "A"},
    transitions=[("A", "I", 0.1), ("A", "R", 0.2), ("I", "R", "mu")],
)


@pytest.mark.parametrize("model", ["sir", SILENT_CASES])
def test_unequal_nodes_are_chosen_by_what_they_spread(model):
    graph, nan = tangle(8, 2), np.nan
    own = {"mu": [0.9, nan, 0.9, 0.02, nan, 0.9, 0.02, nan], "susceptibility": [0.2, 1, 0.1, 1, 1, 0.5, 1, nan]}
    system = {"model": model, "mu": 0.3, "nodes": pd.DataFrame({"node": range(8), **own})}
    best = max(combinations(range(8), 2), key=lambda pair: threshold(graph, immune=pair, **system))
    result = protect(graph, immunise=2, **system)
    assert set(plan(result, "immunise", "spectral")["targets"]) == set(best)
    assert set(plan(protect(graph, immunise=2), "immunise", "spectral")["targets"]) != set(best)
    products = result.summary["threshold_spectral"] * result.summary["eigenvalue"]
    assert products.tolist() == pytest.approx([products[0]] * 5)


def test_a_node_that_never_recovers_is_immunised_first():
    table = pd.DataFrame({"node": [0], "mu": [0.0]})
    result = protect(nx.lollipop_graph(4, 3), immunise=1, nodes=table)
    assert plan(result, "immunise", "spectral")["targets"] == [0]


def test_a_star_is_safe_once_its_hub_is_immune():
    result = protect(nx.star_graph(6), immunise=2, seed=1)
    for strategy in ("degree", "flow", "spectral"):
        row = plan(result, "immunise", strategy)
        assert row["targets"][0] == 0
        assert len(set(row["targets"])) == 2
        assert row["threshold_spectral"] == np.inf


@pytest.mark.parametrize(("kind", "budget"), [(nx.Graph, 2), (nx.DiGraph, 1)])
def test_spectral_closes_the_best_links_of_all(kind, budget):
    graph = kind(nx.barabasi_albert_graph(9, 2, seed=1))
    sets = (closed for count in range(budget) for closed in combinations(graph.edges, count + 1))
    rests = (nx.restricted_view(graph, [], closed).copy() for closed in sets)
    best = max(threshold(rest) for rest in rests if is_connected(rest))
    assert best > threshold(graph)
    assert plan(protect(graph, close=budget), "close", "spectral")["threshold_spectral"] == pytest.approx(best)


def test_a_shortlist_is_reported(monkeypatch):
    monkeypatch.setattr(links, "_LONGEST_SHORTLIST", 4)
    assert any("the 4 most promising" in note for note in protect(tangle(12, 1), close=1).notes)


@pytest.mark.parametrize("directed", [False, True])
def test_a_ranking_goes_on_until_every_link_left_is_needed(directed):
    graph = tangle(7, 2, directed)
    result = protect(graph, close=50, seed=1)
    assert any("stop short of 50 links" in note for note in result.notes)
    assert is_connected(nx.restricted_view(graph, [], list(map(tuple, result.summary["targets"][4]))))
    for closed in result.summary["targets"][1:4]:
        left = nx.restricted_view(graph, [], list(map(tuple, closed)))
        assert is_connected(left)
        assert not any(is_connected(nx.restricted_view(left, [], [link])) for link in left.edges)


@pytest.mark.parametrize("tree", [nx.path_graph(5), nx.balanced_tree(3, 5)])
def test_no_link_of_a_tree_can_close(tree):
    result = protect(tree, close=1)
    assert result.summary["action"].tolist() == ["none"]
    assert any("No link can close" in note for note in result.notes)


def test_with_demand_only_its_pairs_need_routes():
    graph = nx.DiGraph(["ab", "bd", "ac", "cd", "da", "ea"])
    demand = {("a", "d"): 5, ("d", "a"): 1, ("a", "e"): 2}  # nothing leads to e
    result = protect(graph, demand=trips(demand), close=6, seed=1)
    assert result.summary["unrouted_share"].tolist() == [0.25] * 5
    for closed in result.summary["targets"][1:]:
        left = nx.restricted_view(graph, [], list(map(tuple, closed)))
        assert nx.has_path(left, "a", "d")
        assert left.has_edge("d", "a")
    assert result.summary["links_closed"][1:4].tolist() == [3] * 3


def test_a_detour_may_not_pass_a_node_that_does_not_relay():
    square = replace(et.load(nx.cycle_graph(4)), relays=np.array([False, True, True, True]))
    result = protect(square, close=2, seed=1)
    assert (result.summary["unrouted_share"] == 0).all()
    assert all(len(closed) == 1 and 0 in closed[0] for closed in result.summary["targets"][1:4])


def test_tuning_is_as_good_as_a_fine_grid():
    result = protect("ba:n=150,m=3", tune_routing=True, seed=1)
    grid = et.theory("ba:n=150,m=3", model="sir", routing="degree", alpha="-1:2:61", seed=1).summary
    assert plan(result, "route", "spectral")["threshold_spectral"] > 0.995 * grid["threshold_spectral"].max()
    assert result.scan["threshold_spectral"].max() == pytest.approx(result.summary["threshold_spectral"][1])


def test_tuning_finds_the_higher_of_two_peaks(monkeypatch):
    def two_peaks(cache, source, point, *nodes):
        # On the grid the broad peak looks better; the narrow one lies between two of its values.
        value = min(1 + (point.alpha - 0.5) ** 2, 0.9 + 4 * (point.alpha - 1.7) ** 2)
        return {"score": np.array(Score(value, 0, 1, 1, 1))}

    monkeypatch.setattr(alpha, "_score_routing", two_peaks)
    assert protect("ring:n=5", tune_routing=True).summary["alpha"][1] == pytest.approx(1.7, abs=0.03)


@pytest.mark.parametrize(("own", "tuned"), [("weight", "weight"), ("local", "local"), ("walk", "degree")])
def test_the_routing_that_is_tuned(own, tuned):
    summary = protect(tangle(10, 1), routing=own, tune_routing=True).summary
    assert summary["routing"].tolist() == [own, tuned]
    assert summary["threshold_spectral"][1] >= summary["threshold_spectral"][0]


def test_an_alpha_that_makes_a_cost_undefined_is_passed_over():
    graph = tangle(10, 1, weights=(0.0, 1.0, 2.0))
    assert protect(graph, routing="weight", tune_routing=True).scan["alpha"].min() == 0


def test_a_routing_that_no_alpha_beats_is_kept():
    def clockwise(arcs):
        return np.where((arcs["target"] - arcs["source"]) % 5 == 1, 1, 99)

    # With node 3 immune, the long way back closes no cycle; degree routing takes the short way, which does.
    system = {"demand": trips({(0, 1): 1, (1, 0): 1}), "immune": [3]}
    result = protect(nx.cycle_graph(5), routing=clockwise, tune_routing=True, **system)
    assert result.scan["eigenvalue"].min() == pytest.approx(0.5)
    assert result.summary["routing"].nunique() == 1
    assert result.summary["eigenvalue"].tolist() == [0, 0]


@pytest.mark.parametrize(
    "budgets",
    [
        {"immunise": 1, "close": 2, "tune_routing": True},
        {"immunise": 1, "close": 1},
        {"immunise": 1, "tune_routing": True},
    ],
)
def test_the_combined_plan_beats_the_single_ones_within_the_budgets(budgets):
    graph = nx.barabasi_albert_graph(9, 2, seed=1)
    summary = protect(graph, combine=True, seed=1, **budgets).summary
    row, count = summary.iloc[-1], summary["immunised"].iloc[-1]
    assert (row["action"], row["strategy"]) == ("combined", "spectral")
    assert row["threshold_spectral"] > summary["threshold_spectral"][:-1].max()
    assert count == budgets.get("immunise", 0)
    assert len(row["targets"]) - count == row["links_closed"] <= budgets.get("close", 0)
    routing = {} if pd.isna(row["alpha"]) else {"routing": row["routing"], "alpha": row["alpha"]}
    assert not routing or "tune_routing" in budgets
    again = threshold(graph, immune=row["targets"][:count], closed=row["targets"][count:], **routing)
    assert row["threshold_spectral"] == pytest.approx(again)


def test_links_that_help_only_beside_an_immune_hub_are_found():
    alone, combined = protect(nx.wheel_graph(6), immunise=1, close=2, combine=True).summary["targets"][-2:]
    assert alone == []
    assert combined[0] == 0
    assert len(combined) == 3


def test_the_email_network(data):
    result = protect(data / "real" / "ia-email-univ.mtx", rate=1, immunise=11, tune_routing=True, combine=True)
    none, _, degree, flow, spectral, route, combined = result.summary["threshold_spectral"]
    assert [none, degree, flow] == pytest.approx([0.0891, 0.1177, 0.1243], abs=5e-5)
    assert spectral >= 0.130
    assert route >= 0.157
    assert combined >= 0.1775


def test_the_coarse_search_of_large_networks_comes_close(monkeypatch):
    fine = protect("ba:n=150,m=3", tune_routing=True, seed=1)
    monkeypatch.setattr(scores, "_LARGE_FROM", 0)
    coarse = protect("ba:n=150,m=3", tune_routing=True, seed=1)
    assert len(coarse.scan) < len(fine.scan)
    assert coarse.summary["threshold_spectral"][1] > 0.98 * fine.summary["threshold_spectral"][1]


def test_the_sparing_search_for_links_comes_close(monkeypatch):
    thorough = protect("ba:n=60,m=3", close=3, seed=1).summary["threshold_spectral"]
    monkeypatch.setattr(scores, "_LARGE_FROM", 0)
    sparing = protect("ba:n=60,m=3", close=3, seed=1).summary["threshold_spectral"]
    assert sparing[4] - sparing[0] > 0.9 * (thorough[4] - thorough[0])
    assert sparing[4] >= sparing[2:4].max()
