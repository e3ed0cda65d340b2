"""The one kernel that each router is compiled into. It routes a chunk of a batch, with a random stream of its own."""

from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array, kernel
from epitraffic.compiled.random import Stream, restart
from epitraffic.compiled.references import Reference
from epitraffic.routing.packets import Batch, Loads, next_hops

ROUTED_TOGETHER = 1024  # the packets in a chunk
PACKETS, KEY = range(2)  # positions in `BatchRouter.task`


class BatchRouter(NamedTuple):
    """One thread's router, and the batch that all threads share."""

    router: Any
    batch: Batch
    loads: Loads
    task: Array  # how many packets are to be routed, and the key of their streams
    stream: Stream


def batch_router(router: Any, batch: Batch, loads: Loads, task: Array | None = None) -> Reference:
    task = np.zeros(2, np.int64) if task is None else task
    return Reference(BatchRouter(router, batch, loads, task, np.zeros(1, np.uint64)))


def route_batch(router: Reference, count: int, choice: np.random.Generator) -> None:
    """From Python, set the receivers of the first `count` packets of a `batch_router`."""
    router.fields.task[:2] = count, choice.integers(2**63)
    for chunk in range(-(-count // ROUTED_TOGETHER)):
        route_chunk(router, chunk)


@kernel
def route_chunk(own: BatchRouter, chunk: int) -> int:
    whole, start = own.batch, chunk * ROUTED_TOGETHER
    span = slice(start, min(start + ROUTED_TOGETHER, own.task[PACKETS]))
    ends = whole.holder[span], whole.destination[span], whole.receiver[span]
    plans = whole.plan[span], whole.long_plan[span]
    batch = Batch(*ends, whole.born[span], *plans, whole.taint[span], whole.scratch[span])
    restart(own.stream, np.uint64(own.task[KEY]), chunk)
    next_hops(own.router, batch, batch.holder.size, own.loads, own.stream)
    return 0
