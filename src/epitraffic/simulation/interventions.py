"""The interventions of one simulation: their targets, their switches, and the routes that they leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epitraffic.compiled.jit import Array, counters
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import ACTIONS, Terms
from epitraffic.settings.limits import MOST_STEPS
from epitraffic.settings.point import Point
from epitraffic.simulation.lanes import LANES, SPARE_WORDS, Lanes, digits_of
from epitraffic.simulation.measures import LINK_STEPS
from epitraffic.simulation.switches import ON, TARGETED, TERMS, TIMER, Switches

Ranking = Callable[[str, int], Array]  # the first so many nodes, or positions of links, by a strategy
_NEVER = 2**62
_ROOM_TO_APPLY = 4
_MOST_REMEMBERED = 16


@dataclass(frozen=True, eq=False)
class Routing:
    """What decides the routes for a while."""

    point: Point
    closed: Array | None  # by link

    @cached_property
    def closed_links(self) -> int:
        return 0 if self.closed is None else int(np.count_nonzero(self.closed))

    @cached_property
    def key(self) -> Any:
        return self.point.routing, self.point.alpha, None if self.closed is None else np.packbits(self.closed).tobytes()


def targets_of(terms: Terms, topology: Topology, ranking: Ranking) -> Array:
    """Node numbers, or positions of links, in their order."""
    available = len(topology.graph.sources) if terms.on_links else len(topology)
    try:
        if terms.links:
            return np.array(list(dict.fromkeys(topology.link_position(link, "links") for link in terms.links)))
        if terms.top is None:
            return topology.positions(terms.nodes, "nodes") if terms.nodes else np.arange(available)
        count = int(terms.top) if terms.top >= 1 else max(1, round(terms.top * available))
        if count > available:
            raise InputError(f"top asks for {count:,} {'links' if terms.on_links else 'nodes'} of {available:,}.")
        return ranking(terms.by, count)
    except InputError as error:
        raise terms.error(error) from None


class Interventions:
    """The point's own, and those applied during a run. All applied ones share the last column of the records."""

    def __init__(self, topology: Topology, point: Point, ranking: Ranking, lanes: Lanes, word: Any, steps: int) -> None:
        """`steps` are those of which a series is kept."""
        self._topology, self._point, self._ranking = topology, point, ranking
        declared, applies = point.scenario.interventions, bool(point.scenario.policy)
        self._followed, self._routings = Routing(point, None), dict[bytes, Routing]()  # by `anywhere`
        self._repeats = not applies and not any(each.local and each.on_routes for each in declared)
        self.terms: list[Terms] = []
        self._targets: list[Array] = []
        longest = MOST_STEPS if applies else max((max(each.delay, each.lasts or 0) for each in declared), default=0)
        room, columns = len(declared) + _ROOM_TO_APPLY * applies, len(declared) + applies
        size = len(topology) if room else 0
        rows, points = TIMER + longest.bit_length(), lanes.used // lanes.outbreaks
        self.switches = Switches(
            terms=np.zeros(room, TERMS),
            targets=np.zeros((room, size), np.uint32),
            digits=np.zeros((room, 2, LANES), np.uint64),
            words=np.zeros((room, rows, size + SPARE_WORDS), word),
            shared=np.zeros((room, rows, SPARE_WORDS), word),
            anywhere=np.zeros(room, np.uint64),
            owed=np.zeros((room, size * point.places), np.int64),
            progress=np.zeros((room, lanes.used), np.int64),
            scratch=np.zeros((2, size + 2 * SPARE_WORDS), word),
            totals=np.zeros(LANES, np.int64),
            lanes=lanes,
            size=size,
            stream=np.zeros(1, np.uint64),
            active=np.zeros(columns, np.uint64),
            ever=np.zeros(columns, np.uint64),
            active_by_step=np.zeros((steps, columns, points), np.int64),
            fired=np.zeros((columns, points), np.int64),
            now=counters("count", "immunising"),
        )
        for terms in declared:
            self._put(len(self.terms), terms, targets_of(terms, topology, ranking))

    def add(self, terms: Terms, time: int) -> bool:
        """In the place of an applied one that is over, if there is one. Returns whether the arrays have moved."""
        targets = targets_of(terms, self._topology, self._ranking)
        applied = range(len(self._point.scenario.interventions), len(self.terms))
        at = next((at for at in applied if (self.terms[at].stop or _NEVER) <= time), len(self.terms))
        moved = at == len(self.switches.terms)
        if moved:
            by_intervention = Switches._fields[: Switches._fields.index("progress") + 1]
            arrays = {name: getattr(self.switches, name) for name in by_intervention}
            doubled: dict[str, Any] = {
                name: np.concatenate([each, np.zeros_like(each)]) for name, each in arrays.items()
            }
            self.switches = self.switches._replace(**doubled)
        self._put(at, terms, targets)
        return moved

    def drop_applied(self) -> None:
        self.switches.now.count = declared = len(self._point.scenario.interventions)
        del self.terms[declared:], self._targets[declared:]

    def restart(self, stream: np.uint64) -> None:
        """For a new run, as `switch_off` does for a kernel."""
        self.drop_applied()
        switches = self.switches
        switches.words[:, ON:TIMER] = switches.shared[:] = switches.anywhere[:] = switches.progress[:] = 0
        switches.ever[:], switches.owed[:], switches.stream[0] = 0, -1, stream

    def take_terms(self, other: "Interventions") -> None:
        """For a copy, whose arrays are then filled from the other's."""
        self.drop_applied()
        for terms in other.terms[len(self.terms) :]:
            self.add(terms, -1)

    def take_routing(self, other: "Interventions") -> Routing:
        self._followed = other._followed
        return self._followed

    def acting(self, action: str) -> list[tuple[Terms, Array]]:
        """Those that are on, with the targets where they are. All lanes are alike in this, if it concerns traffic."""
        switches = self.switches
        return [
            (terms, np.flatnonzero(switches.words[at, ON]) if terms.local else self._targets[at])
            for at, terms in enumerate(self.terms)
            if terms.action == action and switches.anywhere[at]
        ]

    def follow(self, time: int, measures: Array) -> Routing:
        """The routing as the switches now stand. Its closed links count as such until the end, or the next call."""
        if (routing := self._routings.get(state := self.switches.anywhere.tobytes())) is None:
            routing = self.routing_under(self.acting("close"), [terms for terms, _ in self.acting("reroute")])
            if self._repeats and len(self._routings) < _MOST_REMEMBERED:
                self._routings[state] = routing
        if time >= 0 and (more := routing.closed_links - self._followed.closed_links):
            measures[LINK_STEPS] += more * (self._point.steps - time)
        self._followed = routing
        return routing

    def records(self) -> dict[str, Array]:
        return {"active": self.switches.active_by_step, "fired": self.switches.fired} if self._point.scenario else {}

    def timetable(self) -> dict[int, Routing]:
        """By the step from which it holds, if no intervention on routes has a trigger."""
        timed = [each for each in zip(self.terms, self._targets, strict=True) if each[0].on_routes]
        steps = {step for terms, _ in timed for step in (terms.start, terms.stop or _NEVER) if step < self._point.steps}
        timetable = {}
        for step in sorted(steps):
            on = [each for each in timed if each[0].start <= step < (each[0].stop or _NEVER)]
            reroutes = [terms for terms, _ in on if terms.action == "reroute"]
            timetable[step] = self.routing_under([each for each in on if each[0].action == "close"], reroutes)
        return timetable

    def routing_under(self, closures: list[tuple[Terms, Array]], reroutes: list[Terms]) -> Routing:
        """Of several routings, that which starts last holds, and of those the last in the list."""
        point = self._point.rerouted(max(reroutes[::-1], key=lambda each: each.start)) if reroutes else self._point
        if not closures:
            return Routing(point, None)
        network = self._topology.graph
        links, nodes = np.zeros(len(network.sources), bool), np.zeros(len(network), bool)
        for terms, targets in closures:
            (links if terms.on_links else nodes)[targets] = True
        return Routing(point, links | nodes[network.sources] | nodes[network.targets])

    def _put(self, at: int, terms: Terms, targets: Array) -> None:
        switches = self.switches
        nodes = targets[:0] if terms.on_links or terms.action == "reroute" else targets
        self.terms[at : at + 1], self._targets[at : at + 1] = [terms], [targets]
        numbers = {
            "action": ACTIONS.index(terms.action),
            "stop": terms.stop or _NEVER,
            "lasts": terms.lasts or 0,
            "timer_digits": max(terms.delay, terms.lasts or 0).bit_length(),
            "targets": len(nodes),
            "column": min(at, len(self._point.scenario.interventions)),
            "trigger": -1 if terms.trigger is None else terms.trigger,
            "release": -1 if terms.release is None else terms.release,
            "pace": terms.pace or math.inf,
            "pauses": terms.on_traffic if self._point.places else terms.on_routes,
        }
        switches.terms[at] = tuple(numbers[key] if key in numbers else getattr(terms, key) for key in TERMS.names or ())
        switches.targets[at, : len(nodes)] = nodes
        switches.digits[at] = digits_of(np.array([[terms.detection], [terms.factor]]).repeat(LANES, axis=1))
        switches.words[at, :TIMER] = switches.shared[at] = switches.anywhere[at] = switches.progress[at] = 0
        switches.owed[at] = -1
        switches.words[at, TARGETED, nodes] = switches.lanes.every
        switches.now.count = len(self.terms)
