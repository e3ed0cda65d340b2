"""Making packets: all of them, or only a share that is known to be all that matters."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.intrinsics import high_product
from epitraffic.compiled.jit import Array, routine
from epitraffic.compiled.random import Stream, bits_at, pick, reserve, rounded, unit_at
from epitraffic.engines.schedule import Schedule, factor_at
from epitraffic.routing.packets import Batch, Pairs


class Sources(NamedTuple):
    pairs: Pairs
    packets: float
    per_node: bool
    schedule: Schedule
    most: int  # packets that one step can make


@routine
def make_packets(
    sources: Sources, pool: Array, chance: float, step: int, batch: Batch, held: int, stream: Stream
) -> int:
    """Append this step's packets from the nodes in `pool`, each with `chance`, and return the new count.

    With a demand table the pool is ignored: packets come from any origin.
    """
    pairs, size, packets = sources.pairs, pool.size, sources.packets * factor_at(sources.schedule, step)
    origins, destinations = batch.holder[held:], batch.destination[held:]
    if sources.per_node:
        whole = int(packets / pairs.nodes)
        made = pick(stream, size * whole, chance, origins)
        made += pick(stream, size, chance * (packets / pairs.nodes - whole), origins[made:])
        for i in range(made):
            origins[i] = pool[origins[i] % np.uint32(size)]
    else:
        made, share = rounded(stream, packets), chance if pairs.origins.size else chance * size / pairs.nodes
        made = made if share >= 1 else pick(stream, made, share, origins)
    draws = reserve(stream, made)
    if pairs.origins.size:
        for i in range(made):
            pair = np.uint64(count_below(pairs.shares, unit_at(draws, i)))
            origins[i], destinations[i] = pairs.origins[pair], pairs.destinations[pair]
    else:
        for i in range(made):  # what the origin leaves of a draw is still uniform, and serves for the destination
            draw = bits_at(draws, i)
            origin = origins[i] if sources.per_node else pool[high_product(draw, np.uint64(size))]
            other = high_product(draw * np.uint64(size), np.uint64(pairs.nodes - 1))
            origins[i], destinations[i] = origin, other + np.uint64(other >= origin)
    for i in range(np.uint64(held), np.uint64(held + made)):
        batch.born[i], batch.plan[i] = step, 0
    return held + made
