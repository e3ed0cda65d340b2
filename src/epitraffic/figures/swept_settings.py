"""Which swept settings go on the axes, which make lines, and which are held still."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from epitraffic.figures.labels import settings_label
from epitraffic.studies.store.record import Record

MOST_LINES = 6
Item = TypeVar("Item")


def is_number(column: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column))


def ranked_settings(record: Record) -> list[str]:
    """The swept settings, by their claim to an axis: numbers first, then by count; β and traffic win ties."""
    summary = record.table("summary")

    def claim(name: str) -> tuple[bool, int, bool, bool]:
        return is_number(summary[name]), summary[name].nunique(), name == "beta", name in ("rate", "packets")

    return sorted(record.about["swept"], key=claim, reverse=True)


def swept_numbers(record: Record) -> list[str]:
    return [name for name in ranked_settings(record) if is_number(record.table("summary")[name])]


def suits_heat_map(record: Record) -> bool:
    """Two swept numbers, unless the second is short beside the first: a few lines are easier to read."""
    counts = [record.table("summary")[name].nunique() for name in swept_numbers(record)]
    compares = "scenario" in record.about["swept"]  # which a heat map would hold still
    return len(counts) > 1 and not compares and (counts[1] > 4 or 2 * counts[1] > counts[0])


def fixed_slice(
    summary: pd.DataFrame, names: Sequence[str], point: int | None, axes: Sequence[str]
) -> tuple[pd.DataFrame, str]:
    """The rows where these settings are as at `point`, or else at a middle value; and those values in words."""
    rows, held = summary, {}
    for name in names:
        # Where a setting is ignored it is empty, and a slice that leaves an axis empty shows nothing.
        drawable = rows.dropna(subset=list(axes))
        values = (drawable if len(drawable) else rows)[name].dropna().unique().tolist()
        value = summary.at[point, name] if point is not None else math.nan
        if pd.isna(value) and values:
            value = values[len(values) // 2]
        if (rows[name] == value).any():
            held[name] = value
        rows = rows[(rows[name] == value) | rows[name].isna()]
    return rows, settings_label(held)


def line_settings(summary: pd.DataFrame, others: Sequence[str]) -> list[str]:
    """As many of the other swept settings as a legend can tell apart, and at least one."""
    chosen: list[str] = []
    for name in sorted(others, key=lambda name: summary[name].nunique()):
        if not chosen or len(summary[[*chosen, name]].drop_duplicates()) <= MOST_LINES:
            chosen.append(name)
    return [name for name in others if name in chosen]


def evenly_chosen(items: Sequence[Item], most: int = MOST_LINES) -> list[Item]:
    """At most so many, evenly spaced from the first to the last."""
    return [items[at] for at in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def wants_logarithm(values: pd.Series) -> bool:
    """Whether the values span a decade, and are spaced more like powers than like multiples."""
    distinct = np.unique(values.dropna().to_numpy(float))
    if len(distinct) < 3 or distinct[0] <= 0 or distinct[-1] < 8 * distinct[0]:
        return False
    gaps, ratios = np.diff(distinct), np.diff(np.log(distinct))
    return bool(ratios.std() / ratios.mean() < 0.8 * gaps.std() / gaps.mean())
