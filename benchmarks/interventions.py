"""What interventions cost, and a step from Python."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import epitraffic as et
from benchmarks.against_plain import plain_seconds
from benchmarks.timing import Bench, Figure, paired
from epitraffic.api.inputs import open_study
from epitraffic.studies.execute.experiment import open_experiment
from epitraffic.studies.execute.simulation_task import make_runs

_SIS = {"model": "sis", "packets": "2000", "beta": "0.1", "mu": "0.2", "initial": "100", "steps": "500"}
# Mild ones, so that the outbreak, and with it the engine's own work, stays about as large.
_ON_THE_CONTAGION = (
    "immunise:top=50,by=random,pace=1",
    "shield:factor=0.9,trigger=0.3,lasts=10,delay=5",
    "isolate:factor=0.8,local,trigger=1,detection=0.4,delay=1,lasts=4",
)
_TIMED = ("restrict:factor=0.8,top=100,start=100", "close:top=3,start=100,stop=300", "reroute:routing=degree,start=250")
_STEERED = ("restrict:factor=0.8,local,trigger=1,lasts=4", "close:top=3,trigger=0.3,delay=20,lasts=50")


def interventions(bench: Bench) -> Iterator[Figure]:
    network = str(bench.network)
    for lanes, settings in (("one beta", _SIS), ("32 betas", _SIS | {"beta": "0.005:0.16:32"})):
        plain = _runs(network, settings)
        for acts in (*_ON_THE_CONTAGION, *_TIMED):
            ratio, _, _ = paired(_runs(network, settings | {"interventions": acts}), plain, 5)
            most = 1.3 if acts in _ON_THE_CONTAGION else 2
            yield Figure(f"{acts.partition(':')[0]}, {lanes}: time of a plain run", ratio, acts, most=most)
    for acts in _STEERED:
        ours = _runs(network, _SIS | {"interventions": acts})
        ratio, _, _ = paired(lambda: plain_seconds(bench, network, _SIS), ours)
        yield Figure(f"{acts.partition(':')[0]} on a trigger: times the speed of plain.cpp", ratio, acts, least=3)


def stepping(bench: Bench) -> Iterator[Figure]:
    for name, settings in (("packets", {}), ("places", {"places": True, "population": 1000, "mu": 0.1})):
        simulation = et.Simulation("ba:n=30,m=2", seed=1, **settings)
        simulation.step(10)
        singly = min(_seconds(lambda step=simulation.step: [step() for _ in range(5000)]) for _ in range(3))
        together = min(_seconds(lambda step=simulation.step: step(5000)) for _ in range(3))
        yield Figure(f"{name}: µs for a step from Python, beyond the engine", (singly - together) * 200, "", most=50)


def closing(bench: Bench) -> Iterator[Figure]:
    city = bench.data and bench.data / "plain" / "sydney.txt"
    if not (city and city.exists()):
        return
    simulation = et.Simulation(city, routing="weight", packets=1000, beta=0.05, mu=0.2, initial=200, seed=1)
    network, seconds = et.load(city), []
    for links in np.random.default_rng(1).choice(len(network.sources), (3, 10), replace=False):
        ends = network.names[np.column_stack([network.sources[links], network.targets[links]])]
        simulation.apply(et.Intervention("close", links=ends.tolist()))
        seconds.append(_seconds(simulation.step))
    yield Figure("sydney: seconds for a step that closes ten links", float(np.median(seconds)), "", most=1)


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _runs(network: str, settings: dict[str, str]) -> Callable[[], float]:
    """Gives the seconds for each of a study's 40 runs, without building routes."""
    study = open_study("run", network, settings | {"seed": 1, "workers": 1})
    with open_experiment(study, lambda *_: None) as experiment:
        task = experiment.cache, experiment.first_source, [point for _, point in study.cases]
        make_runs(*task, range(5), "summary", False)
    return lambda: _seconds(lambda: make_runs(*task, range(40), "summary", False)) / 40
