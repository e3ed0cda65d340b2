"""Tables that are matrices, with a row and a column for each node."""

from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.cells import fold, is_gap, is_number, is_total, loosely, numbers, shown
from epitraffic.networks.tables.header import MOST_TITLE_ROWS, count_title_rows, without_title
from epitraffic.networks.tables.link_ends import end_columns
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.settings.errors import InputError

_PIVOT_CORNERS = ("rowlabels", "zeilenbeschriftungen", "étiquettesdelignes", "etiquetasdefila")  # of Excel
_WIDEST_LIST = 5  # A table of numbers with more columns than this, and as many rows, is no list of links.


@dataclass(frozen=True)
class Matrix:
    """The rows of a matrix, and its labels. Unlabelled rows and columns are numbered from 1."""

    body: Table
    row_labels: list[Any]
    column_labels: list[Any]
    margin: int  # columns to the left of the entries
    is_pivot: bool = False

    def entries(self, what: str) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
        """The row, column and value of each entry that is neither zero nor blank."""
        body, width, cells = self.body, len(self.column_labels), self._cells()
        stated = np.flatnonzero((cells != "") & (cells != "0") & (cells != "-"))
        values = numbers(cells[stated].tolist(), what, lambda at: body.place(stated[at] // width), body.notation)
        rows, columns = np.divmod(stated[values != 0], width)
        return rows, columns, values[values != 0]

    def count_blanks(self) -> int:
        return int((self._cells() == "").sum())

    def _cells(self) -> NDArray[Any]:
        body, width = self.body, len(self.column_labels)
        replace(body, header=[""] * (self.margin + width)).check_widths()
        return body.cells[(body.starts[:, None] + self.margin + np.arange(width)).ravel()]


def find_matrix(table: Table, *, surely: bool = False, nodes: Container[str] = ()) -> Matrix | None:
    """The matrix that a table is, if it is one. Headings that are all among `nodes` are a sign of one."""
    if table.header is not None:
        layouts = [(table.own_labels or table.header, table, 0)]
    else:
        titles = count_title_rows(table)
        if titles + 2 < len(table) and table.filled_widths[titles] == 2 < table.filled_widths[titles + 1] - 1:
            titles += not is_number(table.row(titles)[1])  # Excel's 'Sum of trips, Column Labels'
        top = range(min(len(table) - 1, MOST_TITLE_ROWS, titles + 1))
        layouts = [(table.row(row), table.rows(slice(row + 1, None)), row) for row in top]
    for heads, body, titles in reversed(layouts):
        if matrix := _labelled(heads, body, surely, nodes):
            without_title(table, titles)
            for side, labels in (("rows", matrix.row_labels), ("columns", matrix.column_labels)):
                label, count = Counter(map(str, labels)).most_common(1)[0]
                if count > 1:
                    raise InputError(f"{table.label}: {count} {side} of the matrix are called {shown(label)}.")
            return _without_totals(matrix, nodes) if matrix.margin else matrix
    titles = 0 if table.header else count_title_rows(table)
    body = table.rows(slice(titles, None))
    if table.header is None and (surely or _is_square_of_numbers(body, body.width)):
        without_title(table, titles)
        rows, columns = ([str(number + 1) for number in range(size)] for size in (len(body), body.width))
        return Matrix(body, rows, columns, 0)
    return None


def _labelled(heads: list[Any], body: Table, surely: bool, nodes: Container[str]) -> Matrix | None:
    if len(heads) < 2 or not all(is_number(cell) or is_gap(cell) or cell == "-" for cell in body.sample(1)[:3]):
        return None
    leading = list(map(str, body.rows(slice(len(heads) + SAMPLE_ROWS)).column(0)))  # A list may be long.
    side, spelling = set(leading), {loosely(label): label for label in leading if label}
    heads = [head if str(head) in side else spelling.get(loosely(head), head) for head in heads]
    codes = {str(head).lstrip("0"): str(head) for head in heads if str(head).isdigit()}
    if (
        len(body) == len(side) > 1
        and side != set(codes.values())
        and sorted(codes) == sorted(label.lstrip("0") for label in side)
    ):
        heads, body = _with_one_spelling(heads, body, codes)
        leading = list(map(str, body.column(0)))
        side = set(leading)
    top = [str(head) for head in heads]
    if side == set(top) and len(body) == len(top) and body.widths.min() > len(top):  # R writes no corner.
        return Matrix(body, body.names(0, "label of the row"), heads, 1)
    corner, labels = top[0], set(top[1:])
    if len(top) > 3 and is_total(top[-1]) and is_total(leading[-1]):
        side, labels = side - {leading[-1]}, labels - {top[-1]}
        surely = surely or bool(side & labels)
    elif len(top) > 3 and nodes and is_total(top[-1]):
        labels.remove(top[-1])
    if end_columns(top, surely=True) and side != labels:
        return None
    is_pivot = fold(corner) in _PIVOT_CORNERS
    if is_pivot:
        labelled = True
    elif corner == "":
        labelled = surely or bool(side & labels) or all(label in nodes for label in labels)
    elif is_number(corner):
        labelled = False
        numbering = [str(number) for number in range(1, len(top))]
        if not surely and len(top) > 3 and top[1:] == numbering == leading:
            raise InputError(
                f"{body.label}: the first row and column may be labels or entries. If they are labels, empty "
                "the corner cell. If not, use --format matrix."
            )
    else:
        alike = side == labels or (len(top) > 3 and (side <= labels or labels <= side))
        labelled = (alike and len(top) > 2) or (corner not in nodes and all(label in nodes for label in labels))
        labelled = labelled or (surely and not all(map(is_number, side)))
    if labelled:
        return Matrix(body, body.names(0, "label of the row"), heads[1:], 1, is_pivot)
    if len(body) != len(top) or "" in top:
        return None
    named = body.header is not None or not any(map(is_number, top))
    if (named or len(top) > _WIDEST_LIST) and (
        surely or (not end_columns(top) and _is_square_of_numbers(body, len(top)))
    ):
        return Matrix(body, heads, heads, 0)
    return None


def _with_one_spelling(heads: list[Any], body: Table, codes: dict[str, str]) -> tuple[list[Any], Table]:
    """A spreadsheet or pandas makes numbers of the codes on one side. Both get the longer spelling."""
    labels = list(map(str, body.column(0)))
    full = {label.lstrip("0"): max(label, codes[label.lstrip("0")], key=len) for label in labels}
    cells = body.cells.copy()
    cells[body.starts] = [full[label.lstrip("0")] for label in labels]
    body.notes.append(f"The rows and columns of {body.label} were matched though their leading zeros differ.")
    return [full[str(head).lstrip("0")] if str(head).isdigit() else head for head in heads], replace(body, cells=cells)


def _without_totals(matrix: Matrix, nodes: Container[str]) -> Matrix:
    """Drop a row and a column of sums, first or last. They are known by their labels, or by adding up both ways."""
    labels = [list(map(str, side)) for side in (matrix.row_labels, matrix.column_labels)]
    if min(map(len, labels)) < 2:
        return matrix
    *places, values = matrix.entries("entry")
    values = np.nan_to_num(values, posinf=0, neginf=0) / 1e9  # so that no sum overflows
    spots = [0 if is_total(side[0]) and not is_total(side[-1]) else len(side) - 1 for side in labels]
    inside = [places[axis] == spots[axis] for axis in (0, 1)]
    adds_up = []
    for axis in (0, 1):
        totals, sums = (np.bincount(places[1 - axis], values * kept) for kept in (inside[axis], ~inside[axis]))
        adds_up.append(totals.any() and np.allclose(totals, sums, rtol=0.02, atol=0))  # Published tables are rounded.
    surely = all(adds_up) and min(map(len, labels)) > 3
    corner = (inside[0] & inside[1]).any()  # Totals that are means do not add up, but no node links to itself.
    kept = [slice(0, len(side)) for side in labels]
    for axis, word in enumerate(("row", "column")):
        label = labels[axis][spots[axis]]
        named = is_total(label) and (adds_up[axis] or corner or label not in labels[1 - axis])
        if label not in nodes and (surely or named):
            matrix.body.notes.append(
                f"The {word} {shown(label)} of {matrix.body.label} was taken for totals and left out."
            )
            kept[axis] = slice(0, spots[axis]) if spots[axis] else slice(1, len(labels[axis]))
    rows, columns = kept
    body = replace(matrix.body, widths=np.minimum(matrix.body.widths, matrix.margin + columns.stop)).rows(rows)
    found = Matrix(body, matrix.row_labels[rows], matrix.column_labels[columns], matrix.margin + columns.start)
    framed = len(found.row_labels) < len(labels[0]) and len(found.column_labels) < len(labels[1])
    found = replace(found, is_pivot=matrix.is_pivot or framed)
    return _without_totals(found, nodes) if framed and is_total(found.row_labels[-1]) else found


def _is_square_of_numbers(body: Table, size: int) -> bool:
    """Whether as many rows as columns are a matrix, and not a short list of links."""
    if len(body) != size or size < 2 or (body.widths < size).any() or (body.filled_widths > size).any():
        return False
    cells = body.cells[body.starts[:, None] + np.arange(size)]
    if not all(is_number(cell) or is_gap(cell) for cell in cells[:3].ravel()):
        return False
    hollow = all(is_gap(cell) or str(cell).strip("0.,") in ("", "False") for cell in cells.diagonal())
    symmetric = bool((cells == cells.T).all())
    if size == 2:
        return hollow and symmetric and body.own_labels is not None
    if size > _WIDEST_LIST or (hollow and symmetric) or (size > 3 and (hollow or symmetric)):
        return True
    binary = all(str(cell) in ("0", "1", "0.0", "1.0") for cell in cells.ravel())
    if binary or (hollow and body.own_labels is not None):
        return True
    if size == 3 and not hollow:
        return False
    raise InputError(
        f"{body.label} has {size} rows of {size} numbers, which may be a matrix or a list of links. "
        "Say which with --format matrix or --format edges, or give it a header."
    )
