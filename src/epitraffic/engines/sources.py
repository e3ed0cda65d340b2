"""Making packets: all of them, or only a share that is known to be all that matters."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, inline, routine
from epitraffic.compiled.random import Stream, below, gap, gap_scale, rounded
from epitraffic.engines.schedule import Schedule, factor_at
from epitraffic.routing.packets import Batch, Pairs, address


class Sources(NamedTuple):
    pairs: Pairs
    packets: float
    per_node: bool
    schedule: Schedule
    most: int  # packets that one step can make


@routine
def make_packets(
    sources: Sources, pool: Array, chance: float, step: int, batch: Batch, count: int, stream: Stream
) -> int:
    """Append this step's packets from the nodes in `pool`, each with `chance`, and return the new count.

    With a demand table the pool is ignored: packets come from any origin.
    """
    pairs, size = sources.pairs, pool.size
    packets = sources.packets * factor_at(sources.schedule, step)
    if sources.per_node:
        whole = int(packets / pairs.nodes)
        fraction = packets / pairs.nodes - whole
        for slots, each in ((size * whole, chance), (size, chance * fraction)):
            scale = gap_scale(each)
            slot = _skip(stream, scale)
            while slot < slots:
                address(batch, count, pairs, pool[np.uint32(slot) % np.uint32(size)], stream)
                count += 1
                slot += 1 + _skip(stream, scale)
        return count
    slots = rounded(stream, packets)
    scale = gap_scale(chance if pairs.origins.size else chance * size / pairs.nodes)
    slot = _skip(stream, scale)
    while slot < slots and size:
        address(batch, count, pairs, pool[np.uint64(below(stream, size))], stream)
        count += 1
        slot += 1 + _skip(stream, scale)
    return count


@inline
def _skip(stream: Stream, scale: float) -> int:
    return gap(stream, scale) if scale else 0
