"""Whole outbreaks, against closed forms, the plain program, and people followed one by one."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epitraffic as et

plain_outbreak = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "plain_places.py"))["outbreak"]
SIR = {"places": True, "model": "sir", "initial_nodes": ["A"], "seed": 1, "workers": 1}


def table(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def links(*pairs):
    return pd.DataFrame([tuple(pair) for pair in pairs], columns=["source", "target"])


def by_node(result):
    return result.nodes.set_index("node")


def assert_same_means(ours, our_errors, theirs):
    """Within 4.5 standard errors of the difference."""
    errors = np.hypot(our_errors, np.nanstd(theirs, axis=0) / np.sqrt(np.sum(~np.isnan(theirs), axis=0)))
    assert (np.abs(ours - np.nanmean(theirs, axis=0)) <= 4.5 * errors + 1e-12).all()


@pytest.mark.parametrize(("beta", "mu"), [(0.5, 0.2), (2.5, 1.0)])
def test_final_size_in_one_place(beta, mu):
    people, first = 8e9, 1000
    given = {"demand": table(("B", "A", 1e-9)), "population": people, "initial_cases": first}
    result = et.run(links("AB"), beta=beta, mu=mu, steps=400, runs=5, **given, **SIR)
    exact = brentq(lambda size: 1 - size - (1 - first / people) * np.exp(-beta / mu * size), 0.01, 1)
    assert by_node(result)["attack_rate"].to_dict() == {"A": pytest.approx(exact, abs=2e-5), "B": 0}
    assert result.summary["final_size"][0] == pytest.approx(exact / 2, abs=1e-5)


@pytest.mark.parametrize("onset", [None, 0.4])
def test_agrees_with_the_plain_program(onset):
    random, runs = np.random.default_rng(2), 200
    people, trips = random.integers(10**5, 10**6, 6), random.lognormal(1, 1.5, (6, 6)) * (1 - np.eye(6))
    model = {"beta": 0.9, "mu": 0.3, "onset": onset, "steps": 60, "cases": 5}
    plain = [plain_outbreak(trips, people, 0, rng=random, **model)[:2] for _ in range(runs)]
    names = np.array(list("ABCDEF"))
    flows = table(*((names[o], names[d], trips[o, d]) for o, d in zip(*trips.nonzero(), strict=True)))
    given = {"nodes": pd.DataFrame({"node": names, "population": people}), "directed": True, "demand": "links"}
    result = et.run(flows, runs=1000, **given, **model, **SIR | {"model": "seir" if onset else "sir"})
    arrivals, ours = np.array([arrival for arrival, _ in plain]), by_node(result).loc[names]
    assert_same_means(ours["first_infection"].to_numpy(), np.nanstd(arrivals, axis=0) / 1000**0.5, arrivals)
    summary = result.summary.iloc[0]
    assert_same_means(summary["final_size"], summary["final_size_se"], np.array([size for _, size in plain]))


def test_agrees_with_the_plain_program_on_world_air_traffic(data):
    network = et.load(data / "outbreaks/world_air_flows.csv", directed=True, nodes=data / "outbreaks/world_nodes.csv")
    trips, random = np.zeros((len(network),) * 2), np.random.default_rng(1)
    trips[network.sources, network.targets] = network.weights * 1763445 / network.weights.sum()
    people, source = network.node_values["population"].astype(int), list(network.names).index("MEX")
    model = {"beta": 1.0, "mu": 1 / 3, "steps": 45}
    plain = [plain_outbreak(trips, people, source, rng=random, initial=1000, **model)[:2] for _ in range(80)]
    given = {"demand": "links", "packets": 1763445, "initial_cases": 1000, "runs": 200}
    result = et.run(network, **given, **model, **SIR | {"initial_nodes": ["MEX"]})
    arrivals, summary = np.array([arrival for arrival, _ in plain]), result.summary.iloc[0]
    assert_same_means(result.nodes["first_infection"].to_numpy(), np.nanstd(arrivals, axis=0) / 200**0.5, arrivals)
    assert_same_means(summary["final_size"], summary["final_size_se"], np.array([size for _, size in plain]))


def one_by_one(model, people, leave, susceptibility, mu, beta, steps, random):
    """The count in each state at the end, and each place's cases. Only those past the first state are listed."""
    first, listed, cases = model.states[0], [(0, "I")] * 3, np.array([3, 0, 0])
    for _ in range(steps):
        moved = [(int(np.searchsorted(leave[place].cumsum(), random.random())), state) for place, state in listed]
        for (before, _), (place, state) in zip(listed, moved, strict=True):
            cases[place] += place != before and state in "EAI"
        listed = []
        for place, size in enumerate(people):
            here = [state for at, state in moved if at == place]
            hazard = beta * susceptibility[place] * sum(model.infectious.get(state, 0) for state in here) / size
            for state in here + [first] * max(0, size - len(here)):
                if state in model.exposure and random.random() < 1 - np.exp(-hazard):
                    state, cases[place] = model.exposure[state], cases[place] + 1
                else:
                    draw = random.random()
                    for _, end, chance in (each for each in model.transitions if each[0] == state):
                        if (draw := draw - (mu[place] if chance == "mu" else chance)) < 0:
                            state = end
                            break
                listed += [(place, state)] * (state != first)
    return [sum(state == each for _, each in listed) for state in model.states[1:]], cases


