from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from reference import paths
from small import places, tangle, topology_and_point, trips

import epitraffic as et
from epitraffic.compiled.threads import Threads
from epitraffic.routing import flows
from epitraffic.routing.flows import find_flows, least_cost_flows
from epitraffic.routing.routes import build_routes

ROUTINGS = [
    ("shortest", None),
    ("degree", 1),
    ("degree", -1),
    ("log-degree", 2),
    ("weight", 1),
    ("weight", -0.5),
    ("greedy", None),
    ("local", -1),
    ("random", None),
    ("walk", None),
]


def flows_of(network, demand=None, budget=10**9, **settings):
    topology, point = topology_and_point(network, demand, **settings)
    return find_flows(topology, point, lambda _: build_routes(topology, point, budget, Threads()), 1, Threads())


def flows_by(method, network, demand=None, **settings):
    return least_cost_flows(*topology_and_point(network, demand, **settings), Threads(), method).matrix.toarray()


def by_brute_force(graph, routing, alpha, **others):
    matrix = np.zeros((len(graph), len(graph)))
    for link, flow in paths.flows(graph, routing, alpha or 0, **others).items():
        matrix[link] = flow
    return matrix


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("routing", "alpha"), ROUTINGS)
def test_exact_flows_match_brute_force(routing, alpha, directed):
    for seed in range(6):
        graph = tangle(10, seed, directed)
        demand = {(0, 5): 3, (9, 5): 1, (5, 2): 0.5, (3, 7): 2} if seed % 2 else None
        found = flows_of(graph, demand, routing=routing, alpha=alpha)
        assert not found.parts
        assert found.matrix.toarray() == pytest.approx(by_brute_force(graph, routing, alpha, demand=demand), abs=1e-10)


@pytest.mark.parametrize(
    "graph", [tangle(50, 1), tangle(50, 2, directed=True), nx.star_graph(5), nx.path_graph(2), nx.path_graph(40)]
)
@pytest.mark.parametrize("method", ["forests", "sweeps"])
def test_flows_to_many_destinations_at_once_match_brute_force(graph, method):
    assert flows_by(method, graph) == pytest.approx(by_brute_force(graph, "shortest", 0), abs=1e-14)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("routing", "alpha"), ROUTINGS[1:6])
def test_sweeps_match_brute_force_with_ties_zeros_demand_and_zones(routing, alpha, directed):
    for seed in range(6):
        graph = tangle(24, seed, directed, (0, 0.1, 0.2, 0.3) if alpha == 1 else (0.1, 0.4))
        zones = (2, 3, 11) if seed % 3 == 2 else ()
        network = replace(et.load(graph), relays=~np.isin(np.arange(24), zones) if zones else None)
        pairs = [(start, end) for end in graph for start in paths.paths_to(graph, end, no_relay=zones)]
        demand = {pair: 1 + sum(pair) % 5 for pair in pairs[::3]} if seed % 2 else None
        expected = by_brute_force(graph, routing, alpha, demand=demand or dict.fromkeys(pairs, 1), no_relay=zones)
        assert flows_by("sweeps", network, demand, routing=routing, alpha=alpha) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("routing", ["shortest", "weight"])
def test_sweeps_match_searches_on_real_roads_with_zones(data, routing):
    for name in ("real/Anaheim_net.tntp", "exports/friedrichshain-center_net.tntp"):
        roads = et.load(data / name, weight="free_flow_time")
        swept, searched = (flows_by(method, roads, routing=routing) for method in ("sweeps", "trees"))
        assert np.abs(swept - searched).max() < 1e-13


@pytest.mark.parametrize("directed", [False, True])
def test_links_of_no_cost_are_tiny_and_not_free(directed):
    for seed in range(25):
        graph = tangle(9, seed, directed, weights=(0, 0, 0.1, 0.2, 0.3))
        assert flows_of(graph, routing="weight").matrix.toarray() == pytest.approx(by_brute_force(graph, "weight", 1))


@pytest.mark.parametrize("far", [0.3, 1e12])
def test_a_leaf_travels_as_its_neighbour_does_unless_its_link_makes_ties(far):
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 0.1), (1, 2, 0.2), (2, 0, 0.2), (2, 3, far), (2, 4, 0.1), (0, 5, 0.1)])
    every_pair = dict.fromkeys(permutations(graph, 2), 1)
    plain, folded = (flows_of(graph, demand, routing="weight").matrix.toarray() for demand in (every_pair, None))
    assert folded == pytest.approx(plain, abs=1e-14)


def test_costs_that_differ_by_rounding_tie():
    graph = nx.Graph()
    graph.add_weighted_edges_from([(0, 1, 0.1), (1, 2, 0.2), (2, 3, 0.15), (3, 0, 0.15)])
    matrix = flows_of(graph, {(0, 2): 1}, routing="weight").matrix
    assert (matrix[0, 1], matrix[0, 3]) == (0.5, 0.5)


def test_costs_of_very_different_size_make_no_loop():
    for seed in range(10):
        matrix = flows_of(tangle(12, seed, weights=(1e-14, 1e-7, 1, 1e7)), routing="weight").matrix
        assert matrix.sum(axis=0) == pytest.approx(matrix.sum(axis=1))
        assert (matrix.sum(axis=0) >= 1 / 12 - 1e-12).all()


@pytest.mark.parametrize("routing", ["shortest", "degree", "weight"])
def test_routes_avoid_nodes_that_may_not_relay(routing):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
    nx.set_edge_attributes(graph, {link: 1 + sum(link) % 3 for link in graph.edges}, "weight")
    network = replace(et.load(graph), relays=~np.isin(np.arange(12), [0, 5]))
    expected = by_brute_force(graph, routing, 1, no_relay=(0, 5))
    assert flows_of(network, routing=routing).matrix.toarray() == pytest.approx(expected)
    sampled = flows_of(network, budget=0, routing=routing, flows="sampled").matrix.toarray()
    assert sampled == pytest.approx(expected, abs=0.004)


