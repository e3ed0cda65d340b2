"""One run in the user's hands, and policies."""

from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.study import make_study
from epitraffic.studies.execute.experiment import open_experiment

NETWORK = "ba:n=80,m=2"
SIR = {"model": "sir", "beta": 0.3, "mu": 0.2, "initial": 4, "seed": 1}
KINDS = {
    "free": (NETWORK, SIR),
    "jammed": (NETWORK, SIR | {"capacity": 1, "model": "packet-sir"}),
    "agents": ("mobile:n=60,side=5", SIR | {"beta": 0.15, "warmup": 10}),
    "places": (NETWORK, SIR | {"places": True, "population": 1000, "rate": 20, "beta": 0.5, "layover": 0.2}),
}


def infected(simulation):
    states = simulation.states
    return int(states["I"].sum() if states.ndim == 2 else (states == "I").sum())


def meddle(simulation, fixed=True):
    time = simulation.time
    if time in (2, 9):
        simulation.infect([time, 40, 41])
    if time < 8:  # more of them at once than there is room for at first
        simulation.apply(et.Intervention("shield", factor=0.9, start=time, stop=time + 6))
    if time == 4:
        simulation.apply(et.Intervention("restrict", factor=0.5, top=9, by="random", trigger=0, detection=0.5, lasts=2))
        simulation.apply(et.Intervention("reroute", routing="degree" if fixed else "local", start=6, stop=12))
    if time == 5 and fixed:
        simulation.apply(et.Intervention("close", top=2, stop=13))


def go_on(simulation, until, fixed):
    curve = []
    while simulation.time < until:
        meddle(simulation, fixed)
        simulation.step()
        curve.append(infected(simulation))
    return curve


@pytest.mark.parametrize("kind", KINDS)
def test_the_result_and_a_policy_repeat_what_was_seen(kind):
    (network, settings), fixed = KINDS[kind], kind != "agents"
    simulation = et.Simulation(network, **settings)
    seen, result = go_on(simulation, 20, fixed), simulation.result()
    people = result.summary["population_total" if kind == "places" else "nodes"].item()
    recorded = (result.series["infected"][1:] * people).round()
    assert recorded.tolist() == seen
    assert result.nodes["infected_share"].mean() * people * 20 == pytest.approx(sum(seen))
    assert len(set(seen)) > 5
    by_policy = et.run(network, policy=partial(meddle, fixed=fixed), steps=20, runs=3, **settings)
    pd.testing.assert_frame_equal(by_policy.runs[:1], result.runs)


@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_goes_on_alike_and_apart(kind):
    (network, settings), fixed = KINDS[kind], kind != "agents"
    simulation = et.Simulation(network, **settings)
    go_on(simulation, 7, fixed)
    same, other, before = simulation.copy(), simulation.copy(seed=2), simulation.states
    ahead, elsewhere = go_on(same, 25, fixed), go_on(other, 25, fixed)
    assert simulation.states.equals(before)
    assert go_on(simulation, 25, fixed) == ahead != elsewhere
    assert other.result().series["infected"].iloc[-1] * (80_000 if kind == "places" else len(before)) == pytest.approx(
        elsewhere[-1]
    )


@pytest.mark.parametrize("acts", [None, "isolate:local,trigger=0.01,detection=0.5,lasts=3;close:top=2,start=5,stop=50"])
@pytest.mark.parametrize("kind", ["free", "places"])
def test_a_run_in_pieces_equals_the_run_at_once(kind, acts):
    network, settings = KINDS[kind]
    study = make_study(COMMANDS["run"], network, settings | {"steps": 120, "mu": 0.8, "interventions": acts})
    with open_experiment(study, lambda *_: None) as experiment:
        opened = partial(
            experiment.cache.simulation, experiment.first_source, [study.cases[0].point], range(4, 7), "detail"
        )
        with opened() as at_once, opened() as in_pieces:
            for times in ([1, 2, 30, 31, 100], [], [119, 120]):
                in_pieces.start()
                for time in times:
                    in_pieces.advance_to(time)
            assert in_pieces.is_over
            np.testing.assert_equal(in_pieces.finish(), at_once.finish())


