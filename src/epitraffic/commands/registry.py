"""The commands that study a network. An entry joins one to the command line, the API, the store and the report."""

from epitraffic.commands.fit.declaration import FIT
from epitraffic.commands.protect.declaration import PROTECT
from epitraffic.commands.run.declaration import RUN
from epitraffic.commands.theory.declaration import THEORY
from epitraffic.commands.threshold.declaration import THRESHOLD
from epitraffic.commands.trace.declaration import TRACE

COMMANDS = {command.name: command for command in (THEORY, RUN, THRESHOLD, PROTECT, TRACE, FIT)}
SETTINGS = list(dict.fromkeys(name for command in COMMANDS.values() for name in command.settings))


def commands_with(setting: str) -> list[str]:
    return [name for name, command in COMMANDS.items() if setting in command.settings]
