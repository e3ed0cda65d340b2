"""Choosing and building the router for a point."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from epitraffic.compiled.threads import Threads
from epitraffic.routing import diameter
from epitraffic.routing.costs import CostedArcs, costed_arcs
from epitraffic.routing.packets import OneHop
from epitraffic.routing.routers import distances, greedy, next_hop_rules, table
from epitraffic.routing.routers.random_walk import build_random_walk
from epitraffic.routing.routers.search import prepare_search
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

# Fixed, not taken from the free memory: tables and searches use their draws differently, so the choice
# between them must be the same on every machine.
TABLE_BYTES = 10**9
Method = Literal["next hops", "distances", "search"]


@dataclass(frozen=True)
class Routes:
    """What threads share. Each calls `new_router` for a router with scratch space of its own."""

    new_router: Callable[[], Any]
    most_hops: int | None = None  # a bound for every packet; None if there is none, or packets can be lost
    plans: bool = False  # whether packets need a `long_plan`
    nbytes: int = 0
    keeps_alive: Any = None


def table_bytes(max_memory: int | None) -> int:
    return TABLE_BYTES if max_memory is None else min(max_memory // 2, table.MOST_BYTES // 2)


def build_routes(topology: Topology, point: Point, budget: int, threads: Threads) -> Routes:
    """`budget` is the bytes that a table may take."""
    if point.over_links:
        return Routes(OneHop, most_hops=1)
    if point.least_cost:
        return _least_cost(topology, point, budget, threads)
    if topology.graph.relays is not None and not topology.graph.relays.all():
        raise InputError(
            f"{point.routing} routing cannot avoid the nodes that may not relay (those before the first through "
            "node). Use a least-cost routing."
        )
    if point.router.kind == "greedy":
        closest = greedy.build_greedy(topology, budget, threads)
        return Routes(partial(greedy.with_own_scratch, closest), plans=True, nbytes=closest.table.nbytes)
    if rule := point.router.rule:
        if (needed := 2 * len(topology) ** 2) > budget:
            raise InputError(
                f"{point.routing} routing needs {needed / 1e9:.3g} GB for the distances between all nodes. "
                "Raise --max-memory to twice that, or use a least-cost routing."
            )
        arcs = costed_arcs(topology, point.model_copy(update={"routing": "shortest"}), incoming=True)
        scores, compiled = next_hop_rules.build_rule_router(topology, arcs, rule, point.alpha or 0.0, threads)
        return Routes(partial(next_hop_rules.with_own_scratch, scores), nbytes=needed, keeps_alive=compiled)
    walk = build_random_walk(topology, point)
    return Routes(lambda: walk)


def least_cost_method(topology: Topology, point: Point, budget: int) -> Method:
    """Each method uses its random draws in its own way, so results are the same only under the same one."""
    return _method(topology, costed_arcs(topology, point, incoming=True), budget)


def _method(topology: Topology, incoming: CostedArcs, budget: int) -> Method:
    destinations = topology.destinations
    may_fit = 4 * len(topology) * len(destinations) <= budget and len(incoming.far) < table.MOST_ARCS
    if may_fit and table.estimated_bytes(incoming, destinations) <= budget:
        return "next hops"
    return "distances" if distances.serves(incoming, topology.graph.directed, budget) else "search"


def _least_cost(topology: Topology, point: Point, budget: int, threads: Threads) -> Routes:
    incoming = costed_arcs(topology, point, incoming=True)
    if (method := _method(topology, incoming, budget)) == "next hops":
        built, most_hops = table.build_table(incoming, topology.destinations, threads)
        nbytes = built.entries.nbytes + built.choices.nbytes
        return Routes(partial(table.with_own_scratch, built), most_hops, nbytes=nbytes)
    outgoing = costed_arcs(topology, point, incoming=False)
    if method == "distances":
        found, most_hops = distances.find_distances(outgoing, incoming, threads)
        new_router = partial(distances.new_distance_table, found)
        return Routes(new_router, most_hops, plans=True, nbytes=found.entries.nbytes)
    new_search, nbytes = prepare_search(outgoing, incoming)
    return Routes(new_search, diameter.most_hops(outgoing, incoming), plans=True, nbytes=nbytes)
