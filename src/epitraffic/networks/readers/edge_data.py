"""The edge lists that networkx writes by default: two names and a dictionary on each line."""

import re
from collections.abc import Iterable, Iterator

from epitraffic.networks.files.document import Document
from epitraffic.networks.readers.property_graph import Items
from epitraffic.networks.records import Records, number_nodes
from epitraffic.networks.tables.cells import shown
from epitraffic.networks.tables.delimited import BRACKETED
from epitraffic.networks.weights import attribute_weights
from epitraffic.settings.read_options import ReadOptions

_NAME = rf"({BRACKETED}|[^\s,;]+)[\s,;]+"
_LINK = re.compile(rf"{_NAME}{_NAME}\{{(.*)\}}")
_ENTRY = re.compile(r"""['"]([^'"]*)['"]:\s*(?:np\.\w+\()?('[^']*'|"[^"]*"|[^,)]*)""")

Link = tuple[int, str, str, str]  # the line, the two ends and the inside of the dictionary


def read(document: Document, options: ReadOptions) -> Records:
    return read_links(document, _links(document), "edge-data", options)


def read_links(document: Document, found: Iterable[Link], format: str, options: ReadOptions) -> Records:
    links = Items("link", document)
    starts, ends = [], []
    for number, start, end, entries in found:
        link = links.add(number)
        starts.append(start)
        ends.append(end)
        for name, value in _ENTRY.findall(entries):
            links.set(link, name, value.strip("'\" "))
    columns = links.columns()
    weights = attribute_weights(columns, options.weight, document.label, links.place, document.notes)
    return Records(format, *number_nodes(starts, ends), weights=weights, notes=document.notes, columns=columns)


def _links(document: Document) -> Iterator[Link]:
    for number, line in enumerate(map(str.strip, document.text.split("\n")), 1):
        found = _LINK.fullmatch(line)
        if not line or (line[0] == "#" and (found is None or not found[1][1:])):
            continue
        if found is None:
            raise document.error(number, f"{shown(line)} is not two names and a dictionary.")
        yield number, found[1], found[2], found[3]
