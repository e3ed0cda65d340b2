"""How honest `trace` is on simulated outbreaks, and how it does on real ones.

python -m benchmarks.trace [FOLDER]    FOLDER holds the files that `REAL` and `FLOWS` name

Flows have the columns origin, destination and trips; the other files have node, and population, dates or counts.
"""

import argparse
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import epitraffic as et
from benchmarks.trace_outbreaks import CONDITIONS, Places, forecast_scores, made_up_places, scores, trials
from epitraffic.commands.trace.draws import DRAWS
from epitraffic.commands.trace.forecast import errors_above
from epitraffic.commands.trace.regression import Rows, fit
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.tables import trace_tables
from epitraffic.networks.observations import Observations

FLOWS = {  # with the populations and the journeys of a day
    "World": ("world_air_flows.csv", "world_nodes.csv", 1_763_445),
    "China": ("china_flows.csv", "china_nodes.csv", 24_116_323),
    "England": ("england_flows.csv", "england_nodes.csv", 1),
}
REAL = {  # the flows, the reports, their column or the cases that make one, and the source
    "H1N1": ("World", "world_h1n1_arrivals.csv", "first_case", "MEX"),
    "China, tenth case": ("China", "china_covid_arrivals.csv", "tenth_case", "Wuhan"),
    "China, first case": ("China", "china_covid_arrivals.csv", "first_case", "Wuhan"),
    "England, 100th case": ("England", "england_cases.csv", 100, None),
}


def real_places(folder: Path, name: str) -> Places:
    flows, nodes, journeys = FLOWS[name]
    trips = pd.read_csv(folder / flows).pivot(index="origin", columns="destination", values="trips").fillna(0)
    names = trips.index.union(trips.columns)
    population = pd.read_csv(folder / nodes, index_col="node")["population"].reindex(names)
    matrix = trips.reindex(index=names, columns=names, fill_value=0).to_numpy(copy=True)
    np.fill_diagonal(matrix, 0)
    return Places(names.to_numpy(), matrix * journeys / matrix.sum(), population.to_numpy(np.int64))


def by_volume(trips: np.ndarray, observations: Observations) -> pd.DataFrame:
    """The same censored regression, with the logarithm of each place's traffic alone, at a steady pace."""
    reports, rng = Reports(observations), np.random.default_rng(1)
    terms = np.column_stack([np.ones(len(trips)), -np.log(trips.sum(axis=0) + trips.sum(axis=1))])
    design = np.column_stack([reports.starts, -terms])[None, reports.observed]
    cut_off = np.zeros(design.shape[:2], bool)
    fits = fit(Rows(design, reports.widths[reports.observed], ~cut_off, reports.window, cut_off))
    drawn = rng.multivariate_normal(fits.coefficients[0], fits.covariance[0], DRAWS)
    precision, medians = drawn[:, :1], drawn[:, 1:] @ terms.T
    times = (medians + errors_above(precision * reports.last - medians, rng)) / precision
    quantiles = np.floor(reports.unscaled(np.quantile(times, [0.5, 0.05, 0.95], axis=0)) + 0.5)
    return pd.DataFrame(quantiles.T, columns=["arrival", "arrival_low", "arrival_high"])


def real_scores(folder: Path, name: str) -> Iterator[dict[str, Any]]:
    """The source's own row is removed. Errors are in days, over the places that reported after the cut.

    The error up to the end is over all that were waiting, with later dates taken as the last of the data.
    """
    flows, file, column, source = REAL[name]
    places, table = real_places(folder, flows), pd.read_csv(folder / file, index_col="node")
    if isinstance(column, int):
        table[column] = (enough := table.cumsum(axis=1) >= column).idxmax(axis=1).where(enough.any(axis=1))
    dates = pd.to_datetime(table[column]).reindex(places.names)
    days = np.where(places.names == source, np.nan, (dates - dates.min()).dt.days.fillna(np.inf))
    known = np.sort(days[np.isfinite(days)])
    cuts = {
        "all reports": known[-1],
        "a third of the places": known[(len(known) - 1) // 3],
        "a third of the days": known[0] + (known[-1] - known[0]) // 3,
    }
    for cut, until in cuts.items():
        observations = Observations(np.where(days > until, np.inf, days), until, "step")
        tables = trace_tables(np.arange(len(days)), places.trips, observations, seed=1)
        summary, never = tables["summary"], np.flatnonzero(np.isinf(days))
        row = {"outbreak": name, "fitted on": cut, "reports": np.sum(known <= until), "later": np.sum(known > until)}
        for found in summary[places.names[summary["node"]] == source].to_dict("records"):
            row |= {"rank": found["rank"], "chance": found["probability"], "shortlist": summary["shortlist"].sum()}
        if until == known[-1]:
            yield row
            continue
        forecasts = {"trace": tables["forecast"].set_index("node"), "volume": by_volume(places.trips, observations)}
        for method, forecast in forecasts.items():
            waiting = np.flatnonzero(days > until)
            scored = forecast_scores(forecast.loc[waiting], days)
            expected, actual = np.minimum([forecast["arrival"][waiting], days[waiting]], known[-1])
            scored["error up to the end"] = np.abs(expected - actual).mean()
            passed = np.sum(forecast["arrival_high"][never] <= known[-1])
            yield row | {"forecast": method, **scored, "never reported": len(never), "and interval passed": passed}


def first_days_in_china(folder: Path) -> Iterator[dict[str, Any]]:
    """With Wuhan's own row."""
    flows, file, column, source = REAL["China, first case"]
    network = et.load(folder / FLOWS[flows][0], directed=True)
    for until in ("2020-01-21", "2020-01-22", "2020-01-23"):
        result = et.trace(network, observed=folder / file, observed_column=column, observed_until=until, seed=1)
        found = result.summary.set_index("node").loc[source]
        yield {"until": until, **found, **result.fit.iloc[0][["reached", "start_low", "start_high"]]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--outbreaks", type=int, default=24, help="Simulated on each network, in each condition.")
    arguments = parser.parse_args()
    networks = {kind: made_up_places(kind, 100, np.random.default_rng(1)) for kind in ("towns", "hubs", "grid")}
    if folder := arguments.folder:
        for rows in ([row for name in REAL for row in real_scores(folder, name)], first_days_in_china(folder)):
            print(pd.DataFrame(rows).round(2).to_string(index=False, na_rep=""), end="\n\n", flush=True)
        networks |= {name: real_places(folder, name) for name in ("World", "China")}
    for condition in CONDITIONS if arguments.outbreaks else ():
        scored = {
            name: pd.DataFrame(map(scores, islice(trials(places, 1, condition), arguments.outbreaks)), dtype=float)
            for name, places in networks.items()
        }
        means = pd.DataFrame({name: each.mean() for name, each in (scored | {"all": pd.concat(scored)}).items()})
        print(condition, means.T.round(2).to_string(), sep="\n", end="\n\n", flush=True)


if __name__ == "__main__":
    main()
