"""The least cost from every node to every destination, for queues that send the nearest packet first."""

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.costs import CostedArcs, costed_arcs
from epitraffic.routing.topology import Topology
from epitraffic.routing.trees import Tree, grow_tree, new_tree
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point


def costs_left(topology: Topology, point: Point, budget: int, threads: Threads) -> tuple[Array, Array]:
    """Each destination's row, and by row and node the bits of the cost as a float of 32, which rise with it.

    A routing with no costs counts hops.
    """
    size, destinations = len(topology), topology.destinations
    rows = np.zeros(size, np.uint32)
    if point.over_links or not topology.graph.sources.size:
        return rows, np.zeros((1, size), np.int32)
    if (needed := 4 * size * len(destinations)) > budget:
        raise InputError(
            f"queue 'nearest' needs {needed / 1e9:.3g} GB for the costs between all nodes. "
            "Raise --max-memory to twice that, or take another order."
        )
    incoming = costed_arcs(
        topology, point if point.least_cost else point.model_copy(update={"routing": "shortest"}), incoming=True
    )
    costs, rows[destinations] = np.empty((len(destinations), size), np.float32), range(len(destinations))

    def fill(start: int, stop: int) -> None:
        _fill(Reference(incoming), destinations[start:stop], Reference(new_tree(incoming)), costs[start:stop])

    list(threads.in_parts(fill, len(destinations), 128))
    return rows, costs.view(np.int32)


@kernel
def _fill(incoming: CostedArcs, destinations: Array, tree: Tree, costs: Array) -> None:
    """Costs count in those of the dearest link, which keeps them within the range of the floats."""
    unit = 1e-300
    for cost in incoming.cost:
        unit = max(unit, cost)
    for row in range(destinations.size):
        grow_tree(incoming, destinations[row], tree)
        for node in range(costs.shape[1]):
            costs[row, node] = tree.cost[node] / unit if incoming.cost.size else tree.level[node]
