"""The command `theory`: where its parts are. It has no settings of its own."""

from collections.abc import Sequence

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point


def _check(_: object, points: Sequence[Point]) -> None:
    if points[0].places and not points[0].initial_nodes:
        raise InputError("With places, theory gives only the effective distance from initial_nodes. Name some.")


THEORY = Command(
    name="theory",
    summary="Flows, thresholds, the onset of the jam and prevalence, with no simulation.",
    docstring="""Flows, thresholds, the onset of the jam and the mean field, with no outbreak simulated.

    >>> theory("complete:n=20", routing="walk").summary["travel_time"].round(6).item()
    19.0
    """,
    computation="epitraffic.commands.theory.tables:compute_theory",
    words="epitraffic.commands.theory.words:WORDS",
    plots="epitraffic.commands.theory.plots:PLOTS",
    check=_check,
    serves_places=True,
)
