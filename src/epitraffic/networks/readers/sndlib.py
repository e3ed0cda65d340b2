"""SNDlib, native or XML: a backbone with its coordinates and demands."""

import re
from collections.abc import Mapping

import numpy as np

from epitraffic.networks.files.document import Document
from epitraffic.networks.readers.property_graph import PropertyGraph
from epitraffic.networks.readers.xml_handler import GraphHandler
from epitraffic.networks.records import Records, counted
from epitraffic.networks.tables.cells import shown
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_SECTION = re.compile(r"([A-Z_]+)\s*\(")
_ENTRY = re.compile(r"([^\s()]+)\s*(?:\(([^()]*)\)([^()]*)(?:\(([^()]*)\))?)?")
_LINK_FIELDS = ("capacity", "capacity_cost", "routing_cost", "setup_cost")
_MODULE_FIELDS = ("module_capacity", "module_cost")  # of the first module that can be added
_XML_FIELDS = dict(
    zip(
        [
            ("preInstalledModule", "capacity"), ("preInstalledModule", "cost"), ("link", "routingCost"),
            ("link", "setupCost"), ("addModule", "capacity"), ("addModule", "cost"),
        ],
        _LINK_FIELDS + _MODULE_FIELDS,
        strict=True,
    )
)  # fmt: skip

Demands = list[tuple[int, list[str]]]  # the line, and the origin, destination and value


def read(document: Document, options: ReadOptions) -> Records:
    graph, demands, on_earth = _parse(document)
    graph.links.defaults |= dict.fromkeys(_LINK_FIELDS, "0")  # so that XML, which leaves zeros out, reads alike
    records = graph.records("sndlib", options.weight)
    records.two_way = np.ones(len(records.sources), bool)
    if records.coordinates is not None:  # The native format calls even pixels longitude and latitude.
        records.geographic = on_earth and not (np.abs(records.coordinates) > (180, 90)).any()
    if demands:
        records.notes.append(f"The file has {counted(len(demands), 'demand')}, used only if it is also the --demand.")
    return records


def read_demands(document: Document) -> Table:
    demands = _parse(document)[1]
    if not demands:
        raise InputError(f"{document.label} holds no demands.")
    return Table.of(document.label, demands, header=["origin", "destination", "trips"], notes=document.notes)


def _parse(document: Document) -> tuple[PropertyGraph, Demands, bool]:
    if not document.text.lstrip().startswith("<"):
        return *_parse_native(document), True
    handler = _Handler(document)
    return handler.parse(), handler.demands, handler.geographic


def _parse_native(document: Document) -> tuple[PropertyGraph, Demands]:
    graph, section, depth = PropertyGraph(document), "", 0
    demands: Demands = []
    for number, text in enumerate(document.text.split("\n"), 1):
        line = text.partition("#")[0].strip()
        if not line or line.startswith("?"):
            continue
        outer, depth = depth, depth + line.count("(") - line.count(")")
        if outer == 0:
            if not (opened := _SECTION.match(line)):
                raise document.error(number, f"{shown(line)} starts no section such as 'NODES ('.")
            section, line = opened[1], line[opened.end() :].strip()
        line = line.removesuffix(")").strip() if depth == 0 else line
        if not line or section not in ("NODES", "LINKS", "DEMANDS"):
            continue
        entry = _ENTRY.fullmatch(line)
        pair, fields, modules = ((part or "").split() for part in entry.groups()[1:]) if entry else ([], [], [])
        if entry and section == "NODES" and len(pair) in (0, 2):
            node = graph.add_node(entry[1], number)
            for axis, value in zip("xy", pair, strict=False):
                graph.nodes.set(node, axis, value)
        elif section == "LINKS" and len(pair) == 2:
            link = graph.add_link(pair[0], pair[1], False, number)
            for name, value in (*zip(_LINK_FIELDS, fields, strict=False), *zip(_MODULE_FIELDS, modules, strict=False)):
                graph.links.set(link, name, value)
        elif section == "DEMANDS" and len(pair) == 2 and len(fields) > 1:
            demands.append((number, [*pair, fields[1]]))
        else:
            raise document.error(number, f"{shown(line)} is not an entry of {section}.")
    if depth:
        raise InputError(f"{document.label}: the section {section} is never closed. Is the file cut short?")
    return graph, demands


class _Handler(GraphHandler):
    def __init__(self, document: Document) -> None:
        super().__init__(document)
        self.demands: Demands = []
        self.geographic = False
        self.fields: dict[str, str] = {}  # of the present node, link or demand

    def enter(self, tag: str, attributes: Mapping[str, str]) -> None:
        if tag == "nodes":
            self.geographic = attributes.get("coordinatesType") == "geographical"
        elif tag in ("node", "link", "demand"):
            self.fields = {"id": attributes.get("id", "")}

    def leave(self, tag: str, text: str) -> None:
        graph, get = self.graph, self.fields.get
        if tag == "node":
            node = graph.add_node(get("id"), self.line)
            for axis in "xy":
                graph.nodes.set(node, axis, get(axis))
        elif tag == "link":
            link = graph.add_link(get("source"), get("target"), False, self.line)
            for name in filter(get, _XML_FIELDS.values()):
                graph.links.set(link, name, get(name))
        elif tag == "demand":
            self.demands.append((self.line, [get(name, "") for name in ("source", "target", "demandValue")]))
        elif self.path:
            self.fields.setdefault(_XML_FIELDS.get((self.path[-1], tag), tag), text)
