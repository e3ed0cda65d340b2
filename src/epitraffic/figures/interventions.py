"""The interventions of a result: which rows have them, what they were, and which of their keys sweep."""

from typing import Any

import pandas as pd

from epitraffic.figures.marks import MARKS, Mark
from epitraffic.settings.interventions import Terms
from epitraffic.settings.point import SWEEPABLE
from epitraffic.settings.scenarios import column_of
from epitraffic.studies.store.record import Record


def has_scenarios(record: Record) -> bool:
    return bool(record.about["settings"].get("scenarios"))


def acted_on(record: Record) -> pd.Series:
    """For each row of the summary, whether it has an intervention or a policy."""
    summary, points = record.table("summary"), record.table("interventions").get("point", ())
    return pd.Series(summary.index.isin(points), summary.index)


def declared(record: Record, scenario: str | None) -> list[dict[str, Any]]:
    """The keys of each, in the order of the table `interventions`."""
    settings = record.about["settings"]
    return [*(settings.get("interventions") or ()), *(settings.get("scenarios") or {}).get(scenario, ())]


def swept_keys(record: Record) -> dict[str, tuple[str, str]]:
    """The swept columns that hold a key of an intervention, each with the intervention's name and that key."""
    columns = [name for name in record.about["swept"] if name not in SWEEPABLE and "_" in name]
    names = record.table("interventions").get("intervention", pd.Series()).unique() if columns else ()
    keys = {column_of(name, key): (name, key) for name in names for key in Terms.model_fields}
    return {column: keys[column] for column in columns if column in keys}


def marked_in_replay(record: Record, point: int) -> tuple[dict[Mark, Any], Any]:
    """The rows of `map_nodes` that ever bear each mark, and the pairs of rows whose link is ever closed."""
    nodes, links = (table[table["point"] == point] for table in map(record.table, ("replay", "replay_links")))
    marked = {mark: nodes.loc[nodes[mark.column], "row"].unique() for mark in MARKS.values() if mark.column in nodes}
    return {mark: rows for mark, rows in marked.items() if len(rows)}, links[
        ["source", "target"]
    ].drop_duplicates().to_numpy()


def compared_points(record: Record, point: int) -> list[int]:
    """The rows of the summary that are compared with the same one as this, and that one."""
    firsts = record.table("summary")["compared_with"]
    return list(firsts.index[firsts == firsts[point]])
