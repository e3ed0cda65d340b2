"""How time and memory grow with the network, the work and the cores."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import epitraffic as et
from benchmarks.timing import CORES, Bench, Figure, epitraffic, measure, paired, seconds_of

_CURVE = "--model sis --rate 1 --beta 0.01:0.32:32 --seed 1"


def large_networks(bench: Bench) -> Iterator[Figure]:
    million = "--packets 20000 --beta 0.1 --initial 10000 --warmup 20 --steps 50 --runs 1"
    curve = "--rate 1 --beta 0.005:0.16:32 --steps 200 --runs 4"
    for to_compile in ("n=1000,m=3 --max-memory 1MB --flows sampled", "n=6000,m=3 --max-memory 100MB"):
        measure(epitraffic(f"run ba:{to_compile} --runs 1 --steps 5 --workers 1"))
    for name, command in (
        ("22,963 nodes", f"{bench.real('as-22july06.gml')} {curve}"),
        ("a million nodes", f"ba:n=1000000,m=3 {million}"),
    ):
        usage = measure(epitraffic(f"run {command} --model sis --seed 1 --workers 1"))
        yield Figure(f"GB for a run on {name}", usage.megabytes / 1000, f"in {usage.seconds:.0f} s", most=2)


def threads(bench: Bench) -> Iterator[Figure]:
    def command(workers: int, runs: int) -> list[str]:
        return epitraffic(f"run {bench.network} {_CURVE} --workers {workers} --runs {runs}")

    measure(command(1, 1))
    share, apart, together = paired(
        lambda: measure(command(1, 80), command(1, 80), cores=CORES[:2]).seconds,
        lambda: measure(command(2, 160), cores=CORES[:2]).seconds,
    )
    yield Figure("two threads: throughput of two processes", share, f"{together:.3g} s against {apart:.3g} s", 0.9)
    one, two = (measure(epitraffic(f"run ba:n=5000,m=5 --runs 8 --seed 1 --workers {n}")).megabytes for n in (1, 2))
    yield Figure("two threads: memory of one", two / one, f"{two:.0f} MB against {one:.0f} MB", most=1.2)


def growth(bench: Bench) -> Iterator[Figure]:
    for engine, more, runs in (("thinned", {}, 24), ("queued", {"capacity": 1_000_000}, 12)):
        sizes = {"steps": 1000, "packets": 2000, "runs": runs}
        small = {"model": "sis", "beta": 0.1, "warmup": 10, "seed": 1, "workers": 1} | more | sizes
        _seconds_of_runs(bench, small)  # compiles
        for name, size in sizes.items():
            large = small | {name: 10 * size}
            ratio, slow, quick = paired(*(partial(_seconds_of_runs, bench, each) for each in (large, small)))
            # Work in each step that does not depend on the packets keeps that ratio below ten.
            yield Figure(
                f"{engine}: time for ten times the {name}", ratio, f"{slow:.2g} s against {quick:.2g} s", 3, 13
            )
            much, little = (_megabytes(bench, each) for each in (large, small))
            detail = f"{much:.0f} MB against {little:.0f} MB"
            yield Figure(f"{engine}: memory for ten times the {name}", much / little, detail, most=1.1)


def _seconds_of_runs(bench: Bench, settings: dict[str, Any]) -> float:
    """Without loading and routes. Timed in this process, as the start of a new one varies by more than a small run."""
    whole, set_up = (
        seconds_of(partial(et.run, bench.network, **each)) for each in (settings, settings | {"steps": 2, "runs": 1})
    )
    return whole - set_up


def _megabytes(bench: Bench, settings: dict[str, Any]) -> float:
    flags = " ".join(f"--{name} {value}" for name, value in settings.items())
    return measure(epitraffic(f"run {bench.network} {flags}")).megabytes


def reading(bench: Bench) -> Iterator[Figure]:
    for ending in ("txt", "graphml"):
        small, large = (bench.scratch / f"{size}.{ending}" for size in (20_000, 200_000))
        for path in (small, large):
            measure(epitraffic(f"generate ba:n={path.stem},m=5 --seed 1 --out {path}"))
        ratio, slow, quick = paired(*(partial(seconds_of, partial(et.load, path)) for path in (large, small)))
        yield Figure(
            f"reading .{ending}: time for ten times the links",
            ratio,
            f"{slow:.2g} s for a million, {quick:.2g} s",
            most=15,
        )


def demand_table(bench: Bench) -> Iterator[Figure]:
    """The peak of `theory` with a row for each pair of 1,650 nodes, over that with a thousand rows."""
    origins, destinations = np.divmod(np.random.default_rng(1).permutation(1650**2), 1650)
    trips = np.random.default_rng(2).integers(1, 10**6, len(origins)) / 100
    table = pd.DataFrame({"origin": origins, "destination": destinations, "trips": trips})
    for ending, write in (("csv", pd.DataFrame.to_csv), ("parquet", pd.DataFrame.to_parquet)):
        path, peaks = bench.scratch / f"demand.{ending}", []
        for rows in (table[:1000], table[:1000], table):  # The first may compile.
            write(rows, path, index=False)
            peaks.append(measure(epitraffic(f"theory ba:n=1650,m=3 --seed 1 --demand {path}")).megabytes)
        each = (peaks[2] - peaks[1]) * 1e6 / len(table)
        yield Figure(f"a demand table as .{ending}: bytes a row", each, f"{peaks[2]:.0f} MB at the peak", most=92)
