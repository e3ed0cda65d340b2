"""What tables of first reports and tables of counts share: their header, their places and their column of times."""

import os
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.dates import Times, is_blank, is_date, read_times
from epitraffic.networks.files.document import Document
from epitraffic.networks.node_names import UNKNOWN, NodeNames, match_rows
from epitraffic.networks.periods import lacks_year, written_period
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import is_number, shown, words_of
from epitraffic.networks.tables.header import MOST_TITLE_ROWS, with_header, without_title
from epitraffic.networks.tables.load import is_instance, side_table
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

MOST_NAMED = 8
_PLACE_WORDS = {"node", "place", "name", "id", "code", "city", "town", "country", "region", "location", "airport"}
_TIME_WORDS = {"date", "step", "day", "week", "epiweek", "isoweek", "month", "time", "arrival", "first", "onset", "t"}
_TIME_WORDS |= {"reported", "reached"}
_COUNT_WORDS = {"cases", "count", "counts", "deaths", "incidence", "confirmed", "infections", "positives", "total"}
_COUNT_WORDS |= {"new", "cumulative", "cum", "n", "value", "observation", "population"}


def open_observed(source: Any, reading: ReadOptions, names: NodeNames) -> Table:
    if isinstance(source, Mapping) or is_instance(source, "pandas", "Series"):
        import pandas as pd

        source = pd.DataFrame(list(source.items()), columns=["node", "arrival"])
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, reading.encoding)
    table = side_table(source, reading, ("observed", "arrivals", "reports", "dates", "cases"), keep_index=True)
    if table.header is None:
        table = _under_header(table, names)
    if not len(table) or table.width < 2:
        raise InputError(f"{table.label} needs a place and a date or step in each row.")
    return table


def heads_times(heading: object) -> bool:
    return any(word.removesuffix("s") in _TIME_WORDS for word in words_of(heading))


def heads_counts(heading: object) -> bool:
    return not _COUNT_WORDS.isdisjoint(words_of(heading))


def heads_places(heading: object) -> bool:
    return not _PLACE_WORDS.isdisjoint(words_of(heading))


def is_time(cell: Any) -> bool:
    """Whether the cell is a date, a week or a month. Six digits could as well be a code."""
    return is_date(cell) or (not is_number(cell) and written_period(cell) is not None)


def _under_header(table: Table, names: NodeNames) -> Table:
    """The header is a row of words above the first row that names a place. What stands above the header is a title."""
    top = [[cell for cell in table.row(row) if cell != ""] for row in range(min(len(table), MOST_TITLE_ROWS))]
    for at, row in enumerate(top):
        if _heads_wide_table(table.row(at), names):
            return with_header(without_title(table, at), lambda _: True, header=True)
        if any(names.position(cell) != UNKNOWN and not (heads_places(cell) and _is_header(row)) for cell in row):
            break
    else:
        at = len(top)
    worded = [row for row in range(at) if len(top[row]) > 1 and not any(is_number(x) or is_time(x) for x in top[row])]
    if not worded:
        return without_title(table, next((row for row in range(at) if len(top[row]) > 1), at % len(top)))
    header = max(worded, key=lambda row: (_is_header(top[row]), row))
    if not any(heads_places(cell) or heads_times(cell) for cell in top[header]):
        table.notes.append(f"{table.place(header)} was taken for a header: {shown(', '.join(top[header]))}.")
    return with_header(without_title(table, header), lambda _: True)


def _is_header(row: Sequence[Any]) -> bool:
    return any(map(heads_places, row)) and any(map(heads_times, row))


