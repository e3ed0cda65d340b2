"""Pajek. networkx and igraph both take the direction from an empty section, which many files have."""

import re
from collections.abc import Iterator
from itertools import pairwise, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.coordinates import add_coordinates
from epitraffic.networks.files.document import Document, check_node_count
from epitraffic.networks.readers.property_graph import node_names, set_directions
from epitraffic.networks.records import Records, Weights, labels_of, node_numbers, numbered
from epitraffic.networks.tables.cells import is_number, numbers, shown, whole
from epitraffic.networks.tables.delimited import split_at_spaces
from epitraffic.networks.tables.matrices import Matrix
from epitraffic.networks.tables.table import Table
from epitraffic.networks.weights import note_default_weight
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_LINK_SECTIONS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_PROJECT_SECTIONS = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")
_RELATION = re.compile(r"^[ \t]*\d+:[ \t]*", re.MULTILINE)  # the number of a link's kind, before its ends
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_NODE_STYLES = _SHAPES | {"ic", "bc", "lc", "x_fact", "y_fact", "s_size", "shape"}
_LINK_STYLES = {"c", "w", "p", "l", "s", "a", "lc", "lp", "lr", "la", "ap", "fos", "h1", "h2", "k1", "k2"}

Links = tuple[NDArray[np.int64], NDArray[np.int64], list[float | None]]


def read(document: Document, options: ReadOptions) -> Records:
    text = _RELATION.sub("", document.text) if ":" in document.text else document.text
    lines = (pair for pair in enumerate(text.split("\n"), 1) if not pair[1].lstrip().startswith("%"))
    table = Table.of(document.label, split_at_spaces(lines), notes=document.notes)
    sections = _sections(table)
    kind, head, nodes = next(sections, ("", 0, table))
    if kind != "*vertices":
        raise InputError(f"{document.label}: a Pajek network starts with *Vertices and their number.")
    size = whole([*table.row(head), ""][1])
    if size is None:
        raise table.error(head, "*Vertices must be followed by their number.")
    check_node_count(size, table.place(head))
    first_mode = whole([*table.row(head), "", ""][2]) or 0  # of a two-mode network, the nodes that come first
    if len(text) < len(document.text) or re.search(r"^\*\w+[ \t]*:\d", text, re.MULTILINE):
        document.notes.append("The links of all relations were read as one network.")

    sources, targets = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    weights: list[float | None] = []
    directions: list[bool | None] = []
    for kind, head, rows in sections:
        if kind not in _LINK_SECTIONS:
            raise table.error(head, f"{shown(table.row(head)[0])} is not a section of links of one network.")
        if kind == "*matrix":
            starts, ends, values = _matrix(rows, size, first_mode, table.place(head))
            direction = False if len(rows) < size else None
        else:
            starts, ends, values = (_lists if kind.endswith("list") else _pairs)(rows, size)
            direction = kind.startswith("*arcs")
        sources.append(starts)
        targets.append(ends)
        weights += values
        directions += [direction] * len(values)

    attributes = _nodes(nodes, size)
    names = node_names(numbered(size), attributes, document.notes)
    records = Records("pajek", names, np.concatenate(sources), np.concatenate(targets), notes=document.notes)
    records.is_matrix = set(directions) == {None}
    set_directions(records, directions if records.is_matrix else [way is not False for way in directions])
    records.weights = _weights(weights, options.weight, document)
    add_coordinates(records, attributes)
    records.labels = labels_of(records.names, attributes)
    return records


def _sections(table: Table) -> Iterator[tuple[str, int, Table]]:
    """The keyword, row and body of each section of the network."""
    firsts = table.column(0)
    heads = [row for row, word in enumerate(firsts) if word.startswith("*")]
    skipping = started = False
    for head, end in pairwise([*heads, len(table)]):
        kind = firsts[head].lower()
        if started and (kind in _PROJECT_SECTIONS or kind == "*network"):
            table.notes.append(f"All from {firsts[head]} on line {table.lines[head]} onward was skipped.")
            return
        if kind in _PROJECT_SECTIONS or kind == "*network":
            skipping = kind != "*network"  # A partition or a vector has a *Vertices of its own.
        elif not skipping:
            started = True
            yield kind, head, table.rows(slice(head + 1, end))


def _nodes(rows: Table, size: int) -> dict[str, list[Any]]:
    if not len(rows):
        return {}
    found: dict[str, list[Any]] = {name: [None] * size for name in ("label", "x", "y")}
    for row, node in enumerate(node_numbers(rows, 0, size).tolist()):
        if found["label"][node] is not None:
            raise rows.error(row, f"node {node + 1} is listed twice.")
        words = rows.row(row)[1:]
        more = list(takewhile(lambda word: not is_number(word) and word.lower() not in _NODE_STYLES, words[1:]))
        found["label"][node] = " ".join(words[:1] + more)
        point = words[1 + len(more) :][:2]
        if len(point) == 2 and all(map(is_number, point)):
            found["x"][node], found["y"][node] = point
    if len(set(zip(found["x"], found["y"], strict=True))) == 1:  # networkx writes 0 0 for no position
        return {"label": found["label"]}
    return found


def _pairs(rows: Table, size: int) -> Links:
    if len(short := np.flatnonzero(rows.widths < 2)):
        raise rows.error(short[0], "a link needs two nodes, but there is one field.")
    cells = [None if cell == "" or cell.lower() in _LINK_STYLES else cell for cell in rows.column(2)]
    values = numbers(cells, "weight", rows.place).tolist()
    stated = [None if cell is None else value for cell, value in zip(cells, values, strict=True)]
    return node_numbers(rows, 0, size), node_numbers(rows, 1, size), stated


def _lists(rows: Table, size: int) -> Links:
    """Each row is a node and then its neighbours."""
    pairs = Table.of(
        rows.label,
        (
            (rows.lines[row], (words[0], end))
            for row in range(len(rows))
            for words in [rows.row(row)]
            for end in words[1:]
        ),
    )
    return node_numbers(pairs, 0, size), node_numbers(pairs, 1, size), [None] * len(pairs)


def _matrix(rows: Table, size: int, first_mode: int, place: str) -> Links:
    offset = first_mode if len(rows) == first_mode < size else 0
    if len(rows) != (offset or size) or not size:
        raise InputError(f"{place}: the matrix has {len(rows):,} rows for {size:,} nodes.")
    starts, ends, values = Matrix(rows, numbered(len(rows)), numbered(size - offset), 0).entries("entry")
    return starts, ends + offset, values.tolist()


def _weights(stated: list[float | None], choice: str | None, document: Document) -> Weights | None:
    missing = stated.count(None)
    if choice == "none" or (choice is None and missing == len(stated)):
        return None
    if missing == len(stated) or (choice or "3").lower() not in ("3", "weight", "value"):
        raise InputError(f"{document.label} has no column '{choice}': in Pajek, a weight is a link's third field.")
    document.notes.append("Weights were taken from the third field of the links. To read none, use --weight none.")
    note_default_weight(missing, document.notes)
    return Weights(3, np.array([1.0 if value is None else value for value in stated]))
