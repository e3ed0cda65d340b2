"""Which column or attribute holds the weights."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epitraffic.networks.records import Weights, counted
from epitraffic.networks.tables.cells import (
    fold,
    holds_clock_times,
    is_gap,
    is_number,
    numbers,
    plain_id,
    shown,
    words_of,
)
from epitraffic.networks.tables.link_ends import rises
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.settings.errors import InputError, suggestion

_WEIGHT_WORDS = ("weight", "weights", "value")
_NO_MEASURE = {
    "id",
    "key",
    "index",
    "type",
    "label",
    "name",
    "year",
    "date",
    "timestamp",
    "unnamed",
    "code",
    "directed",
    "flag",
    "relationship",
    "createdate",
}
_CLOCK_WORDS = {"time", "ts", "step", "day", "seconds"}
_CODES = {"-1", "0", "1", "2"}  # signs, or CAIDA's kinds of relationship
_LENGTH_WORDS = {
    "length", "len", "distance", "dist", "time", "cost", "duration", "delay", "latency", "fftt", "km",
    "miles", "minutes", "hours", "seconds", "traveltime", "freeflowtime",
}  # fmt: skip


def is_length(column: str | int | None) -> bool:
    """Whether a heading says that less is better, so that repeats must not be added up."""
    return any(word in _LENGTH_WORDS or word.removesuffix("s") in _LENGTH_WORDS for word in words_of(column))


def is_measure(column: str | int) -> bool:
    """Whether a heading allows that its numbers are amounts, and not ids, dates or codes."""
    return not _NO_MEASURE.intersection(words_of(column))


def refuse_weight(choice: str | None, reason: str) -> None:
    if choice is not None and choice.lower() != "none":
        raise InputError(f"{reason}: it has no weights for --weight.")


def column_weights(table: Table, ends: tuple[int, int], choice: str | None) -> Weights | None:
    """The weights of a table of links."""
    others = {table.heading(index): index for index in reversed(range(table.width)) if index not in ends}
    if choice is None:
        samples = {name: table.sample(index) for name, index in reversed(others.items())}
        if table.header:
            samples = {name: sample for name, sample in samples.items() if isinstance(name, str)}
        plain = _plain_choice(samples, table.notes, lambda name: _is_clock_or_code(table, others[name], ends))
        if plain is None:
            return None
        index = others[plain]
        if table.header and table.header.count(str(plain)) > 1:
            table.chosen(str(plain), "--weight")
    elif _declined(choice, others):
        return None
    elif choice.lower() == "count" and table.find(["count"]) is None:
        return Weights("count", np.ones(len(table)))
    else:
        index = table.chosen(choice, "--weight")
        if index in ends:
            raise InputError(f"{table.label}: column {choice} holds an end of the links, so not their weight.")
    table.check_widths(index + 1)
    try:
        return Weights(table.heading(index), table.numbers(index, "weight"))
    except InputError as error:  # The column may be meant as a bandwidth, whose faults go by link.
        rows = (table.row(at) for at, cell in enumerate(table.column(index)) if not (is_gap(cell) or is_number(cell)))
        links = (f" See link {shown(row[ends[0]])} - {shown(row[ends[1]])}." for row in rows)
        raise InputError(f"{error}{next(links, '')}") from None


def attribute_weights(
    attributes: Mapping[str, Sequence[Any]],
    choice: str | None,
    label: str,
    place: Callable[[int], str],
    notes: list[str],
) -> Weights | None:
    """The weights among the attributes of links. None stands for an attribute that a link lacks."""
    if choice is None:
        name = _plain_choice(attributes, notes, lambda name: holds_clock_times(attributes[name]))
    elif _declined(choice, attributes):
        return None
    else:
        name = choice if choice in attributes else _named(attributes, [fold(choice)])
        if name is None:
            cure = suggestion(choice, attributes) if attributes else "Its links have no attributes."
            raise InputError(f"{label} has no link attribute '{choice}' for --weight. {cure}")
    if name is None:
        return None
    return Weights(name, numbers(attributes[name], "weight", place))


def note_default_weight(missing: int, notes: list[str]) -> None:
    """For a format by whose rules a link that states no weight has weight 1."""
    if missing:
        notes.append(f"The format's default weight stands in for {counted(missing, 'link')} with none stated.")


def entry_weights(values: Any, choice: str | None, label: str) -> Weights | None:
    """The weights of a matrix. One of zeros and ones has none, unless they are asked for."""
    if choice is not None and fold(choice) not in ("none", "3", *_WEIGHT_WORDS):
        raise InputError(f"{label} is a matrix, whose entries are the weights: it has no column '{choice}'.")
    if _declined(choice or "", {}) or (choice is None and np.all(values == 1)):
        return None
    return Weights(None, np.asarray(values, np.float64))


def _declined(choice: str, columns: Mapping[Any, Any]) -> bool:
    return choice.lower() == "none" and choice not in columns


def _named(columns: Mapping[Any, Any], words: Sequence[str]) -> Any:
    return next((name for word in words for name in columns if fold(name) == word), None)


def _plain_choice(columns: Mapping[Any, Sequence[Any]], notes: list[str], doubtful: Callable[[Any], bool]) -> Any:
    """The column called weight or value, else the only one that holds a measure for every link."""
    measures = [
        name
        for name, cells in columns.items()
        if is_measure(name) and _holds_numbers(cells, named=isinstance(name, str))
    ]
    plain = _named(columns, _WEIGHT_WORDS[:2])
    if plain is None:
        plain = _named(dict.fromkeys(measures), _WEIGHT_WORDS)
    if plain is None and len(measures) == 1 and all(cell is not None for cell in columns[measures[0]]):
        plain = None if doubtful(measures[0]) else measures[0]
    if plain is not None:
        notes.append(f"Weights were taken from {_title(plain)}. Choose another, or none, with --weight.")
    elif measures:
        listed = ", ".join(map(_title, measures[:12]))
        notes.append(f"No weights were read. To use one of these, name it with --weight: {listed}.")
    elif list(columns) == [3]:
        notes.append("No weights were read: column 3 does not start with numbers.")
    return plain


def _is_clock_or_code(table: Table, column: int, ends: tuple[int, int]) -> bool:
    """Whether a column's numbers are more likely the times of contacts, row numbers or kinds of link than weights."""
    if holds_clock_times(table.sample(column)) or fold(table.heading(column)) == "t":
        return True
    if table.header is None and column < max(ends):
        return True
    if _codes(table.sample(column)) <= _CODES:
        codes = _codes(table.column(column))
        return codes <= _CODES and ("-1" in codes or codes == {"0"})
    timed = table.header is None or column < min(ends) or _CLOCK_WORDS.intersection(words_of(table.heading(column)))
    if not timed or not rises(table, column):
        return False
    pairs = zip(*(map(str, table.column(end)) for end in ends), strict=True)
    return len(set(pairs)) < len(table)  # Links that are sorted by weight do not come back.


def _codes(cells: Sequence[Any]) -> set[str]:
    return {plain_id(text.replace("−", "-")) for text in set(map(str, cells))}


def _holds_numbers(cells: Sequence[Any], *, named: bool) -> bool:
    """Whether numbers prevail, so that a stray word is a fault and not the sign of a column of labels."""
    filled = [cell for cell in cells if not is_gap(cell)][:SAMPLE_ROWS]
    count = sum(is_number(cell) and not isinstance(cell, bool | np.bool_) for cell in filled)
    return count > 0 and (2 * count >= len(filled) or not named)


def _title(column: str | int) -> str:
    return f"column {column}" if isinstance(column, int) else f"'{column}'"
