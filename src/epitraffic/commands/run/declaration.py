"""The command `run`: its own settings, and where its parts are."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.interventions import ACTIONS, interventions_in
from epitraffic.settings.point import Point
from epitraffic.settings.scenarios import Policy, laid_out, scenarios_in
from epitraffic.settings.tags import Tag

MOST_RUNS = 5000


class RunOptions(Group):
    """Interventions, sampling and recording"""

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
    interventions: Annotated[Any, BeforeValidator(lambda given: tuple(interventions_in(given))), Tag.ADDS_UP] = Field(
        None,
        description="What is done about the outbreak, as in 'restrict:factor=0.2,trigger=0.1;immunise:top=20,pace=5'. "
        f"The actions are {', '.join(ACTIONS)}. Their numbers sweep.",
    )
    scenarios: Annotated[Any, BeforeValidator(scenarios_in), Tag.ADDS_UP] = Field(
        None,
        description="Named lists of interventions, each compared with the first, as in "
        "'none | early=close:top=3,start=5 | late=close:top=3,start=20'.",
    )
    from_fit: Any = Field(
        None,
        description="The result of fit, or its folder. Runs go on from its last date, with its settings and their "
        "uncertainty.",
    )
    policy: Annotated[Any, BeforeValidator(Policy), Tag.PYTHON] = Field(
        None, description="In Python, a function that is given the simulation before each step, and may act on it."
    )


def _check(options: RunOptions, points: Sequence[Point]) -> None:
    if not points[0].places:
        return
    if options.transmissions:
        raise InputError("transmissions would be ignored: with places, people are counted, not named. Leave it out.")
    if (options.outbreaks or 1) > 1:
        raise InputError("outbreaks would be ignored: with places, outbreaks share no traffic. Raise runs instead.")


RUN = Command(
    name="run",
    summary="Simulate outbreaks.",
    docstring="""Simulate outbreaks, and give each measure with its standard error, beside the theory.

    >>> result = run("ba:n=200,m=3", model="sis", beta=[0.02, 0.4], runs=10, seed=1)
    >>> (result.summary["prevalence"] > 0).tolist()
    [False, True]
    """,
    computation="epitraffic.commands.run.tables:simulate_outbreaks",
    words="epitraffic.commands.run.words:WORDS",
    plots="epitraffic.commands.run.plots:PLOTS",
    inheritance="epitraffic.commands.fit.inheritance:settings_after",
    options=RunOptions,
    default_runs=lambda options, _: MOST_RUNS if "precision" in options else None,
    scenarios=lambda options: laid_out(options.interventions or (), options.scenarios, options.policy),
    check=_check,
    serves_places=True,
    simulates=True,
)
