"""Flows estimated from packets sent through a router, with every queue empty."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from epitraffic.compiled.calls import Call, bind, call
from epitraffic.compiled.intrinsics import prefetch
from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, below, bits, new_stream
from epitraffic.compiled.references import Reference
from epitraffic.compiled.threads import Threads
from epitraffic.routing.chunks import KEY, PACKETS, batch_router, route_chunk
from epitraffic.routing.packets import (
    DROPPED,
    Batch,
    Pairs,
    address,
    first_not_below,
    hand_over,
    idle_loads,
    make_pairs,
    new_batch,
)
from epitraffic.routing.routes import Routes
from epitraffic.routing.topology import Arcs, Topology

PARTS = 10
_BATCH = 200


class Effort(NamedTuple):
    """A sample ends with so many packets, or soon after so many hops."""

    packets: int
    hops: int
    longest_mean_journey: int  # in hops; beyond it there are no flows


class _Sample(NamedTuple):
    route: Call
    task: Array
    pairs: Pairs
    batch: Batch
    arcs: Arcs
    counts: Array  # by arc
    stream: Stream
    most_steps: int  # of one batch
    most_hops: int
    stop: Array


def sampled_flows(
    topology: Topology, routes: Routes, seed: int, threads: Threads, effort: Effort
) -> tuple[list[Any], float] | None:
    """Independent estimates of the flow matrix, and the share delivered. None if packets take too long."""
    size, arcs = len(topology), topology.outgoing
    pairs, loads = make_pairs(size, topology.demand), idle_loads(size)
    mean_journey = routes.most_hops or effort.longest_mean_journey
    limits = 100_000 + 2000 * size, _BATCH * mean_journey, threads.stop

    def estimate(part: int, _: int) -> tuple[Any, float] | None:
        batch, counts = new_batch(_BATCH, plans=routes.plans), np.zeros(len(arcs.far), np.uint32)
        stream = new_stream(seed * PARTS + part)
        router = batch_router(routes.new_router(), batch, loads)
        task = router.fields.task
        sample = Reference(_Sample(bind(route_chunk, router), task, pairs, batch, arcs, counts, stream, *limits))
        sent = delivered = hops = 0
        while sent < effort.packets / PARTS and hops < effort.hops / PARTS:
            arrived, made = _send(sample)
            threads.check()
            if arrived < 0:
                return None
            sent, delivered, hops = sent + _BATCH, delivered + arrived, hops + made
        used = np.flatnonzero(counts)
        ends = arcs.near[used].astype(np.int32), arcs.far[used].astype(np.int32)
        return csr_array((counts[used] / sent, ends), (size, size)), delivered / sent

    parts = []
    for part in threads.in_parts(estimate, PARTS, 1):
        if part is None:
            return None
        parts.append(part)
    return [matrix for matrix, _ in parts], float(np.mean([share for _, share in parts]))


@kernel
def _send(sample: _Sample) -> tuple[int, int]:
    """Send a batch to its ends. Returns the packets delivered, or -1 if they take too long, and the hops made."""
    batch, arcs, stream = sample.batch, sample.arcs, sample.stream
    moving, delivered, hops = _BATCH, 0, 0
    for i in range(moving):
        address(batch, i, sample.pairs, below(stream, sample.pairs.nodes), stream)
    for _ in range(sample.most_steps):
        sample.task[PACKETS], sample.task[KEY] = moving, np.int64(bits(stream))
        call(sample.route, 0)
        for i in range(moving):
            prefetch(arcs.far, arcs.first[batch.holder[i]])
            prefetch(sample.counts, arcs.first[batch.holder[i]])
        kept = 0
        for i in range(moving):
            holder, receiver = batch.holder[i], batch.receiver[i]
            if receiver == DROPPED:
                continue
            sample.counts[first_not_below(arcs.far, arcs.first[holder], arcs.first[holder + 1], receiver)] += 1
            hops += 1
            if receiver == batch.destination[i]:
                delivered += 1
            else:
                hand_over(batch, i, receiver, batch, kept)
                kept += 1
        moving = kept
        if not moving or sample.stop[0]:
            return delivered, hops
        if hops > sample.most_hops:
            break
    return -1, hops