def test_what_can_be_looked_at():
    given = {"demand": pd.DataFrame({"origin": [0], "destination": [2], "trips": [1]}), "packets": 3, "capacity": 1}
    simulation = et.Simulation("ring:n=6", model="seir", beta=0, mu=0, initial_nodes=[1], immune=[5], warmup=0, **given)
    simulation.infect([1, 3, 5])
    simulation.step(4)
    assert simulation.states.to_dict() == {0: "S", 1: "I", 2: "S", 3: "I", 4: "S", 5: "immune"}
    assert simulation.queues.tolist() == [8, 1, 0, 0, 0, 0]
    assert simulation.result().nodes["infected_share"].tolist() == [0, 1, 0, 1, 0, 0]


def test_an_outbreak_that_has_died_out_can_be_started_again():
    simulation = et.Simulation("complete:n=30", beta=0.9, rate=5, beta_schedule="0:0,600:1", initial=1, seed=1)
    simulation.step(700)
    assert infected(simulation) == 0
    simulation.infect([0, 1, 2])
    simulation.step(10)
    assert infected(simulation) > 20


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda it: it.step(-1), "steps must be a whole number"),
        (lambda it: it.step(4), "would pass steps"),
        (lambda it: it.infect(["x"]), "infect names 'x'"),
        (lambda it: it.infect([1], people=3), "belongs to places"),
        (lambda it: it.apply("shield"), "one Intervention"),
        (lambda it: it.apply(et.Intervention("shield", stop=2)), "'shield': it would stop at step 2"),
        (lambda it: it.apply(et.Intervention("shield", factor=[0, 1])), "cannot sweep"),
        (lambda it: it.apply(et.Intervention("close", links=[(0, 3)])), "'close': links names .* no such link"),
        (lambda it: it.apply(et.Intervention("reroute", routing="greedy")), "coordinates"),
        (lambda _: et.Simulation("ring:n=6", beta=[0.1, 0.2]), "cannot sweep beta"),
        (lambda _: et.Simulation("ring:n=6", runs=3), "runs would be ignored"),
        (lambda _: et.run("ring:n=6", policy=lambda it: it.step()), "A policy cannot call step"),
        (lambda _: et.run("ring:n=6", policy=lambda: None), "one argument"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(act, message):
    simulation = et.Simulation(nx.cycle_graph(8), steps=5, seed=1)
    simulation.step(2)
    untouched = simulation.copy()
    with pytest.raises(et.InputError, match=message):
        act(simulation)
    simulation.step(3)
    untouched.step(3)
    assert simulation.result().runs.equals(untouched.result().runs)


class Fault(Exception):
    pass


def test_a_failed_policy_loses_no_finished_run(tmp_path):
    log = tmp_path / "runs.txt"

    def policy(simulation):
        if simulation.time == 0:
            with log.open("a") as file:
                file.write("x")
            if log.read_text() == "x" * 6:
                raise Fault("in the sixth run")

    given = SIR | {"steps": 10, "runs": 8, "workers": 1, "policy": policy}
    with pytest.raises(Fault, match="in the sixth run") as caught:
        et.run(NETWORK, out=tmp_path / "out", **given)
    assert caught.traceback[-1].name == "policy"
    log.write_text("y")
    resumed = et.run(NETWORK, out=tmp_path / "out", **given)
    assert log.read_text() == "y" + "x" * (3 + 1)  # the last for the replay
    assert resumed.runs.equals(et.run(NETWORK, **given).runs)


class Slotted:
    __slots__ = ("limit",)

    def __init__(self, limit):
        self.limit = limit

    def act(self, simulation):
        pass


def reading(value):
    return lambda _: value


@pytest.mark.parametrize(
    "make",
    [
        reading,
        lambda number: reading(pd.DataFrame({"limit": np.where(np.arange(999) == 500, number, 0), "name": "x"})),
        lambda number: reading(et.Intervention("shield", start=number)),
        lambda number: reading(np.random.default_rng(number)),
        lambda number: Slotted(number).act,
        lambda number: partial(lambda _, limit: None, limit=[0] * 999 + [number]),
    ],
)
def test_a_changed_policy_never_resumes_the_results_of_another(make, tmp_path):
    run = partial(et.run, "ring:n=6", steps=2, runs=1, seed=1, out=tmp_path)
    assert run(policy=make(1)).summary.equals(run(policy=make(1)).summary)
    with pytest.raises(et.InputError, match="the policy"):
        run(policy=make(2))
