"""The command `protect`: its own settings, and where its parts are."""

from collections.abc import Sequence

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.point import Point


class ProtectOptions(Group):
    """Protecting"""

    immunise: int | None = Field(None, ge=1, description="Compare ways to choose this many nodes to immunise.")
    doses: int | None = Field(
        None, ge=1, le=10**15, description="With places, compare ways to share out this many doses of a vaccine."
    )
    close: int | None = Field(None, ge=1, description="Compare ways to choose up to this many links to close.")
    tune_routing: bool = Field(False, description="Search for the alpha with the highest threshold.")
    combine: bool = Field(False, description="Add a plan that chooses the nodes, links and routing together.")


def _check(options: ProtectOptions, points: Sequence[Point]) -> None:
    if not points[0].places:
        if options.doses:
            raise InputError("doses would be ignored: it belongs to places. For a number of nodes, give immunise.")
    elif options.immunise:
        raise InputError("immunise counts nodes, but places differ in size. Give the number of doses.")
    elif options.tune_routing:
        raise InputError(
            "tune_routing cannot apply: with places, there are no packets to reroute. Give doses or close."
        )


PROTECT = Command(
    name="protect",
    summary="Compare immunising nodes, closing links and rerouting, against doing nothing.",
    docstring="""Compare immunising nodes, closing links and tuning the routing, against doing nothing.

    With no action named, all three are compared at a small budget. Given `beta`, plans are judged by simulation.
    The column `recommended` marks one plan. With `places`, it shares out `doses` and cuts routes.

    >>> plans = protect("grid:rows=3,columns=3", immunise=1, seed=1).summary
    >>> plans.set_index("strategy").at["spectral", "targets"]
    [4]
    """,
    computation="epitraffic.commands.protect.comparison:compare_plans",
    words="epitraffic.commands.protect.words:WORDS",
    plots="epitraffic.commands.protect.plots:PLOTS",
    restoration="epitraffic.commands.protect.targets:with_target_lists",
    options=ProtectOptions,
    no_default=("beta",),
    check=_check,
    serves_places=True,
    reroutes=True,
)
