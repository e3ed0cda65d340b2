"""Hub labels: the least-cost paths between each vertex and each of its ancestors, staying below that ancestor.

The highest vertex of a path, its *hub*, is an ancestor of both ends. So the ends' labels count each path just once.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.references import Reference
from epitraffic.routing.costs import TIE
from epitraffic.routing.hierarchy.order import Hierarchy
from epitraffic.routing.trees import MOST_PATHS, ONE_PATH, TOO_MANY_PATHS
from epitraffic.settings.errors import InputError

_SPARE = 8  # vectors read past a row


class Labels(NamedTuple):
    """A vertex has a row of each array, with an entry for each ancestor by depth, and last one for itself."""

    cost: Array
    paths: Array  # in units of `ONE_PATH`
    zeros: Array  # the links of no cost on each path; empty where the network has none


def label_rows(hierarchy: Hierarchy) -> Array:
    """Where each vertex's row starts, and then where the last ends. One entry stands before the first."""
    return np.append(1, 1 + np.cumsum(hierarchy.depth + 1, dtype=np.int64))


def find_labels(hierarchy: Hierarchy, shortcuts: Array, any_zeros: bool) -> tuple[Labels, int]:
    """To the hubs or from them, as the shortcuts run up or down. Also the most hops of any of these paths."""
    rows = label_rows(hierarchy)
    size = rows[-1] + _SPARE
    labels = Labels(np.full(size, np.inf), np.zeros(size), np.full(size if any_zeros else 0, 2**30, np.int32))
    hops = np.zeros(size, np.int32)
    _fill(Reference(hierarchy), shortcuts, rows, Reference(labels), hops)
    if not labels.paths.max() <= MOST_PATHS * ONE_PATH:
        raise InputError(TOO_MANY_PATHS)
    return labels, int(hops.max())


@inline
def is_tight(labels: Labels, cost: float, zeros: int, onward: np.uint64, own: np.uint64) -> bool:
    """Whether a way of some cost, and then the paths of the entry `onward`, are among those of the entry `own`."""
    offer = cost + labels.cost[onward]
    tight = (offer <= labels.cost[own] * (1 + TIE)) & (offer < np.inf)
    if labels.zeros.size:
        tight &= zeros + labels.zeros[onward] == labels.zeros[own]
    return bool(tight)


@kernel
def _fill(hierarchy: Hierarchy, shortcuts: Array, rows: Array, labels: Labels, hops: Array) -> None:
    cost, paths, zeros = labels.cost, labels.paths, labels.zeros
    for vertex in range(hierarchy.depth.size):
        own, itself = np.uint64(rows[vertex]), rows[vertex + 1] - 1
        cost[itself], paths[itself] = 0.0, ONE_PATH
        # From the lowest, as these may show that the way to a higher one is not needed.
        mine = range(np.int64(hierarchy.first[vertex + 1]) - 1, np.int64(hierarchy.first[vertex]) - 1, -1)
        for at in mine:
            way, onward, hubs = _useful(hierarchy, shortcuts, at, rows, labels, own)
            for hub in range(hubs):
                cost[own + hub] = min(cost[own + hub], way + cost[onward + hub])
        if zeros.size:
            zeros[itself] = 0
            for at in mine:
                way, onward, hubs = _useful(hierarchy, shortcuts, at, rows, labels, own)
                for hub in range(hubs):
                    if way + cost[onward + hub] <= cost[own + hub] * (1 + TIE):
                        zeros[own + hub] = min(zeros[own + hub], shortcuts[at].zeros + zeros[onward + hub])
        for at in mine:
            way, onward, hubs = _useful(hierarchy, shortcuts, at, rows, labels, own)
            number, its_zeros, its_hops = shortcuts[at].number, shortcuts[at].zeros, shortcuts[at].hops
            for hub in range(hubs):
                tight = is_tight(labels, way, its_zeros, onward + hub, own + hub)
                paths[own + hub] += tight * number * paths[onward + hub]
                hops[own + hub] = max(hops[own + hub], np.int32(tight * (its_hops + hops[onward + hub])))


@inline
def _useful(
    hierarchy: Hierarchy, shortcuts: Array, at: int, rows: Array, labels: Labels, own: np.uint64
) -> tuple[float, np.uint64, np.uint64]:
    """A shortcut's cost, the row of its higher end, and the hubs to try by it: none, if that end has a cheaper way."""
    cost, depth = shortcuts[at].cost, np.uint64(hierarchy.depth[hierarchy.higher[at]])
    needed = cost < np.inf and cost <= labels.cost[own + depth] * (1 + TIE)
    return cost, np.uint64(rows[hierarchy.higher[at]]), depth + np.uint64(1) if needed else np.uint64(0)
