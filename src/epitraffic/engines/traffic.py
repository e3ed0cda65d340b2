"""What the run loop asks of a kind of traffic, and of a network that moves."""

from typing import Any

import numpy as np

from epitraffic.compiled.jit import Array, generic, routine
from epitraffic.compiled.random import Stream
from epitraffic.engines.contagion import Epidemic
from epitraffic.routing.packets import Loads


@generic
def empty(traffic: Any, warmup: int) -> int:
    """Start a run with no packets. Returns how many steps of the warm-up can affect it."""
    raise NotImplementedError


@generic
def has_room(traffic: Any) -> bool:
    """Whether the next step is sure to fit. If not, the caller enlarges the arrays."""
    raise NotImplementedError


@generic
def carry(traffic: Any, router: Any, epidemic: Epidemic, step: int, stream: Stream) -> int:
    """Make and move packets for a step. Returns the number of live hops that carry the contagion."""
    raise NotImplementedError


@generic
def can_rest(traffic: Any) -> bool:
    """Whether the traffic may stop once the contagion has."""
    raise NotImplementedError


@generic
def tainted_lanes(traffic: Any) -> np.uint64:
    """The lanes in which some packet is infectious."""
    raise NotImplementedError


@generic
def measure_traffic(traffic: Any, measures: Array) -> None:
    """Write the run's traffic measures, if this kind of traffic counts every packet."""


@generic
def scatter_nodes(router: Any, stream: Stream) -> None:
    """Start a run, on a network that moves."""


@generic
def move_nodes(router: Any, loads: Loads, stream: Stream) -> None:
    """Move for a step, and set the capacities that follow."""


@routine
def any_of(words: Array, start: int, stop: int) -> np.uint64:
    lanes = np.uint64(0)
    for i in range(start, min(stop, words.size)):
        lanes |= words[i]
    return lanes
