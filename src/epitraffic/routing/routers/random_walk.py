"""Routing by chance: `walk`, `random` and `local`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, below, unit
from epitraffic.compiled.threads import Threads
from epitraffic.routing.packets import Batch, Loads, first_not_below, next_hops
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point


class RandomWalk(NamedTuple):
    first: Array
    far: Array
    running: Array  # each node's chances of its arcs, summed up; empty where they are equal
    first_in: Array
    far_in: Array
    looks_ahead: bool


def build_random_walk(topology: Topology, point: Point) -> RandomWalk:
    out, incoming = topology.outgoing, topology.incoming
    running = _chances(topology, point) if point.alpha else np.zeros(0)
    if point.alpha:
        _sum_up(out.first, running)
    return RandomWalk(out.first, out.far, running, incoming.first, incoming.far, point.router.looks_ahead)


def appeal_of(degrees: Array, point: Point) -> Array:
    """k^α, in proportion to which a neighbour is drawn."""
    with np.errstate(over="ignore"):
        appeal = degrees.astype(float) ** (point.alpha or 0.0)
    if not ((appeal > 0) & (appeal < 1e300)).all():
        raise InputError(f"alpha = {point.alpha:g} takes the chances of local routing out of range.")
    return np.asarray(appeal)


def _chances(topology: Topology, point: Point) -> Array:
    out = topology.outgoing
    appeal = appeal_of(topology.graph.degrees[out.far], point)
    return np.asarray(appeal / np.bincount(out.near, appeal)[out.near])


@kernel
def _sum_up(first: Array, chances: Array) -> None:
    for node in range(first.size - 1):
        for arc in range(first[node] + 1, first[node + 1]):
            chances[arc] += chances[arc - 1]


@next_hops.register(RandomWalk)
def _walk(router: RandomWalk, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    for i in range(count):
        holder, destination = batch.holder[i], batch.destination[i]
        start, stop = router.first[holder], router.first[holder + 1]
        if router.running.size:
            arc = first_not_below(router.running, start, stop, unit(stream))
        else:
            arc = start + below(stream, stop - start)
        batch.receiver[i] = router.far[np.uint64(arc)]
        if router.looks_ahead:  # the destination's neighbours are usually fewer than the holder's
            at = first_not_below(router.far_in, router.first_in[destination], router.first_in[destination + 1], holder)
            if router.far_in[np.uint64(at)] == holder:
                batch.receiver[i] = destination


def random_walk_flows(topology: Topology, point: Point, shares_to: Callable[[int], Array], threads: Threads) -> Array:
    """The exact flow on each outgoing arc of a connected network, from one matrix inverse.

    Packets walk by the chain P until they reach a set S: the destination, and with look-ahead its
    neighbours. The visits x that they pay elsewhere solve x(I - P) = m - h, where m is where they start and h
    where they enter S. With G the inverse of I - P + 1/N, and π its mean row, x = (m - h)G + cπ; and x = 0 on
    S with Σh = Σm fixes h and c.
    """
    size, out, incoming = len(topology), topology.outgoing, topology.incoming
    chances = _chances(topology, point)
    matrix = np.eye(size) + 1 / size
    matrix[out.near, out.far] -= chances
    inverse = np.linalg.inv(matrix)
    resting = inverse.mean(axis=0)
    outgoing_of = np.argsort(out.far, kind="stable")
    visits, last_hops = np.zeros(size), np.zeros(len(out.far))
    for destination in topology.destinations.tolist():
        threads.check()
        starts = shares_to(destination)
        if topology.demand is None:
            spread = (size * resting - inverse[destination]) * starts.max()
        else:
            spread = starts[starts > 0] @ inverse[starts > 0]
        into = np.arange(incoming.first[destination], incoming.first[destination + 1])
        arcs = into if point.router.looks_ahead else into[:0]
        ends = np.append(incoming.far[arcs], destination)
        system = np.zeros((len(ends) + 1, len(ends) + 1))
        system[:-1, :-1], system[:-1, -1], system[-1, :-1] = inverse[np.ix_(ends, ends)].T, -resting[ends], 1
        solution = np.linalg.solve(system, np.append(spread[ends], starts.sum()))
        visits += spread - solution[:-1] @ inverse[ends] + solution[-1] * resting
        last_hops[outgoing_of[arcs]] += solution[:-2]
    return np.asarray((visits[out.near] * chances + last_hops).clip(0))
