"""The tables of `theory`."""

import numpy as np
import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.links import link_columns
from epitraffic.analysis.map_tables import map_tables
from epitraffic.analysis.tables import Findings, stacked
from epitraffic.analysis.theory import Theory
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.tags import Tag
from epitraffic.studies.execute.experiment import Experiment

_BYTES_A_ROW = 200  # of a long table, while it is computed and written
_MOST_ROWS = 100_000_000


def compute_theory(experiment: Experiment) -> Findings:
    study = experiment.study
    if study.cases[0].point.places:
        return _of_places(experiment)
    cases, draws = range(len(study.cases)), range(study.execution.networks)
    steps = sum(point.steps + 1 for _, point in study.cases)
    nodes_in_all = len(cases) * len(draws) * len(experiment.first_topology)
    if study.execution.out is not None:  # else these tables are made only if they are asked for
        _refuse_long_tables(experiment, steps + nodes_in_all)
    theory = Theory(experiment, study.cases)
    summary = theory.summary()

    def series() -> pd.DataFrame:
        _refuse_long_tables(experiment, steps)
        blocks = (
            (case, experiment.dated({"step": np.arange(study.cases[case].point.steps + 1)}) | theory.curves(case))
            for case in cases
        )
        return stacked(summary, study.swept, blocks)

    def nodes() -> pd.DataFrame:
        _refuse_long_tables(experiment, nodes_in_all)
        blocks = ((case, theory.node_columns(case, draw)) for case in cases for draw in draws)
        return stacked(summary, study.swept, blocks)

    tables = {
        "summary": lambda: summary,
        "series": series,
        "nodes": nodes,
        **map_tables(theory, len(cases) // 2),
    }
    if study.cases[0].point.tells_links_apart:
        every = [(case, draw) for case in cases for draw in draws]
        tables["links"] = lambda: stacked(summary, study.swept, ((at[0], link_columns(theory, *at)) for at in every))
    unused = [name for name in ("runs", *Point.tagged(Tag.RUNS)) if name in study.given]
    notes = [f"The theory does not depend on {' or '.join(unused)}."] if unused else []
    return Findings(tables, [*theory.notes(), *notes])


def _of_places(experiment: Experiment) -> Findings:
    """The formulas are for packets, so this gives only the effective distances."""
    study, journeys = experiment.study, Journeys(experiment)
    summary, cases = journeys.summary().drop(columns="reproduction_number"), range(len(study.cases))
    no_curves = {"step": np.zeros(1, int), "infected_hmf": np.nan, "recovered_hmf": np.nan}
    every = [(case, draw) for case in cases for draw in journeys.draws]
    tables = {
        "summary": lambda: summary,
        "series": lambda: stacked(summary, study.swept, ((case, no_curves) for case in cases)),
        "nodes": lambda: stacked(summary, study.swept, ((at[0], journeys.node_columns(*at)) for at in every)),
        **journeys.map_tables(len(cases) // 2),
    }
    settings = (*Point.model_fields, "runs")
    unused = [name for name in settings if name in study.given and name not in Point.tagged(Tag.DISTANCE)]
    notes = [f"Effective distance does not depend on {' or '.join(unused)}."] if unused else []
    return Findings(tables, [*journeys.notes(), *notes])


def _refuse_long_tables(experiment: Experiment, rows: int) -> None:
    if (needed := rows * _BYTES_A_ROW) > (limit := experiment.cache.memory.limit) or rows > _MOST_ROWS:
        past = f"the memory limit of {limit / 1e6:,.0f} MB" if needed > limit else f"the limit of {_MOST_ROWS:,} rows"
        raise InputError(
            f"The tables of this study have {rows:,} rows and need {needed / 1e6:,.0f} MB, past {past}. "
            "Take fewer steps, points or networks."
        )
