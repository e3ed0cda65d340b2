"""From a contagion to the rules by which people change state.

People are counted by *stage*: a state, or where that has a duration, a state and the steps spent in it so far.
"""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import roles_of
from epitraffic.settings.point import Point
from epitraffic.simulation.transitions import transitions_of


class Rules(NamedTuple):
    """By stage, but for the last two fields. The transitions of stage s are `first[s]` to `first[s + 1]`."""

    state: Array
    factor: Array
    infectious: Array
    carrier: Array  # latent or infectious
    exposure: Array  # the stage that it leads to, or -1
    first: Array
    target: Array
    chance: Array  # by place and transition, for a person who took none of the stage's earlier ones


def make_rules(topology: Topology, point: Point) -> Rules:
    contagion, states = point.contagion, point.contagion.states
    stays = {stay.state: np.array(stay.chances) for stay in point.stays}
    lengths = [len(stays.get(state, [1])) for state in states]
    entry, exits = (
        dict(zip(states, np.cumsum([0, *lengths]).tolist(), strict=False)),
        list(transitions_of(topology, [point])),
    )
    moves: list[tuple[int, int, Array]] = []
    for state, length in zip(states, lengths, strict=True):
        longer = np.cumsum(stays.get(state, np.ones(1))[::-1])[::-1]
        for age, stage in enumerate(range(entry[state], entry[state] + length)):
            if age + 1 < length:
                moves.append((stage, stage + 1, np.full(len(topology), longer[age + 1] / longer[age])))
            for each in (each for each in exits if each.source == state):
                own = each.by_node if each.by_node.size else np.full(len(topology), np.nan)
                if (chance := np.where(np.isnan(own), each.by_point, own)).any():
                    moves.append((stage, entry[each.target], chance))
    state_of = np.repeat(np.arange(len(states)), lengths)
    return Rules(
        state=state_of,
        factor=np.array([contagion.infectious.get(state, 0.0) for state in states])[state_of],
        infectious=np.array([state in contagion.infectious for state in states])[state_of],
        carrier=np.array([role in ("latent", "infected") for role in roles_of(contagion)])[state_of],
        exposure=np.array([entry.get(contagion.exposure.get(state, ""), -1) for state in states])[state_of],
        first=np.searchsorted([move[0] for move in moves], np.arange(len(state_of) + 1)),
        target=np.array([move[1] for move in moves], np.int64),
        chance=np.array([move[2] for move in moves], float).reshape(-1, len(topology)).T.copy(),
    )


def by_state(rules: Rules, by_stage: Array, axis: int = 0) -> Array:
    return np.add.reduceat(by_stage, np.flatnonzero(np.diff(rules.state, prepend=-1)), axis)
