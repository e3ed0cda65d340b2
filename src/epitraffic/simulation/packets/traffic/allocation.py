"""The arrays that hold packets: making them, and enlarging them within a limit on memory."""

from collections.abc import Mapping

import numpy as np

from epitraffic.compiled.calls import NO_CALL, UNBOUND
from epitraffic.compiled.compaction import SPARE
from epitraffic.compiled.guide_table import make_guide_table
from epitraffic.compiled.jit import Array, counters
from epitraffic.compiled.random import Stream
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.packets import Loads, new_batch
from epitraffic.routing.routes import Routes
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.memory import Share
from epitraffic.simulation.packets.contagion.rules import chances_within
from epitraffic.simulation.packets.contagion.states import Epidemic, LiveHops
from epitraffic.simulation.packets.recording import Totals
from epitraffic.simulation.packets.traffic import queues
from epitraffic.simulation.packets.traffic.backlog import BLOCK, new_backlog
from epitraffic.simulation.packets.traffic.chunk_queue import ChunkQueue, new_board
from epitraffic.simulation.packets.traffic.free_flow import FreeFlow, InfectiousFlow
from epitraffic.simulation.packets.traffic.lines import PACKET, TAINT, new_lines, take_all, words_needed
from epitraffic.simulation.packets.traffic.queues import Queues
from epitraffic.simulation.packets.traffic.sending import Layout
from epitraffic.simulation.packets.traffic.sources import new_sources
from epitraffic.simulation.packets.traffic.taints import Taints
from epitraffic.simulation.packets.traffic.turns import Turns

Traffic = FreeFlow | InfectiousFlow | Queues
_MOST_MADE = 0.85  # beyond this share of the packets, drawing their gaps costs more than thinning saves
_MOST_PACKETS = 2**31  # so that the packets at a node can be counted in 32 bits


def new_traffic(
    topology: Topology,
    point: Point,
    routes: Routes,
    later: Mapping[int, Routes] | None,
    epidemic: Epidemic,
    taints: Taints,
    loads: Loads,
    totals: Totals,
    layout: Layout | None,
    stream: Stream,
) -> Traffic:
    """Its calls are still to be bound. Thinning needs all `later` routes, by step; None rules it out."""
    size, live_chance = len(topology), epidemic.rules.transmission.live_chance
    greedy_agents = isinstance(topology.network, MobileNetwork) and point.router.kind == "greedy"
    in_order = greedy_agents or point.eta is not None or topology.capacities(point) is not None or layout is not None
    batch = new_batch(0, plans=routes.plans, taints=point.packet_borne)
    arrived = new_batch(0, plans=routes.plans, taints=point.packet_borne) if in_order else batch
    hops = LiveHops(*(np.zeros(SPARE, kind) for kind in (np.uint32, np.uint32, np.uint64)))
    sources = new_sources(topology, point, epidemic.agenda.numbers, arrived, stream)
    common = sources, ChunkQueue(UNBOUND, new_board()), batch, hops, live_chance, NO_CALL
    if later is not None:
        if point.packet_borne:
            return InfectiousFlow(*common, counters("held"), taints)
        changes, most_hops = (
            np.array(list(later), np.int64),
            np.array([each.most_hops for each in (routes, *later.values())], np.int64),
        )
        within = chances_within(live_chance, most_hops.sum())
        landmarks = routes.landmarks[:0] if later else routes.landmarks
        thinned = bool(within[most_hops[0] - 1] < _MOST_MADE or landmarks.size)
        return FreeFlow(*common, counters("held"), changes, most_hops, make_guide_table(within), thinned, landmarks)
    backlog = new_backlog(size, plans=routes.plans, taints=point.packet_borne)
    wide, most_released = routes.plans or point.packet_borne or bool(point.scenario), loads.capacity.sum(dtype=np.int64)
    if layout and point.limits_links:
        most_released = min(most_released, layout.room.sum(dtype=np.int64))
    return Queues(
        *common,
        now=counters(*queues.COUNTERS),
        taints=taints,
        steps=point.steps,
        move=NO_CALL,
        allow_extra_turns=NO_CALL,
        admit=NO_CALL,
        send=NO_CALL,
        count_hops=NO_CALL,
        lines=new_lines(len(layout.near) if layout else 0, point.queue, wide=wide),
        arrived=arrived,
        turns=Turns(arrived, batch, in_order, backlog, loads, loads.capacity, *np.zeros((3, size + SPARE), np.uint32)),
        backlog=backlog,
        most_released=int(most_released),
        loads=loads,
        load_sums=np.zeros(size + SPARE, np.int64)[:size],
        packets_by_step=totals.packets,
        received=totals.received,
        dropped=totals.dropped,
    )


