"""The networks of a study, in a form that can be sent to a worker."""

import hashlib
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epitraffic.networks.demand import Demand, mean_demand, read_demand
from epitraffic.networks.generators import generate, is_random
from epitraffic.networks.link_values import with_link_values
from epitraffic.networks.load import read_network
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.settings.errors import InputError
from epitraffic.settings.networks import Generator, is_function
from epitraffic.settings.point import Point
from epitraffic.settings.read_options import DEMAND_SETTINGS, ReadOptions
from epitraffic.settings.study import Study
from epitraffic.simulation.members import Members
from epitraffic.studies.plan.keys import key_of, seed_of


@dataclass(frozen=True, eq=False)
class Source:
    """A network, or the recipe for one, so that a study of many draws never holds them all."""

    key: str
    draw: int
    given: Network | MobileNetwork | None = None
    generator: Generator | None = None
    seed: int = 0
    demand: Demand | None = None
    all_nodes: bool = False  # whatever their component
    members: Members | None = None  # of a fit, from which the runs go on

    def network(self) -> Network | MobileNetwork:
        if self.given is not None:
            return self.given
        assert self.generator
        return generate(self.generator.name, self.generator.parameters, seed_of("network", self.seed, self.draw))


def drawn(generator: Generator, seed: int, draw: int = 0) -> Any:
    """Something that `read_any` takes."""
    if generator.given is None:
        return generate(generator.name, generator.parameters, seed_of("network", seed, draw))
    if isinstance(given := generator.given.value, Generator):
        return drawn(given, seed, draw)
    if not is_function(given):
        return given
    if (made := given(np.random.default_rng(seed_of("network", seed, draw)), **dict(generator.parameters))) is None:
        raise InputError(f"The generator {generator.name} returned nothing. It must return a network.")
    return made


def named(network: Network, generator: Generator | None) -> Network:
    """After the user's function, in place of its type."""
    if not (generator and generator.given and is_function(generator.given.value)):
        return network
    return replace(network, provenance=replace(network.provenance, label=generator.name))


def read_any(network: Any, reading: ReadOptions) -> Network | MobileNetwork:
    """`read_network`, which also lets mobile agents through."""
    if not isinstance(network, MobileNetwork):
        return read_network(network, reading)
    if set(reading.given()) - set(DEMAND_SETTINGS):
        raise InputError("Mobile agents are not read from a file, and take no table of nodes.")
    return network


def sources_of(study: Study, seed: int) -> dict[Generator | None, list[Source]]:
    """For each generator of the study's cases, or for None, a source for each draw."""
    draws = range(study.execution.networks)
    generators = dict.fromkeys(case.generator for case in study.cases)
    if len(draws) > 1 and not all(map(_is_random, generators)):
        raise InputError("networks asks for fresh draws, but this network is always the same. Raise runs instead.")
    points = [point for _, point in study.cases]
    all_nodes = _keeps_all_nodes(study, points)

    def source(generator: Generator | None, draw: int) -> Source:
        made = replace(_source(study, points, generator, seed, draw), all_nodes=all_nodes)
        return _after_fit(made, study.members, points[0]) if study.members else made

    return {generator: [source(generator, draw) for draw in draws] for generator in generators}


def _keeps_all_nodes(study: Study, points: list[Point]) -> bool:
    goes_on = bool(study.members) and points[0].places
    return goes_on or study.command.keeps_all_nodes(points[0]) or any(point.travel == "commute" for point in points)


def _after_fit(source: Source, members: Members, point: Point) -> Source:
    """With the rest of its log, if it has one."""
    network, demand = source.network(), source.demand
    if demand and (log := demand.log):
        if (rest := log.from_step(members.passed, point.period)) is None:
            raise InputError(
                "The log ends before the fit does, so nobody would travel. Give period, or another demand."
            )
        demand = mean_demand(rest, len(network), demand.notes)
    key = key_of(source.key, members.key)
    return replace(source, key=key, given=network, demand=demand, members=members)


def _is_random(generator: object) -> bool:
    if not isinstance(generator, Generator):
        return False
    if generator.given:
        return is_function(generator.given.value) or _is_random(generator.given.value)
    return is_random(generator.name)


def _source(study: Study, points: list[Point], generator: Generator | None, seed: int, draw: int) -> Source:
    """The user's function is called here, so it need not travel, and saved work counts by what it returned."""
    point, reading = points[0], study.reading
    table = None if point.over_links else point.demand
    if isinstance(table, str) and table.isalpha() and not os.path.exists(table):
        raise InputError(f"demand '{table}' is no file. Did you mean 'links'?")
    reads_columns = any(
        isinstance(each, str) for at in points for each in (at.bandwidth, at.transmissibility, at.layer)
    )
    if generator and not (generator.given or point.time or reads_columns) and table is None and reading.nodes is None:
        return Source(key_of(generator.name, dict(generator.parameters), seed, draw), draw, None, generator, seed)
    given = drawn(generator, seed, draw) if generator else study.network
    demand: Demand | None
    if point.time:
        network, demand = _with_log(given, reading, points)
    else:
        network = read_any(given, reading)
        network = network.as_traffic() if point.over_links and isinstance(network, Network) else network
        demand = None if table is None else read_demand(table, network, reading)  # type: ignore[arg-type]
    if isinstance(network, Network):
        network = named(with_link_values(network, points), generator)
        network = network.with_unlinked() if point.places and _keeps_all_nodes(study, points) else network
    return Source(
        key_of(network.fingerprint, _fingerprint(demand), draw),
        draw,
        network,
        generator if generator and not generator.given else None,
        seed,
        demand,
    )


def _with_log(given: Any, reading: ReadOptions, points: list[Point]) -> tuple[Any, Demand]:
    from epitraffic.networks.logs import read_contacts, read_log

    if (point := points[0]).over_links:
        network, demand = read_contacts(given, reading, point)
    else:
        demand = read_log(point.demand, network := read_any(given, reading), reading, point)  # type: ignore[arg-type, assignment]
    log, periods = demand.log, {each.period for each in points}
    if not log or (period := min(each or len(log) for each in periods)) >= len(log):
        return network, demand
    if len(periods) > 1 or not log.first[period]:
        raise InputError(f"period {period:,} is shorter than the log, which has {len(log):,} steps. Raise it.")
    log = log.rows(np.arange(len(log.amounts)) < log.first[period])
    notes = *demand.notes, f"period repeats the first {period:,} steps of the log, and leaves out the rest."
    return network, mean_demand(replace(log, first=log.first[: period + 1]), len(network), notes)


def _fingerprint(demand: Demand | None) -> str:
    part: Any
    digest, log = hashlib.sha256(), demand and demand.log
    for part in (demand.origins, demand.destinations, demand.trips) if demand else ():
        digest.update(part.tobytes())
    for part in (log.first, log.origins, log.destinations, log.amounts, np.array(log.clock[:2])) if log else ():
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()