def test_declared_contagion_agrees_with_people_followed_one_by_one():
    model = et.Contagion(
        states=["S", "V", "E", "A", "I", "R"],
        infectious={"I": 1, "A": 0.4},
        exposure={"S": "E", "V": "A"},
        transitions=[
            *[("S", "V", 0.05), ("E", "A", 0.3), ("E", "I", 0.4)],
            *[("A", "R", "mu"), ("I", "R", "mu"), ("R", "S", 0.1)],
        ],
    )
    people, trips = np.array([12, 8, 5]), np.array([[0, 3, 1], [1, 0, 0], [6, 2, 0]])
    leave = trips / np.maximum(people, trips.sum(axis=1))[:, None]
    leave += np.diag(1 - leave.sum(axis=1))
    own, random, runs = {"susceptibility": [1, 2, 0.5], "mu": [0.2, 0.5, 0.7]}, np.random.default_rng(3), 8000
    naive = [one_by_one(model, people, leave, *own.values(), 1.2, 6, random) for _ in range(2500)]
    flows = table(*(("ABC"[o], "ABC"[d], trips[o, d]) for o, d in zip(*trips.nonzero(), strict=True)))
    given = {"nodes": pd.DataFrame({"node": list("ABC"), "population": people, **own}), "directed": True}
    given |= {"demand": "links", "beta": 1.2, "steps": 6, "initial_cases": 3, "cases": 6}
    result = et.run(flows, runs=runs, **given, **SIR | {"model": model})
    counts, reached = np.array([each for each, _ in naive]), np.array([cases >= 6 for _, cases in naive])
    ours = result.series.iloc[-1][list(model.states[1:])].to_numpy(float) * people.sum()
    assert_same_means(ours, counts.std(axis=0) / runs**0.5, counts)
    assert_same_means(result.nodes["infection_chance"].to_numpy(), reached.std(axis=0) / runs**0.5, reached)
    assert any("'C'" in note and "all the people leave" in note for note in result.notes)


def passing_attack_rates(network, **settings):
    """After one step in which a tenth of a million infectious people go from A to Z."""
    given = {"demand": table(("A", "Z", 1e8)), "population": 1e9, "initial_cases": 10**6, "beta": 2, "steps": 1}
    return by_node(et.run(network, runs=50, **given, **SIR, **settings))["attack_rate"]


def test_layover_on_a_line_of_three():
    assert passing_attack_rates(links("AB", "BZ"))["B"] == 0
    rates = passing_attack_rates(links("AB", "BZ"), layover=0.3)
    assert rates["B"] == pytest.approx(-np.expm1(-2 * 0.3 * 1e-4), rel=0.004)
    assert rates["Z"] == pytest.approx(-np.expm1(-2 * 1e-4), rel=0.004)


