"""One run as the user sees it: in a policy, and behind the public `Simulation`."""

import copy
from collections.abc import Iterator
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from epitraffic.networks.network import MobileNetwork
from epitraffic.settings.compatibility import refuse_unfit_intervention
from epitraffic.settings.contagions import LETTERS
from epitraffic.settings.errors import InputError
from epitraffic.settings.group import names_in
from epitraffic.settings.interventions import ACTIONS, Intervention, variants_of
from epitraffic.simulation.interventions import Routing
from epitraffic.simulation.packets.simulation import PacketSimulation
from epitraffic.simulation.places.simulation import PlaceSimulation
from epitraffic.simulation.protocol import Simulation
from epitraffic.simulation.switches import ON

_STEPS_AT_ONCE = 64  # between which an interrupt is noticed


class Run:
    """One run, to be looked at and acted on between its steps."""

    def __init__(self, simulation: Simulation, *, steps_itself: bool = False) -> None:
        self._simulation, self._steps_itself, self._point = simulation, steps_itself, simulation.setup.points[0]
        states = self._point.contagion.states
        self._state_names = [LETTERS[state] for state in states] if isinstance(self._point.model, str) else [*states]
        self._cells = np.array([*self._state_names, immune_label(self._state_names)], object)
        self._nodes = pd.Index(simulation.setup.topology.network.names, name="node")

    def __repr__(self) -> str:
        return f"<Simulation of {self._simulation.setup.topology.network.provenance.label} at time {self.time}>"

    @property
    def time(self) -> int:
        """The steps made so far, which is also the number of the next one."""
        return self._simulation.time

    @property
    def states(self) -> Any:
        """A Series of each node's state; with places, a DataFrame of the people by place and state.

        The built-in models have the states S, E, I and R. An immunised node keeps its state.
        """
        people = self._simulation.people()
        if self._point.places:
            return pd.DataFrame(people.T, self._nodes, self._state_names, copy=False)
        codes = len(people) - np.arange(len(people), 0, -1, dtype=np.uint8) @ people
        return pd.Series(self._cells[codes], self._nodes, dtype=object, name="state", copy=False)

    @property
    def queues(self) -> Any:
        """A Series of the packets that each node holds."""
        return pd.Series(self._simulation.queue_lengths(), self._nodes, name="packets", copy=False)

    def step(self, steps: int = 1) -> None:
        """Make one step, or so many."""
        if self._steps_itself:
            raise InputError("A policy cannot call step: the run makes its own. To look ahead, step a copy().")
        time = self.time
        end = time + _whole(steps, "steps", 0)
        if end > self._point.steps:
            raise InputError(f"That would pass steps, which is {self._point.steps:,}; the time is {time:,}.")
        while time < end:
            self._simulation.advance_to(time := min(end, time + _STEPS_AT_ONCE))

    def apply(self, intervention: Intervention) -> None:
        """Add an intervention from now on. Its `start` and `stop` count from time 0."""
        if not isinstance(intervention, Intervention):
            raise InputError(f"apply takes one Intervention, not {intervention!r}.")
        (terms, *swept), setup = variants_of(intervention), self._simulation.setup
        if swept:
            raise terms.error("one run cannot sweep. Give each key one value.")
        if terms.stop is not None and terms.stop <= self.time:
            raise terms.error(f"it would stop at step {terms.stop}, but the time is {self.time} already.")
        refuse_unfit_intervention(terms, self._point, isinstance(setup.topology.network, MobileNetwork))
        if terms.action == "reroute":  # so that routes that cannot be built are refused now
            setup.routes(Routing(self._point.rerouted(terms), None))
        self._change("apply", terms)

    def infect(self, names: Any, people: int | None = None) -> None:
        """Infect those of the named nodes that are in the first state.

        With places, so many susceptible `people` in each; by default `initial_cases`.
        """
        if people is not None and not self._point.places:
            raise InputError("people would be ignored: it belongs to places. Leave it out.")
        nodes = self._simulation.setup.topology.positions(
            [names] if isinstance(names, str) else names_in(names), "infect"
        )
        self._change("infect", nodes, _whole(self._point.initial_cases or 1 if people is None else people, "people", 1))

    def copy(self, seed: int | None = None) -> Self:
        """One that goes on apart from this. It has the same random numbers ahead of it, unless given a `seed`."""
        other = copy.copy(self)
        other._simulation, other._steps_itself = self._simulation.copy(), False
        if seed is not None:
            other._change("redraw", _whole(seed, "seed", 0))
        return other

    def _change(self, method: str, *arguments: Any) -> None:
        getattr(self._simulation, method)(*arguments)


def watch(simulation: Simulation) -> Iterator[tuple[int, int]]:
    """Yield each run and each of its times, from 0. The point's policy acts after that, before each step."""
    point = simulation.setup.points[0]
    policy, seen = point.scenario.policy, point.scenario.policy and Run(simulation, steps_itself=True)
    for run in simulation.setup.runs:
        simulation.start()
        yield run, 0
        for time in range(1, point.steps + 1):
            if policy:
                policy.function(seen)
            simulation.advance_to(time)
            yield run, time


def nodes_under(simulation: Simulation, lane: int) -> dict[str, Any]:
    """By action, whether it acted on each node in the last step. Immunity lasts, and a place has it if anyone does."""
    interventions, size = simulation.interventions, len(simulation.setup.topology)
    words = {action: np.zeros(size, np.uint64) for action in ACTIONS if action != "reroute"}
    for terms, on in zip(interventions.terms, interventions.switches.words[:, ON, :size], strict=False):
        if terms.action not in ("immunise", "reroute"):
            words[terms.action] |= on
    if isinstance(simulation, PlaceSimulation):
        words["immunise"] |= simulation.outbreak.immunised > 0
    elif isinstance(simulation, PacketSimulation) and (actions := simulation._parts.actions):
        words["immunise"] |= actions.immunised[:size]
    return {action: (each >> np.uint64(lane) & np.uint64(1)).astype(bool) for action, each in words.items()}


def closed_links(simulation: Simulation) -> Any:
    """The positions of those that were out of use in the last step."""
    closed = simulation.interventions.routing_under(simulation.interventions.acting("close"), []).closed
    return np.flatnonzero(() if closed is None else closed)


def immune_label(states: Any) -> str:
    """For the nodes that are in no state."""
    label = "immune"
    while label in states:
        label += " (given)"
    return label


def _whole(value: Any, name: str, least: int) -> int:
    if (type(value) is not int and (isinstance(value, bool) or not isinstance(value, Integral))) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
