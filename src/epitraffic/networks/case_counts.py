"""Reported cases by place and time: long or wide, either way round, new or cumulative."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks import observed_tables as observed
from epitraffic.networks.dates import Times, is_blank, read_cutoff, read_times, time_text
from epitraffic.networks.node_names import UNKNOWN, NodeNames
from epitraffic.networks.periods import written_period
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import is_number, is_total, numbers, shown, words_of
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError

_MOST_CELLS = 50_000_000
_MOST_FALLS = 0.1  # of all changes, in counts that are cumulative
_LIKE_A_DATE = re.compile(r"X?\d+([-./]W?\d+)+")
_STEP_HEADING = re.compile(r"(?:day|week|step|[dtw])?[ _]?(-?\d+)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class CaseCounts:
    """`given` has a row for each of `times` and a column for each node, or one column if the table has no places.

    Times are `period` apart, in the units of `networks.dates`. NaN is a gap: a missing count is not a zero.
    """

    given: NDArray[np.float64]
    cumulative: bool
    times: NDArray[np.float64]
    period: int
    unit: str
    reading: str | None  # of the dates, for reading another in the same way
    by_place: bool

    def until(self, time: float) -> Self:
        """What was known then: later corrections are hidden too."""
        return replace(self, given=self.given[self.times <= time], times=self.times[self.times <= time])

    @property
    def new(self) -> NDArray[np.float64]:
        """The cases of each period, below 0 for a correction.

        Of cumulative counts, the first and any after a gap give none, since they may hold those of earlier periods.
        """
        if not self.cumulative:
            return self.given
        return np.where(self.given == 0, np.nan_to_num(change := np.diff(self.given, axis=0, prepend=np.nan)), change)

    @property
    def totals(self) -> NDArray[np.float64]:
        """The cases reported so far, less those that a later correction took back; NaN in the gaps."""
        sums = self.given if self.cumulative else np.where(np.isnan(self.given), np.nan, np.nancumsum(self.given, 0))
        return np.where(np.isnan(sums), np.nan, np.fmin.accumulate(sums[::-1])[::-1].clip(0))


class _Cells(NamedTuple):
    """A table of any shape, as a list of counts."""

    nodes: NDArray[np.int64] | None  # None for a sum over all places
    times: Times
    counts: NDArray[np.float64]
    where: Callable[[int], str]
    heading: object = ""


def holds_counts(table: Table, names: NodeNames) -> bool:
    """Whether a table from `open_observed` has several times for each place, with numbers."""
    if _time_headings(table, names) or _place_headings(table, names):
        return True
    found = observed.place_column(replace(table, notes=[]), names)
    if found is None or 2 * len(found[0]) < 3 * len(set(map(str, found[0].column(found[1])))):
        return False
    free = observed.free_columns(found[0], [found[1]])
    return len(free) > 1 and bool(_count_columns(found[0], free, observed.time_columns(found[0], free)[:1]))


def read_case_counts(
    table: Table,
    names: NodeNames,
    *,
    column: str | None = None,
    dates: str | None = None,
    counts: str | None = None,
    until: str | None = None,
) -> CaseCounts:
    """`table` is from `open_observed`, and gains notes on what was assumed. The keywords are the user's settings."""
    by_time, by_place = _time_headings(table, names), _place_headings(table, names)
    if column is not None and (by_time or by_place):
        raise InputError(f"observed_column would be ignored: all columns of {table.label} hold counts.")
    if by_time:
        cells = _row_for_each_place(table, by_time, names, dates)
    else:
        cells = _row_for_each_time(table, by_place, names, dates) if by_place else _long(table, names, column, dates)
    times, period, given = _grid(cells, len(names.names))
    if until is not None:  # before anything is told from the counts
        shown_rows = times <= read_cutoff(until, cells.times, "until")
        times, given = times[shown_rows], given[shown_rows]
    cumulative = counts == "cumulative" if counts else _is_cumulative(given, cells.heading)
    read = CaseCounts(given, cumulative, times, period, cells.times.unit, cells.times.reading, cells.nodes is not None)
    if cumulative and (below := np.flatnonzero(cells.counts < 0)).size:
        raise InputError(f"{cells.where(below[0])}: a cumulative count cannot be below 0. See --counts.")
    table.notes.extend(_notes(read, told=counts is not None))
    return read


