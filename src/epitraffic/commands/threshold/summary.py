"""What the methods of `threshold` share."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from epitraffic.settings.study import Case, Study

_OF_BETA = ["beta", "outbreak_time", "outbreak_time_se", "prevalence_hmf", "prevalence_nodes"]


def threshold_summary(
    study: Study, formulas: pd.DataFrame, cases: Sequence[Case], answers: Sequence[Sequence[float]]
) -> pd.DataFrame:
    """The settings as they were simulated, each threshold with its interval, and the formulas."""
    formulas = formulas.drop(columns=_OF_BETA)
    settings = formulas.loc[:, :"nodes_left_out"].assign(
        steps=[point.steps for _, point in cases],
        method=study.options.method,
        runs=study.execution.runs * study.execution.networks,
    )
    measured = pd.DataFrame(answers, columns=["threshold", "threshold_low", "threshold_high"])
    return pd.concat([settings, measured, formulas.drop(columns=list(settings), errors="ignore")], axis=1)


def with_settings(case: Case, **changes: Any) -> Case:
    return case._replace(point=case.point.model_copy(update=changes))
