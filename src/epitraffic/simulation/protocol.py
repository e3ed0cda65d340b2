"""What a simulation of packets and one of places both do. All that drives a simulation is written on this."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from epitraffic.compiled.jit import Array
from epitraffic.compiled.threads import Threads
from epitraffic.routing.topology import Topology
from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Terms
from epitraffic.settings.point import Point
from epitraffic.simulation.interventions import Interventions, Ranking, Routing
from epitraffic.simulation.members import Start
from epitraffic.simulation.memory import MemoryLimit, Share

# detail: all. summary: without what is recorded of each node and of the newly infected. brief: each run's contagion
# measures alone. unrecorded: for a run that is only looked at, and never finished. counted: for one whose
# new cases are counted, and nothing else.
Mode = Literal["detail", "summary", "brief", "quasi-stationary", "unrecorded", "counted"]


class Counts(NamedTuple):
    onsets: Array  # by lane, step and node: those who turned infectious
    infectious: Array  # by lane and step, at its end


class Setup(NamedTuple):
    topology: Topology
    points: Sequence[Point]  # which share their traffic
    outbreaks: int
    runs: range
    key: int  # run k draws from streams that depend on this and k alone
    mode: Mode
    routes: Callable[[Routing], Any]  # the `Routes` of packets, or the `TravelTables` of places
    ranking: Ranking
    memory: Share
    threads: Threads
    start: Start = Start()

    @property
    def series_length(self) -> int:
        return self.points[0].steps + 1 if self.mode in ("detail", "summary") else 0


class Simulation(ABC):
    """Some runs, one after the other. A run gives the same numbers in whatever pieces it is advanced."""

    interventions: Interventions

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @property
    @abstractmethod
    def time(self) -> int:
        """The steps that the present run has made."""

    @abstractmethod
    def start(self) -> None:
        """Finish the present run, if there is one, and bring the next to time 0."""

    @abstractmethod
    def advance_to(self, time: int) -> None:
        """No further than the point's steps."""

    @abstractmethod
    def count_until(self, time: int) -> Counts:
        """`advance_to`, in the mode `counted`. Gives the counts of the steps made."""

    @abstractmethod
    def finish(self) -> dict[str, Array]:
        """Make all the runs that are left. `measures` and arrays named `by_run_` are by run, and the rest sums."""

    @abstractmethod
    def people(self, lane: int = 0) -> Array:
        """By state and node. A node of a network of packets is one person, or none if it is immune."""

    def queue_lengths(self) -> Array:
        raise InputError("There are no queues: with places, travellers arrive at once.")

    @abstractmethod
    def infect(self, nodes: Array, people: int) -> None:
        """Put so many of each node's susceptible people, as far as there are any, in the state of the initial ones."""

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether it is known that no state will change any more."""

    def apply(self, terms: Terms) -> None:
        """Add an intervention to the present run. The point must have a policy, which rules out all shortcuts."""
        self._follow_applied(self.interventions.add(terms, self.time))

    def copy(self) -> Self:
        """One that would go on in just the same way."""
        copy = type(self)(self.setup._replace(memory=Share(MemoryLimit(self.setup.memory.memory_limit.limit))))
        copy.interventions.take_terms(self.interventions)
        copy._follow_applied(True)
        for own, copied in zip(_arrays(self._state()), _arrays(copy._state()), strict=True):
            if own is not copied and copied.flags.writeable:
                if own.shape != copied.shape:
                    copied.resize(own.shape, refcheck=False)
                copied[...] = own
        copy._follow_copied(self)
        return copy

    def redraw(self, seed: int) -> None:
        """Go on with other random numbers."""
        streams = (*self._streams(), self.interventions.switches.stream)
        for stream, word in zip(streams, np.random.SeedSequence(seed).generate_state(3, np.uint64), strict=False):
            stream[0] = word

    @abstractmethod
    def _follow_applied(self, moved: bool) -> None:
        """`moved`: the switches' arrays lie elsewhere now."""

    @abstractmethod
    def _follow_copied(self, original: Self) -> None:
        """The arrays have just been filled from another simulation's, and may have moved."""

    @abstractmethod
    def _state(self) -> tuple[Any, ...]:
        """Tuples that hold every array that a run changes."""

    @abstractmethod
    def _streams(self) -> tuple[Array, ...]: ...


def _arrays(value: Any) -> Iterator[Array]:
    if isinstance(value, tuple):
        for part in value:
            yield from _arrays(part)
    elif isinstance(value, np.void):
        yield np.asarray(value.base)
    elif isinstance(value, np.ndarray):
        yield value
