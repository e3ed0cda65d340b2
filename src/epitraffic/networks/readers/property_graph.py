"""What the formats share that declare nodes and links with attributes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from epitraffic.networks.coordinates import add_coordinates
from epitraffic.networks.files.document import Document
from epitraffic.networks.records import Records, labels_of, positions
from epitraffic.networks.tables.cells import fold, shown
from epitraffic.networks.weights import attribute_weights
from epitraffic.settings.errors import InputError

_MOST_ATTRIBUTES = 1000


@dataclass
class Items:
    """Nodes or links, with the line on which each stands and a column for each attribute."""

    kind: str
    document: Document
    lines: list[int | None] = field(default_factory=list)
    stated: dict[str, dict[int, Any]] = field(default_factory=dict)
    defaults: dict[str, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def add(self, line: int | None) -> int:
        self.lines.append(line)
        return len(self.lines) - 1

    def set(self, item: int, name: str, value: Any) -> None:
        if name not in self.stated:
            if len(self.stated) == _MOST_ATTRIBUTES:
                raise self.error(item, f"the limit is {_MOST_ATTRIBUTES:,} different {self.kind} attributes.")
            self.stated[name] = {}
        self.stated[name][item] = value

    def columns(self) -> dict[str, list[Any]]:
        return {
            name: [self.stated.get(name, {}).get(item, self.defaults.get(name)) for item in range(len(self))]
            for name in self.stated | self.defaults
        }

    def place(self, item: int) -> str:
        line = self.lines[item]
        return self.document.place(line) if line else f"{self.document.label}, {self.kind} {item + 1}"

    def error(self, item: int, cause: str) -> InputError:
        return InputError(f"{self.place(item)}: {cause}")


class PropertyGraph:
    """A graph as a reader meets it. Links name their ends by the ids of nodes."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.nodes, self.links = Items("node", document), Items("link", document)
        self.position: dict[str, int] = {}
        self.starts: list[str] = []
        self.ends: list[str] = []
        self.directions: list[bool | None] = []

    def add_node(self, identifier: str | None, line: int | None) -> int:
        node = self.nodes.add(line)
        identifier = (identifier or "").strip()
        if not identifier:
            raise self.nodes.error(node, "the node has no id.")
        if self.position.setdefault(identifier, node) != node:
            raise self.nodes.error(node, f"the id {shown(identifier)} is given to a second node.")
        return node

    def add_link(self, start: str | None, end: str | None, directed: bool | None, line: int | None) -> int:
        link = self.links.add(line)
        if start is None or end is None:
            raise self.links.error(link, "the link lacks its source or its target.")
        self.starts.append(start.strip())
        self.ends.append(end.strip())
        self.directions.append(directed)
        return link

    def records(self, format: str, weight: str | None) -> Records:
        notes, attributes, columns = self.document.notes, self.nodes.columns(), self.links.columns()
        records = Records(
            format,
            node_names(list(self.position), attributes, notes),
            self._positions(self.starts),
            self._positions(self.ends),
            weights=attribute_weights(columns, weight, self.document.label, self.links.place, notes),
            notes=notes,
            columns=columns,
        )
        set_directions(records, self.directions)
        add_coordinates(records, attributes)
        records.labels = labels_of(records.names, attributes)
        return records

    def _positions(self, ids: list[str]) -> Any:
        return positions(
            ids, self.position, lambda link: self.links.error(link, f"no node has the id {shown(ids[link])}.")
        )


def node_names(ids: list[str], attributes: Mapping[str, Sequence[Any]], notes: list[str]) -> list[str]:
    """The labels, if every node has one of its own, else the ids."""
    found = [cells for word in ("label", "name") for name, cells in attributes.items() if fold(name) == word]
    for cells in found:
        labels = ["" if cell is None else str(cell).strip() for cell in cells]
        if all(labels) and len(set(labels)) == len(labels):
            return labels
    if any(cell for cells in found for cell in cells):
        notes.append("Some labels repeat or are missing, so nodes are named by their ids.")
    return ids


def set_directions(records: Records, directions: Sequence[bool | None]) -> None:
    """Record the direction that each link declares. One directed link makes the network directed."""
    kinds = set(directions)
    records.directed = True if True in kinds else False if False in kinds else None
    if True in kinds and len(kinds) > 1:
        records.two_way = np.array([not directed for directed in directions])
        records.notes.append("Directed and undirected links are mixed. An undirected one runs both ways.")
