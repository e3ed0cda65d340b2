"""Interventions on packets, where the answer is known exactly. `test_twin.py` has their combinations."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from reference.chain import expected_curves
from small import trips

import epitraffic as et
from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.study import make_study
from epitraffic.simulation.shortcuts import shortcuts

RUNS, STEPS = 100_000, 7
STILL = {"model": "si", "beta": 0, "initial_nodes": [0], "steps": 20, "runs": 1, "seed": 1}


def assert_exact(result, point, exact):
    share, ours = np.array(exact["infected"]), result.series[result.series["point"] == point]["infected"].to_numpy()
    assert (np.abs(ours - share) <= 4 * np.sqrt(share * (1 - share) / RUNS) + 1e-9).all()


@pytest.mark.parametrize("thinned", [True, False])
@pytest.mark.parametrize(
    ("action", "schedule"), [("shield", "beta_schedule"), ("isolate", "beta_schedule"), ("restrict", "rate_schedule")]
)
def test_timed_factors_multiply_in_every_lane_as_the_chain_says(action, schedule, thinned, force):
    force(thinned=thinned, agenda=thinned)
    graph, given = nx.path_graph(4), {"model": "sis", "mu": 0.2, "packets": 1}
    both = [et.Intervention(action, factor=0.5, start=1, stop=5), et.Intervention(action, factor=0.4, start=3)]
    run = {"initial_nodes": [1], "warmup": 3, "steps": STEPS, "runs": RUNS, "seed": 1}
    result = et.run(graph, beta=[0.4, 0.9], interventions=both, **given, **run)
    for point, beta in enumerate([0.4, 0.9]):
        factors = {schedule: {1: 0.5, 3: 0.2, 5: 0.4}}
        assert_exact(result, point, expected_curves(graph, STEPS, 3, [1], beta=beta, **given, **factors))


@pytest.mark.parametrize("capacity", [None, 100], ids=["thinned", "queued"])
def test_a_packet_that_turns_back_makes_more_hops_than_any_route_has(capacity, force):
    """On a ring of 7, the one packet from 0 to 3 finds 2:3 closed at 2. It goes back, and reaches 3 on its 8th hop."""
    force(thinned=True, agenda=True)
    given = {"demand": trips({(0, 3): 1}), "packets": 1, "warmup": 0, "capacity": capacity}
    acts = [et.Intervention("restrict", start=1), et.Intervention("close", links=[(2, 3)], start=2)]
    result = et.run(
        nx.cycle_graph(7),
        interventions=acts,
        **given,
        **STILL | {"beta": 0.1, "initial_nodes": [4], "steps": 9, "runs": 4000},
    )
    last = result.nodes.set_index("node").loc[3]
    assert (last["first_infection"], last["infection_chance"]) == (8, pytest.approx(0.1, abs=0.019))
    assert result.summary.loc[0, ["travel_time", "link_steps", "packets_not_made"]].tolist() == [8, 7, 8]


def test_a_packet_with_no_route_uses_no_capacity():
    """The centre of a star makes forty packets a step, half for a leaf that is cut off, and can send one."""
    given = {"demand": trips({(0, 1): 1, (0, 2): 1}), "packets": 40, "capacity": 1, "warmup": 0}
    result = et.run(nx.star_graph(2), interventions="close:nodes=2", **given, **STILL | {"runs": 2000})
    nodes = result.nodes.set_index("node")
    assert nodes["traffic"].tolist() == [0, 1, 0]
    assert nodes.at[0, "dropped"] == pytest.approx(1, abs=0.03)  # before each that is sent, on average


@pytest.mark.parametrize(
    ("timing", "steps_on"),
    [
        ({"start": 3, "stop": 6}, [3, 4, 5]),
        ({"trigger": 0.1, "start": 2, "delay": 3, "lasts": 2, "stop": 16}, [5, 6, 10, 11, 15]),
        ({"trigger": 0.1, "lasts": 1, "start": 17}, [17, 18, 19]),
        ({"trigger": 0.1, "release": 0.1, "delay": 7}, [7, 15]),
        ({"trigger": 1, "local": True, "delay": 4, "lasts": 5}, [4, 5, 6, 7, 8, 13, 14, 15, 16, 17]),
        ({"trigger": 0.11}, []),
    ],
)
def test_steps_on_while_a_tenth_is_infected(timing, steps_on):
    result = et.run("ring:n=10", interventions=[et.Intervention("shield", **timing)], **STILL)
    assert np.flatnonzero(result.interventions["on"]).tolist() == steps_on
    assert result.summary["node_steps"].item() == len(steps_on) * (1 if "local" in timing else 10)
    assert any("'shield' never fired" in note for note in result.notes) == (not steps_on)


def test_doses_follow_the_pace_and_are_given_once():
    acts = "immunise:nodes=3,4,5,6,pace=0.1;immunise:nodes=3,9,start=12"
    result = et.run("ring:n=10", interventions=acts, **STILL | {"steps": 35})
    on = result.interventions.query("on > 0").groupby("intervention")["step"].agg(list).to_dict()
    assert on == {"immunise": [9, 19, 29], "immunise 2": [12]}
    assert result.summary["doses"].item() == 4


@pytest.mark.parametrize(
    ("targets", "closed"),
    [("top=1", 5), ("top=1,by=flow", 2), ("top=0.15,by=spectral", None), ("top=3,by=link-flow", 3), ("nodes=0,1", 7)],
)
def test_targets_by_rank(targets, closed):
    """Two cliques of five, joined through the node 5: it has the least degree and the most traffic."""
    result = et.run(nx.barbell_graph(5, 1), interventions=f"close:{targets}", **STILL | {"steps": 1})
    assert result.summary["node_steps"].item() == {5: 1, 2: 1, None: 2, 3: 0, 7: 2}[closed]
    assert closed is None or result.summary["link_steps"].item() == closed


def test_scenarios_are_the_same_outbreak_until_one_acts():
    late = {action: f"{action}:top=60,start=12" for action in ("immunise", "shield", "restrict")}
    late["trigger"] = "close:top=5,start=12,trigger=0"
    given = {"model": "sir", "beta": 0.2, "mu": 0.2, "initial": 5, "steps": 20, "runs": 30, "seed": 1}
    result = et.run("ba:n=100,m=2", scenarios={"none": [], **late}, **given)
    curves = result.series.pivot(index="step", columns="scenario", values="infected")
    errors = result.series.pivot(index="step", columns="scenario", values="infected_se")  # means can meet by chance
    differs = curves.ne(curves["none"], axis=0) | errors.ne(errors["none"], axis=0)
    assert differs.sum(axis=1)[13:].tolist() == [4] * 8
    assert (curves.nunique(axis=1)[:13] == 1).all()


@pytest.mark.parametrize("acts", ["isolate:local,trigger=1,detection=0.5,lasts=2", "close:top=3,start=5,stop=9"])
def test_a_run_does_not_depend_on_the_others(acts):
    given = {"beta": [0.1, 0.3], "mu": 0.5, "steps": 30, "interventions": acts, "seed": 1}
    few, many = et.run("ba:n=60,m=2", runs=6, workers=1, **given), et.run("ba:n=60,m=2", runs=40, workers=2, **given)
    pd.testing.assert_frame_equal(few.runs, many.runs.query("run < 6").reset_index(drop=True))


@pytest.mark.parametrize(
    ("settings", "thinning", "lanes"),
    [
        ({"interventions": "isolate:local,trigger=1;immunise:trigger=0.1"}, "", ""),
        ({"interventions": "close:top=1,start=5;reroute:routing=degree"}, "", ""),
        ({"interventions": "reroute:routing=walk"}, "no bound", ""),
        ({"interventions": "reroute:routing=cautious"}, "who is infected", "who is infected"),
        ({"scenarios": "none | late=restrict:trigger=0.1"}, "on a trigger", "on a trigger"),
        ({"capacity": 3}, "wait", ""),
        ({"policy": lambda _: None}, "policy", "policy"),
    ],
)
def test_shortcuts_are_ruled_out_with_a_reason(settings, thinning, lanes):
    found = shortcuts(make_study(COMMANDS["run"], "ring:n=5", settings).cases[0].point)
    for reason, expected in ((found.no_thinning, thinning), (found.no_lanes, lanes)):
        assert expected in reason if expected else not reason
