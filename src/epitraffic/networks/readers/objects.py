"""Graphs and matrices that are already in memory."""

from collections.abc import Callable
from typing import Any

import numpy as np

from epitraffic.networks.coordinates import add_coordinates
from epitraffic.networks.files.document import check_node_count
from epitraffic.networks.records import Records, labels_of, positions
from epitraffic.networks.tables.load import is_instance
from epitraffic.networks.weights import attribute_weights, entry_weights
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions


def reader_of(source: object) -> tuple[str, Callable[[Any, str, ReadOptions], Records]] | None:
    """A label and a reader for a graph or a matrix."""
    if is_instance(source, "networkx", "Graph"):
        return "networkx graph", _read_networkx
    if is_instance(source, "igraph", "Graph"):
        return "igraph graph", _read_igraph
    if isinstance(source, np.ndarray):
        return "array", _read_matrix
    if is_instance(source, "scipy.sparse", "sparray") or is_instance(source, "scipy.sparse", "spmatrix"):
        return "sparse matrix", _read_matrix
    return None


def _read_networkx(graph: Any, label: str, options: ReadOptions) -> Records:
    position = {name: index for index, name in enumerate(graph)}
    links = list(graph.edges(data=True))
    ends = [positions([link[end] for link in links], position) for end in (0, 1)]
    records = Records("networkx", list(position), ends[0], ends[1], graph.is_directed())
    nodes = _columns([attributes for _, attributes in graph.nodes(data=True)])
    return _with_attributes(records, nodes, _columns([link[2] for link in links]), label, options)


def _read_igraph(graph: Any, label: str, options: ReadOptions) -> Records:
    nodes, links = ({name: items[name] for name in items.attribute_names()} for items in (graph.vs, graph.es))
    sources, targets = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    records = Records("igraph", np.arange(graph.vcount()), sources, targets, graph.is_directed())
    if names := nodes.get("name") or nodes.get("_nx_name"):
        if None not in names and len(set(map(str, names))) == len(names):
            records.names = names
        else:
            records.notes.append("Some names repeat or are missing, so nodes are named by their indices.")
    return _with_attributes(records, nodes, links, label, options)


def _columns(items: list[dict[Any, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for item in items for name in item)
    return {str(name): [item.get(name) for item in items] for name in names}


def _with_attributes(
    records: Records, nodes: dict[str, list[Any]], links: dict[str, list[Any]], label: str, options: ReadOptions
) -> Records:
    def place(link: int) -> str:
        start, end = records.names[records.sources[link]], records.names[records.targets[link]]
        return f"{label}, link from '{start}' to '{end}'"

    records.weights = attribute_weights(links, options.weight, label, place, records.notes)
    records.columns = links
    if not records.directed:
        records.two_way = np.ones(len(records.sources), bool)
    add_coordinates(records, nodes)
    records.labels = labels_of(records.names, nodes)
    return records


def _read_matrix(matrix: Any, label: str, options: ReadOptions) -> Records:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"The {label} has shape {matrix.shape}, but an adjacency matrix is square. "
            "Pass a list of links as a DataFrame."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"The {label} must hold real numbers, not {matrix.dtype}.")
    check_node_count(matrix.shape[0], label)
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        values = np.asarray(matrix)[rows, columns]
    else:
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        rows, columns, values = entries.row, entries.col, entries.data
    return Records(
        "matrix",
        np.arange(matrix.shape[0]),
        rows.astype(np.int64),
        columns.astype(np.int64),
        weights=entry_weights(values, options.weight, f"The {label}"),
        is_matrix=True,
    )
