"""Routing by a compiled rule that scores each neighbour: traffic-aware routing, and users' own."""

from collections import namedtuple
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numba
import numpy as np

from epitraffic.compiled.intrinsics import call_address
from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, below, unit
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import CostedArcs
from epitraffic.routing.packets import Batch, Loads, next_hops
from epitraffic.routing.topology import UNLIMITED, Topology
from epitraffic.routing.trees import Tree, count_hops, new_tree
from epitraffic.settings.errors import InputError
from epitraffic.settings.rules import Neighbour, Rule

_Unaware: Any = cast(Any, namedtuple)("_Unaware", Neighbour._fields[:-1], module=__name__)
_NO_ROUTE = 2**16 - 1
_BAD_SCORE = (
    "The next-hop rule left a packet nowhere to go. A score must be a number, and at least one must be finite; "
    "a proportional rule's scores must not be negative, and one must be above 0."
)


class RuleRouter(NamedTuple):
    first: Array
    far: Array
    weights: Array
    degrees: Array
    hops: Array  # by destination and node
    address: int  # of the compiled rule
    alpha: float
    proportional: bool
    facts: Array  # the fields of a `Neighbour`, which users' rules read as floats, and then alpha


def build_rule_router(
    topology: Topology, incoming: CostedArcs, rule: Rule, alpha: float, threads: Threads
) -> tuple[RuleRouter, Any]:
    """The router, and the compiled rule, which must live as long as the router is used."""
    size, out, weights = len(topology), topology.outgoing, topology.graph.weights
    compiled, _ = _compile(rule, rule.fingerprint)
    hops = np.empty((size, size), np.uint16)
    part = max(1, 2_000_000 // (size + len(out.far)))
    list(threads.in_parts(lambda a, b: _fill_hops(incoming, new_tree(incoming), hops, a, b), size, part))
    by_arc = np.ones(len(out.far)) if weights is None else weights[out.link]
    proportional = rule.pick == "proportional"
    parts = (out.first, out.far, by_arc, topology.graph.degrees, hops)
    return RuleRouter(*parts, compiled.address, alpha, proportional, np.zeros(0)), compiled


def with_own_scratch(router: RuleRouter) -> RuleRouter:
    return router._replace(facts=np.full(len(Neighbour._fields) + 1, router.alpha))


def reads_infection(rule: Rule) -> bool:
    """Whether a next-hop rule makes the traffic depend on the contagion."""
    return _compile(rule, rule.fingerprint)[1]


@lru_cache(maxsize=32)
def _compile(rule: Rule, fingerprint: str) -> tuple[Any, bool]:
    """The fingerprint is an argument because Numba freezes the values that the rule reads.

    A rule that compiles for a neighbour without the field `infected` cannot read it.
    """
    score, takes_alpha = numba.njit(rule.function, error_model="numpy"), rule.takes_alpha
    with_alpha = score if takes_alpha else numba.njit(lambda neighbour, _: score(neighbour))

    def compiled(neighbour_of: Any) -> Any:
        def entry(facts: Any) -> Any:
            try:
                return np.float64(with_alpha(neighbour_of(facts), facts[8]))
            except Exception:
                return np.nan

        return numba.cfunc(numba.float64(numba.types.CPointer(numba.float64)))(entry)

    with suppress(numba.core.errors.NumbaError):
        return compiled(numba.njit(lambda f: _Unaware(f[0], f[1], f[2], f[3], f[4], f[5], f[6]))), False
    try:
        return compiled(numba.njit(lambda f: Neighbour(f[0], f[1], f[2], f[3], f[4], f[5], f[6], f[7]))), True
    except numba.core.errors.NumbaError as error:
        lines = [line.strip() for line in str(error).splitlines()]
        cause = next((line for line in lines if line and not line.startswith("Failed in")), "")
        raise InputError(
            f"The next-hop rule {rule} cannot be compiled: {cause} It must return a number, from arithmetic on "
            f"the neighbour's {', '.join(Neighbour._fields)}."
        ) from error


@kernel
def _fill_hops(incoming: CostedArcs, tree: Tree, hops: Array, start: int, stop: int) -> None:
    for destination in range(start, stop):
        count_hops(incoming, destination, tree)
        for node in range(hops.shape[1]):
            hops[destination, node] = min(tree.level[node], _NO_ROUTE)


@next_hops.register(RuleRouter)
def _follow_scores(router: RuleRouter, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    facts = router.facts
    for i in range(count):
        holder, hops = batch.holder[i], router.hops[batch.destination[i]]
        batch.receiver[i] = batch.destination[i]
        if hops[holder] == 1:
            continue
        facts[5], facts[6] = hops[holder], loads.length[holder]
        least, ties, total = np.inf, 0, 0.0
        for arc in range(np.uint64(router.first[holder]), np.uint64(router.first[holder + 1])):
            node = router.far[arc]
            if hops[node] == _NO_ROUTE:
                continue
            facts[0], facts[1] = hops[node], loads.length[node]
            facts[2] = np.inf if loads.capacity[node] == UNLIMITED else loads.capacity[node]
            facts[3], facts[4] = router.degrees[node], router.weights[arc]
            facts[7] = loads.infected.size and loads.infected[node, 0] != 0
            score = call_address(router.address, facts)
            if np.isnan(score) or (router.proportional and not 0 <= score < np.inf):
                raise InputError(_BAD_SCORE)
            if router.proportional:
                total += score
                if unit(stream) * total < score:
                    batch.receiver[i], ties = node, 1
            elif score < least and not least - score <= 1e-11 * abs(score) < np.inf:
                batch.receiver[i], least, ties = node, score, 1
            elif abs(score - least) <= 1e-11 * abs(least) < np.inf:
                ties += 1
                if not below(stream, ties):
                    batch.receiver[i] = node
        if not ties:
            raise InputError(_BAD_SCORE)
