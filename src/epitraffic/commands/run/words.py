"""What `run` found, as a table of text and as sentences. Loads no plotting."""

from collections.abc import Iterator

import pandas as pd

from epitraffic.commands.run.comparison import of_scenarios, ranked_table
from epitraffic.commands.run.costs import intervention_sections, intervention_tables
from epitraffic.commands.run.outcomes import of_places, of_shares
from epitraffic.figures import report_tables
from epitraffic.figures.interventions import acted_on
from epitraffic.figures.links import link_sections, of_links
from epitraffic.figures.measures import (
    best_thresholds,
    contagions_of,
    has_places,
    has_values,
    model_measure,
    model_measures,
    queues_can_grow,
    travel_measures,
)
from epitraffic.figures.sentences import extremes, of_formulas, percent
from epitraffic.figures.words import Section, Words, brief_table, section
from epitraffic.studies.store.record import Record

# By the model's main measure. A column with no value is left out.
_COLUMNS = {
    "prevalence": ("prevalence", "survival", "prevalence_nodes", "prevalence_hmf"),
    "final_size": ("final_size", "peak", "hub_ratio"),
    "outbreak_time": ("prevalence", "half_time", "outbreak_time", "outbreak_time_hmf"),
}


def _table(record: Record) -> pd.DataFrame:
    summary, travel = record.table("summary"), travel_measures(record)
    wanted = [name for each in contagions_of(record).values() for name in _COLUMNS[model_measure(each)]]
    acted = acted_on(record).any()  # then no formula predicts the outcome
    if "prevalence" in set(model_measures(record)) and (acted or not has_values(summary, "prevalence_nodes")):
        wanted.insert(wanted.index("survival"), "peak")
    wanted += ["places_reached", "reproduction_number"]
    if any(has_values(summary, name) for name in ("congestion_rate", "eta", "capacity")):
        wanted += [*travel, *["order_parameter"] * queues_can_grow(summary)]
    if len(summary) == 1:
        wanted += [best_thresholds(summary)["column"].item(), *travel]
    wanted += ["runs"] * (summary["runs"].nunique() > 1)
    if acted:
        wanted = [name for name in wanted if not name.endswith(("_hmf", "_nodes")) and name != "travel_cost"]
    return ranked_table(record, brief_table(record, wanted + ["delivered_share"] * has_values(summary, "buffer")))


def _findings(record: Record) -> list[str]:
    return [
        *of_scenarios(record),
        *of_formulas(record),
        *of_shares(record),
        *of_places(record),
        *_of_drops(record),
        *of_links(record),
    ]


def _of_drops(record: Record) -> list[str]:
    summary = record.table("summary")
    if "delivered_share" not in summary or not ((lost := 1 - summary["delivered_share"]) > 1e-9).any():
        return []
    if lost.nunique() == 1:
        return [f"{percent(lost.max())} of the packets are dropped."]
    low, high = extremes(summary, lost, record.about["swept"], percent)
    return [f"Between {low} and {high} of the packets are dropped."]


def _sections(record: Record) -> Iterator[Section]:
    yield section("Results", _table(record))
    yield from intervention_sections(record)
    if not has_places(record):
        yield report_tables.against_theory(record, model_measures(record))
    yield from report_tables.of_nodes(record)
    yield from link_sections(record)


WORDS = Words(lambda _: "Simulated outbreaks", _table, _findings, _sections, more_tables=intervention_tables)
