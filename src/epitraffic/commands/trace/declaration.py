"""The command `trace`: its own settings, and where its parts are."""

from pydantic import Field

from epitraffic.settings.command import Command
from epitraffic.settings.observed_table import ObservedTable


class TraceOptions(ObservedTable):
    """Tracing an outbreak"""

    least_cases: int | None = Field(
        None, ge=1, description="In a table of counts, the cases that make a place's first report. Default: 1."
    )


TRACE = Command(
    name="trace",
    summary="Find where an outbreak began, and where it goes next, from first reports or case counts.",
    docstring="""Find where an outbreak began, and where it goes next, from flows and first reports or case counts.

    `summary` ranks the places as the source, `fit` has the speed and the start, and `forecast` the places to come.
    """,
    computation="epitraffic.commands.trace.tables:trace_outbreak",
    words="epitraffic.commands.trace.words:WORDS",
    plots="epitraffic.commands.trace.plots:PLOTS",
    observations="epitraffic.commands.trace.tables:observations_of",
    options=TraceOptions,
    only=("demand", "seed", "workers", "max_memory", "out"),
    defaults=(("demand", "links"),),
    usage="NETWORK --observed FILE [flags]",
    sweeps=False,
    keeps_all_nodes=lambda _: True,
    spreadsheets=("summary", "fit", "forecast", "nodes"),
)
