"""What `run` found, as a table of text and as sentences. Loads no plotting."""

from collections.abc import Iterator

import pandas as pd

from epitraffic.figures import report_tables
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
from epitraffic.figures.numbers import number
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
    if "prevalence" in set(model_measures(record)) and not has_values(summary, "prevalence_nodes"):
        wanted.insert(wanted.index("survival"), "peak")
    wanted.append("places_reached")
    if any(has_values(summary, name) for name in ("congestion_rate", "eta", "capacity")):
        wanted += [*travel, *["order_parameter"] * queues_can_grow(summary)]
    if len(summary) == 1:
        wanted += [best_thresholds(summary)["column"].item(), *travel]
    wanted += ["runs"] * (summary["runs"].nunique() > 1)
    return brief_table(record, wanted + ["delivered_share"] * has_values(summary, "buffer"))


def _findings(record: Record) -> list[str]:
    return [*of_formulas(record), *_of_outbreaks(record), *_of_places(record), *_of_drops(record)]


def _of_outbreaks(record: Record) -> list[str]:
    summary, swept, measures, said = record.table("summary"), record.about["swept"], model_measures(record), []
    whom = "people" if has_places(record) else "nodes"
    for model, rows in summary.groupby("model", sort=False):
        endemic = measures[rows.index[0]] == "prevalence"
        shares = rows["prevalence" if endemic else "final_size"]
        verb = "are infected at a time, late in the run" if endemic else "have been infected by the end"
        if endemic and not rows["survival"].any():
            sentence = "The contagion dies out in every run."
        elif len(rows) == 1:
            several = (rows.filter(["runs", "outbreaks"]) > 1).any(axis=None)
            sentence = f"{'On average, ' * bool(several)}{percent(shares.item())} of the {whom} {verb}."
        else:
            low, high = extremes(rows, shares, [name for name in swept if name != "model"], percent)
            sentence = f"Between {low} and {high} of the {whom} {verb}."
        said.append(f"{model}: {sentence}" if "model" in swept else sentence)
    return said


def _of_places(record: Record) -> list[str]:
    summary = record.table("summary")
    if len(summary) > 1 or not has_values(summary, "places_reached"):
        return []
    reached, places, runs = summary.loc[0, ["places_reached", "nodes", "runs"]]
    return [f"{'On average, ' * bool(runs > 1)}{number(reached)} of {places:,.0f} places are reached."]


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
    if not has_places(record):
        yield report_tables.against_theory(record, model_measures(record))
    yield from report_tables.of_nodes(record)


WORDS = Words(lambda _: "Simulated outbreaks", _table, _findings, _sections)
