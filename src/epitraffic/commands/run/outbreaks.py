"""Simulated outbreaks for every case of a study: what packets and places have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.statistics import estimates
from epitraffic.analysis.tables import stacked
from epitraffic.analysis.theory import Pieces
from epitraffic.commands.run import run_length, scenarios
from epitraffic.commands.run.declaration import RunOptions
from epitraffic.commands.run.growth import outbreak_time
from epitraffic.commands.run.run_counts import main_measure, relative_error, sample
from epitraffic.compiled.jit import Array
from epitraffic.settings.contagions import ROLES
from epitraffic.settings.study import Case
from epitraffic.simulation.measures import COSTS, MEASURES
from epitraffic.simulation.protocol import Mode
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import Job, lanes_of, simulation_jobs
from epitraffic.studies.store.record import Tables

CONTAGION = ("prevalence", "peak", "final_size", "survival", "half_time")


class Outbreaks(ABC):
    """`options` are those of `run`; by default the study's own, if it has such."""

    shown: tuple[str, ...]  # the measures that the tables hold, besides the costs of interventions

    def __init__(self, experiment: Experiment, cases: Sequence[Case], options: RunOptions | None = None) -> None:
        own = experiment.study.options
        self.experiment, self.cases = experiment, cases
        self._options = options = options or (own if isinstance(own, RunOptions) else RunOptions.parse({}))
        if any(point.scenario or point.scenario.name for _, point in cases):
            self.shown += COSTS
        outbreaks = options.outbreaks or (None if options.precision else 1)
        mode: Mode = "summary" if experiment.study.summary_only else "detail"
        jobs = simulation_jobs(cases, experiment.sources, mode, options.transmissions, outbreaks)
        self._refuse_huge_tables(jobs, [1 if options.precision else experiment.study.execution.runs] * len(jobs))
        self._prepare(jobs)
        self.pieces = Pieces(jobs, sample(experiment, jobs, options, self._refuse_huge_tables))

    def repeat(self, sizes: Mapping[int, tuple[int, int]]) -> None:
        """Simulate some cases of one network anew, each with so many runs, and so many outbreaks in each run."""
        for runs, outbreaks in sorted(set(sizes.values())):
            jobs = {}
            for case in (case for case, size in sizes.items() if size == (runs, outbreaks)):
                job, _, at = self.pieces[case][0]
                jobs[case] = replace(job, points=(job.points[at],), cases=(case,), outbreaks=outbreaks)
            self._refuse_huge_tables(list(jobs.values()), [runs] * len(jobs))
            distinct = {job.key: job for job in jobs.values()}
            found = self.experiment.runner.simulate(list(distinct.values()), runs, f"{runs * outbreaks:,} outbreaks")
            results = dict(zip(distinct, found, strict=True))
            for case, job in jobs.items():
                self.pieces[case][0] = job, results[job.key], 0
        self.__dict__.pop("summary", None)

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows = []
        for case in range(len(self.cases)):
            measures = self.measures(case, self.shown)
            row: dict[str, Any] = {"runs": measures.shape[0] * measures.shape[1]}
            for name, mean, error in zip(self.shown, *estimates(measures), strict=True):
                row[name], row[f"{name}_se"] = mean, error
            row["outbreak_time"], row["outbreak_time_se"] = outbreak_time(*self.group_curves(case))
            rows.append(row)
        return pd.concat([self._summary(pd.DataFrame(rows)), scenarios.changes(self)], axis=1)

    def notes(self) -> Iterator[str]:
        yield from run_length.notes(self)
        if precision := self._options.precision:
            cases = range(len(self.cases))
            errors = [
                relative_error(job, arrays["measures"], at) for case in cases for job, arrays, at in self.pieces[case]
            ]
            if short := [case for case in cases if errors[case] > precision]:
                worst = max(short, key=errors.__getitem__)
                yield (
                    f"The precision of {precision:g} was not reached{self.at(short)}: at the limit of "
                    f"{self.sample_size(worst)[0]:,} runs, the relative error of "
                    f"{main_measure(self.cases[worst].point)} is {errors[worst]:.2g}. Raise runs, which is the limit."
                )
        yield from scenarios.notes(self)

    def measures(self, case: int, names: Sequence[str]) -> Array:
        """By draw, run, outbreak and name."""
        wanted = [MEASURES.index(name) for name in names]
        by_draw = [arrays["measures"][:, wanted, lanes_of(job, at)] for job, arrays, at in self.pieces[case]]
        return np.array(by_draw).swapaxes(2, 3)

    def run_table(self) -> pd.DataFrame:
        def block(case: int) -> dict[str, Any]:
            measures = self.measures(case, self.shown)
            numbers = zip(("network", "run", "outbreak"), np.indices(measures.shape[:3]).reshape(3, -1), strict=True)
            return dict(numbers) | dict(zip(self.shown, measures.reshape(-1, len(self.shown)).T, strict=True))

        return self.stacked((case, block(case)) for case in range(len(self.cases)))

    def series_table(self) -> pd.DataFrame:
        # Models in one sweep may have different states, and each row must have every column.
        states = (state for _, point in self.cases for state in point.contagion.states)
        empty = dict.fromkeys(("step", *ROLES, *states), np.nan)
        return self.stacked(
            (case, self.experiment.dated(empty | self._series(case))) for case in range(len(self.cases))
        )

    def node_table(self) -> pd.DataFrame:
        return self.stacked((case, self.node_columns(case, draw)) for case, draw in self.cases_and_draws())

    def cases_and_draws(self) -> list[tuple[int, int]]:
        return [(case, draw) for case in range(len(self.cases)) for draw in range(len(self.pieces[case]))]

    def stacked(self, blocks: Any) -> pd.DataFrame:
        return stacked(self.summary, self.experiment.study.swept, blocks)

    def at(self, cases: Sequence[int]) -> str:
        return f" at {len(cases)} of {len(self.cases)} points" if len(self.cases) > 1 else ""

    def sample_size(self, case: int) -> tuple[int, int]:
        """Runs on each network, and outbreaks in each run."""
        job, arrays, _ = self.pieces[case][0]
        return len(arrays["measures"]), job.outbreaks

    @abstractmethod
    def node_columns(self, case: int, draw: int) -> dict[str, Any]: ...

    @abstractmethod
    def group_curves(self, case: int) -> tuple[Array, Array]:
        """For independent groups of runs: the sum of their infected shares by step, and their number."""

    @abstractmethod
    def case_curve(self, case: int) -> Array:
        """By step, in proportion to those who have left the first state."""

    @abstractmethod
    def telling_case(self) -> int:
        """The one that the map and the replay show."""

    @abstractmethod
    def map_tables(self, case: int) -> Tables: ...

    @abstractmethod
    def _prepare(self, jobs: Sequence[Job]) -> None:
        """All that can be worked out or refused before any run."""

    @abstractmethod
    def _refuse_huge_tables(self, jobs: Sequence[Job], runs: Sequence[int]) -> None: ...

    @abstractmethod
    def _summary(self, measured: pd.DataFrame) -> pd.DataFrame:
        """With the settings, and all that is known with no run."""

    @abstractmethod
    def _series(self, case: int) -> dict[str, Any]: ...
