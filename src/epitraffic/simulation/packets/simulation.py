"""Some runs of up to 64 outbreaks that share their traffic."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numba import types

from epitraffic.compiled.calls import NO_CALL, Call, bind
from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.jit import Array
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.chunks import ROUTED_TOGETHER, batch_router, route_chunk
from epitraffic.routing.packets import Loads
from epitraffic.routing.routes import Routes
from epitraffic.routing.topology import UNLIMITED, Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.memory import Share
from epitraffic.simulation.packets import loop, precompile
from epitraffic.simulation.packets.contagion.histories import add_to_histories, new_histories
from epitraffic.simulation.packets.contagion.lanes import columns_for
from epitraffic.simulation.packets.contagion.restarts import new_restarts, revive_or_store
from epitraffic.simulation.packets.contagion.step import new_spread, spread
from epitraffic.simulation.packets.measures import FIRST_STATE, Totals, new_measures
from epitraffic.simulation.packets.traffic.agents import Agents, most_links, move_agents, new_agents, with_own_scratch
from epitraffic.simulation.packets.traffic.allocation import buffer_sizes, enlarge, is_thinned, new_traffic
from epitraffic.simulation.packets.traffic.buffers import Buffers, drop_overflow
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue, helped
from epitraffic.simulation.packets.traffic.queues import Queues
from epitraffic.simulation.packets.traffic.sources import add_packets
from epitraffic.simulation.packets.traffic.taints import make_taints

# detail: all. summary: without what is recorded of each node and of the newly infected. brief: each run's contagion
# measures alone.
Mode = Literal["detail", "summary", "brief", "quasi-stationary"]
_MOST_THREADS = 16  # for one run; beyond that, what is not routing takes most of its time


class Simulation:
    """Run k draws from streams that depend on `key` and k alone."""

    def __init__(
        self,
        topology: Topology,
        routes: Routes,
        points: Sequence[Point],
        runs: range,
        *,
        outbreaks: int,
        key: int,
        mode: Mode,
        memory: Share,
        threads: Threads,
    ) -> None:
        point, network, size = points[0], topology.network, len(topology)
        self._routes, self._memory, self._threads = routes, memory, threads
        self._totals = totals = _new_totals(topology, points, len(runs), outbreaks, mode, memory)
        self._traffic_stream = np.zeros(1, np.uint64)
        limits, lengths = (np.zeros(size + SPARE, kind)[:size] for kind in (np.int32, np.uint32))
        limits[:] = UNLIMITED if (capacities := topology.capacities(point)) is None else capacities
        if isinstance(network, MobileNetwork):
            _claim(memory, most_links(network) * (12 if point.alpha else 4), "The agents' links", "Take fewer agents")
            self.router = new_agents(network, point, limits, self._traffic_stream)
        else:
            self.router = routes.new_router()
        degrees = self.router.degrees if isinstance(network, MobileNetwork) else network.degrees
        self._spread = new_spread(topology, points, outbreaks, totals, runs.start)
        self.epidemic, self.now, stream = self._spread.epidemic, self._spread.now, self._spread.stream
        infected = self.epidemic.infected.view(np.uint8)
        self._loads = Loads(lengths, limits, infected.reshape(size, -1))
        taints = make_taints(self.epidemic, degrees, point.packet_borne)
        self.traffic = new_traffic(
            topology, routes, point, self.epidemic, taints, self._loads, totals, self._traffic_stream
        )
        self._histories = new_histories(self.epidemic, degrees, totals) if mode == "detail" else None
        self._buffer_sizes = buffer_sizes(topology, point)
        self._restarts = new_restarts(self.epidemic, stream) if mode == "quasi-stationary" else None
        self._helpers_routers: dict[int, Any] = {}
        self._runs = loop.Runs(
            *(self.traffic, infected, NO_CALL, np.uint64(key), runs.start, point.warmup, point.steps),
            *(totals.measures, self._traffic_stream, stream, threads.stop, self.now),
        )
        enlarge(self.traffic, -1, memory)
        self._link()

    @property
    def totals(self) -> Totals:
        lanes = self.epidemic.disease.lanes
        by_point = {
            name: np.add.reduceat(
                getattr(self._totals, name)[:, : lanes.used], range(0, lanes.used, lanes.outbreaks), 1
            )
            for name in ("steps_infected", "times_reached", "first_steps")
        }
        return self._totals._replace(**by_point)

    def finish(self) -> Totals:
        while self._go_on(watched=False):
            pass
        return self.totals

    def watch(self) -> Iterator[tuple[int, int]]:
        """Yield the run and the time, from 0, whenever the states are ready to be looked at."""
        while self._go_on(watched=True):
            yield self._runs.first_run + int(self.now.run), int(self.now.step)

    def infections(self, choice: np.random.Generator) -> Array:
        """Rows of lane, sender and receiver for the last step. Of several hops that transmit, one is drawn."""
        hops, count = self._spread.hops, self.epidemic.now.hits if self.now.step else 0
        order = choice.permutation(count)
        senders, receivers = hops.sender[order], hops.receiver[order]
        caught = hops.carried[order] & self.epidemic.nodes.caught[receivers]
        hit, lane = np.nonzero(np.unpackbits(caught.astype("<u8").view(np.uint8), bitorder="little").reshape(-1, 64))
        _, first = np.unique(lane * len(self.epidemic.infected) + receivers[hit], return_index=True)
        return np.column_stack([lane[first], senders[hit[first]], receivers[hit[first]]]).astype(np.int32)

    def _go_on(self, watched: bool) -> bool:
        while True:
            sharing = min(self._threads.size, len(self.traffic.batch.born) // (2 * ROUTED_TOGETHER), _MOST_THREADS)
            helpers = 0 if watched or len(self._totals.measures) > 1 else sharing - 1
            with helped(self._threads, helpers, self._helpers_queue):
                status = loop.simulate(self._linked, watched)
            self._threads.check()
            if status != loop.NEEDS_ROOM:
                return status != loop.DONE
            enlarge(self.traffic, int(self.now.step), self._memory)
            self._link()

    def _link(self) -> None:
        """Bind the kernels to each other and to the arrays, where these now lie."""
        self._references: list[Reference] = []
        sources = self.traffic.sources._replace(make=self._bind(add_packets, self.traffic.sources))
        traffic = self.traffic._replace(sources=sources, chunks=self._chunk_queue(self.router))
        if isinstance(traffic, Queues) and isinstance(self.router, Agents):
            traffic = traffic._replace(move=self._bind(move_agents, self.router))
        if isinstance(traffic, Queues) and (sizes := self._buffer_sizes) is not None:
            scratch = np.zeros_like(sizes), np.zeros_like(sizes)
            queued = sizes, traffic.backlog.waiting, traffic.arrived
            buffers = Buffers(*queued, *scratch, traffic.dropped, self._traffic_stream, traffic.now)
            traffic = traffic._replace(admit=self._bind(drop_overflow, buffers))
        restarts = self._bind(revive_or_store, self._restarts) if self._restarts else NO_CALL
        histories = self._bind(add_to_histories, self._histories) if self._histories else NO_CALL
        hops = traffic.hops._replace(carried=traffic.hops.carried.view(self.epidemic.infected.dtype))
        self._spread = self._spread._replace(hops=hops, restarts=restarts, histories=histories)
        if not spread.signatures:
            loop.simulate.compile((Reference(self._runs).kind, types.boolean))
            precompile.wait()
        self._linked = Reference(self._runs._replace(traffic=traffic, spread=self._bind(spread, self._spread)))

    def _bind(self, kernel: Any, fields: Any) -> Call:
        self._references.append(reference := Reference(fields))
        return bind(kernel, reference)

    def _chunk_queue(self, router: Any) -> ChunkQueue:
        board = self.traffic.chunks.board
        self._references.append(reference := batch_router(router, self.traffic.batch, self._loads, board))
        return ChunkQueue(bind(route_chunk, reference), board)

    def _helpers_queue(self, helper: int) -> ChunkQueue:
        if helper not in self._helpers_routers:
            mobile = isinstance(self.router, Agents)
            self._helpers_routers[helper] = with_own_scratch(self.router) if mobile else self._routes.new_router()
        return self._chunk_queue(self._helpers_routers[helper])


def _new_totals(
    topology: Topology, points: Sequence[Point], runs: int, outbreaks: int, mode: Mode, memory: Share
) -> Totals:
    lanes, nodes = len(points) * outbreaks, len(topology) * (mode == "detail")
    times = (points[0].steps + 1) * (mode in ("detail", "summary"))
    counted = not is_thinned(topology, points[0])
    shapes = [
        (times, FIRST_STATE + len(points[0].contagion.states), len(points)),
        (times * counted,),
        *[(nodes * counted,)] * 2,
        *[(nodes, columns_for(lanes) if len(points) > 1 else 1)] * 3,
    ]
    needed = sum(8 * math.prod(shape) for shape in shapes)
    _claim(memory, needed, "The series and node tables", "Take fewer steps, values or workers")
    return Totals(new_measures(runs, lanes), *(np.zeros(shape, np.int64) for shape in shapes))


def _claim(memory: Share, needed: int, what: str, cure: str) -> None:
    if not memory.claim(needed):
        raise InputError(
            f"{what} need {needed / 1e6:,.0f} MB for each worker, which would pass {memory}. "
            f"{cure}, or raise --max-memory."
        )
