"""Building the router for a point, with all links in use or without some."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.routing import diameter
from epitraffic.routing.choice import Method, least_cost_method
from epitraffic.routing.costs import costed_arcs
from epitraffic.routing.costs_left import costs_left
from epitraffic.routing.hierarchy.shortcuts import costs_add_up
from epitraffic.routing.landmarks import NO_LANDMARKS, find_landmarks, longest_way_through
from epitraffic.routing.packets import OneHop
from epitraffic.routing.reach import Reach, find_reach
from epitraffic.routing.routers import distances, greedy, index, next_hop_rules, table
from epitraffic.routing.routers.random_walk import build_random_walk
from epitraffic.routing.routers.search import prepare_search
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point


@dataclass(frozen=True)
class Routes:
    """What threads share. Each calls `new_router` for a router with scratch space of its own."""

    topology: Topology  # of the links in use
    new_router: Callable[[], Any]
    most_hops: int | None = None  # a bound for every packet; None if there is none, or packets can be lost
    plans: bool = False  # whether packets need a `long_plan`
    nbytes: int = 0
    over_links: bool = False
    landmarks: Array = field(default_factory=NO_LANDMARKS.copy)  # a closer bound for each pair, where paths are dear
    keeps_alive: Any = None
    costs_left: tuple[Array, Array] = (np.zeros(0, np.uint32), np.zeros((0, 0), np.int32))  # for the queue `nearest`

    @cached_property
    def reach(self) -> Reach:
        """A router must be given no packet whose destination is out of its holder's reach."""
        return find_reach(self.topology.graph, self.topology.destinations, one_hop=self.over_links)


def build_routes(
    whole: Topology,
    point: Point,
    budget: int,
    threads: Threads,
    closed: Array | None = None,
    method: Method | None = None,
) -> Routes:
    """`budget` is the bytes that a table may take, and `closed` marks the links that are out of use.

    A packet can change from any routes to any others where it stands, once its `plan` and `long_plan` are set to 0.
    """
    topology = whole if closed is None else replace(whole, network=whole.graph.with_links(~closed))
    routes = _routes(whole, topology, point, budget, threads, method)
    if point.queue != "nearest":
        return routes
    costs = costs_left(topology, point, budget, threads)
    return replace(routes, costs_left=costs, nbytes=routes.nbytes + costs[1].nbytes)


def _routes(
    whole: Topology, topology: Topology, point: Point, budget: int, threads: Threads, method: Method | None
) -> Routes:
    if point.over_links:
        return Routes(topology, OneHop, most_hops=1, over_links=True)
    if point.least_cost:
        return _least_cost(whole, topology, point, method or least_cost_method(whole, point, budget), threads)
    if topology.graph.relays is not None and not topology.graph.relays.all():
        raise InputError(
            f"{point.routing} routing cannot avoid the nodes that may not relay (those before the first through "
            "node). Use a least-cost routing."
        )
    if point.router.kind == "greedy":
        closest = greedy.build_greedy(topology, budget, threads)
        return Routes(topology, partial(greedy.with_own_scratch, closest), plans=True, nbytes=closest.table.nbytes)
    if rule := point.router.rule:
        if (needed := 2 * len(topology) ** 2) > budget:
            raise InputError(
                f"{point.routing} routing needs {needed / 1e9:.3g} GB for the distances between all nodes. "
                "Raise --max-memory to twice that, or use a least-cost routing."
            )
        arcs = costed_arcs(topology, point.model_copy(update={"routing": "shortest"}), incoming=True)
        scores, compiled = next_hop_rules.build_rule_router(topology, arcs, rule, point.alpha or 0.0, threads)
        return Routes(topology, partial(next_hop_rules.with_own_scratch, scores), nbytes=needed, keeps_alive=compiled)
    if whole.graph.directed and not whole.graph.largest_component(strong=True).all():
        raise InputError(
            f"{point.routing} routing would strand packets: not every node of this directed network can reach "
            "every other. Use a least-cost routing with this demand."
        )
    walk = build_random_walk(topology, point)
    return Routes(topology, lambda: walk)


def _least_cost(whole: Topology, topology: Topology, point: Point, method: Method, threads: Threads) -> Routes:
    if not topology.graph.sources.size:  # no packet can move
        return Routes(topology, OneHop, most_hops=1, plans=method != "next hops")
    incoming = costed_arcs(topology, point, incoming=True)
    if method == "next hops":
        built, most_hops = table.build_table(incoming, topology.destinations, threads)
        nbytes = built.entries.nbytes + built.choices.nbytes
        return Routes(topology, partial(table.with_own_scratch, built), max(most_hops, 1), nbytes=nbytes)
    outgoing = costed_arcs(topology, point, incoming=False)
    if method == "index" and whole.hierarchy and costs_add_up(outgoing, incoming):
        labelled, most_hops, nbytes = index.build_index(whole.hierarchy, outgoing)
        return Routes(topology, partial(index.with_own_scratch, labelled), most_hops, plans=True, nbytes=nbytes)
    new_router: Callable[[], Any]
    landmarks = find_landmarks(outgoing, incoming)
    if method == "distances" and not incoming.cost.size:
        found, most_hops = distances.find_distances(outgoing, incoming, threads)
        new_router, nbytes = partial(distances.new_distance_table, found), found.entries.nbytes
    else:  # also where closing links has made equal costs differ, or routes too dear for the index
        most_hops = longest_way_through(landmarks) or diameter.most_hops(outgoing, incoming)
        new_router, nbytes = prepare_search(outgoing, incoming)
    return Routes(topology, new_router, most_hops, plans=True, nbytes=nbytes + landmarks.nbytes, landmarks=landmarks)
