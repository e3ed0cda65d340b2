"""The members of a fit: each has its own settings and its own present state, and a run goes on from one of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.settings.point import Point
from epitraffic.settings.scenarios import column_of
from epitraffic.simulation.drift import Drift


class Start(NamedTuple):
    """What a run starts from, in place of its initial nodes, and how its β drifts."""

    people: Array | None = None  # by stage and node
    seasons: Array | None = None  # factors on β by step, which the last one outlasts
    contacts: Array | None = None  # with places, likewise by step and place


def with_values(point: Point, values: Mapping[str, Any]) -> Point:
    """Values go by the name of a setting, or by the column of an intervention's key. Others are passed over."""

    def own(terms: Any) -> Any:
        keys = {key: values[name] for key in type(terms).model_fields if (name := column_of(str(terms), key)) in values}
        return terms.model_copy(update=keys) if keys else terms

    scenario = replace(point.scenario, interventions=tuple(map(own, point.scenario.interventions)))
    return point.model_copy(
        update={name: values[name] for name in values.keys() & Point.model_fields} | {"scenario": scenario}
    )


@dataclass(frozen=True, eq=False)
class Members:
    key: str
    names: Sequence[str]  # of the nodes
    passed: int  # the steps that were fitted
    values: Sequence[Mapping[str, Any]]
    people: Array  # by member, stage and node
    local: Array  # by member and node, its own part of the drift
    reproduction: Array  # by member
    drift: Drift | None

    def of_run(self, points: Sequence[Point], run: int, key: int) -> tuple[list[Point], Start]:
        """Every scenario has the same member and the same drift in a run."""
        at, rng, steps = run % len(self.values), np.random.default_rng([key, run, 1]), min(points[0].steps, 10_000)
        start = Start(self.people[at])
        if drift := self.drift:
            local = [self.local[at]]
            seasons = np.exp(drift.future(self.reproduction[at], (steps,), rng))
            for _ in range(steps * bool(drift.local)):
                local.append(drift.next_local(local[-1], rng))
            start = Start(self.people[at], seasons, drift.factors(np.array(local)))
        return [with_values(point, self.values[at]) for point in points], start