def _time_headings(table: Table, names: NodeNames) -> dict[int, str]:
    """The columns that are headed by times, if there are several. Steps could be numbered places: the corner tells."""
    headings = dict(enumerate(map(observed.time_heading, table.header or ())))
    timed = {at: text for at, text in headings.items() if observed.is_time(text)}
    if len(timed) < 2 and not any(map(observed.heads_times, (table.header or ())[:1])):
        steps = {at: match[1] for at, text in headings.items() if (match := _STEP_HEADING.fullmatch(text))}
        free = observed.free_columns(table, list(steps)) | {0: table.sample(0)}
        dated = any(observed.is_time(cell) for at in headings for cell in table.sample(at)[:3])
        named = any((names.find(cells) != UNKNOWN).any() for cells in free.values())
        timed = steps if len(steps) > 3 and named and not dated else {}
    return timed if len(timed) > 1 else {}


def _place_headings(table: Table, names: NodeNames) -> list[int]:
    """The columns that are headed by places of the network, if most are."""
    known = [at for at, heading in enumerate(table.header or ()) if names.position(heading) != UNKNOWN]
    few = len(known) == 2 == sum(map(bool, table.header or ())) - 1
    return known if few or (len(known) > 2 and 3 * len(known) > table.width) else []


def _row_for_each_place(table: Table, headings: dict[int, str], names: NodeNames, dates: str | None) -> _Cells:
    columns, labels = list(headings), list(headings.values())
    for at, heading in enumerate(table.header or ()):
        among = columns[0] < at < columns[-1] and heading and not is_total(heading)
        if at not in headings and (among or _LIKE_A_DATE.fullmatch(heading)):
            raise InputError(f"{table.label}: the heading {shown(heading)} stands among times, but is none. Mend it.")
    if not (found := observed.place_column(table, names, columns)):
        raise observed.no_places(table, names)
    table, nodes = found[0], observed.row_nodes(*found, names)
    table.check_widths(found[1] + 1)
    times = observed.noted(read_times(labels, lambda _: f"{table.label}, header", dates), dates, table)
    return _Cells(
        np.tile(nodes, len(columns)),
        times._replace(values=times.values.repeat(len(table))),
        *_counts(table, columns),
    )


def _row_for_each_time(table: Table, known: list[int], names: NodeNames, dates: str | None) -> _Cells:
    free = {0: table.sample(0)} | observed.free_columns(table, known)
    leading = {at: free[at] for at in free if at < known[0]}
    headed = {at: free[at] for at in free if at not in known and observed.heads_times(table.heading(at))}
    column = observed.only_column(table, observed.time_columns(table, headed | leading), "times")
    table = _without_totals(table, column)
    table.check_widths(column + 1)
    columns = [
        at
        for at in range(min(column + 1, known[0]), table.width)
        if at in known or not (is_total(head := table.heading(at)) or observed.heads_times(head) or at not in free)
    ]
    labels = [table.heading(at) for at in columns]
    nodes = observed.known_nodes(labels, names, table, lambda at: f"column {columns[at] + 1}")
    names.note_respelt(labels, table)
    columns, nodes = np.array(columns)[nodes != UNKNOWN].tolist(), nodes[nodes != UNKNOWN]
    times = observed.column_times(table, column, dates)
    return _Cells(
        nodes.repeat(len(table)), times._replace(values=np.tile(times.values, len(columns))), *_counts(table, columns)
    )


def _long(table: Table, names: NodeNames, choice: str | None, dates: str | None) -> _Cells:
    found = observed.place_column(table, names, _without_places(table))
    table, places = found or (table, None)
    free = observed.free_columns(table, [places])
    if found is None:
        free = {0: table.sample(0)} | free
        if any(cells and not any(is_number(x) or observed.is_time(x) for x in cells) for cells in free.values()):
            raise observed.no_places(table, names)
    chosen = [] if choice is None else [observed.chosen_column(table, choice)]
    timed = observed.time_columns(table, free)
    if len(timed) > 1 and table.header is None:
        timed = timed[:1]  # place, step, count
    column = observed.only_column(table, [at for at in timed if at in chosen] or timed, "times")
    counting = observed.only_column(
        table, [at for at in chosen if at != column] or _count_columns(table, free, [column]), "counts"
    )
    table = _without_totals(table, column)
    table.check_widths(max(column, places or 0) + 1)
    if len(observed.free_columns(table, [places])) > 2 and counting not in chosen:
        table.notes.append(f"Cases were taken from the column {shown(table.heading(counting))}.")
    nodes = None if places is None else observed.row_nodes(table, places, names)
    times = observed.column_times(table, column, dates)
    return _Cells(nodes, times, *_counts(table, [counting]), table.heading(counting))


