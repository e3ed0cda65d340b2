"""A study: everything that was asked for, checked, with its sweep laid out."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from epitraffic.settings import compatibility, places
from epitraffic.settings.command import Command
from epitraffic.settings.contagions import Contagion
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.execution import Execution
from epitraffic.settings.generators import GENERATORS
from epitraffic.settings.group import Group
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import DEMAND_SETTINGS, NODE_SETTINGS, ReadOptions
from epitraffic.settings.routings import ROUTINGS
from epitraffic.settings.rules import Rule
from epitraffic.settings.scenarios import Scenario, UnfitIntervention
from epitraffic.settings.sweep import combinations, generator_spec, refuse_large_sweep, values_of

_MOST_NETWORKS = 250_000
_MOST_POINTS_ON_ALL_NETWORKS = 5_000_000


class Generator(NamedTuple):
    name: str
    parameters: Group


class Case(NamedTuple):
    """One row of the sweep."""

    generator: Generator | None
    point: Point

    def columns(self) -> dict[str, Any]:
        """The settings that fit in a table's cells."""
        parameters = dict(self.generator.parameters) if self.generator else {}
        cells = {f"network_{name}" if name in SWEEPABLE else name: value for name, value in parameters.items()}
        cells |= self.point.scenario.columns()
        cells |= {name: getattr(self.point, name) for name in SWEEPABLE}
        if not self.point.can_reinfect:
            cells["reinfection"] = None
        return {name: str(value) if isinstance(value, Rule | Contagion) else value for name, value in cells.items()}


@dataclass(frozen=True)
class Study:
    command: Command
    network: Any  # a path or a graph; None where the cases name a generator
    given: dict[str, Any]  # the settings that were not left to their defaults, sweeps as lists
    reading: ReadOptions
    execution: Execution
    options: Any
    cases: list[Case]
    notes: tuple[str, ...] = ()
    summary_only: bool = False  # no other table will be read, so runs need not record each node
    located: Callable[[UnfitIntervention], InputError] = lambda error: error  # with its line, if in a study file

    @property
    def swept(self) -> list[str]:
        """The columns that tell the cases apart, slowest first."""
        rows = [case.columns() for case in self.cases]
        return [name for name in rows[0] if len({row[name] for row in rows} - {None}) > 1]


def make_study(command: Command, network: Any, settings: Mapping[str, Any]) -> Study:
    """Check what a user gave to a command. None stands for a setting's default."""
    for name in (name for name in settings if name not in command.settings):
        raise InputError(f"There is no setting '{name}'. {suggestion(name, command.settings)}")
    given = {name: value for name, value in settings.items() if value is not None}
    compatibility.refuse_alternatives(given)
    options, model, execution, reading = (
        {name: given[name] for name in group.model_fields if name in given} for group in command.groups
    )
    generators = generators_of(network)
    if generators and (stray := [name for name in reading if name not in NODE_SETTINGS + DEMAND_SETTINGS]):
        raise InputError(f"{stray[0]} says how to read a file, but this network is generated.")
    mobile = generators[0].name == "mobile" if generators else type(network).__name__ == "MobileNetwork"
    if not command.sweeps and (mobile or len(generators) > 1):
        raise InputError(
            f"{command.name} needs one network with fixed links, not mobile agents or a sweep of networks."
        )
    model |= {name: value for name, value in command.defaults if name not in model}
    values = {name: values_of(name, value) if name in SWEEPABLE else [value] for name, value in model.items()}
    if "routing" in values:
        values["routing"] = _routings(values["routing"])
    points = _points(values, mobile)
    if points[0].places and command.place_defaults:
        points = _points(values | {name: [each] for name, each in command.place_defaults if name not in values}, mobile)
    for name in DEMAND_SETTINGS:
        if name in reading and (points[0].demand is None or points[0].over_links):
            raise InputError(f"{name} would be ignored: there is no demand table. Leave it out, or give demand.")
    if "population_column" in reading and "nodes" not in reading:
        raise InputError("population_column would be ignored: there is no table of nodes. Give nodes.")
    own = command.options.parse(options)
    scenarios = command.scenarios(own)
    refuse_large_sweep(len(scenarios) * len(points) * max(len(generators), 1))
    points = [_under(scenario, point, mobile) for scenario in scenarios for point in points]
    if runs := command.default_runs(options, points):
        execution.setdefault("runs", runs)
    study = Study(
        command=command,
        network=None if generators else network,
        given=given | {name: each for name, each in values.items() if len(each) > 1},
        reading=ReadOptions.parse(reading),
        execution=Execution.parse(execution),
        options=own,
        cases=[Case(generator, point) for generator in generators or [None] for point in points],  # type: ignore[list-item]
    )
    places.refuse_other_uses(command, points)
    command.check(study.options, points)
    _refuse_confusable_names(study, {point.contagion for point in points})
    _refuse_many_networks(len(generators), len(study.cases), study.execution.networks)
    return replace(study, notes=tuple(_unused_weights(study)))


