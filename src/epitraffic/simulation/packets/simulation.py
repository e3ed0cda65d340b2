"""Some runs of up to 64 outbreaks that share their traffic."""

from typing import Any, Self

import numpy as np

from epitraffic.compiled.calls import NO_CALL, UNBOUND
from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.jit import Array
from epitraffic.compiled.references import Reference
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.chunks import ROUTED_TOGETHER
from epitraffic.routing.packets import UNLIMITED, Loads
from epitraffic.simulation.interventions import Interventions, Routing
from epitraffic.simulation.measures import PACKETS_NOT_MADE
from epitraffic.simulation.packets import loop
from epitraffic.simulation.packets.actions import new_actions
from epitraffic.simulation.packets.contagion.histories import new_histories, note_infected
from epitraffic.simulation.packets.contagion.restarts import new_restarts
from epitraffic.simulation.packets.contagion.stays import new_stays
from epitraffic.simulation.packets.contagion.step import follow_states, new_contagion_step
from epitraffic.simulation.packets.link_counts import LinkHops, LinkInfections
from epitraffic.simulation.packets.recording import Totals, new_totals
from epitraffic.simulation.packets.traffic.agents import most_links, new_agents
from epitraffic.simulation.packets.traffic.allocation import enlarge, forget_plans, new_traffic, rejoin
from epitraffic.simulation.packets.traffic.chunk_queue import helped
from epitraffic.simulation.packets.traffic.queues import Queues
from epitraffic.simulation.packets.traffic.sending import has_lines, new_layout
from epitraffic.simulation.packets.traffic.taints import make_taints
from epitraffic.simulation.packets.wiring import Parts, Wiring
from epitraffic.simulation.protocol import Counts, Setup, Simulation
from epitraffic.simulation.shortcuts import shortcuts

_MOST_THREADS = 16  # for one run; beyond that, what is not routing takes most of its time
_BYTES_OF_WIRINGS = 10**8  # of the routes to which a simulation stays wired, in case it comes back to them


