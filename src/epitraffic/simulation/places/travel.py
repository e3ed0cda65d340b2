"""One step's journeys of the people in one state."""

import math
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, inline, kernel, routine
from epitraffic.compiled.random import Draws, Stream, start_draws
from epitraffic.simulation.places.alias import alias_tables, draw_choices
from epitraffic.simulation.places.poisson import MOST_MEAN, PoissonTables, draw_poissons, poisson_tables

_ONE_BY_ONE = 0.6  # up to this many travellers for each pair
_SHORT = 1.4  # standard deviations by which Poisson numbers aim below the travellers
_LEAST_REST = 0.05  # below this, too many of those who choose one by one would have to choose again


class Destinations(NamedTuple):
    """The pairs of row r are `first[r]` to `first[r + 1]`, the busiest first. None at all: all pairs alike.

    A row is an origin; with a log, an origin in one step, step after step.
    """

    first: Array
    place: Array
    share: Array  # of the origin's journeys
    rest: Array  # the share of this pair and the later ones
    aliases: Array
    tables: PoissonTables


class Travellers(NamedTuple):
    """Scratch space, by place but for `by_pair`."""

    arrived: Array
    by_pair: Array  # empty unless routes are needed
    on_the_way: Array
    drawn: Array  # by pair of one origin


class Limits(NamedTuple):
    """What interventions leave of the journeys. A row has a factor, and some of its pairs a further one."""

    factor: Array
    kept_share: Array  # by row, what the further factors leave
    first: Array  # by row, of these pairs
    pair: Array
    kept: Array
    before: Array  # scratch, by place


def new_limits(size: int, pairs: int, steps: int = 1) -> Limits:
    first, pair, before = (np.zeros(length, np.int64) for length in (steps * size + 1, pairs, size))
    return Limits(np.ones(steps * size), np.ones(steps * size), first, pair, np.zeros(pairs), before)


def make_destinations(size: int, trips: Any) -> Destinations:
    """`trips` is a sparse matrix, or None for all pairs alike."""
    if trips is None:
        first, place, share = np.zeros(size + 1, np.int64), np.zeros(0, np.uint32), np.zeros(0)
    else:
        first, place, share = trips.indptr.astype(np.int64), trips.indices.astype(np.uint32), trips.data
    order = np.lexsort((-share, np.repeat(np.arange(len(first) - 1), np.diff(first))))
    share, rest = np.append(share[order], np.zeros(SPARE))[:-SPARE], np.empty_like(share)
    _make_shares(first, share, rest)
    return Destinations(first, place[order], share, rest, alias_tables(share, first), poisson_tables())


@kernel
def _make_shares(first: Array, share: Array, rest: Array) -> None:
    for row in range(first.size - 1):
        total, later = share[first[row] : first[row + 1]].sum(), 0.0
        for pair in range(first[row + 1] - 1, first[row] - 1, -1):
            share[pair] /= total
            rest[pair] = later = later + share[pair]


def origins_of(destinations: Destinations, size: int) -> Array:
    """By pair."""
    return np.repeat(np.arange(len(destinations.first) - 1) % size, np.diff(destinations.first))


def new_travellers(size: int, pairs: int) -> Travellers:
    counts = np.zeros(size, np.int64), np.zeros(pairs, np.int64), np.zeros(size, np.int64)
    return Travellers(*counts, np.zeros(size + SPARE, np.uint32))


