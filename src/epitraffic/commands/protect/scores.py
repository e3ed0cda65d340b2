"""A plan's score: the Λ that it leaves, and its price. The spectral threshold falls as Λ rises, so searches go by Λ."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from epitraffic.commands.protect.removal import Removals
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.contacts import Contacts, passing_of
from epitraffic.meanfield.infectious_period import infectious_times, susceptibilities
from epitraffic.settings.contagions import RATES
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.studies.execute.cache import Cache
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.pools import Work
from epitraffic.studies.plan.jobs import Arrays, portable
from epitraffic.studies.plan.keys import key_of, seed_of
from epitraffic.studies.plan.sources import Source

TIE = 1e-9  # eigenvalues this close, relatively, are equal
_LARGE_FROM = 5_000_000  # arc visits in one computation of the flows
_ENDLESS = 1e6  # the infectious time of a node that never recovers, in those of the slowest that does
_DECISIVE = ("routing", "alpha", "demand", "flows", "immune", "closed", "initial_nodes", "transmissibility")


class Score(NamedTuple):
    """NaN throughout where the plan has no flows."""

    eigenvalue: float = math.nan
    error: float = math.nan
    travel_time: float = math.nan
    travel_cost: float = math.nan
    delivered_share: float = math.nan


class Scorer:
    """Hands the searches' work on one network to the pool, and does nothing twice."""

    def __init__(self, experiment: Experiment, source: Source, point: Point) -> None:
        self.source, self._runner = source, experiment.runner
        self.topology = experiment.cache.topology(source, point)
        self.arc_visits = len(self.topology.destinations) * len(self.topology.outgoing.far)  # the cost of the flows
        self.is_large = self.arc_visits >= _LARGE_FROM  # so that searches must be sparing
        self.node_sets: dict[str, list[Array]] = {}  # by the key of a point, what `spectral_nodes` has found so far
        self._done: dict[str, Arrays] = {}

    def key(self, point: Point) -> str:
        """The same for points that have the same best targets."""
        return key_of(self._reduced(point))

    def run(self, stage: str, work: Work, points: Sequence[Point], *arguments: Any) -> list[Arrays]:
        """`work(cache, source, point, *arguments)` for each point."""
        tasks = [(self._reduced(point), *arguments) for point in points]
        keys = [key_of(work.__name__, self.source.key, self.source.seed, task) for task in tasks]
        if new := {
            key: (key, self.source, task) for key, task in zip(keys, tasks, strict=True) if key not in self._done
        }:
            self._done |= zip(new, self._runner.each(stage, work, list(new.values())), strict=True)
        return [self._done[key] for key in keys]

    def scores(self, stage: str, points: Sequence[Point]) -> list[Score]:
        return [Score(*arrays["score"].tolist()) for arrays in self.run(stage, score_task, points)]

    def _reduced(self, point: Point) -> Point:
        """The contagion matters only where nodes recover at their own rates."""
        names = (*_DECISIVE, *("model", "durations", *RATES) * ("mu" in self.topology.graph.node_values))
        point = portable(point)
        return Point.parse({"mu": 1}).model_copy(update={name: getattr(point, name) for name in names})


def score_task(cache: Cache, source: Source, point: Point) -> Arrays:
    try:
        contacts = contacts_at(cache, source, point)
    except InputError:  # a search may stray to where costs are undefined or packets never arrive
        return {"score": np.array(Score())}
    price = contacts.travel_time.value, contacts.travel_cost(cache.topology(source, point)).value
    growth = contacts.growth_spectral if contacts.flows.parts else (Removals(contacts.matrix).eigenvalue(()), 0.0)
    return {"score": np.array(Score(*growth, *price, contacts.flows.delivered_share))}


def contacts_at(cache: Cache, source: Source, point: Point) -> Contacts:
    topology = cache.topology(source, point)
    if (flows := cache.flows(source, point)) is None:
        raise InputError(
            f"Under {point.routing} routing some packets never arrive, so there are no flows to choose targets by. "
            "Take another routing or alpha."
        )
    times = infectious_times(topology, point)
    # One scale whoever is immune, so that the plans' Λ can be compared.
    longest = times[np.isfinite(times)].max(initial=0)
    sending = np.minimum(times / longest, _ENDLESS) if longest else 1.0
    return Contacts(
        flows, topology.open_nodes(point), None, sending, susceptibilities(topology, point), passing_of(topology, point)
    )


def lowest_first(eigenvalues: Sequence[float]) -> list[int]:
    """Positions by rising Λ, NaN last. Those that tie with the lowest keep their order."""
    values = np.nan_to_num(eigenvalues, nan=math.inf, posinf=math.inf)
    return list(np.argsort(np.maximum(values, values.min() * (1 + TIE)), kind="stable").tolist())


def shuffled(source: Source, what: str, count: int) -> Array:
    return np.random.default_rng(seed_of("protect", what, source.seed)).permutation(count)
