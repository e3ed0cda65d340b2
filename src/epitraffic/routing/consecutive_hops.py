"""A sample of hops in the order in which packets make them, with every queue empty."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.routing.chunks import batch_router, route_batch
from epitraffic.routing.packets import DROPPED, idle_loads, new_batch
from epitraffic.routing.routes import Routes
from epitraffic.routing.topology import Topology

SAMPLED_PACKETS = 20_000  # roughly
_LONGEST_PATH = 500  # so that a few random walks cannot take up the whole sample


class Hops(NamedTuple):
    senders: Array
    receivers: Array
    onward: Array  # whether the packet is the one that made the hop before


def sample_hops(topology: Topology, routes: Routes, travel_time: float) -> Hops:
    """The same for every seed, so that a formula on exact flows has one value."""
    size, choice = len(topology), np.random.default_rng(0)
    count = int(np.clip(10 * size, 40_000, 300_000) / np.clip(travel_time, 1, _LONGEST_PATH))
    batch, packets = new_batch(count, plans=routes.plans), np.arange(count)
    steps: list[Array] = []
    batch.holder[:count], batch.destination[:count] = _pairs(topology, count, choice)
    router = batch_router(routes.new_router(), batch, idle_loads(size))
    while (count := len(packets)) and len(steps) < _LONGEST_PATH:
        route_batch(router, count, choice)
        receivers = batch.receiver[:count]
        steps.append(np.array([packets, batch.holder[:count], receivers])[:, receivers != DROPPED])
        moving = np.flatnonzero((receivers != DROPPED) & (receivers != batch.destination[:count]))
        packets = packets[moving]
        batch.holder[: len(moving)] = receivers[moving]
        for field in (batch.destination, batch.plan, *[batch.long_plan] * routes.plans):
            field[: len(moving)] = field[moving]
    hops = np.hstack(steps)
    packets, senders, receivers = hops[:, np.argsort(hops[0], kind="stable")]
    return Hops(senders.astype(np.int32), receivers.astype(np.int32), np.diff(packets, prepend=-1) == 0)


def _pairs(topology: Topology, count: int, choice: np.random.Generator) -> tuple[Array, Array]:
    if demand := topology.demand:
        pairs = choice.choice(len(demand.trips), count, p=demand.trips / demand.trips.sum())
        return demand.origins[pairs], demand.destinations[pairs]
    origins = choice.integers(len(topology), size=count)
    return origins, (origins + choice.integers(1, len(topology), count)) % len(topology)
