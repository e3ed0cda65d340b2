"""The epidemic threshold under packets: by the peak of the fluctuations, or by survival where there is no clear one."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np
import pandas as pd

from epitraffic.analysis.tables import Findings
from epitraffic.analysis.theory import Pieces, Theory, at_points
from epitraffic.commands.threshold.search import NO_ANSWER, VALUES, Search, search_tables, settle
from epitraffic.commands.threshold.signals import Scan, signal_for
from epitraffic.commands.threshold.summary import threshold_summary, with_settings
from epitraffic.meanfield.infectious_period import final_state, slowest_time
from epitraffic.routing.topology import Topology
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.lanes import LANES
from epitraffic.simulation.measures import PREVALENCE, PREVALENCE_SQUARED, SURVIVAL
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import lanes_of, simulation_jobs

_MOST_STEPS = 2_000_000  # by default
# When a peak is not clear. docs/theory.md says what they mean.
_SHARE_BETWEEN_OUTBREAKS = 0.4
_SCATTER = 0.4
_PAST_SURVIVAL = 1.15


def measure_epidemic(experiment: Experiment) -> Findings:
    study = experiment.study
    experiment.cache.prepare_engine(LANES)
    theory = Theory(experiment, study.cases, "brief")
    firsts = [_first_search(theory, at, formulas) for at, (_, formulas) in enumerate(theory.summary().iterrows())]
    settle(experiment, firsts, _scan)
    checks = {at: _survival_search(theory, at, first) for at, first in enumerate(firsts) if _in_doubt(theory, first)}
    settle(experiment, list(checks.values()), _scan)
    by_point = [
        [first, checks[at]] if at in checks and _gives_way(first, checks[at]) else [first]
        for at, first in enumerate(firsts)
    ]
    lasts = [own[-1] for own in by_point]
    cases, answers = [each.case for each in lasts], [each.answer or NO_ANSWER for each in lasts]
    summary = threshold_summary(study, theory.summary(), cases, answers)
    summary.loc[[len(own) > 1 for own in by_point], "method"] = "survival"
    notes = [*theory.notes(), *_of_method(theory, by_point), *_of_missing(lasts), *_of_time(theory, lasts)]
    return Findings(search_tables(summary, study.swept, by_point), notes)


def _first_search(theory: Theory, at: int, formulas: pd.Series) -> Search:
    study, case = theory.experiment.study, theory.cases[at]
    if "steps" not in study.given:
        steps = _steps_wanted(theory.experiment.first_topology, case.point)
        case = with_settings(case, steps=max(case.point.steps, min(steps, _MOST_STEPS)))
    return _search(theory, at, formulas, case, study.options.method)


def _survival_search(theory: Theory, at: int, first: Search) -> Search:
    """From half the nodes, unless the start is given: a few may all miss the part where the contagion can last."""
    case = first.case
    if not {"initial", "initial_fraction", "initial_nodes"} & theory.experiment.study.given.keys():
        case = with_settings(case, initial_fraction=(1 - len(case.point.immune) / first.sizes.min()) / 2)
    return _search(theory, at, theory.summary().iloc[at], case, "survival")


def _search(theory: Theory, at: int, formulas: pd.Series, case: Case, method: str) -> Search:
    guess = np.fmax(formulas["threshold_spectral"], formulas["threshold_jammed"])
    low, high = (guess / 2, guess * (16 if formulas["jammed"] else 4)) if 0 < guess < math.inf else (0.01, 1.0)
    high = min(high, top := 1 / max([1.0, *dict(case.point.beta_schedule).values()]))
    return Search(case, signal_for(case.point, method), theory.by_draw("nodes")[:, at], min(low, high / 8), high, top)


def _steps_wanted(topology: Topology, point: Point) -> int:
    """A hundred of the slowest times, to settle or end; and to measure a steady state, five hundred infections."""
    settling = 100 * slowest_time(topology, point, immunity=point.endemic)
    return int(float(f"{max(settling, 500 * slowest_time(topology, point) * point.endemic):.2g}"))


def _scan(experiment: Experiment, searches: list[Search], runs: int, stage: str) -> list[Scan]:
    jobs, scans = [], []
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
        squares = np.mean(measures[:, :, search.signal.size] ** 2, axis=-1)
        scans.append(Scan(search.betas, measures.mean(axis=-1), squares, search.sizes))
    return scans


def _in_doubt(theory: Theory, search: Search) -> bool:
    """Whether there is no peak, or one made by outbreaks that sit in different parts of the network throughout."""
    if search.signal.mode != "quasi-stationary":
        return False
    if math.isnan(search.threshold):
        return True
    scan = search.scans[-1]
    squared = scan.mean(PREVALENCE) ** 2
    between, whole = (
        search.at_threshold((squares - squared).sum(axis=0))
        for squares in (scan.over_runs(scan.squares), scan.mean(PREVALENCE_SQUARED))
    )
    # Short runs differ anyway, and survive too easily.
    return between > _SHARE_BETWEEN_OUTBREAKS * whole and not _is_short(theory, search)


def _gives_way(peak: Search, survival: Search) -> bool:
    if math.isnan(peak.threshold):
        return _most_that_last(survival) > 0
    scatter = np.log(peak.resamples).std() * math.sqrt(peak.scans[-1].units)
    return survival.threshold < peak.threshold / _PAST_SURVIVAL or (scatter > _SCATTER and survival.threshold > 0)


def _most_that_last(search: Search) -> float:
    return float(search.scans[-1].mean(SURVIVAL).mean(axis=0).max())


def _is_short(theory: Theory, search: Search) -> bool:
    return search.case.point.steps < _steps_wanted(theory.experiment.first_topology, search.case.point) / 5


def _is_cut_off(search: Search) -> bool:
    """Whether, of outbreaks that end, enough at the threshold are still under way to move it."""
    ends = bool(search.answer) and not search.case.point.endemic
    return ends and search.at_threshold(search.scans[-1].mean(SURVIVAL).mean(axis=0)) > 0.01


def _of_method(theory: Theory, by_point: list[list[Search]]) -> Iterator[str]:
    changed = [len(own) > 1 for own in by_point]
    for first, last in list(compress(by_point, changed))[:1]:
        start = "" if first.case == last.case else ", from half the nodes that are not immune"
        (finding,) = at_points("The fluctuations have no clear peak at which the contagion begins to last", changed)
        yield (
            f"{finding} That can happen where it stays in parts of the network. The threshold is measured "
            f"by survival instead{start}. Use the method survival for all that you compare it with."
        )


def _of_missing(searches: list[Search]) -> Iterator[str]:
    def why(search: Search) -> str:
        if not search.answer:
            return "The scans found no clear threshold; more runs or steps may"
        if not math.isnan(search.threshold):
            return ""
        if not search.signal.peaks and _most_that_last(search):
            return (
                f"Some runs last, but fewer than half at every β up to {search.top:.3g}. If the contagion can last "
                "only in a part of the network, more initial nodes may find a threshold"
            )
        if not search.case.point.endemic and search.signal.spreads(search.scans[-1]):
            return f"Outbreaks spread, but their variability has no peak up to β = {search.top:.3g} to mark a threshold"
        return f"No β up to {search.top:.3g} sustains the contagion"

    reasons = [why(search) for search in searches]
    for reason in filter(None, dict.fromkeys(reasons)):
        yield from at_points(reason, [each == reason for each in reasons])


def _of_time(theory: Theory, searches: list[Search]) -> Iterator[str]:
    hasty = [_is_short(theory, search) or _is_cut_off(search) for search in searches]
    for first in list(compress(searches, hasty))[:1]:
        point = first.case.point
        cause = "outbreaks are still under way" if _is_cut_off(first) else "the model's slowest changes take longer"
        yield from at_points(
            f"{point.steps:,} steps are too few: {cause}. The threshold may be far off, whatever its interval says. "
            f"Take {max(_steps_wanted(theory.experiment.first_topology, point), 4 * point.steps):,} steps or more",
            hasty,
        )
    points, journeys = [search.case.point for search in searches], theory.summary()["travel_time"]
    building = [each.warmup + each.endemic * each.steps / 2 < 2 * journeys[at] for at, each in enumerate(points)]
    for journey in list(compress(journeys, building))[:1]:
        yield from at_points(
            f"A packet travels for {journey:.3g} steps, so traffic is still building up and the threshold may be too "
            "high. Raise warmup to several times that",
            building,
        )
    for point in {point.model: point for point in points}.values():
        if point.endemic and (state := final_state(point)):
            yield f"In {point.model}, nodes can end in '{state}' for good, so the threshold can rise with steps."
