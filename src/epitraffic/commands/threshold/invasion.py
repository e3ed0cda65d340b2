"""With places: the β at which half the outbreaks invade a place other than those where they began."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.tables import Findings
from epitraffic.analysis.theory import at_points
from epitraffic.commands.threshold.search import NO_ANSWER, Search, search_tables, settle
from epitraffic.commands.threshold.signals import Scan, Signal, fitted_crossing
from epitraffic.commands.threshold.summary import threshold_summary, with_settings
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import infectious_times, slowest_time, susceptibilities
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import roles_of
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.places.population import populations
from epitraffic.simulation.places.simulation import PlaceSimulation, initial_places
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import Arrays, portable
from epitraffic.studies.plan.keys import key_of
from epitraffic.studies.plan.sources import Source

_INVADED, _UNDER_WAY = range(2)  # the measures of a run
_SIGNAL = Signal(
    "invasion", lambda scan: scan.over_networks(scan.mean(_INVADED)), fitted_crossing, "unrecorded", None, 16
)
_REACH = 100  # β is tried up to this many times above and below the local threshold
_RUNS_A_TASK = 25
_MOST_STEPS = 2_000_000  # by default


def measure_invasion(experiment: Experiment) -> Findings:
    study, journeys = experiment.study, Journeys(experiment)
    local = [_local_threshold(journeys.topology(at, 0), point) for at, (_, point) in enumerate(study.cases)]
    searches = [_first_search(journeys, at, guess) for at, guess in enumerate(local)]
    settle(experiment, searches, _scan)
    formulas = journeys.summary(pd.DataFrame({"threshold_local": local}))
    cases, answers = [each.case for each in searches], [each.answer or NO_ANSWER for each in searches]
    summary = threshold_summary(study, formulas, cases, answers).assign(method="invasion")
    notes = [*journeys.notes(), *_notes(journeys, searches, local)]
    return Findings(search_tables(summary, study.swept, [[each] for each in searches]), notes)


def invasions(cache: Cache, source: Source, point: Point, betas: Array, runs: range) -> Arrays:
    """A task: `measures` by run, measure and β. Each β has draws of its own, and a run stops once it has invaded."""
    measures = np.zeros((len(runs), 2, len(betas)), bool)
    needed = np.minimum(point.cases or 1, _tenths(cache.topology(source, point), point))
    carries = np.isin(roles_of(point.contagion), ("latent", "infected"))
    for at, beta in enumerate(betas.tolist()):
        numbers, changed = range((at << 32) + runs.start, (at << 32) + runs.stop), {"beta": beta}
        with cache.simulation(source, [point.model_copy(update=changed)], numbers, _SIGNAL.mode) as simulation:
            assert isinstance(simulation, PlaceSimulation)
            for row in measures[:, :, at]:
                row[_INVADED] = _invades(simulation, needed, point.steps)
                row[_UNDER_WAY] = not row[_INVADED] and simulation.outbreak.totals[carries].any()
    return {"measures": measures}


def _invades(simulation: PlaceSimulation, needed: Array, steps: int) -> bool:
    simulation.start()
    caught = simulation.outbreak.caught
    needed = np.where(caught > 0, np.inf, needed)
    time = 0
    while time < steps and not simulation.is_over:
        simulation.advance_to(time := min(time * 3 // 2 + 8, steps))
        if (caught >= needed).any():
            return True
    return False


def _tenths(topology: Topology, point: Point) -> Array:
    return np.asarray(-(-populations(topology, point) // 10))


def _local_threshold(topology: Topology, point: Point) -> float:
    """Where a case causes one more in the most susceptible place, without travel."""
    most = float((infectious_times(topology, point) * susceptibilities(topology, point)).max())
    return 1 / most if most else math.inf


def _first_search(journeys: Journeys, at: int, local: float) -> Search:
    case, topology = journeys.cases[at], journeys.topology(at, 0)
    if initial_places(topology, case.point, populations(topology, case.point))[1] >= len(topology):
        raise InputError("Every place is an initial one, so none is left to invade. Start in fewer.")
    if "steps" not in journeys.experiment.study.given:  # few runs last so long, so steps cost little
        steps = int(float(f"{400 * slowest_time(topology, case.point):.2g}"))
        case = with_settings(case, steps=max(case.point.steps, min(steps, _MOST_STEPS)))
    guess, sizes = local if 0 < local < math.inf else 1.0, journeys.facts[at]["nodes"].to_numpy()
    return Search(case, _SIGNAL, sizes, 0.8 * guess, 3 * guess, top=guess * _REACH, bottom=guess / _REACH)


def _scan(experiment: Experiment, searches: list[Search], runs: int, stage: str) -> list[Scan]:
    spans = [range(start, min(start + _RUNS_A_TASK, runs)) for start in range(0, runs, _RUNS_A_TASK)]
    tasks = []
    for search in searches:
        point, betas = portable(search.case.point), search.betas
        for source, span in product(experiment.sources[search.case.generator], spans):
            key = key_of(source.key, source.seed, point, betas.tolist(), span.start, span.stop)
            tasks.append((key, source, (point, betas, span)))
    results = iter(experiment.runner.each(stage, invasions, tasks))

    def by_draw(search: Search) -> Array:
        return np.array([np.concatenate([next(results)["measures"] for _ in spans]) for _ in search.sizes])

    return [Scan(search.betas, by_draw(search), np.empty(0), search.sizes) for search in searches]


def _notes(journeys: Journeys, searches: list[Search], local: list[float]) -> Iterator[str]:
    yield from at_points("The scans found no clear threshold; more runs may", [not each.answer for each in searches])
    missing = [bool(each.answer) and math.isnan(each.threshold) for each in searches]
    if shares := [_SIGNAL.values(each.scans[-1]).max() for each, none in zip(searches, missing, strict=True) if none]:
        share = f"at most {max(shares):.0%} of the outbreaks" if max(shares) else "no outbreak"
        yield from at_points(
            f"There is no threshold: at each β tried, up to {_REACH} times threshold_local, {share} invaded another "
            "place",
            missing,
        )
    yield from at_points(
        "Half the outbreaks invade at a β too low for them to grow within a place, so the initial cases alone carry "
        "them there. Raise cases, or lower initial_cases",
        [bool(each.answer and each.answer[2] < least) for each, least in zip(searches, local, strict=True)],
    )
    yield from at_points(
        "Some outbreaks are still under way at the last step, so more steps may lower the threshold",
        [each.at_threshold(each.scans[-1].mean(_UNDER_WAY).mean(axis=0)) > 0.02 for each in searches],
    )
    points = [each.case.point for each in searches]
    yield from at_points(
        "A place with fewer than ten times cases people counts as invaded once a tenth of them have caught it",
        [_tenths(journeys.topology(at, 0), point).min() < (point.cases or 1) for at, point in enumerate(points)],
    )
