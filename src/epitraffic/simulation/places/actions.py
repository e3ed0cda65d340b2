"""What interventions do to the people of places, and to their journeys."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel, routine
from epitraffic.simulation.interventions import Interventions
from epitraffic.simulation.measures import DOSES
from epitraffic.simulation.places.rules import Rules
from epitraffic.simulation.places.steps import Outbreak, Places
from epitraffic.simulation.switches import IMMUNISE, ISOLATE, ON, SHIELD, Switches, record, served, switch

_ALL = 2**62


class Actions(NamedTuple):
    switches: Switches
    places: Places
    rules: Rules
    outbreak: Outbreak
    share: Array  # of all people, who are infected
    own_shares: Array
    measures: Array  # of this run


@kernel
def act(actions: Actions, step: int) -> int:
    """Switch for a step, and take the actions on people. Returns 1 if the journeys change."""
    switches, outbreak, population = actions.switches, actions.outbreak, actions.places.population
    infected = people = 0
    for place in range(population.size):
        here = 0
        for state in range(1, outbreak.totals.size):
            here += outbreak.people[state, place] * actions.rules.infectious[state]
        actions.own_shares[place] = here / population[place]
        infected, people = infected + here, people + population[place]
        outbreak.shielding[place] = outbreak.isolation[place] = 1.0
    actions.share[0] = infected / people
    changed = switch(switches, step, actions.share, switches.scratch[0, :0], actions.own_shares, actions.measures)
    for each in range(switches.now.count):
        terms = switches.terms[each]
        if switches.anywhere[each] and terms.action == IMMUNISE:
            _immunise(actions, each)
        elif switches.anywhere[each] and terms.action in (SHIELD, ISOLATE):
            factors = outbreak.shielding if terms.action == SHIELD else outbreak.isolation
            for place in range(population.size):
                if switches.words[each, ON, place]:
                    factors[place] *= terms.factor
    record(switches, step)
    return int(changed)


@routine
def _immunise(actions: Actions, each: int) -> None:
    """What a target is owed is its share of those who are susceptible when its turn comes."""
    switches, outbreak, terms = actions.switches, actions.outbreak, actions.switches.terms[each]
    owed, steps = switches.owed[each], switches.progress[each, 0]
    doses = left = (
        _ALL
        if terms.pace >= _ALL / (steps + 1)
        else served(terms.pace, steps + 1, _ALL) - served(terms.pace, steps, _ALL)
    )
    switches.progress[each, 0] += 1
    for place in switches.targets[each, : terms.targets]:
        if not (left and owed[place] and switches.words[each, ON, place]):
            continue
        susceptible = actions.places.population[place] - outbreak.immunised[place]
        for state in range(1, outbreak.totals.size):
            susceptible -= outbreak.people[state, place]
        susceptible = max(susceptible, 0)
        owed[place] = min(owed[place], susceptible) if owed[place] > 0 else round(terms.coverage * susceptible)
        given = min(owed[place], left)
        outbreak.immunised[place] += given
        owed[place], left = owed[place] - given, left - given
    actions.measures[DOSES, 0] += doses - left
    switches.active[terms.column] |= np.uint64(left < doses)


def limit_journeys(places: Places, outbreak: Outbreak, interventions: Interventions, routed: Array | None) -> Array:
    """Set the outbreak's limits as the switches now stand, given by pair whether there is a route.

    Returns, for each step that has rows of its own, the journeys that are not made and those that have no route.
    """
    limits, destinations, size = outbreak.limits, places.destinations, len(places.population)
    restrictions, count = interventions.acting("restrict"), len(limits.factor)
    limits.first[:], limits.factor[:], limits.kept_share[:] = 0, 1, 1
    if routed is None and not restrictions:
        return np.zeros((count // size, 2))
    rows, kept = np.repeat(np.arange(count), np.diff(destinations.first)), np.ones(len(destinations.place))
    for terms, targets in restrictions:
        targeted = np.bincount(targets, minlength=size) > 0
        kept[targeted[rows % size] | targeted[destinations.place]] *= terms.factor
    journeys = places.journeys[rows] * places.population[rows % size] * destinations.share
    shares = 1 - kept, kept * (0 if routed is None else ~routed)
    lost = np.column_stack([np.bincount(rows // size, journeys * share, count // size) for share in shares])
    kept *= 1 if routed is None else routed
    limits.factor[:] = 0
    np.maximum.at(limits.factor, rows, kept)
    kept /= limits.factor.clip(1e-300)[rows]
    limits.kept_share[:] = np.bincount(rows, kept * destinations.share, count)
    lower = np.flatnonzero((kept < 1) & (limits.factor > 0)[rows])
    limits.first[1:] = np.cumsum(np.bincount(rows[lower], minlength=count))
    limits.pair[: len(lower)], limits.kept[: len(lower)] = lower, kept[lower]
    return lost