@routine
def set_out(
    people: Array,
    leaving: Array,
    destinations: Destinations,
    limits: Limits,
    travellers: Travellers,
    routed: bool,
    stream: Stream,
    first_row: int = 0,
) -> None:
    """Take those who leave from `people`, and count them in `travellers.arrived`; if `routed`, by pair too.

    `leaving` gives the journeys for each person. Where that passes 1, all leave.
    """
    for place in range(people.size):
        travellers.arrived[place] = 0
    if not destinations.place.size:
        _to_uniform_places(people, leaving, travellers, stream)
        return
    draws = start_draws(stream)
    for origin in range(people.size):
        row = first_row + origin
        chance, limited = leaving[origin] * limits.factor[row], range(limits.first[row], limits.first[row + 1])
        # Those who draw a journey that is not made stay at home; but where all would leave, they draw again.
        again = chance > 1 and len(limited) > 0
        count = binomial(stream, people[origin], min(1.0, chance * limits.kept_share[row] if again else chance))
        people[origin] -= count
        while count:
            for at in limited:
                place = destinations.place[limits.pair[at]]
                limits.before[place] = travellers.arrived[place]
            draws = _to_own_destinations(count, row, destinations, travellers, routed, draws, stream)
            count = 0
            for at in limited:
                place = destinations.place[limits.pair[at]]
                refused = binomial(stream, travellers.arrived[place] - limits.before[place], 1 - limits.kept[at])
                _arrive(-refused, limits.pair[at], destinations, travellers, routed)
                count += refused
            if not again:
                people[origin], count = people[origin] + count, 0


@inline
def _to_own_destinations(
    count: int,
    row: int,
    destinations: Destinations,
    travellers: Travellers,
    routed: bool,
    draws: Draws,
    stream: Stream,
) -> Draws:
    """An exact multinomial draw, in three stages that each take the travellers whom they serve fastest.

    Busy pairs get a binomial each. The others get Poisson numbers, which given their sum are multinomial, aimed a
    little short of the travellers left. The last few choose one by one.
    """
    share, rest = destinations.share, destinations.rest
    start, end = destinations.first[row], destinations.first[row + 1]
    prefetch(share, end)
    prefetch(rest, end)
    pair = start
    while count and (count * share[pair] > MOST_MEAN * rest[pair] or rest[pair] < _LEAST_REST):
        taken = binomial(stream, count, share[pair] / rest[pair])
        _arrive(taken, pair, destinations, travellers, routed)
        count, pair = count - taken, pair + 1
    shares, drawn = share[pair:end], travellers.drawn
    while count and count > (_ONE_BY_ONE * shares.size + 16) * rest[pair] + 8:
        scale = (count - _SHORT * math.sqrt(count)) / rest[pair]
        draws, total = draw_poissons(destinations.tables, shares, scale, drawn, draws, stream)
        if total <= count:
            count -= total
            for i in range(np.uint64(shares.size)):
                _arrive(np.int64(drawn[i]), np.uint64(pair) + i, destinations, travellers, routed)
    while count:
        choosing = min(count, drawn.size - SPARE)
        draws = draw_choices(destinations.aliases[start:end], drawn, choosing, draws)
        for i in range(np.uint64(choosing)):
            still_open = int(start + drawn[i] >= pair)
            _arrive(still_open, start + drawn[i], destinations, travellers, routed)
            count -= still_open
    return draws


@inline
def _arrive(count: int, pair: Any, destinations: Destinations, travellers: Travellers, routed: bool) -> None:
    travellers.arrived[destinations.place[np.uint64(pair)]] += count
    if routed:
        travellers.by_pair[np.uint64(pair)] += count


@routine
def _to_uniform_places(people: Array, leaving: Array, travellers: Travellers, stream: Stream) -> None:
    """Whoever heads for a later place and has not yet landed is equally likely to land in each that remains."""
    size, moving = people.size, 0
    for place in range(size):
        landed = binomial(stream, moving, 1 / (size - place))
        count = binomial(stream, people[place], min(1.0, leaving[place]))
        travellers.on_the_way[place] = binomial(stream, count, place / (size - 1))
        travellers.arrived[place] = landed
        people[place] -= count
        moving += count - travellers.on_the_way[place] - landed
    for place in range(size - 1, -1, -1):
        landed = binomial(stream, moving, 1 / (place + 1))
        travellers.arrived[place] += landed
        moving += travellers.on_the_way[place] - landed
