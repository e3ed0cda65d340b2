"""Which node of the network a cell names, and which column of a table holds the names."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.files.encodings import misreadings
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import is_total, loosely, plain_id, shown, whole, words_of
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError, suggestion

UNKNOWN = -1

_NAME_WORDS = {"id", "name", "node", "label", "vertex", "code", "iata", "icao"}
_PLACE_WORDS = {"place", "city", "town", "county", "country", "region", "location", "airport", "fips", "geoid"}
_COUNTER_WORDS = {"rank", "row", "index", "unnamed"}
_MOST_NAMES_SEARCHED = 20_000


class NodeNames:
    """The names of nodes as tables write them.

    A cell names the node that is spelt like it. Failing that, it names the only node, if there is just one, that
    differs in leading zeros, letter case or spaces. `in` and `exactly` allow only the first way.
    """

    def __init__(self, names: Iterable[Any]) -> None:
        self.names = [str(name) for name in names]
        self._exact = {name: index for index, name in enumerate(self.names)}
        if len(self._exact) < len(self.names):
            twin = next(name for index, name in enumerate(self.names) if self._exact[name] != index)
            raise InputError(f"Two nodes are both written '{twin}', so a table cannot tell them apart.")
        for index, name in enumerate(self.names):
            if not name.isascii():  # Systems store accents in either form.
                self._exact.setdefault(unicodedata.normalize("NFC", name), index)
                self._exact.setdefault(unicodedata.normalize("NFD", name), index)
            if "." in name:
                self._exact.setdefault(plain_id(name), index)

    def __contains__(self, cell: object) -> bool:
        return self.exactly(cell) != UNKNOWN

    def exactly(self, cell: object) -> int:
        name = str(cell)
        return self._exact[name] if name in self._exact else self._exact.get(plain_id(name), UNKNOWN)

    def position(self, cell: object) -> int:
        """Where the node that a cell names stands, or `UNKNOWN`."""
        if (found := self.exactly(cell)) != UNKNOWN or is_total(cell):
            return found
        alike = self._alike.get(_bare(cell), ())
        return alike[0] if len(alike) == 1 else UNKNOWN

    def find(self, cells: Sequence[Any]) -> NDArray[np.int64]:
        """The `position` of each cell."""
        texts = list(map(str, cells))
        found = {text: self.position(text) for text in set(texts)}
        return np.fromiter(map(found.__getitem__, texts), np.int64, len(texts))

    def note_respelt(self, cells: Iterable[Any], table: Table) -> None:
        """Say so if some of the cells name a node in another spelling."""
        respelt = [text for text in dict.fromkeys(map(str, cells)) if text not in self and self.position(text) >= 0]
        if respelt:
            first, node = respelt[0], self.names[self.position(respelt[0])]
            what = "leading zeros" if _bare(first).isdigit() else "letter case or spaces"
            table.notes.append(
                f"Matched {counted(len(respelt), 'name')} of {table.label} to nodes that are written otherwise, "
                f"first {shown(first)} to {shown(node)}, which differs in {what}."
            )

    def hint(self, cell: object) -> str:
        """A sentence on what a cell that names no node may mean, after a space; or nothing."""
        if len(alike := self._alike.get(_bare(cell), ())) > 1:
            return (
                f" It could be {' or '.join(shown(self.names[at]) for at in alike[:4])}: write it as the network does."
            )
        if garbled := self.garbled([cell]):
            return garbled
        if str(cell).isdigit() or len(self.names) > _MOST_NAMES_SEARCHED:
            return ""
        return f" {suggestion(str(cell)[:100], self.names)}"

    def garbled(self, cells: Iterable[object]) -> str:
        """A sentence, after a space, if some of the cells would name nodes in another code page; or nothing."""
        texts = [text for text in dict.fromkeys(map(str, cells)) if not text.isascii() and text not in self][:20]
        found = [(page, text, name) for text in texts for name, page in misreadings(text[:100]) if name in self]
        if not found:
            return ""
        page = Counter(page for page, _, _ in dict.fromkeys(found)).most_common(1)[0][0]
        text, name = next(each[1:] for each in found if each[0] == page)
        return (
            f" {shown(text)} may be {shown(name)} in another code page. Name that of the garbled file with "
            f"--encoding ({page} would fit), or export it again as UTF-8."
        )

    @cached_property
    def are_serial_numbers(self) -> bool:
        """Whether any column of small numbers would match by chance."""
        numbers = [whole(name) for name in self.names]
        return 2 * sum(number is not None and number <= 3 * len(numbers) for number in numbers) > len(numbers)

    @cached_property
    def _alike(self) -> dict[str, list[int]]:
        alike: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            alike.setdefault(_bare(name), []).append(index)
        return alike


def _bare(name: object) -> str:
    text = str(plain_id(loosely(name)))
    return text.lstrip("0") or "0" if text.isdigit() else text


@dataclass(frozen=True, eq=False)
class NamedRows:
    """A table without its rows of totals, its column of names, and each row's node or `UNKNOWN`."""

    table: Table
    column: int
    nodes: NDArray[np.int64]


