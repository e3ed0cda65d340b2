"""The command `threshold`: its own settings, and where its parts are."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.point import Point

_RUNS_FROM_ONE_NODE = 4000  # near the threshold, few of them spread at all
_RUNS_FOR_THE_JAM = 6  # each rate needs its own traffic
_RUNS_FOR_INVASION = 200


class ThresholdOptions(Group):
    """Measuring the threshold"""

    method: Literal["susceptibility", "survival", "jam"] = Field(
        "susceptibility",
        description="The beta at which fluctuations peak, the one at which half the runs outlive steps, or the rate at "
        "which traffic jams. Not with places, where it measures the beta at which half the outbreaks invade another.",
    )


def _default_runs(options: Mapping[str, Any], points: Sequence[Point]) -> int | None:
    if options.get("method") == "jam":
        return _RUNS_FOR_THE_JAM
    if points[0].places:
        return _RUNS_FOR_INVASION
    return None if all(point.endemic for point in points) else _RUNS_FROM_ONE_NODE


def _check(options: ThresholdOptions, points: Sequence[Point]) -> None:
    if points[0].places and "method" in options.model_fields_set:
        raise InputError(
            "method would be ignored: with places, the threshold is the beta at which half the outbreaks invade "
            "another place. Leave it out."
        )


THRESHOLD = Command(
    name="threshold",
    summary="Measure the epidemic threshold, beside the formulas.",
    docstring="""Measure the epidemic threshold, with a 95% interval, beside the formulas.

    With `places` it is the β at which half the outbreaks invade another place. It is NaN where none is found.
    """,
    computation="epitraffic.commands.threshold.measurement:measure_thresholds",
    words="epitraffic.commands.threshold.words:WORDS",
    plots="epitraffic.commands.threshold.plots:PLOTS",
    options=ThresholdOptions,
    without=("beta",),
    picks=("steps",),
    default_runs=_default_runs,
    check=_check,
    serves_places=True,
    place_defaults=(("cases", 100),),
    simulates=True,
)
