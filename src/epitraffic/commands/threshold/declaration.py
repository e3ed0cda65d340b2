"""The command `threshold`: its own settings, and where its parts are."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.group import Group
from epitraffic.settings.point import Point

_RUNS_FROM_ONE_NODE = 4000  # near the threshold, few of them spread at all
_RUNS_FOR_THE_JAM = 6  # each rate needs its own traffic


class ThresholdOptions(Group):
    """Measuring the threshold"""

    method: Literal["susceptibility", "survival", "jam"] = Field(
        "susceptibility",
        description="The beta at which fluctuations peak, the one at which half the runs outlive steps, or the rate at "
        "which traffic jams.",
    )


def _default_runs(options: Mapping[str, Any], points: Sequence[Point]) -> int | None:
    if options.get("method") == "jam":
        return _RUNS_FOR_THE_JAM
    return None if all(point.endemic for point in points) else _RUNS_FROM_ONE_NODE


THRESHOLD = Command(
    name="threshold",
    summary="Measure the epidemic threshold, beside the formulas.",
    docstring="""Measure the epidemic threshold, with a 95% interval, beside the formulas.

    The threshold is NaN where no β up to 1 sustains the contagion.
    """,
    computation="epitraffic.commands.threshold.measurement:measure_thresholds",
    words="epitraffic.commands.threshold.words:WORDS",
    plots="epitraffic.commands.threshold.plots:PLOTS",
    options=ThresholdOptions,
    without=("beta",),
    picks=("steps",),
    default_runs=_default_runs,
    simulates=True,
)
