"""Listing the hops of a batch that would transmit."""

import numpy as np

from epitraffic.compiled.compaction import among, store_chosen
from epitraffic.compiled.intrinsics import bit_count
from epitraffic.compiled.jit import inline, routine
from epitraffic.compiled.random import Stream, bound_for, next_bits, start_draws
from epitraffic.compiled.vectors import load, load_eight
from epitraffic.routing.packets import DROPPED, Batch
from epitraffic.simulation.packets.contagion.states import LiveHops


@routine
def draw_live_hops(batch: Batch, count: int, chance: float, hops: LiveHops, stream: Stream) -> int:
    """List each hop with a chance, and return how many."""
    draws, bound, live = start_draws(stream), bound_for(stream, chance), np.int64(0)
    for at in range(0, count, 8):
        draws, drawn = next_bits(draws, batch.holder)
        chosen = among((drawn >> 1 < bound) & (load(batch.receiver, at) != DROPPED), count - at)
        live = add_live_hops(batch, at, chosen, hops, live)
    return int(live)


@inline
def add_live_hops(batch: Batch, at: int, chosen: np.uint64, hops: LiveHops, live: int) -> np.int64:
    """Append the chosen ones of eight packets' hops to `live` others, and return how many there are then."""
    store_chosen(hops.sender, live, load(batch.holder, at), chosen)
    store_chosen(hops.receiver, live, load(batch.receiver, at), chosen)
    if batch.taint.size:
        store_chosen(hops.carried, live, load_eight(batch.taint, at), chosen)
    return np.int64(live + bit_count(chosen))
