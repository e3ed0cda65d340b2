"""The plans for populated places: where to give the doses, and which routes to cut. Each is a list of interventions."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from epitraffic.analysis.tables import Findings
from epitraffic.commands.protect.declaration import ProtectOptions
from epitraffic.commands.protect.links import link_names
from epitraffic.commands.protect.local_search import Targets
from epitraffic.commands.protect.plan_rows import PlanRows
from epitraffic.commands.protect.plans import MOST_DEFAULT_LINKS, default_budget
from epitraffic.commands.protect.race import PlaceRace
from epitraffic.compiled.jit import Array
from epitraffic.meanfield.infectious_period import infectious_time
from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Intervention
from epitraffic.settings.scenarios import laid_out
from epitraffic.settings.study import Case
from epitraffic.simulation.places.population import journeys_a_step, journeys_by_place, populations, trip_matrix
from epitraffic.simulation.rankings import by_link, highest_first
from epitraffic.studies.execute.experiment import Experiment

_MOST_CHANCE = 0.99  # so that every journey has a length
_GO_AROUND = (
    "unless demand is 'links', journeys go around a closed link. To cut routes, give the table of journeys as the "
    "network, with demand 'links'"
)


class PlacePlan(NamedTuple):
    action: str = "none"
    strategy: str = "none"
    nodes: Targets = ()  # in the order in which they get doses; the last may get less than its coverage
    coverage: float = math.nan
    links: Targets = ()


def compare_place_plans(experiment: Experiment) -> Findings:
    study = experiment.study
    planners = [PlacePlanner(experiment, case, study.options) for case in study.cases]
    plans = PlanRows([pd.DataFrame(map(each.columns, each.plans)) for each in planners], study.cases)
    race = PlaceRace(experiment, [each.case(plan) for each in planners for plan in each.plans])
    summary = plans.summary(race.until_choice_is_clear(plans.standings))
    notes = dict.fromkeys(note for each in planners for note in each.notes)
    return Findings({**race.tables(), "summary": lambda: summary}, [*notes, *race.outbreaks.notes()])


class PlacePlanner:
    """Finds `plans` for one point, doing nothing first, and gathers `notes` on the way."""

    def __init__(self, experiment: Experiment, case: Case, options: ProtectOptions) -> None:
        self._experiment, self._case, point = experiment, case, case.point
        [self._source] = experiment.sources[case.generator]
        self._topology = topology = experiment.cache.topology(self._source, point)
        self._people, self._starts = (
            populations(topology, point),
            topology.positions(point.initial_nodes, "initial_nodes"),
        )
        self._open = topology.open_nodes(point)
        everyone, any_action = int(self._people[self._open].sum()), not (options.doses or options.close)
        self._doses = options.doses or default_budget(everyone, everyone) * any_action
        if self._doses > everyone:
            raise InputError(
                f"doses is {self._doses:,}, but there are only {everyone:,} people to vaccinate. Lower it."
            )
        if options.close and not point.over_links:
            raise InputError(f"close cannot apply: {_GO_AROUND}.")
        self.notes = [f"close is left out: {_GO_AROUND}."] * (any_action and not point.over_links)
        self.plans = [PlacePlan(), *(self._vaccinations(everyone) if self._doses else ())]
        if options.close or (any_action and point.over_links):
            self.plans += self._closures(
                options.close or default_budget(len(topology.graph.sources), MOST_DEFAULT_LINKS)
            )
        if options.combine:
            self._add_combination()

    def case(self, plan: PlacePlan) -> Case:
        """A pace of all the doses, for one step, spends exactly so many."""
        names, measures = self._topology.graph.names[list(plan.nodes)].tolist(), []
        if plan.nodes:
            measures.append(Intervention("immunise", nodes=names, coverage=plan.coverage, pace=self._doses, stop=1))
        if plan.links:
            measures.append(Intervention("close", links=link_names(self._topology, sorted(plan.links))))
        [scenario] = laid_out(measures, None, None)
        return Case(self._case.generator, self._case.point.model_copy(update={"scenario": scenario}))

    def columns(self, plan: PlacePlan) -> dict[str, Any]:
        """`targets` holds its places, and then its routes."""
        targets = [*self._topology.graph.names[list(plan.nodes)].tolist(), *link_names(self._topology, plan.links)]
        counts = {"immunised": len(plan.nodes), "links_closed": len(plan.links), "coverage": plan.coverage}
        journeys = self._by_route(np.ones(len(self._people))) if plan.links else np.ones(1)
        cut = {"journeys_cut": journeys[list(plan.links)].sum() / journeys.sum()}
        return {"action": plan.action, "strategy": plan.strategy, "targets": targets, **counts, **cut}

    def _vaccinations(self, everyone: int) -> Iterator[PlacePlan]:
        topology, point, people = self._topology, self._case.point, self._people
        arriving = journeys_by_place(topology, point)[1]
        orders = {"random": self._ranking("random", len(people)), "population": highest_first(people)}
        orders["flow"] = highest_first(arriving)
        if self._starts.size:
            orders["nearest"] = np.argsort(-self._nearness(), kind="stable")
        yield PlacePlan("immunise", "even", tuple(np.flatnonzero(self._open).tolist()), self._doses / everyone)
        yield from (self._down(order, strategy, 1.0) for strategy, order in orders.items())
        # Past herd immunity a dose saves little, and it holds best where few cases come in.
        reproduction = point.beta * infectious_time(topology, point)
        if 1 < reproduction < math.inf and self._doses < (coverage := 1 - 1 / reproduction) * everyone:
            yield self._down(np.argsort(arriving / people, kind="stable"), "herd", coverage)

    def _down(self, order: Array, strategy: str, coverage: float) -> PlacePlan:
        """As far down an order of the places as the doses go."""
        order = order[self._open[order]]
        sick = np.isin(order, self._starts) * (self._case.point.initial_cases or 0)
        needed = np.cumsum(np.round(coverage * (self._people[order] - sick)))
        return PlacePlan(
            "immunise", strategy, tuple(order[: np.searchsorted(needed, self._doses) + 1].tolist()), coverage
        )

    def _closures(self, budget: int) -> Iterator[PlacePlan]:
        if budget > (routes := len(self._topology.graph.sources)):
            raise InputError(f"close is {budget:,}, but there are only {routes:,} routes. Lower it.")
        # A traveller is a case in proportion to the share of cases at the origin, which early on falls with distance.
        cases = self._nearness() if self._starts.size else self._open
        orders = {
            "random": self._ranking("link-random", budget),
            "flow": self._ranking("link-flow", budget),
            "exports": np.argsort(-self._by_route(cases / self._people), kind="stable")[:budget],
        }
        return (PlacePlan("close", strategy, links=tuple(order.tolist())) for strategy, order in orders.items())

    def _add_combination(self) -> None:
        """The doses that leave the smallest outbreak, with the cuts that delay it most."""
        if len({plan.action for plan in self.plans[1:]}) < 2:
            self.notes.append("There are not two actions to combine. Name both doses and close.")
            return
        point = self._case.point
        rows = PlaceRace(self._experiment, [self.case(plan) for plan in self.plans]).summary()
        by_action = rows.assign(action=[plan.action for plan in self.plans])[::-1].groupby(
            "action"
        )  # random loses ties
        doses = self.plans[by_action["prevalence" if point.endemic else "final_size"].idxmin()["immunise"]]
        cuts = self.plans[by_action["arrival_time"].idxmax()["close"]]
        self.plans.append(
            doses._replace(action="combined", strategy=f"{doses.strategy}+{cuts.strategy}", links=cuts.links)
        )

    def _ranking(self, by: str, count: int) -> Array:
        return self._experiment.cache.ranking(self._source, self._case.point, by, count)

    def _nearness(self) -> Array:
        """The chance of the likeliest chain of journeys from an initial place, for one person who takes one a step."""
        trips = trip_matrix(self._topology)
        trips.eliminate_zeros()
        scale = journeys_a_step(self._topology, self._case.point) / trips.sum()
        chances = trips.data * scale / np.repeat(self._people, np.diff(trips.indptr))
        trips.data = -np.log(chances.clip(max=_MOST_CHANCE))
        return np.asarray(np.exp(-dijkstra(trips, indices=self._starts, min_only=True)))

    def _by_route(self, at_origin: Array) -> Array:
        """The journeys over each link, each weighted by a value of its origin."""
        return by_link(self._topology, trip_matrix(self._topology), at_origin, np.ones(len(at_origin)))
