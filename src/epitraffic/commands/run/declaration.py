"""The command `run`: its own settings, and where its parts are."""

from collections.abc import Sequence

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.point import Point

MOST_RUNS = 5000


class RunOptions(Group):
    """Sampling and recording"""

    transmissions: bool = Field(False, description="Record who infected whom, and when.")
    outbreaks: int | None = Field(
        None, ge=1, le=64, description="Outbreaks in each run, on one traffic; far cheaper than more runs. Default: 1."
    )
    precision: float | None = Field(
        None,
        gt=0,
        le=1,
        description="Pick outbreaks and add runs until the main measure has this relative standard error, such as "
        f"0.01. Then runs is the limit, by default {MOST_RUNS:,}.",
    )


def _check(options: RunOptions, points: Sequence[Point]) -> None:
    if not points[0].places:
        return
    if options.transmissions:
        raise InputError("transmissions would be ignored: with places, people are counted, not named. Leave it out.")
    if (options.outbreaks or 1) > 1:
        raise InputError("outbreaks would be ignored: with places, outbreaks share no traffic. Raise runs instead.")
    if options.precision:
        raise InputError(
            "precision cannot go with places. Set runs, and raise it in the same folder until it is enough."
        )


RUN = Command(
    name="run",
    summary="Simulate outbreaks.",
    computation="epitraffic.commands.run.tables:simulate_outbreaks",
    words="epitraffic.commands.run.words:WORDS",
    plots="epitraffic.commands.run.plots:PLOTS",
    options=RunOptions,
    default_runs=lambda options, _: MOST_RUNS if "precision" in options else None,
    check=_check,
    serves_places=True,
    simulates=True,
)
