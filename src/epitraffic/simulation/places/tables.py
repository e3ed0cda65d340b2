"""Where journeys go, and by which routes. Threads and points share it."""

from dataclasses import replace
from typing import NamedTuple

from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import costed_arcs
from epitraffic.routing.reach import find_reach, have_routes
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.interventions import Routing
from epitraffic.simulation.places.layovers import NO_ITINERARIES, Itineraries, make_itineraries
from epitraffic.simulation.places.population import trips_by_row
from epitraffic.simulation.places.travel import Destinations, make_destinations, origins_of


class TravelTables(NamedTuple):
    destinations: Destinations
    itineraries: Itineraries
    routed: Array | None  # by pair; None where no link is closed

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (*self.itineraries, self.routed) if part is not None)


def lists_pairs(topology: Topology, point: Point) -> bool:
    """Whether pairs differ, or may come to."""
    scenario = point.scenario
    acted_on = scenario.policy or any(each.on_traffic for each in (*scenario.interventions, *scenario.others))
    return bool(topology.demand or point.layover or point.travel == "commute" or acted_on)


def destinations_of(topology: Topology, listed: bool, most_bytes: int) -> Destinations:
    size = len(topology)
    if listed and topology.demand is None and 60 * size**2 > most_bytes:
        raise InputError(
            f"Commuting, a layover or an intervention on the journeys between all pairs of {size:,} places needs about "
            f"{60 * size**2 / 1e6:,.0f} MB. Give a demand table, or raise --max-memory."
        )
    if topology.log and 100 * size * len(topology.log) > most_bytes:
        raise InputError(
            f"A log of {len(topology.log):,} steps among {size:,} places needs about "
            f"{size * len(topology.log) / 1e4:,.0f} MB. Raise step_length, or --max-memory."
        )
    return make_destinations(size, trips_by_row(topology) if listed else None)


def make_travel_tables(
    topology: Topology, destinations: Destinations, routing: Routing, most_bytes: int, threads: Threads
) -> TravelTables:
    point, routed, size = routing.point, None, len(topology)
    if routing.closed is not None:
        origins = origins_of(destinations, size)
        if point.over_links:
            arcs = topology.outgoing
            routed = csr_array((~routing.closed[arcs.link], (arcs.near, arcs.far)), (size, size))[
                origins, destinations.place
            ]
        else:
            topology = replace(topology, network=topology.graph.with_links(~routing.closed))
            routed = have_routes(find_reach(topology.graph, topology.destinations), origins, destinations.place)
    if not point.layover:
        return TravelTables(destinations, NO_ITINERARIES, routed)
    incoming = costed_arcs(topology, point, incoming=True)
    return TravelTables(destinations, make_itineraries(incoming, destinations, most_bytes, threads), routed)
