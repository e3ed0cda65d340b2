"""What each command computes, and the tables that it gives."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from epitraffic.analysis.map_tables import map_tables
from epitraffic.analysis.outbreaks import Outbreaks
from epitraffic.analysis.places.commands import run_places, theory_of_places
from epitraffic.analysis.replay import replay_table, telling_case
from epitraffic.analysis.tables import Findings, stacked
from epitraffic.analysis.theory import Theory
from epitraffic.commands.protect.comparison import compare_plans
from epitraffic.commands.threshold.search import measure_thresholds
from epitraffic.settings.errors import InputError
from epitraffic.studies.execute.experiment import Experiment

_BYTES_A_ROW = 200  # of a long table, while it is computed and written
_MOST_ROWS = 100_000_000


def _theory(experiment: Experiment) -> Findings:
    study = experiment.study
    if study.cases[0].point.places:
        return theory_of_places(experiment)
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
            (case, {"step": np.arange(study.cases[case].point.steps + 1)} | theory.curves(case)) for case in cases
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
    unused = [name for name in ("runs", "warmup", "generation", "buffer") if name in study.given]
    notes = [f"The theory does not depend on {' or '.join(unused)}."] if unused else []
    return Findings(tables, [*theory.notes(), *notes])


def _refuse_long_tables(experiment: Experiment, rows: int) -> None:
    if (needed := rows * _BYTES_A_ROW) > (limit := experiment.cache.memory.limit) or rows > _MOST_ROWS:
        past = f"the memory limit of {limit / 1e6:,.0f} MB" if needed > limit else f"the limit of {_MOST_ROWS:,} rows"
        raise InputError(
            f"The tables of this study have {rows:,} rows and need {needed / 1e6:,.0f} MB, past {past}. "
            "Take fewer steps, points or networks."
        )


def _trace(experiment: Experiment) -> Findings:
    from epitraffic.commands.trace.tables import trace_outbreak  # its libraries would slow every command's start

    return trace_outbreak(experiment)


def _run(experiment: Experiment) -> Findings:
    if experiment.study.cases[0].point.places:
        return run_places(experiment)
    outbreaks = Outbreaks(experiment, experiment.study.cases)
    case = telling_case(outbreaks)
    tables: dict[str, Callable[[], pd.DataFrame]] = {
        "summary": lambda: outbreaks.summary,
        "runs": outbreaks.run_table,
        "series": outbreaks.series_table,
        "nodes": outbreaks.node_table,
        "replay": partial(replay_table, outbreaks, case),
        **map_tables(outbreaks.theory, case),
    }
    if experiment.study.options.transmissions:
        tables["transmissions"] = outbreaks.transmission_table
    return Findings(tables, [*outbreaks.theory.notes(), *outbreaks.notes()])


COMMANDS: dict[str, Callable[[Experiment], Findings]] = {
    "theory": _theory,
    "run": _run,
    "threshold": measure_thresholds,
    "protect": compare_plans,
    "trace": _trace,
}
