"""The steps of one outbreak: people travel, and then are exposed or change state."""

import math
from typing import NamedTuple

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.jit import Array, inline, kernel, routine
from epitraffic.compiled.random import Stream
from epitraffic.simulation.places.layovers import Itineraries, pass_through
from epitraffic.simulation.places.travel import Destinations, Travellers, set_out


class Disease(NamedTuple):
    """By state, but for the last two fields. The transitions of state s are `first[s]` to `first[s + 1]`."""

    factor: Array
    infectious: Array
    carrier: Array  # latent or infectious
    exposure: Array  # the state that it leads to, or -1
    first: Array
    target: Array
    chance: Array  # by place and transition, for a person who took none of the state's earlier ones


class Places(NamedTuple):
    population: Array
    journeys: Array  # by place, for each of its people in a step
    susceptibility: Array  # over the population
    destinations: Destinations
    itineraries: Itineraries
    layover: float
    cases: int
    beta: Array  # by step
    traffic: Array  # by step, the factor on journeys


class Outbreak(NamedTuple):
    people: Array  # by state and place
    totals: Array  # by step and state; those of the first state are not kept
    cases: Array  # by place, as are the next three
    caught: Array
    first_infection: Array  # -1 until then
    steps_infected: Array  # summed over people
    travellers: Travellers  # from here on, scratch space
    leaving: Array
    passing: Array
    change: Array  # by state


@kernel
def advance(
    places: Places, disease: Disease, outbreak: Outbreak, start: int, end: int, stream: Stream, stop: Array
) -> None:
    """Go from time `start` to time `end`."""
    totals = outbreak.totals
    for step in range(start, end):
        for state in range(totals.shape[1]):
            totals[step + 1, state] = totals[step, state]
        if not stop[0] and not _is_over(disease, totals[step]):
            _travel(places, disease, outbreak, step, stream)
            _spread(places, disease, outbreak, step, stream)


@inline
def _is_over(disease: Disease, totals: Array) -> bool:
    """Whether nobody can change state any more. Journeys then change no result."""
    over = disease.first[1] == 0
    for state in range(1, totals.size):
        over &= not totals[state] or not (disease.carrier[state] or disease.first[state + 1] > disease.first[state])
    return bool(over)


@routine
def _travel(places: Places, disease: Disease, outbreak: Outbreak, step: int, stream: Stream) -> None:
    travellers, size = outbreak.travellers, places.population.size
    for place in range(size):
        outbreak.leaving[place] = min(1.0, places.journeys[place] * places.traffic[step])
        outbreak.passing[place] = 0.0
    for state in range(1, disease.factor.size):
        if not outbreak.totals[step, state]:
            continue
        people, weight = outbreak.people[state], places.layover * disease.factor[state]
        set_out(people, outbreak.leaving, places.destinations, travellers, weight > 0, stream)
        if weight > 0:
            pass_through(places.itineraries, travellers, weight, outbreak.passing, stream)
        for place in range(size):
            people[place] += travellers.arrived[place]
            outbreak.cases[place] += travellers.arrived[place] * disease.carrier[state]


@routine
def _spread(places: Places, disease: Disease, outbreak: Outbreak, step: int, stream: Stream) -> None:
    people, change, states = outbreak.people, outbreak.change, disease.factor.size
    for place in range(places.population.size):
        others, contagious = 0, outbreak.passing[place]
        for state in range(1, states):
            others += people[state, place]
            contagious += disease.factor[state] * people[state, place]
        if not (others or contagious or disease.first[1]):
            continue
        people[0, place] = max(0, places.population[place] - others)
        exposed = -math.expm1(-places.beta[step] * contagious * places.susceptibility[place])
        for state in range(states):
            rest = people[state, place]
            if disease.exposure[state] >= 0:
                rest -= _move(disease, outbreak, place, state, disease.exposure[state], binomial(stream, rest, exposed))
            for at in range(disease.first[state], disease.first[state + 1]):
                count = binomial(stream, rest, disease.chance[place, at])
                rest -= _move(disease, outbreak, place, state, disease.target[at], count)
        change[0] = 0
        for state in range(1, states):
            people[state, place] += change[state]
            outbreak.totals[step + 1, state] += change[state]
            outbreak.steps_infected[place] += people[state, place] * disease.infectious[state]
            change[state] = 0
        if outbreak.first_infection[place] < 0 and outbreak.cases[place] >= places.cases:
            outbreak.first_infection[place] = step + 1


@inline
def _move(disease: Disease, outbreak: Outbreak, place: int, state: int, target: int, count: int) -> int:
    outbreak.change[state] -= count
    outbreak.change[target] += count
    if disease.carrier[target] and not disease.carrier[state]:
        outbreak.cases[place] += count
        outbreak.caught[place] += count
    return count
