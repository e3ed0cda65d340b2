"""Exact flows and single paths, against igraph, and the cost of a path as the network grows."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean

import igraph
import numpy as np

import epitraffic as et
from benchmarks.timing import CORES, Bench, Figure, paired, seconds_of
from epitraffic.api.inputs import open_study
from epitraffic.compiled.jit import kernel
from epitraffic.compiled.random import Stream, below, new_stream
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.choice import TABLE_BYTES, Method
from epitraffic.routing.chunks import ROUTED_TOGETHER
from epitraffic.routing.flows import least_cost_flows
from epitraffic.routing.packets import (
    Batch,
    Loads,
    Pairs,
    address,
    hand_over,
    idle_loads,
    make_pairs,
    new_batch,
    next_hops,
)
from epitraffic.routing.routes import build_routes
from epitraffic.routing.topology import Topology, prepare_topology
from epitraffic.settings.networks import generators_of
from epitraffic.settings.point import Point

_SOURCE_STRIDE = 16  # igraph searches from each source in turn, so its time is scaled up from a sample


def flows(bench: Bench) -> Iterator[Figure]:
    for to_compile, routing in (("bbv:n=2000,m=2,delta=1", "weight"), ("ba:n=6000,m=3", "shortest")):
        least_cost_flows(*prepared(to_compile, routing=routing)[:2], Threads())
    for name, routing, least in (("hep-th.gml", "weight", 10), ("as-22july06.gml", "shortest", 20)):
        topology, point, graph = prepared(bench.real(name), routing=routing)
        label = name if bench.data else bench.real(name)
        weights = topology.graph.weights if routing == "weight" else None
        theirs = partial(graph.edge_betweenness, weights=weights, sources=range(0, len(topology), _SOURCE_STRIDE))
        one, every = (partial(least_cost_flows, topology, point, Threads(n)) for n in (1, len(CORES)))
        ratio, their_time, our_time = paired(lambda t=theirs: _SOURCE_STRIDE * seconds_of(t), partial(seconds_of, one))
        detail = f"{our_time:.3g} s, or {seconds_of(every):.3g} s on {len(CORES)} cores, against {their_time:.3g} s"
        yield Figure(f"flows on {label}: times igraph", ratio, detail, least)


def paths(_: Bench) -> Iterator[Figure]:
    for network, routing, count, least in (
        ("ba:n=1000000,m=3", "shortest", 20_000, 1000),
        ("bbv:n=25000,m=3,delta=1", "weight", 20_000, 100),
    ):
        topology, point, graph = prepared(network, routing=routing)
        pairs = np.random.default_rng(1).choice(len(topology), (20, 2), replace=False).tolist()
        search = partial(graph.get_shortest_path, weights=topology.graph.weights)
        theirs = partial(_mean_seconds, [partial(search, *pair) for pair in pairs])
        ratio, their_time, our_time = paired(theirs, packet_timer(topology, point, count))
        detail = f"{1e6 * our_time:.0f} µs against {1e3 * their_time:.0f} ms"
        yield Figure(f"a path on {network}: times igraph", ratio, detail, least)
    large, small = (packet_timer(*prepared(f"ba:n={size},m=5")[:2], 1_000_000) for size in (25_000, 2000))
    ratio, slow, quick = paired(large, small)
    detail = f"{1e9 * slow:.0f} ns against {1e9 * quick:.0f} ns"
    yield Figure("routing a packet: 25,000 nodes against 2,000", ratio, detail)


def _mean_seconds(tasks: list[Callable[[], object]]) -> float:
    return fmean(map(seconds_of, tasks))


def packet_timer(topology: Topology, point: Point, count: int, method: Method | None = None) -> Callable[[], float]:
    """A function that gives the seconds in which a packet is routed to its end."""
    routes = build_routes(topology, point, TABLE_BYTES, Threads(), method=method)
    batch = new_batch(ROUTED_TOGETHER, plans=routes.plans)
    parts = map(Reference, (routes.new_router(), make_pairs(len(topology), None), batch, idle_loads(0)))
    send = partial(_send, *parts, new_stream(1))
    send(1)
    return lambda: seconds_of(partial(send, count)) / count


def prepared(network: str, **settings: str) -> tuple[Topology, Point, igraph.Graph]:
    point = open_study("theory", network, settings).cases[0].point
    topology = prepare_topology(et.load(network, seed=1 if generators_of(network) else None), None, point)
    return (
        topology,
        point,
        igraph.Graph(len(topology), np.column_stack([topology.graph.sources, topology.graph.targets])),
    )


@kernel
def _send(router: object, pairs: Pairs, batch: Batch, loads: Loads, stream: Stream, count: int) -> None:
    moving = 0
    while count or moving:
        while count and moving < ROUTED_TOGETHER:
            address(batch, moving, pairs, below(stream, pairs.nodes), stream)
            moving, count = moving + 1, count - 1
        next_hops(router, batch, moving, loads, stream)
        moved, moving = moving, 0
        for i in range(moved):
            goes_on = batch.receiver[i] != batch.destination[i]
            hand_over(batch, i, batch.receiver[i], batch, moving)
            moving += goes_on
