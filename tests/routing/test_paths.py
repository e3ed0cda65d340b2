"""Tables and searches must draw the same paths: all the least-cost ones, equally often."""

from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import pairwise, permutations, product

import networkx as nx
import numpy as np
import pytest
from reference import paths
from scipy.stats import chi2
from small import places, tangle, topology_and_point

import epitraffic as et
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.choice import estimated_times, least_cost_method
from epitraffic.routing.chunks import batch_router, route_batch
from epitraffic.routing.landmarks import may_exceed
from epitraffic.routing.packets import DROPPED, idle_loads, new_batch
from epitraffic.routing.reach import reaches
from epitraffic.routing.routers.index import RouteIndex
from epitraffic.routing.routes import build_routes
from epitraffic.routing.topology import Topology, prepare_topology
from epitraffic.settings.point import Point
from epitraffic.settings.routings import ROUTINGS
from epitraffic.studies.execute import cache

METHODS = pytest.mark.parametrize("method", ["next hops", "distances", "index", "search"])
BY_COST = [("degree", (1,)), ("weight", (0.1, 0.2)), ("weight", (0.1, 0.2, 0.3, 0.7)), ("weight", (0, 0.1, 0.1))]


def routes_by(method, graph, closed=None, **settings):
    built = build_routes(*topology_and_point(graph, **settings), 10**9, Threads(), closed, method)
    assert method != "index" or isinstance(built.new_router(), RouteIndex)
    return built


def drawn_paths(built, pairs, each):
    """How often each path was taken. Packets of all pairs share a batch."""
    batch, choice = new_batch(count := len(pairs) * each, plans=built.plans), np.random.default_rng(1)
    router = batch_router(built.new_router(), batch, idle_loads(0))
    batch.holder[:count], batch.destination[:count] = np.tile(pairs, (each, 1)).T
    trails, finished = batch.holder[:count, None].copy(), Counter()
    while moving := len(trails):
        assert trails.shape[1] <= built.most_hops
        route_batch(router, moving, choice)
        trails = np.column_stack([trails, batch.receiver[:moving]])
        on_way = trails[:, -1] != batch.destination[:moving]
        finished.update(map(tuple, trails[~on_way].tolist()))
        trails = trails[on_way]
        batch.holder[: len(trails)] = trails[:, -1]
        for column in (batch.destination, batch.long_plan if built.plans else batch.plan):
            column[: len(trails)] = column[:moving][on_way]
    return finished


def assert_uniform(built, expected, each):
    """`expected` holds all the paths of each pair."""
    drawn = drawn_paths(built, [(some[0][0], some[0][-1]) for some in expected], each)
    assert set(drawn) == {path for some in expected for path in some}
    misfit = sum((drawn[path] - each / len(some)) ** 2 * len(some) / each for some in expected for path in some)
    assert chi2.sf(misfit, sum(len(some) - 1 for some in expected)) > 1e-4


@METHODS
def test_paths_across_a_grid_are_uniform_though_next_hops_are_not(method):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 6))
    expected = paths.least_cost_paths(graph, 0, 17)
    assert len(expected) == 21
    assert_uniform(routes_by(method, graph), [expected], 30_000)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("method", "routing", "weights"),
    [
        *((method, "shortest", (1,)) for method in ("next hops", "distances", "index", "search")),
        *((method, *costs) for method in ("next hops", "index", "search") for costs in BY_COST),
    ],
)
def test_paths_are_uniform_on_random_graphs(method, directed, routing, weights):
    for seed in range(3):
        graph = tangle(70, seed, directed, weights)  # three blocks of the table of distances
        expected = [some for end in (0, 33, 69) for some in paths.paths_to(graph, end, routing, 1).values()]
        assert_uniform(routes_by(method, graph, routing=routing), expected, 120)


@pytest.mark.parametrize("method", ["distances", "search"])
def test_a_path_too_long_for_a_plan_or_an_entry_is_still_uniform(method):
    ladder = nx.convert_node_labels_to_integers(nx.grid_2d_graph(2, 45))
    assert_uniform(routes_by(method, ladder), [paths.least_cost_paths(ladder, 0, 89)], 5000)


@pytest.mark.parametrize("method", ["next hops", "index", "search"])
@pytest.mark.parametrize("directed", [False, True])
def test_no_path_passes_a_node_that_may_not_relay(method, directed):
    graph, zones = tangle(40, 3, directed, (0, 0.1, 0.1, 0.2)), range(0, 40, 6)
    network = replace(et.load(graph), relays=~np.isin(np.arange(40), zones))
    expected = [some for end in graph for some in paths.paths_to(graph, end, "weight", 1, zones).values()]
    point = topology_and_point(graph, routing="weight")[1]
    built = build_routes(Topology(network), point, 10**9, Threads(), method=method)
    assert_reaches_just(built, expected)
    assert_uniform(built, expected, 60)


