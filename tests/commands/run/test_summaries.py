import numpy as np
import pytest

import epitraffic as et
from epitraffic.commands.run.growth import outbreak_time

STUDY = {"network": "ba:n=120,m=2", "model": "sir", "mu": 0.3, "beta": [0.1, 0.5], "steps": 40, "seed": 3}


@pytest.mark.parametrize("capacity", [None, 2])
def test_a_run_does_not_depend_on_how_many_there_are(capacity):
    few, many = (et.run(**STUDY, capacity=capacity, runs=runs).runs for runs in (3, 40))
    assert few.equals(many[many["run"] < 3].reset_index(drop=True))
    assert many["final_size"].nunique() > 20


def test_the_summary_is_the_mean_over_runs_and_half_time_over_those_that_get_there():
    result = et.run(**STUDY | {"mu": 0.15}, runs=60)
    by_point = result.runs.groupby("point")
    assert 1 < by_point["half_time"].count()[1] < 60
    for name in ("final_size", "peak", "half_time"):
        assert result.summary[name].to_numpy() == pytest.approx(by_point[name].mean(), nan_ok=True)
        assert result.summary[f"{name}_se"].to_numpy() == pytest.approx(by_point[name].sem(), nan_ok=True)


def test_with_several_networks_the_error_comes_from_the_spread_between_them():
    result = et.run(**STUDY, runs=10, networks=5)
    means = result.runs.groupby(["point", "network"])[["final_size", "travel_time"]].mean().groupby("point")
    assert result.summary["runs"].tolist() == [50, 50]
    assert result.summary[["final_size_se", "travel_time_se"]].to_numpy() == pytest.approx(means.sem().to_numpy())
    assert result.summary["travel_time_se"].min() > 0


def test_the_error_of_a_curve_is_that_of_its_runs():
    result = et.run("ba:n=120,m=2", model="si", beta=0.05, steps=20, runs=30, seed=1)
    last = result.series.iloc[-1]
    assert (last["infected"], last["infected_se"]) == pytest.approx(
        result.runs["final_size"].agg(["mean", "sem"]).tolist()
    )


@pytest.mark.parametrize(("tau", "a"), [(3, 0.2), (40, 1), (700, 0.05)])
def test_the_fit_recovers_its_own_curve(tau, a):
    curve = np.minimum(0.001 * (1 + a * np.expm1(np.arange(12 * tau) / tau)), 1)
    assert outbreak_time(curve[None], np.ones(1))[0] == pytest.approx(tau, rel=1e-4)


@pytest.mark.parametrize("curve", [np.full(50, 0.1), 0.1 * 0.9 ** np.arange(50), 1 - 0.99 * 0.99 ** np.arange(500)])
def test_a_curve_with_no_exponential_start_has_no_outbreak_time(curve):
    assert np.isnan(outbreak_time(curve[None], np.ones(1))[0])


def test_the_outbreak_time_of_a_well_mixed_network_is_the_formulas_and_its_error_is_honest():
    settings = {"model": "si", "beta": 0.03, "initial": 2, "steps": 200, "runs": 300}
    rows = [et.run("complete:n=600", **settings, seed=seed).summary.iloc[0] for seed in range(12)]
    fitted = np.array([row["outbreak_time"] for row in rows])
    # Saturation, which the fitted curve lacks, makes τ a little long.
    assert 1 < fitted.mean() / rows[0]["outbreak_time_hmf"] < 1.2
    assert np.mean([row["outbreak_time_se"] for row in rows]) == pytest.approx(fitted.std(ddof=1), rel=0.5)


def test_a_warmup_too_short_for_the_journeys_is_noted():
    short, ample = (et.run("ring:n=20", routing="walk", warmup=steps, steps=5, runs=1).notes for steps in (100, 200))
    (more,) = set(short) - set(ample)
    assert "travels for 70 steps" in more
    assert not any("travels for" in note for note in ample)
