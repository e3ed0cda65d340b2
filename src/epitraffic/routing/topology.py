"""The part of a network that traffic uses, and who sends to whom on it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.jit import Array
from epitraffic.networks.demand import Demand, Log, check_trips, mean_demand
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.networks.node_names import NodeNames
from epitraffic.routing.arc_index import ArcIndex, index_arcs
from epitraffic.routing.hierarchy.order import Hierarchy, find_hierarchy
from epitraffic.routing.packets import UNLIMITED
from epitraffic.routing.reach import find_reach, have_routes
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.point import Point

_MOST_NODES_FOR_ALL_PAIRS = 5000


class Arcs(NamedTuple):
    """Links with a direction each. Those of node v are `first[v]` to `first[v + 1]`, sorted by far end."""

    first: Array
    near: Array
    far: Array
    link: Array  # the position among the network's links


@dataclass(frozen=True, eq=False)
class Topology:
    network: Network | MobileNetwork
    demand: Demand | None = None  # None: all pairs alike
    unrouted_share: float = 0.0
    notes: tuple[str, ...] = ()
    left_out: frozenset[str] = frozenset()

    def __len__(self) -> int:
        return len(self.network)

    @property
    def graph(self) -> Network:
        assert isinstance(self.network, Network)
        return self.network

    @cached_property
    def outgoing(self) -> Arcs:
        return _arcs(self.graph, backward=False)

    @cached_property
    def incoming(self) -> Arcs:
        return _arcs(self.graph, backward=True) if self.graph.directed else self.outgoing

    @cached_property
    def arc_index(self) -> ArcIndex:
        """Of the outgoing arcs."""
        return index_arcs(self.outgoing.near, self.outgoing.far)

    @property
    def log(self) -> Log | None:
        return self.demand.log if self.demand else None

    def logged_packets(self, period: int | None) -> float:
        """The mean of a step of the log."""
        assert self.demand and self.log
        return float(self.demand.trips.sum() * len(self.log) / (period or len(self.log)))

    @cached_property
    def hierarchy(self) -> Hierarchy | None:
        return find_hierarchy(self.graph)

    @cached_property
    def destinations(self) -> Array:
        every = np.arange(len(self)) if self.demand is None else np.unique(self.demand.destinations)
        return every.astype(np.uint32)

    @cached_property
    def _position_of(self) -> dict[str, int]:
        return {str(name): position for position, name in enumerate(self.network.names.tolist())}

    def positions(self, names: Iterable[str], setting: str) -> Array:
        found = []
        for name in names:
            if name in self.left_out:
                raise InputError(f"{setting} names '{name}', which lies outside the largest component.")
            if name not in self._position_of:
                garbled = NodeNames(self._position_of).garbled([name]).strip()
                raise InputError(
                    f"{setting} names '{name}', which is no node of {self.network.provenance.label}. "
                    + (garbled or suggestion(name, list(self._position_of)[:50_000]))
                )
            found.append(self._position_of[name])
        return np.array(found, np.uint32)

    def link_name(self, start: int, end: int) -> str:
        names = self.graph.names
        return f"'{names[start]}' {'->' if self.graph.directed else '-'} '{names[end]}'"

    def link_position(self, link: str | tuple[str, str], setting: str = "closed") -> int:
        if isinstance(link, str):  # a name may itself hold a colon
            splits = [(link[:at].strip(), link[at + 1 :].strip()) for at, sign in enumerate(link) if sign == ":"]
            known = [ends for ends in splits if all(end in self._position_of for end in ends)]
            if not splits or len(known) > 1:
                raise InputError(f"{setting} cannot read the link '{link}'. Write two node names as A:B.")
            link = (known or splits)[0]
        start, end = self.positions(link, setting)
        arcs = self.outgoing
        mine = slice(arcs.first[start], arcs.first[start + 1])
        if not (found := arcs.link[mine][arcs.far[mine] == end]).size:
            raise InputError(f"{setting} names {self.link_name(start, end)}, but there is no such link.")
        return int(found[0])

    def by_node(self, column: str, default: float) -> Array | None:
        """A column of the table of nodes, with `default` in its empty cells; None if there is no such column."""
        own = self.network.node_values.get(column) if isinstance(self.network, Network) else None
        return None if own is None else np.where(np.isnan(own), default, own)

    def open_nodes(self, point: Point) -> Array:
        """False for immune nodes, which relay but neither catch nor pass on the contagion."""
        return np.isin(np.arange(len(self)), self.positions(point.immune, "immune"), invert=True)

    def capacities(self, point: Point) -> Array | None:
        """What each node can send in a step; None where no node has a limit."""
        own = self.network.capacities if isinstance(self.network, Network) else None
        if point.eta is not None and isinstance(self.network, Network):
            limits = capacity_by_degree(self.network.degrees, point.eta)
        elif point.capacity or own is not None:
            limits = np.full(len(self), point.capacity or UNLIMITED)
        else:
            return None
        return (limits if own is None else np.where(np.isnan(own), limits, own)).clip(0, UNLIMITED).astype(np.int32)

    def bandwidths(self, point: Point) -> Array | None:
        """By link, the packets that it carries each way in a step; None where no link has a limit."""
        if not point.limits_links:
            return None
        values, found = self.graph.link_values, np.full(len(self.graph.sources), np.nan)
        number = point.bandwidth if isinstance(point.bandwidth, float) else point.bandwidth_default
        for given in (values.get(f"bandwidth {point.bandwidth}"), values.get("layer bandwidth"), number or np.inf):
            found = found if given is None else np.where(np.isnan(found), given, found)
        with np.errstate(over="ignore"):
            return np.asarray(found * (point.bandwidth_factor or 1))

    def transmissibilities(self, point: Point) -> Array | None:
        """By link, its factor on beta; None where all are 1."""
        if isinstance(self.network, MobileNetwork):
            return None
        values, given = self.graph.link_values, point.transmissibility
        own = values[f"transmissibility {given}"] if isinstance(given, str) else 1.0 if given is None else given
        factors = own * values.get("layer transmissibility", 1.0)
        return None if np.all(factors == 1) else np.broadcast_to(factors, len(self.graph.sources))

    def by_arc(self, by_link: Array) -> Any:
        """A sparse matrix, from row to column."""
        arcs = self.outgoing
        return csr_array((by_link[arcs.link], arcs.far, arcs.first), (len(self),) * 2)

    def has_limits(self, point: Point) -> bool:
        """Whether a node or a link can keep packets waiting."""
        return point.limits_links or self.capacities(point) is not None

    def buffers(self, point: Point) -> Array | None:
        """What each node's queue can hold; None where none is bounded."""
        own = self.by_node("buffer", point.buffer or UNLIMITED)
        if own is None:
            return np.full(len(self), point.buffer, np.int64) if point.buffer else None
        return own.clip(max=UNLIMITED).astype(np.int64)


