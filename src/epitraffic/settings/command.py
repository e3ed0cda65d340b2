"""How a command is declared. Shared code reads these fields, and never asks for a command by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epitraffic.settings.execution import Execution
from epitraffic.settings.group import Group
from epitraffic.settings.point import SETTINGS, Point
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.scenarios import Scenario


@dataclass(frozen=True, kw_only=True)
class Command:
    """The parts that need numeric libraries are named as `module:object`, and loaded when they are used."""

    name: str
    summary: str  # its line in `--help`
    docstring: str  # of its Python function

    computation: str  # a function from an `Experiment` to `Findings`
    words: str  # its `Words`
    plots: str  # its `Plots`
    observations: str = ""  # a function from a study and its network to what `observed` holds, with a `fingerprint`
    inheritance: str = ""  # a function from the given settings to these with a fit's, and to that fit's `Members`
    restoration: str = ""  # a function from `Record` to `Record`, which gives back what Parquet keeps as text

    options: type[Group] = Group  # its own settings
    only: tuple[str, ...] | None = None  # of the model's and the execution's settings, it takes just these
    without: tuple[str, ...] = ()  # or all but these
    no_default: tuple[str, ...] = ()  # settings that count only if they are given
    picks: tuple[str, ...] = ()  # settings that it chooses as it goes, unless given; its summary holds them
    defaults: tuple[tuple[str, Any], ...] = ()  # for the model's settings, where it has its own
    place_defaults: tuple[tuple[str, Any], ...] = ()  # likewise, with places
    default_runs: Callable[[Mapping[str, Any], Sequence[Point]], int | None] = lambda options, points: None
    scenarios: Callable[[Any], Sequence[Scenario]] = lambda options: [Scenario()]  # for each point
    check: Callable[[Any, Sequence[Point]], None] = lambda options, points: None  # raises `InputError`
    usage: str = "NETWORK [flags]"

    sweeps: bool = True  # else it studies one point, on one network with fixed links
    keeps_all_nodes: Callable[[Point], bool] = lambda _: False  # else the largest component, or all for a demand table
    serves_places: bool = False
    simulates: bool = False  # whatever its settings
    reroutes: bool = False  # it tries routes other than those that were asked for
    spreadsheets: tuple[str, ...] = ("summary",)  # the tables that a results folder also keeps as CSV

    @property
    def groups(self) -> list[type[Group]]:
        return [self.options, Point, Execution, ReadOptions]

    @cached_property
    def settings(self) -> list[str]:
        """The names of all the settings that it takes."""
        shared = self.only or (*SETTINGS, *Execution.model_fields)
        names = (*self.options.model_fields, *shared, *ReadOptions.model_fields)
        return [name for name in names if name not in self.without]


Commands = Mapping[str, Command]  # by name
