"""Simulated outbreaks among places, for every case of a study, as tables."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.statistics import mean_and_error
from epitraffic.commands.run.outbreaks import CONTAGION, Outbreaks
from epitraffic.commands.run.run_counts import refuse_huge_tables
from epitraffic.compiled.jit import Array
from epitraffic.settings.contagions import ROLES, roles_of
from epitraffic.settings.errors import InputError
from epitraffic.simulation.places.population import initial_places, populations
from epitraffic.simulation.places.simulation import MOST_COURSE
from epitraffic.simulation.places.steps import INFECTIOUS, ONSETS
from epitraffic.simulation.transitions import own_mu
from epitraffic.studies.plan.jobs import Job
from epitraffic.studies.store.record import Tables

_GROUPS = 6  # of runs, for the error of the outbreak time
_OF_PACKETS = ("hub_ratio", "order_parameter", "load_spread", "outbreak_time_hmf")
_SERIES_OF_PACKETS = ("packets_in_system", "newly_infected_degree", "infected_hmf", "recovered_hmf")


class PlaceOutbreaks(Outbreaks):
    shown = (*CONTAGION, "places_reached")

    @cached_property
    def journeys(self) -> Journeys:
        return Journeys(self.experiment, self.cases)

    def _prepare(self, jobs: Sequence[Job]) -> None:
        for case, draw in ((case, draw) for case in range(len(self.cases)) for draw in self.journeys.draws):
            topology, point = self.journeys.topology(case, draw), self.cases[case].point
            initial_places(topology, point, populations(topology, point))
            own_mu(topology, point)

    def _summary(self, measured: pd.DataFrame) -> pd.DataFrame:
        return self.journeys.summary(
            measured.assign(**{name + end: np.nan for name in _OF_PACKETS for end in ("", "_se")})
        )

    def telling_case(self) -> int:
        reached = self.summary["places_reached"].sort_values(kind="stable")
        spreading = reached.index[reached >= reached.max() / 2]
        return int(spreading[len(spreading) // 2])

    def map_tables(self, case: int) -> Tables:
        return self.journeys.map_tables(case)

    def notes(self) -> Iterator[str]:
        yield from self.journeys.notes()
        if (sizes := self.summary["final_size"]).max() > 1:
            yield f"final_size passes 1. {self.journeys.imbalance(int(sizes.idxmax()))}"
        if not (self.has_place_series or self.experiment.study.summary_only):
            yield f"There is no table place_series: it would pass {MOST_COURSE:,} rows. Take fewer steps or points."
        yield from super().notes()

    def node_columns(self, case: int, draw: int) -> dict[str, Any]:
        columns, (_, arrays, _) = self.journeys.node_columns(case, draw), self.pieces[case][draw]
        runs = self.sample_size(case)[0]
        first, people = np.sort(arrays["by_run_first_infection"], axis=0), columns["population"] * float(runs)
        reached = np.count_nonzero(first >= 0, axis=0)  # these runs stand last

        def quantile(share: float) -> Array:
            rank = runs - reached + share * (reached - 1)
            ranks = np.array([np.floor(rank), np.ceil(rank)], int).clip(max=runs - 1)
            below, above = np.take_along_axis(first, ranks, axis=0)
            return np.where(reached, below + (rank % 1) * (above - below), np.nan)

        return columns | {
            "infected_share": arrays["steps_infected"] / people / self.cases[case].point.steps,
            "infection_chance": reached / runs,
            "first_infection": first.clip(0).sum(axis=0) / np.where(reached, reached, np.nan),
            "first_infection_low": quantile(0.05),
            "first_infection_high": quantile(0.95),
            "attack_rate": arrays["caught"] / people,
        }

    def _series(self, case: int) -> dict[str, Any]:
        contagion, people = self.cases[case].point.contagion, self.journeys.facts[case]["population_total"].to_numpy()
        shares = (self._by_run(case, "totals") / people[:, None, None]).mean(axis=0) / self.sample_size(case)[0]
        shares[:, 0] = (1 - shares[:, 1:].sum(axis=1)).clip(0)
        roles = np.array(roles_of(contagion))
        return {
            "step": np.arange(len(shares)),
            "new_cases": self._by_run(case, "course")[:, :, ONSETS].sum(axis=2).mean(axis=0)
            / self.sample_size(case)[0],
            **dict(zip(contagion.states, shares.T, strict=True)),
            **{role: shares[:, roles == role].sum(axis=1) for role in ROLES},
            "infected_se": mean_and_error(self._by_run(case, "by_run_infected").astype(float))[1],
            **dict.fromkeys(_SERIES_OF_PACKETS, np.nan),
        }

    @property
    def has_place_series(self) -> bool:
        rows = sum(point.steps + 1 for _, point in self.cases) * len(self.journeys.draws)
        return (
            not self.experiment.study.summary_only
            and rows * max(facts["nodes"].max() for facts in self.journeys.facts) <= MOST_COURSE
        )

    def place_series_table(self) -> pd.DataFrame:
        def block(case: int, draw: int) -> dict[str, Any]:
            course = self.pieces[case][draw][1]["course"] / self.sample_size(case)[0]
            names = self.journeys.topology(case, draw).graph.names
            counts = {"new_cases": course[:, ONSETS].T.ravel(), "infectious": course[:, INFECTIOUS].T.ravel()}
            steps = self.experiment.dated({"step": np.tile(np.arange(len(course)), len(names))})
            return {"network": draw, "node": names.repeat(len(course)), **steps, **counts}

        return self.stacked((case, block(case, draw)) for case, draw in self.cases_and_draws())

    def group_curves(self, case: int) -> tuple[Array, Array]:
        curves = self._by_run(case, "by_run_infected")
        groups = list(curves) if len(curves) > 1 else [curves[0, start::_GROUPS] for start in range(_GROUPS)]
        sums = np.array([group.sum(axis=0, dtype=float) for group in groups])
        return sums, np.array([len(group) for group in groups])

    def case_curve(self, case: int) -> Array:
        return self._by_run(case, "totals")[:, :, 1:].sum(axis=(0, 2), dtype=float)

    def _by_run(self, case: int, name: str) -> Array:
        """One of the task's arrays, with the draws as a new first axis."""
        return np.array([arrays[name] for _, arrays, _ in self.pieces[case]])

    def _refuse_huge_tables(self, jobs: Sequence[Job], runs: Sequence[int]) -> None:
        needed = 0.0
        for job, count in zip(jobs, runs, strict=True):
            facts, steps = self.journeys.facts[job.cases[0]].iloc[job.source.draw], job.points[0].steps
            needed += 16 * min(facts["nodes"] * steps, MOST_COURSE) + (12 * count + 200) * (facts["nodes"] + steps + 20)
            if (people := facts["population_total"]) * steps * count > 2**61:
                raise InputError(f"{people:,.0f} people are too many to count over so many steps and runs. Take fewer.")
        refuse_huge_tables(needed, self.experiment.cache.memory.limit)
