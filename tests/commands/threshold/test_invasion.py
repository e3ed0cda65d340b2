import networkx as nx
import numpy as np
import pytest
from scipy.optimize import brentq
from studies.study_helpers import assert_same_tables

import epitraffic as et

PAIR = nx.path_graph(2)
TOWNS = {"places": True, "population": 10**6, "initial_nodes": [0], "model": "sir", "mu": 1, "seed": 1, "workers": 1}


def known_threshold(chance_of_leaving, initial_cases, people=10**6):
    """With μ = 1 a case has Poisson(β) successors, and one chance to travel.

    A case's chain dies with chance q = exp(-β(1 - q)). If one does not, the share 1 - q of the town falls ill, a
    Poisson number of them travel, and each of those starts an epidemic in the other town with chance 1 - q.
    """

    def invades(beta):
        dies = brentq(lambda q: q - np.exp(-beta * (1 - q)), 0, 1 - 1e-6)
        return (1 - dies**initial_cases) * -np.expm1(-people * chance_of_leaving * (1 - dies) ** 2)

    return brentq(lambda beta: invades(beta) - 0.5, 1.01, 30)


@pytest.mark.parametrize(("leaving", "initial_cases"), [(1.5e-6, 10), (1e-4, 1)])  # rare travel; an unlucky start
def test_two_towns_have_the_threshold_of_a_branching_process(leaving, initial_cases):
    settings = TOWNS | {"packets": 2e6 * leaving, "initial_cases": initial_cases, "cases": 10_000}
    result = et.threshold(PAIR, **settings, runs=100)
    row, known = result.summary.iloc[0], known_threshold(leaving, initial_cases)
    assert row["threshold"] == pytest.approx(known, rel=0.03)
    assert (row["threshold_local"], row["method"]) == (1, "invasion")
    assert row["threshold_low"] < row["threshold"] < row["threshold_high"] < 1.1 * row["threshold_low"]
    assert f"at β = {row['threshold']:.3g}: 10,000 people catch it there" in repr(result)


def test_places_that_are_immune_are_not_invaded_by_those_who_arrive():
    result = et.threshold(PAIR, **TOWNS, packets=1e4, immune=[1], runs=4)
    assert np.isnan(result.summary["threshold"].item())
    assert any("no outbreak invaded" in note for note in result.notes)


def test_a_threshold_that_only_the_initial_cases_make_gets_a_note():
    result = et.threshold(PAIR, **TOWNS, packets=1e6, initial_cases=[10**3, 10**6], runs=10)
    assert 0 == result.summary["threshold"][1] < result.summary["threshold"][0] < 0.5
    assert any("initial cases alone" in note and "2 of 2" in note for note in result.notes)


def test_a_contagion_that_lasts_invades_sooner_or_later():
    result = et.threshold(PAIR, **TOWNS | {"model": "sis", "mu": 0.5}, packets=1, steps=[30, 300], runs=5)
    assert result.summary["threshold"][0] > 1.2 * result.summary["threshold"][1]
    assert any("more steps may lower" in note for note in result.notes)


def test_a_folder_takes_more_runs_and_gives_a_plot(tmp_path):
    study = TOWNS | {"packets": 20, "population": 500}
    et.threshold(PAIR, **study, runs=4, out=tmp_path)
    assert_same_tables(et.threshold(PAIR, **study, runs=6, out=tmp_path), et.threshold(PAIR, **study, runs=6))
    saved = et.load_results(tmp_path)
    assert saved.settings["cases"] == 100 and any("a tenth of them" in note for note in saved.notes)
    lines = {line.get_gid(): line.get_xdata()[0] for line in saved.plot().lines}
    assert (lines["threshold"], lines["threshold_local"]) == (saved.summary["threshold"].item(), 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "survival"}, "method would be ignored"),
        ({"initial_nodes": [0, 1]}, "none is left to invade"),
        ({"mu": 0}, "no threshold to measure"),
    ],
)
def test_what_has_no_threshold_of_invasion_is_refused(changes, message):
    with pytest.raises(et.InputError, match=message):
        et.threshold(PAIR, **TOWNS | changes)
