"""Agents that walk on a torus, as a router whose links change every step.

Each agent lists its neighbours from the cells around it. In a crowd, a greedy agent lists only those on the *rim* of
its disc, since the one closest to a distant destination is nearly always among them.
"""

import math
from typing import NamedTuple

import numpy as np

from epitraffic.compiled.compaction import SPARE, among, list_chosen, store_chosen
from epitraffic.compiled.intrinsics import lowest_bit
from epitraffic.compiled.jit import Array, Index, inline, kernel, routine
from epitraffic.compiled.random import Stream, bits, fill_bits, unit
from epitraffic.compiled.vectors import filled, load, store, where
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.chunks import ROUTED_TOGETHER
from epitraffic.routing.packets import Batch, Loads, first_not_below, next_hops
from epitraffic.routing.routers.random_walk import appeal_of
from epitraffic.routing.topology import UNLIMITED, capacity_by_degree
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.packets.traffic.cells import (
    Cells,
    copy_block,
    line_of,
    new_cells,
    sort_into_cells,
    stretch,
    stretches,
)
from epitraffic.simulation.packets.traffic.torus import (
    SIDE,
    UNCLEAR,
    WITHIN_RIM,
    clearly_closest,
    coarse,
    coarse_bounds,
    coarse_squares,
    list_within,
    rim_bounds,
)


class Agents(NamedTuple):
    x: Array
    y: Array
    coarse: Array
    degrees: Array
    first: Array  # of each agent's listed neighbours
    listed: Array
    neighbours: Array
    running_appeal: Array  # over each agent's neighbours; empty where they are drawn alike
    appeal_by_degree: Array
    capacity_by_degree: Array
    capacities: Array
    speed: float
    reach: np.uint64  # the radius, squared
    coarse_bounds: Array
    rim: Array
    cells: Cells
    near: Array  # the coarse points of a block of cells
    near_agents: Array
    scratch: Array
    looks_ahead: bool
    greedy: bool
    stream: Stream


def most_links(mobile: MobileNetwork) -> int:
    """Room for all agents' neighbours. Agents stay uniform, so the count is all but sure to stay far below."""
    mean = mobile.n**2 * min(math.pi * (mobile.radius / mobile.side) ** 2, 1)
    return min(int(mean + 40 * math.sqrt(mean)) + 10_000, mobile.n**2) + mobile.n + SPARE


def new_agents(mobile: MobileNetwork, point: Point, capacities: Array, stream: Stream) -> Agents:
    """They get their routing from `rerouted`."""
    size, degrees, links = mobile.n, np.arange(mobile.n), most_links(mobile)
    limits = np.full(size, point.capacity or UNLIMITED, np.int32)
    if point.eta is not None:
        limits = capacity_by_degree(degrees, point.eta)
    limits[0], radius = 0, max(1.0, min(mobile.radius / mobile.side, 0.75) * SIDE)
    return Agents(
        x=np.zeros(size, np.uint32),
        y=np.zeros(size, np.uint32),
        coarse=np.zeros(size, np.uint32),
        degrees=np.zeros(size, np.int64),
        first=np.zeros(size, np.int64),
        listed=np.zeros(size, np.int64),
        neighbours=np.zeros(links, np.uint32),
        running_appeal=np.zeros(0),
        appeal_by_degree=np.zeros(0),
        capacity_by_degree=limits,
        capacities=capacities,
        speed=mobile.speed / mobile.side * SIDE,
        reach=np.uint64(radius**2),
        coarse_bounds=coarse_bounds(radius),
        rim=rim_bounds(radius, 0),
        cells=new_cells(size, mobile.radius / mobile.side),
        near=np.zeros(size + SPARE, np.uint32),
        near_agents=np.zeros(size + SPARE, np.uint32),
        scratch=np.zeros((4, ROUTED_TOGETHER + SPARE), np.uint32),
        looks_ahead=False,
        greedy=False,
        stream=stream,
    )


