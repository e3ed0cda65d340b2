"""Some runs of one outbreak among places."""

from typing import Any, Self

import numpy as np

from epitraffic.compiled.calls import NO_CALL, bind
from epitraffic.compiled.jit import Array, counters
from epitraffic.compiled.references import Reference
from epitraffic.settings.contagions import initial_state
from epitraffic.simulation import measures as names
from epitraffic.simulation.interventions import Interventions, Routing
from epitraffic.simulation.lanes import make_lanes
from epitraffic.simulation.places.actions import Actions, act, limit_journeys
from epitraffic.simulation.places.population import initial_places, leaving_by_row, populations
from epitraffic.simulation.places.rules import by_state, make_rules
from epitraffic.simulation.places.steps import INFECTIOUS, ONSETS, Outbreak, Places, advance, is_frozen
from epitraffic.simulation.places.travel import new_limits, new_travellers
from epitraffic.simulation.protocol import Counts, Setup, Simulation
from epitraffic.simulation.schedule import factors_at, make_schedule, times_factors
from epitraffic.simulation.shortcuts import shortcuts

MOST_COURSE = 5_000_000  # steps times places; past that, only the sum over the places is kept


class PlaceSimulation(Simulation):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        topology, (point,), size = setup.topology, setup.points, len(setup.topology)
        self._point, self._routing, self.rules = point, Routing(point, None), make_rules(topology, point)
        self.population, tables = populations(topology, point), setup.routes(self._routing)
        if setup.start.people is None:
            self._candidates, self._initial = initial_places(topology, point, self.population)
        self._initial_stage = np.searchsorted(
            self.rules.state, point.contagion.states.index(initial_state(point.contagion))
        )
        susceptibility = topology.by_node("susceptibility", 1.0)
        self._places = Places(
            self.population,
            (leaving_by_row(topology, point).reshape(-1, size) / self.population).ravel(),
            *(bool(topology.log), point.travel == "commute", float(point.away or 0)),
            (1.0 if susceptibility is None else susceptibility) * topology.open_nodes(point) / self.population,
            tables.destinations,
            tables.itineraries,
            layover=float(point.layover or 0),
            cases=point.cases or 1,
            beta=float(point.beta),
            seasons=times_factors(make_schedule(point.beta_schedule, point.period), setup.start.seasons),
            traffic=make_schedule(point.rate_schedule, point.period),
            stops_early=not shortcuts(point).no_early_stop,
            act=NO_CALL,
        )
        states, times = len(self.rules.state), (point.steps + 1) * (setup.mode != "unrecorded")
        logged_steps, columns = len(self._places.journeys) // size, 1
        if setup.mode == "counted" or (setup.mode == "detail" and times * size <= MOST_COURSE):
            columns = size
        self.outbreak = Outbreak(
            people=np.zeros((states, size), np.int64),
            totals=np.zeros(states, np.int64),
            series=np.zeros((times, states), np.int64),
            course=np.zeros((times if setup.mode == "counted" else setup.series_length, 2, columns), np.int64),
            onsets=np.zeros(size, np.int64),
            cases=np.zeros(size, np.int64),
            caught=np.zeros(size, np.int64),
            first_infection=np.zeros(size, np.int64),
            steps_infected=np.zeros(size, np.int64),
            immunised=np.zeros(size, np.int64),
            contacts=np.ones((1, size)) if setup.start.contacts is None else setup.start.contacts,
            shielding=np.ones(size),
            isolation=np.ones(size),
            limits=new_limits(size, len(tables.destinations.place) * bool(point.scenario), logged_steps),
            stream=np.zeros(1, np.uint64),
            now=counters("run", "step", "switched"),
            travellers=new_travellers(size, len(tables.itineraries.pairs)),
            leaving=np.zeros(size),
            passing=np.zeros(size),
            meetings=np.zeros((3, size)),
            change=np.zeros(states, np.int64),
        )
        self.outbreak.now.run = -1
        self.interventions = Interventions(
            topology, point, setup.ranking, make_lanes(1, 1), np.uint8, setup.series_length
        )
        self._measures, self._lost = names.new_measures(1, 1)[0], np.zeros((logged_steps, 2))
        self._records = {
            "measures": names.new_measures(len(setup.runs), 1),
            "by_run_infected": np.zeros((len(setup.runs), setup.series_length), np.float32),
            "by_run_first_infection": np.zeros((len(setup.runs), size), np.int32),
            "totals": np.zeros((times, len(point.contagion.states)), np.int64),
            "course": self.outbreak.course,
            "caught": np.zeros(size, np.int64),
            "steps_infected": np.zeros(size, np.int64),
        }
        self._wire()

    @property
    def time(self) -> int:
        return int(self.outbreak.now.step)

    @property
    def is_over(self) -> bool:
        return self._places.stops_early and is_frozen.py_func(self.rules, self.outbreak.totals)  # type: ignore[attr-defined]

    def start(self) -> None:
        outbreak, now = self.outbreak, self.outbreak.now
        if now.run >= 0 and self.setup.mode != "unrecorded":
            self._finish_run()
        now.run, now.step, now.switched = now.run + 1, 0, -1
        random = np.random.default_rng([self.setup.key, self.setup.runs[now.run]])
        outbreak.stream[:] = random.integers(2**64, size=1, dtype=np.uint64)
        for part in (outbreak.people, outbreak.totals, outbreak.cases, outbreak.caught, outbreak.steps_infected):
            part[:] = 0
        outbreak.first_infection[:], outbreak.immunised[:] = -1, 0
        if (people := self.setup.start.people) is not None:
            self.set_people(people)
            outbreak.cases[:] = outbreak.caught[:] = people[1:].sum(axis=0)
            outbreak.first_infection[outbreak.cases >= self._places.cases] = 0
        else:
            origins = self._candidates if self._point.initial_nodes else random.permutation(self._candidates)
            self.infect(origins[: self._initial], self._point.initial_cases or 0)
        outbreak.series[:1] = outbreak.totals
        if outbreak.course.size:
            infectious = self.rules.infectious @ outbreak.people
            outbreak.course[0, INFECTIOUS] += infectious if outbreak.course.shape[2] > 1 else infectious.sum()
        if self._point.scenario:
            self.interventions.restart(random.integers(2**64, dtype=np.uint64))
            self._follow_switches()
        self._measures[:] = names.new_measures(1, 1)[0]

    def advance_to(self, time: int) -> None:
        while self.time < time:
            before, arrived = self.time, advance(*self.references[:3], time, self.setup.threads.stop)
            self.setup.threads.check()
            if self._lost.any():  # expected numbers, since susceptible travellers are never drawn
                steps, traffic = np.arange(before, self.time), self._places.traffic
                made = (own := steps % traffic.period * self._places.logged) < len(self._lost)
                lost = factors_at(traffic, steps[made])[:, None] * self._lost[own[made]]
                costs = self._measures[names.PACKETS_NOT_MADE :, 0]
                costs[:] = np.vstack([costs, lost]).cumsum(axis=0)[-1]  # in order, so that pauses change no rounding
            if not arrived:
                self._follow_switches()

    def count_until(self, time: int) -> Counts:
        course = self.outbreak.course[self.time + 1 : time + 1]
        self.advance_to(time)
        return Counts(course[None, :, ONSETS], course[None, :, INFECTIOUS].sum(axis=2))

    def set_people(self, people: Array) -> None:
        """By stage and place. The first stage is whoever is in no other."""
        self.outbreak.people[1:], self.outbreak.totals[1:] = people[1:], people[1:].sum(axis=1)

    def finish(self) -> dict[str, Array]:
        while self.outbreak.now.run < len(self.setup.runs) - 1:
            self.start()
        self._finish_run()
        return self._records | self.interventions.records()

    def people(self, lane: int = 0) -> Array:
        others = by_state(self.rules, self.outbreak.people)[1:]
        return np.vstack([(self.population - others.sum(axis=0)).clip(0), others])

    def infect(self, nodes: Array, people: int) -> None:
        outbreak = self.outbreak
        new = (self.people()[0] - outbreak.immunised)[nodes].clip(0, people)
        for part in (outbreak.people[self._initial_stage], outbreak.cases, outbreak.caught):
            part[nodes] += new
        outbreak.totals[self._initial_stage] += new.sum()
        outbreak.first_infection[(outbreak.first_infection < 0) & (outbreak.cases >= self._places.cases)] = self.time

    def _finish_run(self) -> None:
        self.advance_to(self._point.steps)
        outbreak, records, run, people = self.outbreak, self._records, self.outbreak.now.run, self.population.sum()
        infected, measures = outbreak.series @ self.rules.infectious / people, records["measures"][run, :, 0]
        measures[:] = self._measures[:, 0]
        measures[names.PREVALENCE] = infected[self._point.steps // 2 + 1 :].mean()
        measures[names.PEAK] = infected.max()
        measures[names.FINAL_SIZE] = outbreak.totals[1:].sum() / people
        measures[names.SURVIVAL] = outbreak.totals[self.rules.carrier].any()
        measures[names.HALF_TIME] = np.argmax(infected >= 0.5) if infected.max() >= 0.5 else np.nan
        measures[names.PLACES_REACHED] = np.count_nonzero(outbreak.first_infection >= 0)
        records["by_run_infected"][run] = infected[: self.setup.series_length]
        records["by_run_first_infection"][run] = outbreak.first_infection
        records["totals"] += by_state(self.rules, outbreak.series, 1)
        records["caught"] += np.minimum(outbreak.caught, self.population)
        records["steps_infected"] += outbreak.steps_infected

    def _follow_switches(self) -> None:
        routing = self.interventions.follow(self.time, self._measures)
        if routing.key != self._routing.key:
            self._routing = routing
            self._wire()
        self._lost[:] = limit_journeys(self._places, self.outbreak, self.interventions, self._tables.routed)

    def _wire(self) -> None:
        self._tables = self.setup.routes(self._routing)
        places, bound = self._places._replace(itineraries=self._tables.itineraries), []
        if self._point.scenario:
            shares = np.zeros(1), np.zeros(len(self.population))
            parts = self.interventions.switches, places, self.rules, self.outbreak
            bound.append(Reference(Actions(*parts, *shares, self._measures)))
            places = places._replace(act=bind(act, bound[0]))
        self.references = [*map(Reference, (places, self.rules, self.outbreak)), *bound]

    def _follow_applied(self, moved: bool) -> None:
        if moved:
            self._wire()
        if self._lost.any() or self._routing.key != Routing(self._point, None).key:
            self._follow_switches()

    def _follow_copied(self, original: Self) -> None:
        self._routing = self.interventions.take_routing(original.interventions)
        self._wire()

    def _state(self) -> tuple[Any, ...]:
        return self.outbreak, self.interventions.switches, self._measures, self._lost, *self._records.values()

    def _streams(self) -> tuple[Array, ...]:
        return (self.outbreak.stream,)
