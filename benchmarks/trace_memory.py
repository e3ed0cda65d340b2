"""The memory and time that `trace` takes on many places, and how soon it stops at Ctrl-C.

python -m benchmarks.trace_memory [PLACES]
"""

import argparse
import resource
import signal
import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import epitraffic as et
from epitraffic.simulation.places.effective_distance import effective_lengths


def outbreak(size: int, rng: np.random.Generator) -> tuple[Any, pd.Series]:
    """Each place trades travellers with its 20 nearest. A third have reported."""
    points = rng.random((size, 2))
    ends = np.arange(size).repeat(20), KDTree(points).query(points, 21)[1][:, 1:].ravel()
    flows = csr_array((rng.lognormal(0, 1, 20 * size), ends))
    steps = pd.Series(np.rint(2 * dijkstra(effective_lengths(flows + flows.T), indices=0) + rng.exponential(4, size)))
    return flows + flows.T, steps.where(steps <= steps.quantile(1 / 3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("places", nargs="?", type=int, default=3000)
    size = parser.parse_args().places
    flows, steps = outbreak(size, np.random.default_rng(1))
    trace, moments = et.trace, [time.process_time()]
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    # Python handles a signal only between calls into compiled code, so the longest gap is the wait after Ctrl-C.
    signal.signal(signal.SIGALRM, lambda *_: moments.append(time.process_time()))
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    result = trace(flows, observed=steps, seed=1, workers=1)
    signal.setitimer(signal.ITIMER_REAL, 0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"Source {result.fit.at[0, 'source']} of 0, in {moments[-1] - moments[0]:.1f} s of CPU time")
    print(f"Peak {peak / 1e6:.0f} MB; past the start, {(peak - before) / 8 / size**2:.1f} matrices of all pairs")
    print(f"Longest wait for a signal: {np.diff(moments).max():.2f} s of CPU time")


if __name__ == "__main__":
    main()
