"""Nodes and links in the order of a strategy, the first to protect first."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from epitraffic.compiled.jit import Array
from epitraffic.meanfield.spectrum import leading
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError

_MOST_ROUNDS = 50  # of eigenvectors, for one spectral ranking


def ranked(topology: Topology, by: str, count: int, flows: Callable[[], Any], seed: int) -> Array:
    """The first `count` node numbers, or positions of links. `flows` gives the traffic from row to column."""
    strategy, of_links = by.removeprefix("link-"), by.startswith("link-")
    if strategy == "random":
        size = len(topology.graph.sources) if of_links else len(topology)
        return np.random.default_rng(seed).permutation(size)[:count]
    if isinstance(topology.network, MobileNetwork):
        raise InputError(f"mobile agents are all alike, so they cannot be ranked by {by}. Rank them by random.")
    network, ones = topology.graph, np.ones(len(topology))
    if strategy == "population":
        return highest_first(topology.by_node("population", 0) if "population" in network.node_values else ones)[:count]
    if strategy == "degree":
        degrees = network.degrees
        return highest_first(degrees[network.sources] * degrees[network.targets] if of_links else degrees)[:count]
    if strategy == "flow":
        return highest_first(by_link(topology, flows(), ones, ones) if of_links else flows().sum(axis=0))[:count]
    if of_links:
        return highest_first(by_link(topology, flows(), *eigenvectors(flows())[1:]))[:count]
    return _by_share_of_eigenvalue(flows(), count)


def highest_first(values: Any) -> Array:
    """Positions by falling value. Values that differ only by rounding keep their order."""
    return np.argsort(-np.round(values / (values.max() or 1), 9), kind="stable")


def eigenvectors(matrix: Any) -> tuple[float, Array, Array]:
    """Λ, with its left and right vectors."""
    value, right = leading(matrix)
    return value, right if is_symmetric(matrix) else leading(matrix.T)[1], right


def is_symmetric(matrix: Any) -> bool:
    return bool(abs(matrix - matrix.T).max() <= 1e-12 * matrix.max())


def by_link(topology: Topology, flows: Any, left: Array, right: Array) -> Array:
    """left_u F_uv right_v, summed over the directions of each link."""
    arcs = topology.outgoing
    return np.bincount(arcs.link, left[arcs.near] * flows[arcs.near, arcs.far] * right[arcs.far])


def _by_share_of_eigenvalue(matrix: Any, count: int) -> Array:
    """Each time the nodes whose removal lowers Λ most, to first order, once the earlier ones are gone."""
    left_in, chosen = np.ones(matrix.shape[0]), []
    for batch in np.array_split(range(count), min(count, _MOST_ROUNDS)):
        _, left, right = eigenvectors((diags_array(left_in) @ matrix @ diags_array(left_in)).tocsr())
        others = np.flatnonzero(left_in)
        chosen.append(others[highest_first((left * right)[others])[: len(batch)]])
        left_in[chosen[-1]] = 0
    return np.concatenate(chosen)
