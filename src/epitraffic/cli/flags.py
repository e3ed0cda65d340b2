"""The command line, built from the settings' declarations. Loads no numeric library."""

import argparse
import re
import shutil
import textwrap
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any, NoReturn

from epitraffic.commands.registry import COMMANDS, commands_with
from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.execution import Execution
from epitraffic.settings.generators import GENERATORS
from epitraffic.settings.group import Group
from epitraffic.settings.read_options import DEMAND_SETTINGS, ReadOptions
from epitraffic.settings.tags import Tag
from epitraffic.settings.version import VERSION

_METAVARS = {
    "observed": "FILE",
    "nodes": "FILE",
    "out": "DIR",
    "observed_until": "DATE",
    "until": "DATE",
    "from_fit": "DIR",
    "start_date": "DATE",
    "time": "COLUMN",
    "layer": "COLUMN",
    "scheduler": "ADDRESS",
}
_SWEEPS = (
    "Any number can be a list (--alpha -1,0,0.5) or a range (--beta 0.01:0.32:32: start, stop, count; add :log for "
    "equal ratios), and any choice a list. Lists multiply into a sweep."
)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            allow_abbrev=False,
            formatter_class=partial(argparse.RawDescriptionHelpFormatter, max_help_position=28),
            **options,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[0].upper()}{message[1:]}. See '{self.prog} --help'.")


