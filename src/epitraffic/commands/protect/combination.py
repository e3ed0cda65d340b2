"""The combined plan: nodes, links and routing, each chosen again to suit the others."""

from collections.abc import Sequence

import pandas as pd

from epitraffic.analysis.theory import Theory
from epitraffic.commands.protect.alpha import best_alpha, search_alpha
from epitraffic.commands.protect.criteria import formula_of
from epitraffic.commands.protect.plans import Plan, Planner
from epitraffic.studies.execute.experiment import Experiment

_SMALL_UP_TO, _ROUNDS_IF_SMALL = 1_000_000, 2  # arc visits of the flows; larger networks get one round


def add_combination(experiment: Experiment, planner: Planner) -> None:
    def formulas(plans: Sequence[Plan]) -> pd.DataFrame:
        return Theory(experiment, [planner.case(plan, 0) for plan in plans], "brief").summary()

    singles, nodes = planner.plans, planner.node_budget
    if len({plan.action for plan in singles[1:]}) < 2:
        planner.notes.append("There are not two actions to combine. Name more of immunise, close and tune_routing.")
    starts = [plan for plan in singles if plan.strategy == "spectral"]
    if nodes and planner.scorer.is_large and planner.alphas:  # there a routing does far more than a few links
        starts = [plan for plan in starts if plan.action == "immunise"]
    if nodes:
        starts.append(_with_best_alpha(planner, Plan(), nodes))
    starts = [planner.with_best_nodes(plan, nodes) for plan in starts]
    path = _descent(planner, planner.best([*singles, *starts]), reroute=True)
    if planner.scorer.arc_visits <= _SMALL_UP_TO:  # links may do more for the present routing than for a tuned one
        untuned = [plan for plan in (*singles, *starts) if plan.alpha is None]
        path += _descent(planner, planner.best(untuned), reroute=False)
    best = _pruned(planner, planner.best(path))

    # The search goes by Λ. Where the corrected formula judges, the plan must not lose by that either.
    if (measure := formula_of(table := formulas([*singles, best]))) == "threshold_corrected":
        *alone, together = table[measure]
        if together < (bar := max(alone)):
            others = [*starts, *path, *_descent(planner, singles[alone.index(bar)], reroute=False)]
            others = list(dict.fromkeys(_pruned(planner, plan) for plan in others))
            sound = [plan for plan, value in zip(others, formulas(others)[measure], strict=True) if value >= bar]
            if (rival := planner.best([*sound, *singles])) in sound:
                best = rival
            else:
                planner.notes.append("No combination that was tried matches the best single plan by both formulas.")
    planner.plans = [*singles, best._replace(action="combined", strategy="spectral")]


def _descent(planner: Planner, start: Plan, *, reroute: bool) -> list[Plan]:
    """The plans on the way from `start`, each at least as good as the one before."""
    # A few links hardly move the best α of a large network, and each α takes new flows.
    steps = [_with_best_links, *[_with_best_alpha] * (reroute and not planner.scorer.is_large), _with_best_nodes]
    path = [start]
    for step in steps * (_ROUNDS_IF_SMALL if planner.scorer.arc_visits <= _SMALL_UP_TO else 1):
        path.append(planner.best([path[-1], step(planner, path[-1])]))
    return path


def _with_best_nodes(planner: Planner, plan: Plan) -> Plan:
    return planner.with_best_nodes(plan, planner.node_budget)


def _with_best_links(planner: Planner, plan: Plan) -> Plan:
    return (
        plan._replace(links=planner.link_search(plan).spectral_sets(each_budget=False)[-1])
        if planner.link_budget
        else plan
    )


def _with_best_alpha(planner: Planner, plan: Plan, nodes: int = 0) -> Plan:
    tried = planner.alphas and search_alpha(planner.scorer, planner.point(plan), nodes)
    return plan._replace(alpha=best_alpha(tried, planner.point(Plan()))) if tried else plan


def _pruned(planner: Planner, plan: Plan) -> Plan:
    """Links that helped before the nodes or the routing changed may no longer."""
    if not plan.links:
        return plan
    search = planner.link_search(plan)
    return plan._replace(links=search.in_order(search.pruned(plan.links)))
