"""Node-link JSON, as networkx, D3, Cytoscape and vis.js write it."""

import json
import re
from typing import Any

from epitraffic.networks.files.document import Document, check_brackets
from epitraffic.networks.readers.property_graph import Items, PropertyGraph
from epitraffic.networks.records import Records, number_nodes
from epitraffic.networks.tables.link_ends import end_columns
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_STRING = r'"(?:[^"\\]++|\\.)*+"?'
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")


def read(document: Document, options: ReadOptions) -> Records:
    top = _parse(document)
    links = top.get("links", top.get("edges"))
    nodes = top.get("nodes") or []
    directed = top.get("directed")
    if not isinstance(links, list) or not isinstance(nodes, list):
        raise InputError(f"{document.label} is not node-link JSON, which has the lists 'nodes' and 'links'.")
    if directed not in (None, True, False):
        raise InputError(f"{document.label}: 'directed' must be true or false.")
    links = [_fields(link) for link in links]
    keys = _end_keys(links, options, document)
    starts, ends = ([_end(link.get(key)) for link in links] for key in keys)

    graph = PropertyGraph(document)
    nodes = [_fields(node) if isinstance(node, dict) else {"id": node} for node in nodes]
    if not nodes and None not in starts + ends:
        names, *found = number_nodes([*map(_text, starts)], [*map(_text, ends)], document.notes)
        nodes = [{"id": name} for name in names]
        starts, ends = ([names[at] for at in part.tolist()] for part in found)
    for identifier, node in zip(_ids(nodes, starts + ends, document.notes), nodes, strict=True):
        _copy(node, graph.nodes, graph.add_node(identifier, None), ())
    for start, end, link in zip(starts, ends, links, strict=True):
        item = graph.add_link(_text(start), _text(end), None if directed is None else bool(directed), None)
        _copy(link, graph.links, item, keys)
    records = graph.records("json", options.weight)
    if _LONE_SURROGATE.search("".join(records.names)):
        raise InputError(f"{document.label}: a name holds a \\u escape that is half a character.")
    return records


def _parse(document: Document) -> dict[str, Any]:
    check_brackets(re.sub(_STRING, "", document.text), document)
    try:
        top = json.loads(document.text, parse_float=str)  # A name such as 1.10 stays as typed.
    except json.JSONDecodeError as error:
        raise document.error(error.lineno, f"the JSON is damaged or cut short: {error.msg}.") from None
    except ValueError:
        raise InputError(f"{document.label} holds a number with too many digits.") from None
    if not isinstance(top, dict):
        rows = [row for row in top if isinstance(row, list)] if isinstance(top, list) else []
        if rows and all(len(row) == len(top) and not any(isinstance(cell, dict) for cell in row) for row in rows):
            raise InputError(f"{document.label} may be a matrix or a list of links. Save it as CSV, with a header.")
        return {"links": top}
    for wrapper in ("graph", "elements"):
        if "nodes" not in top and isinstance(top.get(wrapper), dict):
            return top | top[wrapper]
    return top


def _end_keys(links: list[dict[str, Any]], options: ReadOptions, document: Document) -> tuple[str, str]:
    keys = list(dict.fromkeys(key for link in links for key in link))
    known = end_columns(keys) or ()
    source, target = [keys[index] for index in known] or ("source", "target")
    found = options.source or source, options.target or target
    if keys and not set(found) <= set(keys):
        raise InputError(
            f"{document.label}: its links have no keys '{found[0]}' and '{found[1]}'. Name their ends with "
            f"--source and --target, from: {', '.join(keys[:12])}."
        )
    return found


def _fields(item: Any) -> dict[str, Any]:
    if isinstance(item, list) and len(item) in (2, 3):  # two ends, and a weight or attributes
        more = item[2] if item[2:] and isinstance(item[2], dict) else dict(zip(["weight"], item[2:], strict=False))
        return {**more, "source": item[0], "target": item[1]}
    if not isinstance(item, dict):
        return {}
    for wrapper in ("data", "attributes", "position"):
        if isinstance(item.get(wrapper), dict):
            item = item[wrapper] | item
    return dict(item)


def _end(end: Any) -> Any:
    return end.get("id", end.get("index")) if isinstance(end, dict) else end  # D3 puts the node itself there.


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else str(value)


def _ids(nodes: list[dict[str, Any]], ends: list[Any], notes: list[str]) -> list[str | None]:
    """What the links call each node: its id, its name or its position."""
    key = next((key for key in ("id", "key", "name", "label") if any(key in node for node in nodes)), "id")
    ids = [node.get(key) for node in nodes]
    numbered = all(isinstance(end, int) for end in ends)
    if not numbered or (key in ("id", "key") and any(str(name).lstrip("-").isdigit() for name in ids)):
        return [_text(name) for name in ids]
    if key in ("id", "key") and None not in ids:
        notes.append("Links were taken to refer to nodes by their positions in the list, counted from 0.")
        for node in nodes:
            node.setdefault("name", _text(node[key]))
    return [str(position) for position in range(len(nodes))]


def _copy(fields: dict[str, Any], items: Items, item: int, skipped: tuple[str, ...]) -> None:
    for name, value in fields.items():
        if name not in skipped and value is not None:
            items.set(item, name, str(value) if isinstance(value, dict | list) else value)
