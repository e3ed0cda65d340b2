"""The tables of `run`."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from epitraffic.analysis.journeys import Journeys
from epitraffic.analysis.map_tables import map_tables
from epitraffic.analysis.tables import Findings
from epitraffic.commands.run.outbreaks import Outbreaks
from epitraffic.commands.run.places import replay as replay_of_places
from epitraffic.commands.run.places.outbreaks import PlaceOutbreaks
from epitraffic.commands.run.replay import replay_table, telling_case
from epitraffic.studies.execute.experiment import Experiment


def simulate_outbreaks(experiment: Experiment) -> Findings:
    if experiment.study.cases[0].point.places:
        return _among_places(experiment)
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


def _among_places(experiment: Experiment) -> Findings:
    journeys = Journeys(experiment)
    outbreaks = PlaceOutbreaks(journeys)
    reached = outbreaks.summary["places_reached"].sort_values(kind="stable")
    spreading = reached.index[reached >= reached.max() / 2]
    case = int(spreading[len(spreading) // 2])
    mapped = journeys.map_tables(case)
    tables = {
        "summary": lambda: outbreaks.summary,
        "runs": outbreaks.run_table,
        "series": outbreaks.series_table,
        "nodes": outbreaks.node_table,
        "replay": lambda: replay_of_places.replay_table(outbreaks, case, mapped["map_nodes"]()),
        **mapped,
    }
    return Findings(tables, [*journeys.notes(), *outbreaks.notes()])