def _without_places(table: Table) -> Sequence[int]:
    """Numbers that never repeat count the rows or the steps, even if nodes have such names."""
    first = list(map(str, table.column(0)))
    serial = len(set(first)) == len(first) and all(map(str.isdigit, first))
    if table.width == 2:
        return range(2 * serial)
    return [0] * (serial and not observed.heads_places(table.heading(0)))


def _without_totals(table: Table, times: int) -> Table:
    table.note_totals(totals := np.array([is_total(cell) for cell in table.column(times)]))
    return table.rows(~totals)


def _count_columns(table: Table, free: dict[int, list[Any]], times: Sequence[int]) -> list[int]:
    numeric = [
        at
        for at, cells in free.items()
        if at not in times and any(map(is_number, cells)) and not all(map(written_period, cells))
    ]
    headed = [at for at in numeric if observed.heads_counts(table.heading(at))]
    return [at for at in headed if "population" not in words_of(table.heading(at))] or [
        at for at in numeric if at not in headed and not observed.heads_places(table.heading(at))
    ]


def _counts(table: Table, columns: Sequence[int]) -> tuple[NDArray[np.float64], Callable[[int], str]]:
    """Column after column, and where each stands."""

    def where(at: int) -> str:
        return f"{table.place(at % len(table))}, column {shown(table.heading(columns[at // len(table)]))}"

    cells = ["" if is_blank(cell) else cell for column in columns for cell in table.column(column)]
    counts = numbers(cells, "count", where, table.notation)
    for at in np.flatnonzero(np.abs(counts) > 1e15)[:1]:
        raise InputError(f"{where(at)}: {shown(cells[at])} is too large for a count.")
    return counts, where


def _grid(cells: _Cells, size: int) -> tuple[NDArray[np.float64], int, NDArray[np.float64]]:
    """The times at even steps, their distance, and the counts by time and node."""
    nodes, size = (np.zeros(len(cells.counts), np.int64), 1) if cells.nodes is None else (cells.nodes, size)
    times, unit, filled = cells.times.values, cells.times.unit, ~np.isnan(cells.counts) & (nodes != UNKNOWN)
    for at in np.flatnonzero(filled & (np.isnan(times) | ((times % 1 > 0) & (unit == "step"))))[:1]:
        raise InputError(f"{cells.where(at)}: this count needs a date or a whole step.")
    used = np.flatnonzero(~np.isnan(times) & (nodes != UNKNOWN))
    if not filled.any():
        raise InputError(f"{cells.where(0)}: the count is missing, like all others.")
    whole = (times[used] // 1).astype(np.int64)
    first, period = whole.min(), int(np.gcd.reduce(whole - whole.min())) or 1
    rows = (whole - first) // period
    if (int(rows.max()) + 1) * size > _MOST_CELLS:
        span = f"{time_text(first, unit)} to {time_text(whole.max(), unit)}"
        raise InputError(f"{cells.where(used[whole.argmax()])}: the times run from {span}, which is too long. Mend it.")
    if twice := observed.repeated(rows * size + nodes[used]):
        raise InputError(
            f"{cells.where(used[twice[0]])}: this place has a count for {time_text(whole[twice[0]], unit)} already "
            f"({cells.where(used[twice[1]])}). Keep one, or add them up."
        )
    given = np.full((rows.max() + 1, size), np.nan)
    given[rows, nodes[used]] = cells.counts[used]
    return first + period * np.arange(len(given), dtype=float), period, given


def _is_cumulative(given: NDArray[np.float64], heading: object) -> bool:
    words = set(words_of(heading))
    if (given < 0).any() or words & {"new", "daily", "weekly", "incidence"}:
        return False
    changes = np.concatenate([np.diff(series[~np.isnan(series)]) for series in given.T])
    rare_falls = changes.any() and (changes < 0).sum() <= _MOST_FALLS * np.count_nonzero(changes)
    return bool(rare_falls or words & {"cum", "cumul", "cumulative"})


def _notes(read: CaseCounts, *, told: bool) -> list[str]:
    notes, span = [], f"{read.period} {read.unit}s" if read.period > 1 else read.unit
    if not told:
        notes.append(
            f"The counts, one every {span}, were read as cumulative. If they are new cases, use --counts new."
            if read.cumulative
            else f"The counts were read as new cases every {span}. If they are cumulative, use --counts cumulative."
        )
    listed = ~np.isnan(read.given).all(axis=0)
    if gaps := int(np.isnan(read.given[:, listed]).sum()):
        notes.append(f"The counts have {counted(gaps, 'gap')}. A missing count was not taken for a zero.")
    if corrections := int((read.new < 0).sum()):
        notes.append(f"The counts have {counted(corrections, 'correction')} that took back earlier cases.")
    return notes