def _under(scenario: Scenario, point: Point, mobile: bool) -> Point:
    scenario.check(lambda terms: compatibility.refuse_unfit_intervention(terms, point, mobile))
    return point if scenario == point.scenario else point.model_copy(update={"scenario": scenario})


def generators_of(network: Any) -> list[Generator]:
    """The generators that `ba:n=100,200` or `{"generator": "ba", "n": [100, 200]}` names; none for a file."""
    parameters: dict[str, Any]
    if isinstance(network, Mapping):
        parameters = dict(network)
        if (name := parameters.pop("generator", None)) is None:
            raise InputError('A network table needs the name of a generator, as in generator = "ba".')
        name, in_name = generator_spec(str(name))
        parameters = in_name | parameters
    elif isinstance(network, str) and _names_generator(network):
        name, parameters = generator_spec(network)
    else:
        return []
    values = {parameter: values_of(parameter, value) for parameter, value in parameters.items()}
    return list(dict.fromkeys(Generator(name, GENERATORS[name].parse(each)) for each in combinations(values)))


def _names_generator(text: str) -> bool:
    spelled_like_one = text.partition(":")[0] in GENERATORS or re.match(r"[A-Za-z_-]{2,}:[^/\\]*=", text)
    return bool(spelled_like_one) and not os.path.isfile(text)


def _routings(given: list[Any]) -> list[Any]:
    """Each function as a new `Rule`, since what it reads may have changed, under a name that no other one has."""
    routings = [Rule(each) if callable(each) else each for each in given]
    counts = Counter(each for each in ROUTINGS if each in routings)
    rules = {}
    for rule in dict.fromkeys(each for each in routings if isinstance(each, Rule)):
        counts[name := str(rule)] += 1
        rules[rule] = replace(rule, label=name if counts[name] == 1 else f"{name} {counts[name]}")
    return [rules[each] if isinstance(each, Rule) else each for each in routings]


def _refuse_confusable_names(study: Study, contagions: set[Contagion]) -> None:
    for name, count in sorted(Counter(each.name for each in contagions).items()):
        if count > 1:
            raise InputError(f"model: {count} different models are named '{name}'. Give each a name of its own.")
    for state in sorted({state for each in contagions for state in each.states} & {*study.swept}):
        raise InputError(f"model: the state '{state}' is named like the swept parameter {state}. Rename the state.")


def _refuse_many_networks(generators: int, cases: int, draws: int) -> None:
    cure = "Lower networks, or sweep fewer values."
    if generators * draws > _MOST_NETWORKS:
        raise InputError(
            f"The study would draw {generators * draws:,} networks; the limit is {_MOST_NETWORKS:,}. {cure}"
        )
    if cases * draws > _MOST_POINTS_ON_ALL_NETWORKS:
        raise InputError(
            f"{cases:,} points on {draws:,} networks each pass the limit of {_MOST_POINTS_ON_ALL_NETWORKS:,}. {cure}"
        )


def _unused_weights(study: Study) -> Iterator[str]:
    column, points = study.reading.weight, [point for _, point in study.cases]
    if column is None or column.lower() == "none":
        return
    points += [point.rerouted(terms) for point in points for terms in point.scenario.interventions if terms.routing]
    if any(point.over_links or point.router.link_cost or isinstance(point.routing, Rule) for point in points):
        return
    routings = " and ".join(dict.fromkeys(str(point.routing) for point in points if point.routing))
    if routings and "routing" in study.command.settings:
        yield (
            f"The weights in '{column}' play no part in {routings} routing. Use --routing weight if they are lengths "
            "or times, or --demand links if they are traffic."
        )
    else:
        yield f"The weights in '{column}' play no part in the journeys. If they are the flows, use --demand links."


def _points(values: dict[str, list[Any]], mobile: bool) -> list[Point]:
    """A setting is refused only if every point ignores it, so `model=si,sis` may go with `mu`."""
    points: dict[tuple[Any, ...], Point] = {}
    unused: dict[str, str] | None = None
    for chosen in combinations(values):
        point = Point.parse(chosen)
        reasons = compatibility.ignored(point, mobile)
        unused = {name: reasons[name] for name in (values if unused is None else unused) if name in reasons}
        point = compatibility.resolved(point, mobile)
        points.setdefault(tuple(getattr(point, name) for name in SWEEPABLE), point)
    for name, reason in (unused or {}).items():
        raise InputError(f"{name} would be ignored: {reason}. Leave it out.")
    return list(points.values())
