"""What is known of a study with places before any run: people, journeys and effective distances."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epitraffic.analysis.map_tables import network_tables
from epitraffic.meanfield.infectious_period import infectious_times, susceptibilities
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import rates_of
from epitraffic.settings.errors import InputError
from epitraffic.settings.places import NOT_WITH_PLACES
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.places.effective_distance import effective_distance
from epitraffic.simulation.places.population import (
    journeys_a_step,
    journeys_by_place,
    leaving_by_row,
    populations,
    trip_matrix,
)
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.execute.theory_task import COLUMNS
from epitraffic.studies.store.record import Tables

_MOST_NAMED = 10


def reproduction_number(topology: Topology, point: Point) -> float:
    """R₀: the people whom one case infects where all are susceptible, as a mean over the people of all places."""
    factors = susceptibilities(topology, point)
    with np.errstate(invalid="ignore"):
        each = np.where(factors > 0, point.beta * factors * infectious_times(topology, point), 0)
    return float(np.average(each, weights=populations(topology, point)))


class Journeys:
    """Making it checks every case, so that a fault in the last is found before the first is run."""

    def __init__(self, experiment: Experiment, cases: Sequence[Case] | None = None) -> None:
        self.experiment, self.cases = experiment, cases or experiment.study.cases
        self.draws = range(experiment.study.execution.networks)
        uses_mu = any("mu" in rates_of(point.contagion) for _, point in self.cases)
        if "mu" in self.topology(0, 0).graph.node_values and not uses_mu:
            raise InputError(
                f"The nodes' mu would be ignored: in the model {self.cases[0].point.model}, nobody recovers at that "
                "rate. Leave that column out of the table of nodes."
            )
        self._drained: dict[Any, None] = {}
        self.facts = [pd.DataFrame(self._checked(case, draw) for draw in self.draws) for case in range(len(self.cases))]

    def topology(self, case: int, draw: int) -> Topology:
        generator, point = self.cases[case]
        return self.experiment.cache.topology(self.experiment.sources[generator][draw], point)

    def summary(self, measured: pd.DataFrame | None = None) -> pd.DataFrame:
        """With the columns of a study of packets, so that both are read alike. Those without meaning are empty."""
        table = pd.DataFrame([case.columns() for case in self.cases])
        table = table.assign(**{name: None for name in NOT_WITH_PLACES if name in table})
        table = table.astype({name: float for name in table if table[name].isna().all() and name != "routing"})
        facts = pd.DataFrame([each.mean() for each in self.facts])
        if len(self.draws) == 1:
            facts = facts.astype(dict.fromkeys(("nodes", "nodes_left_out", "population_total"), int))
        for name in ("rate", "packets"):  # as the user gave it, with no rounding from the mean
            facts[name] = table[name].astype(float).fillna(facts[name])
        table = pd.concat([table.assign(**facts), measured], axis=1)
        empty = [name for name in COLUMNS if name not in table and name != "sampled"]
        return table.assign(**dict.fromkeys(empty, np.nan), jammed=False)

    def node_columns(self, case: int, draw: int) -> dict[str, Any]:
        topology, point = self.topology(case, draw), self.cases[case].point
        columns = {
            "network": draw,
            "node": topology.graph.names,
            "degree": topology.graph.degrees,
            "traffic": journeys_by_place(topology, point)[1],
            "population": populations(topology, point),
        }
        if point.initial_nodes:
            sources = topology.positions(point.initial_nodes, "initial_nodes")
            columns["effective_distance"] = effective_distance(topology, sources)
        return columns

    def map_tables(self, case: int) -> Tables:
        topology, point = self.topology(case, 0), self.cases[case].point
        network, by_link = topology.graph, np.ones(len(topology.graph.sources))
        if topology.demand:
            trips = trip_matrix(topology)
            by_link = (trips if network.directed else trips + trips.T)[network.sources, network.targets]
        return network_tables(topology, journeys_by_place(topology, point)[1], by_link, case)

    def notes(self) -> Iterator[str]:
        if names := [f"'{name}'" for name in self._drained]:
            more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
            yield (
                f"More journeys than people would leave {', '.join(names[:_MOST_NAMED])}{more} in a step, so all "
                "the people leave. Check the populations, or scale the journeys to one step with packets."
            )
        if self.cases[0].point.demand is None:
            yield "No demand is given, so all pairs of places are joined alike. For link weights, set demand 'links'."
        own = self.topology(0, 0).graph.node_values.get("population")
        if "population" in self.experiment.study.given and own is not None and not np.isnan(own).any():
            yield "Every place has a population in the table of nodes, so the setting population is not used."

    def imbalance(self, case: int) -> str:
        """Why more people can be infected than there are, and the cure that suits these journeys."""
        topology, point = self.topology(case, 0), self.cases[case].point
        leaving, arriving = journeys_by_place(topology, point)
        cause = (
            "Places keep their size, so one that sends more people than it receives is refilled with susceptible ones"
        )
        if np.allclose(leaving, arriving):
            return f"{cause}. The journeys given are balanced, so that comes from chance or from an intervention."
        worst, trips = int(np.argmax(leaving - arriving)), trip_matrix(topology)
        if (one_way := 1 - trips.multiply(trips.T > 0).sum() / trips.sum()) > 0.5:
            cure = f"{one_way:.0%} of the journeys have none in return. Give journeys in both directions."
        else:
            cure = "To balance them, replace each flow by the mean of itself and its reverse."
        sent, received = (f"{each[worst]:,.{2 * int(each[worst] < 100)}f}" for each in (leaving, arriving))
        cure += " If travellers return, as commuters do, use --travel commute."
        return f"{cause}: '{topology.graph.names[worst]}' sends {sent} a step, and receives {received}. {cure}"

    def _checked(self, case: int, draw: int) -> dict[str, float]:
        topology, point = self.topology(case, draw), self.cases[case].point
        people, packets = populations(topology, point), journeys_a_step(topology, point)
        schedule = {0: 1.0} | dict(point.rate_schedule)
        leaving = leaving_by_row(topology, point).reshape(-1, len(people)).max(axis=0) * max(schedule.values())
        self._drained |= dict.fromkeys(topology.graph.names[leaving > people * (1 + 1e-9)].tolist())
        return {
            "rate": packets / len(topology),
            "packets": packets,
            "nodes": len(topology),
            "nodes_left_out": len(topology.left_out),
            "reproduction_number": reproduction_number(topology, point),
            "population_total": people.sum(dtype=float),
            "unrouted_share": topology.unrouted_share,
        }
