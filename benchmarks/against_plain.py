"""The engine against plain.cpp, both on one core, and the cost of a hop against the memory's own limit."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pandas as pd

import epitraffic as et
from benchmarks.timing import Bench, Figure, paired, seconds_of
from epitraffic.api.inputs import open_study
from epitraffic.simulation.measures import MEASURES
from epitraffic.simulation.protocol import Mode
from epitraffic.studies.execute.experiment import open_experiment


class Workload(NamedTuple):
    network: str
    settings: str
    aim: float
    least: float  # what version 1.0.0 was held to, or reached
    measure: str | None = None  # compare the times to the same standard error of this


_BA, _AGENTS = "ba:n=2000,m=5", "mobile:n=1500,side=10,speed=1.1,radius=1.4"
_EMAIL, _ROADS = "ia-email-univ.mtx", "ChicagoSketch_net.tntp"
_SIS, _CURVE = "model=sis packets=2000 initial=100 steps=1000", "beta=0.005:0.16:32"
_MOBILE, _OF_EMAIL = "model=sis packets=4000 initial=150 steps=200", "model=sis packets=1133 beta=0.3 initial=50"
_PACKETS = "model=packet-sir routing=degree alpha=0.5 generation=per-node packets=1000 mu=0.1 initial=5 warmup=30"
WORKLOADS = {
    "si": Workload(_BA, "model=si packets=4000 beta=0.005 initial=1 steps=600", 400, 100),
    "curve": Workload(_BA, f"{_SIS} {_CURVE}", 600, 100),
    "large": Workload("ba:n=8000,m=5", f"model=sis packets=8000 {_CURVE} initial=400 steps=200", 600, 19),
    "packet-sir": Workload(_BA, f"{_PACKETS} beta=1 steps=200", 150, 15),
    "email": Workload(_EMAIL, f"{_OF_EMAIL} steps=1000", 15, 4.5),
    "roads": Workload(_ROADS, "model=sis routing=weight alpha=1 packets=1000 beta=0.1 initial=50 steps=500", 20, 7),
    "grid": Workload("grid:rows=50,columns=50", "model=sir packets=1000 beta=0.1 mu=0.2 initial=5 steps=200", 20, 8),
    "queues": Workload(_BA, f"{_SIS} capacity=10 beta=0.3", 6, 3),
    "queues-flowing": Workload(_BA, f"{_SIS} capacity=10 beta=0.5 routing=degree alpha=1 packets=1000", 15, 4),
    "queues-curve": Workload(_BA, f"{_SIS} capacity=10 beta=0.02:0.64:32", 150, 60),
    "mobile": Workload(_AGENTS, f"{_MOBILE} routing=greedy beta=0.1", 10, 4),
    "mobile-random": Workload(_AGENTS, f"{_MOBILE} routing=random beta=0.02", 8, 3),
    "mobile-curve": Workload(_AGENTS, f"{_MOBILE} routing=greedy {_CURVE}", 300, 60),
    "email-precision": Workload(_EMAIL, f"{_OF_EMAIL} steps=200", 80, 4.5, "prevalence"),
    "queues-precision": Workload(_BA, f"{_SIS} capacity=10 beta=0.3 steps=200", 50, 3, "prevalence"),
    "outbreak-precision": Workload(
        _BA, f"{_SIS} model=si capacity=10 beta=0.01 initial=1 steps=200", 300, 3, "final_size"
    ),
}
_SECONDS = 0.7  # for each timing of the engine


def workloads(bench: Bench) -> Iterator[Figure]:
    for name, workload in WORKLOADS.items():
        network, settings = _link_file(bench, workload.network), _parsed(workload.settings)
        with _engine(network, settings, 64 if workload.measure else 1) as engine:
            worth = _runs_worth(engine(100)[1], workload.measure) if workload.measure else 1
            runs = 1 + int(_SECONDS / engine(3)[0])
            plain = partial(plain_seconds, bench, network, settings)
            ratio, theirs, ours = paired(plain, lambda runs=runs: engine(runs)[0], 1 if name == "large" else 3)
        detail = f"{ours:.3g} s a run against {theirs:.3g} s" + f"; a run is worth {worth:.0f}" * bool(workload.measure)
        yield Figure(f"{name}: times the speed of plain.cpp", ratio * worth, detail, workload.least, aim=workload.aim)


def extensions(bench: Bench) -> Iterator[Figure]:
    """plain.cpp has the same queues. For the rest it runs a study with as many hops, and so has less to do."""
    network, choice = _link_file(bench, _BA), np.random.default_rng(1)
    links = pd.read_csv(network, sep=" ", names=["source", "target"])
    links.assign(risk=choice.uniform(0.2, 1.8, len(links))).to_csv(risky := bench.scratch / "risky.csv", index=False)
    rows = dict(zip(["origin", "destination"], choice.integers(2000, size=(2, 2_000_000)), strict=True))
    pd.DataFrame({"step": np.arange(2_000_000) // 2000, **rows}).to_parquet(log := bench.scratch / "log.parquet")
    cases = {
        **{f"queue {order}": (f"capacity=10 queue={order}", {}) for order in ("lifo", "random", "nearest")},
        "bandwidth, jammed": ("bandwidth=1", {}),
        "bandwidth, flowing": ("bandwidth=20", {}),
        "transmissibility": ("", {"network": str(risky), "transmissibility": "risk", "weight": "none"}),
        "durations": ("mu=0.2", {"durations": "I=gamma:mean=5,sd=2", "mu": None}),
        "a log": ("warmup=0", {"demand": str(log), "time": "step", "warmup": None, "packets": None}),
    }
    for name, (shared, own) in cases.items():
        settings = _parsed(f"{_SIS} beta=0.3 {shared}")
        with _engine(own.pop("network", network), settings | own) as engine:
            ratio, theirs, ours = paired(partial(plain_seconds, bench, network, settings), lambda: engine(3)[0])
        yield Figure(f"{name}: times the speed of plain.cpp", ratio, f"{ours:.3g} s a run against {theirs:.3g} s", 3)


def declared(bench: Bench) -> Iterator[Figure]:
    own = et.Contagion(states=["S", "I"], infectious={"I": 1}, exposure={"S": "I"}, transitions=[("I", "S", "mu")])
    network, settings = _link_file(bench, _BA), _parsed(f"{_SIS} beta=0.3 mu=0.5")
    with _engine(network, settings | {"model": own}) as ours, _engine(network, settings) as built_in:
        ratio, _, _ = paired(lambda: ours(5)[0], lambda: built_in(5)[0])
    yield Figure("a declared SIS: time of the built-in one", ratio, "", most=1.5)


def recording(bench: Bench) -> Iterator[Figure]:
    for name in ("email", "queues", "curve"):
        network, settings = _link_file(bench, WORKLOADS[name].network), _parsed(WORKLOADS[name].settings)
        with _engine(network, settings) as engine:
            ratio, _, _ = paired(lambda: engine(3, "detail")[0], lambda: engine(3)[0], 9)
        yield Figure(f"{name}: time with each node recorded, of that without", ratio, "")


def cost_of_a_hop(bench: Bench) -> Iterator[Figure]:
    table = np.random.default_rng(1).permutation(10_000_000).astype(np.uint32)
    places = table[:4_000_000].copy()
    for name, read in (("one after another", _chase), ("overlapped", _gather)):
        read(table, places)
        seconds = min(seconds_of(partial(read, table, places)) for _ in range(3))
        yield Figure(f"ns a random read of {table.nbytes / 1e6:.0f} MB, {name}", 1e9 * seconds / len(places), "")
    network, settings = _link_file(bench, _BA), _parsed(f"{_SIS} beta=0.16 capacity=1000000")
    hops = 2000 * 1100 * et.theory(network).summary["travel_time"].item()
    with _engine(network, settings) as engine:
        yield Figure("ns a hop, with every packet followed", 1e9 * engine(5)[0] / hops, "")
    yield Figure("ns a hop in plain.cpp", 1e9 * plain_seconds(bench, network, settings) / hops, "")


def _parsed(settings: str) -> dict[str, str]:
    return dict(setting.split("=") for setting in settings.split())


def _link_file(bench: Bench, name: str) -> str:
    """The network as plain.cpp reads it: undirected, connected, and on nodes counted from 0."""
    if name == _AGENTS:
        return name
    source = name if ":" in name else bench.real(name)
    if ":" in source:
        network = et.load(source, seed=1)
        weights = np.random.default_rng(1).uniform(1, 3, len(network.sources))
    else:
        network = et.load(source, directed=False, weight="length" if name == _ROADS else "none")
        weights = network.weights
    columns = [network.sources, network.targets, *[weights] * (name == _ROADS)]
    np.savetxt(path := bench.scratch / "links.txt", np.column_stack(columns), fmt="%.8g")
    return str(path)


@contextmanager
def _engine(network: str, settings: dict, outbreaks: int = 1) -> Iterator:
    """Gives a function of a number of runs: the seconds for each, without building routes, and their measures."""
    study = open_study("run", network, settings | {"seed": 1, "workers": 1})
    with open_experiment(study, lambda *_: None) as experiment:
        source, points = experiment.first_source, [point for _, point in experiment.study.cases]

        def timed(runs: int, mode: Mode = "summary") -> tuple[float, np.ndarray]:
            # The first few runs of a log make every packet, and most of a study's do not.
            with experiment.cache.simulation(source, points, range(4, 4 + runs), mode, outbreaks) as simulation:
                start, totals = time.perf_counter(), simulation.finish()
                return (time.perf_counter() - start) / runs, totals["measures"]

        timed(1)
        yield timed


def _runs_worth(measures: np.ndarray, name: str) -> float:
    """How many runs of one outbreak give the standard error of one run of many."""
    values = measures[:, MEASURES.index(name)]
    return values.var() / values.mean(axis=1).var(ddof=1)


def plain_seconds(bench: Bench, network: str, settings: dict[str, str]) -> float:
    """For one run of every beta, without building routes. One value is timed, as the cost hardly depends on it."""
    if not (program := bench.scratch / "plain").exists():
        source = Path(__file__).with_name("plain.cpp")
        subprocess.run(["g++", "-O3", "-march=native", "-std=c++17", source, "-o", program], check=True)
    beta, count = settings["beta"].split(":")[1:] or (settings["beta"], 1)
    where = network.replace("mobile:n", "agents").split(",") if network == _AGENTS else [f"edges={network}"]
    options = [f"{name}={value}" for name, value in (settings | {"beta": beta}).items()]
    return json.loads(subprocess.check_output([program, *where, *options]))["seconds"] * int(count)


@numba.njit
def _chase(table: np.ndarray, places: np.ndarray) -> int:
    place = places[0]
    for _ in places:
        place = table[place]
    return place


@numba.njit
def _gather(table: np.ndarray, places: np.ndarray) -> int:
    total = 0
    for place in places:
        total += table[place]
    return total