def parse(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The command, and the arguments that were given, as text."""
    if not words or words[0].startswith("-"):
        overview().parse_args(words or ["--help"])
    command, *rest = words
    if command not in SUBCOMMANDS:
        raise InputError(f"There is no command '{command}'. {suggestion(command, SUBCOMMANDS)}")
    parser = parser_for(command)
    return command, vars(parser.parse_intermixed_args(_joined(rest, parser, command)))


def overview() -> Parser:
    commands = "\n".join(f"  {name:<11}{text}" for name, (text, _) in SUBCOMMANDS.items())
    parser = Parser(
        prog="epitraffic",
        usage="epitraffic COMMAND [NETWORK] [flags]",
        description="Traffic-driven epidemics: a contagion crosses a link only when a packet does.\n\n"
        f"commands:\n{commands}",
        epilog="example:\n  epitraffic run ba:n=2000,m=5 --model sis --rate 1 --beta 0.02:0.2:10\n\n"
        "'epitraffic COMMAND --help' lists a command's flags.",
    )
    parser.add_argument("--version", action="version", version=f"epitraffic {VERSION}")
    parser.add_argument("COMMAND", help=argparse.SUPPRESS)
    return parser


def parser_for(command: str) -> Parser:
    summary, add_arguments = SUBCOMMANDS[command]
    parser = Parser(prog=f"epitraffic {command}", description=summary, argument_default=argparse.SUPPRESS)
    add_arguments(parser)
    parser.description = textwrap.fill(parser.description or "", min(shutil.get_terminal_size().columns, 110) - 2)
    parser.add_argument("--json", action="store_true", help="Print strict JSON, and nothing else.")
    return parser


def flag_of(setting: str) -> str:
    return f"--{setting.replace('_', '-')}"


def _add_study(command: Command, parser: Parser) -> None:
    parser.description = f"{command.summary} {_SWEEPS * command.sweeps}"
    _add_network(parser, command.usage, several=command.sweeps)
    for group in command.groups:
        _add_group(parser, group, command.settings)
    parser.add_argument("--plot", metavar="FILE", help="Save the result's plot. Ends in .png, .pdf or .svg.")


def _add_network(parser: Parser, usage: str, *, several: bool = False) -> None:
    parser.usage, parser.epilog = f"%(prog)s {usage}", _generators()
    parser.add_argument(
        "network",
        metavar="NETWORK",
        nargs="+" if several else None,
        help="A file, a generator such as ba:n=2000,m=5, or a study in TOML." + " Several are swept." * several,
    )


def _add_inspect(parser: Parser) -> None:
    _add_network(parser, "NETWORK [flags]")
    _add_group(parser, ReadOptions, ReadOptions.model_fields.keys() - DEMAND_SETTINGS)
    _add_group(parser, Execution, ["seed"])


def _add_generate(parser: Parser) -> None:
    parser.usage, parser.epilog = "%(prog)s SPEC --out FILE [--seed N]", _generators()
    parser.add_argument("network", metavar="SPEC", help="A generator, such as ba:n=2000,m=5.")
    parser.add_argument("--out", required=True, metavar="FILE", help="Ends in .txt, .csv or .graphml.")
    _add_group(parser, Execution, ["seed"])


def _add_report(parser: Parser) -> None:
    parser.usage = "%(prog)s DIR"
    parser.add_argument("folder", metavar="DIR", help="A folder that --out wrote. The page is DIR/report.html.")


def _add_reproduce(parser: Parser) -> None:
    parser.usage = "%(prog)s [PAPER[:FIGURE] ...] --out DIR [flags]"
    parser.add_argument(
        "papers",
        nargs="*",
        metavar="PAPER[:FIGURE]",
        help="meloni2009, yang2012-outbreak, yang2012-mobile, shao2014 or pu2015; or one figure, as pu2015:3. "
        "Default: all.",
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="DIR",
        help="Folder for the pictures, tables and index.html. The same command carries on where it stopped.",
    )
    parser.add_argument("--quick", action="store_true", help="Smaller networks and fewer runs: a preview.")
    parser.add_argument("--data", metavar="DIR", help="Folder of the real networks. Figures that lack one are skipped.")
    _add_group(parser, Execution, ["seed", "workers", "scheduler", "progress"])


def _add_group(parser: Parser, group: type[Group], wanted: Collection[str]) -> None:
    section = parser.add_argument_group((group.__doc__ or "").lower())
    for name, field in group.model_fields.items():
        if name not in wanted or Tag.PYTHON in field.metadata:
            continue
        kinds, text = group.kinds(name), (field.description or "").replace("%", "%%")
        if bool in kinds:
            opposite = "--undirected" if name == "directed" else flag_of(f"no_{name}")
            section.add_argument(
                flag_of(name), action="store_true", help=text + " The default." * (field.default is True)
            )
            section.add_argument(opposite, dest=name, action="store_false", help=f"The opposite of {flag_of(name)}.")
            continue
        if choices := group.choices(name):
            text += f" One of: {', '.join(choices)}."
        if field.default not in (None, ()):
            text += f" Default: {field.default}."
        metavar = "N" if group.allowed(name) else _METAVARS.get(name, name.split("_")[-1].upper())
        adds_up = Tag.ADDS_UP in field.metadata
        text += " Repeat the flag for more." * adds_up
        section.add_argument(flag_of(name), action="append" if adds_up else "store", metavar=metavar, help=text)


def _joined(words: Sequence[str], parser: Parser, command: str) -> list[str]:
    """Check the flags, and tie each to its value, which argparse would take for a flag if it began with a minus."""
    actions, remaining, seen = parser._option_string_actions, iter(words), set()
    joined: list[str] = []
    for word in remaining:
        flag = word.partition("=")[0]
        if word == "--":
            return [*joined, word, *remaining]
        if not re.match(r"--?[A-Za-z]", word):
            joined.append(word)
            continue
        if flag not in actions:
            if owners := "_" not in flag and commands_with(flag.removeprefix("--").replace("-", "_")):
                raise InputError(f"{command} has no use for {flag}; it is a flag of {', '.join(owners)}.")
            raise InputError(f"There is no flag {flag}. {suggestion(flag, actions)}")
        if actions[flag].dest in seen and not isinstance(actions[flag], argparse._AppendAction):
            raise InputError(
                f"{flag_of(actions[flag].dest)} is given twice. Give it once; several values go in a list, as 1,2."
            )
        seen.add(actions[flag].dest)
        if actions[flag].nargs is None and word == flag:
            value = next(remaining, "--")
            if value.startswith("--"):
                raise InputError(f"{flag} needs a value.")
            word = f"{flag}={value}"
        joined.append(word)
    return joined


def _generators() -> str:
    specs = (
        f"  {name}:"
        + ",".join(f"{key}={field.default}" for key, field in group.model_fields.items() if field.default is not None)
        for name, group in GENERATORS.items()
    )
    return "generators, with their defaults:\n" + "\n".join(specs)


# Each one's line in the overview, and what adds its arguments.
SUBCOMMANDS: dict[str, tuple[str, Callable[[Parser], None]]] = {
    "inspect": ("Show what was read from a network, and what was dropped or assumed.", _add_inspect),
    **{name: (command.summary, partial(_add_study, command)) for name, command in COMMANDS.items()},
    "generate": ("Draw a network and write it to a file.", _add_generate),
    "report": ("Turn a results folder into one HTML page that works offline.", _add_report),
    "reproduce": ("Recompute the figures of five published papers, and test their claims.", _add_reproduce),
}
