"""Interventions among places, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epitraffic as et

SIR = {"places": True, "model": "sir", "initial_nodes": ["A"], "seed": 1}
SQUARE = pd.DataFrame([tuple(pair) for pair in ("AB", "BZ", "AC", "CD", "DZ")], columns=["source", "target"])


def table(**trips):
    return pd.DataFrame([(*pair, count) for pair, count in trips.items()], columns=["origin", "destination", "trips"])


def after_a_step(acts, demand, network=SQUARE, **settings):
    """The infectious people in each place, and the chance of an exposure there, of a million that start in A."""
    given = {"population": 1e12, "initial_cases": 10**6, "beta": 2, "mu": 0, "steps": 1, "runs": 50} | settings
    result = et.run(network, demand=demand, interventions=acts, **SIR | given)
    nodes = result.nodes.set_index("node")
    caught = nodes["attack_rate"] * 1e6 - (nodes.index == "A")
    return (nodes["infected_share"] * 1e6 - caught).to_dict(), (caught / 2).to_dict(), result


@pytest.mark.parametrize(
    ("acts", "trips", "arrived", "lost"),
    [
        ("restrict:factor=0.5", (2e11, 1e11), (0.1, 0.05), (1.5e11, 0)),
        ("restrict:factor=0.5,nodes=A,B", (2e11, 1e11), (0.1, 0.05), (1.5e11, 0)),
        ("restrict:factor=0.5,nodes=B;restrict:factor=0.4,nodes=A", (2e11, 1e11), (0.04, 0.04), (2.2e11, 0)),
        ("close:nodes=B", (2e11, 1e11), (0, 0.1), (0, 2e11)),
        ("close:links=A:B", (2e11, 1e11), (0.2, 0.1), (0, 0)),
        # More journeys than people: all leave, or would but for the restriction.
        ("restrict:factor=0.25,nodes=B", (4e12, 1e12), (0.5, 0.5), (3e12, 0)),
        ("restrict:factor=0.1,nodes=B", (4e12, 0.2e12), (0.4, 0.2), (3.6e12, 0)),
    ],
)
def test_journeys_that_are_left(acts, trips, arrived, lost):
    present, _, result = after_a_step(acts, table(AB=trips[0], AZ=trips[1]), beta=0)
    assert (present["B"], present["Z"], present["A"]) == pytest.approx((*arrived, 1 - sum(arrived)), abs=3e-4)
    assert result.summary.loc[0, ["packets_not_made", "packets_dropped"]].tolist() == pytest.approx(lost)


def test_a_closed_link_that_is_the_demand_carries_nobody():
    flows = table(AB=2e11, BA=2e11, AZ=1e11, ZA=1e11)
    given = {"population": 1e12, "initial_cases": 10**6, "beta": 0, "steps": 5, "runs": 2, "directed": True}
    result = et.run(flows, demand="links", interventions="close:links=A:B,stop=3", **SIR | given | {"model": "si"})
    assert result.nodes.set_index("node")["first_infection"].to_dict() == {"A": 0, "B": 4, "Z": 1}
    assert result.summary.loc[0, ["link_steps", "packets_dropped"]].tolist() == pytest.approx([3, 6e11])


@pytest.mark.parametrize(
    ("acts", "exposure"),
    [
        ("shield:factor=0.3,nodes=B,A", {"A": 0.27, "B": 0.03, "C": 0, "Z": 0.1}),
        ("isolate:factor=0.3,nodes=A", {"A": 0.27, "B": 0.03, "C": 0, "Z": 0.1}),
        ("isolate:factor=0.3,local,trigger=1e-7", {"A": 0.27, "B": 0.03, "C": 0, "Z": 0.1}),
        ("isolate:factor=0.3,nodes=B,Z", {"A": 0.9, "B": 0.1, "C": 0, "Z": 0.03}),
        ("shield:factor=0.3,trigger=1e-6", {"A": 0.9, "B": 0.1, "C": 0, "Z": 0.1}),
        ("close:links=B:Z", {"A": 0.9, "B": 0, "C": 0.1, "Z": 0.1}),
        ("reroute:routing=weight", {"A": 0.9, "B": 0, "C": 0.1, "Z": 0.1}),
    ],
)
def test_exposures_with_a_layover(acts, exposure):
    _, found, _ = after_a_step(acts, table(AZ=1e11), SQUARE.assign(weight=[5, 5, 1, 1, 1]), layover=1)
    assert {place: found[place] for place in exposure} == pytest.approx(exposure, abs=6e-4)


def test_final_size_with_a_share_immunised():
    people, first, given = 8e9, 1000, {"demand": table(BA=1e-9), "beta": 0.6, "mu": 0.2, "steps": 500, "runs": 5}
    acts = et.Intervention("immunise", coverage=[0.3, 0.8], nodes=["A"])
    result = et.run(SQUARE[:1], interventions=acts, population=people, initial_cases=first, **given, **SIR)
    exact = brentq(lambda size: 0.7 - size - 0.7 * (1 - first / people) * np.exp(-3 * size), 0.01, 1)
    assert result.nodes.query("node == 'A'")["attack_rate"].tolist() == pytest.approx([exact, 0], abs=2e-5)
    assert result.summary["doses"].tolist() == [0.3 * (people - first), 0.8 * (people - first)]


def test_doses_go_to_the_targets_in_turn():
    """At 400 a step, B has its 500 in the second step, and C only 300 of them when the campaign stops."""
    acts = "immunise:nodes=B,C,D,coverage=0.5,pace=400,stop=2"
    given = {"population": 1000, "beta": 1e4, "beta_schedule": "0:0,3:1", "rate": 1e-9, "steps": 4, "runs": 1}
    result = et.run(
        SQUARE, interventions=acts, **SIR | given | {"model": "si", "initial_nodes": list("BCD"), "initial_cases": 2}
    )
    assert result.nodes.set_index("node")["attack_rate"][list("BCD")].tolist() == pytest.approx([0.501, 0.699, 1])
    assert result.summary["doses"].item() == 800


def test_an_immune_place_catches_nothing_and_starts_nothing():
    given = {"population": 1000, "rate": 100, "beta": 1, "mu": 0.2, "steps": 30, "initial_nodes": None}
    result = et.run(SQUARE, immune=["B", "C"], precision=0.002, **SIR | given)
    rates = result.nodes.set_index("node")["attack_rate"]
    assert (rates[["B", "C"]] == 0).all()
    assert (rates[["A", "D", "Z"]] > 0.5).all()
    row = result.summary.iloc[0]
    assert row["runs"] > 20
    assert row["final_size_se"] <= 0.002 * row["final_size"]