@pytest.mark.parametrize(
    ("settings", "shares"),
    [
        ({}, {"B": 2 / 3, "C": 1 / 3, "D": 1 / 3, "E": 2 / 3}),
        ({"closed": "B:E"}, dict.fromkeys("BCDE", 1 / 2)),
        ({"routing": "degree"}, dict.fromkeys("BCDE", 1 / 2)),
        ({"routing": "degree", "alpha": -1}, {"B": 1, "C": 0, "D": 0, "E": 1}),
    ],
)
def test_layovers_are_shared_evenly_among_least_cost_paths(settings, shares):
    rates = passing_attack_rates(links("AB", "AC", "BD", "BE", "CE", "DZ", "EZ"), layover=1, **settings)
    assert (rates[list(shares)] / 2e-4).to_dict() == pytest.approx(shares, abs=0.004)


def test_layovers_between_all_pairs():
    given = {"population": 1e9, "rate": 1e8, "initial_cases": 10**6, "beta": 2, "steps": 1, "layover": 1, "runs": 50}
    rates = by_node(et.run(links("AB", "BC", "CD"), **given, **SIR))["attack_rate"]
    assert (rates[list("BCD")] / 2e-4).tolist() == pytest.approx([1, 2 / 3, 1 / 3], abs=0.004)


def test_schedules_start_at_their_steps_and_repeat():
    given = {"demand": table(("A", "B", 1e5)), "population": 1e6, "initial_cases": 1000, "steps": 9, "runs": 2}
    schedules = {"rate_schedule": "0:0,2:1", "beta_schedule": "1:0", "period": 4}
    result = et.run(links("AB"), **given, **schedules, **SIR | {"model": "si"})
    assert by_node(result)["first_infection"].to_dict() == {"A": 0, "B": 3}
    assert np.flatnonzero(np.diff(result.series["infected"])).tolist() == [0, 4, 8]


def test_first_infection_has_the_points_of_its_geometric_law():
    """Ten people who each leave with chance 0.01 a step, and infect nobody."""
    given = {"demand": table(("A", "B", 10)), "population": 1000, "beta": 0, "steps": 12, "runs": 10_000}
    place = by_node(et.run(links("AB"), **given, **SIR | {"model": "si"})).loc["B"]
    by_step = -np.diff(0.99 ** (10 * np.arange(13)))
    assert place["infection_chance"] == pytest.approx(by_step.sum(), abs=0.02)
    assert place["first_infection"] == pytest.approx(np.average(np.arange(1, 13), weights=by_step), abs=0.16)
    points = 1 + np.searchsorted(by_step.cumsum() / by_step.sum(), [0.05, 0.95])
    assert [place["first_infection_low"], place["first_infection_high"]] == points.tolist()


def test_commuters_agree_with_the_plain_program():
    random, runs, names = np.random.default_rng(4), 300, np.array(list("ABCDE"))
    people, trips = random.integers(10**3, 10**4, 5), random.lognormal(2, 1.5, (5, 5)) * (1 - np.eye(5))
    model = {"beta": 0.9, "mu": 0.3, "onset": 0.5, "steps": 30, "cases": 5, "away": 0.6}
    plain = [plain_outbreak(trips, people, 0, rng=random, **model) for _ in range(runs)]
    given = {"nodes": pd.DataFrame({"node": names, "population": people}), "directed": True, "demand": "links"}
    result = et.run(
        pd.DataFrame(trips, names, names), runs=3000, travel="commute", **given, **model, **SIR | {"model": "seir"}
    )
    arrivals, sizes, onsets = (np.array(each) for each in zip(*plain, strict=True))
    assert_same_means(by_node(result).loc[names, "first_infection"], np.nanstd(arrivals, axis=0) / 3000**0.5, arrivals)
    assert_same_means(result.summary["final_size"][0], result.summary["final_size_se"][0], sizes)
    ours = result.place_series.pivot(index="step", columns="node", values="new_cases").loc[10:, names].to_numpy()
    assert_same_means(ours, onsets[:, 9:].std(axis=0) / 3000**0.5, onsets[:, 9:])


def test_journeys_one_way_can_infect_more_than_all_and_commuting_cannot():
    given = {"demand": table(("A", "B", 300)), "population": 1000, "beta": 2, "mu": 0.5, "steps": 60, "runs": 3}
    moving, commuting = (et.run(links("AB"), travel=travel, **given, **SIR) for travel in ("move", "commute"))
    assert moving.summary["final_size"][0] > 1 > commuting.summary["final_size"][0] > 0.9
    assert "commute" in str(moving)
