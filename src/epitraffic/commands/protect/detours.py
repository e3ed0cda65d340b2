"""Which links can close without any pair losing its route."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology, prepare_topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point

_FAILURES_BEFORE_BRIDGES = 200  # till then, searching for detours is quicker than importing igraph


class Detours:
    """`with_table` says that only the pairs of a demand table need routes, and not every pair."""

    def __init__(self, topology: Topology, with_table: bool) -> None:
        self._topology, self._with_table = topology, with_table
        self._open = np.ones(len(topology.graph.sources), bool)

    def spare(self, order: Array) -> Iterator[int]:
        """The links of `order` that could close, each given those that were closed before it is reached."""
        failures = 0
        for link in order.tolist():
            if failures > _FAILURES_BEFORE_BRIDGES and not self._with_table and link in self._bridges:
                continue
            still_open = self._open.copy()
            still_open[link] = False
            if self._has_detour(link, still_open) or self._serves_every_pair(still_open):
                yield link
            else:
                failures += 1

    def close(self, link: int) -> None:
        self._open[link] = False

    @cached_property
    def _bridges(self) -> frozenset[int]:
        import igraph

        network = self._topology.graph
        return frozenset(igraph.Graph(len(network), np.column_stack([network.sources, network.targets])).bridges())

    def _has_detour(self, link: int, still_open: Array) -> bool:
        network, arcs = self._topology.graph, self._topology.outgoing
        start, end = network.sources[link], network.targets[link]
        usable = still_open[arcs.link]
        if network.relays is not None:
            usable &= network.relays[arcs.near] | (arcs.near == start)
        graph = csr_array((np.ones(usable.sum()), (arcs.near[usable], arcs.far[usable])), (len(network),) * 2)
        return bool(end in breadth_first_order(graph, start, return_predecessors=False))

    def _serves_every_pair(self, still_open: Array) -> bool:
        """A link with no detour can still close if whoever needs its ends has another way."""
        topology, network = self._topology, self._topology.graph.with_links(still_open)
        if not self._with_table and (network.relays is None or not network.largest_component(strong=True).all()):
            return False
        try:
            closed = prepare_topology(network, topology.demand, Point.parse({}))
            return not closed.unrouted_share and not closed.left_out
        except InputError:  # no pair is left, or too many to list
            return False
