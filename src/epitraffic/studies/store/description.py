"""A study described in plain data, and whether a results folder holds the study that is being asked for."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.choice import least_cost_method, table_bytes
from epitraffic.routing.topology import Topology
from epitraffic.settings.command import Command
from epitraffic.settings.compatibility import alternatives
from epitraffic.settings.contagions import Contagion, declaration_of, rates_of
from epitraffic.settings.durations import table_of_stays
from epitraffic.settings.interventions import Intervention, table_of
from epitraffic.settings.links import table_of_layers
from epitraffic.settings.networks import LISTED, Generator
from epitraffic.settings.point import SETTINGS, SWEEPABLE, Point
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.rules import Rule
from epitraffic.settings.scenarios import Policy
from epitraffic.settings.study import Study
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import portable, route_settings
from epitraffic.studies.plan.keys import key_of
from epitraffic.studies.plan.sources import Source
from epitraffic.studies.store.manifest import Manifest, version_of

# Files count by what was read from them, not by their names or how they were read.
_JUDGED_APART = {"runs", "max_memory", "demand", "observed", "from_fit", *ReadOptions.model_fields}
_FINGERPRINTED = {
    "network": "the network or its table of nodes",
    "demand": "the demand, or the fit that runs go on from",
    "observed": "the observed arrivals or counts",
    "routing": "the routing function",
    "policy": "the policy, or a value that it reads",
    "sweep": "the points of the sweep",
}


def describe_study(experiment: Experiment) -> dict[str, Any]:
    """`given` holds what the user set, `settings` everything as it was resolved; a sweep stands as a list."""
    study, topology = experiment.study, experiment.first_topology
    generators = [generator for generator in experiment.sources if generator]
    network: dict[str, Any] = {"label": topology.network.provenance.label, "hash": topology.network.fingerprint}
    network |= {"nodes": len(topology), "mobile": isinstance(topology.network, MobileNetwork)}
    if generators:
        names = dict(generators[0].parameters)
        parameters = {name: _distinct([getattr(each.parameters, name) for each in generators]) for name in names}
        network |= {"generator": generators[0].name, "parameters": parameters}
        if generators[0].given:  # what a command line can name, if it can name them all
            entries = [each.given and each.given.value for each in generators]
            named = all(
                isinstance(each, str | os.PathLike) or (isinstance(each, Generator) and not each.given)
                for each in entries
            )
            network["listed"] = [each.columns()["network_name"] for each in generators] if named else []
    elif isinstance(study.network, str | os.PathLike):
        network["path"] = os.fspath(study.network)
    if not network["mobile"]:
        network |= {"links": len(topology.graph.sources), "directed": topology.graph.directed}
    settings = {
        name: _distinct([_setting(point, name) for _, point in study.cases])
        if name in SWEEPABLE
        else _plain(_setting(study.cases[0].point, name))
        for name in SETTINGS
        if name in study.given or name not in study.command.no_default
    }
    settings |= {name: _option(name, value) for group in (study.options, study.reading) for name, value in group}
    settings |= {name: getattr(study.execution, name) for name in ("runs", "networks", "max_memory")}
    return {
        "command": study.command.name,
        "seed": experiment.seed,
        "network": network,
        "settings": {name: value for name, value in settings.items() if name in study.command.settings},
        "given": [name for name in settings if name in study.given],
        "swept": study.swept,
        "notes": [*study.notes, *_network_notes(experiment), *_node_table_notes(study, topology)],
    }


def with_picked(about: dict[str, Any], picked: dict[str, list[Any]]) -> dict[str, Any]:
    """With the settings that the command chose for each point as it went."""
    return about | {"settings": about["settings"] | {name: _distinct(values) for name, values in picked.items()}}


def fingerprints(experiment: Experiment) -> dict[str, str]:
    cases, sources = experiment.study.cases, [source for draws in experiment.sources.values() for source in draws]
    rules = dict.fromkeys(point.routing for _, point in cases if isinstance(point.routing, Rule))
    by_generator = {generator: key_of([each.key for each in draws]) for generator, draws in experiment.sources.items()}
    observes = experiment.study.command.observations
    observed = {"observed": experiment.observations.fingerprint} if observes else {}
    policy = {"policy": key_of(acts)} if (acts := cases[0].point.scenario.policy) else {}
    return (
        observed
        | policy
        | {
            "points": " ".join(key_of(by_generator[generator], portable(point))[:16] for generator, point in cases),
            "network": key_of([_network_key(source, experiment.study.reading) for source in sources]),
            "demand": key_of([source.key for source in sources], cases[0].point.over_links),
            "routing": key_of(list(rules)),
            "sweep": key_of(
                [(generator and dict(generator.parameters), portable(point)) for generator, point in cases]
            ),
        }
    )


def differences(saved: Manifest, asked: Manifest, command: Command) -> list[str]:
    """In words. A hash is named only where no setting explains why it differs."""
    there, here = _facts(saved, command), _facts(asked, command)
    names, hashes = list(here), list(_FINGERPRINTED)
    if version_of(saved) != version_of(asked):  # which may lack some settings, and spell a point differently
        given = ["command", "seed", *saved["given"], *asked["given"]]
        names = [name for name in names if name in given or None not in (there.get(name), here[name])]
        hashes.remove("sweep")
    named = [name for name in names if there.get(name) != here[name]]
    if named:
        return [_contrast(name, there.get(name), here[name]) for name in (["command"] if "command" in named else named)]
    changed = [name for name in hashes if saved["fingerprints"].get(name) != asked["fingerprints"].get(name)]
    return [_FINGERPRINTED[name] for name in changed[:1]]


def adds_points(saved: Manifest, asked: Manifest, command: Command) -> bool:
    """Whether the study that is asked for has every point of the saved one, and more, and differs in nothing else."""
    there, here = (set(each["fingerprints"].get("points", "").split()) for each in (saved, asked))
    old, new = _facts(saved, command), _facts(asked, command)
    swept = {*SWEEPABLE, "interventions", "scenarios"} - {*command.picks}
    return bool(there) and there < here and all(old.get(name) == new[name] for name in new.keys() - swept)


def routes_differ(experiment: Experiment, saved_max_memory: int | None) -> bool:
    """Whether the two memory limits lead to different ways of finding routes, which draw differently."""
    low, high = sorted(map(table_bytes, (saved_max_memory, experiment.study.execution.max_memory)))
    if low == high:
        return False
    points = {
        (generator, route_settings(point)): point for generator, point in experiment.study.cases if point.least_cost
    }
    for (generator, _), point in points.items():
        for source in experiment.sources[generator]:
            topology = experiment.cache.topology(source, point)
            if point.over_links or isinstance(topology.network, MobileNetwork):
                continue
            if least_cost_method(topology, point, high) != least_cost_method(topology, point, low):
                return True
    return False


def _network_notes(experiment: Experiment) -> Iterator[str]:
    """Of a list of networks, each one's under its name."""
    first = dict(reversed(experiment.study.cases))
    listed = [
        generator for generator in experiment.sources if generator and generator.given and generator.name == LISTED
    ]
    for generator in listed:
        notes = experiment.cache.topology(experiment.sources[generator][0], first[generator]).notes
        yield from (f"{generator.columns()['network_name']}: {note}" for note in notes)
    yield from () if listed else experiment.first_topology.notes


