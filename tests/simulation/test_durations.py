"""Stays of a given length, against their own distribution. The twin tests them beside traffic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epitraffic as et
from epitraffic.settings.durations import chances_of

PLACES = {"places": True, "population": 10**6, "initial_cases": 50_000, "initial_nodes": ["0"], "runs": 2}
NODES = {"initial": 50, "runs": 40, "outbreaks": 50}


@pytest.mark.parametrize("kind", [PLACES, NODES], ids=["places", "packets"])
def test_the_share_still_infected_is_the_chance_of_a_longer_stay(kind):
    result = et.run("ring:n=50", model="sir", beta=0, durations={"I": [0, 0.5, 0, 0.3, 0.2]}, steps=6, seed=1, **kind)
    infected = result.series["infected"].to_numpy()
    assert infected / infected[0] == pytest.approx([1, 1, 0.5, 0.5, 0.2, 0, 0], abs=4 * (0.25 / 100_000) ** 0.5)


@pytest.mark.parametrize("kind", [PLACES, NODES], ids=["places", "packets"])
def test_a_stay_ends_in_proportion_to_the_chances(kind):
    transitions = [("I", "R", 0.3), ("I", "D", 0.1)]
    model = et.Contagion(
        states=list("SIRD"), infectious={"I": 1}, exposure={"S": "I"}, transitions=transitions, durations={"I": 3}
    )
    series = et.run("ring:n=50", model=model, beta=0, steps=3, seed=1, **kind).series
    assert (series["D"] / series["I"][0]).tolist() == [0, 0, 0, pytest.approx(0.25, abs=4 * (0.1875 / 100_000) ** 0.5)]


def test_a_continuous_stay_is_rounded_and_at_least_a_step():
    law = stats.gamma(6.25, scale=0.8)
    for given in (law, "gamma:mean=5,sd=2"):
        assert chances_of(given, "it", 1)[:3] == pytest.approx(np.diff([0, *law.cdf([1.5, 2.5, 3.5])]))
    assert chances_of(stats.poisson(1), "it", 1)[:2] == pytest.approx([2 / np.e, 0.5 / np.e])


def test_the_formulas_use_the_mean_stay_and_say_so():
    timed, plain = (et.theory("ba:n=60,m=2", seed=1, **more) for more in ({"durations": "I=4"}, {"mu": 0.25}))
    assert timed.summary["threshold_spectral"].item() == pytest.approx(plain.summary["threshold_spectral"].item())
    assert "mean stay" in str(timed)


def test_a_stay_of_one_step_has_the_threshold_of_certain_recovery():
    rows = [et.threshold("ba:n=60,m=2", seed=1, **more).summary for more in ({"durations": "I=1"}, {"mu": 1})]
    rows = pd.concat(rows)
    assert rows["threshold_low"].max() < rows["threshold_high"].min()


def test_the_reproduction_number_counts_the_mean_stay():
    result = et.run("ring:n=5", model="seir", beta=0.5, durations="E=2;I=0,0.5,0,0.5", steps=1, **PLACES)
    assert result.summary["reproduction_number"].item() == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"durations": {"I": [0.5, 0.4]}}, "sum to 0.9"),
        ({"durations": {"X": 2}}, "'X'"),
        ({"durations": "I=gama:mean=5,sd=2"}, "gamma"),
        ({"durations": "I=gamma:mean=5"}, "mean=...,sd=..."),
        ({"durations": "I=2", "mu": 0.5}, "mu would be ignored"),
        ({"durations": "R=2"}, "'R'"),
    ],
)
def test_stays_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(et.InputError, match=message):
        et.run("ring:n=5", model="sir", **settings)
