"""Where a table starts, and whether its first row names the columns."""

import re
from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from epitraffic.networks.tables.cells import holds_clock_times, is_gap, is_number, shown
from epitraffic.networks.tables.link_ends import end_columns
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError

MOST_TITLE_ROWS = 20

IsHeader = Callable[[Sequence[Any]], bool]


def names_ends(row: Sequence[Any]) -> bool:
    return end_columns(row, surely=True) is not None


def trimmed(table: Table) -> Table:
    """The table without empty columns on its left."""
    if not len(table):
        raise InputError(f"{table.label} is empty: it holds nothing but comments and blank rows.")
    filled = np.flatnonzero(table.cells != "")
    margin = int((filled[np.searchsorted(filled, table.starts)] - table.starts).min())
    return replace(table, starts=table.starts + margin, widths=table.widths - margin) if margin else table


def with_header(table: Table, is_header: IsHeader, header: bool | None = None, nodes: Container[str] = ()) -> Table:
    """The rows of data, under their header if there is one.

    `is_header` knows a header by its words. A row that starts with one of `nodes` is data.
    """
    if table.header is not None or header is False:
        return table
    top = range(min(len(table), MOST_TITLE_ROWS))
    known = next((row for row in top if is_header(_headings(table, row))), None)
    if known is not None and not any(_is_like_data(table, row, known) for row in range(known)):
        return _under(table, known)
    first = count_title_rows(table)
    if table.row(first)[0] in nodes:
        return without_title(table, first)
    if header or _reads_as_header(table.rows(slice(first, None))):
        if not header:
            table.notes.append(
                f"{table.unit.title()} {table.lines[first]} was taken for a header. If not, use --no-header."
            )
        return _under(table, first)
    set_apart = table.lines[first] > table.lines[max(first - 1, 0)] + 1
    if not set_apart and not all(map(is_number, table.rows(slice(first, None)).sample(0))):
        first = 0  # Right above names, a title cannot be told from a broken row.
    return _header_from_comment(without_title(table, first), is_header)


def count_title_rows(table: Table) -> int:
    """How many rows at the top are prose: they start with a word, and do not have the shape of the rest."""
    top = min(len(table) - 1, MOST_TITLE_ROWS)
    width = table.rows(slice(top // 2, None)).width
    for index in range(top):
        row = [cell for cell in table.row(index) if cell != ""]
        fits = len(row) > 1 and (len(table.row(index)) == width or table.widths[index] == table.widths[-1])
        if fits or is_number(row[0]):
            return index
    return 0 if top < 1 else top


def without_title(table: Table, count: int) -> Table:
    if count:
        title = shown(" ".join(map(str, table.row(0))))
        table.notes.append(f"What stands above {table.unit} {table.lines[count]} was skipped as a title: {title}.")
    return table.rows(slice(count, None))


def _headings(table: Table, row: int) -> list[str]:
    return [str(cell).rstrip(",;") for cell in table.row(row)]


def _is_like_data(table: Table, row: int, header_row: int) -> bool:
    cells = [cell for cell in table.row(row) if cell != ""]
    if len(cells) < 2 or len(table.row(row)) != len(table.row(header_row)):
        return False
    return is_number(cells[0]) or cells[0] in table.column(0)[header_row:] + table.column(1)


def _under(table: Table, row: int) -> Table:
    header = _headings(table, row)
    header[0] = header[0].lstrip("#%~ ") or header[0]
    return _below_header(without_title(table, row).rows(slice(1, None)), header, table.row(row))


def continued(top: Table, block: Table) -> Table:
    """A later block of rows, under the header of the first."""
    if top.header is None or not top.written_header:
        return replace(block, header=top.header)
    return _below_header(block, top.header, top.written_header)


def _below_header(body: Table, header: list[str], written: Sequence[Any]) -> Table:
    """The rows under a header that is `written` so in their file. Joined files repeat it."""
    again = body.cells[body.starts] == written[0]
    for index in np.flatnonzero(again).tolist():
        again[index] = names_ends(header) and body.row(index) == written
    if again.any():
        body.notes.append(f"The header stands again on {body.unit} {body.lines[again][0]}, and was skipped.")
    return replace(body.rows(~again), header=header, written_header=written)


def _reads_as_header(table: Table) -> bool:
    """Whether the first row is all words, names no node of the other rows, and looks unlike them."""
    row, body = table.row(0), table.rows(slice(1, None))
    if not len(body) or len(row) < 2 or any(map(is_number, row)):
        return False
    ends = body.column(0) + body.column(1)
    if any(cell in ends for cell in row[:2] if cell != ""):
        return False
    for index, cell in enumerate(row[:MOST_TITLE_ROWS]):
        below = [value for value in body.sample(index) if not is_gap(value)]
        if below and not is_gap(cell) and (all(map(is_number, below)) or _heads_times(cell, below)):
            return True
    if end_columns(row):
        return True
    if len(body) > 2 and not all(map(is_number, ends)):
        table.notes.append(
            f"{table.unit.title()} {table.lines[0]} was read as data. If it names the columns, use --header."
        )
    return False


def _heads_times(cell: Any, below: list[Any]) -> bool:
    return holds_clock_times(below) and not holds_clock_times([cell])


def _header_from_comment(table: Table, is_header: IsHeader) -> Table:
    for comment in table.comments[-1:]:
        header = re.split(r"\s*[,;|\t]\s*|\s+", comment.lstrip("#%/ \t").strip())
        if len(header) == table.width and (is_header(header) or end_columns(header) not in (None, (0, 1))):
            table.check_widths()
            return replace(table, header=header)
    return table
