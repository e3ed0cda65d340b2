"""Simulating plans, with more outbreaks for those whose place among the others is in doubt.

A round's size follows from the earlier rounds' results alone, so the numbers do not depend on the workers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import cast

import numpy as np
import pandas as pd

from epitraffic.analysis.statistics import mean_and_error
from epitraffic.commands.protect.criteria import MOST_LASTING, SURE, size_of
from epitraffic.commands.protect.standings import Standings
from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.commands.run.packet_outbreaks import PacketOutbreaks
from epitraffic.commands.run.place_outbreaks import PlaceOutbreaks
from epitraffic.routing.topology import Topology
from epitraffic.settings.study import Case
from epitraffic.simulation.lanes import LANES
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.simulation.places.population import initial_places, populations
from epitraffic.simulation.shortcuts import shortcuts
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import portable
from epitraffic.studies.store.record import Tables

_FEWEST_RUNS, _GROWTH = 20, 4  # fewer runs would tell too little of their own spread
_MOST_OUTBREAKS, _MOST_HOPS = 20_000, 1e9  # of a plan; the hops are shared among the points of a sweep
_FEWER_LANES, _FEWER_LANES_FROM = 8, 1000  # runs; `runs` has a row for each outbreak
_HOPS_A_PLACE, _HOPS_BESIDES = 100, 2000
_RESOLUTION = 0.005  # of the outcome with no plan: a standard error that needs no more runs


class Race(ABC):
    """The outbreaks under some plans, at first with the study's `runs`."""

    def __init__(self, outbreaks: Outbreaks) -> None:
        self.outbreaks, self._cases, self._study = outbreaks, outbreaks.cases, outbreaks.experiment.study
        self._twins = [(generator, portable(point)) for generator, point in self._cases]

    def tables(self) -> Tables:
        each = self.outbreaks
        return {"runs": each.run_table, "series": each.series_table, "nodes": each.node_table, **each.map_tables(0)}

    def until_choice_is_clear(self, standings_of: Callable[[pd.DataFrame], Iterable[Standings]]) -> pd.DataFrame:
        """The summary. `standings_of` sorts it into the points of the sweep."""
        return self._settle(lambda summary: (row for each in standings_of(summary) for row in self._doubts(each)))

    def until_stops_are_known(self) -> pd.DataFrame:
        """The summary, once one plan surely stops the outbreak, or none can."""

        def doubts(summary: pd.DataFrame) -> list[pd.Series]:
            rows = [row for _, row in summary.iterrows()]
            return (
                [] if any(row["stops"] and not self._may_turn(row) for row in rows) else [*filter(self._may_turn, rows)]
            )

        return self._settle(doubts)

    def _settle(self, in_doubt: Callable[[pd.DataFrame], Iterable[pd.Series]]) -> pd.DataFrame:
        """The summary, once none of the rows that are `in_doubt` can have more outbreaks."""
        while True:
            summary = self.summary()
            sizes = {self._twins[_row(plan)]: size for plan in in_doubt(summary) if (size := self._next_size(plan))}
            if not sizes:
                return summary
            self.outbreaks.repeat({case: sizes[twin] for case, twin in enumerate(self._twins) if twin in sizes})

    def summary(self) -> pd.DataFrame:
        """An outbreak is stopped if it ends, and stays as small as one does at the threshold of a well-mixed
        population: √(2i) of the nodes or people, from a share i.
        """
        table = self._measured()
        table["size_limit"] = [math.sqrt(2 * self._initial_share(case)) for case in range(len(table))]
        sizes = [table.at[row, size_of(point.contagion)] for row, (_, point) in enumerate(self._cases)]
        return table.assign(stops=(table["survival"] <= MOST_LASTING) & (table["size_limit"] >= sizes))

    def _measured(self) -> pd.DataFrame:
        return self.outbreaks.summary.copy()

    def _topology(self, case: int) -> Topology:
        job, _, at = self.outbreaks.pieces[case][0]
        return self.outbreaks.experiment.cache.topology(job.source, job.points[at])

    @abstractmethod
    def _initial_share(self, case: int) -> float: ...

    @abstractmethod
    def _work_a_step(self, plan: pd.Series) -> float:
        """In hops of packets, or what takes as long."""

    def _doubts(self, standings: Standings) -> Iterator[pd.Series]:
        """A few runs can miss the large outbreaks, so where more are cheap, no verdict rests on the first round."""
        base, leaders, chosen = standings.base, standings.leaders(), standings.recommended()
        for plan in filter(self._is_first_round, [base, *leaders, chosen]):
            if self._has_lanes(plan) or self._can_afford_more(plan):
                yield plan
        for plan in standings.eligible():
            could_win = not chosen["stops"] or standings.cost(plan) <= standings.cost(chosen)
            is_unconfirmed = plan["stops"] and (self._is_first_round(plan) or _stops_too_few(plan))
            if is_unconfirmed or (could_win and self._may_turn(plan)) or plan["runs"] < _FEWEST_RUNS:
                yield plan
        if len(leaders) > 1:
            enough = _RESOLUTION * base[standings.measure]
            yield from (plan for plan in leaders if plan[f"{standings.measure}_se"] > enough)

    def _may_turn(self, plan: pd.Series) -> bool:
        """Whether more outbreaks could change `stops`."""
        size = size_of(self._cases[_row(plan)].point.contagion)
        margins = [
            (limit - plan[name], SURE * plan[f"{name}_se"])
            for name, limit in (("survival", MOST_LASTING), (size, plan["size_limit"]))
        ]
        if plan["runs"] >= _FEWEST_RUNS and any(margin < -noise for margin, noise in margins):
            return False
        return self._is_first_round(plan) or _stops_too_few(plan) or any(margin < noise for margin, noise in margins)

    def _is_first_round(self, plan: pd.Series) -> bool:
        return bool(plan["runs"] * plan["outbreaks"] == self._study.execution.runs < _MOST_OUTBREAKS)

    def _next_size(self, plan: pd.Series) -> tuple[int, int] | None:
        """Runs, and outbreaks in each. Outbreaks that share their traffic cost far less than runs."""
        runs, outbreaks = int(plan["runs"]), int(plan["outbreaks"])
        if self._is_first_round(plan):
            if not self._has_lanes(plan):
                return max(_GROWTH * runs, _FEWEST_RUNS), 1
            return max(runs, _FEWEST_RUNS), LANES if runs < _FEWER_LANES_FROM else _FEWER_LANES
        return (_GROWTH * runs, outbreaks) if _stops_too_few(plan) or self._can_afford_more(plan) else None

    def _has_lanes(self, plan: pd.Series) -> bool:
        return not shortcuts(self._cases[_row(plan)].point).no_lanes

    def _can_afford_more(self, plan: pd.Series) -> bool:
        hops = _GROWTH * plan["runs"] * self._work_a_step(plan) * plan["steps"] * len(self._study.cases)
        return bool(plan["runs"] * plan["outbreaks"] < _MOST_OUTBREAKS and hops <= _MOST_HOPS)