def capacity_by_degree(degrees: Array, eta: float) -> Array:
    with np.errstate(over="ignore"):
        kinds, kind = np.unique(degrees.clip(1), return_inverse=True)
        # The ceiling is of the exact value: 32^0.8 is 16, though doubles give a little more.
        limits = 1 + np.ceil([np.float64(degree) ** eta * (1 - 1e-14) for degree in kinds]).clip(1)
    return np.asarray(limits.clip(max=UNLIMITED).astype(np.int32)[kind])


def prepare_topology(
    network: Network | MobileNetwork, demand: Demand | None, point: Point, *, all_nodes: bool = False
) -> Topology:
    """Keep the nodes that take part, close links, and find out which of the demand can be served."""
    notes = [*network.provenance.notes, *(demand.notes if demand else ())]
    if isinstance(network, MobileNetwork):
        return Topology(network, demand, notes=tuple(notes))
    left_out: frozenset[str] = frozenset()
    whole = network
    if (demand is None or point.over_links) and not all_nodes:
        network, left_out = _largest_component(network, notes, strong=not (demand and demand.log))
    if demand is None and not point.over_links and _has_too_many_pairs(network):
        network, left_out = _joined_by_relays(network, left_out, notes)
    if point.closed:
        still_open = np.ones(len(network.sources), bool)
        still_open[list(map(Topology(network, left_out=left_out).link_position, point.closed))] = False
        network = network.with_links(still_open)
        if demand is None and not point.over_links and not (kept := network.largest_component(strong=True)).all():
            raise InputError(
                f"closed cuts off {np.sum(~kept):,} of the nodes, '{network.names[~kept][0]}' among them, so "
                "traffic cannot route around. Close fewer links."
            )
    unrouted = 0.0
    if point.over_links and demand and demand.log:
        demand = demand if network is whole else _remaining_contacts(demand.log, whole, network)
    elif point.over_links:
        demand = _link_demand(Topology(network))
    elif demand is not None or network.relays is not None:
        demand, unrouted = _routable(network, demand, notes)
    return Topology(network, demand, unrouted, tuple(notes), left_out)


def _arcs(network: Network, backward: bool) -> Arcs:
    """SciPy turns and merges sorted rows in linear time, and with no array of 64 bits."""
    size, links = len(network), len(network.sources)
    first = np.append(0, np.cumsum(np.bincount(network.sources, minlength=size))).astype(np.int32)
    numbers = csr_array((np.arange(1, links + 1, dtype=np.uint32), network.targets, first), (size, size))
    if backward or not network.directed:
        numbers = numbers.T.tocsr() if network.directed else numbers + numbers.T
    numbers.data -= 1  # they start at 1, since a sum drops zeros
    near = np.repeat(np.arange(size, dtype=np.uint32), np.diff(numbers.indptr))
    return Arcs(numbers.indptr.astype(np.uint32), near, numbers.indices.astype(np.uint32), numbers.data)


