"""GML, through igraph's parser."""

import html
import re
import tempfile
import warnings
from typing import Any

import numpy as np

from epitraffic.networks.coordinates import add_coordinates
from epitraffic.networks.files.document import Document, check_brackets
from epitraffic.networks.readers.property_graph import node_names
from epitraffic.networks.records import Records, labels_of
from epitraffic.networks.tables.cells import is_gap
from epitraffic.networks.weights import attribute_weights
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_NO_CODE = r'"[^"]*"|#[^\n]*'
_GRAPHICS = re.compile(rf'{_NO_CODE}|\bgraphics\s*\[((?:[^\[\]"]|"[^"]*")*+)')
_BARE_LABEL = r"\b([Ll]abel|[Nn]ame)[ \t]+([-+.\d][-+.\w]*)"
_AXIS = re.compile(r"\b([xy])\s+([-+]?[\d.]+(?:[eE][-+]?\d+)?)")
_STRUCTURE = re.compile(
    rf'{_NO_CODE}|\]|\b(?P<opened>\w++)\s*+\[|\b(?P<key>\w++)(?P<gap>\s++)(?P<value>"[^"]*"|[^\s\[\]"#]+)'
)
_ID_KEYS = {("graph", "node", "id"), ("graph", "edge", "source"), ("graph", "edge", "target")}
_ENTITY = re.compile(r"&#?\w{1,8};")


def read(document: Document, options: ReadOptions) -> Records:
    check_brackets(re.sub(_NO_CODE, "", document.text), document)
    text, text_ids = _with_numbers_as_ids(document.text)
    graph = _parse(document, text)
    nodes, links = _attributes(graph.vs), _attributes(graph.es)
    ids = nodes.pop("id", [None] * graph.vcount())
    if None in ids:
        raise InputError(f"{document.label}: node {ids.index(None) + 1} has no id.")
    for key in nodes:
        if key.lower() in ("label", "name"):
            nodes[key] = [_as_text(cell) for cell in nodes[key]]
    names = node_names([text_ids[int(cell)] if text_ids else _as_text(cell) for cell in ids], nodes, document.notes)
    sources, targets = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T

    def place(link: int) -> str:
        found = re.finditer(rf"{_NO_CODE}|\b(edge)\s*\[", document.text)
        return document.place(document.line_at([edge.start() for edge in found if edge[1]][link]))

    weights = attribute_weights(links, options.weight, document.label, place, document.notes)
    records = Records("gml", names, sources, targets, graph.is_directed(), weights, notes=document.notes, columns=links)
    if not graph.is_directed() and not re.search(r"\bdirected\s+0", document.text):
        records.directed = None
    if not graph.is_directed() and options.directed:
        # igraph forgets which way round an undirected link was listed.
        listed = np.array(_parse(document, text, directed=True).get_edgelist(), np.int64).reshape(-1, 2)
        records.sources, records.targets = listed.T
    add_coordinates(records, nodes)
    records.labels = labels_of(records.names, nodes)
    return records


def _with_numbers_as_ids(text: str) -> tuple[str, list[str]]:
    """igraph holds ids as floats, but they may be names or too long. Gives those by their new numbers, if any."""
    if not re.search(r"id\s+(?:[^-+\d\s]|[-+]?\d{16})", text):
        return text, []
    path: list[str] = []
    number: dict[str, int] = {}
    named = False

    def renumbered(found: re.Match[str]) -> str:
        nonlocal named
        if found["opened"]:
            path.append(found["opened"])
        elif found[0] == "]":
            del path[-1:]
        elif (*path, found["key"]) in _ID_KEYS:
            named |= found["key"] == "id" and not re.fullmatch(r"[-+]?\d{1,15}", found["value"])
            name = html.unescape(found["value"].strip('"'))
            return f"{found['key']}{found['gap']}{number.setdefault(name, len(number))}"
        return found[0]

    changed = _STRUCTURE.sub(renumbered, text)
    return (changed, list(number)) if named else (text, [])


def _parse(document: Document, text: str, *, directed: bool = False) -> Any:
    import igraph

    # igraph decodes only a few entities, so it is made to hand all of them through.
    text = text.replace("&", "&amp;")
    if "#" in text:  # It knows a comment only at the start of a line.
        text = re.sub(_NO_CODE, lambda found: found[0] if found[0][0] == '"' else "", text)
    if re.search(_BARE_LABEL, text):  # Without quotes, 007 would become 7, and long numbers be rounded.
        text = re.sub(
            rf'"[^"]*"|{_BARE_LABEL}', lambda found: f'{found[1]} "{found[2]}"' if found[1] else found[0], text
        )
    if "graphics" in text:
        text = _GRAPHICS.sub(_lift_coordinates, text)
    if directed:
        text = re.sub(r'("[^"]*")|\bdirected[ \t]+0\b', r"\1", text)
        text = re.sub(r'("[^"]*")|\bgraph\s*\[', lambda found: found[1] or f"{found[0]} directed 1 ", text)
    with tempfile.TemporaryFile() as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about nested attributes, which are of no use here
        file.write(text.encode())
        file.seek(0)
        try:
            return igraph.Graph.Read_GML(file)
        except (igraph.InternalError, ValueError, OverflowError) as error:
            cause = re.sub(r"^Error at \S+ |\.? -- .*$", "", str(error), flags=re.DOTALL)
            line = re.search(r",? \(?line (\d+)\)?", cause)
            where = document.place(int(line[1])) if line else document.label
            raise InputError(
                f"{where}: this is not valid GML. {cause.replace(line[0], '') if line else cause}."
            ) from None


def _lift_coordinates(found: re.Match[str]) -> str:
    """Copy x and y out of a graphics block, which igraph skips."""
    axes = _AXIS.findall(re.sub(_NO_CODE, "", found[1] or ""))
    return "".join(f"{axis} {value} " for axis, value in axes) + found[0]


def _attributes(items: Any) -> dict[str, list[Any]]:
    return {name: [_value(cell) for cell in items[name]] for name in items.attribute_names()}


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return _ENTITY.sub(lambda entity: html.unescape(entity[0]), cell) or None
    return None if is_gap(cell) else cell


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)
