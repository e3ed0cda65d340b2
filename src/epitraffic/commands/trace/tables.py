"""The tables of `trace`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from epitraffic.analysis.map_tables import network_tables
from epitraffic.analysis.tables import Findings
from epitraffic.commands.trace.draws import Draws, draw
from epitraffic.commands.trace.forecast import Forecast, forecast
from epitraffic.commands.trace.reports import Reports
from epitraffic.commands.trace.sources import locate
from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.networks.dates import date_text, time_text
from epitraffic.networks.network import Network
from epitraffic.networks.observations import Observations, read_observations
from epitraffic.networks.observed_tables import MOST_NAMED
from epitraffic.networks.tables.cells import shown
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.study import Study
from epitraffic.simulation.places.effective_distance import effective_lengths
from epitraffic.studies.execute.experiment import Experiment

LEVEL = 0.9  # of the shortlist and of every interval
MOST_PLACES = 8000
_SOURCES_FOR_SPEED = 32
_QUANTILES = {"": 0.5, "_low": (1 - LEVEL) / 2, "_high": (1 + LEVEL) / 2}


def trace_outbreak(experiment: Experiment) -> Findings:
    topology, observations = experiment.first_topology, experiment.observations
    network, journeys = topology.graph, _journeys(topology)
    workers = _workers(journeys, experiment.cache.threads.size, experiment.cache.memory.limit)
    tables = trace_tables(network.names, journeys, observations, experiment.seed, workers)
    by_link = (journeys if network.directed else journeys + journeys.T)[network.sources, network.targets]
    drawn = network_tables(topology, journeys.sum(axis=0) + journeys.sum(axis=1), by_link)
    notes = [*observations.notes, *_notes(experiment, tables)]
    return Findings({**{name: table.copy for name, table in tables.items()}, **drawn}, notes)


def _notes(experiment: Experiment, tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    study, times = experiment.study, experiment.observations.times
    if study.cases[0].point.over_links and experiment.first_topology.graph.weights is None:
        yield "The links have no weights, so all were taken to carry the same flow."
    elif "demand" not in study.given:
        yield "The weights of the links were read as flows, as with --demand links."
    if not np.isinf(times).any() and (rowless := int(np.isnan(times).sum())) > 1:
        yield (
            f"{rowless:,} places have no row, and count as unobserved. If they are known not to have reported, "
            "list them with an empty date or a count of 0: without that, the outbreak may seem faster than it is."
        )
    if names := _listed(tables["forecast"].query("arrival.isna()")):
        yield f"No flows lead from the outbreak to {names}, so there is no forecast there."
    if names := _listed(tables["nodes"].query("stray")):
        yield f"Check the reports of {names}: they lie so far from the fit that they were given next to no weight."


def _listed(rows: pd.DataFrame) -> str:
    return ", ".join(map(shown, rows["node"].tolist()[:MOST_NAMED])) + " and others" * (len(rows) > MOST_NAMED)


def trace_tables(
    names: Array, journeys: Any, observations: Observations, seed: int, workers: int = 1
) -> dict[str, pd.DataFrame]:
    """`journeys[o, d]` is the flow from o to d, in any unit, dense or sparse."""
    journeys, reports, threads = csr_array(journeys), Reports(observations), Threads(workers)
    posterior = locate(journeys, reports, threads)
    order = np.argsort(-posterior.log_probability.round(9), kind="stable")
    likeliest = order[:_SOURCES_FOR_SPEED]
    distances = dict(zip(likeliest, dijkstra(effective_lengths(journeys), indices=likeliest), strict=True))
    distance = np.nan_to_num(distances[order[0]], posinf=np.nan)
    best = next((each for each in posterior.hypotheses if each.source == order[0]), posterior.hypotheses[0])
    strays = best.strays(reports)
    draws = draw(posterior, reports, distances, np.random.default_rng(seed))
    summary = _candidates(names[order], np.exp(posterior.log_probability[order]))
    ahead = forecast(posterior, reports, np.flatnonzero(~reports.reached), list(_QUANTILES.values()), seed, threads)
    infected = np.union1d(np.flatnonzero(reports.reached), order[summary["shortlist"]])
    cut_off = np.isinf(dijkstra(journeys, indices=infected, unweighted=True, min_only=True))[~reports.reached]
    ahead.arrivals[:, cut_off], ahead.overdue[cut_off] = np.nan, np.nan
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
        "forecast": _forecast(names, status, distance, ahead, observations),
        "nodes": pd.DataFrame(nodes),
    }


def _journeys(topology: Topology) -> Any:
    if len(topology) > MOST_PLACES:
        raise InputError(
            f"trace compares all pairs of places, and takes at most {MOST_PLACES:,}, not {len(topology):,}. "
            "Merge small places into regions."
        )
    demand = topology.demand
    assert demand is not None
    return csr_array((demand.trips / demand.trips.max(), (demand.origins, demand.destinations)), (len(topology),) * 2)


def _workers(journeys: Any, wanted: int, limit: int) -> int:
    """As many as the memory limit allows. Their number does not change the result."""
    places = journeys.shape[0]
    shared = 8 * places**2 + 36 * journeys.nnz + min(places**2 * 800, 50e6) + 8000 * places
    each = min(places * 60_000, 20e6) + 4000 * places
    if shared + each > limit:
        raise InputError(
            f"Tracing {places:,} places needs about {(shared + each) / 1e6:,.0f} MB, past the memory limit of "
            f"{limit / 1e6:,.0f} MB. Raise max_memory, or merge small places into regions."
        )
    return min(wanted, int((limit - shared) // each))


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


def _forecast(
    names: Array, status: Array, distance: Array, ahead: Forecast, observations: Observations
) -> pd.DataFrame:
    """Places that are not yet reached, soonest first, and after them the unobserved ones, which may be."""
    places = np.flatnonzero(status != "reached")
    (quantiles, reached), unobserved = ahead, status[places] == "unobserved"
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
    """As the reports were given: whole steps or not, weeks, months, or ISO dates with or without the time of day."""
    whole = observations.whole
    if observations.unit == "step":
        return np.floor(times + 0.5) if whole else times
    text = partial(time_text, unit=observations.unit) if whole else partial(date_text, clock=True)
    return pd.array([None if np.isnan(time) else text(time) for time in times.tolist()], "str")


def observations_of(study: Study, network: Network) -> Observations:
    return read_observations(study.options, study.reading, network, study.options.least_cases)
