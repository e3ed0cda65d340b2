"""Whether the runs were long enough for their measures to be final."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from epitraffic.meanfield.infectious_period import slowest_time

if TYPE_CHECKING:
    from epitraffic.commands.run.outbreaks import Outbreaks

_DRIFT = 0.05  # between the halves of the late steps, beyond which they are not steady
_MORE_CASES, _MORE_INFECTED = 0.01, 0.1  # rises over the last tenth of the steps


def notes(outbreaks: "Outbreaks") -> Iterator[str]:
    cases = range(len(outbreaks.cases))
    if unsteady := [case for case in cases if _is_unsteady(outbreaks, case)]:
        yield (
            f"The late steps are not yet steady{outbreaks.at(unsteady)}, so prevalence depends on the number of steps "
            f"({outbreaks.cases[unsteady[0]].point.steps:,}). Raise steps for the long-run value."
        )
    if growing := [case for case in cases if _is_growing(outbreaks, case)]:
        yield (
            f"The outbreak is still growing at the last step{outbreaks.at(growing)}, so final_size and peak count only "
            "what has happened so far. Raise steps."
        )


def _is_unsteady(outbreaks: "Outbreaks", case: int) -> bool:
    """Whether an endemic contagion plainly drifts over the late steps, or nodes have had no time to change."""
    point, (sums, runs) = outbreaks.cases[case].point, outbreaks.group_curves(case)
    late = sums[runs > 0, point.steps // 2 + 1 :] / runs[runs > 0, None]
    if not point.endemic or point.varies or not late[:, -1].any():
        return False
    topology = outbreaks.experiment.cache.topology(outbreaks.pieces[case][0][0].source, point)
    if (turnovers := point.steps // 2 / (slowest_time(topology, point) or 1)) < 1:
        return True
    if min(late.shape) < 2:
        return False
    first, second = (half.mean(axis=1) for half in np.array_split(late, 2, axis=1))
    drift, error = abs(np.mean(second - first)), np.std(second - first, ddof=1) / np.sqrt(len(late))
    sure = 1 if turnovers < 10 else 4 + 20 / len(late)  # a drift is to be expected after so few
    return bool(drift > max(_DRIFT * late.mean(), sure * error))


def _is_growing(outbreaks: "Outbreaks", case: int) -> bool:
    """Whether cases are still adding up, or a new wave is rising that is as yet small beside the earlier ones."""
    point = outbreaks.cases[case].point
    if point.endemic or not outbreaks.summary.at[case, "survival"]:
        return False
    cases, infected = outbreaks.case_curve(case), outbreaks.group_curves(case)[0].sum(axis=0)
    before = point.steps - max(point.steps // 10, 1)
    return bool(cases[-1] > (1 + _MORE_CASES) * cases[before] or infected[-1] > (1 + _MORE_INFECTED) * infected[before])