def rerouted(agents: Agents, point: Point) -> Agents:
    """The same agents, under the point's routing."""
    greedy = point.router.kind == "greedy"
    return agents._replace(
        rim=rim_bounds(math.sqrt(agents.reach), len(agents.x) * greedy),
        running_appeal=np.zeros(len(agents.neighbours) if point.alpha and not greedy else 0),
        appeal_by_degree=appeal_of(np.arange(len(agents.x)).clip(1), point),
        looks_ahead=point.router.looks_ahead,
        greedy=greedy,
    )


def with_own_scratch(agents: Agents) -> Agents:
    return agents._replace(scratch=np.zeros_like(agents.scratch))


@kernel
def move_agents(agents: Agents, started: int) -> int:
    """Move for a step, from uniform points if the run is new, and set the links and capacities that follow."""
    stream, cells, links = agents.stream, agents.cells, np.int64(0)
    for agent in range(agents.x.size):
        if not started:
            agents.x[agent], agents.y[agent] = np.uint32(bits(stream)), np.uint32(bits(stream))
        across, up = _direction(stream)
        agents.x[agent] += np.int64(np.rint(agents.speed * across))
        agents.y[agent] += np.int64(np.rint(agents.speed * up))
        agents.coarse[agent] = coarse(agents.x[agent], agents.y[agent])
    sort_into_cells(cells, agents.x, agents.y, agents.coarse)
    for row in range(cells.across):
        for column in range(cells.across):
            start, stop = cells.start[row * cells.across + column], cells.start[row * cells.across + column + 1]
            size = copy_block(cells, row, column, agents.near_agents, agents.near) if start < stop else 0
            for agent in cells.agents[start:stop]:
                if links + size + SPARE > agents.neighbours.size:
                    raise InputError("The agents crowded together far beyond chance. Try another seed.")
                degree, listed = _list_neighbours(agents, agent, size, agents.neighbours[links:])
                agents.first[agent], agents.listed[agent], agents.degrees[agent] = links, listed, degree
                agents.capacities[agent] = agents.capacity_by_degree[degree]
                links += listed
    if not agents.running_appeal.size:
        return 0
    for holder in range(agents.x.size):
        total = 0.0
        for link in range(agents.first[holder], agents.first[holder] + agents.degrees[holder]):
            total += agents.appeal_by_degree[agents.degrees[agents.neighbours[link]]]
            agents.running_appeal[link] = total
    return 0


@inline
def _list_neighbours(agents: Agents, agent: Index, size: int, found: Array) -> tuple[int, int]:
    """From the `size` agents of the block around it. Returns how many it has, and how many are listed."""
    inner, outer, rim = agents.coarse_bounds[0], agents.coarse_bounds[1], agents.rim[0]
    store(agents.near_agents, size, filled(agents.near_agents, agent))
    degree, listed, farthest = list_within(
        agents.near, agents.near_agents, size, agents.coarse[agent], rim, outer, agent, found
    )
    if farthest >= inner:
        candidates, listed = listed, np.int64(0)
        for other in found[:candidates]:
            found[np.uint64(listed)] = other
            listed += _squared_distance(agents, agent, other) < agents.reach
        degree -= candidates - listed
    return int(degree), int(listed)


@inline
def _direction(stream: Stream) -> tuple[float, float]:
    """A uniform point of the disc has a uniform angle, and so has its square; that spares a sine and a cosine."""
    while True:
        x, y = 2 * unit(stream) - 1, 2 * unit(stream) - 1
        squared = x * x + y * y
        if 0 < squared < 1:
            return (x * x - y * y) / squared, 2 * x * y / squared


