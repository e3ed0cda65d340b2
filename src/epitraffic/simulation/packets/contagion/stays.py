"""Stays with a duration. A node counts down the steps that it has left, in a word of lanes for each binary digit."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.guide_table import GuideTable, count_below, make_guide_table
from epitraffic.compiled.intrinsics import lowest_bit
from epitraffic.compiled.jit import Array, inline, kernel
from epitraffic.compiled.random import Stream, unit
from epitraffic.settings.point import Point
from epitraffic.simulation.lanes import NONE
from epitraffic.simulation.packets.contagion.state_changes import apply_moves
from epitraffic.simulation.packets.contagion.states import Epidemic


class Stays(NamedTuple):
    epidemic: Epidemic
    states: Array  # those with a duration
    chances: GuideTable  # each state's have an equal part of it
    first: Array  # by state, of its chances
    same_outbreak: Array  # by lane, the lanes that share its draws
    cut_short: bool  # whether an exposure can end a stay
    stream: Stream


def new_stays(epidemic: Epidemic, point: Point, stream: Stream) -> Stays:
    stays, lanes = point.stays, epidemic.rules.lanes
    running = [np.append(np.cumsum(stay.chances[:-1]).clip(max=1), 1) for stay in stays]
    return Stays(
        epidemic,
        states=np.array([point.contagion.states.index(stay.state) for stay in stays]),
        chances=make_guide_table(np.concatenate([(at + each) / len(stays) for at, each in enumerate(running)])),
        first=np.cumsum([0, *map(len, running)]),
        same_outbreak=lanes.first_outbreaks << np.arange(lanes.used, dtype=np.uint64) % np.uint64(lanes.outbreaks),
        cut_short=any(stay.state in point.contagion.exposure for stay in stays),
        stream=stream,
    )


@kernel
def apply_timed_moves(stays: Stays, count: int) -> int:
    """`apply_moves`, after the count-down. A node with nothing left to count has just entered, and draws its stay."""
    epidemic = stays.epidemic
    nodes = epidemic.nodes if epidemic.now.whole else epidemic.agenda
    for i in range(count):
        timed = counting = NONE
        for state in stays.states:
            timed |= np.uint64(nodes.states[state, i])
        if timed:
            left = epidemic.steps_left[nodes.numbers[i]]
            for digit in range(left.size):
                counting |= left[digit]
            if timed & ~counting:
                for kind in range(stays.states.size):
                    _draw_stays(stays, kind, np.uint64(nodes.states[stays.states[kind], i]) & ~counting, left)
            borrow, counting = timed, NONE
            for digit in range(left.size):
                left[digit] ^= borrow
                borrow, counting = borrow & left[digit], counting | left[digit]
        epidemic.ending[i] = timed & ~counting
    apply_moves(epidemic, nodes, count, stays.stream)
    if stays.cut_short:
        for i in range(count):
            for digit in range(epidemic.steps_left.shape[1]):
                epidemic.steps_left[nodes.numbers[i], digit] &= ~np.uint64(epidemic.moved[i])
    return 0


@inline
def _draw_stays(stays: Stays, kind: int, lanes: np.uint64, left: Array) -> None:
    while lanes:
        same = lanes & stays.same_outbreak[lowest_bit(lanes)]
        drawn = count_below(stays.chances, (kind + unit(stays.stream) * (1 - 1e-14)) / stays.states.size)
        steps = min(drawn + 1, stays.first[kind + 1]) - stays.first[kind]
        for digit in range(left.size):
            left[digit] |= same * np.uint64(steps >> digit & 1)
        lanes ^= same
