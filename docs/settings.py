"""Prints settings.md from the settings' declarations. `make docs` runs it."""

from collections.abc import Iterable, Iterator

from epitraffic.commands.registry import COMMANDS
from epitraffic.settings.contagions import CONTAGIONS, Contagion
from epitraffic.settings.execution import Execution
from epitraffic.settings.group import Group
from epitraffic.settings.interventions import NOT_SWEPT, Terms
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.routings import ROUTINGS

INTRODUCTION = """\
# Settings

<!-- Written by `make docs` from src/epitraffic/settings. -->

A setting has one name as a Python keyword, a key of a [study file](studies.md) and a flag: `initial_fraction`,
`--initial-fraction`. A yes-or-no flag has an opposite, such as `--no-reinfection` or `--undirected`.

A setting marked *sweeps* takes a list (`--alpha -1,0,0.5`) or an inclusive range (`--beta 0.01:0.32:32`: start, stop,
count), as do a [generator's](generators.md) parameters. Lists multiply into a sweep of at most 100,000 points. A
setting that every point would ignore is an error. In a list of names, quote one that holds a comma:
`--immune '"Lee, A",Ng'`.
"""
TITLES = {Point: "The model", Execution: "Running", ReadOptions: "Reading the network"}
TITLES |= {each.options: f"Only for `{name}`" for name, each in COMMANDS.items() if each.options.model_fields}
TABLES = {"model": "[a contagion](#contagions)", "routing": "[a routing](#routings)"}


def setting_rows(group: type[Group]) -> Iterator[list[str]]:
    for name, field in group.model_fields.items():
        if field.exclude:
            continue
        values = TABLES.get(name) or ", ".join(f"`{choice}`" for choice in group.choices(name)) or group.allowed(name)
        values = "yes or no" if bool in group.kinds(name) else values
        default = {True: "yes", False: "no"}[field.default] if isinstance(field.default, bool) else field.default
        meaning = (
            f"{field.description}{'' if default in (None, ()) or field.is_required() else f' Default: {default}.'}"
        )
        sweeps = name not in NOT_SWEPT if group is Terms else name in SWEEPABLE
        yield [f"`{name}`", meaning, values + "; *sweeps*" * sweeps]


def routing_rows() -> Iterator[list[str]]:
    for name, routing in ROUTINGS.items():
        alpha = "" if routing.alpha is None else f"{routing.alpha:g}"
        span = ", from {} to {}".format(*routing.alpha_range) if routing.alpha_range else ""
        yield [f"`{name}`", routing.summary, alpha + span, "yes" * routing.serves_agents]


def contagion_row(contagion: Contagion) -> list[str]:
    exposure = ", ".join(f"{start} → {end}" for start, end in contagion.exposure.items())
    transitions = ", ".join(f"{start} → {end} (`{chance}`)" for start, end, chance in contagion.transitions)
    return [f"`{contagion}`", exposure, transitions]


def print_table(title: str, headings: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n## {title}\n")
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(cell.replace('|', '&#124;') for cell in row)} |")


print(INTRODUCTION, end="")
for group, title in TITLES.items():
    print_table(title, ["Setting", "Meaning", "Values"], setting_rows(group))
print_table("Keys of an intervention", ["Key", "Meaning", "Values"], setting_rows(Terms))
print("\n[Interventions](interventions.md) shows how to write them.")
print_table("Routings", ["`routing`", "A packet follows", "Default α", "For mobile agents"], routing_rows())
print_table(
    "Contagions", ["`model`", "An exposure", "Transitions (chance a step)"], map(contagion_row, CONTAGIONS.values())
)
print("\nUnder `packet-sir`, [packets carry the infection](model.md).")
print("You can also [declare your own contagion](studies.md#the-model-table).")
