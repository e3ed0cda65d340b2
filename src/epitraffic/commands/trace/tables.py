"""The tables of `trace`."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from epitraffic.analysis.tables import Findings
from epitraffic.commands.trace.draws import Draws, draw
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.sources import locate
from epitraffic.compiled.jit import Array
from epitraffic.networks.dates import date_text
from epitraffic.networks.observations import Observations
from epitraffic.networks.tables.cells import shown
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.simulation.places.effective_distance import effective_lengths
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.pools import cores

LEVEL = 0.9  # of the shortlist and of every interval
MOST_PLACES = 8000
_SOURCES_FOR_SPEED = 32
_QUANTILES = {"": 0.5, "_low": (1 - LEVEL) / 2, "_high": (1 + LEVEL) / 2}


def trace_outbreak(experiment: Experiment) -> Findings:
    topology, study, observations = experiment.first_topology, experiment.study, experiment.observations
    workers = study.execution.workers or cores()
    tables = trace_tables(topology.graph.names, _journeys(topology), observations, experiment.seed, workers)
    notes = list(observations.notes)
    if study.cases[0].point.over_links and topology.graph.weights is None:
        notes.append("The links have no weights, so all were taken to carry the same flow.")
    elif "demand" not in study.given:
        notes.append("The weights of the links were read as flows, as with --demand links.")
    if not np.isinf(observations.times).any() and (rowless := int(np.isnan(observations.times).sum())) > 1:
        notes.append(
            f"{rowless:,} places have no row, and count as unobserved. If they are known not to be reached, "
            "list them with an empty date: without that, the outbreak seems faster than it is."
        )
    if strays := tables["nodes"].query("stray")["node"].tolist():
        names = ", ".join(map(shown, strays[:8])) + " and others" * (len(strays) > 8)
        notes.append(f"Check the reports of {names}: they lie so far from the fit that they were given no weight.")
    return Findings({name: table.copy for name, table in tables.items()}, notes)


def trace_tables(
    names: Array, journeys: Array, observations: Observations, seed: int, workers: int = 1
) -> dict[str, pd.DataFrame]:
    """`journeys[o, d]` is the flow from o to d, in any unit."""
    reports = Reports(observations)
    posterior = locate(journeys, reports, workers)
    order = np.argsort(-posterior.log_probability.round(9), kind="stable")
    likeliest = order[:_SOURCES_FOR_SPEED]
    distances = dict(zip(likeliest, dijkstra(effective_lengths(journeys), indices=likeliest), strict=True))
    distance = np.nan_to_num(distances[order[0]], posinf=np.nan)
    best = next((each for each in posterior.hypotheses if each.source == order[0]), posterior.hypotheses[0])
    strays = best.strays(reports)
    first = observations.times.min(where=reports.reached & ~strays, initial=observations.until)
    draws = draw(posterior, reports, distances, first, np.random.default_rng(seed))
    summary = _candidates(names[order], np.exp(posterior.log_probability[order]))
    status = np.where(reports.reached, "reached", np.where(reports.observed, "not reached", "unobserved"))
    nodes = {
        "node": names,
        "status": status,
        "reported": _shown(np.where(reports.reached, observations.times, np.nan), observations),
        "fitted": _shown(reports.unscaled(best.course(best.coefficients)), observations),
        "effective_distance": distance,
        "stray": strays,
    }
    return {
        "summary": summary,
        "fit": _fit(summary, np.where(strays, np.nan, distance), draws, observations).assign(
            dispersion=posterior.dispersion
        ),
        "forecast": _forecast(names, status, distance, draws, observations),
        "nodes": pd.DataFrame(nodes),
    }


def _journeys(topology: Topology) -> Array:
    if len(topology) > MOST_PLACES:
        raise InputError(
            f"trace compares all pairs of places, and takes at most {MOST_PLACES:,}, not {len(topology):,}. "
            "Merge small places into regions."
        )
    assert topology.demand is not None
    demand, journeys = topology.demand, np.zeros((len(topology), len(topology)))
    journeys[demand.origins, demand.destinations] = demand.trips / demand.trips.max()
    return journeys


def _candidates(names: Array, probability: Array) -> pd.DataFrame:
    """The shortlist is the fewest that reach `LEVEL`, with any that tie with the last of them."""
    last = probability[np.searchsorted(probability.cumsum(), LEVEL)]
    ranks = np.arange(1, len(names) + 1)
    return pd.DataFrame(
        {"node": names, "rank": ranks, "probability": probability, "shortlist": probability >= last * (1 - 1e-6)}
    )


def _fit(summary: pd.DataFrame, distance: Array, draws: Draws, observations: Observations) -> pd.DataFrame:
    times, known = observations.times, np.isfinite(observations.times + distance)
    spread = known.any() and min(np.ptp(times[known]), np.ptp(distance[known])) > 1e-9
    row = {
        "source": summary["node"].iloc[:1].to_numpy(),
        "unit": observations.unit,
        **{f"speed{end}": _speed(draws.slowness, share) for end, share in _QUANTILES.items()},
        **{f"start{end}": _shown(np.quantile(draws.start, [share]), observations) for end, share in _QUANTILES.items()},
        "scatter": np.median(draws.scatter),
        "correlation": np.corrcoef(distance[known], times[known])[0, 1] if spread else np.nan,
        "level": LEVEL,
        "observed_until": _shown(np.array([observations.until]), observations),
        "reached": np.isfinite(times).sum(),
        "not_reached": np.isinf(times).sum(),
        "unobserved": np.isnan(times).sum(),
    }
    return pd.DataFrame(row)


def _speed(slowness: Array, share: float) -> float:
    """Undefined where the reports leave open that far places are reached no later than near ones."""
    time = np.quantile(slowness, 1 - share) if len(slowness) else 0
    return float(1 / time) if time > 0 else np.nan


def _forecast(names: Array, status: Array, distance: Array, draws: Draws, observations: Observations) -> pd.DataFrame:
    """Places that are not yet reached, soonest first, and after them the unobserved ones, which may be."""
    places = np.flatnonzero(status != "reached")
    arrivals, unobserved = draws.arrivals[:, places], status[places] == "unobserved"
    quantiles = np.quantile(arrivals, list(_QUANTILES.values()), axis=0).reshape(3, len(places))
    reached = draws.reached[:, places].sum(axis=0)
    order = np.lexsort((-reached, np.floor(quantiles[0] + 0.5) if observations.whole else quantiles[0], unobserved))
    columns = {
        "node": names[places],
        "status": status[places],
        **{f"arrival{end}": _shown(times, observations) for end, times in zip(_QUANTILES, quantiles, strict=True)},
        "already_reached": reached,
        "effective_distance": distance[places],
    }
    return pd.DataFrame(columns).iloc[order].reset_index(drop=True)


def _shown(times: Array, observations: Observations) -> Any:
    """As the reports were given: whole steps or not, and ISO dates with or without the time of day."""
    whole = observations.whole
    if observations.unit == "step":
        return np.floor(times + 0.5) if whole else times
    return pd.array([None if np.isnan(time) else date_text(time, clock=not whole) for time in times.tolist()], "str")
