"""The command `protect`: its own settings, and where its parts are."""

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.group import Group


class ProtectOptions(Group):
    """Protecting"""

    immunise: int | None = Field(None, ge=1, description="Compare ways to choose this many nodes to immunise.")
    close: int | None = Field(None, ge=1, description="Compare ways to choose up to this many links to close.")
    tune_routing: bool = Field(False, description="Search for the alpha with the highest threshold.")
    combine: bool = Field(False, description="Add a plan that chooses the nodes, links and routing together.")


PROTECT = Command(
    name="protect",
    summary="Compare immunising nodes, closing links and rerouting, against doing nothing.",
    docstring="""Compare immunising nodes, closing links and tuning the routing, against doing nothing.

    With no action named, all three are compared at a small budget. Given `beta`, each plan is also simulated.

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
    reroutes=True,
)