def match_rows(table: Table, names: NodeNames, taken: Collection[int] = ()) -> NamedRows | None:
    """The nodes of a table that has a row for each, or None if no column but those `taken` names any.

    What was assumed is added to the table's notes. Unknown and repeated nodes are left to the caller.
    """
    column = _name_column(table, names, [at for at in range(table.width) if at not in taken])
    if column is None:
        return None
    nodes = _one_spelling_each(table.column(column), names)
    totals = np.zeros(len(table), bool)
    for row in np.flatnonzero(nodes == UNKNOWN).tolist():
        labels = [cell for cell in table.row(row)[: column + 1] if isinstance(cell, str) and is_total(cell)]
        totals[row] = any(len(label) > 3 or row in (0, len(table) - 1) for label in labels)  # 'ALL' is also an airport.
    table.note_totals(totals)
    table, nodes = table.rows(~totals), nodes[~totals]
    names.note_respelt(table.rows(nodes != UNKNOWN).column(column), table)
    return NamedRows(table, column, nodes)


def _one_spelling_each(cells: Sequence[Any], names: NodeNames) -> NDArray[np.int64]:
    """A table that has rows for both '7' and '007' tells them apart, so the node '7' is not named by '007'."""
    nodes = names.find(cells)
    spellings: dict[int, set[str]] = {}
    for node, cell in zip(nodes.tolist(), cells, strict=True):
        spellings.setdefault(node, set()).add(str(cell))
    doubtful = [
        len(spellings[node]) > 1 and cell not in names for node, cell in zip(nodes.tolist(), cells, strict=True)
    ]
    return np.where(doubtful, UNKNOWN, nodes)


def _name_column(table: Table, names: NodeNames, free: Sequence[int]) -> int | None:
    """A column's heading and place count for more than its matches, unless these cannot be chance."""
    words = {at: set(words_of(table.heading(at))) for at in free}
    titled = [at for at in free if table.header is None or table.header[at]]
    headed = [at for at in titled if words[at] & _NAME_WORDS]
    usual = titled[:1] + [at for at in titled[1:] if words[at] & _PLACE_WORDS]
    unlabelled = [at for at in free if at not in titled]  # the index of a DataFrame
    found = {at: names.find(table.column(at)) for at in free}
    counts = {at: len(np.unique(nodes[nodes != UNKNOWN])) for at, nodes in found.items()}
    full = [at for at in free if 2 * counts[at] > min(len(table), len(names.names))]
    groups = [sorted(headed, key=lambda at: "zone" in words[at]), usual, [] if headed else unlabelled[:1]]
    if names.are_serial_numbers:
        once = [at for at in full if counts[at] == (found[at] != UNKNOWN).sum()]
        others = [at for at in once if at in titled and not words[at] & _COUNTER_WORDS]
    else:
        others = full
        groups = [[at for at in group if at in full or not full] for group in groups]
    for group in groups:
        if any(counts[at] for at in group):
            return max(group, key=counts.__getitem__)
    if not others:
        return None
    best = max(others, key=counts.__getitem__)
    for rival in others:
        if counts[rival] == counts[best] and not np.array_equal(found[rival], found[best]):
            raise InputError(
                f"{table.label}: the columns {shown(table.heading(best))} and {shown(table.heading(rival))} may "
                "each name the nodes. Head the right one 'node'."
            )
    table.notes.append(
        f"The nodes of {table.label} were taken from the column {shown(table.heading(best))}. "
        "If they stand in another, head that one 'node'."
    )
    return best
