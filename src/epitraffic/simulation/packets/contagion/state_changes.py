"""One step of each node's state, for any declared contagion and every engine.

Its functions work on the first `count` of some `nodes`: all the network's, or the agenda's copies.
"""

import numpy as np

from epitraffic.compiled.compaction import among, store_chosen
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.random import Stream
from epitraffic.compiled.vectors import filled, load, load_eight, store, vector_width
from epitraffic.simulation.lanes import NONE, count_lanes, draw_lanes, keep_by_chance
from epitraffic.simulation.packets.contagion.rules import CARRIER, CHANGING, INFECTIOUS, OPEN, REINFECTION, TRANSITION
from epitraffic.simulation.packets.contagion.states import INFECTED, OPEN_NODES, STATE_COUNTS, Epidemic, Nodes


@inline
def takes_all_nodes(epidemic: Epidemic, exposures: int) -> bool:
    """A change of way costs a pass over all nodes' histories, so it takes a clear lead."""
    return bool(epidemic.now.agenda + exposures >= epidemic.most_copied * (0.7 if epidemic.now.whole else 1.3))


@routine
def copy_in(epidemic: Epidemic, count: int) -> None:
    agenda, nodes = epidemic.agenda, epidemic.nodes
    for state in range(nodes.states.shape[0]):
        _gather(nodes.states[state], agenda.numbers, count, agenda.states[state])
    _gather(nodes.exposed, agenda.numbers, count, agenda.exposed)
    _add_to_counts(epidemic, agenda, count, np.int64(-1))


@inline
def _gather(values: Array, positions: Array, count: int, copies: Array) -> None:
    for i in range(count):
        copies[i] = values[positions[i]]
    store(copies, count, filled(copies, 0))


@routine
def copy_out(epidemic: Epidemic, count: int) -> None:
    agenda, nodes = epidemic.agenda, epidemic.nodes
    for state in range(nodes.states.shape[0]):
        for i in range(count):
            nodes.states[state, agenda.numbers[i]] = agenda.states[state, i]
    for i in range(count):
        node = agenda.numbers[i]
        nodes.kinds[INFECTIOUS, node], nodes.kinds[OPEN, node] = agenda.kinds[INFECTIOUS, i], agenda.kinds[OPEN, i]
        nodes.kinds[CHANGING, node] = agenda.kinds[CHANGING, i]
        nodes.exposed[node], nodes.caught[node] = 0, agenda.caught[i]


@routine
def apply_moves(epidemic: Epidemic, nodes: Nodes, count: int, stream: Stream) -> None:
    """A node makes one move at most, and so all is decided from the states at the start of the step."""
    rules, moving, moved, step = epidemic.rules, epidemic.moving, epidemic.moved, vector_width(epidemic.moved)
    moves = rules.moves
    for at in range(0, count, step):
        store(moved, at, filled(moved, 0))
        store(nodes.caught, at, filled(moved, 0))
    for move in range(moves.kind.size):
        kind, leaving, entering = moves.kind[move], nodes.states[moves.source[move]], nodes.states[moves.target[move]]
        unasked = ~NONE if kind == TRANSITION else NONE
        for at in range(0, count, step):
            free = load(moving, at) if kind == REINFECTION else load(leaving, at) & ~load(moved, at)
            store(moving, at, free & (load(nodes.exposed, at) | unasked))
        if moves.timed[move]:
            for at in range(0, count, step):
                store(moving, at, load(moving, at) & load(epidemic.ending, at))
        if not moves.certain[move]:
            _draw_transitions(epidemic, nodes, count, move, stream)
        infects = rules.kinds[CARRIER, moves.target[move]] & ~unasked
        for at in range(0, count, step):
            lanes = load(moving, at)
            store(leaving, at, load(leaving, at) ^ lanes)
            store(entering, at, load(entering, at) | lanes)
            store(moved, at, load(moved, at) | lanes)
            store(nodes.caught, at, load(nodes.caught, at) | lanes & infects)


@inline
def _draw_transitions(epidemic: Epidemic, nodes: Nodes, count: int, move: int, stream: Stream) -> None:
    moving, lanes, moves = epidemic.moving, epidemic.rules.lanes, epidemic.rules.moves
    if not moves.own_chances.size:
        keep_by_chance(lanes, moves.digits[move], moving, count, stream)
        return
    for i in range(count):
        if moving[i]:
            own = moves.own_chances[move, nodes.numbers[i]]
            row, factor = (moves.kind.size, own) if own >= 0 else (move, 1.0)
            moving[i] = draw_lanes(lanes, moves.chances, row, factor, np.uint64(moving[i]), stream)


@routine
def sum_up(epidemic: Epidemic, nodes: Nodes, count: int, whole: bool) -> None:
    """Set all that follows from the states: their kinds, and the counts. Exposures are over."""
    kinds, counts, none = epidemic.rules.kinds, epidemic.counts, filled(nodes.exposed, 0)
    for at in range(0, count, vector_width(nodes.exposed)):
        infectious = carrier = open_ = changing = none
        for state in range(kinds.shape[1]):
            lanes = load(nodes.states[state], at)
            infectious, carrier = infectious | lanes & kinds[INFECTIOUS, state], carrier | lanes & kinds[CARRIER, state]
            open_, changing = open_ | lanes & kinds[OPEN, state], changing | lanes & kinds[CHANGING, state]
        store(nodes.kinds[INFECTIOUS], at, infectious)
        store(nodes.kinds[CARRIER], at, carrier)
        store(nodes.kinds[OPEN], at, open_)
        store(nodes.kinds[CHANGING], at, changing)
        store(nodes.exposed, at, none)
    if whole:
        for state in range(1, kinds.shape[1]):
            for lane in range(counts.shape[1]):
                counts[STATE_COUNTS, lane] += counts[STATE_COUNTS + state, lane]
                counts[STATE_COUNTS + state, lane] = 0
    _add_to_counts(epidemic, nodes, count, np.int64(1))
    for lane in range(counts.shape[1]):
        for kind in range(OPEN_NODES + 1):
            total = 0
            for state in range(kinds.shape[1]):
                total += counts[STATE_COUNTS + state, lane] * (kinds[kind, state] != 0)
            counts[kind, lane] = total


@routine
def _add_to_counts(epidemic: Epidemic, nodes: Nodes, count: int, sign: int) -> None:
    """The first state's count takes what the others leave."""
    counts, lanes = epidemic.counts, epidemic.rules.lanes.used
    if not count:
        return
    for state in range(1, nodes.states.shape[0]):
        count_lanes(nodes.states[state], count, lanes, epidemic.totals)
        for lane in range(lanes):
            counts[STATE_COUNTS + state, lane] += sign * epidemic.totals[lane]
            counts[STATE_COUNTS, lane] -= sign * epidemic.totals[lane]


@inline
def renew_agenda(epidemic: Epidemic, nodes: Nodes, count: int) -> None:
    """Keep on it the nodes that can change without an exposure."""
    listed = 0
    for at in range(0, count, 8):
        changing = among(load_eight(nodes.kinds[CHANGING], at) != 0, count - at)
        store_chosen(epidemic.agenda.numbers, listed, load(nodes.numbers, at), changing)
        listed += bit_count(changing)
    epidemic.now.agenda = listed


@inline
def is_frozen(epidemic: Epidemic) -> bool:
    """Whether no node can change any more, unless a packet in flight is infectious."""
    if epidemic.now.agenda:
        return False
    spreading = 0
    for lane in range(epidemic.rules.lanes.used):
        spreading += epidemic.counts[INFECTED, lane] and epidemic.counts[OPEN_NODES, lane]
    return not spreading
