"""How many runs are made: as many as were asked for, or as many as a precision takes.

Runs are added in rounds, and a round's size follows from the earlier rounds' results alone. So the numbers do not
depend on the workers.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from epitraffic.commands.run.declaration import MOST_RUNS, RunOptions
from epitraffic.compiled.jit import Array
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.simulation.measures import MEASURES
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.simulation_task import Sum, refuse_many_transmissions
from epitraffic.studies.plan.jobs import Arrays, Job, lanes_of

_FIRST_RUNS = 20  # fewer would tell too little of their own spread
_GROWTH = 8


def main_measure(point: Point) -> str:
    return "prevalence" if point.endemic else "final_size"


def sample(
    experiment: Experiment,
    jobs: Sequence[Job],
    options: RunOptions,
    check_size: Callable[[Sequence[Job], Sequence[int]], None],
) -> list[Arrays]:
    """What `make_runs` gives for all the runs of each job."""
    study = experiment.study
    limit = MOST_RUNS if options.precision and "runs" not in study.given else study.execution.runs
    if options.precision and study.execution.networks > 1:
        raise InputError(
            "precision adds runs, but with several networks the error comes from the spread between the networks. "
            "Leave precision out, and raise networks."
        )
    sums = [Sum() for _ in jobs]
    wanted = [min(_FIRST_RUNS if options.precision else 1 if options.transmissions else limit, limit)] * len(jobs)
    while rounds := {(each.runs, runs) for each, runs in zip(sums, wanted, strict=True) if each.runs < runs}:
        check_size(jobs, wanted)
        for done, runs in sorted(rounds):
            members = [at for at, each in enumerate(sums) if (each.runs, wanted[at]) == (done, runs)]
            more = [replace(jobs[at], first_run=done) for at in members]
            for at, arrays in zip(members, experiment.runner.simulate(more, runs - done), strict=True):
                sums[at].add(arrays)
        for at, (job, each) in enumerate(zip(jobs, sums, strict=True)):
            wanted[at] = min(_runs_needed(job, each.arrays()["measures"], options.precision), limit)
        if options.scenarios:  # whose runs are compared in pairs
            wanted = [max(wanted)] * len(jobs)
        if options.transmissions:
            final = wanted if options.precision else [limit] * len(jobs)
            rows = (
                len(each.arrays()["transmissions"]) * runs / each.runs for each, runs in zip(sums, final, strict=True)
            )
            refuse_many_transmissions(sum(rows), experiment.cache.memory.limit)
    return [each.arrays() for each in sums]


def relative_error(job: Job, measures: Array, position: int) -> float:
    """Of a point's main measure; 0 where that is 0 in every run."""
    by_run = measures[:, MEASURES.index(main_measure(job.points[position])), lanes_of(job, position)].mean(axis=1)
    if len(by_run) < 2:
        return math.inf
    return float(by_run.std(ddof=1) / math.sqrt(len(by_run)) / by_run.mean()) if by_run.any() else 0.0


def _runs_needed(job: Job, measures: Array, precision: float | None) -> int:
    runs = len(measures)
    if not precision:
        return _GROWTH * runs
    worst = max(relative_error(job, measures, position) for position in range(len(job.points)))
    # A fifth more than the estimate, so that one further round is usually the last.
    return runs if worst <= precision else math.ceil(runs * min(1.2 * min(worst / precision, 1e9) ** 2, _GROWTH))


def refuse_huge_tables(needed: float, limit: int) -> None:
    if needed > limit:
        raise InputError(
            f"The tables of this study need {needed / 1e6:,.0f} MB, past the memory limit of {limit / 1e6:,.0f} MB. "
            "Take fewer points, steps, runs or networks, or raise --max-memory."
        )
