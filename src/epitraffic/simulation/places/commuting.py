"""Commuters keep their homes, and meet others both there and where they travel to."""

import numpy as np

from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.simulation.places.travel import Destinations, Limits

ILL, PRESENT, ILL_PRESENT = range(3)  # rows of the scratch space


@routine
def meet(
    population: Array,
    leaving: Array,
    destinations: Destinations,
    limits: Limits,
    first_row: int,
    away: float,
    shielding: Array,
    scratch: Array,
    met: Array,
) -> None:
    """The infectious share among those whom a place's people meet. `scratch[ILL]` has the infectious by home."""
    ill, present, ill_present, size = scratch[ILL], scratch[PRESENT], scratch[ILL_PRESENT], population.size
    for place in range(size):
        present[place] = population[place] * _stay(leaving[place], limits, first_row + place)
        ill_present[place] = ill[place] * _stay(leaving[place], limits, first_row + place)
    for home in range(size):
        row, scale = first_row + home, _scale(leaving[home], limits, first_row + home)
        people, cases = scale * population[home], scale * ill[home]
        for pair in range(np.uint64(destinations.first[row]), np.uint64(destinations.first[row + 1])):
            present[destinations.place[pair]] += people * destinations.share[pair]
            ill_present[destinations.place[pair]] += cases * destinations.share[pair]
        for at in range(limits.first[row], limits.first[row + 1]):
            place, lost = (
                destinations.place[limits.pair[at]],
                destinations.share[limits.pair[at]] * (1 - limits.kept[at]),
            )
            present[place] -= people * lost
            ill_present[place] -= cases * lost
    for place in range(size):
        ill_present[place] = shielding[place] * max(ill_present[place], 0) / max(present[place], 1e-9)
    for home in range(size):
        row, abroad = first_row + home, 0.0
        for pair in range(np.uint64(destinations.first[row]), np.uint64(destinations.first[row + 1])):
            abroad += destinations.share[pair] * ill_present[destinations.place[pair]]
        for at in range(limits.first[row], limits.first[row + 1]):
            limited = limits.pair[at]
            abroad -= destinations.share[limited] * (1 - limits.kept[at]) * ill_present[destinations.place[limited]]
        by_day = _stay(leaving[home], limits, row) * ill_present[home] + _scale(leaving[home], limits, row) * max(
            abroad, 0
        )
        met[home] = (1 - away) * shielding[home] * ill[home] / population[home] + away * by_day


@inline
def _stay(leaving: float, limits: Limits, row: int) -> float:
    return float(max(1 - leaving * limits.factor[row] * limits.kept_share[row], 0))


@inline
def _scale(leaving: float, limits: Limits, row: int) -> float:
    """The share of the people for each share of the journeys. No more can leave than there are."""
    return float(leaving * limits.factor[row] / max(leaving * limits.factor[row] * limits.kept_share[row], 1))
