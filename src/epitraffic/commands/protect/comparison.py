"""The command `protect`: each plan beside doing nothing, by the theory and, given β, by simulation."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from epitraffic.analysis.map_tables import map_tables
from epitraffic.analysis.tables import Findings, stacked
from epitraffic.analysis.theory import Theory
from epitraffic.commands.protect.budget import BudgetCurve
from epitraffic.commands.protect.combination import add_combination
from epitraffic.commands.protect.places import compare_place_plans
from epitraffic.commands.protect.plan_rows import PlanRows
from epitraffic.commands.protect.plans import Planner
from epitraffic.commands.protect.race import PacketRace
from epitraffic.commands.protect.scores import Score, Scorer
from epitraffic.commands.protect.standings import Standings
from epitraffic.figures.measures import model_measure
from epitraffic.networks.network import MobileNetwork
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.study import Case
from epitraffic.settings.tags import Tag
from epitraffic.studies.execute.experiment import Experiment
from epitraffic.studies.plan.jobs import portable
from epitraffic.studies.plan.keys import key_of

_OF_BETA = ("beta", "outbreak_time", "outbreak_time_se", "prevalence_hmf", "prevalence_nodes")
_OF_SIMULATION = ("runs", *Point.tagged(Tag.TIME, Tag.RUNS))
_LEAST = ["least_budget", "confirmed_budget"]  # one number, under both names that programs know


class _Block(NamedTuple):
    """One point of the sweep, and the rows of its plans in the summary."""

    case: Case
    planner: Planner  # shared by the points that differ only in β
    rows: range


def compare_plans(experiment: Experiment) -> Findings:
    study = experiment.study
    _refuse_nonsense(experiment)
    if study.cases[0].point.places:
        return compare_place_plans(experiment)
    blocks = _plan(experiment)
    cases = [planner.case(plan, case.point.beta) for case, planner, _ in blocks for plan in planner.plans]
    notes = list(dict.fromkeys(note for block in blocks for note in block.planner.notes))
    plans = PlanRows([_plan_table(block.planner) for block in blocks], study.cases)
    if "beta" in study.given:
        race = PacketRace(experiment, cases)
        measures, tables = race.until_choice_is_clear(plans.standings), dict(race.tables())
        notes += race.outbreaks.notes()
    else:
        theory = Theory(experiment, cases, "brief")
        measures, tables = theory.summary().drop(columns=list(_OF_BETA)), dict(map_tables(theory, 0))
        if idle := [name for name in _OF_SIMULATION if name in study.given]:
            notes.append(f"Without beta nothing is simulated, so these have no effect: {', '.join(idle)}.")
        notes += theory.notes()
    summary = plans.summary(measures)
    if curves := _add_budgets(experiment, blocks, plans.standings(measures), summary):
        tables["budget"] = lambda: pd.concat(curves, ignore_index=True)
    if any(block.planner.alphas for block in blocks):
        tables["scan"] = lambda: _scan_table(summary, blocks, [name for name in study.swept if name != "alpha"])
    return Findings({**tables, "summary": lambda: summary}, notes)


def _refuse_nonsense(experiment: Experiment) -> None:
    study = experiment.study
    if isinstance(experiment.first_topology.network, MobileNetwork):
        raise InputError(
            "protect needs a fixed network: mobile agents are all alike and keep no links, so there are no targets "
            "to choose. Compare their routings with run or threshold."
        )
    if study.execution.networks > 1:
        raise InputError(
            "protect names nodes and links of one network, so networks must be 1. For another draw, change the seed."
        )
    if "beta" not in study.given and any(point.packet_borne or point.places for _, point in study.cases):
        what = "With places" if study.cases[0].point.places else "Under packet-sir"
        raise InputError(f"{what} no formula gives a threshold, so plans are judged by simulation. Give beta.")


def _plan(experiment: Experiment) -> list[_Block]:
    study, blocks = experiment.study, list[_Block]()
    scorers = {each: Scorer(experiment, source, study.cases[0].point) for each, (source,) in experiment.sources.items()}
    planners: dict[Hashable, Planner] = {}
    for case in study.cases:
        if (key := (case.generator, key_of(portable(case.point).model_copy(update={"beta": 0})))) not in planners:
            planners[key] = Planner(scorers[case.generator], case, study.options)
            if study.options.combine:
                add_combination(experiment, planners[key])
        planner = planners[key]
        start = blocks[-1].rows.stop if blocks else 0
        blocks.append(_Block(case, planner, range(start, start + len(planner.plans))))
    return blocks


def _plan_table(planner: Planner) -> pd.DataFrame:
    plans = planner.plans
    scores = planner.scorer.scores("Comparing plans", [planner.point(plan) for plan in plans])
    return pd.DataFrame(map(planner.columns, plans)).assign(
        eigenvalue=[score.eigenvalue for score in scores],
        eigenvalue_se=[score.error for score in scores],
    )


def _add_budgets(
    experiment: Experiment, blocks: Sequence[_Block], standings: Sequence[Standings], summary: pd.DataFrame
) -> list[pd.DataFrame]:
    """Each curve's table, and in `summary` its least budget; at the highest β, where that is swept."""
    by_beta = sorted(range(len(blocks)), key=lambda at: blocks[at].case.point.beta)
    curves = []
    if "beta" in summary:
        summary[_LEAST] = np.nan
    for at in sorted({blocks[at].planner: at for at in by_beta}.values()):
        case, planner, rows = blocks[at]
        can_stop = "beta" in summary and model_measure(case.point.contagion) != "outbreak_time"
        for row, plan in zip(rows, planner.plans, strict=True):
            if plan.strategy == "spectral" and planner.has_budget(plan):
                curve = BudgetCurve(experiment, planner, plan, standings[at])
                if can_stop:
                    summary.loc[row, _LEAST] = curve.least_budget()
                table = curve.table()
                curves.append(pd.DataFrame({"point": row, **summary.loc[rows.start, experiment.study.swept], **table}))
    return curves


def _scan_table(summary: pd.DataFrame, blocks: Sequence[_Block], swept: Sequence[str]) -> pd.DataFrame:
    """Each α that was tried for a `route` row."""

    def columns(block: _Block) -> tuple[int, dict[str, object]]:
        tried, plans = block.planner.alphas, summary.loc[block.rows]
        scores = pd.DataFrame(tried.values(), columns=Score._fields)
        thresholds = (plans["threshold_spectral"] * plans["eigenvalue"]).iloc[0] / scores["eigenvalue"]
        prices = scores[["travel_time", "eigenvalue", "travel_cost"]]
        return plans.index[plans["action"] == "route"][0], {
            "alpha": list(tried),
            "threshold_spectral": thresholds.mask(scores["eigenvalue"] == 0, np.inf),
            **prices,
        }

    return stacked(summary, swept, (columns(block) for block in blocks if block.planner.alphas))
