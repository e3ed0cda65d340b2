"""The corrected threshold against its definition on all paths, and against measured thresholds."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference import paths
from scipy.optimize import brentq
from small import tangle, trips

import epitraffic as et

GRAPH = tangle(14, 4, directed=True)
DEMAND = {(start, (5 * start + shift) % 14): 1 + start for start in GRAPH for shift in (1, 3, 7)}


def by_definition(chances, packets, susceptibility):
    def excess(beta):
        direct, longer = np.zeros((2, 14, 14))
        for path, chance in chances.items():
            for start in range(len(path)):
                for end in range(start + 1, min(start + 5, len(path))):
                    live = np.prod(beta * susceptibility[list(path[start + 1 : end + 1])])
                    (direct if end == start + 1 else longer)[path[start], path[end]] += packets * chance * live
        values, right = np.linalg.eig(1 - np.exp(-direct) + longer)
        top = np.argmax(values.real)
        q, r = np.abs(right[:, top]), np.abs(np.linalg.pinv(right)[top])
        q /= q @ r
        return np.log(values[top].real) - 1.16 * np.sqrt(np.sum(q * r**2) / 2 * np.sum(q**2 * r))

    return brentq(excess, 0.05, 1)


@pytest.mark.parametrize(("routing", "demand"), [("shortest", None), ("weight", None), ("shortest", DEMAND)])
def test_it_follows_its_definition(routing, demand):
    wanted = by_definition(paths.path_chances(GRAPH, routing, 1, demand), 28, np.ones(14))
    found = et.theory(GRAPH, routing=routing, demand=demand and trips(demand), rate=2).summary
    assert found["threshold_corrected"].item() == pytest.approx(wanted, rel=0.004)


def test_immune_and_less_susceptible_nodes_break_chains_of_hops():
    susceptibility = np.linspace(0.5, 1, 14)
    nodes = pd.DataFrame({"node": range(14), "susceptibility": susceptibility})
    wanted = by_definition(paths.path_chances(GRAPH), 56, susceptibility * (np.arange(14) != 2))
    found = et.theory(GRAPH, nodes=nodes, immune=[2], rate=4).summary
    assert found["threshold_corrected"].item() == pytest.approx(wanted, rel=0.004)


@pytest.mark.parametrize(("network", "mu"), [("ba:n=300,m=3", 1), ("er:n=300,k=6", 0.2)])
def test_it_is_near_the_measured_threshold_where_the_spectral_one_is_not(network, mu):
    row = et.threshold(network, mu=mu, seed=1).summary.iloc[0]
    assert row["threshold_corrected"] == pytest.approx(row["threshold"], rel=0.06)
    assert row["threshold_spectral"] < 0.92 * row["threshold"]


@pytest.mark.parametrize("settings", [{"mu": 0.2}, {"reinfection": False}, {"routing": "degree"}], ids=str)
def test_it_is_nearer_than_the_spectral_threshold(settings):
    row = et.threshold("ba:n=300,m=3", **settings, seed=1).summary.iloc[0]
    assert abs(row["threshold_corrected"] - row["threshold"]) < abs(row["threshold_spectral"] - row["threshold"])


def test_it_does_not_depend_on_the_seed_or_the_command():
    values = [et.theory(GRAPH, seed=1), et.theory(GRAPH, seed=2), et.run(GRAPH, runs=1, steps=2, beta=[0.1, 0.2])]
    assert pd.concat([each.summary for each in values])["threshold_corrected"].nunique(dropna=False) == 1


def test_it_is_infinite_where_no_beta_gets_there():
    row = et.theory(nx.complete_graph(10), rate=1.1).summary.iloc[0]
    assert row["threshold_spectral"] < 1 < row["threshold_corrected"] == np.inf


@pytest.mark.parametrize("settings", [{"model": "sir"}, {"model": "sirs"}, {"routing": "traffic-aware"}], ids=str)
def test_it_is_undefined_where_its_derivation_does_not_hold(settings):
    assert et.theory(GRAPH, **settings).summary["threshold_corrected"].isna().all()


@pytest.mark.parametrize(
    ("network", "note"), [("ring:n=60", "Routes are long"), ("ba:n=30,m=1", "Few nodes"), ("er:n=200,k=8", None)]
)
def test_it_has_a_note_where_it_is_poor(network, note):
    notes = [each for each in et.theory(network, mu=0.2, seed=1).notes if "threshold_corrected" in each]
    assert [note in each for each in notes] == [True] * bool(note)
