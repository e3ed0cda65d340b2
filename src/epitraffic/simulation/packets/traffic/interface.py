"""What the run loop asks of a kind of traffic."""

from typing import Any

import numpy as np

from epitraffic.compiled.jit import Array, generic
from epitraffic.compiled.random import Stream
from epitraffic.simulation.lanes import NONE


@generic
def empty(traffic: Any, warmup: int) -> int:
    """Start a run with no packets. Returns how many steps of the warm-up can affect it."""
    raise NotImplementedError


@generic
def has_room(traffic: Any) -> bool:
    """Whether the next step is sure to fit. If not, the caller enlarges the arrays."""
    raise NotImplementedError


@generic
def carry(traffic: Any, step: int, stream: Stream) -> int:
    """Make and move packets for a step. Returns the number of live hops."""
    raise NotImplementedError


@generic
def can_rest(traffic: Any) -> bool:
    """Whether the traffic may stop once the contagion has."""
    return True


@generic
def finish(traffic: Any, measures: Array) -> np.uint64:
    """Write the run's traffic measures, if it counts every packet. Returns the lanes with an infectious packet."""
    return NONE
