"""What `threshold` found, as a table of text and as sentences. Loads no plotting."""

import math
from collections.abc import Iterator

import pandas as pd

from epitraffic.figures import report_tables
from epitraffic.figures.measures import (
    FORMULAS,
    best_thresholds,
    has_places,
    measures_jam,
)
from epitraffic.figures.numbers import number, point_name, with_error
from epitraffic.figures.sentences import extremes
from epitraffic.figures.words import Section, Words, brief_table, section
from epitraffic.settings.point import Point
from epitraffic.settings.tags import Tag
from epitraffic.studies.store.record import Record

_BY_METHOD = {
    "susceptibility": "The contagion spreads above β{at}, by the peak of its fluctuations.",
    "survival": "Half the runs last {steps:,} steps at β{at}.",
    "jam": "Traffic jams above λ{at}.",
}


def _table(record: Record) -> pd.DataFrame:
    formulas = ["congestion_rate"] if measures_jam(record) else FORMULAS["threshold"]
    cells = brief_table(
        record, ["threshold", "threshold_low", "threshold_high", *formulas, "size_exponent"], even_empty=["threshold"]
    )
    methods = record.table("summary")["method"]
    return cells.assign(method=methods) if methods.nunique() > 1 else cells


def _findings(record: Record) -> list[str]:
    summary, swept, jam = record.table("summary"), record.about["swept"], measures_jam(record)
    if (known := summary[summary["threshold"].notna()]).empty:
        return []
    if len(known) > 1:
        low, high = extremes(known, known["threshold"], swept, lambda value: number(value, 3))
        return [
            f"The {'rate at which traffic jams' if jam else 'threshold'} runs from {low} to {high}.",
            *_of_size(known),
        ]
    row, best = known.iloc[0], best_thresholds(known).iloc[0]
    at = f" = {number(row['threshold'], 3)}" + f" at {point_name(row, swept)}" * bool(swept)
    if has_places(record):
        return _of_invasion(record, row, at)
    said = [_BY_METHOD[row["method"]].format(at=at, steps=row["steps"])]
    value, source = (row["congestion_rate"], "flows give") if jam else (best["value"], f"{best['name']} formula gives")
    if 0 < value < math.inf:
        said.append(f"That is {row['threshold'] / value:.2f} times what the {source}.")
    return [" ".join(said)]


def _of_size(rows: pd.DataFrame) -> list[str]:
    if (
        "size_exponent" not in rows
        or (fits := rows.dropna(subset="size_exponent").drop_duplicates("size_exponent")).empty
    ):
        return []
    powers = [
        with_error(*each)
        for each in fits.sort_values("size_exponent")[["size_exponent", "size_exponent_se"]].to_numpy()
    ]
    power = powers[0] if len(powers) == 1 else f"between {powers[0]} and {powers[-1]}, by the other settings"
    return [f"Over these sizes it goes as the number of nodes to the power {power}."]


def _of_invasion(record: Record, row: pd.Series, at: str) -> list[str]:
    start = f"{row['initial_cases']:,.0f} initial case{'s' * int(row['initial_cases'] > 1)}"
    caught = "someone catches" if row["cases"] == 1 else f"{row['cases']:,.0f} people catch"
    said = [f"From {start}, half the outbreaks invade another place at β{at}: {caught} it there."]
    if row["threshold"] > 0 and 0 < (local := row["threshold_local"]) < math.inf:
        said.append(f"That is {row['threshold'] / local:.2f} times the β at which one can grow within a place.")
    scan = record.table("scan").query(f"point == {row.name}")
    if 0 < (lowest := scan[scan["round"] == scan["round"].max()].iloc[0])["value"] < 0.5:
        said.append(f"At β = {number(lowest['beta'], 3)}, {lowest['value']:.0%} of the runs still invaded.")
    return [" ".join(said)]


def _title(record: Record) -> str:
    kind = "invasion" if has_places(record) else "epidemic"
    return "The onset of the jam" if measures_jam(record) else f"The {kind} threshold"


def _sections(record: Record) -> Iterator[Section]:
    yield section("Results", _table(record))
    yield report_tables.against_theory(record, pd.Series("threshold", record.table("summary").index))


def _idle_settings(record: Record) -> list[str]:
    return Point.tagged(Tag.CONTAGION, Tag.RATE) * measures_jam(record) + ["method"] * has_places(record)


WORDS = Words(
    title=_title,
    table=_table,
    findings=_findings,
    sections=_sections,
    idle_settings=_idle_settings,
)
