"""The steps of one outbreak: people travel, and then are exposed or change state."""

import math
from typing import Any, NamedTuple

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.calls import Call, call
from epitraffic.compiled.jit import Array, inline, kernel, routine
from epitraffic.compiled.random import Stream
from epitraffic.simulation.places.commuting import ILL, meet
from epitraffic.simulation.places.layovers import Itineraries, pass_through
from epitraffic.simulation.places.rules import Rules
from epitraffic.simulation.places.travel import Destinations, Limits, Travellers, set_out
from epitraffic.simulation.schedule import Schedule, factor_at

ONSETS, INFECTIOUS = range(2)


class Places(NamedTuple):
    population: Array
    journeys: Array  # by row of `destinations`, for each of its people in a step
    logged: bool  # whether each step has rows of its own
    commute: bool
    away: float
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
    people: Array  # by stage and place; the first stage's are worked out as they are needed
    totals: Array  # by stage, likewise
    series: Array  # of the totals, by step; may have no steps
    course: Array  # by step, `ONSETS` or `INFECTIOUS`, and place, summed over runs; may have no steps, or one column
    cases: Array  # by place, as are the next eight
    onsets: Array  # who turned infectious in the last step
    caught: Array
    first_infection: Array  # -1 until then
    steps_infected: Array  # summed over people
    immunised: Array
    contacts: Array  # factors on beta, as are the next two; these by step and place, and the last step's outlast it
    shielding: Array
    isolation: Array
    limits: Limits
    stream: Stream
    now: Any  # step; switched: the last step for which the interventions were
    travellers: Travellers  # from here on, scratch space
    leaving: Array
    passing: Array
    meetings: Array
    change: Array  # by stage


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
            make_step(places, rules, outbreak, now.step)
            if outbreak.course.size:
                _record_course(rules, outbreak, outbreak.course[now.step + 1])
        now.step += 1
        if outbreak.series.size:
            for state in range(outbreak.totals.size):
                outbreak.series[now.step, state] = outbreak.totals[state]
    return True


@routine
def make_step(places: Places, rules: Rules, outbreak: Outbreak, step: int) -> None:
    size, traffic, row = places.population.size, factor_at(places.traffic, step), 0
    if places.logged:
        row = step % places.traffic.period * size
        row, traffic = (row, traffic) if row < places.journeys.size else (0, 0.0)
    for place in range(size):
        outbreak.leaving[place] = places.journeys[row + place] * traffic
        outbreak.passing[place] = outbreak.onsets[place] = 0
    if places.commute:
        _commute(places, rules, outbreak, row)
    else:
        _travel(places, rules, outbreak, row, outbreak.stream)
    _spread(places, rules, outbreak, step, outbreak.stream)


@inline
def _record_course(rules: Rules, outbreak: Outbreak, sums: Array) -> None:
    by_place = sums.shape[1] > 1
    for place in range(outbreak.onsets.size):
        sums[ONSETS, place * by_place] += outbreak.onsets[place]
    for stage in range(1, rules.factor.size):
        if rules.infectious[stage]:
            for place in range(outbreak.onsets.size):
                sums[INFECTIOUS, place * by_place] += outbreak.people[stage, place]


@inline
def is_frozen(rules: Rules, totals: Array) -> bool:
    """Whether nobody can change state any more. Journeys then change no result."""
    frozen = rules.first[1] == 0
    for state in range(1, totals.size):
        frozen &= not totals[state] or not (rules.carrier[state] or rules.first[state + 1] > rules.first[state])
    return bool(frozen)


@routine
def _commute(places: Places, rules: Rules, outbreak: Outbreak, row: int) -> None:
    """Leaves in `passing` the infectious people who would give the same risk at home."""
    ill, met = outbreak.meetings[ILL], outbreak.passing
    for place in range(ill.size):
        ill[place] = 0
        for stage in range(1, rules.factor.size):
            ill[place] += rules.factor[stage] * outbreak.people[stage, place] * outbreak.isolation[place]
    journeys = outbreak.leaving, places.destinations, outbreak.limits, row
    meet(places.population, *journeys, places.away, outbreak.shielding, outbreak.meetings, met)
    for place in range(ill.size):
        met[place] *= places.population[place]


@routine
def _travel(places: Places, rules: Rules, outbreak: Outbreak, row: int, stream: Stream) -> None:
    travellers, size = outbreak.travellers, places.population.size
    for state in range(1, rules.factor.size):
        if not outbreak.totals[state]:
            continue
        people, weight = outbreak.people[state], places.layover * rules.factor[state]
        set_out(people, outbreak.leaving, places.destinations, outbreak.limits, travellers, weight > 0, stream, row)
        if weight > 0:
            pass_through(places.itineraries, travellers, weight, outbreak.isolation, outbreak.passing, stream)
        for place in range(size):
            people[place] += travellers.arrived[place]
            outbreak.cases[place] += travellers.arrived[place] * rules.carrier[state]


@routine
def _spread(places: Places, rules: Rules, outbreak: Outbreak, step: int, stream: Stream) -> None:
    people, change, states = outbreak.people, outbreak.change, rules.factor.size
    beta = places.beta * factor_at(places.seasons, step)
    contacts = outbreak.contacts[min(step, outbreak.contacts.shape[0] - 1)]
    for place in range(places.population.size):
        others, contagious = 0, outbreak.passing[place]
        for state in range(1, states):
            others += people[state, place]
            contagious += rules.factor[state] * people[state, place] * outbreak.isolation[place]
        contagious = outbreak.passing[place] if places.commute else contagious * outbreak.shielding[place]
        if not (others or contagious or rules.first[1]):
            continue
        people[0, place] = max(0, places.population[place] - others - outbreak.immunised[place])
        exposed = -math.expm1(-beta * contagious * places.susceptibility[place] * contacts[place])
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
    outbreak.onsets[place] += count * (rules.infectious[target] > rules.infectious[state])
    if rules.carrier[target] and not rules.carrier[state]:
        outbreak.cases[place] += count
        outbreak.caught[place] += count
    return count
