"""A study with all that it needs to be carried out: a seed, networks, and somewhere to run."""

import secrets
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from epitraffic.engines.outbreak import make_origins
from epitraffic.routing.ground import Ground
from epitraffic.settings.rules import Rule
from epitraffic.settings.study import Study
from epitraffic.studies.jobs import Sources
from epitraffic.studies.pools import Pool, PoolError, ThreadPool, cores
from epitraffic.studies.runner import Progress, Runner, Store
from epitraffic.studies.sources import Source, sources_of
from epitraffic.studies.workshop import Workshop


@dataclass(frozen=True)
class Lab:
    study: Study
    seed: int
    sources: Sources
    runner: Runner
    workshop: Workshop  # this process's own; it can still be used once the lab is closed

    @property
    def first_source(self) -> Source:
        return self.sources[self.study.cases[0].generator][0]

    @property
    def first_ground(self) -> Ground:
        return self.workshop.ground(self.first_source, self.study.cases[0].point)


def draw_seed() -> int:
    return secrets.randbelow(2**31)


@contextmanager
def open_lab(
    study: Study, progress: Progress, store: Store | None = None, kept_seed: int | None = None
) -> Iterator[Lab]:
    """`kept_seed` is that of the work in the store, and stands unless the study names its own."""
    running = study.running
    seed = next(seed for seed in (running.seed, kept_seed, draw_seed()) if seed is not None)
    workshop = Workshop(running.workers or cores(), running.max_memory)
    # Linear algebra on one thread rounds alike on every number of cores, and leaves them to the workers.
    with threadpool_limits(1, "blas"), closing(_open_pool(study, workshop)) as pool:
        lab = Lab(study, seed, sources_of(study, seed), Runner(pool, store, progress), workshop)
        make_origins(lab.first_ground, study.cases[0].point)
        try:
            yield lab
        except BaseException:
            workshop.crew.stop[0] = 1
            raise


def _open_pool(study: Study, workshop: Workshop) -> Pool:
    if study.running.scheduler is None:
        return ThreadPool(workshop)
    try:
        from epitraffic.studies.cluster import ClusterPool
    except ImportError as error:
        raise PoolError(
            f"scheduler needs Dask ({error}). Install epitraffic[cluster], or: pip install distributed"
        ) from None
    rules = [point.routing for _, point in study.cases if isinstance(point.routing, Rule)]
    return ClusterPool(study.running.scheduler, study.running.max_memory, rules)
