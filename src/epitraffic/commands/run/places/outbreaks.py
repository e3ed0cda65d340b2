"""Simulated outbreaks among places, for every case of a study, as tables."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.statistics import mean_and_error
from epitraffic.analysis.tables import stacked
from epitraffic.analysis.theory import Pieces
from epitraffic.commands.run.growth import outbreak_time
from epitraffic.compiled.jit import Array
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.settings.errors import InputError
from epitraffic.simulation.places.simulation import MEASURES
from epitraffic.studies.plan.jobs import Job, portable

_GROUPS = 6  # of runs, for the error of the outbreak time
_OF_PACKETS = ("hub_ratio", "order_parameter", "load_spread", "outbreak_time_hmf")
_SERIES_OF_PACKETS = ("packets_in_system", "newly_infected_degree", "infected_hmf", "recovered_hmf")


class PlaceOutbreaks:
    def __init__(self, journeys: Journeys) -> None:
        experiment = journeys.experiment
        self.journeys, self.cases, self.runs = journeys, journeys.cases, experiment.study.execution.runs
        self._refuse_huge_tables()
        jobs = [
            Job(source, (portable(point),), (case,))
            for case, (generator, point) in enumerate(self.cases)
            for source in experiment.sources[generator]
        ]
        self.pieces = Pieces(jobs, experiment.runner.simulate(jobs, self.runs))

    @cached_property
    def summary(self) -> pd.DataFrame:
        rows = []
        for case in range(len(self.cases)):
            row = {"runs": self.runs * len(self.pieces[case])}
            for name, mean, error in zip(MEASURES, *mean_and_error(self._by_run(case, "measures")), strict=True):
                row[name], row[f"{name}_se"] = mean, error
            fitted = dict(zip(("outbreak_time", "outbreak_time_se"), self._outbreak_time(case), strict=True))
            rows.append(row | fitted | {name + end: np.nan for name in _OF_PACKETS for end in ("", "_se")})
        return self.journeys.summary(pd.DataFrame(rows))

    def notes(self) -> Iterator[str]:
        if (self.summary["final_size"] > 1).any():
            yield (
                "final_size passes 1: places keep their size, so one that sends more people than it receives is "
                "refilled with susceptible ones. Give journeys in both directions."
            )

    def run_table(self) -> pd.DataFrame:
        def block(case: int) -> dict[str, Any]:
            measures = np.concatenate(self._by_run(case, "measures"))
            draw, run = np.divmod(np.arange(len(measures)), self.runs)
            return {"network": draw, "run": run} | dict(zip(MEASURES, measures.T, strict=True))

        return self._stacked((case, block(case)) for case in range(len(self.cases)))

    def series_table(self) -> pd.DataFrame:
        states = (state for _, point in self.cases for state in point.contagion.states)
        empty = dict.fromkeys(("step", *ROLES, "infected_se", *_SERIES_OF_PACKETS, *states), np.nan)
        return self._stacked((case, empty | self._series(case)) for case in range(len(self.cases)))

    def node_table(self) -> pd.DataFrame:
        every = ((case, draw) for case in range(len(self.cases)) for draw in self.journeys.draws)
        return self._stacked((case, self._node_columns(case, draw)) for case, draw in every)

    def _node_columns(self, case: int, draw: int) -> dict[str, Any]:
        columns, (_, arrays, _) = self.journeys.node_columns(case, draw), self.pieces[case][draw]
        first, people = np.sort(arrays["by_run_first_infection"], axis=0), columns["population"] * float(self.runs)
        reached = np.count_nonzero(first >= 0, axis=0)  # these runs stand last

        def quantile(share: float) -> Array:
            rank = self.runs - reached + share * (reached - 1)
            ranks = np.array([np.floor(rank), np.ceil(rank)], int).clip(max=self.runs - 1)
            below, above = np.take_along_axis(first, ranks, axis=0)
            return np.where(reached, below + (rank % 1) * (above - below), np.nan)

        return columns | {
            "infected_share": arrays["steps_infected"] / people / self.cases[case].point.steps,
            "infection_chance": reached / self.runs,
            "first_infection": first.clip(0).sum(axis=0) / np.where(reached, reached, np.nan),
            "first_infection_low": quantile(0.05),
            "first_infection_high": quantile(0.95),
            "attack_rate": arrays["caught"] / people,
        }

    def _series(self, case: int) -> dict[str, Any]:
        contagion, people = self.cases[case].point.contagion, self.journeys.facts[case]["population_total"].to_numpy()
        shares = (self._by_run(case, "totals") / people[:, None, None]).mean(axis=0) / self.runs
        shares[:, 0] = (1 - shares[:, 1:].sum(axis=1)).clip(0)
        roles = np.array(roles_of(contagion))
        return {
            "step": np.arange(len(shares)),
            **dict(zip(contagion.states, shares.T, strict=True)),
            **{role: shares[:, roles == role].sum(axis=1) for role in ROLES},
            "infected_se": mean_and_error(self._by_run(case, "by_run_infected").astype(float))[1],
        }

    def _outbreak_time(self, case: int) -> tuple[float, float]:
        curves = self._by_run(case, "by_run_infected")
        groups = list(curves) if len(curves) > 1 else [curves[0, start::_GROUPS] for start in range(_GROUPS)]
        sums = np.array([group.sum(axis=0, dtype=float) for group in groups])
        return outbreak_time(sums, np.array([len(group) for group in groups]))

    def _by_run(self, case: int, name: str) -> Array:
        """One of the task's arrays, with the draws as a new first axis."""
        return np.array([arrays[name] for _, arrays, _ in self.pieces[case]])

    def _stacked(self, blocks: Any) -> pd.DataFrame:
        return stacked(self.summary, self.journeys.experiment.study.swept, blocks)

    def _refuse_huge_tables(self) -> None:
        needed, limit = 0.0, self.journeys.experiment.cache.memory.limit
        for (_, point), facts in zip(self.cases, self.journeys.facts, strict=True):
            needed += (12 * self.runs + 200) * (facts["nodes"] + point.steps + 20).sum()
            if (people := facts["population_total"].max()) * point.steps * self.runs > 2**61:
                raise InputError(f"{people:,.0f} people are too many to count over so many steps and runs. Take fewer.")
        if needed > limit:
            raise InputError(
                f"The tables of this study need {needed / 1e6:,.0f} MB, past the memory limit of "
                f"{limit / 1e6:,.0f} MB. Take fewer points, steps, runs or networks, or raise --max-memory."
            )
