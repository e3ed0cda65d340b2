"""What each link costs under a least-cost routing."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.routing.topology import Arcs, Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.rules import Rule

if TYPE_CHECKING:
    import pandas as pd

TIE = 1e-11  # costs this close, relatively, are equal


class CostedArcs(NamedTuple):
    first: Array
    near: Array
    far: Array
    cost: Array  # empty where only hops count
    relays: Array
    free_arrival: bool  # costs belong to relays, so the last hop has none


class HopArcs(CostedArcs):
    """Arcs that all cost the same. Kernels are compiled for a class, so these spare them Dijkstra's search."""


def costed_arcs(topology: Topology, point: Point, *, incoming: bool) -> CostedArcs:
    arcs = topology.incoming if incoming else topology.outgoing
    relays = topology.graph.relays
    by_relay = point.router.relay_cost is not None
    costs = _costs(topology, point, topology.outgoing)
    if costs is not None and incoming:
        costs = costs[np.argsort(topology.outgoing.far, kind="stable")]
    if costs is None or (costs == costs[:1]).all():
        costs, by_relay = np.ones(0 if relays is None else len(arcs.far)), False
    relays = np.ones(len(topology), bool) if relays is None else relays
    return (CostedArcs if costs.size else HopArcs)(arcs.first, arcs.near, arcs.far, costs, relays, by_relay)


def is_symmetric(outgoing: CostedArcs, incoming: CostedArcs) -> bool:
    """Whether each arc has one that runs the other way, costs aside."""
    return np.array_equal(outgoing.first, incoming.first) and np.array_equal(outgoing.far, incoming.far)


def find_leaves(topology: Topology, incoming: CostedArcs) -> tuple[Array, Array]:
    """Which nodes' packets travel just as those of their one neighbour do, and how many each node so stands for.

    Where all pairs are alike, a leaf's link carries 1/N of the packets each way.
    """
    size = len(topology)
    leaves = (np.diff(incoming.first) == 1) & (not topology.graph.directed and size > 2 and incoming.relays.all())
    if incoming.cost.size:  # ties are relative, so a link that dwarfs the others would make more of them
        leaves[incoming.near[incoming.cost > 100 * np.median(incoming.cost)]] = False
    return leaves, 1 + np.bincount(incoming.far[leaves[incoming.near]], minlength=size)


@inline
def cost_of(arcs: CostedArcs, arc: Index, arrives: bool) -> float:
    return 0.0 if arrives and arcs.free_arrival else float(arcs.cost[arc])


def _costs(topology: Topology, point: Point, arcs: Arcs) -> Array | None:
    network, alpha = topology.graph, point.alpha or 0.0
    with np.errstate(all="ignore"):
        if isinstance(point.routing, Rule):
            costs = returned_costs(point.routing, link_table(topology), alpha)
        elif link_cost := point.router.link_cost:
            costs = _weight_costs(topology, link_cost, alpha)
        elif relay_cost := point.router.relay_cost:
            degrees = network.degrees.clip(2).astype(float)  # a node with one neighbour never relays
            costs = relay_cost(degrees, alpha)[arcs.far]
            if not ((costs > 0) & (costs < 1e300)).all():
                raise InputError(f"alpha = {alpha:g} takes the costs of {point.routing} routing out of range.")
        elif "layer cost" in network.link_values:
            costs = np.ones(len(arcs.link))
        else:
            return None
        if "layer cost" in network.link_values:
            costs = costs * network.link_values["layer cost"][arcs.link]
    for arc in np.flatnonzero(~((costs >= 0) & (costs < 1e300)))[:1]:
        link = topology.link_name(arcs.near[arc], arcs.far[arc])
        weight = "" if network.weights is None else f" (its weight is {network.weights[arcs.link[arc]]:g})"
        fault = "a negative" if costs[arc] < 0 else "an undefined"
        raise InputError(
            f"The link {link} has {fault} cost under {point.routing} routing{weight}. "
            "Costs must be finite and at least 0."
        )
    return costs


def _weight_costs(topology: Topology, cost: Callable[[Array, float], Array], alpha: float) -> Array:
    if (weights := topology.graph.weights) is None:
        raise InputError(
            f"weight routing needs link weights, and {topology.graph.provenance.label} was read without. "
            "Name their column with --weight."
        )
    # An even or zero exponent must not hide a negative or missing weight.
    return np.asarray(np.where(weights >= 0, cost(weights, alpha), weights)[topology.outgoing.link])


def link_table(topology: Topology) -> "pd.DataFrame":
    """What a user's cost function is given: a row for each outgoing arc."""
    import pandas as pd

    network, arcs = topology.graph, topology.outgoing
    return pd.DataFrame(
        {
            "source": network.names[arcs.near],
            "target": network.names[arcs.far],
            "weight": 1.0 if network.weights is None else network.weights[arcs.link],
            "source_degree": network.degrees[arcs.near].astype(float),
            "target_degree": network.degrees[arcs.far].astype(float),
            **{name: network.link_values[name][arcs.link] for name in ["layer"] if name in network.link_values},
        }
    )


def returned_costs(rule: Rule, links: "pd.DataFrame", alpha: float) -> Array:
    given = rule.function(links, alpha) if rule.takes_alpha else rule.function(links)
    try:
        return np.array(np.broadcast_to(np.asarray(given, float), len(links)))
    except (TypeError, ValueError):
        raise InputError(f"The routing function {rule} must return one number for each row of links.") from None
