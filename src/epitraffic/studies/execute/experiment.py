"""A study with all that it needs to be carried out: a seed, networks, and somewhere to run."""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epitraffic.networks.clock import Clock, calendar
from epitraffic.networks.network import MobileNetwork
from epitraffic.routing.costs import link_table, returned_costs
from epitraffic.routing.topology import Topology
from epitraffic.settings.compatibility import refuse_late_changes
from epitraffic.settings.errors import InputError
from epitraffic.settings.networks import Generator
from epitraffic.settings.point import Point
from epitraffic.settings.rules import Rule
from epitraffic.settings.study import Case, Study
from epitraffic.simulation.packets.contagion.origins import make_origins
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.execute.pools import Pool, PoolError, ThreadPool, cores
from epitraffic.studies.execute.runner import Progress, Runner, Store
from epitraffic.studies.execute.targets import refuse_unfit_targets
from epitraffic.studies.plan.jobs import Sources
from epitraffic.studies.plan.sources import Source, sources_of

_TUNED_ALPHAS = (-4.0, -2.0, -1.0, -0.5, 0.0, 0.25, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0)


@dataclass(frozen=True)
class Experiment:
    study: Study
    seed: int
    sources: Sources
    runner: Runner
    cache: Cache  # this process's own; it can still be used once the pool is closed

    @property
    def first_source(self) -> Source:
        return self.sources[self.study.cases[0].generator][0]

    @property
    def first_topology(self) -> Topology:
        return self.cache.topology(self.first_source, self.study.cases[0].point)

    @cached_property
    def clock(self) -> Clock | None:
        """The times of the steps, from a log or from `start_date`."""
        point, log = self.study.cases[0].point, self.first_topology.log
        if point.start_date:
            return calendar(point.start_date, point.step_length, self.study.reading.dates)
        return log.clock if log else None

    def dated(self, block: dict[str, Any]) -> dict[str, Any]:
        """Columns by `step`, with the time at which each starts."""
        return (self.clock.columns(block["step"]) if self.clock else {}) | block

    @cached_property
    def observations(self) -> Any:
        """They are read once, since the file may be a pipe."""
        return resolve_name(self.study.command.observations)(self.study, self.first_topology.graph)


def draw_seed() -> int:
    return secrets.randbelow(2**31)


@contextmanager
def open_experiment(
    study: Study, progress: Progress, store: Store | None = None, kept_seed: int | None = None
) -> Iterator[Experiment]:
    """`kept_seed` is that of the work in the store, and stands unless the study names its own."""
    execution = study.execution
    seed = next(seed for seed in (execution.seed, kept_seed, draw_seed()) if seed is not None)
    cache = Cache(execution.workers or cores(), execution.max_memory)
    # Linear algebra on one thread rounds alike on every number of cores, and leaves them to the workers.
    with threadpool_limits(1, "blas"), closing(_open_pool(study, cache)) as pool:
        sources = sources_of(study, seed)
        study = _with_logged_traffic(_with_returned_costs(study, sources, cache), sources, cache)
        experiment = Experiment(study, seed, sources, Runner(pool, store, progress), cache)
        make_origins(experiment.first_topology, study.cases[0].point)
        _refuse_idle_queue(study, experiment.first_topology)
        if study.members and [*map(str, experiment.first_topology.network.names.tolist())] != [*study.members.names]:
            raise InputError("from_fit was made on a network with other nodes. Give the same network.")
        _ = experiment.clock  # a wrong start_date is refused before any run
        refuse_unfit_targets(study, sources, cache)
        try:
            yield experiment
        except BaseException:
            cache.threads.stop[0] = 1
            raise


def _with_logged_traffic(study: Study, sources: Sources, cache: Cache) -> Study:
    """A log gives the defaults of `packets` and `steps`."""

    def filled(generator: Generator | None, point: Point) -> Case:
        topology = cache.topology(sources[generator][0], point)
        changes: dict[str, float] = (
            {} if point.packets or point.rate else {"packets": topology.logged_packets(point.period)}
        )
        if topology.log and not point.period and "steps" not in (*study.given, *study.command.picks):
            changes["steps"] = len(topology.log)
        refuse_late_changes(point := point.model_copy(update=changes))
        return Case(generator, point)

    return replace(study, cases=[filled(*case) for case in study.cases]) if study.cases[0].point.time else study


def _refuse_idle_queue(study: Study, topology: Topology) -> None:
    waits = isinstance(topology.network, MobileNetwork) or any(topology.has_limits(point) for _, point in study.cases)
    if not waits and any(point.queue != "fifo" for _, point in study.cases):
        raise InputError("queue would be ignored: with no capacity, eta or bandwidth, no packet waits. Leave it out.")


def _with_returned_costs(study: Study, sources: Sources, cache: Cache) -> Study:
    """A cost function can read anything, so it counts by what it returns for each network and alpha of the study."""
    uses = {
        (point.routing, generator, point.alpha): point
        for generator, point in study.cases
        if isinstance(point.routing, Rule) and not point.routing.pick
    }
    digests = {rule: hashlib.sha256() for rule, _, _ in uses}
    for (rule, generator, alpha), point in uses.items():
        for source in sources[generator]:
            links = link_table(cache.topology(source, point))
            digests[rule].update(f"{source.key} {alpha}".encode())
            with np.errstate(all="ignore"):
                digests[rule].update(returned_costs(rule, links.copy(), alpha or 0.0).tobytes())
                digests[rule].update(b"".join(_costs_under_plans(rule, links) if study.command.reroutes else ()))
    rules: dict[Any, Rule] = {rule: replace(rule, returned=digest.hexdigest()) for rule, digest in digests.items()}
    cases = [
        Case(case.generator, case.point.model_copy(update={"routing": rules[case.point.routing]}))
        if case.point.routing in rules
        else case
        for case in study.cases
    ]
    return replace(study, cases=cases)


def _costs_under_plans(rule: Rule, links: pd.DataFrame) -> Iterator[bytes]:
    """`protect` also tries other values of alpha, and closes links, which lowers degrees."""
    fewer = links.assign(**{end: (links[end] - 1).clip(1) for end in ("source_degree", "target_degree")})
    for table, alpha in product((links, fewer), _TUNED_ALPHAS if rule.takes_alpha else [0.0]):
        with suppress(Exception):  # the plans may never ask for this, so it is no error yet
            yield returned_costs(rule, table.copy(), alpha).tobytes()


def _open_pool(study: Study, cache: Cache) -> Pool:
    if study.execution.scheduler is None:
        return ThreadPool(cache)
    try:
        from epitraffic.studies.execute.dask_pool import ClusterPool
    except ImportError as error:
        raise PoolError(
            f"scheduler needs Dask ({error}). Install epitraffic[cluster], or: pip install distributed"
        ) from None
    rules = [point.routing for _, point in study.cases if isinstance(point.routing, Rule)]
    return ClusterPool(study.execution.scheduler, study.execution.max_memory, rules)