def rejoin(traffic: Queues, layout: Layout, memory: Share) -> None:
    """Put the packets of all lines before the arrivals, to get their lines and keys anew. Arrays may move."""
    now, arrived = traffic.now, traffic.arrived
    lines, slots = take_all(traffic.lines)
    others, now.arrived, now.waiting = now.arrived, now.arrived + len(lines), 0
    traffic.backlog.waiting[:] = traffic.loads.length[:] = 0
    enlarge(traffic, 0, memory)
    packets = slots[:, PACKET]
    parts = [(arrived.holder, layout.near[lines]), (arrived.destination, packets), (arrived.born, packets >> 32)]
    for array, first in parts + ([(arrived.taint, slots[:, TAINT])] if arrived.taint.size else []):
        array[: now.arrived] = np.append(first.astype(array.dtype), array[:others])


def forget_plans(traffic: Traffic, routes: Routes) -> bool:
    """Let every packet go on by new routes from where it is. Returns whether arrays have moved."""
    batches = (traffic.batch, traffic.arrived) if isinstance(traffic, Queues) else (traffic.batch,)
    long_plans = [(batch.long_plan, batch.plan.size) for batch in batches]
    if isinstance(traffic, Queues):
        long_plans.append((traffic.backlog.long_plan, traffic.backlog.packet.size))
    moved = routes.plans and not traffic.batch.long_plan.size
    for plans, size in long_plans:
        if moved:
            plans.resize(size, refcheck=False)
        plans[:] = 0
    for batch in batches:
        batch.plan[:] = 0
    return moved


def enlarge(traffic: Traffic, step: int, memory: Share) -> None:
    """Make room for the next step, and some more if memory allows. Arrays grow in place, but their data may move."""
    if not isinstance(traffic, Queues):
        if _grow((*traffic.batch, *traffic.hops), int(traffic.now.held) + traffic.sources.most + SPARE, memory):
            return
    else:
        backlog = traffic.backlog
        packets, blocks = map(int, queues.room_needed.py_func(traffic))  # type: ignore[attr-defined]
        pool = backlog.packet, backlog.long_plan, backlog.taint
        fits = _grow((*traffic.arrived, *traffic.batch, *traffic.hops), packets, memory)
        joining = int(traffic.now.arrived) + traffic.sources.most
        words = words_needed.py_func(traffic.lines, int(traffic.now.waiting), joining)  # type: ignore[attr-defined]
        if fits and (not words or _grow((traffic.lines.pool,), words, memory)) and _grow(pool, blocks * BLOCK, memory):
            backlog.next_block.resize(backlog.packet.size // BLOCK, refcheck=False)
            return
        if held := traffic.now.arrived + traffic.now.waiting:
            when = f"by step {step:,}" if step >= 0 else "in the warm-up"
            raise InputError(
                f"The network is jammed: {held:,} packets have piled up {when}, and more would pass {memory}. "
                "Lower the rate, raise the capacity, take fewer steps or workers, or raise --max-memory."
            )
    raise InputError(f"The packets of one step would pass {memory}. Lower the rate, or raise --max-memory.")


def _grow(arrays: tuple[Array, ...], needed: int, memory: Share) -> bool:
    arrays = tuple({id(array): array for array in arrays if array.size}.values())
    if needed <= (size := arrays[0].size):
        return True
    each = sum(array.itemsize for array in arrays)
    # Kernels are bound anew each time, so arrays that are small beside the limit double.
    doubling = min(needed + 256, min(memory.memory_limit.limit // 200, 10**7) // each)
    for ample in (needed + max(needed // 4, doubling), needed + needed // 32):
        if ample < _MOST_PACKETS and memory.claim((ample - size) * each):
            try:
                for array in arrays:
                    array.resize(ample, refcheck=False)
            except MemoryError:
                return False
            return True
    return False
