"""From a sweep to jobs: points that share their traffic go together, as lanes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.settings.errors import InputError
from epitraffic.settings.networks import Generator
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.lanes import LANES
from epitraffic.simulation.protocol import Mode
from epitraffic.simulation.shortcuts import shortcuts
from epitraffic.studies.plan.keys import key_of
from epitraffic.studies.plan.sources import Source

# What a task returns and a store keeps: plain arrays by name.
Arrays = dict[str, Array]
Sources = Mapping[Generator | None, Sequence[Source]]


@dataclass(frozen=True, eq=False)
class Job:
    source: Source
    points: tuple[Point, ...]
    cases: tuple[int, ...]  # the position of each point in the sweep
    mode: Mode = "detail"
    transmissions: bool = False
    outbreaks: int = 1  # for each point, in each run
    first_run: int = 0  # of the runs that this job adds to those of another
    aside: bool = False  # of theory that is printed beside a simulation, and so must be quick

    @cached_property
    def key(self) -> str:
        return key_of(
            self.source.key,
            self.source.seed,
            self.points,
            self.mode,
            self.transmissions,
            self.outbreaks,
            self.first_run,
        )


def simulation_jobs(
    cases: Sequence[Case], sources: Sources, mode: Mode, transmissions: bool = False, outbreaks: int | None = 1
) -> list[Job]:
    """With None for `outbreaks`, each job takes as many as its lanes allow."""

    def traffic(point: Point) -> Hashable:
        apart = (*shortcuts(point).lane_settings, "demand")
        return tuple(value for name, value in point if name not in apart)

    jobs = []
    for job in _grouped(cases, sources, traffic):
        if (alone := shortcuts(job.points[0]).no_lanes) and (outbreaks or 1) > 1:
            raise InputError(
                f"The traffic depends on the contagion, so outbreaks cannot share it: {alone}. "
                "Leave outbreaks out, and raise runs."
            )
        # Thinning pays by the highest beta of a job, so similar values go together.
        order = sorted(range(len(job.points)), key=lambda lane: job.points[lane].beta)
        most = 1 if job.points[0].places else LANES // (outbreaks or 1)  # places have no lanes, even for equal points
        parts = np.array_split(order, -(-len(order) // most))
        each = outbreaks or (1 if alone else LANES // len(parts[0]))
        for lanes in parts:
            points, positions = (tuple(values[lane] for lane in lanes) for values in (job.points, job.cases))
            jobs.append(Job(job.source, points, positions, mode, transmissions, each))  # type: ignore[arg-type]
    return jobs


def lanes_of(job: Job, position: int) -> slice:
    """Those of one of its points."""
    return slice(position * job.outbreaks, (position + 1) * job.outbreaks)


def theory_jobs(cases: Sequence[Case], sources: Sources, mode: Mode, aside: bool = False) -> list[Job]:
    """A job for each network and routing, whose points share their flows."""
    groups = _grouped(
        cases, sources, lambda point: (point.flows, point.immune, point.mean_field, point.transmissibility)
    )
    return [Job(job.source, job.points, job.cases, mode, aside=aside) for job in groups]


def _grouped(cases: Sequence[Case], sources: Sources, kind: Callable[[Point], Hashable]) -> list[Job]:
    """Jobs that need the same routes stand together, so that the routes are built once."""
    groups: dict[tuple[Generator | None, Hashable], dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
    points = [portable(point) for _, point in cases]
    for position, point in enumerate(points):
        groups[cases[position].generator, route_settings(point)][kind(point)].append(position)
    return [
        Job(source, tuple(points[position] for position in members), tuple(members))
        for (generator, _), kinds in groups.items()
        for source in sources[generator]
        for members in kinds.values()
    ]


def portable(point: Point) -> Point:
    """The point without its demand table, which travels with the network."""
    return point if point.demand is None or point.over_links else point.model_copy(update={"demand": None})


def route_settings(point: Point) -> tuple[Hashable, ...]:
    """The settings that decide the routes. A rule stands by its fingerprint, which survives a trip to a worker."""
    return point.closed, point.over_links, getattr(point.routing, "fingerprint", point.routing), point.alpha