def _node_table_notes(study: Study, topology: Topology) -> Iterator[str]:
    """Of a column that the study has no use for, and of a setting that a full column leaves no node to."""
    points = [point for _, point in study.cases]
    if isinstance(topology.network, MobileNetwork) or points[0].places:  # which have notes of their own
        return
    columns = topology.graph.node_values | {"capacity": topology.graph.capacities}
    unused = {"population": "it belongs to places"}
    if not any("mu" in rates_of(point.contagion) for point in points):
        unused["mu"] = "no transition of the model has mu as its chance"
    if "model" not in study.command.settings:
        unused = dict.fromkeys(columns, f"{study.command.name} reads only the flows")
    for name, values in ((name, values) for name, values in columns.items() if values is not None):
        if name in unused:
            yield f"The nodes' own {name} is not used: {unused[name]}."
        elif (given := {name, *alternatives(name)} & study.given.keys()) and not np.isnan(values).any():
            yield f"Every node has its own {name}, so the setting {given.pop()} is not used."


def _option(name: str, value: Any) -> Any:
    return "<dict>" if name in _JUDGED_APART and isinstance(value, dict) else _plain(value)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, Intervention | dict):
        return {key: _plain(part) for key, part in (value if isinstance(value, dict) else table_of(value)).items()}
    if isinstance(value, Contagion):
        return declaration_of(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return f"<{value if isinstance(value, Rule | Policy) else type(value).__name__}>"


def _setting(point: Point, name: str) -> Any:
    if name in ("durations", "layers"):
        return (table_of_stays(point.durations) if name == "durations" else table_of_layers(point.layers)) or None
    return None if name == "reinfection" and not point.can_reinfect else getattr(point, name)


def _distinct(values: list[Any]) -> Any:
    distinct = [_plain(value) for value in dict.fromkeys(values) if value is not None]
    return distinct if len(distinct) > 1 else next(iter(distinct), None)


def _network_key(source: Source, reading: ReadOptions) -> Any:
    if source.generator and reading.nodes is None:
        return source.generator.name, dict(source.generator.parameters)
    return source.network().fingerprint


def _facts(manifest: Manifest, command: Command) -> dict[str, Any]:
    settings = {name: value for name, value in manifest["settings"].items() if name not in _JUDGED_APART}
    settings |= {name: "the default" for name in command.picks if name not in manifest["given"]}
    return {"command": manifest["command"], "seed": manifest["seed"], **settings}


def _contrast(name: str, there: Any, here: Any) -> str:
    if name in ("interventions", "scenarios", "durations", "layers"):
        return f"the {name}"
    if name == "model" and _shown(there) == _shown(here):
        return f"the declaration of the model {_shown(here)}"
    return f"{name} ({_shown(there)} there, {_shown(here)} here)"


def _shown(value: Any) -> str:
    value = value.get("name") if isinstance(value, dict) else value
    text = ",".join(map(_shown, value)) if isinstance(value, list) else "" if value is None else str(value)
    return f"{text[:57]}..." if len(text) > 60 else text or "none"
