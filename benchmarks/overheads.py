"""What starting, saving and Dask add, and what a second thread gives to one run."""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from benchmarks.timing import CORES, Bench, Figure, epitraffic, measure, paired


def start_up(bench: Bench) -> Iterator[Figure]:
    small = epitraffic("run ba:n=200,m=3 --runs 5")
    empty = {"NUMBA_CACHE_DIR": str(bench.scratch / "empty-cache")}
    first, warm = (measure(small, **empty).seconds for _ in range(2))
    yield Figure("seconds of compiling in the first run ever", first - warm, f"{first:.1f} s in all", most=20)
    for name, flags in (("queues", "--capacity 2"), ("another router", "--routing walk")):
        further = measure([*small, *flags.split()], **empty).seconds - warm
        yield Figure(f"seconds of compiling for {name} after that", further, "", most=10)
    imports = [sys.executable, "-c", "import numba, scipy.sparse, pandas"]
    measure(small, PYTHONDONTWRITEBYTECODE="")  # the libraries have their bytecode, and so has an installed package
    for name, command, most in (("a small run", small, 2), ("--help", epitraffic("--help"), 0.5)):
        ratio, ours, theirs = paired(lambda c=command: measure(c).seconds, lambda: measure(imports).seconds, 7)
        yield Figure(f"{name}: times the libraries' import", ratio, f"{ours:.2f} s against {theirs:.2f} s", most=most)


def one_large_run(bench: Bench) -> Iterator[Figure]:
    command = "run ba:n=25000,m=5 --beta 0.16 --steps 600 --runs 1 --seed 1"
    measure(epitraffic("run ba:n=1000,m=3 --runs 1 --steps 5 --max-memory 5MB"))
    one, two = (measure(epitraffic(f"{command} --workers {count}"), cores=CORES[:2]).seconds for count in (1, 2))
    yield Figure(
        "one run on 25,000 nodes: gain from a second thread", one / two, f"{two:.1f} s against {one:.1f} s", 1, aim=1.6
    )


def saving_and_dask(bench: Bench) -> Iterator[Figure]:
    """On a study that takes a minute."""
    from distributed import LocalCluster

    def study(runs: int, **more: object) -> list[str]:
        """From Python, where a study records each node whether it is saved or not."""
        settings = {"model": "sis", "rate": 1, "beta": "0.01:0.32:32", "seed": 1, "runs": runs} | more
        return [sys.executable, "-c", f"import epitraffic; epitraffic.run({str(bench.network)!r}, **{settings})"]

    def seconds(command: list[str], cores: int) -> float:
        return measure(command, cores=CORES[:cores]).seconds

    _, start, sample = (seconds(study(runs, workers=1), 1) for runs in (1, 1, 201))
    runs = int(60 * 200 / (sample - start))
    # At once on one core, so that a drift in its speed hits both. Until the quicker ends, each has half of it.
    with ThreadPoolExecutor() as pool:
        both = study(runs, workers=1, out=str(bench.scratch / "saved")), study(runs, workers=1)
        ends = list(pool.map(seconds, both, (1, 1)))
    saved, unsaved = (end - min(ends) / 2 for end in ends)
    yield Figure(
        "saving: time of an unsaved study", saved / unsaved, f"{saved:.1f} s against {unsaved:.1f} s", most=1.1
    )
    before = seconds(study(2 * runs, workers=2), 2)
    os.sched_setaffinity(0, CORES[:2])
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        dask = seconds(study(2 * runs, scheduler=cluster.scheduler_address), 2)
    os.sched_setaffinity(0, CORES)
    threads = (before + seconds(study(2 * runs, workers=2), 2)) / 2
    yield Figure("two Dask workers: speed of two threads", threads / dask, f"{dask:.1f} s against {threads:.1f} s", 0.8)
