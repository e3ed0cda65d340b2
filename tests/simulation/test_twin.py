"""Every engine and router against the naive twin: measures, series and nodes."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from reference import twin
from small import places, tangle

import epitraffic as et
from epitraffic.simulation import shortcuts
from epitraffic.simulation.measures import COSTS

GRAPH, ONE_WAY = tangle(12, 5), tangle(10, 1, directed=True)
for graph in (GRAPH, ONE_WAY):
    for at, link in enumerate(graph.edges.values()):
        link.update(lanes=[1, 0.4, 2, 1.5][at % 4], risk=[0.2, 1, 0, 4, 0.6][at % 5])
LOG = [(at * at % 7, at % 12, (at + 1 + at * at % 11) % 12, [0.5, 3, 1, 0.2][at % 4]) for at in range(40)]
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
    "last first": (GRAPH, {"capacity": 1, "queue": "lifo", "model": "packet-sir", "mu": 0.2, "warmup": 4}),
    "any first": (GRAPH, {"capacity": 2, "queue": "random", "packets": 12, "buffer": 6, "mu": 0.5, "warmup": 4}),
    "nearest first": (ONE_WAY, {"capacity": 1, "queue": "nearest", "routing": "weight", "alpha": 1, "mu": 0.4}),
    "bandwidths": (GRAPH, {"bandwidth": "lanes", "transmissibility": "risk", "packets": 14, "mu": 0.5, "warmup": 4}),
    "links and nodes": (GRAPH, {"bandwidth": 1, "capacity": 2, "queue": "lifo", "packets": 11, "mu": 0.5, "warmup": 4}),
    "risky links": (ONE_WAY, {"transmissibility": "risk", "beta": 0.3, "mu": 0.3, "outbreaks": 3}),
    "stays": (GRAPH, {"durations": {"infected": [0.3, 0, 0.2, 0, 0.5]}, "outbreaks": 9, "beta": 0.2}),
    "two stays": (GRAPH, {"model": "seir", "durations": {"latent": [0, 1], "infected": [0.1, 0.2, 0.7]}, "beta": 0.8}),
    "a log": (GRAPH, {"log": LOG, "period": 9, "mu": 0.2}),
    "a jammed log": (GRAPH, {"log": LOG, "capacity": 1, "model": "packet-sir", "mu": 0.1, "beta": 0.8}),
    "close agents": (CROWD | {"side": 2.5}, {"routing": "walk", "packets": 1, "beta": 0.1, "mu": 0.2}),
}


QUARANTINE = {"action": "isolate", "local": True, "trigger": 1, "detection": 0.4, "delay": 1, "lasts": 3}
CUT = {"action": "close", "nodes": [1, 4], "start": 3, "stop": 11}
# Each with its network, settings and interventions.
ACTED_ON = {
    "campaign": (
        GRAPH,
        {"model": "sir", "mu": 0.2, "outbreaks": 3},
        [{"action": "immunise", "nodes": [5, 1, 0, 7, 2], "pace": 0.75, "trigger": 0.3, "detection": 0.5}, QUARANTINE],
    ),
    "on and off": (
        GRAPH,
        {"mu": 0.4, "beta": 0.7, "capacity": 2, "outbreaks": 9},
        [
            {"action": "shield", "factor": 0.3, "trigger": 0.4, "release": 0.25, "lasts": 5, "delay": 2, "stop": 14},
            {"action": "isolate", "factor": 0.5, "nodes": [0, 1, 2], "local": True, "trigger": 1, "release": 0},
        ],
    ),
    "capped chances": (
        GRAPH,
        {"mu": 0.5, "beta": 0.8, **UNEQUAL},
        [
            {"action": "shield", "factor": 0.4, "start": 4},
            QUARANTINE | {"action": "immunise", "lasts": None, "nodes": [3, 5]},
        ],
    ),
    "timed traffic": (
        GRAPH,
        {"model": "si", "beta": 0.12},
        [
            CUT,
            {"action": "restrict", "nodes": [0, 2, 3], "factor": 0.4, "start": 1, "stop": 7},
            {"action": "reroute", "routing": "degree", "alpha": 2, "start": 6},
        ],
    ),
    "closed queues": (GRAPH, {"capacity": 1, "packets": 7, "mu": 0.2}, [CUT]),
    "timed, one way": (ONE_WAY, {"model": "packet-sir", "mu": 0.2}, [CUT, QUARANTINE]),
    "closed on a trigger": (
        GRAPH,
        {"capacity": 2, "buffer": 4, "mu": 0.3, "routing": "greedy"},
        [
            {"action": "close", "links": list(GRAPH.edges)[:6], "trigger": 0.3, "lasts": 4, "detection": 0.3},
            {"action": "reroute", "routing": "shortest", "start": 4, "stop": 9},
        ],
    ),
    "local traffic": (
        GRAPH,
        {"mu": 0.3, "beta": 0.6},
        [QUARANTINE | {"action": "close", "nodes": [0, 1, 2]}, QUARANTINE | {"action": "restrict", "factor": 0.3}],
    ),
    "closed bandwidths": (
        GRAPH,
        {
            "bandwidth": "lanes",
            "capacity": 2,
            "queue": "random",
            "routing": "greedy",
            "packets": 12,
            "mu": 0.3,
            "warmup": 4,
        },
        [CUT, {"action": "reroute", "routing": "degree", "alpha": 1, "start": 8}],
    ),
    "closed, nearest first": (
        GRAPH,
        {"capacity": 1, "queue": "nearest", "packets": 7, "model": "packet-sir", "mu": 0.2, "warmup": 4},
        [CUT, {"action": "reroute", "routing": "traffic-aware", "alpha": 0.5, "start": 9}],
    ),
    "timed, with links as demand": (GRAPH, {"demand": "links", "model": "si"}, [CUT]),
    "rerouted agents": (
        CROWD,
        {"routing": "random", "packets": 3, "mu": 0.2},
        [{"action": "reroute", "routing": "greedy", "trigger": 0.3, "lasts": 4}, QUARANTINE],
    ),
}
for name, (network, settings, interventions) in ACTED_ON.items():
    given = [{key: value for key, value in each.items() if value is not None} for each in interventions]
    CASES[name] = network, settings | {"interventions": given}


def assert_agrees(runs, ours, theirs, what):
    """`theirs` has a row for each run. The error of our `runs` is allowed for."""
    theirs = np.array(theirs, float).reshape(TWIN_RUNS, -1)
    for mean, column in zip(np.atleast_1d(ours), theirs.T, strict=True):
        if len(known := column[~np.isnan(column)]) > 100:
            error = known.std() / np.sqrt(len(known)) * np.sqrt(1 + TWIN_RUNS / runs)
            assert abs(mean - known.mean()) <= 4.2 * error + 1e-3, what


@pytest.mark.parametrize("case", CASES)
def test_engine_agrees_with_the_twin(case, monkeypatch):
    network, settings = CASES[case]
    settings, mobile = COMMON | settings, isinstance(network, dict)
    runs = RUNS // 6 if case in ACTED_ON else RUNS
    agrees, outbreaks = partial(assert_agrees, runs), settings.pop("outbreaks", 1)
    theirs = twin.simulate(network, TWIN_RUNS, 1, **settings | ({"warmup": 0} if "log" in settings else {}))
    by_node = [name for name in settings if isinstance(settings[name], dict) and name != "durations"]
    own = {name.removeprefix("own_"): settings.pop(name) for name in by_node}
    if log := settings.pop("log", None):
        demand = pd.DataFrame(log, columns=["step", "origin", "destination", "packets"])
        settings |= {"demand": demand, "time": "step", "warmup": None, "packets": None}
    if mobile:
        where = {"network": {"generator": "mobile"} | network}
    else:
        where = {"network": network, "nodes": places(network).join(pd.DataFrame(own))}
    if "timed" in case or case == "a log":  # where all but the first few runs are thinned
        assert_contagion_agrees(et.run(**where, **settings, runs=runs, seed=1), theirs)
    monkeypatch.setattr(shortcuts, "_RUNS_THAT_MEASURE_TRAFFIC", RUNS)
    result = et.run(**where, **settings, outbreaks=outbreaks, runs=runs, seed=1)
    assert_contagion_agrees(result, theirs)
    row = result.summary.iloc[0]
    measures = ["delivered_share", *COSTS * (case in ACTED_ON)]
    measures += ["travel_time", "order_parameter", "load_spread"] * (row["travel_time_se"] > 0).item()
    for name in measures:
        agrees(row[name], [run[name] for run in theirs], name)
    agrees(result.series["packets_in_system"], [run["packets"] for run in theirs], "packets")
    for ours, name in {"traffic": "receptions", "dropped": "drops"}.items():
        agrees(result.nodes[ours], [list(run[name].values()) for run in theirs], ours)
    for ours, name, steps in (("traffic", "link_hops", row["steps"]), ("transmissions", "link_infections", 1)):
        if len(result.links):
            links = [
                [ends, ends[::-1]][: 2 - network.is_directed()]
                for ends in result.links[["source", "target"]].itertuples(False, None)
            ]
            agrees(
                result.links[ours],
                [[sum(run[name][arc] for arc in arcs) / steps for arcs in links] for run in theirs],
                name,
            )


def assert_contagion_agrees(result, theirs):
    row = result.summary.iloc[0]
    agrees = partial(assert_agrees, row["runs"])
    for name in ("prevalence", "peak", "final_size", "survival", "half_time"):
        agrees(row[name], [run[name] for run in theirs], name)
    agrees(result.runs["hub_ratio"].mean(), [run["hub_ratio"] for run in theirs], "hub_ratio")
    for name in ("susceptible", "latent", "infected", "recovered"):
        agrees(result.series[name], [run[name] for run in theirs], name)
    for ours, name in {"infected_share": "time_infected", "first_infection": "first_infection"}.items():
        agrees(result.nodes[ours], [list(run[name].values()) for run in theirs], ours)
    assert 0.02 < row["final_size"] < 0.98
