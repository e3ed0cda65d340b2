"""What is recorded of each link: the hops over it, and the infections that they cause."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, below, restart
from epitraffic.routing.arc_index import ArcIndex, arc_between
from epitraffic.routing.packets import DROPPED, Batch
from epitraffic.simulation.lanes import NONE, add_in_lanes
from epitraffic.simulation.packets.contagion.states import Epidemic, LiveHops


class LinkHops(NamedTuple):
    arcs: ArcIndex
    batch: Batch
    hops: Array  # by arc


class LinkInfections(NamedTuple):
    arcs: ArcIndex
    epidemic: Epidemic
    hops: LiveHops
    infections: Array  # by arc and lane
    explained: Array  # scratch, by node
    contagion_stream: Stream
    stream: Stream  # its own, so that recording changes no run


@kernel
def count_hops(links: LinkHops, count: int) -> int:
    for i in range(count):
        if links.batch.receiver[i] != DROPPED:
            links.hops[arc_between(links.arcs, links.batch.holder[i], links.batch.receiver[i])] += 1
    return 0


@kernel
def count_infections(links: LinkInfections, time: int) -> int:
    """Of several hops that transmit to a node in one step, a uniform one counts."""
    hops, count = links.hops, 0
    restart(links.stream, links.contagion_stream[0], time)
    for i in range(links.epidemic.now.hits):
        sender, receiver = hops.sender[i], hops.receiver[i]
        lanes = hops.carried[i] & links.epidemic.nodes.caught[receiver]
        if lanes:  # shuffled as they are gathered
            at = below(links.stream, count + 1)
            hops.sender[count], hops.receiver[count], hops.carried[count] = (
                hops.sender[at],
                hops.receiver[at],
                hops.carried[at],
            )
            hops.sender[at], hops.receiver[at], hops.carried[at] = sender, receiver, lanes
            links.explained[receiver], count = NONE, count + 1
    links.epidemic.now.hits = count
    for i in range(count):
        lanes = np.uint64(hops.carried[i]) & ~links.explained[hops.receiver[i]]
        links.explained[hops.receiver[i]] |= lanes
        add_in_lanes(
            links.infections, np.int64(arc_between(links.arcs, hops.sender[i], hops.receiver[i])), lanes, np.int64(1)
        )
    return 0
