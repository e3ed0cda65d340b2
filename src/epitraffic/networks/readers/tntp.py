"""TNTP, the format of the Transportation Networks collection: road links and trip tables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from epitraffic.networks.files.document import Document, check_node_count
from epitraffic.networks.records import Records, node_numbers
from epitraffic.networks.tables.blocks import BLOCK_ROWS
from epitraffic.networks.tables.cells import Notation, fold, is_number, numbers, shown, whole
from epitraffic.networks.tables.pairs import Pairs
from epitraffic.networks.tables.table import Table
from epitraffic.networks.weights import column_weights
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_COLUMNS = [
    "init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll",
    "link_type",
]  # fmt: skip
_TAG = re.compile(r"<([^<>]*)>(.*)")
_ORIGIN = re.compile(r"^[ \t]*origin[ \t]*(\d+)", re.IGNORECASE | re.MULTILINE)
_ROUNDING = 1e-3  # how far rounded trips may fall short of their declared total


@dataclass(frozen=True)
class _Parts:
    document: Document
    tags: dict[str, tuple[int, str]]  # line and value, by folded name
    heading: str  # the last comment above the data
    lines: Iterator[tuple[int, str]]

    def count(self, tag: str) -> int | None:
        if fold(tag) not in self.tags:
            return None
        line, value = self.tags[fold(tag)]
        if whole(value) is None:
            raise self.document.error(line, f"<{tag}> must be a whole number, not {shown(value)}.")
        return int(value)


def holds_trips(document: Document) -> bool:
    return _ORIGIN.search(document.text) is not None


def read(document: Document, options: ReadOptions) -> Records:
    if holds_trips(document):
        raise InputError(f"{document.label} is a trip table, not a network. Pass it with --demand.")
    parts = _split(document)
    size, declared = parts.count("NUMBER OF NODES"), parts.count("NUMBER OF LINKS")
    check_node_count(size or 0, document.label)
    width = len([name for name in parts.heading.replace(";", "").split("\t") if name.strip()])
    rows = ((number, words) for number, line in parts.lines if (words := _fields(line, width)))
    table = Table.of(document.label, rows, notation=Notation(options.decimal), notes=document.notes)
    if declared is not None and len(table) < declared:
        raise InputError(f"{document.label} declares {declared:,} links but holds {len(table):,}. Is it cut short?")
    if declared is not None and len(table) > declared:
        table.notes.append(f"All {len(table):,} links were read, though {declared:,} are declared.")
    table = replace(table, header=_header(parts.heading, max(table.width, 2)))
    table.check_widths()

    ends = np.array([node_numbers(table, column, 10**18) + 1 for column in (0, 1)])
    nodes = np.unique(ends)
    if size and not (nodes > size).any():
        nodes = np.arange(1, size + 1)
    elif size and size != len(nodes):
        table.notes.append(f"The links join {len(nodes):,} nodes, though {size:,} are declared.")
    sources, targets = np.searchsorted(nodes, ends)
    records = Records("tntp", list(map(str, nodes.tolist())), sources, targets, True, notes=table.notes)
    records.weights = column_weights(table, (0, 1), options.weight)
    records.take_columns(table, (0, 1))
    first = parts.count("FIRST THRU NODE") or 1
    if (nodes < first).any():
        records.relays = nodes >= first
        table.notes.append(f"Routes may start and end at nodes below {first}, but not pass through them.")
    return records


def read_trips(document: Document, decimal: str | None) -> tuple[Pairs, int | None]:
    """The entries of a trip table, and the number of zones that it declares."""
    if not holds_trips(document):
        raise InputError(f"{document.label} is not a trip table: it has no line such as 'Origin 1'.")
    parts = _split(document)
    pairs = Pairs.of(_blocks(parts, decimal), (0, 1), 2, "number of trips")
    if "totalodflow" in parts.tags:
        line, value = parts.tags["totalodflow"]
        declared = numbers([value], "total", lambda _: document.place(line), pairs.top.notation)[0]
        with np.errstate(over="ignore"):
            total = np.abs(pairs.amounts).sum()
        sums = f"add up to {total:,.10g}, but <TOTAL OD FLOW> is {declared:,.10g}"
        if total < declared * (1 - _ROUNDING):
            raise document.error(line, f"the trips {sums}. If the file is not cut short, correct the total.")
        if total > declared * (1 + _ROUNDING):
            document.notes.append(f"The trips {sums}.")
    return pairs, parts.count("NUMBER OF ZONES")


def _blocks(parts: _Parts, decimal: str | None) -> Iterator[Table]:
    entries, document, more = _entries(parts), parts.document, True
    while more:
        block = Table.of(document.label, islice(entries, BLOCK_ROWS), notation=Notation(decimal), notes=document.notes)
        more = len(block) == BLOCK_ROWS
        yield replace(block, header=["origin", "destination", "trips"])


def _split(document: Document) -> _Parts:
    tags, heading = {}, ""
    lines = enumerate((found[1].strip() for found in re.finditer(r"(.*)\n?", document.text)), 1)
    for number, line in lines:
        if line.startswith(("~", "#")):
            heading = line[1:]
        elif tag := _TAG.match(line):
            tags[fold(tag[1])] = number, tag[2].strip()
        elif line:
            rest = (pair for pair in lines if pair[1] and not pair[1].startswith(("~", "#")))
            return _Parts(document, tags, heading, chain([(number, line)], rest))
    return _Parts(document, tags, heading, iter(()))


def _fields(line: str, width: int) -> list[str]:
    """Split at any space, unless only tabs give as many fields as the heading has: then a cell is empty."""
    words = line.replace(";", " ").split()
    if len(words) < width:
        cells = line.removesuffix(";").rstrip(" ").removesuffix("\t").split("\t")
        if len(cells) == width:
            return [cell.strip() for cell in cells]
    return words


def _header(heading: str, width: int) -> list[str]:
    """The file's own names of the columns, without their units, else those that the format lays down."""
    heading = re.sub(r"\([^()]*\)|;", "", heading)
    for parts in (heading.split("\t"), heading.split()):
        names = ["_".join(part.lower().split()) for part in parts if part.strip()]
        if len(names) == width and not any(map(is_number, names)):
            return names
    return (_COLUMNS + [""] * width)[:width]


def _entries(parts: _Parts) -> Iterator[tuple[int, tuple[str, str, str]]]:
    origin = None
    for number, line in parts.lines:
        if found := _ORIGIN.match(line):
            origin, line = found[1], line[found.end() :]
        for entry in filter(str.strip, line.split(";")):
            destination, colon, trips = entry.partition(":")
            if origin is None or not colon:
                raise parts.document.error(number, f"{shown(entry)} is not 'destination : trips' under an Origin.")
            yield number, (origin, destination.strip(), trips.strip())
