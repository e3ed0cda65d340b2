"""From what was asked to the plans that are compared for one case."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from epitraffic.commands.protect.alpha import GRID, best_alpha, search_alpha, with_alpha
from epitraffic.commands.protect.declaration import ProtectOptions
from epitraffic.commands.protect.links import LinkSearch, link_names, with_closed
from epitraffic.commands.protect.local_search import Targets
from epitraffic.commands.protect.nodes import ranked_nodes, spectral_nodes, with_immune
from epitraffic.commands.protect.scores import Score, Scorer, lowest_first
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.simulation.packets.contagion.origins import make_origins

_DEFAULT_SHARE, _MOST_DEFAULT_NODES, MOST_DEFAULT_LINKS = 0.01, 20, 5
_NO_REROUTING = "with demand 'links', every packet makes one hop and cannot be rerouted"
_NOT_TUNABLE = {
    "traffic-aware": "the alpha of traffic-aware routing weighs queues, and the threshold takes them as empty",
    "cautious": "the alpha of cautious routing weighs infected neighbours, and the threshold takes there to be none",
}


class _InapplicableError(Exception):
    """Why an action cannot be taken: an error where it was asked for by name, and otherwise a note."""


class Plan(NamedTuple):
    action: str = "none"
    strategy: str = "none"
    nodes: Targets = ()
    links: Targets = ()
    alpha: float | None = None  # None leaves the routing as it is


class Planner:
    """Finds `plans` for one point, doing nothing first, and gathers `notes` on the way."""

    def __init__(self, scorer: Scorer, case: Case, options: ProtectOptions) -> None:
        self.scorer, self._options, (self._generator, self._point) = scorer, options, case
        topology, point = scorer.topology, case.point
        self.most_nodes = len(topology) - len(point.immune) - make_origins(topology, point).number
        self.notes: list[str] = []
        self.link_sets: list[Targets] = []  # spectral's, by budget
        self.alphas: dict[float, Score] = {}  # those that were tried for the routing alone
        self.node_budget = self.link_budget = 0
        self.plans = [Plan()]
        actions = {"immunise": self._add_nodes, "close": self._add_links, "tune_routing": self._add_routing}
        named = [setting for setting in actions if getattr(options, setting)]
        for setting in named or actions:
            try:
                actions[setting]()
            except _InapplicableError as reason:
                if named:
                    raise InputError(f"{setting} cannot apply: {reason}.") from None
                self.notes.append(f"{setting} is left out: {reason}.")

    def point(self, plan: Plan) -> Point:
        topology, point = self.scorer.topology, self._point
        point = point if plan.alpha is None else with_alpha(point, plan.alpha)
        return with_immune(topology, with_closed(topology, point, plan.links), plan.nodes)

    def case(self, plan: Plan, beta: float) -> Case:
        return Case(self._generator, self.point(plan).model_copy(update={"beta": beta}))

    def columns(self, plan: Plan) -> dict[str, Any]:
        """`targets` holds its nodes, and then its links."""
        topology = self.scorer.topology
        targets = [*topology.graph.names[list(plan.nodes)].tolist(), *link_names(topology, plan.links)]
        counts = {"immunised": len(plan.nodes), "links_closed": len(plan.links)}
        return {"action": plan.action, "strategy": plan.strategy, "targets": targets, **counts}

    def has_budget(self, plan: Plan) -> bool:
        """Whether it has a curve of its own. A combination that keeps the routes would repeat that of the nodes."""
        if plan.action == "combined":
            return self.node_budget > 0 and (bool(plan.links) or plan.alpha is not None)
        return plan.action in ("immunise", "close")

    def with_best_nodes(self, plan: Plan, budget: int) -> Plan:
        """The nodes that suit the plan's links and routing."""
        return plan._replace(nodes=spectral_nodes(self.scorer, self.point(plan._replace(nodes=())), budget))

    def node_rankings(self, plan: Plan) -> dict[str, Targets]:
        return ranked_nodes(self.scorer, self.point(plan._replace(nodes=())))

    def link_search(self, plan: Plan) -> LinkSearch:
        """For the links that suit the plan's nodes and routing."""
        return LinkSearch(self.scorer, self.point(plan._replace(links=())), self.link_budget)

    def best(self, plans: Sequence[Plan]) -> Plan:
        """The one with the least Λ; of equals, the first."""
        scores = self.scorer.scores("Comparing plans", [self.point(plan) for plan in plans])
        return plans[lowest_first([score.eigenvalue for score in scores])[0]]

    def _add_nodes(self) -> None:
        size, immune = len(self.scorer.topology), len(self._point.immune)
        budget = self._options.immunise or default_budget(size, _MOST_DEFAULT_NODES)
        if budget > self.most_nodes:
            raise _InapplicableError(
                f"it asks for {budget:,}, but of the {size:,} nodes {immune:,} are immune already and "
                f"{size - immune - self.most_nodes:,} must start infected, which leaves {self.most_nodes:,}"
            )
        self.node_budget, rankings = budget, self.node_rankings(Plan())
        simple = [Plan("immunise", strategy, nodes[:budget]) for strategy, nodes in rankings.items()]
        # The search leaves out the correction for sampled flows, which can turn a near tie.
        best = self.best([self.with_best_nodes(Plan("immunise"), budget), *simple[1:]])
        self.plans += [*simple, best._replace(strategy="spectral")]

    def _add_links(self) -> None:
        if self._point.over_links:
            raise _InapplicableError(_NO_REROUTING)
        budget = self._options.close or default_budget(len(self.scorer.topology.graph.sources), MOST_DEFAULT_LINKS)
        search = LinkSearch(self.scorer, self._point, budget)
        if not any(search.rankings.values()):
            self.notes.append("No link can close without cutting a pair off, so closing is left out.")
            return
        if len(search.candidates((), search.shortlist)) == search.shortlist:
            self.notes.append(f"For each link that it closes, spectral tries the {search.shortlist} most promising.")
        if short := [f"{len(links):,} by {name}" for name, links in search.rankings.items() if len(links) < budget]:
            cut = f"These rankings stop short of {budget:,} links, as any more would cut a pair off"
            self.notes.append(f"{cut}: {', '.join(short)}.")
        self.link_budget, self.link_sets = budget, search.spectral_sets()
        if len(chosen := search.in_order(self.link_sets[-1])) < budget:
            self.notes.append(
                f"Closing alone, spectral spends {len(chosen):,} of {budget:,}: no further link that it tried lowers Λ."
            )
        sets = {**search.rankings, "spectral": chosen}
        self.plans += [Plan("close", strategy, links=links) for strategy, links in sets.items()]

    def _add_routing(self) -> None:
        point = self._point
        if reason := _NO_REROUTING if point.over_links else _NOT_TUNABLE.get(str(point.routing)):
            raise _InapplicableError(reason)
        if not (tried := search_alpha(self.scorer, point)):
            routing = with_alpha(point, 0).routing
            raise _InapplicableError(f"no alpha that was tried gives {routing} routing any flows")
        tuned, unchanged = Plan("route", "spectral", alpha=best_alpha(tried, point)), Plan("route", "spectral")
        if point.alpha is not None:
            tried = dict(sorted((tried | {point.alpha: self.scorer.scores("Tuning routing", [point])[0]}).items()))
        best = self.best([tuned, unchanged] if point.alpha is None else [unchanged, tuned])
        if best.alpha in (GRID[0], GRID[-1]):
            self.notes.append(f"The best alpha found, {best.alpha:g}, lies at the end of the range searched.")
        self.alphas = tried
        self.plans.append(best)


def default_budget(available: int, most: int) -> int:
    return min(most, max(1, round(_DEFAULT_SHARE * available)))
