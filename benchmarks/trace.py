"""How honest `trace` is on simulated outbreaks, and how it does on real ones.

python -m benchmarks.trace [FOLDER]    FOLDER holds the files that `REAL` names

Flows have the columns origin, destination and trips; the other files have node, and population or the dates.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from benchmarks.plain_places import outbreak
from epitraffic.commands.trace.draws import DRAWS, errors_above
from epitraffic.commands.trace.regression import Rows, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.tables import trace_tables
from epitraffic.networks.observations import Observations
from epitraffic.simulation.places.effective_distance import effective_lengths

REAL = {
    "H1N1": ("world_air_flows.csv", "world_nodes.csv", 1_763_445, "world_h1n1_arrivals.csv", "first_case", "MEX"),
    "China": ("china_flows.csv", "china_nodes.csv", 24_116_323, "china_covid_arrivals.csv", "tenth_case", "Wuhan"),
}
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


def real_places(folder: Path, name: str) -> Places:
    flows, nodes, journeys = REAL[name][:3]
    trips = pd.read_csv(folder / flows).pivot(index="origin", columns="destination", values="trips").fillna(0)
    population = pd.read_csv(folder / nodes, index_col="node")["population"].reindex(trips.index)
    matrix = trips[trips.index].to_numpy()
    return Places(trips.index.to_numpy(), matrix * journeys / matrix.sum(), population.to_numpy(np.int64))


def simulated_trials(places: Places, count: int, seed: int, *, rough: bool = False) -> pd.DataFrame:
    """Outbreaks from uniform sources, SIR and SEIR in turn, traced once 20% to 80% of the places have reported.

    Reports of the first or the tenth case come late, by a geometric delay with a mean of 1 to 8 steps. One place in
    five has no row, and one in twenty never reports. The source has no row, is reported at any time, or is like any
    other place, in turn. With `rough`, trace is given flows that are each wrong by a lognormal factor with σ = 1, and
    the third of the places that lie nearest to a random one report 10 steps later still.
    """
    rng, size, rows = np.random.default_rng(seed), len(places.names), []
    while len(rows) < count:
        source, beta, onset = rng.integers(size), rng.uniform(0.4, 0.8), (None, 0.3)[len(rows) % 2]
        model = {"beta": beta, "mu": MU, "onset": onset, "cases": rng.choice([1, 10]), "steps": STEPS}
        arrival, _ = outbreak(places.trips, places.population, source, rng=rng, **model)
        reported = np.nan_to_num(arrival, nan=np.inf) + rng.geometric(1 / rng.uniform(2, 9), size) - 1
        trips = places.trips * rng.lognormal(0, 1, (size, size)) if rough else places.trips
        if rough:
            steps = places.trips / places.trips.sum(axis=1, keepdims=True)
            nearness = np.linalg.inv(np.eye(size) - steps / 2)[:, rng.integers(size)]
            reported[np.argsort(-nearness)[: size // 3]] += 10
        until = np.sort(reported)[int(rng.uniform(0.2, 0.8) * size)]
        if until > STEPS:
            continue
        reported[rng.random(size) < 0.05] = np.inf
        times = np.where(rng.random(size) < 0.2, np.nan, np.where(reported <= until, reported, np.inf))
        times[source] = (np.nan, rng.integers(until + 1), times[source])[len(rows) % 3]
        tables = trace_tables(np.arange(size), trips, Observations(times, until, "step"), seed)
        summary, fitted = tables["summary"].set_index("node"), tables["fit"].iloc[0]
        forecast = tables["forecast"].query("status == 'not reached'")
        later = reported[forecast["node"]]
        distance, arrived = dijkstra(effective_lengths(trips), indices=source), np.isfinite(arrival)
        speed = 1 / np.polyfit(distance[arrived], arrival[arrived], 1)[0]
        rows.append(
            {
                "held": summary.at[source, "shortlist"],
                "claimed": summary.loc[summary["shortlist"], "probability"].sum(),
                "shortlist": summary["shortlist"].sum(),
                "dispersion": fitted["dispersion"],
                "first": summary.at[source, "rank"] == 1,
                "first claimed": summary["probability"].iloc[0],
                "forecast held": pd.Series(later).between(*_ends(forecast, "arrival"))[np.isfinite(later)].mean(),
                "start held": fitted["start_low"] <= 0 <= fitted["start_high"],
                "start": fitted["start"],
                "speed held": fitted["speed_low"] <= speed and not fitted["speed_high"] < speed,
            }
        )
    return pd.DataFrame(rows).astype(float)


def _ends(table: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray]:
    return table[f"{name}_low"].to_numpy(), table[f"{name}_high"].to_numpy()


def by_volume(trips: np.ndarray, observations: Observations) -> pd.DataFrame:
    """The same censored regression, with the logarithm of each place's traffic in place of distance and effects."""
    reports, rng = Reports(observations), np.random.default_rng(1)
    terms = np.column_stack([np.ones(len(trips)), -np.log(trips.sum(axis=0) + trips.sum(axis=1))])
    design = np.column_stack([reports.starts, -terms])[None, reports.observed]
    fits = fit(Rows(design, reports.widths[reports.observed], np.ones(design.shape[:2], bool), reports.window))
    drawn = rng.multivariate_normal(fits.coefficients[0], fits.covariance[0], DRAWS)
    precision, medians = drawn[:, :1], drawn[:, 1:] @ terms.T
    times = (medians + errors_above(precision * reports.last - medians, rng)) / precision
    quantiles = np.floor(reports.unscaled(np.quantile(times, [0.5, 0.05, 0.95], axis=0)) + 0.5)
    return pd.DataFrame(quantiles.T, columns=["arrival", "arrival_low", "arrival_high"])


