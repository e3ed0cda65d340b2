"""Measuring the rate at which traffic jams.

Packets that wait grow as t^0 in free flow, as t^½ at the jam and as t beyond it. That exponent marks where the order
parameter leaves 0 alike for one full hub among thousands of nodes and for a jam of all at once.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.tables import Findings, stacked
from epitraffic.analysis.theory import Theory, at_points
from epitraffic.commands.threshold.signals import RESAMPLES, crossing, interval
from epitraffic.commands.threshold.summary import threshold_summary, with_settings
from epitraffic.compiled.jit import Array
from epitraffic.networks.network import MobileNetwork
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.settings.tags import Tag
from epitraffic.simulation.measures import ORDER_PARAMETER, TRAVEL_TIME
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import simulation_jobs
from epitraffic.studies.plan.keys import seed_of

_OF_CONTAGION, _OF_RATE = Point.tagged(Tag.CONTAGION), Point.tagged(Tag.RATE)
_SPACING = 1.025  # of the fine scan's rates
_FINE = _SPACING ** np.arange(-3, 4)
_ROUGH_RUNS = 2
_MOST_ROUNDS = 20


@dataclass
class _Search:
    """On one draw of the network: bisection with a few runs, then a fine scan with all."""

    case: Case
    draw: int
    nodes: int
    free_time: float  # a packet's journey with no waiting; 0 if it is not known
    rates: Array  # to try next
    free: float = 0.0  # the bounds of the bisection
    jammed: float = math.inf
    scans: list[dict[str, Any]] = field(default_factory=list)
    answer: tuple[float, float] | None = None  # the rate, and the standard error of its logarithm

    def exponents(self, measures: Array) -> Array:
        """From measures by run, measure and rate."""
        point, packets = self.case.point, self.rates * self.nodes
        age = point.warmup + 0.75 * point.steps
        times = np.nan_to_num(measures[:, TRAVEL_TIME], nan=age).mean(axis=0)
        # Where hardly a packet waits, the chance swings in the number on their way must not count as growth.
        swings = 8 * np.sqrt(max(self.free_time, 1) / packets)
        growth = np.nan_to_num(measures[:, ORDER_PARAMETER]).mean(axis=0)
        return np.asarray(growth * age / ((times - self.free_time).clip(0) + swings))


def measure_jam(experiment: Experiment) -> Findings:
    study = experiment.study
    _refuse_nonsense(experiment)
    theory, draws = Theory(experiment, study.cases, "brief"), range(study.execution.networks)
    wanted = [max(_steps_wanted(theory, at, draw) for draw in draws) for at in range(len(study.cases))]
    cases = [
        case if "steps" in study.given else with_settings(case, steps=steps)
        for case, steps in zip(study.cases, wanted, strict=True)
    ]
    searches = [[_first_guess(theory, at, draw, case) for draw in draws] for at, case in enumerate(cases)]
    for number in range(1, _MOST_ROUNDS + 1):
        for name, fine, runs in (("Rough", False, _ROUGH_RUNS), ("Fine", True, study.execution.runs)):
            due = [s for own in searches for s in own if not s.answer and (len(s.rates) > 1) == fine]
            _scan(experiment, due, runs, f"{name} scan {number}")
    answers = [_answer(own, study.execution.runs) for own in searches]
    summary = threshold_summary(study, theory.summary(), cases, answers)
    unused = [*_OF_CONTAGION, *_OF_RATE, "load_spread", "load_spread_se", "threshold_jammed", "jammed"]
    unused += [f"threshold_{name}{end}" for name in ("hmf", "spectral", "corrected") for end in ("", "_se")]
    summary = summary.assign(**{name: math.nan for name in unused if name in summary})

    def scan() -> pd.DataFrame:
        rounds = ((at, s, n, each) for at, own in enumerate(searches) for s in own for n, each in enumerate(s.scans))
        return stacked(
            summary, study.swept, ((at, {"network": s.draw, **each, "round": n}) for at, s, n, each in rounds)
        )

    notes = at_points("The scans found no clear jam", [math.isnan(answer[0]) for answer in answers])
    if short := [steps for case, steps in zip(cases, wanted, strict=True) if case.point.steps < steps / 4]:
        notes.append(f"Queues near the jam settle slowly, and steps is too low for them. Take {max(short):,}.")
    mobile = isinstance(experiment.first_topology.network, MobileNetwork)
    if mobile or any(point.router.kind == "next-hop" for _, point in cases):
        notes.append(
            "congestion_rate takes the routes of empty queues. Here waiting changes them, so it is only a guide."
        )
    return Findings({"summary": lambda: summary, "scan": scan}, notes)


def _refuse_nonsense(experiment: Experiment) -> None:
    study, topology = experiment.study, experiment.first_topology
    for names, reason in ((_OF_CONTAGION, "has no contagion"), (_OF_RATE, "tries steady rates of its own")):
        for name in (name for name in names if name in study.given):
            raise InputError(f"{name} would be ignored: the method jam {reason}. Leave it out.")
    if not all(topology.has_limits(point) for _, point in study.cases):
        raise InputError("With no limit on what a node sends, traffic never jams. Give capacity, eta or bandwidth.")
    if "buffer" in study.given or topology.by_node("buffer", 0) is not None:
        raise InputError(
            "A full buffer drops packets, so queues cannot grow and the method jam finds nothing. Leave buffer out, "
            "also from the table of nodes, or sweep rate with run and read delivered_share."
        )


def _steps_wanted(theory: Theory, at: int, draw: int) -> int:
    """Enough for many journeys, and for the slowest node or link to show an overload of about 1%."""
    topology, point = theory.topology(at, draw), theory.cases[at].point
    limits = [each.min() for each in (topology.capacities(point), topology.bandwidths(point)) if each is not None]
    journey = np.nan_to_num(theory.by_draw("travel_time")[draw, at])
    least = max(min(limits, default=1), 1)
    return 100 * math.ceil(max(2000, 40 * journey, 20_000 / least) / 100)


def _first_guess(theory: Theory, at: int, draw: int, case: Case) -> _Search:
    nodes, time, guess = (theory.by_draw(name)[draw, at] for name in ("nodes", "travel_time", "congestion_rate"))
    return _Search(case, draw, int(nodes), np.nan_to_num(time), np.array([guess if 0 < guess < math.inf else 0.1]))


def _scan(experiment: Experiment, searches: list[_Search], runs: int, stage: str) -> None:
    jobs = []
    for search in searches:
        generator = search.case.generator
        for rate in search.rates.tolist():
            case = with_settings(search.case, rate=rate, packets=None, beta=0.0)
            jobs += simulation_jobs([case], {generator: [experiment.sources[generator][search.draw]]}, "summary")
    results = iter(experiment.runner.simulate(jobs, runs, stage) if jobs else ())
    for search in searches:
        measures = np.concatenate([next(results)["measures"] for _ in search.rates], axis=2)
        values = search.exponents(measures)
        order = measures[:, ORDER_PARAMETER].mean(axis=0)
        search.scans.append({"rate": search.rates, "signal": "queue_growth", "value": values, "order_parameter": order})
        if len(values) == 1:
            _bisect(search, values[0] > 0.5)
        elif (found := crossing(search.rates, values.clip(0, 1))).side:
            search.rates = search.rates * _SPACING ** (4 * found.side)
        else:
            choice = np.random.default_rng(seed_of("resampling", experiment.seed))
            samples = (search.exponents(measures[rows]) for rows in choice.integers(runs, size=(RESAMPLES, runs)))
            spread = np.log([crossing(search.rates, each.clip(0, 1)).estimate for each in samples]).std()
            # An abrupt jam lies anywhere between two rates, however well the runs agree.
            search.answer = found.estimate, math.hypot(spread, math.log(_SPACING) / math.sqrt(12))


def _bisect(search: _Search, jams: bool) -> None:
    rate = float(search.rates[0])
    search.free, search.jammed = (search.free, rate) if jams else (rate, search.jammed)
    if not search.free or math.isinf(search.jammed):
        search.rates = np.array([rate / 1.4 if jams else rate * 1.4])
    else:
        narrow = search.jammed < search.free * _SPACING**4
        search.rates = math.sqrt(search.free * search.jammed) * (_FINE if narrow else np.ones(1))


def _answer(searches: list[_Search], runs: int) -> tuple[float, float, float]:
    """Each draw jams at a rate of its own, so with several the answer is their mean."""
    rates, errors = np.array([search.answer or (math.nan, math.nan) for search in searches]).T
    mean = float(rates.mean())
    if len(rates) == 1:
        return mean, *interval(mean, errors[0], runs)
    return mean, *interval(mean, rates.std() / mean / math.sqrt(len(rates)), len(rates))
