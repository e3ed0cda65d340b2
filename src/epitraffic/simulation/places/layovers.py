"""The places that travellers pass through, each on a route drawn uniformly among those of least cost."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.random import Stream
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import CostedArcs
from epitraffic.routing.trees import next_hop_shares
from epitraffic.settings.errors import InputError
from epitraffic.simulation.places.travel import Destinations, Travellers, origins_of

_PAIR = np.dtype([("origin", np.uint32), ("position", np.uint32)])
_HOP = np.dtype([("holder", np.uint32), ("receiver", np.uint32), ("chance", np.float32)])


class Itineraries(NamedTuple):
    """By destination: the pairs that end there, and the hops that lead there, those into a place before those out."""

    first_pair: Array
    pairs: Array  # position: in `Destinations`
    first_hop: Array
    hops: Array  # chance: for a traveller who took none of the holder's earlier hops


NO_ITINERARIES = Itineraries(np.zeros(0, np.int64), np.zeros(0, _PAIR), np.zeros(0, np.int64), np.zeros(0, _HOP))


def make_itineraries(
    incoming: CostedArcs, destinations: Destinations, most_bytes: int, threads: Threads
) -> Itineraries:
    size, pairs = len(incoming.relays), np.empty(len(destinations.place), _PAIR)
    pairs["position"] = np.argsort(destinations.place, kind="stable")
    pairs["origin"] = origins_of(destinations, size)[pairs["position"]]
    senders, first_hop, hops = np.bincount(destinations.place, minlength=size), [0], bytearray()
    for destination in range(size):
        threads.check()
        if senders[destination]:
            hops += _hops_to(incoming, destination).tobytes()
        first_hop.append(len(hops) // _HOP.itemsize)
        if len(hops) > most_bytes:
            raise InputError(
                f"The routes for layover need more than the memory limit of {most_bytes / 1e6:,.0f} MB. "
                "Raise --max-memory, or leave layover out."
            )
    return Itineraries(np.append(0, np.cumsum(senders)), pairs, np.array(first_hop), np.frombuffer(hops, _HOP))


def _hops_to(incoming: CostedArcs, destination: int) -> Array:
    holders, receivers, shares = next_hop_shares(incoming, destination)
    order = np.argsort(holders, kind="stable")
    opens = np.diff(holders[order].astype(np.int64), prepend=-1) > 0
    running = np.cumsum(shares[order])
    so_far = running - np.maximum.accumulate(np.where(opens, running - shares[order], 0))
    hops = np.empty(len(holders), _HOP)
    hops["holder"], hops["receiver"] = holders, receivers
    hops["chance"][order] = np.where(opens, 1, shares[order] / np.maximum(so_far, shares[order]))
    return hops[::-1]


@routine
def pass_through(
    itineraries: Itineraries, travellers: Travellers, weight: float, factors: Array, passing: Array, stream: Stream
) -> None:
    """Add `weight` times the origin's factor to `passing`, for each traveller and place between the route's ends."""
    done = np.inf
    while True:
        factor = -1.0
        for own in factors:
            if factor < own < done:
                factor = own
        if factor < 0:
            return
        _pass_from_some(itineraries, travellers, weight * factor, factors, factor, passing, stream)
        done = factor


@inline
def _pass_from_some(
    itineraries: Itineraries,
    travellers: Travellers,
    weight: float,
    factors: Array,
    factor: float,
    passing: Array,
    stream: Stream,
) -> None:
    present = travellers.on_the_way
    for place in range(present.size):
        present[place] = 0
    for destination in range(passing.size):
        if not travellers.arrived[destination]:
            continue
        for i in range(itineraries.first_pair[destination], itineraries.first_pair[destination + 1]):
            pair = itineraries.pairs[i]
            if factors[pair.origin] == factor:
                present[pair.origin] += travellers.by_pair[pair.position]
                travellers.by_pair[pair.position] = 0
        for i in range(itineraries.first_hop[destination], itineraries.first_hop[destination + 1]):
            hop = itineraries.hops[i]
            count = binomial(stream, present[hop.holder], np.float64(hop.chance))
            if count:
                present[hop.holder] -= count
                if hop.receiver != destination:
                    present[hop.receiver] += count
                    passing[hop.receiver] += weight * count
