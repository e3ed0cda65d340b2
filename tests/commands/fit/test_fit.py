"""Fits to outbreaks whose settings are known. `python -m benchmarks.fit` measures the coverage over many."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.cli.main import respond

plain_outbreak = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "plain_places.py"))["outbreak"]
NAMES, PEOPLE = list("ABCDE"), np.array([900, 400, 300, 200, 100]) * 10_000
FLOWS = pd.DataFrame(np.outer(PEOPLE, PEOPLE) * (1 - np.eye(5)) / 1e8, NAMES, NAMES)
NODES = pd.DataFrame({"node": NAMES, "population": PEOPLE})
WORLD = {"nodes": NODES, "directed": True, "demand": "links", "places": True, "travel": "commute"}
MODEL = {"model": "sir", "mu": 0.25, "seed": 1}
BETA, DAYS = 0.45, pd.date_range("2025-03-01", periods=49, name="date")


def reports(onsets, share=0.5):
    rng = np.random.default_rng(2)
    counts = rng.poisson(share * onsets * rng.gamma(30, 1 / 30, onsets.shape))
    return pd.DataFrame(counts, DAYS[: len(counts)].strftime("%Y-%m-%d"), NAMES)


COUNTS = reports(
    plain_outbreak(
        FLOWS.to_numpy(), PEOPLE, 0, beta=BETA, mu=0.25, steps=49, rng=np.random.default_rng(1), initial=200, away=1 / 3
    )[2]
)
KNOWN_START = {"initial_nodes": ["A"], "initial_cases": 200, "counts": "new"}


def fit(table=COUNTS, **more):
    return et.fit(
        FLOWS, observed=table, **WORLD | MODEL | {"until": "2025-04-04", "counts": "new", "workers": 1} | more
    )


def estimate(result, setting):
    return result.summary.set_index("setting").at[setting, "estimate"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fit") / "results"


@pytest.fixture(scope="module")
def fitted(folder):
    return fit(out=folder, **KNOWN_START)


def test_known_settings_are_found(fitted):
    assert estimate(fitted, "beta") == pytest.approx(BETA, rel=0.03)
    assert estimate(fitted, "reporting") == pytest.approx(0.5, rel=0.35)
    assert fitted.series["reproduction_number"].iloc[-1] == pytest.approx(BETA / 0.25, rel=0.06)
    assert fitted.fit["follows"].item()


def test_the_forecast_has_the_hubs_form_and_holds_what_came(fitted, folder):
    table = pd.read_csv(folder / "forecast.csv")
    hubs = "reference_date target horizon location target_end_date output_type output_type_id value"
    assert list(table) == hubs.split()
    values = table.groupby(["location", "horizon"])["value"]
    assert set(values.size()) == {23}
    assert values.is_monotonic_increasing.all()
    assert table.groupby("horizon")["target_end_date"].first().to_dict() == {1: "2025-04-11", 2: "2025-04-18"}
    bands = table.pivot(index=["horizon", "location"], columns="output_type_id", values="value")
    came = np.concatenate([COUNTS[35:42].sum(), COUNTS[42:].sum()])
    assert ((bands[0.01] <= came) & (came <= bands[0.99])).all()
    assert (bands[0.95] < 2 * bands[0.05]).all()


def test_later_counts_the_tables_shape_and_the_workers_change_nothing(fitted):
    long = COUNTS.mask(pd.Series(DAYS > "2025-04-04", COUNTS.index), 7, axis=0).rename_axis(columns="place").stack()
    again = fit(long.rename("cases").reset_index().sample(frac=1, random_state=1), workers=2, **KNOWN_START)
    for name in ("summary", "forecast"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(fitted, name))


def test_the_start_is_estimated_through_gaps_corrections_and_a_weekly_rhythm():
    counts = (COUNTS * np.where(DAYS.day_of_week > 4, 0.5, 1.2)[:, None]).round()[7:]
    counts.iloc[[10, 11, 26], :], counts.iloc[15, 1] = np.nan, -3
    result = fit(counts, reporting=0.5)
    assert estimate(result, "beta") == pytest.approx(BETA, rel=0.05)
    assert estimate(result, "initial_cases") == pytest.approx(200 * 1.2**7, rel=0.4)
    assert "weekly rhythm" in str(result)
    assert result.series["observed"].isna().sum() == 3


def test_weekly_sums_alone_show_the_growth_but_not_the_reporting():
    weekly = COUNTS.sum(axis=1).groupby(np.arange(49) // 7).sum().set_axis(COUNTS.index[6::7]).rename("cases")
    result = fit(weekly.reset_index(), until="2025-04-11", horizon=1)
    assert estimate(result, "beta") == pytest.approx(BETA, rel=0.07)
    reporting = result.summary.set_index("setting").loc["reporting"]
    assert reporting["low"] < 0.5 < reporting["high"]
    assert "cannot tell initial_cases from reporting" in str(result)
    assert set(result.forecast["location"]) == {"total"}


@pytest.fixture(scope="module")
def locked_down():
    lockdown = et.Intervention("shield", factor=0.3, start=22)
    run = et.run(
        FLOWS,
        beta=BETA,
        steps=42,
        runs=1,
        interventions=[lockdown],
        initial_nodes=["A"],
        initial_cases=200,
        **WORLD,
        **MODEL,
    )
    return reports(run.place_series.pivot(index="step", columns="node", values="new_cases").to_numpy()[1:])


def test_a_turn_needs_drift_and_a_fit_without_it_says_so(locked_down):
    steady, drifting = (fit(locked_down, until=None, drift=drift, reporting=0.5) for drift in (False, True))
    assert "does not follow the counts" in str(steady)
    assert drifting.fit["follows"].item()
    assert drifting.series["reproduction_number"].iloc[[10, 35]].tolist() == pytest.approx([1.8, 0.54], abs=0.25)


def test_the_size_and_date_of_an_intervention_are_found(locked_down):
    lockdown = et.Intervention("shield", name="lockdown", start=1)
    free = "lockdown_factor=0:1,lockdown_start=2025-03-10:2025-04-05"
    result = fit(locked_down, until=None, interventions=[lockdown], free=free, reporting=0.5, **KNOWN_START)
    assert estimate(result, "lockdown_start") == pytest.approx(22, abs=1)
    assert estimate(result, "lockdown_factor") == pytest.approx(0.3, abs=0.05)


def test_packets_are_fitted_too():
    settings = {"model": "sis", "mu": 0.2, "initial": 50, "warmup": 10, "seed": 1}
    network = et.load("ba:n=1000,m=2", seed=1)
    simulation, new = et.Simulation(network, beta=0.08, reinfection=False, **settings | {"seed": 5}), []
    for _ in range(40):
        well = simulation.states == "S"
        simulation.step()
        new.append(int((well & (simulation.states == "I")).sum()))
    counts = pd.DataFrame({"step": range(1, 41), "cases": np.random.default_rng(1).poisson(new)})
    result = et.fit(network, observed=counts, counts="new", reporting=1, reinfection=False, workers=1, **settings)
    assert estimate(result, "beta") == pytest.approx(0.08, rel=0.1)
    assert et.run(network, from_fit=result, steps=5, runs=20).series["infected"][0] == pytest.approx(
        (simulation.states == "I").mean(), rel=0.25
    )


def test_scenarios_go_on_from_a_fit_with_its_uncertainty(fitted, folder):
    scenarios = {"none": [], "halved": [et.Intervention("shield", factor=0.5)]}
    result = et.run(FLOWS, from_fit=folder, nodes=NODES, scenarios=scenarios, steps=7, seed=1)
    series = result.series.query("scenario == 'none'")
    assert series["date"].iloc[0] == pd.Timestamp("2025-04-05")
    expected = fitted.forecast.query("horizon == 1 and output_type_id == 0.5")["value"].sum()
    assert series["new_cases"][1:].sum() * estimate(fitted, "reporting") == pytest.approx(expected, rel=0.1)
    row = result.summary.set_index("scenario").loc["halved"]
    assert row["final_size_change"] < -5 * row["final_size_change_se"]
    with pytest.raises(et.InputError, match="beta would be ignored"):
        et.run(FLOWS, from_fit=fitted, nodes=NODES, beta=0.3)


def test_a_saved_fit_is_plotted_and_reported(fitted, folder):
    saved = et.load_results(folder)
    assert str(saved) == str(fitted)
    (seen,) = (line for line in saved.plot().lines if line.get_gid() == "observed")
    assert seen.get_ydata().tolist() == COUNTS[:35].sum(axis=1).tolist()
    assert {panel.get_title() or panel.get_title("left") for panel in saved.plot("places").child_axes} == set(NAMES)
    assert respond(["report", str(folder)]) == 0
    assert "Forecast by place" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"free": "betta=0:1"}, "cannot estimate 'betta'.*beta"),
        ({"free": "beta=1:0.2"}, "from a lower number to a higher"),
        ({"free": "mu=0.1:0.5"}, "also given a value"),
        ({"free": "reporting=0.5:2"}, "cannot estimate reporting from 0.5 to 2"),
        ({"free": "onset=0.1:0.5"}, "would be ignored"),
        ({"until": "2025-03-02"}, "Too few counts"),
        ({"away": [0.1, 0.2]}, "cannot sweep"),
        ({"initial_cases": 5}, "no initial place"),
    ],
)
def test_what_cannot_be_fitted_is_refused(more, message):
    with pytest.raises(et.InputError, match=message):
        fit(**more)
