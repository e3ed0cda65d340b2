"""The table type."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.cells import Notation, OpenDecimalMarkError, fold, numbers, shown, shown_mark, whole
from epitraffic.settings.errors import InputError, suggestion

SAMPLE_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """Rows that may differ in length. The cells lie in one array, so a million rows are a few objects."""

    label: str
    cells: NDArray[Any]
    starts: NDArray[np.int64]
    widths: NDArray[np.int64]
    lines: NDArray[np.signedinteger]  # where each row stands in its file
    header: list[str] | None = None
    written_header: Sequence[Any] = ()  # its row, if the header has one
    unit: str = "line"
    notation: Notation = field(default_factory=Notation)
    comments: tuple[str, ...] = ()  # those above the first row
    own_labels: list[Any] | None = None  # the columns of a DataFrame, whose names are objects, not text
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, label: str, rows: Iterable[tuple[int, Sequence[Any]]], **traits: Any) -> Self:
        """A table of (line number, cells) pairs."""
        cells: list[Any] = []
        lines, widths = [], []
        for line, row in rows:
            cells += row
            lines.append(line)
            widths.append(len(row))
        sizes = np.array(widths, np.int64)
        flat = np.fromiter(cells, object, len(cells))
        return cls(label, flat, np.cumsum(sizes) - sizes, sizes, np.array(lines, np.int64), **traits)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def filled_widths(self) -> NDArray[np.int64]:
        """The length of each row, less the empty cells at its end."""
        filled = np.append(-1, np.flatnonzero(self.cells != ""))
        last = filled[np.searchsorted(filled, self.starts + self.widths) - 1]
        return np.maximum(last + 1 - self.starts, 0)

    @cached_property
    def width(self) -> int:
        """The length of the header, or else of most rows, less columns that are empty throughout."""
        if self.header is not None:
            return len(self.header)
        if not len(self):
            return 0
        frequency = np.bincount(self.widths)[self.widths]
        return int(min(self.widths[np.argmax(frequency)], self.filled_widths.max()))

    def row(self, index: int) -> list[Any]:
        """The cells of a row, less the empty ones at its end."""
        return list(self.cells[self.starts[index] : self.starts[index] + self.filled_widths[index]])

    def rows(self, kept: slice | NDArray[np.bool_]) -> Self:
        return replace(self, starts=self.starts[kept], widths=self.widths[kept], lines=self.lines[kept])

    def note_totals(self, totals: NDArray[np.bool_]) -> None:
        if count := int(totals.sum()):
            more = f", like {count - 1:,} more" * (count > 1)
            self.notes.append(f"{self.place(int(np.argmax(totals)))} was taken for a row of totals and left out{more}.")

    def column(self, index: int) -> list[Any]:
        """The cells of a column; empty where a row ends before it."""
        cells = np.full(len(self), "", object)
        present = self.widths > index
        cells[present] = self.cells[self.starts[present] + index]
        return cast(list[Any], cells.tolist())

    def sample(self, index: int) -> list[Any]:
        return self.rows(slice(SAMPLE_ROWS)).column(index)

    def names(self, index: int, what: str) -> list[Any]:
        """A column of node names, none of them missing."""
        names = self.column(index)
        if "" in names:
            raise self.error(names.index(""), f"the {what} is missing.")
        return list(map(str, names)) if self.own_labels is None else names

    def numbers(self, index: int, what: str, *, counts: bool = False) -> NDArray[np.float64]:
        """A column as numbers. `counts` may be grouped by thousands in a table whose other columns are not."""
        return self.as_numbers(self.column(index), what, None if counts else self)

    def as_numbers(self, cells: Sequence[Any], what: str, peers: "Table | None") -> NDArray[np.float64]:
        """A number for each row. Where the cells leave the decimal mark open, the columns of `peers` may settle it."""
        try:
            return numbers(cells, what, self.place, self.notation)
        except OpenDecimalMarkError:
            marks = {shown_mark(peers.sample(at)) for at in range(peers.width)} - {None} if peers else set()
            if len(marks) != 1:
                raise
        (mark,) = marks
        note = f"The decimal mark of {self.label} was taken to be a {mark}, as in its other columns. See --decimal."
        if note not in self.notes:
            self.notes.append(note)
        return numbers(cells, what, self.place, replace(self.notation, decimal=mark))

    def heading(self, index: int) -> str | int:
        """A column's name, or its number from 1 if it has none."""
        return self.header[index] if self.header and self.header[index] else index + 1

    def find(self, words: Iterable[str]) -> int | None:
        """The column headed by the first of `words` that heads any."""
        folded = [fold(name) for name in self.header or ()]
        return next((folded.index(word) for word in words if word in folded), None)

    def chosen(self, choice: str, flag: str) -> int:
        """The column that the user names, by heading or by number from 1."""
        header = self.header or []
        for matches in (lambda name: name == choice, lambda name: fold(name) == fold(choice) != ""):
            found = [index for index, name in enumerate(header) if matches(name)]
            if len(found) > 1:
                raise InputError(f"{self.label} has several columns '{choice}'. Give {flag} as a number.")
            if found:
                return found[0]
        if 1 <= (whole(choice) or 0) <= self.width:
            return int(choice) - 1
        cure = f"Give a number from 1 to {self.width}."
        if header and whole(choice) is None:
            cure = suggestion(choice, filter(None, header))
        raise InputError(f"{self.label} has no column '{choice}' for {flag}. {cure}")

    def chosen_past_index(self, choice: str, flag: str) -> int:
        """The index of a DataFrame stands first in its table, but the user does not count it."""
        skipped = self.own_labels is not None and self.own_labels[0] == "" and choice not in (self.header or ())
        return self.chosen(str(int(choice) + 1) if skipped and choice.isdecimal() else choice, flag)

    def check_widths(self, least: int | None = None, cure: str = "") -> None:
        """Refuse a row that is longer than the table, or shorter than `least` (by default, the table)."""
        least = self.width if least is None else least
        wrong = np.flatnonzero((self.filled_widths > self.width) | (self.widths < least))
        if len(wrong):
            row = int(wrong[0])
            text = shown((self.notation.delimiter or " ").join(map(str, self.row(row))))
            count = len(self.row(row))
            raise self.error(
                row,
                f"{text} has {count} field{'s' * (count != 1)} where {max(self.width, least)} are expected."
                + (" If the columns were split wrongly, use --delimiter." if self.notation.delimiter else "")
                + cure,
            )

    def place(self, row: int) -> str:
        return f"{self.label}, {self.unit} {self.lines[row]}"

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")
