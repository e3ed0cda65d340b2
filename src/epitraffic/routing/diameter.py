"""How long routes are, judged by searches from a node or two: no route costs more than the way through one."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from epitraffic.compiled.jit import Array
from epitraffic.routing.costs import CostedArcs, is_symmetric

SMALL_WORLD_HOPS = 8


def usual_hops(arcs: CostedArcs) -> int:
    """The hops from the largest hub within which half of the nodes that it reaches lie."""
    return _hops_from_hub(arcs, int(np.argmax(np.diff(arcs.first))), 0.5)[0]


def is_small_world(arcs: CostedArcs) -> bool:
    return usual_hops(arcs) <= SMALL_WORLD_HOPS


def most_hops(outgoing: CostedArcs, incoming: CostedArcs) -> int:
    """A bound on the hops of every least-cost path."""
    size = len(outgoing.relays)
    if not outgoing.cost.size:
        hub = int(np.argmax(np.diff(outgoing.first)))
        there, reached = _hops_from_hub(outgoing, hub, 1)
        if is_symmetric(outgoing, incoming):  # other routes stay among the nodes that the hub does not reach
            return min(max(2 * there, size - reached - 1), size - 1)
        back, reaching = _hops_from_hub(incoming, hub, 1)
        return min(there + back, size - 1) if reached == reaching == size else size - 1
    cheapest = np.full(size, np.inf)  # each hop enters another node
    np.minimum.at(cheapest, outgoing.far, outgoing.cost)
    within = np.cumsum(np.sort(cheapest)) <= most_cost(outgoing, incoming)
    return min(int(np.sum(within)) + outgoing.free_arrival, size - 1)


def most_cost(outgoing: CostedArcs, incoming: CostedArcs) -> float:
    """A bound on the cost of every least-cost path; infinite where some node has no route to another."""
    if not outgoing.relays.all():
        return np.inf
    degrees = np.diff(outgoing.first)
    centres = [np.argmax(degrees), np.argsort(degrees, kind="stable")[len(degrees) // 2]]  # routes may shun the hubs
    there, back = (dijkstra(_matrix(arcs, arcs.cost), indices=centres) for arcs in (outgoing, incoming))
    if outgoing.free_arrival:  # with a margin for rounding
        there[:, outgoing.far] -= outgoing.cost * (1 - 1e-9)
    return float(np.min(there.max(axis=1).clip(0) + back.max(axis=1)) * (1 + 1e-6))


def _hops_from_hub(arcs: CostedArcs, hub: int, share: float) -> tuple[int, int]:
    """The hops within which a share of the nodes that the hub reaches lie, and how many it reaches."""
    order, before = breadth_first_order(_matrix(arcs, np.ones(len(arcs.far))), hub)
    hops, node = 0, order[int(share * (len(order) - 1))]
    while node != hub:
        hops, node = hops + 1, before[node]
    return hops, len(order)


def _matrix(arcs: CostedArcs, values: Array) -> Any:
    return csr_array((values, arcs.far.view(np.int32), arcs.first.view(np.int32)), (len(arcs.relays),) * 2)
