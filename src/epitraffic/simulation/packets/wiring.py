"""Binding the kernels of a simulation to each other, to one set of routes, and to the arrays where these now lie."""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from epitraffic.compiled.calls import NO_CALL, Call, bind, refuse_unbound
from epitraffic.compiled.jit import Array
from epitraffic.compiled.references import Reference
from epitraffic.routing.chunks import batch_router, route_chunk
from epitraffic.routing.packets import Loads
from epitraffic.routing.reach import ALL_IN_REACH
from epitraffic.routing.routes import Routes
from epitraffic.settings.point import Point
from epitraffic.simulation.interventions import Routing
from epitraffic.simulation.packets import loop, precompile
from epitraffic.simulation.packets.actions import Actions, act, hinder_hops, restrict_packets
from epitraffic.simulation.packets.contagion.histories import Histories, end_histories, note_histories
from epitraffic.simulation.packets.contagion.restarts import Restarts, revive_or_store
from epitraffic.simulation.packets.contagion.stays import Stays, apply_timed_moves
from epitraffic.simulation.packets.contagion.step import ContagionStep, step_contagion
from epitraffic.simulation.packets.link_counts import LinkHops, LinkInfections, count_hops, count_infections
from epitraffic.simulation.packets.traffic.agents import Agents, move_agents, rerouted, with_own_scratch
from epitraffic.simulation.packets.traffic.buffers import Buffers, drop_overflow
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue
from epitraffic.simulation.packets.traffic.queues import Queues
from epitraffic.simulation.packets.traffic.sending import Layout, Sending, send_from_lines
from epitraffic.simulation.packets.traffic.sources import add_logged_packets, add_packets
from epitraffic.simulation.packets.traffic.unrouted import ExtraTurns, Unrouted, allow_extra_turns, drop_unrouted


class Parts(NamedTuple):
    """All that a run changes, with no call bound. A part that is not wanted is None."""

    runs: loop.Runs
    step: ContagionStep
    loads: Loads
    agents: Agents | None
    buffers: Array | None  # their sizes
    actions: Actions | None
    histories: Histories | None
    restarts: Restarts | None
    stays: Stays | None
    layout: Layout | None
    link_hops: LinkHops | None
    link_infections: LinkInfections | None


class Wiring:
    """It holds what the addresses point to. Make a new one whenever an array moves."""

    def __init__(self, parts: Parts, routing: Routing, routes: Routes) -> None:
        self._parts, self.routes, traffic = parts, routes, parts.runs.traffic
        self._references: list[Reference] = []
        self._agents = parts.agents and rerouted(parts.agents, routing.point)
        self._helpers_queues: dict[int, ChunkQueue] = {}
        self.hops = traffic.hops._replace(carried=traffic.hops.carried.view(parts.step.epidemic.infected.dtype))
        actions = parts.actions and parts.actions._replace(hops=self.hops)
        self._reach = None if routing.closed is None or routes.reach.complete else routes.reach
        self.traffic = self._traffic(actions, routing.point)
        infections = parts.link_infections and parts.link_infections._replace(hops=self.hops)
        step = parts.step._replace(
            hops=parts.step.hops._replace(live=self.hops, hinder=self._bind(hinder_hops, actions)),
            restarts=self._bind(revive_or_store, parts.restarts),
            timed_moves=self._bind(apply_timed_moves, parts.stays),
            count_infections=self._bind(count_infections, infections),
            note_histories=self._bind(note_histories, parts.histories),
            end_histories=self._bind(end_histories, parts.histories),
        )
        if not step_contagion.signatures:
            loop.simulate.compile((Reference(parts.runs).kind, types.int64))
            precompile.wait()
        runs = parts.runs._replace(
            traffic=self.traffic, step_contagion=self._bind(step_contagion, step), act=self._bind(act, actions)
        )
        refuse_unbound(runs)
        self.runs = Reference(runs)

    def helpers_queue(self, helper: int) -> ChunkQueue:
        if helper not in self._helpers_queues:
            router = with_own_scratch(self._agents) if self._agents else self.routes.new_router()
            self._helpers_queues[helper] = self._chunk_queue(router)
        return self._helpers_queues[helper]

    def _traffic(self, actions: Actions | None, point: Point) -> Any:
        traffic, queued = self._parts.runs.traffic, isinstance(self._parts.runs.traffic, Queues)
        dropped = traffic.dropped if queued else np.zeros(0, np.int64)
        traffic = traffic._replace(
            sources=traffic.sources._replace(
                make=self._bind(add_logged_packets if point.time else add_packets, traffic.sources),
                restrict=self._bind(restrict_packets, actions),
            ),
            chunks=self._chunk_queue(self._agents or self.routes.new_router()),
            drop_unrouted=self._bind(drop_unrouted, self._reach and Unrouted(self._reach, traffic.batch, dropped)),
        )
        if not queued:
            return traffic
        if (sizes := self._parts.buffers) is not None:
            scratch, stream = (np.zeros_like(sizes), np.zeros_like(sizes)), self._parts.runs.traffic_stream
            buffers = Buffers(sizes, traffic.backlog.waiting, traffic.arrived, *scratch, dropped, stream, traffic.now)
            traffic = traffic._replace(admit=self._bind(drop_overflow, buffers))
        if self._parts.layout:
            traffic = traffic._replace(
                send=self._bind(send_from_lines, self._sending(traffic, self._parts.layout, point))
            )
        elif self._reach and traffic.turns.in_order:
            turns = traffic.turns._replace(allowed=np.zeros_like(traffic.turns.jammed, np.int32))
            extra = self._bind(allow_extra_turns, ExtraTurns(self._reach, turns, np.zeros_like(traffic.turns.allowed)))
            traffic = traffic._replace(turns=turns, allow_extra_turns=extra, most_released=2**62)
        return traffic._replace(
            move=self._bind(move_agents, self._agents), count_hops=self._bind(count_hops, self._parts.link_hops)
        )

    def _sending(self, traffic: Queues, layout: Layout, point: Point) -> Sending:
        # On least-cost routes, packets that tie at a node have tied all the way, and so kept their order.
        sorts_all = point.queue == "nearest" and (bool(point.scenario) or not point.least_cost)
        return Sending(
            *(traffic.lines, layout, traffic.arrived, traffic.batch, traffic.loads, traffic.backlog.waiting),
            *(traffic.chunks, self._reach or ALL_IN_REACH, *self.routes.costs_left, sorts_all),
            *(traffic.dropped, self._parts.runs.traffic_stream, traffic.now),
        )

    def _bind(self, kernel: Any, fields: Any) -> Call:
        if fields is None:
            return NO_CALL
        self._references.append(reference := Reference(fields))
        return bind(kernel, reference)

    def _chunk_queue(self, router: Any) -> ChunkQueue:
        traffic = self._parts.runs.traffic
        self._references.append(
            reference := batch_router(router, traffic.batch, self._parts.loads, traffic.chunks.board)
        )
        return ChunkQueue(bind(route_chunk, reference), traffic.chunks.board)
