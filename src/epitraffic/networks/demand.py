"""Origin-destination tables."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.files.document import Document
from epitraffic.networks.network import Network
from epitraffic.networks.node_names import UNKNOWN, NodeNames
from epitraffic.networks.readers.registry import format_of
from epitraffic.networks.readers.sndlib import read_demands
from epitraffic.networks.readers.tntp import read_trips
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import fold, is_gap, is_number, shown, words_of
from epitraffic.networks.tables.header import names_ends, with_header
from epitraffic.networks.tables.link_ends import headed_ends
from epitraffic.networks.tables.load import side_table
from epitraffic.networks.tables.matrices import Matrix, find_matrix
from epitraffic.networks.tables.table import Table
from epitraffic.networks.tables.totals import without_total_rows
from epitraffic.networks.weights import is_length, is_measure
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

_TRIP_WORDS = {
    "trips", "demand", "flow", "volume", "passengers", "packets", "traffic", "count", "weight", "value", "commuters",
    "journeys",
}  # fmt: skip
_ALL_TRIPS = {"all", "total", "alltrips", "totaltrips", "s000"}  # beside their parts; S000 is all jobs in LODES
_MOST_PAIRS = 20_000_000  # of nodes, over which the trips between zones are spread

Trips = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Demand:
    """Trips between distinct pairs of different nodes, sorted by destination and then origin.

    `origins` and `destinations` are positions in the names of the network. Every number of trips is positive.
    """

    origins: NDArray[np.int32]
    destinations: NDArray[np.int32]
    trips: NDArray[np.float64]
    notes: tuple[str, ...] = ()


def read_demand(source: object, network: Network, options: ReadOptions) -> Demand:
    """The demand in a TNTP or SNDlib file, or in a long table or a matrix, as a file or a DataFrame."""
    known = NodeNames(network.names)
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, options.encoding)
    format = format_of(source, has_columns=True) if isinstance(source, Document) else None
    if isinstance(source, Document) and format in ("tntp", "sndlib"):
        table = read_trips(source, options.decimal)[0] if format == "tntp" else read_demands(source)
        matrix = None
    else:
        table = side_table(source, options, ("demand", "trips", "od"))
        matrix = None if options.trips else find_matrix(table, nodes=known)
    if matrix:
        origins, destinations, trips = _matrix_trips(matrix, known)
    else:
        origins, destinations, trips = _listed_trips(table, known, network.zones, options.trips)

    notes = table.notes
    if (within := (origins == destinations) & (trips > 0)).any():
        notes.append(f"Left out {trips[within].sum():,.10g} trips from a node to itself.")
    kept = (origins != destinations) & (trips > 0)
    if not kept.any():
        raise InputError(f"{table.label} holds no trips between two different nodes.")
    pairs, pair_of = np.unique(destinations[kept] * len(network) + origins[kept], return_inverse=True)
    if repeats := len(pair_of) - len(pairs):
        notes.append(f"Added up the trips of {counted(repeats, 'repeated pair')}.")
    destinations, origins = np.divmod(pairs, len(network))
    totals = np.bincount(pair_of, trips[kept]).astype(np.float64)
    return Demand(origins.astype(np.int32), destinations.astype(np.int32), totals, tuple(notes))


def check_trips(trips: NDArray[np.float64], place: Callable[[int], str]) -> None:
    wrong = np.flatnonzero(~np.isfinite(trips) | (trips < 0))
    if len(wrong):
        value = trips[wrong[0]]
        fault = "missing or undefined" if np.isnan(value) else f"{value:g}, but must be finite and not negative"
        raise InputError(f"{place(wrong[0])}: the number of trips is {fault}.")
    if np.isinf(sum(trips.tolist())):
        raise InputError(f"{place(int(np.argmax(trips)))}: the trips are too many to add up.")


def _listed_trips(table: Table, known: NodeNames, zones: NDArray[Any] | None, choice: str | None) -> Trips:
    table = with_header(table, names_ends, nodes=known)
    if not len(table):
        raise InputError(f"{table.label} has a header but no trips.")
    ends = _end_columns(table, known, zoned=zones is not None)
    table, by_zone = without_total_rows(table, ends, known), _names_zones(table, ends)
    if (choice or "").lower() == "count" and table.find(["count"]) is None:
        table.check_widths(max(ends) + 1)
        trips = np.ones(len(table))
    else:
        amount = table.chosen(choice, "--trips") if choice else _trips_column(table, ends)
        if amount in ends:
            raise InputError(f"{table.label}: column {choice} holds origins or destinations, so not the trips.")
        table.check_widths(max(*ends, amount) + 1)
        if by_zone and (blanks := table.column(amount).count("")) < len(table) and blanks:  # as GMNS tools write it
            table.notes.append(f"Read {counted(blanks, 'empty cell')} of {table.label} as no trips.")
            table = table.rows(np.array([cell != "" for cell in table.column(amount)]))
        trips = table.numbers(amount, "number of trips")
    check_trips(trips, table.place)
    if by_zone and zones is not None:
        return _zone_trips(table.rows(trips > 0), ends, trips[trips > 0], zones)
    if by_zone:
        table.notes.append(f"The zones of {table.label} were taken for nodes. If not, give --nodes with a zone_id.")
    elif zones is not None:
        table.notes.append(f"{table.label} was taken to name nodes. For zones, head it o_zone_id and d_zone_id.")
    known.note_respelt(table.column(ends[0]) + table.column(ends[1]), table)
    origins = _nodes(table.names(ends[0], "origin"), known, table.place)
    return origins, _nodes(table.names(ends[1], "destination"), known, table.place), trips


def _names_zones(table: Table, ends: tuple[int, int]) -> bool:
    return all("zone" in fold(table.heading(end)) for end in ends)


def _end_columns(table: Table, known: NodeNames, *, zoned: bool) -> tuple[int, int]:
    def name_nodes(ends: tuple[int, int]) -> bool:
        return all((known.find(table.sample(end)) != UNKNOWN).all() for end in ends)

    if pairs := list(headed_ends(table.header or ())):  # A table may give both ids and names.
        fitting = [pair for pair in pairs if (zoned and _names_zones(table, pair)) or name_nodes(pair)]
        return (fitting or pairs)[0]
    usable = [column for column in range(table.width) if not table.header or table.header[column]]
    if len(usable) < 2 or (len(usable) > 3 and not name_nodes((usable[0], usable[1]))):
        raise _not_demand(table)
    if table.header or len(usable) > 3:
        first, second = map(table.heading, usable[:2])
        table.notes.append(
            f"Trips run from column {first!r} to {second!r}. If not, head the columns origin and destination."
        )
    return usable[0], usable[1]


def _trips_column(table: Table, ends: tuple[int, int]) -> int:
    others = [at for at in range(table.width) if at not in ends and (not table.header or table.header[at])]
    if len(others) == 1:
        return others[0]
    amounts = [at for at in others if not all(map(is_gap, table.column(at))) and _may_count(table, at)]
    if not amounts:
        raise _not_demand(table, " If each row is one trip, use --trips count.")
    fitting = (
        [at for at in amounts if fold(table.heading(at)) in _TRIP_WORDS | _ALL_TRIPS]
        or [at for at in amounts if _TRIP_WORDS.intersection(words_of(table.heading(at)))]
        or amounts
    )
    if len(fitting) > 1 or is_length(table.heading(fitting[0])):
        listed = ", ".join(repr(table.heading(at)) for at in amounts[:20])
        raise _not_demand(table, f" Name the column of the trips with --trips, from: {listed}.")
    rest = ", ".join(repr(table.heading(at)) for at in amounts[:20] if at != fitting[0])
    more = f" To use another, name it with --trips: {rest}." * bool(rest)
    table.notes.append(f"Trips were taken from the column {table.heading(fitting[0])!r}.{more}")
    return fitting[0]


def _may_count(table: Table, column: int) -> bool:
    heading = table.heading(column)
    return fold(heading) in _TRIP_WORDS or (is_measure(heading) and any(map(is_number, table.sample(column))))


def _not_demand(table: Table, cure: str = "") -> InputError:
    return InputError(
        f"{table.label}: a demand table needs the columns origin, destination and trips, or is a "
        f"matrix with the names of nodes above its columns and before its rows.{cure}"
    )


def _zone_trips(table: Table, ends: tuple[int, int], trips: NDArray[np.float64], zones: NDArray[Any]) -> Trips:
    """The trips between two zones, shared evenly among the pairs of their nodes."""
    names, zone_of, sizes = np.unique(zones.astype(str), return_inverse=True, return_counts=True)
    known = NodeNames(names)
    start, stop = (_nodes(table.names(end, "zone"), known, table.place, "node in the zone") for end in ends)
    known.note_respelt(table.column(ends[0]) + table.column(ends[1]), table)
    if (within := start == stop).any():
        table.notes.append(f"Left out {trips[within].sum():,.10g} trips from a zone to itself.")
    counts = sizes[start] * sizes[stop] * ~within
    if counts.sum() > _MOST_PAIRS:
        raise InputError(
            f"{table.label}: its zones make {counts.sum():,} pairs of nodes, and the limit is {_MOST_PAIRS:,}. "
            "Give a zone_id to fewer nodes."
        )
    spread = "Where a zone has several nodes, they share its trips evenly. " * bool((counts > 1).any())
    table.notes.append(f"Zones were placed by the zone_id of the nodes. {spread}".strip())
    members, first = np.argsort(zone_of, kind="stable"), np.cumsum(sizes) - sizes
    row = np.repeat(np.arange(len(trips)), counts)
    origin, destination = np.divmod(np.arange(len(row)) - (np.cumsum(counts) - counts)[row], sizes[stop[row]])
    return members[first[start[row]] + origin], members[first[stop[row]] + destination], trips[row] / counts[row]


def _matrix_trips(matrix: Matrix, known: NodeNames) -> Trips:
    table = matrix.body
    origins = _nodes(matrix.row_labels, known, table.place)
    destinations = _nodes(matrix.column_labels, known, lambda _: f"{table.label}, header")
    known.note_respelt(matrix.row_labels + matrix.column_labels, table)
    rows, columns, trips = matrix.entries("number of trips")
    undefined_within = np.isnan(trips) & (origins[rows] == destinations[columns])
    trips[undefined_within] = 0
    check_trips(
        trips, lambda entry: f"{table.place(rows[entry])}, column {shown(matrix.column_labels[columns[entry]])}"
    )
    if not matrix.margin:
        table.notes.append(
            f"The rows of {table.label} have no labels. The first is node {shown(matrix.row_labels[0])}."
        )
    if blanks := matrix.count_blanks():
        table.notes.append(f"Read {counted(blanks, 'empty cell')} of {table.label} as no trips.")
    return origins[rows], destinations[columns], trips


def _nodes(
    labels: Sequence[Any], known: NodeNames, place: Callable[[int], str], what: str = "node"
) -> NDArray[np.int64]:
    found = known.find(labels)
    for row in np.flatnonzero(found == UNKNOWN)[:1]:
        raise InputError(f"{place(row)}: the network has no {what} {shown(labels[row])}.{known.hint(labels[row])}")
    return found
