"""Simulated outbreaks with flawed reports, and how `trace` does on each."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from benchmarks.plain_places import outbreak
from epitraffic.commands.trace.tables import trace_tables
from epitraffic.networks.observations import Observations
from epitraffic.simulation.places.effective_distance import effective_lengths

CONDITIONS = ("plain", "rough", "alert", "slowing")
MU, STEPS = 0.2, 150


class Places(NamedTuple):
    names: np.ndarray
    trips: np.ndarray
    population: np.ndarray


def made_up_places(kind: str, size: int, rng: np.random.Generator) -> Places:
    """Towns under a gravity law, airports around hubs, or a square grid."""
    population = np.rint(rng.lognormal(13, 1, size))
    if kind == "towns":
        points = rng.random((size, 2))
        trips, travelling = np.outer(population, population) / (_apart(points) + 0.02) ** 3, 5e-3
    elif kind == "hubs":
        linked = np.zeros((size, size))
        linked[0, 1] = linked[1, 0] = 1
        for new in range(2, size):
            older = rng.choice(size, min(new, 2), replace=False, p=linked.sum(axis=0) / linked.sum())
            linked[new, older] = linked[older, new] = 1
        population = np.rint(population * linked.sum(axis=0) / 4)
        trips, travelling = linked * np.sqrt(np.outer(population, population)), 5e-4
    else:
        points = np.column_stack(np.divmod(np.arange(size), round(size**0.5)))
        trips, travelling = (_apart(points) == 1) * np.sqrt(np.outer(population, population)), 1e-2
    np.fill_diagonal(trips, 0)
    return Places(np.arange(size), trips * travelling * population.sum() / trips.sum(), population.astype(np.int64))


def _apart(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[:, None] - points, axis=2)


class Trial(NamedTuple):
    source: int
    trips: np.ndarray  # as trace is given them
    arrival: np.ndarray
    reported: np.ndarray  # also after the last date
    times: np.ndarray
    until: float


def trials(places: Places, seed: int, condition: str = "plain") -> Iterator[Trial]:
    """Outbreaks from uniform sources, SIR and SEIR in turn, traced once 20% to 80% of the places have reported.

    Reports of the first or the tenth case come late, by a geometric delay with a mean of 1 to 8 steps. One place in
    five has no row, and one in twenty never reports. The source has no row, is reported at any time, or is like any
    other place, in turn. The conditions add:

    rough    Each flow is wrong by a lognormal factor with σ = 1, and the third of the places that lie nearest to a
             random one report 10 steps later still.
    alert    No place but the source looks for cases until 5% to 20% of the places have them. Its delay starts then.
    slowing  Once 10% to 50% of the places are reached, all that follows takes 1.5 to 4 times as long.
    """
    rng, size, count = np.random.default_rng(seed), len(places.names), 0
    while True:
        source, beta, onset = rng.integers(size), rng.uniform(0.4, 0.8), (None, 0.3)[count % 2]
        model = {"beta": beta, "mu": MU, "onset": onset, "cases": rng.choice([1, 10]), "steps": STEPS}
        arrival = np.nan_to_num(outbreak(places.trips, places.population, source, rng=rng, **model)[0], nan=np.inf)
        if np.isinf(arrival).mean() > 0.5 and condition in ("alert", "slowing"):
            continue
        noticed, trips = arrival, places.trips
        if condition == "alert":
            alert = np.sort(arrival)[int(rng.uniform(0.05, 0.2) * size)]
            noticed = np.where(np.arange(size) == source, arrival, arrival.clip(alert))
        if condition == "slowing":
            turn = np.sort(arrival)[int(rng.uniform(0.1, 0.5) * size)]
            noticed = arrival = arrival + np.rint((arrival - turn).clip(0) * rng.uniform(0.5, 3))
        reported = noticed + rng.geometric(1 / rng.uniform(2, 9), size) - 1
        if condition == "rough":
            trips = trips * rng.lognormal(0, 1, (size, size))
            steps = places.trips / places.trips.sum(axis=1, keepdims=True)
            nearness = np.linalg.inv(np.eye(size) - steps / 2)[:, rng.integers(size)]
            reported[np.argsort(-nearness)[: size // 3]] += 10
        until = np.sort(reported)[int(rng.uniform(0.2, 0.8) * size)]
        if until > STEPS:
            continue
        reported[rng.random(size) < 0.05] = np.inf
        times = np.where(rng.random(size) < 0.2, np.nan, np.where(reported <= until, reported, np.inf))
        times[source] = (np.nan, rng.integers(until + 1), times[source])[count % 3]
        count += 1
        yield Trial(source, trips, arrival, reported, times, until)


def scores(trial: Trial) -> dict[str, Any]:
    source, trips, arrival, reported, times, until = trial
    tables = trace_tables(np.arange(len(times)), trips, Observations(times, until, "step"), seed=1)
    summary, fitted = tables["summary"].set_index("node"), tables["fit"].iloc[0]
    distance, arrived = dijkstra(effective_lengths(trips), indices=source), np.isfinite(arrival)
    speed = 1 / np.polyfit(distance[arrived], arrival[arrived], 1)[0]
    return {
        "held": summary.at[source, "shortlist"],
        "shortlist": summary["shortlist"].sum(),
        "first": summary.at[source, "rank"] == 1,
        "first claimed": summary["probability"].iloc[0],
        "start held": fitted["start_low"] <= 0 <= fitted["start_high"],
        "start": fitted["start"],
        "speed held": fitted["speed_low"] <= speed and not fitted["speed_high"] < speed,
        **forecast_scores(tables["forecast"].query("status == 'not reached'").set_index("node"), reported),
    }


def forecast_scores(forecast: pd.DataFrame, reported: np.ndarray) -> dict[str, float]:
    """Over the places that did report. The interval score is the width, plus 20 times the distance of a miss."""
    rows = forecast.assign(truth=reported[forecast.index]).query("truth < inf")
    errors, width = rows["arrival"] - rows["truth"], rows["arrival_high"] - rows["arrival_low"]
    miss = (rows["arrival_low"] - rows["truth"]).clip(0) + (rows["truth"] - rows["arrival_high"]).clip(0)
    return {
        "forecast held": (miss == 0).mean(),
        "error": errors.abs().mean(),
        "bias": errors.mean(),
        "width": width.median(),
        "interval score": (width + 20 * miss).mean(),
    }
