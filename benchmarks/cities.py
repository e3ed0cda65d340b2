"""Whole cities by length of road, in CPU time on one core, against pandana where it is installed."""

import json
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import epitraffic as et
from benchmarks.against_igraph import packet_timer, prepared
from benchmarks.timing import CORES, Bench, Figure, epitraffic, measure, paired
from epitraffic.compiled.threads import Threads
from epitraffic.routing.choice import TABLE_BYTES
from epitraffic.routing.routes import build_routes

_RUN = "--routing weight --packets 1000 --beta 0.05 --mu 0.2 --initial 200 --runs 1 --seed 1 --workers 1"
_PACKETS = 300_000  # in the warm-up and 200 steps
# The side of a grid and the share of its links that are kept, for about each city's nodes and degree.
_STAND_INS = {"chicago-regional.txt": (115, 0.8), "sydney.txt": (186, 0.6)}


def cities(bench: Bench) -> Iterator[Figure]:
    for name in _STAND_INS:
        path = _city(bench, name)
        _cost(f"run {path} {_RUN} --steps 2")  # compiles
        (short, megabytes), peer = _cost(f"run {path} {_RUN} --steps 200"), _pandana(path)
        further = (_cost(f"run {path} {_RUN} --steps 1200")[0] - short) / 1e6
        yield Figure(
            f"{path.name}: MB for a run", megabytes, f"{short:.1f} s, and {1e6 * further:.1f} µs a packet", most=500
        )
        if peer:
            theirs = peer[0] + _PACKETS * peer[1]
            yield Figure(f"{path.name}: a run, over pandana", short / theirs, f"against {theirs:.1f} s", most=0.67)
            detail = f"against {1e6 * peer[1]:.0f} µs"
            yield Figure(f"{path.name}: a further packet, over pandana", further / peer[1], detail, most=0.2)
    seconds, _ = _cost(f"theory {path} --routing weight --flows sampled --seed 1 --workers 1")
    yield Figure(f"{path.name}: seconds for sampled theory", seconds, "", most=5)
    yield Figure(f"{path.name}: seconds to close ten links", _closing(path), "", most=1)
    grid = prepared("grid:rows=150,columns=150")[:2]
    ratio, slow, quick = paired(packet_timer(*grid, 500, "search"), packet_timer(*grid, 30_000, "index"))
    yield Figure("a packet on a grid: times a search", ratio, f"{1e6 * quick:.0f} µs against {1e6 * slow:.0f} µs", 20)


def _city(bench: Bench, name: str) -> Path:
    if bench.data and (found := next(bench.data.rglob(name), None)):
        return found
    (side, share), choice = _STAND_INS[name], np.random.default_rng(1)
    grid = et.load(f"grid:rows={side},columns={side}")
    roads = grid.with_links(choice.random(len(grid.sources)) < share)
    roads = roads.with_nodes(roads.largest_component(strong=False))
    lengths = choice.exponential(0.3, len(roads.sources)) + 0.01
    np.savetxt(path := bench.scratch / f"like-{name}", np.c_[roads.sources, roads.targets, lengths], "%d %d %.2f")
    return path


def _cost(arguments: str) -> tuple[float, float]:
    """The CPU seconds and megabytes of a whole command."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    megabytes = measure(epitraffic(arguments), cores=CORES[:1]).megabytes
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, megabytes


def _pandana(path: Path) -> list[float] | None:
    """Its seconds to build and to find one path. $PANDANA_PYTHON names a Python that has it, if this one does not."""
    command = [os.environ.get("PANDANA_PYTHON", sys.executable), Path(__file__).with_name("pandana_paths.py"), path]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OMP_NUM_THREADS": "1"})
    if done.returncode:
        print(f"      pandana is left out: {done.stderr.strip().rpartition(chr(10))[2]}")
        return None
    return json.loads(done.stdout.splitlines()[-1])


def _closing(path: Path) -> float:
    topology, point, _ = prepared(str(path), routing="weight")
    routes = partial(build_routes, topology, point, TABLE_BYTES, Threads(), method="index")
    routes()
    closed = np.random.default_rng(1).permutation(len(topology.graph.sources)) < 10
    start = time.process_time()
    _ = routes(closed).reach
    return time.process_time() - start
