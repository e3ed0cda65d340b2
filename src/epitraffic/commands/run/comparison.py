"""Scenarios in order of merit, and what may be said of their differences. Loads no plotting."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from epitraffic.commands.run.differences import ENDS, Difference, paired
from epitraffic.figures.interventions import has_scenarios, swept_keys
from epitraffic.figures.measures import has_places, model_measures
from epitraffic.figures.numbers import number, point_name, with_interval
from epitraffic.figures.sentences import percent
from epitraffic.studies.store.record import Record

_MOST_SPELLED_OUT = 3  # values of the other settings
_MOST_NAMED = 6
_NOUNS = {"prevalence": "prevalence", "final_size": "final size"}


def judged_by(record: Record) -> pd.Series:
    """For each row of the summary, the measure that ranks it."""
    return model_measures(record).replace("outbreak_time", "prevalence")


def ranking(record: Record) -> list[int]:
    """The rows of the summary; among those that are compared with the same one, the least spread first."""
    summary = record.table("summary")
    if not has_scenarios(record):
        return list(summary.index)
    spread = summary["final_size"].where(judged_by(record) == "final_size", summary["prevalence"])
    return list(np.lexsort((spread, summary["compared_with"])))


def ranked_table(record: Record, cells: pd.DataFrame) -> pd.DataFrame:
    """`cells` has a row for each of the summary's. The changes go beside the measures that matter."""
    if not has_scenarios(record):
        return cells
    cells, names = cells.copy(), [*judged_by(record).unique(), "peak", "places_reached"]
    for name in (name for name in names if name in cells):
        cells.insert(cells.columns.get_loc(name) + 1, f"{name}_change (95%)", changes_in(record, name))
    return cells.loc[ranking(record)]


def changes_in(record: Record, measure: str) -> pd.Series:
    summary = record.table("summary")
    values = summary[[f"{measure}_change{end}" for end in ("", "_low", "_high")]].itertuples(index=False)
    return pd.Series([with_interval(*each) for each in values]).mask(summary["compared_with"] == summary.index, "-")


def of_scenarios(record: Record) -> Iterator[str]:
    summary = record.table("summary")
    if not has_scenarios(record) or (rivals := summary[summary["compared_with"] != summary.index]).empty:
        return
    groups = rivals.loc[[row for row in ranking(record) if row in rivals.index]].groupby("compared_with")
    if groups.ngroups > _MOST_SPELLED_OUT:
        yield from _tallies(record, rivals)
        return
    for first, rows in groups:
        held = point_name(summary.loc[first], [name for name in record.about["swept"] if name != "scenario"])
        yield f"At {held}: " * bool(held) + " ".join(_of_group(record, first, rows))


def _of_group(record: Record, first: int, rows: pd.DataFrame) -> Iterator[str]:
    """`rows` are in order of merit."""
    summary, measure, best = record.table("summary"), judged_by(record)[first], rows.index[0]
    change, signs = Difference(*rows.loc[best, [measure + end for end in ENDS]]), _signs(rows, measure)
    noun, base, name = _NOUNS[measure], f"'{summary.at[first, 'scenario']}'", _names(record, rows.loc[[best]], first)
    before, after = (percent(summary.at[row, measure]) for row in (first, best))
    if np.isnan(change.error):
        yield f"The {noun} is {before} under {base} and {after} under {name}. One run gives no interval: raise runs."
        return
    if signs[best] < 0:
        whom = "people" if has_places(record) else "nodes"
        yield f"Against {base}, {name} lowers the {noun} from {before} to {after} of the {whom}: by {_fall(change)}."
        if close := [row for row in rows.index[1:] if not _is_lower(record, best, row, measure)]:
            yield f"These runs cannot tell it from {_names(record, rows.loc[close], first)}."
        elif len(rows) > 1:
            yield "No other does as well."
    if len(lower := rows[(signs < 0) & (rows.index != best)]):
        yield f"The {noun} {'also ' * bool(signs[best])}falls under {_names(record, lower, first)}."
    if len(unclear := rows[signs == 0]):
        low, high = 100 * unclear[f"{measure}_change_low"].min(), 100 * unclear[f"{measure}_change_high"].max()
        allowed = f": the runs allow {_signed(low)} to {_signed(high)} percentage points" * bool(low or high)
        yield f"No change from the {noun} of {base} ({before}) is shown for {_names(record, unclear, first)}{allowed}."
    if len(worse := rows[signs > 0]):
        most = "as much as " * (len(worse) > 1) + percent(worse[measure].max())
        yield f"Under {_names(record, worse, first)} the {noun} rises, from {before} to {most}."


def _tallies(record: Record, rivals: pd.DataFrame) -> Iterator[str]:
    base = record.table("summary").at[0, "scenario"]
    for (name, measure), rows in rivals.groupby(["scenario", judged_by(record)[rivals.index]], sort=False):
        signs = _signs(rows, measure)
        lower, higher, unclear = (signs < 0).sum(), (signs > 0).sum(), (signs == 0).sum()
        yield (
            f"Against '{base}', '{name}' lowers the {_NOUNS[measure]} at {lower} of {len(rows)} points"
            + f", and raises it at {higher}" * bool(higher)
            + f"; at {unclear}, the runs show no change" * bool(unclear)
            + "."
        )


def _signs(rows: pd.DataFrame, measure: str) -> pd.Series:
    """Of the changes; 0 where the interval allows both."""
    return (rows[f"{measure}_change_low"] > 0).astype(int) - (rows[f"{measure}_change_high"] < 0)


def _is_lower(record: Record, one: int, other: int, measure: str) -> bool:
    """By the interval of their own paired difference."""
    runs = record.table("runs")
    blocks = (runs.iloc[slice(*runs["point"].searchsorted([point, point + 1]))] for point in (one, other))
    own, theirs = (rows[measure].to_numpy().reshape(*rows[["network", "run"]].max() + 1, -1, 1) for rows in blocks)
    return bool(paired(own, theirs, [measure]).high < 0)


def _fall(change: Difference) -> str:
    size, _, interval = with_interval(-100 * change.mean, -100 * change.high, -100 * change.low, "").partition(" (")
    return f"{size} percentage points" + f" (95% interval {interval}" * bool(interval)


def _signed(value: float) -> str:
    return "+" * bool(value > 0) + number(float(value), 2)


def _names(record: Record, rows: pd.DataFrame, first: int) -> str:
    """Scenarios, each with those of its own swept values that these rows have."""
    keys = [name for name in swept_keys(record) if rows[name].ne(record.table("summary").at[first, name]).any()]
    names = []
    for name, own in rows.groupby("scenario", sort=False):
        if len(used := [key for key in keys if own[key].notna().any()]) == 1:
            names.append(f"'{name}' at {used[0]} {_listed([number(value) for value in sorted(own[used[0]])])}")
        else:
            where = f" at {len(own)} points" if len(own) > 1 else f" at {point_name(own.iloc[0], used)}" * bool(used)
            names.append(f"'{name}'{where}")
    return _listed(names)


def _listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[: _MOST_NAMED - 1], f"{len(items) - _MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
