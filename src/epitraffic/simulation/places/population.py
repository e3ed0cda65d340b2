"""The people of each place, and the journeys that they make."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

MOST_PEOPLE = 10**12  # in a place


def populations(topology: Topology, point: Point) -> Array:
    """In whole people. Refuses what the table of nodes gives and places cannot use."""
    network = topology.graph
    for column, given in (("capacity", network.capacities is not None), ("buffer", "buffer" in network.node_values)):
        if given:
            raise InputError(
                f"The nodes' {column} would be ignored: with places, travellers arrive at once and never queue. "
                "Leave that column out of the table of nodes."
            )
    people = topology.by_node("population", point.population or np.nan)
    people = np.full(len(topology), point.population or np.nan) if people is None else people
    if (wrong := np.flatnonzero(~((people >= 1) & (people <= MOST_PEOPLE)))).size:
        place, value = f"The place '{network.names[wrong[0]]}'", people[wrong[0]]
        more = f" {len(wrong) - 1:,} more of the places lack a usable one." * (len(wrong) > 1)
        if np.isnan(value):
            clues = ("Populations that", "match no node", "--population-column")
            more += "".join(f" {note}" for note in network.provenance.notes if any(clue in note for clue in clues))
            raise InputError(
                f"{place} has no population. Give it a number in the column 'population' of the table of nodes "
                f"(--nodes), or set population for all that have none.{more}"
            )
        raise InputError(
            f"{place} has a population of {value:g}, but it must be from 1 to {MOST_PEOPLE:,}. "
            f"Correct the table of nodes.{more}"
        )
    return people.round().astype(np.int64)


def journeys_a_step(topology: Topology, point: Point) -> float:
    if topology.demand and not (point.packets or point.rate):
        return float(topology.demand.trips.sum())
    return point.packets or (point.rate or 1.0) * len(topology)


def journeys_by_place(topology: Topology, point: Point) -> tuple[Array, Array]:
    """The journeys that leave each place in a step, and those that arrive."""
    size, demand, total = len(topology), topology.demand, journeys_a_step(topology, point)
    if demand is None:
        return np.full(size, total / size), np.full(size, total / size)
    scale = total / demand.trips.sum()
    leaving, arriving = (np.bincount(ends, demand.trips, size) for ends in (demand.origins, demand.destinations))
    return leaving * scale, arriving * scale


def trip_matrix(topology: Topology) -> Any:
    """Sparse, from row to column; in proportion to the journeys."""
    size, demand = len(topology), topology.demand
    if demand is None:
        return csr_array(~np.eye(size, dtype=bool)).astype(float)
    return csr_array((demand.trips, (demand.origins, demand.destinations)), (size, size))


def trips_by_row(topology: Topology) -> Any:
    """`trip_matrix`, or with a log one for each step, each below the last."""
    if not (log := topology.log):
        return trip_matrix(topology)
    size = len(topology)
    first_rows, shape = np.repeat(np.arange(len(log)) * size, np.diff(log.first)), (len(log) * size, size)
    trips = csr_array((log.amounts, (first_rows + log.origins, log.destinations)), shape)
    if log.either_way:
        trips = (trips + csr_array((log.amounts, (first_rows + log.destinations, log.origins)), shape)) / 2
    return trips


def leaving_by_row(topology: Topology, point: Point) -> Array:
    """The journeys that leave each row of `trips_by_row`."""
    if not topology.log:
        return journeys_by_place(topology, point)[0]
    return _logged_leaving(topology) * (journeys_a_step(topology, point) / topology.logged_packets(point.period))


@lru_cache(1)
def _logged_leaving(topology: Topology) -> Array:
    return np.asarray(trips_by_row(topology).sum(axis=1))


def initial_places(topology: Topology, point: Point, population: Array) -> tuple[Array, int]:
    """Those that are named, or else all that may be drawn; and how many there are to be."""
    named = topology.positions(point.initial_nodes, "initial_nodes")
    possible = named if named.size else np.flatnonzero(topology.open_nodes(point))
    count = len(named) or point.initial or max(1, round((point.initial_fraction or 0) * len(topology)))
    if count > len(possible):
        which = " that are not immune" * bool(point.immune)
        raise InputError(f"initial asks for {count:,} places, but the network has only {len(possible):,}{which}.")
    if population[smallest := possible[np.argmin(population[possible])]] < (point.initial_cases or 0):
        raise InputError(
            f"initial_cases is {point.initial_cases:,}, but the place '{topology.graph.names[smallest]}' has only "
            f"{population[smallest]:,} people. Lower it, or name larger initial_nodes."
        )
    return possible, count