class PacketRace(Race):
    def __init__(self, experiment: Experiment, cases: Sequence[Case]) -> None:
        super().__init__(PacketOutbreaks(experiment, cases))

    def _initial_share(self, case: int) -> float:
        return make_origins(topology := self._topology(case), self._cases[case].point).number / len(topology)

    def _work_a_step(self, plan: pd.Series) -> float:
        return float(plan["packets"] * plan["travel_time"])


class PlaceRace(Race):
    def __init__(self, experiment: Experiment, cases: Sequence[Case]) -> None:
        super().__init__(PlaceOutbreaks(experiment, cases))

    def _measured(self) -> pd.DataFrame:
        """`arrival_time` is the mean step at which a place is reached; the last step for one that never is."""
        table, times = super()._measured().assign(outbreaks=1), []
        for case, (_, point) in enumerate(self._cases):
            first = self.outbreaks.pieces[case][0][1]["by_run_first_infection"]
            times.append(mean_and_error(np.where(first < 0, point.steps, first).mean(axis=1)[None]))
        table[["arrival_time", "arrival_time_se"]] = np.array(times)
        return table

    def _initial_share(self, case: int) -> float:
        topology, point = self._topology(case), self._cases[case].point
        people = populations(topology, point)
        return float(initial_places(topology, point, people)[1] * (point.initial_cases or 0) / people.sum())

    def _work_a_step(self, plan: pd.Series) -> float:
        topology = self._topology(_row(plan))
        return len(topology.demand.trips if topology.demand else ()) + _HOPS_A_PLACE * len(topology) + _HOPS_BESIDES


def _stops_too_few(plan: pd.Series) -> bool:
    """That none of n outbreaks lasts shows only that under 3/n of them do."""
    return bool(plan["stops"] and plan["runs"] * plan["outbreaks"] * MOST_LASTING < 3)


def _row(plan: pd.Series) -> int:
    return cast(int, plan.name)
