"""Every engine and router against the naive twin: measures, series and nodes."""

import numpy as np
import pandas as pd
import pytest
from reference import twin
from small import places, tangle

import epitraffic as et

GRAPH, ONE_WAY = tangle(12, 5), tangle(10, 1, directed=True)
CROWD = {"n": 14, "side": 4, "speed": 0.7, "radius": 1.1}
COMMON = {"warmup": 12, "steps": 16, "initial": 3, "packets": 5.5, "beta": 0.35}
TWIN_RUNS, RUNS = 900, 18_000
UNEQUAL = {"own_mu": {0: 0.1, 1: 1, 5: 0.9, 7: 0}, "susceptibility": {0: 0, 2: 4, 3: 0.3, 5: 1.5}}
CASES = {
    "per-node": (GRAPH, {"generation": "per-node", "packets": 15, "beta": 0.15, "mu": 0.5}),
    "weights": (ONE_WAY, {"routing": "weight", "alpha": 1, "model": "sir", "mu": 0.3}),
    "packets": (GRAPH, {"routing": "degree", "alpha": 1, "model": "packet-sir", "mu": 0.2}),
    "packets per node": (GRAPH, {"generation": "per-node", "model": "packet-sir", "mu": 0.2}),
    "jam": (GRAPH, {"capacity": 1, "mu": 0.3}),
    "jammed packets": (GRAPH, {"capacity": 1, "model": "packet-sir", "mu": 0.2, "beta": 0.9, "warmup": 3}),
    "eta": (GRAPH, {"eta": -0.5, "packets": 11, "model": "seir", "onset": 0.5, "mu": 0.2, "beta": 0.2}),
    "greedy": (GRAPH, {"routing": "greedy", "mu": 0.3}),
    "greedy queues": (ONE_WAY, {"routing": "greedy", "capacity": 1, "model": "packet-sir", "mu": 0.2}),
    "local": (GRAPH, {"routing": "local", "alpha": -1, "model": "sirs", "waning": 0.3, "mu": 0.5, "packets": 3}),
    "walk": (ONE_WAY, {"routing": "walk", "capacity": 3, "packets": 2, "beta": 0.1, "model": "si"}),
    "traffic-aware": (GRAPH, {"routing": "traffic-aware", "alpha": 0.5, "capacity": 2, "packets": 7, "mu": 0.5}),
    "buffers": (GRAPH, {"capacity": 2, "buffer": 3, "packets": 14, "mu": 0.4, "beta": 0.2}),
    "buffers alone": (GRAPH, {"buffer": 1, "packets": 9, "model": "packet-sir", "mu": 0.2, "outbreaks": 3}),
    "cautious": (GRAPH, {"routing": "cautious", "alpha": 0.5, "mu": 0.3, "beta": 0.6}),
    "unequal nodes": (GRAPH, {"mu": 0.5, **UNEQUAL}),
    "unequal queues": (GRAPH, {"capacity": 1, "buffer": {0: 1, 3: 2, 4: 5}, "mu": 0.5, "outbreaks": 9, **UNEQUAL}),
    "agents with buffers": (CROWD, {"routing": "random", "buffer": 2, "packets": 4, "mu": 0.2, "outbreaks": 2}),
    "agents": (CROWD, {"routing": "random", "packets": 2, "mu": 0.2}),
    "greedy agents": (CROWD, {"routing": "greedy", "capacity": 1, "packets": 3, "mu": 0.3}),
    "local agents": (
        CROWD,
        {"routing": "local", "alpha": 3, "eta": 0.5, "packets": 2, "model": "packet-sir", "mu": 0.2},
    ),
    "close agents": (CROWD | {"side": 2.5}, {"routing": "walk", "packets": 1, "beta": 0.1, "mu": 0.2}),
}


def assert_agrees(ours, theirs, what):
    """`theirs` has a row for each run. Ours are many more, so their error is small, and allowed for."""
    theirs = np.array(theirs, float).reshape(TWIN_RUNS, -1)
    for mean, column in zip(np.atleast_1d(ours), theirs.T, strict=True):
        if len(known := column[~np.isnan(column)]) > 100:
            error = known.std() / np.sqrt(len(known)) * np.sqrt(1 + TWIN_RUNS / RUNS)
            assert abs(mean - known.mean()) <= 4.2 * error + 1e-3, what


@pytest.mark.parametrize("case", CASES)
def test_engine_agrees_with_the_twin(case):
    network, settings = CASES[case]
    settings, mobile = COMMON | settings, isinstance(network, dict)
    outbreaks = settings.pop("outbreaks", 1)
    theirs = twin.simulate(network, TWIN_RUNS, 1, **settings)
    own = {name.removeprefix("own_"): settings.pop(name) for name in list(settings) if isinstance(settings[name], dict)}
    if mobile:
        where = {"network": {"generator": "mobile"} | network}
    else:
        where = {"network": network, "nodes": places(network).join(pd.DataFrame(own))}
    result = et.run(**where, **settings, outbreaks=outbreaks, runs=RUNS, seed=1)
    row = result.summary.iloc[0]
    measures = ["prevalence", "peak", "final_size", "survival", "half_time", "delivered_share"]
    measures += ["travel_time", "order_parameter", "load_spread"] * (row["travel_time_se"] > 0).item()
    for name in measures:
        assert_agrees(row[name], [run[name] for run in theirs], name)
    assert_agrees(result.runs["hub_ratio"].mean(), [run["hub_ratio"] for run in theirs], "hub_ratio")
    for name in ("susceptible", "latent", "infected", "recovered"):
        assert_agrees(result.series[name], [run[name] for run in theirs], name)
    assert_agrees(result.series["packets_in_system"], [run["packets"] for run in theirs], "packets")
    by_node = {"traffic": "receptions", "infected_share": "time_infected", "first_infection": "first_infection"}
    by_node["dropped"] = "drops"
    for ours, name in by_node.items():
        assert_agrees(result.nodes[ours], [list(run[name].values()) for run in theirs], ours)
    assert 0.02 < row["final_size"] < 0.98
