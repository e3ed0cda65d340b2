"""Declared contagions against the exact Markov chain, and against the built-in ones that they equal."""

import random

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference.chain import declared_curves

import epitraffic as et

RUNS, STEPS = 60_000, 5
PATH = nx.path_graph(3)
SIS = {"states": ["well", "ill"], "infectious": {"ill": 1}, "exposure": {"well": "ill"}}


def random_model(seed):
    """Any states may be infectious, exposed or left, so that odd corners come up."""
    rng = random.Random(seed)
    while True:
        states = list("abcd")[: rng.randint(2, 4)]

        def other(state, states=states):
            return rng.choice([each for each in states if each != state])

        model = {
            "states": states,
            "infectious": {state: rng.choice([0.5, 1, 2.5]) for state in rng.sample(states[1:], 1 + len(states) // 3)},
            "exposure": {state: other(state) for state in states if state == "a" or rng.random() < 0.3},
            "transitions": [
                (state, other(state), rng.choice([0.15, 0.3, "mu", "onset"]))
                for state in states
                for _ in range(rng.choice([0, 0, 0, 1] if state == "a" else [1, 2]))
            ],
        }
        try:
            et.Contagion(**model)
        except et.InputError:
            continue
        return model


@pytest.mark.parametrize("seed", range(24))
def test_random_declarations_match_the_chain(seed, force):
    force(thinned=seed % 8 < 4, agenda=seed >= 12)
    model, unequal = random_model(seed), seed % 2
    named = {chance for *_, chance in model["transitions"]}
    rates = {name: value for name, value in {"mu": [0.45, 0.1], "onset": 0.2}.items() if name in named}
    own = {"mu": {0: 0.05, 2: 0.5}, "susceptibility": {1: 0.4, 2: 1.7}} if unequal else {"mu": {}, "susceptibility": {}}
    result = et.run(
        PATH,
        model=et.Contagion(**model),
        nodes=pd.DataFrame(own).rename_axis("node").reset_index() if unequal else None,
        beta=[0.5, 0.1],
        capacity=[None, 100][seed // 2 % 2],
        outbreaks=[1, 2, 8][seed % 3],
        **rates,
        packets=1,
        initial_nodes=[0],
        warmup=0,
        steps=STEPS,
        runs=RUNS,
        seed=1,
    )
    for point, row in result.summary.iloc[[0, -1]].iterrows():
        by_node = {node: {"mu": own["mu"].get(node, row["mu"]), "onset": 0.2} for node in PATH}
        exact = declared_curves(
            PATH, STEPS, 0, model, beta=row["beta"], rates=by_node, susceptibility=own["susceptibility"]
        )
        series = result.series[result.series["point"] == point]
        for state, share in exact.items():
            # A share between 0 and 1 varies at most as much as a coin with the same mean.
            allowed = 4 * np.sqrt(np.abs(np.array(share) * (1 - np.array(share))) / RUNS) + 1e-9
            assert (np.abs(series[state].to_numpy() - share) <= allowed).all(), state
        assert series["infected"].to_numpy() == pytest.approx(series[list(model["infectious"])].sum(axis=1).to_numpy())
        assert row["final_size"] == pytest.approx(1 - series["a"].iloc[-1])


@pytest.mark.parametrize("reinfection", [True, False])
@pytest.mark.parametrize("network", ["ba:n=60,m=2", "mobile:n=30,side=4,speed=0.5,radius=1"])
def test_a_declaration_of_sis_gives_its_very_numbers(network, reinfection):
    settings = {"beta": [0.2, 0.5], "mu": 0.4, "reinfection": reinfection, "steps": 30, "runs": 4, "seed": 1}
    own = et.run(network, model=et.Contagion(**SIS, transitions=[("ill", "well", "mu")]), **settings)
    built_in = et.run(network, model="sis", **settings)
    assert own.runs.equals(built_in.runs)
    assert own.series["ill"].equals(built_in.series["infected"])
    assert own.summary["model"].tolist() == ["well-ill"] * 2


def test_a_sweep_of_models_has_a_column_for_every_state():
    series = et.run(PATH, model=["sis", et.Contagion(**SIS)], steps=3, runs=2, seed=1).series
    assert series.groupby("point")["ill"].count().tolist() == [0, 4]


def test_a_nodes_own_mu_may_not_take_its_chances_over_one():
    model = et.Contagion(**SIS, transitions=[("ill", "well", "mu"), ("ill", "well", 0.5)])
    with pytest.raises(et.InputError, match=r"leaving 'ill' sum to 1.4 at the node '2'"):
        et.run(PATH, model=model, mu=0.1, nodes=pd.DataFrame({"node": [2], "mu": [0.9]}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"exposure": {"well": "il"}}, "exposure names 'il', which is no state. Did you mean 'ill'"),
        ({"states": ["well", "ill", "lost"]}, "'lost' is unreachable"),
        ({"transitions": [("ill", "well", 0.7), ("ill", "well", 0.6)]}, "leaving 'ill' sum to 1.3"),
        ({"transitions": [("ill", "well", 1.2)]}, "from 'ill' to 'well' must be a number from 0 to 1"),
        ({"transitions": [("ill", "well", "gamma")]}, "is 'gamma'. Give a number, or one of mu"),
        ({"transitions": [("ill", "well")]}, "must be a state, the next state and a chance"),
        ({"infectious": {}}, "nothing is infectious"),
        ({"infectious": {"ill": float("nan")}}, "factor of 'ill'"),
        ({"infectious": {"well": 1}}, "every node starts in 'well'"),
        ({"exposure": {}}, "nothing spreads"),
        ({"states": list("abcdefghijklmnopq")}, "from 2 to 16 names, not 17"),
        ({"states": "SI"}, "states must be a list"),
        ({"states": ["well", "ill", "ill"]}, "'ill' is listed twice"),
        ({"states": ["step", "ill"], "exposure": {"step": "ill"}}, "'step' is named like a column"),
        ({"states": ["infected", "ill"], "exposure": {"infected": "ill"}}, "'infected' is named like a column"),
        ({"states": ["beta", "ill"], "exposure": {"beta": "ill"}}, "'beta' is named like a column"),
        ({"name": "sir"}, "name of a built-in model"),
    ],
)
def test_a_bad_declaration_is_refused_by_name(change, message):
    with pytest.raises(et.InputError, match=message):
        et.run(PATH, model=et.Contagion(**SIS | change))
