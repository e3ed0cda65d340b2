"""The steps of one outbreak: people travel, and then are exposed or change state."""

import math
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.jit import Array, inline, kernel, routine
from epitraffic.compiled.random import Stream
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import roles_of
from epitraffic.settings.point import Point
from epitraffic.simulation.places.layovers import Itineraries, pass_through
from epitraffic.simulation.places.travel import Destinations, Limits, Travellers, set_out
from epitraffic.simulation.schedule import Schedule, factor_at
from epitraffic.simulation.transitions import transitions_of


class Rules(NamedTuple):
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
    beta: float
    seasons: Schedule
    traffic: Schedule
    stops_early: bool
    act: Call  # nothing where there are no interventions


class Outbreak(NamedTuple):
    people: Array  # by state and place; the first state's are worked out as they are needed
    totals: Array  # by state, likewise
    series: Array  # of the totals, by step; may have no steps
    cases: Array  # by place, as are the next six
    caught: Array
    first_infection: Array  # -1 until then
    steps_infected: Array  # summed over people
    immunised: Array
    shielding: Array  # factors on beta
    isolation: Array
    limits: Limits
    stream: Stream
    now: Any  # step; switched: the last step for which the interventions were
    travellers: Travellers  # from here on, scratch space
    leaving: Array
    passing: Array
    change: Array  # by state


def make_rules(topology: Topology, point: Point) -> Rules:
    contagion, size, states = point.contagion, len(topology), point.contagion.states
    sources, targets, chances = [], [], []
    for each in sorted(transitions_of(topology, [point]), key=lambda each: states.index(each.source)):
        own = each.by_node if each.by_node.size else np.full(size, np.nan)
        if (chance := np.where(np.isnan(own), each.by_point, own)).any():
            sources.append(states.index(each.source))
            targets.append(states.index(each.target))
            chances.append(chance)
    exposure = {state: states.index(target) for state, target in contagion.exposure.items()}
    return Rules(
        factor=np.array([contagion.infectious.get(state, 0.0) for state in states]),
        infectious=np.array([state in contagion.infectious for state in states]),
        carrier=np.isin(roles_of(contagion), ("latent", "infected")),
        exposure=np.array([exposure.get(state, -1) for state in states]),
        first=np.searchsorted(sources, np.arange(len(states) + 1)),
        target=np.array(targets, np.int64),
        chance=np.array(chances, float).reshape(-1, size).T.copy(),
    )


@kernel
def advance(places: Places, rules: Rules, outbreak: Outbreak, time: int, stop: Array) -> bool:
    """Go on to a time. Returns False before that if the caller must follow an intervention on the journeys."""
    now = outbreak.now
    while now.step < time and not stop[0]:
        if places.act.function and now.switched < now.step:
            now.switched = now.step
            if call(places.act, now.step):
                return False
        if not (places.stops_early and is_frozen(rules, outbreak.totals)):
            _travel(places, rules, outbreak, now.step, outbreak.stream)
            _spread(places, rules, outbreak, now.step, outbreak.stream)
        now.step += 1
        if outbreak.series.size:
            for state in range(outbreak.totals.size):
                outbreak.series[now.step, state] = outbreak.totals[state]
    return True


@inline
def is_frozen(rules: Rules, totals: Array) -> bool:
    """Whether nobody can change state any more. Journeys then change no result."""
    frozen = rules.first[1] == 0
    for state in range(1, totals.size):
        frozen &= not totals[state] or not (rules.carrier[state] or rules.first[state + 1] > rules.first[state])
    return bool(frozen)


@routine
def _travel(places: Places, rules: Rules, outbreak: Outbreak, step: int, stream: Stream) -> None:
    travellers, size, traffic = outbreak.travellers, places.population.size, factor_at(places.traffic, step)
    for place in range(size):
        outbreak.leaving[place] = places.journeys[place] * traffic
        outbreak.passing[place] = 0.0
    for state in range(1, rules.factor.size):
        if not outbreak.totals[state]:
            continue
        people, weight = outbreak.people[state], places.layover * rules.factor[state]
        set_out(people, outbreak.leaving, places.destinations, outbreak.limits, travellers, weight > 0, stream)
        if weight > 0:
            pass_through(places.itineraries, travellers, weight, outbreak.isolation, outbreak.passing, stream)
        for place in range(size):
            people[place] += travellers.arrived[place]
            outbreak.cases[place] += travellers.arrived[place] * rules.carrier[state]


@routine
def _spread(places: Places, rules: Rules, outbreak: Outbreak, step: int, stream: Stream) -> None:
    people, change, states = outbreak.people, outbreak.change, rules.factor.size
    beta = places.beta * factor_at(places.seasons, step)
    for place in range(places.population.size):
        others, contagious = 0, outbreak.passing[place]
        for state in range(1, states):
            others += people[state, place]
            contagious += rules.factor[state] * people[state, place] * outbreak.isolation[place]
        if not (others or contagious or rules.first[1]):
            continue
        people[0, place] = max(0, places.population[place] - others - outbreak.immunised[place])
        exposed = -math.expm1(-beta * contagious * places.susceptibility[place] * outbreak.shielding[place])
        for state in range(states):
            rest = people[state, place]
            if rules.exposure[state] >= 0:
                rest -= _move(rules, outbreak, place, state, rules.exposure[state], binomial(stream, rest, exposed))
            for at in range(rules.first[state], rules.first[state + 1]):
                count = binomial(stream, rest, rules.chance[place, at])
                rest -= _move(rules, outbreak, place, state, rules.target[at], count)
        change[0] = 0
        for state in range(1, states):
            people[state, place] += change[state]
            outbreak.totals[state] += change[state]
            outbreak.steps_infected[place] += people[state, place] * rules.infectious[state]
            change[state] = 0
        if outbreak.first_infection[place] < 0 and outbreak.cases[place] >= places.cases:
            outbreak.first_infection[place] = step + 1


@inline
def _move(rules: Rules, outbreak: Outbreak, place: int, state: int, target: int, count: int) -> int:
    outbreak.change[state] -= count
    outbreak.change[target] += count
    if rules.carrier[target] and not rules.carrier[state]:
        outbreak.cases[place] += count
        outbreak.caught[place] += count
    return count