def _heads_wide_table(row: Sequence[Any], names: NodeNames) -> bool:
    """Whether a word or nothing is followed by several places, or by several times."""
    others = [cell for cell in row if cell != "" and (is_number(cell) or names.position(cell) == UNKNOWN)]
    if len(row) > 2 and len(others) == 1 and heads_times(others[0]):  # a heading of times, anywhere among places
        return True
    if len(row) < 4 or is_number(row[0]) or is_time(row[0]) or names.position(row[0]) != UNKNOWN:
        return False
    labels = set(map(str, row[1:]))
    timed = sum(is_time(time_heading(label)) for label in labels)
    # A row of a table with several columns of dates starts with a name, if an unknown one, and not with a heading.
    headed = row[0] == "" or heads_places(row[0]) or heads_times(row[0])
    if headed and (2 * timed > len(labels) or all(map(is_number, labels))):
        return row[0] != "" or timed > 0 or len(labels) == len(row) - 1
    known = sum(names.position(label) != UNKNOWN and not is_number(label) for label in labels)
    return known > 2 or (timed > 4 and not known)


def time_heading(heading: object) -> str:
    """Without what R puts before a heading that starts with a digit."""
    text = str(heading)
    return text[1:] if text[:1] == "X" and text[1:2].isdigit() else text


def place_column(table: Table, names: NodeNames, taken: Sequence[int] = ()) -> tuple[Table, int] | None:
    """The table without its totals, and its column of places. Steps and counts can match numbered nodes by chance."""
    others = [
        at
        for at, heading in enumerate(table.header or ())
        if names.are_serial_numbers and (heads_times(heading) or heads_counts(heading)) and not heads_places(heading)
    ]
    named = match_rows(table, names, {*taken, *others})
    return (named.table, named.column) if named else None


def no_places(table: Table, names: NodeNames) -> InputError:
    row = table.row(0)[bool(table.header and not table.header[0]) :]  # less the row's number
    return InputError(
        f"{table.place(0)}: the network has no place {shown(next((cell for cell in row if cell != ''), ''))}, nor any "
        f"other of this table. Its places have names such as {shown(names.names[0])}."
    )


def known_nodes(
    labels: Sequence[Any], names: NodeNames, table: Table, where: Callable[[int], str]
) -> NDArray[np.int64]:
    """The node of each label, or `UNKNOWN`. Tables of reports often name a few places that have no flows."""
    nodes = names.find(labels)
    unknown: dict[str, int] = {}
    for at in np.flatnonzero(nodes == UNKNOWN).tolist():
        unknown.setdefault(str(labels[at]), at)
    if not unknown:
        return nodes
    found = set(nodes.tolist()) - {UNKNOWN}
    rowless = [name for node, name in enumerate(names.names) if node not in found]

    def described(label: str) -> str:
        near = [] if label.isdigit() else get_close_matches(label[:100], rowless, 1, 0.75)
        return f"{shown(label)} ({where(unknown[label])}{f'; did you mean {shown(near[0])}?' if near else ''})"

    listed = ", ".join(map(described, list(unknown)[:MOST_NAMED])) + " and others" * (len(unknown) > MOST_NAMED)
    if len(unknown) >= len(found):
        raise InputError(f"{table.label}: {len(unknown):,} of the places are not in the network: {listed}.")
    table.notes.append(
        f"Skipped {counted(len(unknown), 'unknown place')} of {table.label}, not in the network: {listed}."
    )
    return nodes


def row_nodes(table: Table, column: int, names: NodeNames) -> NDArray[np.int64]:
    return known_nodes(table.names(column, "place"), names, table, lambda row: f"{table.unit} {table.lines[row]}")


def repeated(keys: NDArray[np.int64]) -> tuple[int, int] | None:
    """The first position whose key came before, and where. Keys below 0 do not count."""
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    again = np.flatnonzero((first[which] != np.arange(len(keys))) & (keys >= 0))
    return (int(again[0]), int(first[which[again[0]]])) if len(again) else None


def chosen_column(table: Table, choice: str) -> int:
    """The index of a DataFrame stands first in its table, but the user does not count it."""
    skipped = table.own_labels is not None and table.own_labels[0] == "" and choice not in (table.header or ())
    return table.chosen(str(int(choice) + 1) if skipped and choice.isdecimal() else choice, "--observed-column")


