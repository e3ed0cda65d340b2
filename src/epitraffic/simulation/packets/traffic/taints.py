"""What traffic knows of the outbreaks where packets carry the contagion."""

import math
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, Index, inline
from epitraffic.settings.contagions import CONTAGIONS
from epitraffic.simulation.lanes import add_in_lanes
from epitraffic.simulation.packets.contagion.states import HUB_CLEANED, HUB_SENT, Epidemic

_RECOVERED = CONTAGIONS["packet-sir"].states.index("recovered")


class Taints(NamedTuple):
    """Its words have 64 bits, as the epidemic's then do. Under other contagions they are empty."""

    infected: Array
    recovered: Array
    hubs: Array
    counts: Array
    now: Any  # the epidemic's


def make_taints(epidemic: Epidemic, degrees: Array, packet_borne: bool) -> Taints:
    hubs, words = np.zeros(len(degrees), bool), (np.zeros(0, np.uint64),) * 2
    if packet_borne:
        words = epidemic.infected, epidemic.nodes.states[_RECOVERED]
        # Agents have no lasting degree, and so no hubs.
        hubs[np.argsort(-degrees, kind="stable")[: math.ceil(len(degrees) / 100)]] = degrees.any()
    return Taints(*words, hubs, epidemic.counts, epidemic.now)


@inline
def carried_by_packet(taints: Taints, taint: np.uint64, sender: Index, receiver: Index) -> np.uint64:
    """What is left of a packet's contagion on a hop: a recovered node at either end cleans it."""
    by_sender = taint & taints.recovered[sender]
    by_receiver = taint & taints.recovered[receiver] & ~by_sender
    if taints.hubs[sender]:
        add_in_lanes(taints.counts, np.int64(HUB_CLEANED), by_sender, np.int64(1))
        add_in_lanes(taints.counts, np.int64(HUB_SENT), taint & taints.infected[sender], np.int64(1))
    if taints.hubs[receiver]:
        add_in_lanes(taints.counts, np.int64(HUB_CLEANED), by_receiver, np.int64(1))
    return np.uint64(taint & ~(by_sender | by_receiver))
