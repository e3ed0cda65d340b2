"""Both kinds of traffic against the whole Markov chain of a tiny graph."""

import networkx as nx
import numpy as np
import pytest
from reference.chain import expected_curves
from small import trips

import epitraffic as et

RUNS, STEPS = 200_000, 7
KITE = nx.Graph([(0, 1), (1, 2), (2, 0), (2, 3)])
CASES = {
    "si": (nx.path_graph(4), {"model": "si", "beta": 0.3}),
    "sis": (nx.path_graph(4), {"model": "sis", "beta": 0.8, "mu": 0.4}),
    "no reinfection": (nx.path_graph(3), {"model": "sis", "beta": 0.9, "mu": 0.5, "reinfection": False}),
    "packet memory": (nx.path_graph(4), {"model": "sir", "beta": 1, "mu": 1}),
    "rare packets": (nx.cycle_graph(4), {"model": "sir", "beta": 0.7, "mu": 0.2, "packets": 0.6}),
    "directed": (nx.cycle_graph(3, nx.DiGraph), {"model": "sis", "beta": 0.6, "mu": 0.3}),
    "sirs": (nx.path_graph(3), {"model": "sirs", "beta": 0.9, "mu": 0.4, "waning": 0.6}),
    "seir": (nx.path_graph(3), {"model": "seir", "beta": 0.9, "mu": 0.2, "onset": 0.6}),
    "packet-sir": (nx.path_graph(4), {"model": "packet-sir", "beta": 0.7, "mu": 0.4}),
    "immune": (KITE, {"model": "packet-sir", "beta": 0.9, "mu": 0.2, "immune": [2]}),
    "demand": (KITE, {"model": "sis", "beta": 0.7, "mu": 0.2, "demand": {(0, 3): 3, (3, 1): 1}}),
    "packets by demand": (KITE, {"model": "packet-sir", "beta": 0.7, "mu": 0.2, "demand": {(0, 3): 3, (3, 1): 1}}),
    "links": (KITE, {"model": "si", "beta": 0.5, "demand": "links"}),
    "lockdown": (nx.path_graph(4), {"model": "si", "beta": 0.8, "rate_schedule": {2: 0.1, 5: 1}}),
    "season": (nx.path_graph(4), {"model": "si", "beta": 0.4, "beta_schedule": {1: 2, 3: 0, 5: 0.5}}),
}


def simulated(graph, warmup, capacity, **settings):
    if isinstance(settings.get("demand"), dict):
        settings["demand"] = trips(settings["demand"])
    common = {"initial_nodes": [0], "warmup": warmup, "steps": STEPS, "runs": RUNS, "seed": 1, "capacity": capacity}
    return et.run(graph, **{"packets": 1} | common | settings)


def assert_exact(result, point, exact, size):
    series = result.series[result.series["point"] == point]
    for state in ("susceptible", "latent", "infected", "recovered"):
        share = np.array(exact[state])
        # A share between 0 and 1 varies at most as much as a coin with the same mean.
        allowed = 4 * np.sqrt(np.abs(share * (1 - share)) / RUNS) + 1e-9
        assert (np.abs(series[state].to_numpy() - share) <= allowed).all(), state
    row = result.summary.iloc[point]
    assert row["survival"] == pytest.approx(exact["survival"][-1], abs=4 * row["survival_se"] + 2e-5)
    late = np.mean(exact["infected"][STEPS // 2 + 1 :])
    assert row["prevalence"] == pytest.approx(late, abs=4 * row["prevalence_se"] + 2e-5 / size)


@pytest.mark.parametrize("case", CASES)
def test_curves_match_the_chain(case, force):
    graph, settings = CASES[case]
    exact = expected_curves(graph, STEPS, 3, [0], **settings)
    for capacity, thinned in ((None, True), (None, False), (100, False)):
        force(thinned=thinned, agenda=thinned)
        result = simulated(graph, 3, capacity, **settings)
        assert_exact(result, 0, exact, len(graph))
        assert result.series["packets_in_system"].to_numpy() == pytest.approx(exact["packets"], abs=0.008)


@pytest.mark.parametrize("thinned", [True, False])
@pytest.mark.parametrize("warmup", [0, 1])
def test_a_warmup_shorter_than_the_routes_leaves_fewer_packets_in_flight(warmup, thinned, force):
    force(thinned=thinned, agenda=False)
    graph, settings = CASES["si"]
    exact = expected_curves(graph, STEPS, warmup, [1], **settings)
    assert_exact(simulated(graph, warmup, None, initial_nodes=[1], **settings), 0, exact, 4)


@pytest.mark.parametrize("capacity", [None, 100], ids=["thinned", "queued"])
@pytest.mark.parametrize("model", ["sis", "packet-sir"])
def test_every_lane_is_exact(model, capacity, force):
    force(thinned=True, agenda=not capacity)
    graph = nx.path_graph(3)
    result = simulated(graph, 3, capacity, model=model, beta=[0.13, 0, 0.05], mu=[0, 0.3, 1])
    for point, row in result.summary.iterrows():
        exact = expected_curves(graph, STEPS, 3, [0], model=model, beta=row["beta"], mu=row["mu"])
        assert_exact(result, point, exact, 3)


def test_a_period_repeats_the_schedules():
    graph, settings = nx.path_graph(3), {"model": "si", "beta": 0.8}
    unrolled = {step: (1, 0.2, 0.2)[step % 3] for step in range(STEPS)}
    exact = expected_curves(graph, STEPS, 3, [0], beta_schedule=unrolled, rate_schedule=unrolled, **settings)
    result = simulated(graph, 3, None, beta_schedule="1:0.2", rate_schedule="1:0.2", period=3, **settings)
    assert_exact(result, 0, exact, 3)
