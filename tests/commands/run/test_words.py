"""What `run` says must be what its runs show."""

import re

import networkx as nx
import pandas as pd
import pytest

import epitraffic as et

PLACES = {"places": True, "population": 100_000, "rate": 200, "model": "sir", "mu": 0.2, "seed": 1}


def split(result):
    """The number of outbreaks that stay small, their total, and the mean percentage of the others."""
    few, count, rest = re.search(
        r"in (\d+) of (\d+) \w+ .*?; in the other \d+, on average ([\d.]+)%", repr(result)
    ).groups()
    return int(few), int(count), pytest.approx(float(rest), abs=0.05)


@pytest.mark.parametrize("outbreaks", [1, 4])
def test_runs_that_die_out_are_told_from_those_that_last(outbreaks):
    result = et.run("complete:n=40", beta=0.3, mu=0.1, initial=1, steps=200, runs=40, outbreaks=outbreaks, seed=1)
    lasting = result.runs.query("survival == 1")
    assert split(result) == (40 * outbreaks - len(lasting), 40 * outbreaks, 100 * lasting["prevalence"].mean())


@pytest.mark.parametrize(
    "settings", [{"model": "sir", "mu": 0.1, "seed": 1}, PLACES | {"initial_cases": 1}], ids=["packets", "places"]
)
def test_small_outbreaks_are_told_from_large_ones(settings):
    result = et.run("complete:n=100", beta=0.5, steps=300, runs=30, **settings)
    sizes = result.runs["final_size"]
    assert not sizes.between(0.1, 0.6).any()
    assert split(result) == ((sizes < 0.1).sum(), 30, 100 * sizes[sizes > 0.6].mean())
    assert (f"in the other {(sizes > 0.6).sum()}, on average 100 places" in repr(result)) == ("places" in settings)


def test_a_sweep_names_the_point_at_which_its_mean_hides_most():
    result = et.run("complete:n=40", beta=[0.01, 0.3], mu=0.1, initial=1, steps=200, runs=40, seed=1)
    assert "at 1 of the 2 points, most at beta 0.3: in" in repr(result)


@pytest.mark.parametrize("model", ["sis", "sir"])
def test_runs_that_agree_are_not_divided(model):
    assert "blends" not in repr(et.run("complete:n=40", model=model, beta=0.6, mu=0.1, initial=10, steps=100, seed=1))


def noted(result, words):
    return [note for note in result.notes if words in note]


@pytest.mark.parametrize(
    "settings", [{"model": "sir", "mu": 0.1, "initial": 5, "seed": 1}, PLACES], ids=["packets", "places"]
)
def test_an_outbreak_that_is_cut_short_is_noted(settings):
    short, whole = (et.run("complete:n=100", beta=0.5, steps=steps, runs=5, **settings) for steps in (12, 400))
    assert short.summary["final_size"].item() < 0.9 * whole.summary["final_size"].item()
    assert noted(short, "still growing at the last step, so final_size and peak")
    assert not noted(whole, "still growing")


def test_a_second_wave_is_noted_while_it_is_small():
    towns = nx.DiGraph([("a", "b", {"weight": 1}), ("b", "a", {"weight": 1})])
    settings = PLACES | {"population": 10**9, "rate": None, "demand": "links", "initial_nodes": ["a"], "runs": 5}
    people = pd.DataFrame({"node": ["a", "b"], "susceptibility": [1, 0.15]})
    result = et.run(towns, nodes=people, beta=2, steps=80, **settings | {"packets": 2000})
    cases = 1 - result.series["susceptible"].to_numpy()
    assert cases[-1] < 1.01 * cases[-9]
    assert noted(result, "still growing")


def test_a_contagion_that_is_not_yet_steady_among_places_is_noted():
    early, late = (et.run("complete:n=5", beta=0.5, steps=n, runs=5, **PLACES | {"model": "sis"}) for n in (30, 400))
    assert noted(early, "not yet steady") and not noted(late, "not yet steady")


@pytest.mark.parametrize(
    ("back", "cure"), [({("b", "a"): 100, ("c", "b"): 100}, "mean of itself and its reverse"), ({}, "both directions")]
)
def test_the_cure_for_unbalanced_journeys_suits_them(back, cure):
    flows = {("a", "b"): 5000, ("b", "c"): 2000, ("c", "a"): 200} | back | ({("a", "c"): 100} if back else {})
    towns = nx.DiGraph([(*ends, {"weight": trips}) for ends, trips in flows.items()])
    result = et.run(towns, beta=0.5, steps=200, runs=2, **PLACES | {"rate": None, "demand": "links"})
    (note,) = noted(result, "final_size passes 1")
    assert cure in note and ("both directions" in note) == (not back)
    assert (
        "'a' sends 5,100 a step, and receives 300." if back else "'a' sends 5,000 a step, and receives 200."
    ) in note
    balanced = nx.Graph([(a, b, {"weight": (trips + flows.get((b, a), 0)) / 2}) for (a, b), trips in flows.items()])
    cured = et.run(balanced, beta=0.5, steps=200, runs=2, **PLACES | {"rate": None, "demand": "links"})
    assert 0.8 < cured.summary["final_size"].item() < 1
