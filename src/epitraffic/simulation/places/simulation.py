"""From settings to runs among places, and what is measured of each."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import costed_arcs
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import RATES, initial_state, refuse_large_chances, roles_of
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.places.layovers import NO_ITINERARIES, Itineraries, make_itineraries
from epitraffic.simulation.places.population import journeys_by_place, populations, trip_matrix
from epitraffic.simulation.places.steps import Disease, Outbreak, Places, advance
from epitraffic.simulation.places.travel import Destinations, make_destinations, new_travellers

MEASURES = ("prevalence", "peak", "final_size", "survival", "half_time", "places_reached")


class TravelTables(NamedTuple):
    """Where journeys go, and by which routes. Threads and points share it."""

    destinations: Destinations
    itineraries: Itineraries

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in (*self.destinations, *self.itineraries) if isinstance(part, np.ndarray))


def make_travel_tables(topology: Topology, point: Point, most_bytes: int, threads: Threads) -> TravelTables:
    size = len(topology)
    if point.layover and topology.demand is None and 60 * size**2 > most_bytes:
        raise InputError(
            f"layover between all pairs of {size:,} places needs about {60 * size**2 / 1e6:,.0f} MB. "
            "Give a demand table, or raise --max-memory."
        )
    listed = bool(topology.demand or point.layover)
    destinations = make_destinations(size, trip_matrix(topology) if listed else None)
    if not point.layover:
        return TravelTables(destinations, NO_ITINERARIES)
    incoming = costed_arcs(topology, point, incoming=True)
    return TravelTables(destinations, make_itineraries(incoming, destinations, most_bytes, threads))


class PlaceSimulation:
    """One run at a time. A run's draws depend only on `key` and its number."""

    def __init__(self, topology: Topology, tables: TravelTables, point: Point, key: int, threads: Threads) -> None:
        self._point, self._key, self._threads = point, key, threads
        self.population, self._disease = populations(topology, point), make_disease(topology, point)
        self._named, self._initial = initial_places(topology, point, self.population)
        susceptibility = topology.by_node("susceptibility", 1.0)
        self._places = Places(
            self.population,
            journeys_by_place(topology, point)[0] / self.population,
            (1.0 if susceptibility is None else susceptibility) / self.population,
            *tables,
            layover=float(point.layover or 0),
            cases=point.cases or 1,
            beta=point.beta * factors_by_step(point.beta_schedule, point),
            traffic=factors_by_step(point.rate_schedule, point),
        )
        size, states = len(topology), len(point.contagion.states)
        self.outbreak = Outbreak(
            np.zeros((states, size), np.int64),
            np.zeros((point.steps + 1, states), np.int64),
            cases=np.zeros(size, np.int64),
            caught=np.zeros(size, np.int64),
            first_infection=np.zeros(size, np.int64),
            steps_infected=np.zeros(size, np.int64),
            travellers=new_travellers(size, len(tables.itineraries.pairs)),
            leaving=np.zeros(size),
            passing=np.zeros(size),
            change=np.zeros(states, np.int64),
        )
        self._references: list[Any] = [Reference(part) for part in (self._places, self._disease, self.outbreak)]

    def start(self, run: int) -> None:
        outbreak, contagion, random = self.outbreak, self._point.contagion, np.random.default_rng([self._key, run])
        self._time, self._stream = 0, random.integers(2**64, size=1, dtype=np.uint64)
        for part in (outbreak.people, outbreak.cases, outbreak.steps_infected):
            part[:] = 0
        origins = self._named if self._named.size else random.permutation(len(self.population))[: self._initial]
        outbreak.cases[origins] = self._point.initial_cases
        outbreak.people[contagion.states.index(initial_state(contagion))] = outbreak.caught[:] = outbreak.cases
        outbreak.totals[0] = outbreak.people.sum(axis=1)
        outbreak.first_infection[:] = np.where(outbreak.cases >= self._places.cases, 0, -1)

    def advance_to(self, time: int) -> None:
        places, disease, outbreak = self._references
        advance(places, disease, outbreak, self._time, time, self._stream, self._threads.stop)
        self._threads.check()
        self._time = time

    def infected_shares(self) -> Array:
        """By step, of a finished run."""
        return np.asarray(self.outbreak.totals @ self._disease.infectious / self.population.sum())

    def measures(self) -> list[float]:
        """`MEASURES` of a finished run."""
        infected, last = self.infected_shares(), self.outbreak.totals[-1]
        return [
            infected[self._point.steps // 2 + 1 :].mean(),
            infected.max(),
            last[1:].sum() / self.population.sum(),
            float(last[self._disease.carrier].any()),
            float(np.argmax(infected >= 0.5)) if infected.max() >= 0.5 else np.nan,
            float(np.count_nonzero(self.outbreak.first_infection >= 0)),
        ]


def initial_places(topology: Topology, point: Point, population: Array) -> tuple[Array, int]:
    """Those that are named, and how many there are to be."""
    named, size = topology.positions(point.initial_nodes, "initial_nodes"), len(topology)
    count = len(named) or point.initial or max(1, round((point.initial_fraction or 0) * size))
    if count > size:
        raise InputError(f"initial asks for {count:,} places, but the network has only {size:,}.")
    possible = named if named.size else np.arange(size)
    if population[smallest := possible[np.argmin(population[possible])]] < (point.initial_cases or 0):
        raise InputError(
            f"initial_cases is {point.initial_cases:,}, but the place '{topology.graph.names[smallest]}' has only "
            f"{population[smallest]:,} people. Lower it, or name larger initial_nodes."
        )
    return named, count


def factors_by_step(changes: tuple[tuple[int, float], ...], point: Point) -> Array:
    steps = np.arange(point.steps) % min(point.period or point.steps, point.steps)
    return np.array([1.0, *dict(changes).values()])[np.searchsorted(list(dict(changes)), steps, side="right")]


def make_disease(topology: Topology, point: Point) -> Disease:
    contagion, size, own_mu = point.contagion, len(topology), topology.by_node("mu", point.chance("mu"))
    states = contagion.states
    if own_mu is not None:
        rates = {name: point.chance(name) for name in RATES} | {"mu": own_mu.max()}
        refuse_large_chances(contagion, rates, f" in the place '{topology.graph.names[np.argmax(own_mu)]}'")
    first, targets, chances = [0], [], []
    for state in states:
        rest = np.ones(size)
        for _, target, declared in (each for each in contagion.transitions if each[0] == state):
            chance = own_mu if declared == "mu" and own_mu is not None else np.full(size, point.chance(declared))
            if chance.any():
                targets.append(states.index(target))
                chances.append(np.minimum(1, chance / rest.clip(1e-300)))
                rest = rest - chance
        first.append(len(targets))
    exposure = {state: states.index(target) for state, target in contagion.exposure.items()}
    return Disease(
        factor=np.array([contagion.infectious.get(state, 0.0) for state in states]),
        infectious=np.array([state in contagion.infectious for state in states]),
        carrier=np.isin(roles_of(contagion), ("latent", "infected")),
        exposure=np.array([exposure.get(state, -1) for state in states]),
        first=np.array(first),
        target=np.array(targets, np.int64),
        chance=np.array(chances, float).reshape(-1, size).T.copy(),
    )