def only_column(table: Table, columns: Sequence[int], what: str) -> int:
    if not columns:
        raise InputError(f"{table.label} has no column of {what}. If it has, name it with --observed-column.")
    if len(columns) > 1:
        listed = ", ".join(shown(table.heading(at)) for at in columns[:MOST_NAMED])
        raise InputError(
            f"{table.label} is ambiguous: the columns {listed} may each hold the {what}. "
            "Choose one with --observed-column."
        )
    return columns[0]


def free_columns(table: Table, taken: Sequence[int | None]) -> dict[int, list[Any]]:
    """A sample of the filled cells of the other columns. One with no heading in a headed table numbers the rows."""
    return {
        at: [cell for cell in table.sample(at) if not is_blank(cell)]
        for at in range(table.width)
        if at not in taken and (table.header is None or table.header[at])
    }


def time_columns(table: Table, free: Mapping[int, Sequence[Any]]) -> list[int]:
    """Those that may hold the times. Numbers come last, so that counts never stand in for times that cannot be read."""
    numeric = [at for at, cells in free.items() if any(map(is_number, cells)) and not any(map(is_time, cells))]
    uncounted = [at for at in numeric if not heads_counts(table.heading(at))]
    headed = [at for at in uncounted if heads_times(table.heading(at))]
    if dated := [at for at, cells in free.items() if any(map(is_date, cells))]:
        return sorted(dated + [at for at in headed if not _part_of_date(table, at)])
    if periods := [at for at, cells in free.items() if any(is_time(cell) or lacks_year(cell) for cell in cells)]:
        headed = [at for at in headed if not _part_of_date(table, at)]
        return sorted({*headed, *(at for at in periods if headed == [] or heads_times(table.heading(at)))})
    if (parts := _date_parts(table)) and parts[-1] in free:
        return parts[-1:]
    return headed or [at for at, cells in free.items() if cells and heads_times(table.heading(at))] or uncounted


def _part_of_date(table: Table, column: int) -> bool:
    return column in _date_parts(table) or any(
        word.endswith(("week", "month")) for word in words_of(table.heading(column))
    )


def _date_parts(table: Table) -> list[int]:
    """The columns of a time that is split into year and week, or into year, month and perhaps day."""
    year, week, month, day = (
        table.find([f"{prefix}{part}" for prefix in ("", "iso", "epi", "mmwr")])
        for part in ("year", "week", "month", "day")
    )
    for parts in ((year, month, day), (year, week), (year, month)):
        found = [at for at in parts if at is not None]
        if len(found) == len(parts) and not any(map(written_period, table.sample(found[-1]))):
            return found * (not any(map(is_date, table.sample(found[-1]))))
    return []


def column_times(table: Table, column: int, dates: str | None) -> Times:
    cells, heading = table.column(column), table.heading(column)
    if (parts := _date_parts(table))[-1:] == [column] and dates != "steps":
        rows = zip(*map(table.column, parts), strict=True)
        cells = ["" if is_blank(row[-1]) else "-".join(str(x).removesuffix(".0") for x in row) for row in rows]
        table.notes.append(f"Times were put together from {' and '.join(shown(table.heading(at)) for at in parts)}.")
    return noted(read_times(cells, table.place, dates, table.notation, heading), dates, table)


def noted(times: Times, dates: str | None, table: Table) -> Times:
    """Say how the times were read, where the user did not."""
    how = {
        "spreadsheet": "Numbers were read as spreadsheet dates. If they are steps, use --dates steps.",
        "iso-weeks": "Times were read as ISO weeks. For those of the CDC, use --dates mmwr-weeks.",
        "mmwr-weeks": "Times were read as the CDC's MMWR weeks, since one of them is no ISO week.",
        "months": "Times were read as months.",
    }
    if times.reading not in (dates, None, "steps"):
        table.notes.append(how.get(times.reading, f"Dates were read {times.reading}."))
    return times
