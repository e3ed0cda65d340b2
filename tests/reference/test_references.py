"""The references against answers known by hand, and against each other."""

import math
import random
from itertools import pairwise, permutations
from statistics import fmean

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from reference.chain import expected_curves
from reference.paths import flows, greedy_path, least_cost_paths
from reference.twin import simulate


def weighted(*links):
    graph = nx.Graph()
    graph.add_weighted_edges_from(links)
    return graph


def placed(links, places):
    graph = nx.Graph()
    graph.add_nodes_from((node, {"pos": place}) for node, place in enumerate(places))
    graph.add_edges_from(links)
    return graph


LINE = nx.path_graph(4)
DIAMOND = weighted((0, 1, 1), (1, 2, 1), (2, 3, 2), (3, 0, 2), (0, 2, 2))
DEAD_END = placed([(0, 1), (0, 2), (2, 3)], [(0, 0), (1, 0), (0, 5), (2, 0)])  # 1 lures packets for 3


def once(network, **settings):
    return simulate(network, 1, 1, **{"warmup": 0} | settings)[0]


def assert_mean(samples, exact):
    samples = np.array(samples, float)
    error = samples.std(axis=0) / math.sqrt(len(samples))
    # An event too rare to be seen has no spread, so a few runs' worth is allowed besides.
    assert np.all(np.abs(samples.mean(axis=0) - exact) <= 4 * error + 3 / len(samples))


def test_costs_that_differ_by_rounding_tie():
    graph = weighted((0, 1, 0.1), (1, 3, 0.2), (0, 2, 0.15), (2, 3, 0.15), (0, 3, 0.3000001))
    assert sorted(least_cost_paths(graph, 0, 3, "weight", 1)) == [(0, 1, 3), (0, 2, 3)]


def test_a_link_of_zero_cost_is_not_free():
    graph = weighted((0, 1, 0), (1, 2, 1), (0, 2, 1), (2, 3, 0))
    assert least_cost_paths(graph, 0, 3, "weight", 1) == [(0, 2, 3)]


@pytest.mark.parametrize("routing", ["degree", "log-degree"])
def test_degree_routing_avoids_a_hub(routing):
    wheel = nx.wheel_graph(8)
    assert least_cost_paths(wheel, 1, 4, routing, 2) == [(1, 2, 3, 4)]
    assert least_cost_paths(wheel, 1, 3, routing, -1) == [(1, 0, 3)]


def test_no_path_passes_a_node_that_may_not_relay():
    assert least_cost_paths(nx.cycle_graph(5), 0, 2, no_relay={0, 1, 2}) == [(0, 4, 3, 2)]
    assert least_cost_paths(LINE, 0, 2, no_relay={1}) == []


@pytest.mark.parametrize("directed", [False, True])
def test_paths_are_the_best_of_all_simple_paths(directed):
    rng = random.Random(1)
    for seed in range(10):
        graph = nx.gnp_random_graph(6, 0.6, seed, directed)
        nx.set_edge_attributes(graph, {link: rng.randrange(3) for link in graph.edges}, "weight")
        for pair in permutations(graph, 2):
            scores = {}
            for path in nx.all_simple_paths(graph, *pair):
                weights = [graph.edges[link]["weight"] for link in pairwise(path)]
                scores[tuple(path)] = (sum(weights), weights.count(0))
            best = [path for path, score in scores.items() if score == min(scores.values())]
            assert sorted(least_cost_paths(graph, *pair, "weight", 1)) == sorted(best)


def test_flows_are_uniform_over_paths_not_over_next_hops():
    graph = nx.DiGraph([(0, 1), (0, 2), (1, 3), (1, 4), (2, 4), (3, 5), (4, 5)])
    assert flows(graph, demand={(0, 5): 7, (1, 1): 9})[0, 1] == approx(2 / 3)


def test_shortest_flows_are_edge_betweenness():
    graph = nx.karate_club_graph().to_directed()
    assert flows(graph) == approx(nx.edge_betweenness_centrality(graph))


def test_travel_times_of_wandering_packets():
    assert sum(flows(nx.complete_graph(20), "walk").values()) == approx(19)
    assert sum(flows(nx.complete_graph(20), "random").values()) == approx(1)
    # From 0 to 3 on a line, node 1 sends on to 2 with the chance 2^α / (2^α + 1).
    assert flows(LINE, "local", 2, {(0, 3): 1})[1, 0] == approx(1 / 4)


def test_greedy_drops_a_packet_that_would_return():
    assert greedy_path(DEAD_END, 0, 3) == (0, 1)
    run = once(DEAD_END, routing="greedy", demand={(0, 3): 1}, packets=1, steps=5)
    assert (run["dropped"], run["delivered_share"]) == (4, 0)
    assert run["receptions"] == {0: 0, 1: 1, 2: 0, 3: 0}


def test_greedy_ties_go_to_the_destination_then_by_node_order():
    square = placed([(0, 2), (0, 1), (1, 3), (2, 3)], [(0, 0), (1, 0), (0, 1), (1, 1)])
    assert greedy_path(square, 0, 3) == (0, 1, 3)
    assert greedy_path(placed([(0, 1), (0, 2)], [(0, 0), (1, 1), (1, 1)]), 0, 2) == (0, 2)


@pytest.mark.parametrize(
    "settings",
    [
        {"routing": "weight", "alpha": 1},
        {"routing": "local", "alpha": -2},
        {"routing": "walk", "no_relay": {1}},
        {"routing": "shortest", "demand": "links"},
    ],
    ids=str,
)
def test_twin_traffic_follows_the_flows(settings):
    exact = flows(DIAMOND, **settings)
    runs = simulate(DIAMOND, 40, 1, packets=2.5, warmup=30, steps=100, **settings)
    receptions = [2.5 * sum(exact[u, v] for u in DIAMOND[v]) for v in DIAMOND]
    assert_mean([list(run["receptions"].values()) for run in runs], receptions)
    assert_mean([run["travel_time"] for run in runs], sum(exact.values()))


