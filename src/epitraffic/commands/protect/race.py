"""Simulating plans, with more outbreaks for those whose place among the others is in doubt.

A round's size follows from the earlier rounds' results alone, so the numbers do not depend on the workers.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import cast

import pandas as pd

from epitraffic.commands.protect.criteria import MOST_LASTING, size_of
from epitraffic.commands.protect.standings import SURE, Standings
from epitraffic.commands.run.packet_outbreaks import PacketOutbreaks
from epitraffic.settings.study import Case
from epitraffic.simulation.lanes import LANES
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.simulation.shortcuts import shortcuts
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import portable

_FEWEST_RUNS, _GROWTH = 20, 4  # fewer runs would tell too little of their own spread
_MOST_OUTBREAKS, _MOST_HOPS = 20_000, 1e9  # of a plan; the hops are shared among the points of a sweep
_FEWER_LANES, _FEWER_LANES_FROM = 8, 1000  # runs; `runs` has a row for each outbreak
_RESOLUTION = 0.005  # of the outcome with no plan: a standard error that needs no more runs


class Race:
    """The outbreaks under some plans, at first with the study's `runs`."""

    def __init__(self, experiment: Experiment, cases: Sequence[Case]) -> None:
        self.outbreaks, self._cases, self._study = PacketOutbreaks(experiment, cases), cases, experiment.study
        self._twins = [(generator, portable(point)) for generator, point in cases]
        topologies = (self.outbreaks.theory.topology(case, 0) for case in range(len(cases)))
        shares = (
            make_origins(each, case.point).number / len(each) for each, case in zip(topologies, cases, strict=True)
        )
        self._limits = [math.sqrt(2 * share) for share in shares]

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
            summary = self._summary()
            sizes = {self._twins[_row(plan)]: size for plan in in_doubt(summary) if (size := self._next_size(plan))}
            if not sizes:
                return summary
            self.outbreaks.repeat({case: sizes[twin] for case, twin in enumerate(self._twins) if twin in sizes})

    def _summary(self) -> pd.DataFrame:
        """An outbreak is stopped if it ends, and stays as small as one does at the threshold of a well-mixed
        population: √(2i) of the nodes, from a share i.
        """
        table = self.outbreaks.summary.assign(size_limit=self._limits)
        sizes = [table.at[row, size_of(point.contagion)] for row, (_, point) in enumerate(self._cases)]
        return table.assign(stops=(table["survival"] <= MOST_LASTING) & (table["size_limit"] >= sizes))

    def _doubts(self, standings: Standings) -> Iterator[pd.Series]:
        """A few runs can miss the large outbreaks, so no verdict rests on the first round."""
        base, leaders, chosen = standings.base, standings.leaders(), standings.recommended()
        yield from filter(self._is_first_round, [base, *leaders, chosen])
        for plan in standings.eligible():
            could_win = not chosen["stops"] or standings.cost(plan) <= standings.cost(chosen)
            is_unconfirmed = plan["stops"] and self._is_first_round(plan)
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
        return self._is_first_round(plan) or any(margin < noise for margin, noise in margins)

    def _is_first_round(self, plan: pd.Series) -> bool:
        return bool(plan["runs"] * plan["outbreaks"] == self._study.execution.runs < _MOST_OUTBREAKS)

    def _next_size(self, plan: pd.Series) -> tuple[int, int] | None:
        """Runs, and outbreaks in each. Outbreaks that share their traffic cost far less than runs."""
        runs, outbreaks = int(plan["runs"]), int(plan["outbreaks"])
        if self._is_first_round(plan):
            if shortcuts(self._cases[_row(plan)].point).no_lanes:
                return max(_GROWTH * runs, _FEWEST_RUNS), 1
            return max(runs, _FEWEST_RUNS), LANES if runs < _FEWER_LANES_FROM else _FEWER_LANES
        hops = _GROWTH * runs * plan["packets"] * plan["travel_time"] * plan["steps"] * len(self._study.cases)
        return (_GROWTH * runs, outbreaks) if runs * outbreaks < _MOST_OUTBREAKS and hops <= _MOST_HOPS else None


def _row(plan: pd.Series) -> int:
    return cast(int, plan.name)
