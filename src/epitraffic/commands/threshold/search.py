"""Measuring epidemic thresholds: scans of β in lanes, which close in on a peak or a crossing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
import pandas as pd

from epitraffic.analysis.tables import Findings, stacked
from epitraffic.analysis.theory import Pieces, Theory, at_points
from epitraffic.commands.threshold.jam import measure_jam
from epitraffic.commands.threshold.signals import RESAMPLES, Scan, Signal, crossing, interval, peak, signal_for
from epitraffic.commands.threshold.summary import threshold_summary, with_settings
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import final_state, never_recovers, slowest_time
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.lanes import LANES
from epitraffic.simulation.measures import FINAL_SIZE, SURVIVAL
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import lanes_of, simulation_jobs
from epitraffic.studies.plan.keys import seed_of

VALUES = 32
_MOST_ROUNDS = 12
_MOST_STEPS = 2_000_000  # by default


@dataclass
class _Search:
    case: Case
    signal: Signal
    sizes: Array  # nodes, by draw
    steps_wanted: int
    journey: float  # the travel time in free flow
    low: float = 0.0
    high: float = 0.0
    fine: bool = False
    scans: list[Scan] = field(default_factory=list)
    answer: tuple[float, float, float] | None = None  # NaN where there is no threshold
    resamples: Array = field(default_factory=lambda: np.full(RESAMPLES, np.nan))

    @property
    def betas(self) -> Array:
        return np.array([float(f"{beta:.5g}") for beta in np.geomspace(self.low, self.high, VALUES)]).clip(max=self.top)

    @property
    def top(self) -> float:
        return 1 / max([1.0, *dict(self.case.point.beta_schedule).values()])

    @property
    def lasts_at_the_top(self) -> bool:
        """Whether the quasi-stationary state holds clearly more than the √N nodes that it has at a threshold."""
        infected = self.scans[-1].mean(self.signal.size)[:, -1] * self.sizes
        return self.signal.mode == "quasi-stationary" and bool(np.mean(infected / np.sqrt(self.sizes)) > 1.5)

    @property
    def cut_off(self) -> bool:
        """Whether, of outbreaks that end, enough at the threshold are still under way to move it."""
        if self.case.point.endemic or not self.answer:
            return False
        scan, beta = self.scans[-1], np.nan_to_num(self.answer[0], nan=1)
        return bool(np.interp(beta, scan.betas, scan.mean(SURVIVAL).mean(axis=0)) > 0.01)


def measure_thresholds(experiment: Experiment) -> Findings:
    study = experiment.study
    if study.options.method == "jam":
        return measure_jam(experiment)
    for _, point in study.cases:
        _refuse_without_threshold(experiment.first_topology, point)
    experiment.cache.prepare_engine(LANES)
    theory = Theory(experiment, study.cases, "brief")
    searches = [_first_guess(theory, at, formulas) for at, (_, formulas) in enumerate(theory.summary().iterrows())]
    for round_number in range(1, _MOST_ROUNDS + 1):
        groups: dict[tuple[Signal, bool], list[_Search]] = {}
        for search in searches:
            if not search.answer:
                groups.setdefault((search.signal, search.fine), []).append(search)
        for (signal, fine), members in groups.items():
            # Rough scans do not depend on `runs`, so raising it leaves them, and the fine range, as they were.
            runs = study.execution.runs if fine else math.ceil(signal.rough_runs / study.execution.networks)
            _scan(experiment, members, runs, f"{'Fine' if fine else 'Rough'} scan {round_number}")
    answers = [search.answer or (math.nan,) * 3 for search in searches]
    summary = threshold_summary(theory, [search.case for search in searches], answers)

    def scan() -> pd.DataFrame:
        blocks = (
            (i, each.columns(s.signal) | {"round": n}) for i, s in enumerate(searches) for n, each in enumerate(s.scans)
        )
        return stacked(summary, study.swept, blocks)

    def resamples() -> pd.DataFrame:
        """Row k of every point holds the same networks or runs, so that thresholds can be compared in pairs."""
        return stacked(summary, study.swept, enumerate({"threshold": search.resamples} for search in searches))

    tables = {"summary": lambda: summary, "scan": scan, "resamples": resamples}
    return Findings(tables, [*theory.notes(), *_notes(searches)])


def _refuse_without_threshold(topology: Topology, point: Point) -> None:
    if never_recovers(topology, point):
        raise InputError(
            "Where nobody recovers (si, or mu 0), or some nodes stay infectious for ever, any β above 0 spreads, "
            "so there is no threshold to measure."
        )


def _first_guess(theory: Theory, at: int, formulas: pd.Series) -> _Search:
    study, case = theory.experiment.study, theory.cases[at]
    steps = _steps_wanted(theory.experiment.first_topology, case.point)
    if "steps" not in study.given:
        case = with_settings(case, steps=max(case.point.steps, min(steps, _MOST_STEPS)))
    signal = signal_for(case.point, study.options.method)
    search = _Search(case, signal, theory.by_draw("nodes")[:, at], steps, formulas["travel_time"])
    guess = np.fmax(formulas["threshold_spectral"], formulas["threshold_jammed"])
    low, high = (guess / 2, guess * (16 if formulas["jammed"] else 4)) if 0 < guess < math.inf else (0.01, 1.0)
    search.high = min(high, search.top)
    search.low = min(low, search.high / 8)
    return search


def _steps_wanted(topology: Topology, point: Point) -> int:
    """A hundred of the slowest times, to settle or end; and to measure a steady state, five hundred infections."""
    settling = 100 * slowest_time(topology, point, immunity=point.endemic)
    return int(float(f"{max(settling, 500 * slowest_time(topology, point) * point.endemic):.2g}"))


def _notes(searches: list[_Search]) -> Iterator[str]:
    answers = [search.answer for search in searches]
    missing = [bool(answer and math.isnan(answer[0])) for answer in answers]
    peakless = [none and search.lasts_at_the_top for none, search in zip(missing, searches, strict=True)]
    yield from at_points("No β up to 1 sustains the contagion", [a > b for a, b in zip(missing, peakless, strict=True)])
    yield from at_points(
        "The contagion lasts at the highest β, but its fluctuations rise all the way and have no peak, as where "
        "infection alternates between a hub and its leaves. Use the method survival",
        peakless,
    )
    yield from at_points("The scans found no clear threshold; more runs or steps may", [not a for a in answers])
    hasty = [search.case.point.steps < search.steps_wanted / 5 or search.cut_off for search in searches]
    for first in list(compress(searches, hasty))[:1]:
        steps = first.case.point.steps
        cause = "outbreaks are still under way" if first.cut_off else "the model's slowest changes take longer"
        yield from at_points(
            f"{steps:,} steps are too few: {cause}. The threshold may be far off, whatever its interval says. "
            f"Take {max(first.steps_wanted, 4 * steps):,} steps or more",
            hasty,
        )
    building = [s.case.point.warmup + s.case.point.endemic * s.case.point.steps / 2 < 2 * s.journey for s in searches]
    for first in list(compress(searches, building))[:1]:
        yield from at_points(
            f"A packet travels for {first.journey:.3g} steps, so traffic is still building up and the threshold is too "
            "high. Raise warmup to several times that",
            building,
        )
    for point in {search.case.point.model: search.case.point for search in searches}.values():
        if point.endemic and (state := final_state(point)):
            yield f"In {point.model}, nodes can end in '{state}' for good, so the threshold rises with steps."


def _scan(experiment: Experiment, searches: list[_Search], runs: int, stage: str) -> None:
    jobs = []
    for search in searches:
        cases = [with_settings(search.case, beta=beta) for beta in search.betas.tolist()]
        jobs.append(
            simulation_jobs(cases, experiment.sources, search.signal.mode, outbreaks=None if search.signal.peaks else 1)
        )
    results = iter(experiment.runner.simulate([job for each in jobs for job in each], runs, stage))
    for search, own in zip(searches, jobs, strict=True):
        pieces = Pieces(own, [next(results) for _ in own])
        by_beta = [[each["measures"][..., lanes_of(job, at)] for job, each, at in pieces[i]] for i in range(VALUES)]
        measures = np.stack(by_beta, axis=3)
        squares = np.mean(measures[:, :, FINAL_SIZE] ** 2, axis=-1)
        search.scans.append(Scan(search.betas, measures.mean(axis=-1), squares, search.sizes))
        _close_in(search, experiment.seed)


def _close_in(search: _Search, seed: int) -> None:
    """Move the range if the threshold is not well inside it; else narrow it, or, if it is narrow, answer."""
    scan, signal = search.scans[-1], search.signal
    betas, values = scan.betas, signal.values(scan)
    locate = peak if signal.peaks else crossing
    found = locate(betas, values)
    if found.side > 0 or (signal.peaks and not signal.spreads(scan)):
        if search.high < search.top:
            search.high = min(search.high * (1.5 if search.fine else 6), search.top)
        elif search.fine:
            search.answer = (math.nan,) * 3
        search.fine |= betas[-1] >= search.top  # "no threshold" is said only after all the runs
    elif found.side < 0:
        search.low /= 1.5 if search.fine else 6
    elif not search.fine:
        search.low, search.high, search.fine = found.low, min(found.high, search.top), True
    else:
        choice = np.random.default_rng(seed_of("resampling", seed))
        again = [locate(betas, signal.values(scan.resampled(choice))).place for _ in range(RESAMPLES)]
        search.resamples = np.array(again)
        # A few runs may all agree, but each places the threshold only between two of the values tried.
        least = math.log(betas[1] / betas[0]) / math.sqrt(12 * scan.units)
        low, high = interval(found.place, max(np.log(again).std(), least), scan.units)
        search.answer = found.place, low, min(high, search.top)