def test_chain_on_one_link():
    curves = expected_curves(nx.path_graph(2), 5, 0, [0], model="si", beta=0.4, packets=0.5)
    assert curves["susceptible"] == approx([0.9**t / 2 for t in range(6)])


def test_chain_remembers_that_the_infecting_packet_travels_on():
    curves = expected_curves(LINE, 3, 0, [0], model="sir", beta=0.5, packets=0.5, demand={(0, 3): 1})
    assert curves["infected"] == approx([1 / 4, 1 / 16, 1 / 32, 1 / 64])


@pytest.mark.parametrize(
    ("graph", "settings"),
    [
        (LINE, {"model": "si", "beta_schedule": {2: 0, 4: 1.2}}),
        (LINE, {"model": "sis", "mu": 0.6}),
        (LINE, {"model": "sis", "mu": 0.6, "reinfection": False}),
        (DIAMOND, {"model": "sir", "mu": 0.2, "routing": "weight", "alpha": 1, "immune": [3]}),
        (LINE, {"model": "sirs", "mu": 0.4, "waning": 0.5, "packets": 0.7, "rate_schedule": {3: 0.3}}),
        (nx.cycle_graph(4, nx.DiGraph), {"model": "seir", "mu": 0.3, "onset": 0.6}),
        (LINE, {"model": "packet-sir", "mu": 0.4, "demand": {(1, 3): 3, (3, 0): 1, (2, 0): 2}}),
    ],
    ids=lambda value: value["model"] if isinstance(value, dict) else "",
)
def test_twin_agrees_with_the_chain(graph, settings):
    settings = {"steps": 6, "warmup": 2, "initial_nodes": [1], "packets": 1, "beta": 0.8} | settings
    exact, runs = expected_curves(graph, **settings), simulate(graph, 2000, 1, **settings)
    assert_mean([run["survival"] for run in runs], exact.pop("survival")[-1])
    for name, curve in exact.items():
        assert_mean([run[name] for run in runs], curve)


def test_a_jam_on_one_link():
    run = once(nx.path_graph(2), generation="per-node", rate=3, capacity={0: 1}, steps=4)
    assert run["packets"] == [0, 2, 4, 6, 8]
    assert run["order_parameter"] == approx(1 / 3)
    assert run["load_spread"] == approx((fmean([3, 5, 7, 9]) - 3) / 2)
    assert run["travel_time"] == approx((3 + 3 + 6 * 1) / 8)


def test_eta_sets_the_capacity_by_degree():
    run = once(nx.star_graph(5), demand={(0, 1): 1}, packets=9, eta=0.5, steps=10)
    assert run["receptions"][1] == 4


def test_traffic_aware_routing_goes_round_a_queue():
    settings = {"routing": "traffic-aware", "demand": {(0, 2): 1}, "packets": 2, "capacity": {1: 1}}
    assert once(nx.cycle_graph(5), alpha=1, **settings)["order_parameter"] == 0.5
    assert once(nx.cycle_graph(5), alpha=0.6, **settings)["order_parameter"] < 0.1


def test_latency_delays_each_hop():
    stream = {"demand": {(0, 3): 1}, "packets": 1, "initial_nodes": [0], "steps": 6}
    assert once(LINE, model="si", **stream)["first_infection"] == {0: 0, 1: 1, 2: 2, 3: 3}
    assert once(LINE, model="si", **stream)["half_time"] == 1
    assert once(LINE, model="seir", onset=1, mu=0, **stream)["first_infection"] == {0: 0, 1: 1, 2: 3, 3: 5}


def test_an_infectious_packet_passes_an_immune_node():
    stream = {"demand": {(0, 3): 1}, "packets": 1, "initial_nodes": [0], "immune": [1], "model": "packet-sir"}
    assert once(LINE, steps=5, **stream)["final_size"] == 3 / 4
    early = once(LINE, steps=1, **stream)
    assert (early["infected"][-1], early["survival"]) == (0, 1)


def test_hub_ratio():
    # The hub, 1, passes on one packet a step: the first while infected, the other two once recovered.
    run = once(LINE, model="packet-sir", demand={(0, 3): 1}, packets=3, capacity={1: 1}, initial_nodes=[0])
    assert (run["hub_sent"], run["hub_cleaned"], run["hub_ratio"]) == (1, 2, 0.5)


@pytest.mark.parametrize("routing", ["random", "greedy"])
def test_agents_deliver_at_once_in_range_and_keep_packets_out_of_range(routing):
    agents = {"n": 6, "side": 2, "speed": 0.3}
    assert once(agents | {"radius": 1.5}, routing=routing, steps=10)["travel_time"] == 1
    assert once(agents | {"radius": 1e-9}, routing=routing, steps=10)["order_parameter"] == 1


def test_two_agents_meet_in_proportion_to_the_area_in_range():
    agents = {"n": 2, "side": 3, "speed": 1, "radius": 1}
    runs = simulate(agents, 3000, 1, generation="per-node", warmup=0, steps=1)
    assert_mean([run["delivered"] / 2 for run in runs], math.pi / 9)


def test_packets_are_conserved():
    for run in simulate(DEAD_END, 20, 1, routing="greedy", capacity=1, packets=2.5, warmup=5, steps=20):
        assert run["made"] == run["delivered"] + run["dropped"] + run["packets"][-1] - run["packets"][0]
