"""Least-cost routes on networks too large for a table: each path is drawn when a packet needs it.

A packet carries as much of its path as fits in a word. If that runs out it draws again, which is the same
law, since the rest of a uniform least-cost path is a uniform least-cost path.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from epitraffic.compiled.intrinsics import bit_length, prefetch
from epitraffic.compiled.jit import generic, inline
from epitraffic.compiled.random import Stream
from epitraffic.routing.costs import CostedArcs
from epitraffic.routing.packets import Batch, Loads, first_not_below, next_hops
from epitraffic.routing.routers.cost_search import CostSearch, least_cost_path, new_cost_search, sort_by_cost
from epitraffic.routing.routers.hop_search import (
    HopSearch,
    expect,
    fewest_hops_path,
    make_lists,
    neighbours,
    new_hop_search,
)

_ONE = np.uint64(1)


def prepare_search(outgoing: CostedArcs, incoming: CostedArcs) -> tuple[Callable[[], Any], int]:
    """A function that makes a router, and the bytes that all such routers share."""
    if outgoing.cost.size:
        forward, backward = sort_by_cost(outgoing), sort_by_cost(incoming)
        return partial(new_cost_search, outgoing, incoming, forward, backward), 3 * forward.arcs.nbytes
    lists = make_lists(outgoing, incoming)
    return partial(new_hop_search, outgoing, lists), lists.words.nbytes + lists.address.nbytes


@generic
def _draw_path(router: Any, batch: Batch, i: int, count: int, stream: Stream) -> int:
    """Write a packet's path to `router.path`, and return its hops."""
    if i + 2 < count:  # new packets stand together
        expect(router, batch.holder[i + 1], batch.holder[i + 2])
        expect(router, batch.destination[i + 1], batch.destination[i + 2])
    return fewest_hops_path(router, batch.holder[i], batch.destination[i], stream)


@generic
def _choice(router: Any, hop: int) -> tuple[np.uint64, np.uint64]:
    """Which of its holder's arcs a hop of the path takes, and how many there are."""
    start, stop = neighbours(router.lists, router.path[hop], np.uint64(0))
    at = first_not_below(router.lists.words, start, stop, router.path[hop + 1])
    return np.uint64(at) - start, stop - start


@_draw_path.register(CostSearch)
def _draw_costed_path(router: CostSearch, batch: Batch, i: int, count: int, stream: Stream) -> int:
    return least_cost_path(router, batch.holder[i], batch.destination[i], stream)


@_choice.register(CostSearch)
def _costed_choice(router: CostSearch, hop: int) -> tuple[np.uint64, np.uint64]:
    start, stop = router.arcs.first[router.path[hop]], router.arcs.first[router.path[hop] + 1]
    return np.uint64(first_not_below(router.arcs.far, start, stop, router.path[hop + 1])) - start, stop - start


@next_hops.register(HopSearch)
@next_hops.register(CostSearch)
def _follow_path(router: Any, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    for i in range(count):
        if batch.long_plan[i] <= _ONE:
            batch.long_plan[i] = _packed(router, _draw_path(router, batch, i, count, stream))
    for i in range(count):
        start, stop = router.arcs.first[batch.holder[i]], router.arcs.first[batch.holder[i] + _ONE]
        width = bit_length(np.uint64(stop - start) - _ONE)
        batch.receiver[i] = start + (batch.long_plan[i] & ((_ONE << width) - _ONE))
        batch.long_plan[i] >>= width
        prefetch(router.arcs.far, batch.receiver[i])
    for i in range(count):
        batch.receiver[i] = router.arcs.far[batch.receiver[i]]


@inline
def _packed(router: Any, hops: int) -> np.uint64:
    """The path as each holder's choice of arc, the first in the lowest bits, under a closing 1."""
    plan, used = np.uint64(0), np.uint64(0)
    for hop in range(hops):
        choice, choices = _choice(router, hop)
        width = bit_length(choices - _ONE)
        if used + width > 63:
            break
        plan |= choice << used
        used += width
    return plan | (_ONE << used)
