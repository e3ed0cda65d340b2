"""The networks of a study, in a form that can be sent to a worker."""

import hashlib
import os
from dataclasses import dataclass, replace
from typing import Any

from epitraffic.networks.demand import Demand, read_demand
from epitraffic.networks.generators import generate, is_random
from epitraffic.networks.load import read_network
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import DEMAND_SETTINGS, ReadOptions
from epitraffic.settings.study import Generator, Study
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

    def network(self) -> Network | MobileNetwork:
        if self.given is not None:
            return self.given
        assert self.generator
        return drawn(self.generator, self.seed, self.draw)


def drawn(generator: Generator, seed: int, draw: int = 0) -> Network | MobileNetwork:
    return generate(generator.name, generator.parameters, seed_of("network", seed, draw))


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
    for generator in generators:
        if len(draws) > 1 and not (generator and is_random(generator.name)):
            raise InputError("networks asks for fresh draws, but this network is always the same. Raise runs instead.")
    all_nodes = study.command.keeps_all_nodes
    return {
        generator: [replace(_source(study, generator, seed, draw), all_nodes=all_nodes) for draw in draws]
        for generator in generators
    }


def _source(study: Study, generator: Generator | None, seed: int, draw: int) -> Source:
    point = study.cases[0].point
    table = None if point.over_links else point.demand
    if isinstance(table, str) and table.isalpha() and not os.path.exists(table):
        raise InputError(f"demand '{table}' is no file. Did you mean 'links'?")
    if generator and table is None and study.reading.nodes is None:
        return Source(key_of(generator.name, dict(generator.parameters), seed, draw), draw, None, generator, seed)
    network = read_any(drawn(generator, seed, draw) if generator else study.network, study.reading)
    if point.over_links and isinstance(network, Network):
        network = network.as_traffic()
    demand = None if table is None else read_demand(table, network, study.reading)  # type: ignore[arg-type]
    parts = () if demand is None else (demand.origins, demand.destinations, demand.trips)
    trips = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()
    return Source(key_of(network.fingerprint, trips, draw), draw, network, generator, seed, demand)
