"""The command `fit`: its own settings, and where its parts are."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epitraffic.settings.command import Command
from epitraffic.settings.durations import chances_of
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import items_in
from epitraffic.settings.interventions import interventions_in
from epitraffic.settings.observed_table import ObservedTable
from epitraffic.settings.point import Point
from epitraffic.settings.scenarios import laid_out
from epitraffic.settings.tags import Tag


def _free(given: Any) -> str:
    """As the flag writes it."""
    if isinstance(given, Mapping):
        spans = {name: [span] if isinstance(span, str) else items_in(span or ()) for name, span in given.items()}
        given = [f"{name}={':'.join(map(str, span))}".rstrip("=") for name, span in spans.items()]
    return ",".join(map(str, items_in(given)))


def _delay(given: Any) -> str:
    chances = chances_of(given, "reporting_delay", 0)
    return given if isinstance(given, str) else ",".join(map(repr, chances)) if chances[1:] else "0"


class FitOptions(ObservedTable):
    """Fitting to case counts"""

    until: Annotated[str | None, BeforeValidator(str)] = Field(
        None, description="Date or step up to which counts are used; later ones are hidden. Default: the last."
    )
    free: Annotated[str | None, BeforeValidator(_free)] = Field(
        None,
        description="What is estimated, each within a range, as in beta=0.2:1.5,reporting=0.05:1,cordon_start=5:30. "
        "Unless given, beta, the noise and the start are always estimated, and without drift so is reporting.",
    )
    drift: bool = Field(False, description="Let beta change from week to week, and from place to place.")
    reporting: float | None = Field(None, gt=0, le=1, description="The share of cases that are reported.")
    reporting_delay: Annotated[str | None, BeforeValidator(_delay)] = Field(
        None, description="Steps from turning infectious to the report: a number, or as gamma:mean=5,sd=2. Default: 0."
    )
    dispersion: float | None = Field(
        None, gt=0, description="The k of the reports' noise, whose variance is mean + mean^2 / k."
    )
    horizon: int = Field(2, ge=0, le=1000, description="How many sums are forecast.")
    every: int = Field(7, ge=1, le=1000, description="The steps in each of these sums.")
    interventions: Annotated[Any, BeforeValidator(lambda given: tuple(interventions_in(given))), Tag.ADDS_UP] = Field(
        None, description="What was done about the outbreak, as for run. free can name their numbers."
    )


def _check(options: FitOptions, points: Sequence[Point]) -> None:
    if len(points) > 1:
        raise InputError("fit cannot sweep. Give each setting one value, or a range in free.")
    if options.observed is None:
        raise InputError("fit needs observed: a table of cases by place and date, or of their sums (--observed FILE).")


FIT = Command(
    name="fit",
    summary="Estimate settings from case counts, and forecast.",
    docstring="""Estimate settings from case counts, and forecast with their uncertainty.

    `summary` has each estimate with its 90% interval. `series` and `place_series` set the fit beside the counts, and
    `forecast` has quantiles in the columns of the hubverse. Pass the result to `run` as `from_fit` to try scenarios.
    """,
    computation="epitraffic.commands.fit.tables:fit_counts",
    words="epitraffic.commands.fit.words:WORDS",
    plots="epitraffic.commands.fit.plots:PLOTS",
    observations="epitraffic.commands.fit.reports:counts_of",
    options=FitOptions,
    without=("observed_until", "steps", "runs", "networks", "cases", "mean_field"),
    no_default=("beta",),
    scenarios=lambda options: laid_out(options.interventions or (), None, None),
    check=_check,
    usage="NETWORK --observed FILE [flags]",
    sweeps=False,
    keeps_all_nodes=lambda point: point.places,
    serves_places=True,
    spreadsheets=("summary", "series", "forecast"),
)
