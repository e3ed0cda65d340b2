"""What starting, saving and Dask add."""

import os
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.timing import CORES, Bench, Figure, epitraffic, measure, paired


def start_up(bench: Bench) -> Iterator[Figure]:
    small = epitraffic("run ba:n=200,m=3 --runs 5")
    first = measure(small, NUMBA_CACHE_DIR=str(bench.scratch / "empty-cache")).seconds
    yield Figure("seconds for the first run ever", first, "", most=20)
    imports = [sys.executable, "-c", "import numba, scipy.sparse, pandas"]
    measure(small)
    for name, command, most in (("a small run", small, 2), ("--help", epitraffic("--help"), 0.5)):
        ratio, ours, theirs = paired(lambda c=command: measure(c).seconds, lambda: measure(imports).seconds, 7)
        yield Figure(f"{name}: times the libraries' import", ratio, f"{ours:.2f} s against {theirs:.2f} s", most=most)


def saving_and_dask(bench: Bench) -> Iterator[Figure]:
    from distributed import LocalCluster

    study = f"run {bench.network} --model sis --rate 1 --beta 0.01:0.32:32 --seed 1"

    def seconds(flags: str, runs: int = 900) -> float:
        return measure(epitraffic(f"{study} --runs {runs} {flags}"), cores=CORES[:2]).seconds

    seconds("", 1)
    saved = seconds(f"--workers 2 --out {tempfile.mkdtemp(dir=bench.scratch)}")
    threads = seconds("--workers 2")
    os.sched_setaffinity(0, CORES[:2])
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        dask = seconds(f"--scheduler {cluster.scheduler_address}")
    os.sched_setaffinity(0, CORES)
    yield Figure(
        "saving: time of an unsaved study", saved / threads, f"{saved:.1f} s against {threads:.1f} s", most=1.1
    )
    yield Figure("two Dask workers: speed of two threads", threads / dask, f"{dask:.1f} s against {threads:.1f} s", 0.8)