def _largest_component(network: Network, notes: list[str], *, strong: bool) -> tuple[Network, frozenset[str]]:
    """In a log, many nodes only send or only receive, and need no way back."""
    kept = network.largest_component(strong=strong)
    kind = "strongly connected" if network.directed and strong else "connected"
    if kept.sum() < 2:
        cure = " If links work both ways, read it with --undirected." if network.directed else ""
        raise InputError(f"No two nodes of {network.provenance.label} can reach each other.{cure}")
    if kept.all():
        return network, frozenset()
    notes.append(
        f"Working on the largest {kind} component: {kept.sum():,} of {len(network):,} nodes, "
        f"which leaves out {np.sum(~kept):,}."
    )
    return network.with_nodes(kept), frozenset(map(str, network.names[~kept].tolist()))


def _has_too_many_pairs(network: Network) -> bool:
    """Whether nodes that may not relay leave some pairs with no route, and the others are too many to list."""
    large = network.relays is not None and len(network) > _MOST_NODES_FOR_ALL_PAIRS
    return large and not network.joined_by_relays().all()


def _joined_by_relays(network: Network, left_out: frozenset[str], notes: list[str]) -> tuple[Network, frozenset[str]]:
    kept = network.joined_by_relays()
    names = list(map(str, network.names[~kept].tolist()))
    notes.append(
        f"Left out {len(names):,} of the nodes, '{names[0]}' among them, so that each pair of the rest has a "
        "route that avoids the nodes that may not relay."
    )
    return network.with_nodes(kept), left_out.union(names)


def _remaining_contacts(log: Log, whole: Network, network: Network) -> Demand:
    """Those over the links of a part of the whole network."""
    position = np.full(len(whole), -1, np.int32)
    position[whole.largest_component(strong=False) if len(network) < len(whole) else slice(None)] = range(len(network))
    log, arcs = (
        replace(log, origins=position[log.origins], destinations=position[log.destinations]),
        _arcs(network, False),
    )
    logged, open_ = (
        starts.astype(np.int64) << 32 | ends for starts, ends in ((log.origins, log.destinations), arcs[1:3])
    )
    if not (kept := np.isin(logged, open_)).any():
        raise InputError("closed leaves none of the contacts. Close fewer links.")
    return mean_demand(log.rows(kept), len(network), ())


def _link_demand(topology: Topology) -> Demand:
    arcs, weights = topology.incoming, topology.graph.weights
    trips = np.ones(len(arcs.link)) if weights is None else weights[arcs.link]
    for arc in np.flatnonzero(~(np.isfinite(trips) & (trips >= 0)))[:1]:
        link = topology.link_name(arcs.far[arc], arcs.near[arc])
        raise InputError(f"demand 'links' reads weights as traffic, but the link {link} has weight {trips[arc]:g}.")
    check_trips(trips, lambda arc: f"The link {topology.link_name(arcs.far[arc], arcs.near[arc])}")
    if not (used := trips > 0).any():
        raise InputError("demand 'links' reads weights as traffic, but no link has a weight above 0.")
    return Demand(arcs.far[used].astype(np.int32), arcs.near[used].astype(np.int32), trips[used], ())


def _routable(network: Network, demand: Demand | None, notes: list[str]) -> tuple[Demand | None, float]:
    """The demand that has a route, and the share that has none."""
    size, nodes = len(network), np.arange(len(network))
    reach = find_reach(network, nodes if demand is None else demand.destinations)
    if demand is None:
        _, one_of_each = np.unique(reach.leaving, return_index=True)
        if all((have_routes(reach, origin, nodes) | (nodes == origin)).all() for origin in one_of_each):
            return None, 0.0
        if size > _MOST_NODES_FOR_ALL_PAIRS:
            raise InputError("Some nodes may not relay, which leaves pairs with no route. Give a demand table.")
        destinations, origins = (part.astype(np.int32) for part in np.nonzero(~np.eye(size, dtype=bool)))
        demand = Demand(origins, destinations, np.ones(len(origins)), ())
    served = have_routes(reach, demand.origins, demand.destinations)
    if served.all():
        return demand, 0.0
    example = f"'{network.names[demand.origins[~served][0]]}' to '{network.names[demand.destinations[~served][0]]}'"
    if not served.any():
        raise InputError(f"None of the demand has a route; there is none from {example}, for one.")
    share = float(demand.trips[~served].sum() / demand.trips.sum())
    notes.append(
        f"{np.sum(~served):,} origin-destination pair(s) have no route, such as {example}. "
        f"Their trips, {100 * share:.3g}% of the demand, are left out."
    )
    log = demand.log and demand.log.rows(have_routes(reach, demand.log.origins, demand.log.destinations))
    return Demand(demand.origins[served], demand.destinations[served], demand.trips[served], (), log or None), share
