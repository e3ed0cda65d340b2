"""What each shortcut stands for under some costs: the least-cost paths between its ends that stay below both."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.references import Reference
from epitraffic.routing import diameter
from epitraffic.routing.costs import TIE, CostedArcs
from epitraffic.routing.hierarchy.order import Hierarchy, third_sides

BETTER, TIED, WORSE = range(3)
_PATHS = np.dtype([("cost", np.float64), ("number", np.float64), ("zeros", np.uint32), ("hops", np.uint32)])
_NONE = np.array((np.inf, 0, 0, 0), _PATHS)


class Shortcuts(NamedTuple):
    """Records by shortcut: the paths' cost and number, their links of no cost, and their most hops."""

    up: Array  # from its lower end
    down: Array  # the same array, if `symmetric`
    symmetric: bool
    cost: Array  # by outgoing arc of the network
    of_arc: Array  # and its shortcut
    rises: Array  # and whether it runs up


def arc_costs(outgoing: CostedArcs) -> Array:
    """Costs with the same least-cost paths as the arcs' own, and the same both ways wherever that can be."""
    if not outgoing.cost.size:
        return np.ones(len(outgoing.far))
    if not outgoing.free_arrival:
        return outgoing.cost
    by_relay = np.zeros(len(outgoing.relays))
    by_relay[outgoing.far] = outgoing.cost
    return np.asarray((by_relay[outgoing.near] + by_relay[outgoing.far]) / 2)


def costs_add_up(outgoing: CostedArcs, incoming: CostedArcs) -> bool:
    """Whether no cost above 0 can be lost in the tolerance for ties. Shortcuts cannot tell where one would be."""
    least = outgoing.cost[outgoing.cost > 0].min(initial=np.inf)
    dearest = least / (8 * TIE)
    if outgoing.cost.sum() <= dearest:
        return True
    return outgoing.cost.max() + diameter.most_cost(outgoing, incoming) <= dearest


def find_shortcuts(hierarchy: Hierarchy, outgoing: CostedArcs) -> Shortcuts:
    """The arcs may be fewer than the hierarchy was made for."""
    shortcuts = link_shortcuts(hierarchy, outgoing)
    _join_triangles(Reference(hierarchy), Reference(shortcuts), np.empty(len(hierarchy.depth), np.uint32))
    return shortcuts


def link_shortcuts(hierarchy: Hierarchy, outgoing: CostedArcs) -> Shortcuts:
    """With the paths of one hop alone."""
    size, cost = len(hierarchy.depth), arc_costs(outgoing)
    start, end = hierarchy.leaving[outgoing.near].astype(np.int64), hierarchy.entering[outgoing.far]
    keys = np.repeat(np.arange(size), np.diff(hierarchy.first)) * size + hierarchy.higher
    of_arc, rises = np.searchsorted(keys, np.maximum(start, end) * size + np.minimum(start, end)), start > end
    links = np.full(len(cost), np.array((0, 1, 0, 1), _PATHS))
    links["cost"], links["zeros"] = cost, cost == 0
    up, down = np.full((2, len(keys)), _NONE)
    up[of_arc[rises]], down[of_arc[~rises]] = links[rises], links[~rises]
    symmetric = np.array_equal(up["cost"], down["cost"])
    return Shortcuts(up, up if symmetric else down, symmetric, cost, of_arc, rises)


@inline
def compare(cost: float, zeros: int, best_cost: float, best_zeros: int) -> int:
    """A link of no cost is infinitely small, not free, so among equal costs the fewest such links win."""
    if cost > best_cost * (1 + TIE):
        return WORSE
    if cost * (1 + TIE) < best_cost or zeros < best_zeros:
        return BETTER
    return TIED if zeros == best_zeros else WORSE


@kernel
def _join_triangles(hierarchy: Hierarchy, shortcuts: Shortcuts, thirds: Array) -> None:
    up, down = shortcuts.up, shortcuts.down
    for middle in range(hierarchy.depth.size - 1, -1, -1):
        first = np.uint64(hierarchy.first[middle])
        for near_side in range(first, np.uint64(hierarchy.first[middle + 1])):
            third_sides(hierarchy, first, near_side, thirds)
            for far_side in range(first, near_side):
                third = thirds[far_side - first]
                _offer(up[third], down[near_side], up[far_side])
                if not shortcuts.symmetric:
                    _offer(down[third], down[far_side], up[near_side])


@inline
def _offer(best: Any, before: Any, after: Any) -> None:
    cost, zeros = before.cost + after.cost, before.zeros + after.zeros
    outcome = compare(cost, zeros, best.cost, best.zeros)
    if outcome == BETTER:
        best.cost, best.zeros, best.number, best.hops = cost, zeros, 0.0, 0
    if outcome != WORSE:
        best.number += before.number * after.number
        best.hops = max(best.hops, before.hops + after.hops)
