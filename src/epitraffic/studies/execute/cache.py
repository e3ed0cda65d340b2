"""What one process keeps between tasks: networks, routes and flows, each built once and shared by its threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.choice import estimated_times, quickest, table_bytes, usual_packets
from epitraffic.routing.flows import Flows, find_flows, too_slow_for_an_aside
from epitraffic.routing.routes import Routes, build_routes
from epitraffic.routing.topology import Topology, prepare_topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.interventions import Routing
from epitraffic.simulation.members import Start
from epitraffic.simulation.memory import MemoryLimit, Share, most_of_free_memory
from epitraffic.simulation.packets import precompile
from epitraffic.simulation.packets.simulation import PacketSimulation
from epitraffic.simulation.places.population import trip_matrix
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.simulation.places.tables import TravelTables, destinations_of, lists_pairs, make_travel_tables
from epitraffic.simulation.protocol import Mode, Setup, Simulation
from epitraffic.simulation.rankings import ranked
from epitraffic.studies.plan.jobs import route_settings
from epitraffic.studies.plan.keys import seed_of
from epitraffic.studies.plan.sources import Source

Built = TypeVar("Built")


class Cache:
    """`max_memory` is the user's setting; `free_memory` replaces this machine's own figure."""

    def __init__(self, workers: int, max_memory: int | None, free_memory: int | None = None) -> None:
        self.threads = Threads(workers)
        self.memory = MemoryLimit(max_memory or free_memory or most_of_free_memory())
        self._table_bytes = table_bytes(max_memory)
        self._kept: OrderedDict[Hashable, Future[Any]] = OrderedDict()  # the least recently used first
        self._sizes: dict[Hashable, int] = {}
        self._lock, self._policy_turn = threading.Lock(), threading.RLock()

    def prepare_engine(self, lanes: int) -> None:
        """Call this early where runs with so many `word_lanes` will follow."""
        if self.threads.size > 1:
            precompile.start(lanes)

    def topology(self, source: Source, point: Point) -> Topology:
        return self.once(
            ("topology", source.key, point.closed, point.over_links),
            lambda: prepare_topology(source.network(), source.demand, point, all_nodes=source.all_nodes),
            lambda topology: 0 if isinstance(topology.network, MobileNetwork) else 50 * len(topology.graph.sources),
        )

    def routes(self, source: Source, point: Point, closed: Array | None = None, packets: float | None = None) -> Routes:
        """`closed` marks the links that are out of use. `packets` says how many will be routed, if not a run's."""
        topology, method = self.topology(source, point), None
        if isinstance(topology.network, MobileNetwork):
            return Routes(topology, lambda: None)
        key, budget = (source.key, *route_settings(point)), self._table_bytes
        if point.least_cost and not point.over_links:
            times = self.once(("times", *key), lambda: estimated_times(topology, point, budget), len)
            method = quickest(times, usual_packets(topology, point) if packets is None else packets)
        closed = closed if closed is not None and closed.any() else None
        return self.once(
            (
                "routes",
                *key,
                method,
                point.queue == "nearest",
                None if closed is None else np.flatnonzero(closed).tobytes(),
            ),
            lambda: build_routes(topology, point, budget, self.threads, closed, method),
            lambda routes: routes.nbytes + (0 if closed is None else 50 * len(closed)),
        )

    def flows(self, source: Source, point: Point, aside: bool = False) -> Flows | None:
        topology, seed = self.topology(source, point), seed_of("flows", source.seed, source.draw)
        key = source.key, *route_settings(point), point.flows
        hurried = aside and self.once(("slow", *key), lambda: too_slow_for_an_aside(topology, point), int)
        return self.once(
            ("flows", *key, hurried),
            lambda: find_flows(topology, point, partial(self.routes, source, point, None), seed, self.threads, hurried),
            lambda flows: 0 if flows is None else 12 * sum(part.nnz for part in (flows.matrix, *flows.parts)),
        )

    def travel_tables(self, source: Source, routing: Routing) -> TravelTables:
        point, limit, topology = routing.point, self.memory.limit, self.topology(source, routing.point)
        key = source.key, point.closed, point.over_links, (listed := lists_pairs(topology, point))
        pairs = self.once(
            ("destinations", *key),
            lambda: destinations_of(topology, listed, limit),
            lambda built: 36 * len(built.place),
        )
        return self.once(
            ("travel tables", *key, *route_settings(point), bool(point.layover), routing.key[-1]),
            lambda: make_travel_tables(topology, pairs, routing, limit, self.threads),
            lambda built: built.nbytes,
        )

    def ranking(self, source: Source, point: Point, by: str, count: int) -> Array:
        topology = self.topology(source, point)

        def traffic() -> Any:
            if point.places:
                return trip_matrix(topology)
            if (flows := self.flows(source, point)) is None:
                raise InputError(
                    f"under {point.routing} routing some packets never arrive, so there are no flows to rank by."
                )
            return flows.matrix

        seed = seed_of("protect", "links" if by.startswith("link-") else "nodes", source.seed)
        return self.once(
            ("ranking", source.key, *route_settings(point), point.flows, by, count),
            lambda: ranked(topology, by, count, traffic, seed),
            lambda order: order.nbytes,
        )

    @contextmanager
    def simulation(
        self,
        source: Source,
        points: Sequence[Point],
        runs: range,
        mode: Mode,
        outbreaks: int = 1,
        start: Start | None = None,
    ) -> Iterator[Simulation]:
        """A policy may keep notes during a run, so runs with one take turns."""
        reserved = 0 if points[0].places else self._routes_for(source, Routing(points[0], None)).nbytes
        with self._policy_turn if points[0].scenario.policy else nullcontext(), self.memory.share(reserved) as memory:
            yield self.new_simulation(source, points, runs, mode, outbreaks, memory, start)

    def new_simulation(
        self,
        source: Source,
        points: Sequence[Point],
        runs: range,
        mode: Mode,
        outbreaks: int,
        memory: Share,
        start: Start | None = None,
    ) -> Simulation:
        """From a fit, each run needs a simulation of its own."""
        # The points are no part of the key, so that they are compared on the same starts and draws.
        point, key = points[0], seed_of("runs", source.seed, source.draw)
        if source.members:
            (run,) = runs
            points, start = source.members.of_run(points, run, key)
        setup = Setup(
            *(self.topology(source, point), points, outbreaks, runs),
            key=key,
            mode=mode,
            routes=partial(self.travel_tables if point.places else self._routes_for, source),
            ranking=partial(self.ranking, source, point),
            memory=memory,
            threads=self.threads,
            start=start or Start(),
        )
        return PlaceSimulation(setup) if point.places else PacketSimulation(setup)

    def _routes_for(self, source: Source, routing: Routing) -> Routes:
        point = routing.point
        if point.scenario.policy:  # the router must not depend on how long the user goes on
            point = point.model_copy(update={"steps": Point.model_fields["steps"].default})
        return self.routes(source, point, routing.closed)

    def once(self, key: Hashable, build: Callable[[], Built], size: Callable[[Built], int]) -> Built:
        """Build a thing, or wait for the thread that is building it."""
        with self._lock:
            mine = key not in self._kept
            future = self._kept.setdefault(key, Future())
            self._kept.move_to_end(key)
        if mine:
            try:
                future.set_result(build())
            except BaseException as error:
                future.set_exception(error)
                raise
            self._forget_beyond_budget(key, 10_000 + size(future.result()))
        built: Built = future.result()
        return built

    def _forget_beyond_budget(self, newest: Hashable, size: int) -> None:
        with self._lock:
            self._sizes[newest] = size
            excess = sum(self._sizes.values()) - min(self._table_bytes, self.memory.limit // 4)
            for key in list(self._kept)[:-4]:  # the last few are in use
                if excess > 0 and key in self._sizes:
                    excess -= self._sizes.pop(key)
                    del self._kept[key]
