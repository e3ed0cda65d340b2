"""The summary of `protect`: each plan beside its measures, with the verdicts."""

from collections.abc import Sequence

import pandas as pd

from epitraffic.commands.protect.criteria import measure_of
from epitraffic.commands.protect.standings import Standings
from epitraffic.settings.study import Case

_FIRST = ["action", "strategy", "targets", "baseline"]


class PlanRows:
    """`blocks` has a table of plans for each of the study's `cases`."""

    def __init__(self, blocks: Sequence[pd.DataFrame], cases: Sequence[Case]) -> None:
        starts = pd.Series([0, *map(len, blocks)]).cumsum()
        numbered = (block.assign(baseline=start) for block, start in zip(blocks, starts, strict=False))
        self._plans, self._cases = pd.concat(numbered, ignore_index=True), cases

    def standings(self, measures: pd.DataFrame) -> list[Standings]:
        blocks = zip(self._joined(measures).groupby("baseline"), self._cases, strict=True)
        return [Standings(rows, measure_of(rows, case.point.contagion)) for (_, rows), case in blocks]

    def summary(self, measures: pd.DataFrame) -> pd.DataFrame:
        standings = self.standings(measures)
        return self._joined(measures).assign(
            judged_by=[each.measure for each in standings for _ in each.rows.index],
            recommended=measures.index.isin([each.recommended().name for each in standings]),
        )

    def _joined(self, measures: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([self._plans[_FIRST], measures, self._plans.drop(columns=_FIRST)], axis=1)
