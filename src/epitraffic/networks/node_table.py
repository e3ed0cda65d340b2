"""Coordinates, capacities and other values of each node, from a table of nodes."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.coordinates import check_coordinates, coordinate_columns
from epitraffic.networks.files.document import Document
from epitraffic.networks.network import Network, Unlinked
from epitraffic.networks.node_names import NodeNames, match_rows
from epitraffic.networks.readers.dimacs import coordinate_table
from epitraffic.networks.readers.openflights import as_airports
from epitraffic.networks.records import counted, labels_of
from epitraffic.networks.tables.cells import fold, is_gap, is_number, plain_id, shown
from epitraffic.networks.tables.header import with_header
from epitraffic.networks.tables.load import side_table
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

Values = NDArray[np.float64]

_COUNT = ("a whole number of at least 1", lambda values: (values >= 1) & (values == np.floor(values)))
_RANGES: dict[str, tuple[str, Callable[[Values], NDArray[np.bool_]]]] = {
    "capacity": _COUNT,
    "buffer": _COUNT,
    "mu": ("from 0 to 1", lambda values: (values >= 0) & (values <= 1)),
    "susceptibility": ("finite and at least 0", lambda values: values >= 0),
}
_HEADINGS = {name: name for name in (*_RANGES, "population")} | {"capacities": "capacity", "μ": "mu"}
_USABLE = f"{', '.join(_RANGES)}, population, x and y, or longitude and latitude"
_OTHER_HEADING = "For populations under another heading, use --population-column."


def with_node_table(network: Network, options: ReadOptions) -> Network:
    """The network with what `options.nodes` says of its nodes. Other nodes keep what they had."""
    table = _open(options)
    axes, columns = coordinate_columns(table.header or ()), _value_columns(table.header or ())
    if options.population_column:
        columns["population"] = table.chosen_past_index(options.population_column, "--population-column")
    taken = {*columns.values(), *(axes[:2] if axes else ())}
    zone = table.find(["zoneid"])
    if not taken and zone is None:
        raise InputError(
            f"{table.label} adds nothing to the nodes. It needs a column headed {_USABLE}. {_OTHER_HEADING}"
        )
    table.check_widths(max(columns.get("capacity", 0), *(axes[:2] if axes else (0,))) + 1)
    table, key, nodes, skipped = _matched(table, taken, network)
    if len(skipped) and "population" in columns:
        network = replace(network, unlinked=_unlinked(skipped, key, columns, axes[:2] if axes else (), table.notes[-1]))
    if zone is not None and zone != key:
        network, taken = replace(network, zones=_zones(table, zone, nodes, len(network))), {*taken, zone}
    given = {str(name): table.column(at) for at, name in enumerate(table.header or ()) if at != key}
    if (found := labels_of(network.names[nodes], given)) is not None:
        labels = np.full(len(network), "", object)
        labels[nodes] = found
        network = replace(network, labels=labels)
        taken |= {at for at, name in enumerate(table.header or ()) if fold(name) in ("label", "name")}
    if unused := [shown(name) for at, name in enumerate(table.header or ()) if name and at not in {key, *taken}]:
        listed = ", ".join(unused[:20]) + " and others" * (len(unused) > 20)
        cure = f" {_OTHER_HEADING}" * ("population" not in columns)
        table.notes.append(f"Not used from {table.label}: {listed}. It can give {_USABLE}.{cure}")

    def spread(values: Values, before: Values | None, what: str) -> Any:
        after = np.full((len(network), *values.shape[1:]), np.nan) if before is None else before.copy()
        known = ~np.isnan(values).reshape(len(values), -1).any(axis=1)
        after[nodes[known]] = values[known]
        if unknown := int(np.isnan(after).reshape(len(after), -1).any(axis=1).sum()):
            table.notes.append(f"{table.label} gives no {what} for {counted(unknown, 'node')}.")
        return after if unknown < len(after) else None

    if axes:
        points = np.column_stack([table.numbers(axis, "coordinate") for axis in axes[:2]])
        check_coordinates(points, axes[2], table.place)
        before = network.coordinates if network.geographic == axes[2] else None
        network = replace(network, coordinates=spread(points, before, "coordinates"), geographic=axes[2])
    by_node = {**network.node_values, "capacity": network.capacities}
    for name, column in columns.items():
        values = _populations(table, column) if name == "population" else _in_range(table, column, name)
        by_node[name] = spread(values, by_node.get(name), name)
    return replace(
        network,
        capacities=by_node.pop("capacity"),
        node_values={name: values for name, values in by_node.items() if values is not None},
        provenance=replace(network.provenance, notes=(*network.provenance.notes, *table.notes)),
    )


def _open(options: ReadOptions) -> Table:
    source = options.nodes
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, options.encoding)
    if isinstance(source, Document) and source.kind == "text" and (dimacs := coordinate_table(source)) is not None:
        return dimacs
    table, named = (
        side_table(source, options, ("nodes", "vertices"), keep_index=True),
        fold(options.population_column or ""),
    )

    def heads(row: Sequence[Any]) -> bool:
        return _heads(row) or (len(row) > 1 and len(named) > 2 and named in map(fold, row))

    table = with_header(as_airports(table), heads)
    if options.population_column:
        return table
    if table.header is None and table.width == 3 and all(map(is_number, table.sample(1) + table.sample(2))):
        table.notes.append(f"{table.label} has no header. Its columns were taken for node, x and y.")
        return replace(table, header=["node", "x", "y"])
    return table


def _heads(row: Sequence[Any]) -> bool:
    """Whether a row is the header, and neither a title such as 'Population' nor the row of a node called MU."""
    return bool(coordinate_columns(row)) or (
        len(row) > 1 and (bool(_value_columns(row)) or "zoneid" in map(fold, row)) and not all(map(is_number, row[1:]))
    )


def _value_columns(header: Sequence[Any]) -> dict[str, int]:
    found = [(_HEADINGS[fold(name)], index) for index, name in enumerate(header) if fold(name) in _HEADINGS]
    return dict(reversed(found))


def _matched(table: Table, taken: set[int], network: Network) -> tuple[Table, int, NDArray[np.int64], Table]:
    """The rows that name a node of the network, the column that does so, the position of each node, and the others."""
    names = NodeNames(network.names)
    named = match_rows(table, names, taken)
    if named is None:
        raise InputError(
            f"{table.label} names no node of the network. It needs a column 'node' with names such as "
            f"{shown(network.names[0])}.{names.garbled(table.cells[:200])}"
        )
    table, key, nodes = named.table, named.column, named.nodes
    if unknown := table.rows(nodes < 0).column(key):
        table.notes.append(
            f"Skipped {counted(len(unknown), 'row')} of {table.label} with names that match no node, "
            f"first {shown(unknown[0])} in {table.unit} {table.lines[nodes < 0][0]}.{names.garbled(unknown)}"
        )
    table, nodes, skipped = table.rows(nodes >= 0), nodes[nodes >= 0], table.rows(nodes < 0)
    again = np.setdiff1d(np.arange(len(nodes)), np.unique(nodes, return_index=True)[1])
    if len(again):
        raise table.error(again[0], f"the node {shown(network.names[nodes[again[0]]])} is listed twice.")
    return table, key, nodes, skipped


def _unlinked(rows: Table, key: int, columns: dict[str, int], axes: Sequence[int], note: str) -> Unlinked | None:
    """Most studies pass over these rows, so a fault in them is no reason to refuse the table."""
    rows = replace(rows, notes=[])
    with suppress(InputError):
        rows = rows.rows((_populations(rows, columns["population"]) >= 1) & [cell != "" for cell in rows.column(key)])
        values = {
            name: _populations(rows, at) if name == "population" else _in_range(rows, at, name)
            for name, at in columns.items()
        }
        points = np.column_stack([rows.numbers(axis, "coordinate") for axis in axes]) if axes else np.array(np.nan)
        if (names := list(map(str, rows.column(key)))) and len(set(names)) == len(names):
            return Unlinked(names, values, points, note)
    return None


def _zones(table: Table, column: int, nodes: NDArray[np.int64], size: int) -> NDArray[Any]:
    """GMNS gives a node its zone. Where a zone has centroids, its trips start and end only there."""
    own = np.array(["" if is_gap(cell) else str(plain_id(cell)) for cell in table.column(column)], object)
    kinds = [table.column(at) for word in ("nodetype", "activitytype") if (at := table.find([word])) is not None]
    centroid = np.array(["centroid" in str([kind[row] for kind in kinds]).lower() for row in range(len(table))])
    centred = set(own[centroid])
    zones = np.full(size, "", object)
    zones[nodes] = np.where(centroid | [zone not in centred for zone in own], own, "")
    return zones


def _in_range(table: Table, column: int, name: str) -> Values:
    values, (wording, fits) = table.numbers(column, name, counts=_RANGES[name] is _COUNT), _RANGES[name]
    wrong = np.flatnonzero(np.isinf(values) | ~(np.isnan(values) | fits(values)))
    if len(wrong):
        raise table.error(wrong[0], f"a {name} must be {wording}, not {shown(table.column(column)[wrong[0]])}.")
    return values


def _populations(table: Table, column: int) -> Values:
    """Only a study of places needs them, so a faulty one is no reason to refuse the table."""
    readable = np.array([is_number(cell) for cell in table.column(column)])
    values = np.full(len(table), np.nan)
    try:
        return table.numbers(column, "population", counts=True)
    except InputError as error:
        table.notes.append(f"Populations that cannot be read were left out, first at {error}")
    with suppress(InputError):  # With the decimal mark in doubt, so is every number.
        values[readable] = table.rows(readable).numbers(column, "population", counts=True)
    return values