class PacketSimulation(Simulation):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        topology, point, size = setup.topology, setup.points[0], len(setup.topology)
        allowed, stream = shortcuts(point, topology), np.zeros(1, np.uint64)
        counted = setup.runs.start < allowed.counted_runs
        self._totals = totals = new_totals(setup, allowed.counted_runs > 0)
        limits, lengths = (np.zeros(size + SPARE, kind)[:size] for kind in (np.int32, np.uint32))
        limits[:] = UNLIMITED if (capacities := topology.capacities(point)) is None else capacities
        self.agents = None
        if isinstance(network := topology.network, MobileNetwork):
            needed = most_links(network) * (12 if point.alpha else 4)
            setup.memory.require(needed, "The agents' links", "Take fewer agents")
            self.agents = new_agents(network, point, limits, stream)
        degrees = self.agents.degrees if self.agents else topology.graph.degrees
        step = new_contagion_step(topology, setup.points, setup.outbreaks, totals, setup.runs.start, setup.start)
        self.epidemic, self.now = epidemic, now = step.epidemic, step.now
        infected = epidemic.infected.view(np.uint8)
        self.interventions = Interventions(
            topology, point, setup.ranking, epidemic.rules.lanes, epidemic.infected.dtype, setup.series_length
        )
        loads = Loads(lengths, limits, infected.reshape(size, -1))
        taints = make_taints(epidemic, degrees, point.packet_borne)
        self._routing = self._usual = Routing(point, None)
        switches = self.interventions.switches
        timetable = (
            None if counted else {step: setup.routes(each) for step, each in self.interventions.timetable().items()}
        )
        routes = setup.routes(self._routing)
        layout = new_layout(topology, point, limits) if has_lines(point) and counted else None
        self.traffic = traffic = new_traffic(
            topology, point, routes, timetable, epidemic, taints, loads, totals, layout, stream
        )
        link_hops = link_infections = None
        if totals.link_infections.size:
            link_hops = LinkHops(topology.arc_index, traffic.batch, totals.link_hops) if counted else None
            scratch = np.zeros(size, np.uint64), step.stream, np.zeros(1, np.uint64)
            link_infections = LinkInfections(
                topology.arc_index, epidemic, step.hops.live, totals.link_infections, *scratch
            )
        if not counted and allowed.counted_runs:
            totals.measures[:, PACKETS_NOT_MADE:] = np.nan
        self._parts = Parts(
            runs=loop.Runs(
                *(traffic, infected, UNBOUND, NO_CALL, np.uint64(setup.key), setup.runs.start),
                *(point.warmup, point.steps, not allowed.no_early_stop, totals.measures),
                *(stream, step.stream, switches.stream, setup.threads.stop, now),
            ),
            step=step,
            loads=loads,
            agents=self.agents,
            buffers=topology.buffers(point),
            actions=new_actions(switches, step, traffic.sources) if point.scenario else None,
            histories=new_histories(epidemic, degrees, totals) if setup.mode == "detail" else None,
            restarts=new_restarts(epidemic, step.stream) if setup.mode == "quasi-stationary" else None,
            stays=new_stays(epidemic, point, step.stream) if point.stays else None,
            layout=layout,
            link_hops=link_hops,
            link_infections=link_infections,
        )
        self._wirings: dict[Any, Wiring] = {}
        enlarge(traffic, -1, setup.memory)
        self._wire()

    @property
    def time(self) -> int:
        return int(self.now.step)

    @property
    def is_over(self) -> bool:
        return bool(self.now.resting)

    @property
    def totals(self) -> Totals:
        lanes = self.epidemic.rules.lanes
        by_point = {
            name: np.add.reduceat(
                getattr(self._totals, name)[:, : lanes.used], range(0, lanes.used, lanes.outbreaks), 1
            )
            for name in ("link_infections", "steps_infected", "times_reached", "first_steps")
        }
        return self._totals._replace(**by_point)

    def start(self) -> None:
        if self.now.started:
            self.advance_to(self.setup.points[0].steps)
            self.interventions.drop_applied()
            self._follow_switches()
        self._go_on(0)

    def advance_to(self, time: int) -> None:
        if time > self.now.step:
            self._go_on(time)

    def count_until(self, time: int) -> Counts:
        infected, lanes = self.epidemic.infected, self.epidemic.rules.lanes.used
        caught, words = (
            self.epidemic.nodes.caught[: len(infected)],
            np.zeros((2, time - self.time, len(infected)), infected.dtype),
        )
        for step in range(words.shape[1]):
            well, caught[:] = ~infected, 0
            self.advance_to(self.time + 1)
            words[0, step], words[1, step] = infected & (well | caught), infected
        onsets, infectious = np.moveaxis(np.unpackbits(words[..., None].view(np.uint8), -1, lanes, "little"), -1, 1)
        return Counts(onsets, infectious.sum(axis=2))

    def finish(self) -> dict[str, Array]:
        self._go_on(loop.NO_PAUSE)
        return self.totals._asdict() | self.interventions.records()

    def people(self, lane: int = 0) -> Array:
        states = self.epidemic.nodes.states[:, : len(self.setup.topology)]
        return np.asarray(states >> states.dtype.type(lane) & 1, np.uint8)

    def queue_lengths(self) -> Array:
        traffic = self.traffic
        assert isinstance(traffic, Queues)
        arrived = np.bincount(traffic.arrived.holder[: traffic.now.arrived], minlength=len(traffic.backlog.waiting))
        return np.asarray(arrived + traffic.backlog.waiting)

    def infect(self, nodes: Array, people: int) -> None:
        states = self.epidemic.nodes.states
        nodes = nodes[states[0, nodes] != 0]
        states[0, nodes], states[self.epidemic.rules.initial, nodes] = 0, 1
        self.epidemic.steps_left[nodes] = 0
        follow_states(Reference(self.epidemic))
        if self._parts.histories:
            note_infected(self._parts.histories, nodes, self.time)

    def infections(self, choice: np.random.Generator) -> Array:
        """Rows of lane, sender and receiver for the last step. Of several hops that transmit, one is drawn."""
        hops, count = self._wiring.hops, self.epidemic.now.hits if self.now.step else 0
        order = choice.permutation(count)
        senders, receivers = hops.sender[order], hops.receiver[order]
        caught = hops.carried[order] & self.epidemic.nodes.caught[receivers]
        hit, lane = np.nonzero(np.unpackbits(caught.astype("<u8").view(np.uint8), bitorder="little").reshape(-1, 64))
        _, first = np.unique(lane * len(self.epidemic.infected) + receivers[hit], return_index=True)
        return np.column_stack([lane[first], senders[hit[first]], receivers[hit[first]]]).astype(np.int32)

    def _go_on(self, pause: int) -> None:
        threads, alone = self.setup.threads, pause != loop.NO_PAUSE or len(self.setup.runs) > 1
        while True:
            sharing = (
                1 if alone else min(threads.size, len(self.traffic.batch.born) // (2 * ROUTED_TOGETHER), _MOST_THREADS)
            )
            with helped(threads, sharing - 1, self._wiring.helpers_queue) if sharing > 1 else threads.working():
                status = loop.simulate(self._wiring.runs, pause)
            threads.check()
            if status == loop.NEEDS_ROOM:
                enlarge(self._wiring.traffic, self.time, self.setup.memory)
                self._wirings.clear()
                self._wire()
            elif status == loop.NEEDS_ROUTES:
                self._follow_switches()
            else:
                return

    def _follow_switches(self) -> None:
        routing = self.interventions.follow(self.time, self._totals.measures[self.now.run])
        # Resting traffic needs no new routes, but the next run must find those that it starts with.
        if routing.key != self._routing.key and not (self.now.resting and routing.key != self._usual.key):
            self._routing = routing
            routes = known.routes if (known := self._wirings.get(routing.key)) else self.setup.routes(routing)
            room = self._room()
            if isinstance(self.traffic, Queues) and self._parts.layout:
                rejoin(self.traffic, self._parts.layout, self.setup.memory)
            if forget_plans(self.traffic, routes) or room != self._room():
                self._wirings.clear()
            self._wire()

    def _room(self) -> tuple[int, ...]:
        """It changes whenever arrays of packets move."""
        traffic = self.traffic
        pools = (traffic.lines.pool, traffic.backlog.packet) if isinstance(traffic, Queues) else ()
        return tuple(array.size for array in (traffic.batch.born, *pools))

    def _wire(self) -> None:
        if (key := self._routing.key) not in self._wirings:
            routes = self.setup.routes(self._routing)
            if len(self._wirings) > max(2, _BYTES_OF_WIRINGS // (routes.nbytes + 10**6)):
                del self._wirings[next(iter(self._wirings))]
            self._wirings[key] = Wiring(self._parts, self._routing, routes)
        self._wiring = self._wirings[key]

    def _follow_applied(self, moved: bool) -> None:
        if moved and (actions := self._parts.actions):
            self._parts = self._parts._replace(actions=actions._replace(switches=self.interventions.switches))
            self._wirings.clear()
            self._wire()
        self._follow_switches()

    def _follow_copied(self, original: Self) -> None:
        self._routing = self.interventions.take_routing(original.interventions)
        self._wirings.clear()
        self._wire()

    def _state(self) -> tuple[Any, ...]:
        return *self._parts, self._totals

    def _streams(self) -> tuple[Array, ...]:
        return self._parts.runs.traffic_stream, self._parts.runs.contagion_stream
