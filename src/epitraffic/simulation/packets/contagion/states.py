"""The state of the outbreaks that share one traffic."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, counters
from epitraffic.simulation.lanes import LANES, SPARE_WORDS, columns_for
from epitraffic.simulation.packets.contagion.rules import INFECTIOUS, Rules

# Rows of `Epidemic.counts`, by lane. The first three follow the kinds of state; NEW and NEW_DEGREE are sums over one
# step, and the HUB rows over one run.
INFECTED, CARRIERS, OPEN_NODES, NEW, NEW_DEGREE, HUB_SENT, HUB_CLEANED, STATE_COUNTS = range(8)
_BYTES_A_COPY = 20  # copying a node takes as long as a step takes over so many bytes of words, side by side


class Nodes(NamedTuple):
    """For each of some nodes, the lanes in which each thing holds."""

    numbers: Array
    states: Array  # by state and node; an immune node is in none
    kinds: Array  # by kind of state and node
    exposed: Array
    caught: Array  # when it was last exposed


class Epidemic(NamedTuple):
    """The *agenda* lists the nodes whose state can change in this step, so that the rest cost nothing. A step works on
    copies of these, side by side; or, where they are many, on all the nodes.
    """

    rules: Rules
    nodes: Nodes
    infected: Array  # that row of `nodes.kinds`, of just the network's size
    agenda: Nodes
    most_copied: float
    moving: Array  # by the rule at hand
    moved: Array
    steps_left: Array  # by node and binary digit, in a stay with a duration
    ending: Array  # where such a stay ends in this step
    totals: Array  # by lane
    counts: Array
    now: Any  # agenda: its length; of the last step, hits: live hops that may have exposed, whole: it took all nodes


class LiveHops(NamedTuple):
    sender: Array
    receiver: Array
    carried: Array  # the lanes in which the hop carries the contagion; traffic sets it only if packets do


def new_epidemic(rules: Rules, size: int, word: Any, longest_stay: int) -> Epidemic:
    (kinds, states), room = rules.kinds.shape, size + SPARE_WORDS

    def words(*rows: int) -> Array:
        return np.zeros((*rows, room), word)

    nodes, agenda = (
        Nodes(np.arange(room, dtype=np.uint32), words(states), words(kinds), words(), words()) for _ in range(2)
    )
    counts = np.zeros((STATE_COUNTS + states, columns_for(rules.lanes.used)), np.int64)
    most_copied = size * (np.dtype(word).itemsize + 0.3) / _BYTES_A_COPY
    steps_left = np.zeros((size, longest_stay.bit_length()), np.uint64)
    scratch = words(), words(), steps_left, words(), np.zeros(LANES, np.int64)
    return Epidemic(
        rules,
        nodes,
        nodes.kinds[INFECTIOUS, :size],
        agenda,
        most_copied,
        *scratch,
        counts,
        counters("agenda", "hits", "whole"),
    )
