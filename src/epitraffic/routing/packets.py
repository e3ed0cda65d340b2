"""Packets on the move, and what every router does with them.

A router is a named tuple with a version of `next_hops`. It gets a whole batch, so that the cache misses of
different packets overlap.
"""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE, store_chosen
from epitraffic.compiled.guide_table import GuideTable, count_below, make_guide_table
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import Array, Index, generic, inline
from epitraffic.compiled.random import Stream, below, unit
from epitraffic.compiled.vectors import load, load_eight
from epitraffic.networks.demand import Demand

DROPPED = 2**32 - 1
UNLIMITED = 2**31 - 1  # as a capacity


class Batch(NamedTuple):
    holder: Array
    destination: Array
    receiver: Array  # set by the router: a neighbour of the holder, or DROPPED
    born: Array
    plan: Array  # the router's own note, 0 at first; it may be lost while the packet waits
    long_plan: Array  # one of 64 bits that is never lost; empty unless the router needs it
    taint: Array  # the lanes in which the packet is infectious; empty unless packets carry the contagion
    scratch: Array


class Loads(NamedTuple):
    """What a router may know of the nodes."""

    length: Array
    capacity: Array
    infected: Array = np.zeros((0, 1), np.uint8)  # the bytes of each node's lanes; empty where nobody is


class Pairs(NamedTuple):
    """Draws origins and destinations; without a table, all pairs alike."""

    nodes: int
    origins: Array
    destinations: Array
    shares: GuideTable


class OneHop(NamedTuple):
    """The router for demand that runs along links."""

    unused: int = 0


def new_batch(room: int, *, plans: bool, taints: bool = False) -> Batch:
    holder, destination, receiver, plan, scratch = (np.zeros(room + SPARE, np.uint32) for _ in range(5))
    long_plan, taint = (np.zeros((room + SPARE) * wanted, np.uint64) for wanted in (plans, taints))
    return Batch(holder, destination, receiver, np.zeros(room + SPARE, np.int32), plan, long_plan, taint, scratch)


def idle_loads(nodes: int) -> Loads:
    return Loads(np.zeros(nodes, np.uint32), np.full(nodes, UNLIMITED, np.int32))


def make_pairs(nodes: int, demand: Demand | None) -> Pairs:
    if demand is None:
        return Pairs(nodes, np.zeros(0, np.uint32), np.zeros(0, np.uint32), make_guide_table(np.zeros(0)))
    running = np.cumsum(demand.trips)
    ends = (part.astype(np.uint32) for part in (demand.origins, demand.destinations))
    return Pairs(nodes, next(ends), next(ends), make_guide_table(running[:-1] / running[-1]))


@generic
def next_hops(router: Any, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    """Set the receiver of each of the first `count` packets."""
    raise NotImplementedError


@next_hops.register(OneHop)
def _hop_to_destination(router: OneHop, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    for i in range(count):
        batch.receiver[i] = batch.destination[i]


@inline
def address(batch: Batch, at: Index, pairs: Pairs, origin: Index, stream: Stream) -> None:
    """Start a packet at `origin`, or, if there is a demand table, at an origin drawn from it."""
    position = np.uint64(at)
    if pairs.origins.size:
        pair = count_below(pairs.shares, unit(stream))
        batch.holder[position], batch.destination[position] = pairs.origins[pair], pairs.destinations[pair]
    else:
        other = below(stream, pairs.nodes - 1)
        batch.holder[position], batch.destination[position] = origin, other + (other >= origin)
    batch.plan[position] = 0
    if batch.long_plan.size:
        batch.long_plan[position] = 0


@inline
def hand_over(source: Batch, at: Index, holder: Index, target: Batch, to: Index) -> None:
    """Copy a packet to a position in a batch, and give it a holder."""
    old, new = np.uint64(at), np.uint64(to)
    target.holder[new] = holder
    target.destination[new] = source.destination[old]
    target.born[new] = source.born[old]
    target.plan[new] = source.plan[old]
    if source.long_plan.size:
        target.long_plan[new] = source.long_plan[old]
    if source.taint.size:
        target.taint[new] = source.taint[old]


@inline
def pass_on(source: Batch, at: int, chosen: np.uint64, target: Batch, kept: int) -> np.int64:
    """Give the chosen ones of eight packets to their receivers, behind `kept` packets of a batch that may be the same.

    Returns how many that then holds.
    """
    store_chosen(target.holder, kept, load(source.receiver, at), chosen)
    store_chosen(target.destination, kept, load(source.destination, at), chosen)
    store_chosen(target.born, kept, load(source.born, at), chosen)
    store_chosen(target.plan, kept, load(source.plan, at), chosen)
    if source.long_plan.size:
        store_chosen(target.long_plan, kept, load_eight(source.long_plan, at), chosen)
    if source.taint.size:
        store_chosen(target.taint, kept, load_eight(source.taint, at), chosen)
    return np.int64(kept + bit_count(chosen))


@inline
def first_not_below(values: Array, start: int, stop: int, wanted: float | Index) -> np.int64:
    """Binary search in `values[start:stop]`, which is not empty; the last position if all are below."""
    low, size = np.int64(start), np.int64(stop) - np.int64(start)
    while size > 1:
        half = size >> 1
        low += half * (values[np.uint64(low + half - 1)] < wanted)
        size -= half
    return low
