"""What a reader finds, before loops are dropped and repeats merged."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.cells import Notation, fold, is_gap, plain_id, shown, whole
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError

_PLAIN_NUMBERS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17}+),)++")
_MOST_COLUMNS = 100
_BARE_ID = re.compile(r"[nv]?[0-9]+")
_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]{1,40}")


@dataclass
class Weights:
    column: str | int | None  # a name or a number from 1; None for the entries of a matrix
    values: NDArray[np.float64]


@dataclass
class Records:
    """Nodes, and links as they are listed. `sources` and `targets` are positions in `names`."""

    format: str
    names: Sequence[Any] | NDArray[Any]
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    directed: bool | None = None  # None if the source does not say
    weights: Weights | None = None
    two_way: NDArray[np.bool_] | None = None  # links that run both ways even in a directed network
    from_to: bool = False  # the headings of the ends are those of journeys
    is_matrix: bool = False  # an entry and its mirror image are one undirected link, not a repeat
    coordinates: NDArray[np.float64] | None = None
    geographic: bool = False
    capacities: NDArray[np.float64] | None = None
    relays: NDArray[np.bool_] | None = None
    notes: list[str] = field(default_factory=list)
    labels: NDArray[Any] | None = None
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # the further cells of each link
    notation: Notation | None = None

    def take_columns(self, table: Table, ends: Sequence[int]) -> None:
        """One with no heading is `column3`, and so on."""
        headings = {at: table.heading(at) for at in range(min(table.width, _MOST_COLUMNS)) if at not in ends}
        self.columns = {
            f"column{name}" if name == at + 1 else str(name): table.column(at) for at, name in headings.items()
        }
        self.notation = table.notation


def number_nodes(
    starts: Sequence[Any], ends: Sequence[Any], notes: list[str] | None = None
) -> tuple[list[Any], NDArray[np.int64], NDArray[np.int64]]:
    """Names and positions of nodes that only links mention: in numeric order, else as they first appear."""
    mentions = [*chain.from_iterable(zip(starts, ends, strict=True))]
    if (numbers := _plain_numbers(mentions)) is not None:  # Sorting them is faster than hashing text.
        distinct, found = np.unique(numbers, return_inverse=True)
        return list(map(str, distinct.tolist())), found[::2], found[1::2]
    position: dict[Any, int] = defaultdict(count().__next__)
    found = positions(mentions, position)
    names = list(position)
    if plain := _without_decimals(names):
        if notes is not None:
            notes.append("Ids saved with decimals, such as 5.0, were read as whole numbers.")
        return number_nodes([plain[at] for at in found[::2].tolist()], [plain[at] for at in found[1::2].tolist()])
    if spelling := _first_spellings(names):
        if notes is not None:
            notes.append(f"Names whose accents are stored in two ways, such as {shown(min(spelling))}, were joined.")
        return number_nodes([spelling.get(name, name) for name in starts], [spelling.get(name, name) for name in ends])
    if all(_WHOLE_NUMBER.fullmatch(str(name)) for name in names):
        keys = [(int(name), str(name)) for name in names]  # The text settles 007 against 7.
        order = sorted(range(len(names)), key=keys.__getitem__)
        names, found = [names[index] for index in order], np.argsort(order)[found]
    return names, found[::2], found[1::2]


def _first_spellings(names: list[Any]) -> dict[str, str]:
    """For each name that Unicode holds equal to an earlier one, that one."""
    first: dict[str, str] = {}
    accented = (name for name in names if isinstance(name, str) and not name.isascii())
    same = {name: first.setdefault(unicodedata.normalize("NFC", name), name) for name in accented}
    return {name: earlier for name, earlier in same.items() if name != earlier}


def _without_decimals(names: list[Any]) -> list[Any] | None:
    """The names as whole numbers, if all are, and a gap in a column or a numeric library has made floats of them."""
    if not all(_WHOLE_NUMBER.fullmatch(str(plain_id(name))) or is_gap(name) for name in names):
        return None
    plain = [plain_id(name) for name in names]
    floats = sum(str(new) != str(old) for new, old in zip(plain, names, strict=True))
    return plain if floats > 1 or len(set(plain)) < len(names) else None


def _plain_numbers(names: list[Any]) -> NDArray[np.int64] | None:
    """The names as numbers, if each is a text that its number would print as."""
    try:
        text = ",".join(names)
    except TypeError:
        return None
    if text.count(",") != len(names) - 1 or not _PLAIN_NUMBERS.fullmatch(text + ","):
        return None
    return np.fromstring(text, np.int64, sep=",")


def node_numbers(table: Table, column: int, size: int) -> NDArray[np.int64]:
    """A column of node numbers from 1 to `size`, as positions."""
    cells = table.column(column)
    digits = "".join(cells)
    if digits.isascii() and digits.isdigit() and all(0 < length < 19 for length in set(map(len, cells))):
        found = np.fromiter(map(int, cells), np.int64, len(cells))
    else:
        found = np.array([whole(cell) or 0 for cell in cells], np.int64)
    wrong = np.flatnonzero((found < 1) | (found > size))
    if len(wrong):
        raise table.error(wrong[0], f"{shown(cells[wrong[0]])} is not a node number from 1 to {size:,}.")
    return found - 1


def numbered(size: int) -> list[str]:
    return list(map(str, range(1, size + 1)))


def positions(
    names: Sequence[Any], position: Mapping[Any, int], unknown: Callable[[int], Exception] | None = None
) -> NDArray[np.int64]:
    """Where each name stands. `unknown` makes the error for the first row whose name stands nowhere."""
    try:
        return np.fromiter(map(position.__getitem__, names), np.int64, len(names))
    except KeyError:
        if unknown is None:
            raise
        raise unknown(next(row for row, name in enumerate(names) if name not in position)) from None


def name_positions(names: NDArray[Any]) -> dict[str, int]:
    """Where each node stands, by its name as text, which is how tables refer to it."""
    position = {str(name): index for index, name in enumerate(names.tolist())}
    if len(position) < len(names):
        twin = next(name for index, name in enumerate(names.tolist()) if position[str(name)] != index)
        raise InputError(f"Two nodes are both written '{twin}', so a table cannot tell them apart.")
    for name in [name for name in position if not name.isascii()]:  # Systems store accents in either form.
        position.setdefault(unicodedata.normalize("NFC", name), position[name])
        position.setdefault(unicodedata.normalize("NFD", name), position[name])
    for name in [name for name in position if "." in name]:
        position.setdefault(plain_id(name), position[name])
    return position


def labels_of(names: Sequence[Any] | NDArray[Any], attributes: Mapping[str, Sequence[Any]]) -> NDArray[Any] | None:
    """For each node whose name is a bare number such as 12 or n12, its label if it has one, and else ""."""
    for cells in (cells for word in ("label", "name") for key, cells in attributes.items() if fold(key) == word):
        texts = ("" if is_gap(cell) else str(cell).strip() for cell in cells)
        labels = [
            text if _BARE_ID.fullmatch(str(name)) and text not in (str(name), "None") else ""
            for name, text in zip(names, texts, strict=True)
        ]
        if any(labels):
            return np.array(labels, object)
    return None


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
