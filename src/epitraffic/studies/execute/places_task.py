"""Some runs of one point with places, as a task."""

from collections.abc import Sequence

import numpy as np

from epitraffic.settings.point import Point
from epitraffic.simulation.packets.simulation import Mode
from epitraffic.simulation.places.simulation import MEASURES, PlaceSimulation, make_travel_tables
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.plan.jobs import Arrays, route_settings
from epitraffic.studies.plan.keys import seed_of
from epitraffic.studies.plan.sources import Source


def place_simulation(cache: Cache, source: Source, point: Point) -> PlaceSimulation:
    topology = cache.topology(source, point)
    tables = cache.once(
        ("travel tables", source.key, *route_settings(point), bool(point.layover)),
        lambda: make_travel_tables(topology, point, cache.memory.limit, cache.threads),
        lambda built: built.nbytes,
    )
    return PlaceSimulation(topology, tables, point, seed_of("runs", source.seed, source.draw), cache.threads)


def make_place_runs(cache: Cache, source: Source, points: Sequence[Point], runs: range, mode: Mode) -> Arrays:
    """A job with places has one point. Arrays that are not by run are sums over the runs."""
    (point,) = points
    simulation = place_simulation(cache, source, point)
    outbreak, population = simulation.outbreak, simulation.population
    arrays: Arrays = {
        "measures": np.empty((len(runs), len(MEASURES))),
        "by_run_infected": np.empty((len(runs), point.steps + 1), np.float32),
        "by_run_first_infection": np.empty((len(runs), len(population)), np.int32),
        "totals": np.zeros_like(outbreak.totals),
        "caught": np.zeros_like(population),
        "steps_infected": np.zeros_like(population),
    }
    for row, run in enumerate(runs):
        simulation.start(run)
        simulation.advance_to(point.steps)
        arrays["measures"][row] = simulation.measures()
        arrays["by_run_infected"][row] = simulation.infected_shares()
        arrays["by_run_first_infection"][row] = outbreak.first_infection
        arrays["totals"] += outbreak.totals
        arrays["caught"] += np.minimum(outbreak.caught, population)
        arrays["steps_infected"] += outbreak.steps_infected
    return arrays
