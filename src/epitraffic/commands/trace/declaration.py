"""The command `trace`: its own settings, and where its parts are."""

from epitraffic.settings.command import Command
from epitraffic.settings.observed_table import ObservedTable


class TraceOptions(ObservedTable):
    """Tracing an outbreak"""


TRACE = Command(
    name="trace",
    summary="Find where an outbreak began, and where it goes next, from the dates of first reports.",
    docstring="""Find where an outbreak began, and where it goes next, from flows and the dates of first reports.

    `summary` ranks the places as the source, `fit` has the speed and the start, and `forecast` the places to come.
    """,
    computation="epitraffic.commands.trace.tables:trace_outbreak",
    words="epitraffic.commands.trace.words:WORDS",
    plots="epitraffic.commands.trace.plots:PLOTS",
    options=TraceOptions,
    only=("demand", "seed", "workers", "out"),
    defaults=(("demand", "links"),),
    usage="NETWORK --observed FILE [flags]",
    sweeps=False,
    spreadsheets=("summary", "fit", "forecast", "nodes"),
)