@next_hops.register(Agents)
def _pass_on(router: Agents, batch: Batch, count: int, loads: Loads, stream: Stream) -> None:
    if router.running_appeal.size:
        for i in range(count):
            start = router.first[batch.holder[i]]
            stop = start + router.degrees[batch.holder[i]]
            share = unit(stream) * router.running_appeal[stop - 1]
            batch.receiver[i] = router.neighbours[first_not_below(router.running_appeal, start, stop, share)]
    elif not router.greedy:
        fill_bits(stream, batch.receiver, count)
        for i in range(count):
            chosen = np.uint64(batch.receiver[i]) * np.uint64(router.degrees[batch.holder[i]]) >> np.uint64(32)
            batch.receiver[i] = np.uint64(router.first[batch.holder[i]]) + chosen
        for i in range(count):
            batch.receiver[i] = router.neighbours[batch.receiver[i]]
    if router.looks_ahead or router.greedy:
        distant = _deliver_near(router, batch, count)
        if router.greedy:
            _send_closer(router, batch, distant)


@inline
def _deliver_near(router: Agents, batch: Batch, count: int) -> int:
    """Packets within reach of their destinations go there. Greedy agents list the others, and return how many."""
    here, there, distant, listed = router.scratch[0], router.scratch[1], router.scratch[2], np.int64(0)
    inner, outer = router.coarse_bounds[0], router.coarse_bounds[1]
    for i in range(count):
        here[i], there[i] = router.coarse[batch.holder[i]], router.coarse[batch.destination[i]]
    for at in range(0, count, 8):
        squares = coarse_squares(load(here, at), load(there, at))
        store(batch.receiver, at, where(squares < inner, load(batch.destination, at), load(batch.receiver, at)))
        beyond, unclear = among(squares >= inner, count - at), among(squares - inner < outer - inner, count - at)
        while unclear:
            each = lowest_bit(unclear)
            unclear ^= np.uint64(1 << each)
            if _squared_distance(router, batch.holder[at + each], batch.destination[at + each]) < router.reach:
                batch.receiver[at + each], beyond = batch.destination[at + each], beyond ^ np.uint64(1 << each)
        if router.greedy:
            store_chosen(here, listed, load(batch.holder, at), beyond)
            store_chosen(there, listed, load(there, at), beyond)
            listed = list_chosen(distant, listed, at, beyond)
    return int(listed)


@inline
def _send_closer(router: Agents, batch: Batch, count: int) -> None:
    """The batch is sorted by holder, so one pass over a holder's neighbours serves up to eight listed packets."""
    holders, targets, packets, positions = router.scratch[0], router.scratch[1], router.scratch[2], router.scratch[3]
    at = 0
    while at < count:
        holder = holders[at]
        centre, first = router.coarse[holder], router.first[holder]
        neighbours = router.neighbours[first : first + router.listed[holder]]
        store(positions, at, clearly_closest(router.coarse, neighbours, centre, router.rim, load(targets, at)))
        at += lowest_bit(~among(load(holders, at) == holder, count - at))
    for j in range(count):
        if positions[j] < WITHIN_RIM:
            batch.receiver[packets[j]] = router.neighbours[np.uint64(router.first[holders[j]]) + positions[j]]
        else:
            destination = batch.destination[packets[j]]
            batch.receiver[packets[j]] = _exactly_closest(router, holders[j], destination, positions[j] == UNCLEAR)


@routine
def _exactly_closest(agents: Agents, holder: Index, destination: Index, is_listed: bool) -> np.uint32:
    cells, closest, least = agents.cells, np.uint32(0), ~np.uint64(0)
    row, column = line_of(cells, agents.y[holder]), line_of(cells, agents.x[holder])
    listed = agents.neighbours[agents.first[holder] : agents.first[holder] + agents.listed[holder]]
    for number in range(1 if is_listed else stretches(cells)):
        start, stop = stretch(cells, row, column, number)
        for other in listed if is_listed else cells.agents[start:stop]:
            away = _squared_distance(agents, other, destination)
            if away < least and other != holder and _squared_distance(agents, holder, other) < agents.reach:
                closest, least = other, away
    return closest


@inline
def _squared_distance(agents: Agents, one: Index, other: Index) -> np.uint64:
    across, up = np.int32(agents.x[one] - agents.x[other]), np.int32(agents.y[one] - agents.y[other])
    return np.uint64(np.int64(across) * across) + np.uint64(np.int64(up) * up)