@pytest.mark.parametrize("leaves", [0, 150], ids=["entries of a byte", "wider ones"])
def test_the_index_is_uniform_at_nodes_with_many_neighbours(leaves):
    graph = nx.empty_graph(90)
    graph.add_edges_from((1, 90 + leaf) for leaf in range(leaves))
    graph.add_edges_from(product((0, 1, 42, 43), range(2, 42)))
    graph.add_edges_from(nx.complete_graph(range(44, 90)).edges)  # so that the hubs lie beyond those nodes
    graph.add_edges_from(product((42, 43), range(44, 50)))
    pairs = [(0, 89), (89, 0), (0, 1), (2, 3), (44, 1)]
    assert_uniform(routes_by("index", graph), [paths.least_cost_paths(graph, *pair) for pair in pairs], 12_000)


@pytest.mark.parametrize("routing", ["shortest", "weight", "degree"])
def test_the_index_takes_each_link_as_often_as_the_table_on_long_routes_with_ties(routing):
    """Too many paths to list: so each link's crossings are compared, pair by pair."""
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(22, 25))
    weights = np.random.default_rng(1).choice([0, 0.1, 0.2, 0.3], len(graph.edges), p=[0.03, 0.6, 0.3, 0.07])
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    pairs, each = [(0, 549), (524, 1), (30, 400), (260, 24)], 1500
    crossings = []
    for method in ("next hops", "index"):
        crossings.append(Counter())
        for path, count in drawn_paths(routes_by(method, graph, routing=routing), pairs, each).items():
            crossings[-1].update({(path[0], *link): count for link in pairwise(path)})
    by_table, by_index = np.array([[counts[link] for link in crossings[0] + crossings[1]] for counts in crossings])
    share = (by_table + by_index) / (2 * each)
    assert (abs(by_table - by_index) <= 4.5 * np.sqrt(2 * each * share * (1 - share))).all()
    assert (share < 0.9).sum() > 50


def test_what_the_index_remembers_changes_no_draw():
    graph = tangle(70, 1, weights=(0, 0.1, 0.2, 0.3))
    built, pairs = routes_by("index", graph, routing="weight"), list(permutations(graph, 2))
    assert not built.new_router().known.any()
    first = drawn_paths(built, pairs, 1)
    assert built.new_router().known.any()
    assert drawn_paths(built, pairs, 1) == first


def assert_reaches_just(built, expected):
    reach, nodes = Reference(built.reach), range(len(built.topology))
    reached = {pair for pair in permutations(nodes, 2) if asks(reach, *pair)}
    assert reached == {(some[0][0], some[0][-1]) for some in expected}
    assert not built.reach.complete


@kernel
def asks(reach, node, destination):
    return reaches(reach, node, destination)


def some_closed(graph):
    """A mask that cuts the graph in parts and strips one node of its links, and the graph that it leaves."""
    network, left = et.load(graph), graph.copy()
    closed = (np.random.default_rng(1).random(len(network.sources)) < 0.2) | (network.sources == 0)
    closed |= network.targets == 0
    left.remove_edges_from(zip(network.sources[closed].tolist(), network.targets[closed].tolist(), strict=True))
    return closed, left


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    ("method", "routing"),
    [("distances", "shortest"), *product(("next hops", "index", "search"), ("shortest", "degree", "weight"))],
)
def test_paths_are_uniform_over_the_links_that_stay_open(method, directed, routing):
    graph = tangle(40, 8, directed, (0.1, 0.2))
    closed, left = some_closed(graph)
    built = routes_by(method, graph, closed, routing=routing)
    expected = [some for end in left for some in paths.paths_to(left, end, routing, 1).values()]
    assert_reaches_just(built, expected)
    assert_uniform(built, expected, 60)


@pytest.mark.parametrize("settings", [{"routing": name} for name in ROUTINGS] + [{"demand": "links"}], ids=str)
def test_every_routing_keeps_to_open_links_and_may_lose_them_all(settings):
    graph = tangle(30, 8)
    closed, left = some_closed(graph)
    point = Point.parse(settings)
    topology = prepare_topology(et.load(graph, nodes=places(graph)), None, point)
    built = build_routes(topology, point, 10**9, Threads(), closed)
    reach = Reference(built.reach)
    pairs = [pair for pair in permutations(graph, 2) if asks(reach, *pair)]
    served = left.has_edge if point.over_links else partial(nx.has_path, left)
    assert pairs == [pair for pair in permutations(graph, 2) if served(*pair)]
    batch = new_batch(len(pairs), plans=built.plans)
    batch.holder[: len(pairs)], batch.destination[: len(pairs)] = np.transpose(pairs)
    route_batch(batch_router(built.new_router(), batch, idle_loads(30)), len(pairs), np.random.default_rng(1))
    hops = set(zip(batch.holder.tolist(), batch.receiver[: len(pairs)].tolist(), strict=False))
    assert {hop for hop in hops if hop[1] != DROPPED} <= set(left.to_directed().edges)
    assert len(hops) > len(left.edges)
    reach = Reference(build_routes(topology, point, 10**9, Threads(), closed | True).reach)
    assert not any(asks(reach, *pair) for pair in permutations(graph, 2))


