"""A study: everything that was asked for, checked, with its sweep laid out."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, NamedTuple

from epitraffic.settings import compatibility, places
from epitraffic.settings.command import Command
from epitraffic.settings.contagions import Contagion
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.execution import Execution
from epitraffic.settings.networks import Generator, generators_of
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.read_options import DEMAND_SETTINGS, NODE_SETTINGS, ReadOptions
from epitraffic.settings.routings import ROUTINGS
from epitraffic.settings.rules import Rule
from epitraffic.settings.scenarios import Scenario, UnfitIntervention
from epitraffic.settings.sweep import combinations, refuse_large_sweep, values_of

_MOST_NETWORKS = 250_000
_MOST_POINTS_ON_ALL_NETWORKS = 5_000_000


class Case(NamedTuple):
    """One row of the sweep."""

    generator: Generator | None
    point: Point

    def columns(self) -> dict[str, Any]:
        """The settings that fit in a table's cells."""
        cells = self.generator.columns() if self.generator else {}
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
    members: Any = None  # of the fit that its runs go on from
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
    given, members = resolve_name(command.inheritance)(given) if "from_fit" in given else (given, None)
    compatibility.refuse_alternatives(given)
    options, model, execution, reading = (
        {name: given[name] for name in group.model_fields if name in given} for group in command.groups
    )
    generators = generators_of(network)
    is_built_in = bool(generators) and not generators[0].given
    if is_built_in and (stray := [name for name in reading if name not in NODE_SETTINGS + DEMAND_SETTINGS]):
        raise InputError(f"{stray[0]} says how to read a file, but this network is generated.")
    mobile = generators[0].name == "mobile" if is_built_in else type(network).__name__ == "MobileNetwork"
    if not command.sweeps and (mobile or len(generators) > 1):
        raise InputError(
            f"{command.name} needs one network with fixed links, not mobile agents or a sweep of networks."
        )
    model |= {name: value for name, value in command.defaults if name not in model}
    values = {
        name: values_of(name, value, Point.is_whole(name)) if name in SWEEPABLE else [value]
        for name, value in model.items()
    }
    if "routing" in values:
        values["routing"] = _routings(values["routing"])
    points = _points(values, mobile)
    if points[0].places and command.place_defaults:
        points = _points(values | {name: [each] for name, each in command.place_defaults if name not in values}, mobile)
    _refuse_idle_reading(reading, points[0], command)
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
        members=members,
        cases=[Case(generator, point) for generator in generators or [None] for point in points],  # type: ignore[list-item]
    )
    places.refuse_other_uses(command, points)
    command.check(study.options, points)
    _refuse_confusable_names(study, {point.contagion for point in points})
    _refuse_many_networks(len(generators), len(study.cases), study.execution.networks)
    return replace(study, notes=tuple(_unused_weights(study)))


def _refuse_idle_reading(reading: Mapping[str, Any], point: Point, command: Command) -> None:
    no_table = point.demand is None or point.over_links
    if idle := [name for name in ("trips", *["both_ways"] * (not point.time)) if name in reading and no_table]:
        raise InputError(f"{idle[0]} would be ignored: there is no demand table. Leave it out, or give demand.")
    of_times = ["dates"] * ("dates" in reading) + ["step_length"] * bool(point.step_length)
    if of_times and not (point.time or point.start_date or command.observations):
        raise InputError(f"{of_times[0]} would be ignored: there is neither time nor start_date. Leave it out.")


def _under(scenario: Scenario, point: Point, mobile: bool) -> Point:
    scenario.check(lambda terms: compatibility.refuse_unfit_intervention(terms, point, mobile))
    return point if scenario == point.scenario else point.model_copy(update={"scenario": scenario})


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
