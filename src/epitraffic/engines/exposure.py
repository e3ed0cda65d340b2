"""Which hops expose their receivers, and in which lanes."""

import numpy as np

from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.jit import Index, inline, routine
from epitraffic.compiled.random import Stream, unit
from epitraffic.engines.contagion import put_on_agenda
from epitraffic.engines.epidemic import HUB_CLEANED, HUB_SENT, Epidemic, LiveHops
from epitraffic.engines.lanes import NONE, add_in_lanes, draw_lanes
from epitraffic.engines.schedule import factor_at
from epitraffic.settings.contagions import CONTAGIONS

_RECOVERED = CONTAGIONS["packet-sir"].states.index("recovered")


@routine
def expose(epidemic: Epidemic, hops: LiveHops, count: int, step: int, packet_borne: bool, stream: Stream) -> None:
    """Leaves in `hops` those that can matter, each with the lanes in which it transmits."""
    nodes, transmission, hits = epidemic.nodes, epidemic.disease.transmission, np.uint64(0)
    for i in range(count):
        sender, receiver = hops.sender[i], hops.receiver[i]
        lanes = (hops.carried[i] if packet_borne else nodes.infected[sender]) & nodes.open[receiver]
        hops.sender[hits], hops.receiver[hits], hops.carried[hits] = sender, receiver, lanes
        hits += np.uint64(lanes != NONE)
    if not transmission.certain:
        season = factor_at(transmission.seasons, step)
        for i in range(hits):
            hops.carried[i] = _transmitted(epidemic, hops.sender[i], hops.receiver[i], hops.carried[i], season, stream)
    listed = np.uint64(epidemic.now.agenda)
    for i in range(hits):
        nodes.exposed[hops.receiver[i]] |= hops.carried[i]
        listed = put_on_agenda(epidemic.agenda, listed, hops.receiver[i], hops.carried[i] != NONE)
    epidemic.now.agenda, epidemic.now.hits = listed, hits


@inline
def _transmitted(
    epidemic: Epidemic, sender: Index, receiver: Index, carried: np.uint64, factor: float, stream: Stream
) -> np.uint64:
    """A live hop is known to be live in one outbreak and in none before it. Of the later ones nothing is known."""
    lanes, transmission = epidemic.disease.lanes, epidemic.disease.transmission
    if transmission.susceptibility.size:
        factor *= transmission.susceptibility[receiver]
    live, later, transmitted = NONE, lanes.every, NONE
    if transmission.thinned:
        first = np.uint64(count_below(transmission.first_live, unit(stream)) if lanes.outbreaks > 1 else 0)
        live = lanes.first_outbreaks << first
        later = lanes.first_outbreaks * (lanes.first_point & ~np.uint64(1) << first)
    for kind in range(transmission.senders.size):
        if transmission.senders.size > 1:
            sent = carried & epidemic.nodes.states[transmission.senders[kind], sender]
        else:
            sent = carried
        scale = factor * transmission.factors[kind]
        if sent & live:
            transmitted |= draw_lanes(lanes, transmission.beta, 0, scale / transmission.highest, sent & live, stream)
        if sent & later:
            transmitted |= draw_lanes(lanes, transmission.beta, 0, scale, sent & later, stream)
    return transmitted


@inline
def carried_by_packet(epidemic: Epidemic, taint: np.uint64, sender: Index, receiver: Index) -> np.uint64:
    """What is left of a packet's contagion on a hop: a recovered node at either end cleans it."""
    nodes = epidemic.nodes
    by_sender = taint & nodes.states[_RECOVERED, sender]
    by_receiver = taint & nodes.states[_RECOVERED, receiver] & ~by_sender
    if epidemic.hubs[sender]:
        add_in_lanes(epidemic.counts, np.int64(HUB_CLEANED), by_sender, np.int64(1))
        add_in_lanes(epidemic.counts, np.int64(HUB_SENT), taint & nodes.infected[sender], np.int64(1))
    if epidemic.hubs[receiver]:
        add_in_lanes(epidemic.counts, np.int64(HUB_CLEANED), by_receiver, np.int64(1))
    return np.uint64(taint & ~(by_sender | by_receiver))