def test_more_paths_than_an_entry_can_count_are_still_uniform():
    """Two ways of equal length: one by 42³ = 74,088 paths, which overflows 16 bits, and one by 30³."""
    graph = nx.empty_graph(2)
    for width in (42, 30):
        layers = [[0], *np.arange(len(graph), len(graph) + 3 * width).reshape(3, -1).tolist(), [1]]
        graph.add_edges_from((u, v) for at in range(4) for u in layers[at] for v in layers[at + 1])
    drawn = drawn_paths(routes_by("distances", graph), [(0, 1)], 4000)
    share = 42**3 / (42**3 + 30**3)
    by_wider = sum(count for path, count in drawn.items() if path[1] < 2 + 3 * 42)
    assert {len(path) for path in drawn} == {5}
    assert by_wider == pytest.approx(4000 * share, abs=4 * np.sqrt(4000 * share * (1 - share)))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("routing", "alpha"), [("shortest", None), ("degree", 1), ("degree", -2), ("weight", 1)])
def test_the_bound_on_hops_holds_for_every_pair_and_spares_packets(directed, routing, alpha):
    graph = tangle(60, 5, directed)
    built = routes_by("search", graph, routing=routing, alpha=alpha)
    longest = max(map(len, drawn_paths(built, list(permutations(graph, 2)), 1))) - 1
    assert longest <= built.most_hops < 50


def test_landmarks_bound_the_hops_of_each_pair_closely():
    graph = nx.disjoint_union(nx.barabasi_albert_graph(150, 2, seed=1), nx.path_graph(4))
    landmarks = routes_by("search", graph, demand={(0, 1): 1}).landmarks
    hops = [(u, v, far) for u, row in nx.all_pairs_shortest_path_length(graph) for v, far in row.items() if far]
    assert all(exceeds(landmarks, u, v, far - 1) for u, v, far in hops)
    assert np.mean([exceeds(landmarks, *pair) for pair in hops]) < 0.25


@kernel
def exceeds(landmarks, origin, destination, hops):
    return may_exceed(landmarks, origin, destination, hops)


@pytest.mark.parametrize(
    ("network", "routing", "budget", "method"),
    [
        ("ba:n=400,m=2", "shortest", 10**9, "next hops"),
        ("ba:n=400,m=2", "shortest", 200_000, "distances"),
        ("ba:n=400,m=2", "shortest", 150_000, "search"),
        ("ba:n=400,m=2", "degree", 200_000, "search"),
        ("ring:n=400", "shortest", 200_000, "search"),
    ],
)
def test_the_quickest_method_that_fits_is_chosen(network, routing, budget, method):
    topology, point = topology_and_point(et.load(network, seed=2), routing=routing)
    assert least_cost_method(topology, point, budget) == method


def test_a_large_network_gets_a_table_only_if_its_runs_are_long():
    topology, _ = topology_and_point(et.load("grid:rows=60,columns=90"))
    short, long = (Point.parse({"packets": 1000, "steps": steps}) for steps in (200, 20_000))
    assert [least_cost_method(topology, point, 10**9) for point in (short, long)] == ["index", "next hops"]


@pytest.mark.parametrize(("network", "weights"), [("ba:n=3000,m=8", (1, 2)), ("ring:n=3000", (1e-9, 1))])
def test_a_search_serves_where_there_are_no_small_separators_or_costs_vanish_in_ties(network, weights):
    network = et.load(network, **{"seed": 1} if "ba" in network else {})
    network = replace(network, weights=np.resize(np.array(weights, float), len(network.sources)))
    topology, point = topology_and_point(network, routing="weight")
    assert list(estimated_times(topology, point, 30_000_000)) == ["search"]
    assert (topology.hierarchy is None) == (weights[0] == 1)


@pytest.mark.parametrize("capacity", [None, 3])
def test_outbreaks_on_the_index_agree_with_those_on_the_table(capacity, monkeypatch):
    settings = {"packets": 40, "beta": 0.4, "mu": 0.3, "initial": 20, "steps": 60, "runs": 300, "seed": 1}
    rows = []
    for method in ("next hops", "index"):
        monkeypatch.setattr(cache, "quickest", lambda *_, method=method: method)
        rows.append(et.run("grid:rows=12,columns=12", capacity=capacity, workers=1, **settings).summary.iloc[0])
    difference, error = rows[0]["prevalence"] - rows[1]["prevalence"], np.hypot(*(row["prevalence_se"] for row in rows))
    assert 0 < abs(difference) < 4 * error < 0.02 * rows[0]["prevalence"]


def test_memory_decides_between_the_tables_and_outbreaks_agree():
    network = et.load("ba:n=400,m=2", seed=2)
    settings = {"beta": 0.25, "steps": 40, "runs": 300, "seed": 1, "workers": 1}
    table, small = (et.run(network, max_memory=limit, **settings).summary.iloc[0] for limit in ("1GB", "1MB"))
    difference = abs(table["prevalence"] - small["prevalence"])
    assert 0 < difference < 4 * np.hypot(table["prevalence_se"], small["prevalence_se"]) < 0.02 * table["prevalence"]
