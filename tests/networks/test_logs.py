"""Traffic with times: each way to write one log gives the same steps."""

import numpy as np
import pandas as pd
import pytest

import epitraffic as et
from epitraffic.networks.tables.columns import MANY

# The contagion goes a, b, c, d only if the rows are taken in their order of time.
HOPS = [("c", "d", 3), ("a", "b", 0), ("d", "e", 2), ("b", "c", 1), ("e", "a", 4)]
SI = {"time": "when", "model": "si", "beta": 1, "initial_nodes": ["a"], "runs": 2, "seed": 1, "workers": 1}
CONTACTS = {"demand": "links", "directed": True, **SI}
START = pd.Timestamp("2024-02-27")
REACHED = {"a": 0, "b": 1, "c": 2, "d": 4}


def log(write=lambda step: step, hops=HOPS):
    return pd.DataFrame([(start, end, write(step)) for start, end, step in hops], columns=["source", "target", "when"])


def day(step):
    return START + pd.Timedelta(days=step)


def reached(result):
    return result.nodes.set_index("node")["first_infection"].dropna().to_dict()


@pytest.mark.parametrize(
    ("write", "more", "first"),
    [
        (lambda step: step + 100, {}, None),
        (lambda step: step * 20 + 7 * (step > 0), {"step_length": 20}, None),
        (lambda step: f"{day(step):%Y-%m-%d}", {}, START),
        (lambda step: f"{day(step):%d.%m.%Y}", {}, START),
        (lambda step: f"{day(step):%m/%d/%Y}", {}, START),
        (lambda step: int(day(step).timestamp()), {}, START),
        (lambda step: int(START.timestamp() + 900 * step) * 1000, {"step_length": "15min"}, START),
        (lambda step: f"2024-02-27T0{step}:00:00+01:00", {"step_length": "1h"}, START),
        (lambda step: 45_349 + step, {"dates": "spreadsheet"}, START),
    ],
)
def test_each_way_to_write_a_time(write, more, first, tmp_path):
    log(write).to_csv(tmp_path / "log.csv", index=False)
    result = et.run(tmp_path / "log.csv", **CONTACTS, **more)
    assert reached(result) == REACHED
    assert result.series["step"].max() == 5
    assert (result.series["date"][0] if "date" in result.series else None) == first


def test_frames_parquet_and_long_files_read_alike(tmp_path):
    frame = log(day)
    frame.to_parquet(tmp_path / "log.parquet")
    long = frame.iloc[np.append(np.arange(5), np.full(10 * MANY, 2))]
    long.to_csv(tmp_path / "log.csv.gz", index=False, date_format="%d/%m/%Y %H:%M")
    for source in (frame, tmp_path / "log.parquet", tmp_path / "log.csv.gz"):
        assert reached(et.run(source, **CONTACTS)) == REACHED


def test_a_demand_log_and_a_series_of_matrices_route_alike():
    ring = log()[["source", "target"]]
    rows = pd.DataFrame([(5, "a", "c", 1), (9, "c", "d", 2)], columns=["when", "origin", "destination", "trips"])
    matrices = rows.pivot_table("trips", ["when", "origin"], "destination", fill_value=0).reset_index()
    for demand in (rows, matrices):
        assert reached(et.run(ring, demand=demand, **SI)) == {"a": 0, "b": 1, "c": 2, "d": 5}


def test_nodes_that_only_send_or_receive_are_kept():
    result = et.run(log(hops=[*HOPS[:4], ("x", "y", 1)]), **CONTACTS)
    assert reached(result) == REACHED
    assert result.summary[["nodes", "nodes_left_out"]].iloc[0].tolist() == [5, 2]


def test_past_its_end_a_log_makes_no_packets_unless_it_repeats():
    assert reached(et.run(log(), steps=20, **CONTACTS)) == REACHED
    assert reached(et.run(log(), steps=20, period=5, **CONTACTS)) == REACHED | {"e": 8}


def test_people_travel_on_the_days_of_the_log():
    flows = log(day, [("a", "b", 0), ("b", "a", 0), ("a", "c", 3), ("c", "a", 3)]).assign(trips=[1e-9, 1, 500, 500])
    result = et.run(flows, **CONTACTS | {"model": "sir", "mu": 0.01}, places=True, population=1000, initial_cases=100)
    assert reached(result) == {"a": 0, "c": 4}


def test_the_formulas_use_the_mean_traffic_and_say_so():
    result = et.theory(log(), demand="links", directed=True, time="when")
    assert result.summary["packets"].item() == 1
    assert "mean traffic" in str(result)


def test_a_simulation_steps_through_the_log_under_an_intervention():
    simulation = et.Simulation(log(), **{key: CONTACTS[key] for key in CONTACTS if key not in ("runs", "workers")})
    simulation.step(2)
    other = simulation.copy()
    other.apply(et.Intervention("close", links=[("c", "d")], start=2))
    for each in (simulation, other):
        each.step(3)
    assert [set(each.states.index[each.states == "I"]) for each in (simulation, other)] == [set("abcd"), set("abc")]


@pytest.mark.parametrize(
    ("write", "more", "message"),
    [
        (lambda step: f"0{step + 1}/02/2024", {}, "01/02/2024|04/02/2024"),
        (lambda step: "soon" if step == 2 else f"{day(step):%Y-%m-%d}", {}, "soon"),
        (lambda step: "" if step == 2 else step, {}, "the time is missing"),
        (lambda step: f"2024-02-27 0{step}:00", {}, "fall into one step"),
        (lambda step: step, {"step_length": "1h"}, "not dates"),
        (lambda step: step, {"time": "wehn"}, "when"),
        (lambda step: step, {"warmup": 5}, "a log starts with its first row"),
    ],
)
def test_times_that_cannot_be_placed_are_refused(write, more, message, tmp_path):
    log(write).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(et.InputError, match=message):
        et.run(tmp_path / "log.csv", **CONTACTS | more)
