"""Making packets: all of them, or only a share that is known to be all that matters."""

from typing import NamedTuple

import numpy as np

from epitraffic.compiled.binomial import binomial
from epitraffic.compiled.guide_table import count_below
from epitraffic.compiled.jit import Array, routine
from epitraffic.compiled.random import Stream, next_below, pick, rounded, start_draws, unit
from epitraffic.compiled.vectors import filled, load, store, where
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
        made = made if share >= 1 else binomial(stream, made, share)
    for i in range(made if pairs.origins.size else 0):
        pair = np.uint64(count_below(pairs.shares, unit(stream)))
        origins[i], destinations[i] = pairs.origins[pair], pairs.destinations[pair]
    draws = start_draws(stream)
    if not (pairs.origins.size or sources.per_node):
        for at in range(0, made, 8):
            draws, drawn = next_below(draws, origins, filled(origins, size))
            store(origins, at, drawn)
        for i in range(made if size < pairs.nodes else 0):  # a pool of all nodes can be taken in their order
            origins[i] = pool[origins[i]]
    for at in range(0, 0 if pairs.origins.size else made, 8):
        draws, other = next_below(draws, origins, filled(origins, pairs.nodes - 1))
        store(destinations, at, where(other >= load(origins, at), other + 1, other))
    for at in range(held, held + made, 8):
        store(batch.born, at, filled(batch.born, step))
        store(batch.plan, at, filled(batch.plan, 0))
    for i in range(held, held + made if batch.long_plan.size else 0):
        batch.long_plan[i] = 0
    return held + made