@pytest.mark.parametrize("budget", [10**9, 0], ids=["table", "no table"])
@pytest.mark.parametrize(("routing", "alpha"), ROUTINGS)
def test_routers_carry_the_exact_flows(routing, alpha, budget):
    for directed in (False, True):
        graph = tangle(12, 3, directed)
        sampled = flows_of(graph, budget=budget, routing=routing, alpha=alpha, flows="sampled")
        exact = by_brute_force(graph, routing, alpha)
        # A link is crossed at most once, or, by a wanderer, a number of times whose variance is below 2F² + 3F.
        variance = exact if routing not in ("local", "random", "walk") else 2 * exact**2 + 3 * exact
        assert (np.abs(sampled.matrix.toarray() - exact) <= 4.5 * np.sqrt(variance / 200_000) + 1e-12).all()


def test_a_walk_on_the_complete_graph_takes_as_many_hops_as_there_are_other_nodes():
    row = et.theory("complete:n=20", routing="walk").summary.iloc[0]
    assert (row["travel_time"], row["flows"]) == (pytest.approx(19), "exact")


def test_greedy_reports_the_share_that_is_delivered():
    graph = tangle(12, 1)
    pairs = [(source, end) for source in graph for end in graph if source != end]
    expected = np.mean([paths.greedy_path(graph, *pair)[-1] == pair[1] for pair in pairs])
    assert expected < 0.9
    summary = et.theory(graph, nodes=places(graph), routing="greedy").summary
    assert summary["delivered_share"].item() == pytest.approx(expected)


def test_greedy_goes_round_the_globe():
    graph = nx.cycle_graph(["Fiji", "Samoa", "Quito", "Perth"])
    graph.add_edge("Fiji", "Lima")
    graph.remove_edge("Quito", "Perth")
    graph.add_edge("Quito", "Tahiti")
    graph.add_edge("Tahiti", "Lima")
    longitudes = {"Fiji": 178, "Samoa": -172, "Quito": -78, "Perth": 116, "Lima": -77, "Tahiti": -149}
    nodes = places(nx.Graph()).drop(columns=["x", "y"]).reindex(range(6)).assign(node=list(longitudes))
    nodes = nodes.assign(longitude=list(longitudes.values()), latitude=0.0)
    result = et.theory(graph, nodes=nodes, routing="greedy", demand=trips({("Perth", "Tahiti"): 1}), packets=1)
    assert result.nodes.set_index("node")["traffic"].to_dict() == {
        "Fiji": 1, "Samoa": 1, "Quito": 0, "Perth": 0, "Lima": 0, "Tahiti": 0,
    }  # fmt: skip


def test_flows_do_not_depend_on_the_threads():
    one, three = (et.theory("ba:n=900,m=4", routing="degree", seed=1, workers=count) for count in (1, 3))
    assert one.nodes.equals(three.nodes)
    assert one.summary.equals(three.summary)


def test_sampled_theory_is_marked_and_its_error_is_honest():
    network = et.load("ba:n=3000,m=2", seed=1)
    exact = et.theory(network, capacity=5).summary.iloc[0]
    results = [et.theory(network, capacity=5, flows="sampled", seed=seed) for seed in range(8)]
    assert "sampled" in results[0].notes[-1]
    for name in ("travel_time", "threshold_hmf", "threshold_spectral", "congestion_rate"):
        rows = [result.summary.iloc[0] for result in results]
        scores = np.array([(row[name] - exact[name]) / row[f"{name}_se"] for row in rows])
        assert rows[0]["flows"] == "sampled"
        assert 0.4 < np.sqrt(np.mean(scores**2)) < 2


def test_a_run_samples_flows_that_would_keep_it_waiting_and_says_so(monkeypatch):
    settings = {"network": "ba:n=300,m=2", "steps": 5, "runs": 2, "seed": 1}
    assert et.run(**settings).summary["flows"].item() == "exact"
    monkeypatch.setattr(flows, "_SECONDS_FOR_AN_ASIDE", 0)
    hurried, waited = et.run(**settings), et.run(**settings, flows="exact")
    row, exact = hurried.summary.iloc[0], waited.summary.iloc[0]
    assert (row["flows"], exact["flows"]) == ("sampled", "exact")
    assert any("--flows exact waits" in note for note in hurried.notes)
    assert 0 < abs(row["travel_time"] - exact["travel_time"]) < 4 * row["travel_time_se"] < 0.05
    assert row["prevalence"] == exact["prevalence"]
    assert et.theory("ba:n=300,m=2", seed=1).summary["flows"].item() == "exact"


@pytest.mark.parametrize(("method", "size"), [("trees", 3000), ("forests", 3000), ("sweeps", 6000)])
def test_too_many_paths_to_count_is_an_error(method, size):
    diamonds = nx.Graph()
    for joint in range(0, size, 3):
        nx.add_cycle(diamonds, [joint, joint + 1, joint + 3, joint + 2])
    with pytest.raises(et.InputError, match="more least-cost paths than can be counted"):
        flows_by(method, diamonds)


def test_exact_flows_of_a_walk_are_refused_where_the_matrix_is_too_large():
    with pytest.raises(et.InputError, match=r"29 GB for 30,000 nodes.*Leave flows out"):
        et.theory("ring:n=30000", routing="walk", flows="exact")


def test_sampling_gives_up_on_very_long_journeys():
    # A walk round a ring takes N²/6 hops: 2.8 million here.
    assert flows_of(nx.cycle_graph(4100), routing="walk") is None
