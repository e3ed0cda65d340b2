"""The chances with which nodes, or the people of places, leave each state of a contagion."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import RATES, rates_of, refuse_large_chances
from epitraffic.settings.point import Point


class Transition(NamedTuple):
    """Its chances are for whoever took none of the state's earlier transitions."""

    source: str
    target: str
    by_point: Array
    by_node: Array  # NaN where the point's holds; empty unless nodes have their own mu
    timed: bool  # taken only at the end of a stay with a duration, when one of the state's is certain


def own_mu(topology: Topology, point: Point) -> Array:
    """NaN for a node that has none, and empty where none can."""
    given = topology.by_node("mu", np.nan) if "mu" in rates_of(point.contagion) else None
    if given is None:
        return np.zeros(0)
    if not np.isnan(given).all():
        rates = {name: point.chance(name) for name in RATES} | {"mu": float(np.nanmax(given))}
        where = "in the place" if point.places else "at the node"
        refuse_large_chances(point.contagion, rates, f" {where} '{topology.network.names[np.nanargmax(given)]}'")
    return given


def transitions_of(topology: Topology, points: Sequence[Point]) -> Iterator[Transition]:
    """In the order of their declaration. The points differ in their rates alone."""
    contagion, mu = points[0].contagion, own_mu(topology, points[0])
    by_mu = {state for state, _, chance in contagion.transitions if chance == "mu"}
    left: dict[str, tuple[Any, Any]] = dict.fromkeys(contagion.states, (1.0, 1.0))
    means = {stay.state: stay.mean for stay in points[0].stays}
    for state, following, chance in contagion.transitions:
        by_point = np.array([point.chance(chance) for point in points]) * means.get(state, 1)
        by_node = mu if chance == "mu" else np.where(np.isnan(mu) | (state not in by_mu), np.nan, by_point[0])
        given = (
            (now / np.maximum(rest, 1e-300)).clip(max=1)
            for now, rest in zip((by_point, by_node), left[state], strict=True)
        )
        own, at_nodes = given
        yield Transition(state, following, np.where(own > 1 - 1e-12, 1, own), at_nodes, state in means)
        left[state] = left[state][0] - by_point, left[state][1] - by_node