def real_scores(folder: Path, name: str) -> Iterator[dict[str, Any]]:
    """The source's own row is removed. Errors are in days, over the places that reported after the cut."""
    places, (file, column, source_name) = real_places(folder, name), REAL[name][3:]
    dates = pd.read_csv(folder / file, index_col="node", parse_dates=[column])[column].reindex(places.names)
    days = (dates - dates.min()).dt.days.fillna(np.inf).to_numpy(float, copy=True)
    days[source := places.names.tolist().index(source_name)] = np.nan
    known = np.sort(days[np.isfinite(days)])
    cuts = {
        "all reports": known[-1],
        "first third of the places": known[(len(known) - 1) // 3],
        "first third of the days": known[0] + (known[-1] - known[0]) // 3,
    }
    for cut, until in cuts.items():
        observations = Observations(np.where(days > until, np.inf, days), until, "step")
        tables = trace_tables(np.arange(len(days)), places.trips, observations, seed=1)
        summary, later = tables["summary"].set_index("node"), np.flatnonzero(np.isfinite(days) & (days > until))
        row = {"outbreak": name, "fitted on": cut, "reports": np.sum(known <= until), "later": len(later)}
        found = {key: summary.at[source, key] for key in ("rank", "probability")}
        row |= found | {"shortlist": summary["shortlist"].sum(), "dispersion": tables["fit"].at[0, "dispersion"]}
        if not len(later):
            yield row
            continue
        forecasts = {"trace": tables["forecast"].set_index("node"), "volume": by_volume(places.trips, observations)}
        for method, forecast in forecasts.items():
            errors, (low, high) = forecast["arrival"][later] - days[later], _ends(forecast.loc[later], "arrival")
            yield row | {
                "forecast": method,
                "mean error": errors.abs().mean(),
                "bias": errors.mean(),
                "coverage": np.mean((low <= days[later]) & (days[later] <= high)),
                "width": np.median(high - low),
                "rank correlation": errors.add(days[later]).corr(pd.Series(days), method="spearman"),
                "due but never reported": np.sum(forecast["arrival_high"][np.flatnonzero(np.isinf(days))] <= known[-1]),
                "never reported": np.isinf(days).sum(),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--outbreaks", type=int, default=42, help="Simulated on each network, in each condition.")
    arguments = parser.parse_args()
    networks = {kind: made_up_places(kind, 100, np.random.default_rng(1)) for kind in ("towns", "hubs", "grid")}
    if arguments.folder:
        scores = pd.DataFrame([row for name in REAL for row in real_scores(arguments.folder, name)])
        print(scores.round(2).to_string(index=False, na_rep=""), flush=True)
        networks |= {name: real_places(arguments.folder, name) for name in REAL}
    for rough in (False, True) if arguments.outbreaks else ():
        trials = pd.concat(
            {name: simulated_trials(places, arguments.outbreaks, 1, rough=rough) for name, places in networks.items()}
        )
        means = pd.concat([trials.groupby(level=0, sort=False).mean(), trials.mean().to_frame("all").T])
        print(f"\n{'Wrong flows and a late region' if rough else 'Late and missing reports'}, {len(trials)} outbreaks")
        print(means.round(2).to_string(), flush=True)


if __name__ == "__main__":
    main()
