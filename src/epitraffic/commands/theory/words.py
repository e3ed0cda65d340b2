"""What `theory` found, as a table of text and as sentences. Loads no plotting."""

import math

import pandas as pd

from epitraffic.figures import report_tables
from epitraffic.figures.links import link_sections, of_links
from epitraffic.figures.measures import (
    FORMULAS,
    has_places,
    has_values,
    model_measures,
    travel_measures,
)
from epitraffic.figures.sentences import of_formulas
from epitraffic.figures.words import Words, brief_table, section
from epitraffic.settings.point import Point
from epitraffic.settings.tags import Tag
from epitraffic.studies.store.record import Record


def _table(record: Record) -> pd.DataFrame:
    if has_places(record):
        return brief_table(record, ["population_total", "packets"])
    wanted = [*FORMULAS["threshold"], *travel_measures(record), "congestion_rate", *FORMULAS["prevalence"]]
    return brief_table(record, wanted + ["outbreak_time"] * bool((model_measures(record) == "outbreak_time").any()))


def _of_distances(record: Record) -> list[str]:
    if len(record.table("summary")) > 1 or not record.about["settings"]["initial_nodes"]:
        return []
    if not has_values(nodes := record.table("nodes"), "effective_distance"):
        return []
    others = nodes[(nodes["network"] == 0) & nodes["effective_distance"].between(0, math.inf, "neither")]
    names = ", ".join(map(str, others.nsmallest(5, "effective_distance")["node"].tolist()))
    where = ", on the first network drawn" * (record.about["settings"]["networks"] > 1)
    return [f"Nearest to the start by effective distance{where}: {names}."] * bool(names)


def _idle_settings(record: Record) -> list[str]:
    return [name for name in Point.model_fields if name not in Point.tagged(Tag.DISTANCE)] * has_places(record)


WORDS = Words(
    title=lambda _: "What the theory expects",
    table=_table,
    findings=lambda record: [*of_formulas(record), *_of_distances(record), *of_links(record)],
    sections=lambda record: [
        section("Results", _table(record)),
        *report_tables.of_nodes(record),
        *link_sections(record),
    ],
    idle_settings=_idle_settings,
)
