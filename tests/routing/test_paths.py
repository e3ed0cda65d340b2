"""Tables and searches must draw the same paths: all the least-cost ones, equally often."""

from collections import Counter
from itertools import permutations

import networkx as nx
import numpy as np
import pytest
from reference import paths
from scipy.stats import chi2
from small import tangle, topology_and_point

import epitraffic as et
from epitraffic.compiled.threads import Threads
from epitraffic.routing import routes
from epitraffic.routing.chunks import batch_router, route_batch
from epitraffic.routing.packets import idle_loads, new_batch

METHODS = pytest.mark.parametrize("method", ["next hops", "distances", "search"])
BY_COST = [("degree", (1,)), ("weight", (0.1, 0.2)), ("weight", (0.1, 0.2, 0.3, 0.7)), ("weight", (0, 0.1, 0.1))]


def routes_by(method, graph, **settings):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(routes, "_method", lambda *_: method)
        return routes.build_routes(*topology_and_point(graph, **settings), 10**9, Threads())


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
        *((method, "shortest", (1,)) for method in ("next hops", "distances", "search")),
        *((method, *costs) for method in ("next hops", "search") for costs in BY_COST),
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
    assert routes.least_cost_method(topology, point, budget) == method


def test_memory_decides_between_the_tables_and_outbreaks_agree():
    network = et.load("ba:n=400,m=2", seed=2)
    settings = {"beta": 0.25, "steps": 40, "runs": 300, "seed": 1, "workers": 1}
    table, small = (et.run(network, max_memory=limit, **settings).summary.iloc[0] for limit in ("1GB", "1MB"))
    difference = abs(table["prevalence"] - small["prevalence"])
    assert 0 < difference < 4 * np.hypot(table["prevalence_se"], small["prevalence_se"]) < 0.02 * table["prevalence"]
