"""Origin-destination tables."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.clock import Clock
from epitraffic.networks.files.document import Document
from epitraffic.networks.network import Network
from epitraffic.networks.node_names import UNKNOWN, NodeNames
from epitraffic.networks.readers.registry import format_of
from epitraffic.networks.readers.sndlib import read_demands
from epitraffic.networks.readers.tntp import read_trips
from epitraffic.networks.records import counted
from epitraffic.networks.simple_graph import Keys, reversed_keys
from epitraffic.networks.tables.blocks import BLOCK_ROWS, side_blocks
from epitraffic.networks.tables.cells import fold, is_gap, is_number, shown, words_of
from epitraffic.networks.tables.header import continued, names_ends, with_header
from epitraffic.networks.tables.link_ends import headed_ends
from epitraffic.networks.tables.load import side_table
from epitraffic.networks.tables.matrices import Matrix, find_matrix
from epitraffic.networks.tables.pairs import Pairs
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.networks.weights import is_length, is_measure
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

TRIP_WORDS = {
    "trips", "demand", "flow", "volume", "passengers", "packets", "traffic", "count", "weight", "value", "commuters",
    "journeys",
}  # fmt: skip
_ALL_TRIPS = {"all", "total", "alltrips", "totaltrips", "s000"}  # beside their parts; S000 is all jobs in LODES
_MOST_TRIPS = 1e305  # so that their sums stay finite
_MOST_PAIRS = 20_000_000  # of nodes, over which the trips between zones are spread
_FEWEST_ONE_WAY = 3  # Fewer pairs lack a return by chance.
SHEETS = ("demand", "trips", "od")

Nodes = NDArray[np.integer[Any]]
Trips = tuple[Nodes, Nodes, NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Log:
    """Rows of trips. Those of step t are `first[t]` to `first[t + 1]`."""

    first: NDArray[np.int64]
    origins: NDArray[np.int32]
    destinations: NDArray[np.int32]
    amounts: NDArray[np.float64]
    either_way: bool  # each trip runs from its origin or to it, with equal chances
    clock: Clock

    def __len__(self) -> int:
        return len(self.first) - 1

    def from_step(self, step: int, period: int | None) -> "Log | None":
        """As it goes on from a step. None if no row is left."""
        steps = np.repeat(np.arange(len(self)), np.diff(self.first)) - step
        steps = steps % period if period else steps
        if not (order := np.argsort(steps, kind="stable")[np.count_nonzero(steps < 0) :]).size:
            return None
        first = np.append(0, np.cumsum(np.bincount(steps[order])))
        clock = self.clock._replace(start=self.clock.start + step * self.clock.length)
        return Log(first, self.origins[order], self.destinations[order], self.amounts[order], self.either_way, clock)

    def rows(self, kept: NDArray[np.bool_]) -> "Log":
        parts = self.origins[kept], self.destinations[kept], self.amounts[kept]
        return Log(np.append(0, np.cumsum(kept))[self.first], *parts, self.either_way, self.clock)


@dataclass(frozen=True, eq=False)
class Demand:
    """Trips between distinct pairs of different nodes, sorted by destination and then origin.

    `origins` and `destinations` are positions in the names of the network. Every number of trips is positive.
    """

    origins: NDArray[np.int32]
    destinations: NDArray[np.int32]
    trips: NDArray[np.float64]
    notes: tuple[str, ...] = ()
    log: Log | None = None  # where `trips` are the means of its steps


def mean_demand(log: Log, size: int, notes: Sequence[str]) -> Demand:
    from scipy.sparse import csr_array

    sums = csr_array((log.amounts, (log.destinations, log.origins)), (size, size))
    means = (sums + sums.T) / (2 * len(log)) if log.either_way else sums / len(log)
    means.sort_indices()
    destinations = np.repeat(np.arange(size, dtype=np.int32), np.diff(means.indptr))
    return Demand(means.indices.astype(np.int32), destinations, means.data, (*dict.fromkeys(notes),), log)


def read_demand(source: object, network: Network, options: ReadOptions) -> Demand:
    """The demand in a TNTP or SNDlib file, or in a long table or a matrix, as a file or a DataFrame."""
    (origins, destinations, trips), label, notes = _read_trips(source, network, options)
    if (within := (origins == destinations) & (trips > 0)).any():
        notes.append(f"Left out {trips[within].sum():,.10g} trips from a node to itself.")
    kept, size = (origins != destinations) & (trips > 0), len(network)
    if not kept.any():
        raise InputError(f"{label} holds no trips between two different nodes.")
    keys, trips = destinations[kept].astype(np.int64) * size + origins[kept], trips[kept]
    del origins, destinations  # A table may have tens of millions of rows.
    keys, trips = _added_up(keys, trips)
    if repeats := int(kept.sum()) - len(keys):
        notes.append(f"Added up the trips of {counted(repeats, 'repeated pair')}.")
    if options.both_ways:
        listed = len(keys)
        keys, trips = _added_up(np.append(keys, reversed_keys(keys, size)), np.tile(trips, 2))
        twice = f" The trips of {counted(listed - len(keys) // 2, 'pair')} listed both ways were added up."
        notes.append(f"Each trip of {label} also runs the other way, as asked.{twice * (len(keys) < 2 * listed)}")
    elif options.both_ways is None and len(keys) >= _FEWEST_ONE_WAY and not _has_return(keys, size):
        notes.append(
            f"{label} gives no pair trips in both directions, and they were taken to run only as listed. "
            "If they stand for both directions, as SNDlib's often do, use --both-ways."
        )
    return Demand((keys % size).astype(np.int32), (keys // size).astype(np.int32), trips, (*dict.fromkeys(notes),))


def _read_trips(source: object, network: Network, options: ReadOptions) -> tuple[Trips, str, list[str]]:
    known, choice = NodeNames(network.names), options.trips
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, options.encoding)
    format = format_of(source, has_columns=True) if isinstance(source, Document) else None
    if isinstance(source, Document) and format == "tntp":
        pairs, by_zone = read_trips(source, options.decimal)[0], False
        if _amount_column(pairs.top, (0, 1), choice) is None:
            pairs = replace(pairs, amounts=np.ones(len(pairs.lines)))
    elif isinstance(source, Document) and format == "sndlib":
        pairs, by_zone = _listed_pairs(read_demands(source), iter(()), known, network, choice)
    else:
        blocks = side_blocks(source, options, SHEETS)
        table = next(blocks)
        if not choice and not _is_long_list(table, known):
            if next(blocks, None) is not None:
                table, blocks = side_table(source, options, SHEETS), iter(())
            if matrix := find_matrix(table, nodes=known):
                return _matrix_trips(matrix, known), table.label, table.notes
        pairs, by_zone = _listed_pairs(table, blocks, known, network, choice)
    return _pair_trips(pairs, known, network.zones, by_zone=by_zone), pairs.top.label, pairs.top.notes


def _is_long_list(top: Table, known: NodeNames) -> bool:
    """Whether the first block of a table shows that it is no matrix."""
    return len(top) > max(SAMPLE_ROWS, 4 * top.width) and not find_matrix(replace(top, notes=[]), nodes=known)


def _added_up(keys: Keys, trips: NDArray[np.float64]) -> tuple[Keys, NDArray[np.float64]]:
    """The distinct keys in order, and their sums. Both arguments are sorted in place, to save memory."""
    trips[:] = trips[np.argsort(keys, kind="stable")]
    keys.sort()
    new = np.append(True, keys[1:] != keys[:-1])
    return (keys, trips) if new.all() else (keys[new], np.bincount(np.cumsum(new) - 1, trips).astype(np.float64))


def _has_return(keys: Keys, size: int) -> bool:
    parts = (reversed_keys(keys[start : start + BLOCK_ROWS], size) for start in range(0, len(keys), BLOCK_ROWS))
    return any((keys.take(np.searchsorted(keys, part), mode="clip") == part).any() for part in parts)


def check_trips(trips: NDArray[np.float64], place: Callable[[int], str]) -> None:
    wrong = np.flatnonzero(~np.isfinite(trips) | (trips < 0))
    if len(wrong):
        value = trips[wrong[0]]
        fault = "missing or undefined" if np.isnan(value) else f"{value:g}, but must be finite and not negative"
        raise InputError(f"{place(wrong[0])}: the number of trips is {fault}.")
    with np.errstate(over="ignore"):
        total = trips.sum()
    if total > _MOST_TRIPS:
        raise InputError(
            f"{place(int(np.argmax(trips)))}: the trips are too many to add up. Give them in larger units."
        )


def _listed_pairs(
    top: Table, rest: Iterator[Table], known: NodeNames, network: Network, choice: str | None
) -> tuple[Pairs, bool]:
    """The rows of a long table, and whether its headings speak of zones."""
    top = with_header(top, names_ends, nodes=known)
    if not len(top):
        raise InputError(f"{top.label} has a header but no trips.")
    ends = end_columns(top, known, zoned=network.zones is not None)
    amount = _amount_column(top, ends, choice)

    def blocks() -> Iterator[Table]:
        for block in chain([top], map(partial(continued, top), rest)):
            block.check_widths(max(*ends, amount or 0) + 1)
            yield block

    return Pairs.of(blocks(), ends, amount, "number of trips").without_totals(known), _names_zones(top, ends)


def _pair_trips(pairs: Pairs, known: NodeNames, zones: NDArray[Any] | None, *, by_zone: bool) -> Trips:
    label, notes = pairs.top.label, pairs.top.notes
    if by_zone and pairs.blank.any() and not pairs.blank.all():  # as GMNS tools write it
        notes.append(f"Read {counted(int(pairs.blank.sum()), 'empty cell')} of {label} as no trips.")
        pairs = pairs.rows(~pairs.blank)
    check_trips(pairs.amounts, pairs.place)
    if by_zone and zones is not None:
        return _zone_trips(pairs.rows(pairs.amounts > 0), zones)
    if by_zone:
        notes.append(f"The zones of {label} were taken for nodes. If not, give --nodes with a zone_id.")
    elif zones is not None:
        notes.append(f"{label} was taken to name nodes. For zones, head it o_zone_id and d_zone_id.")
    return *pair_nodes(pairs, known, "node"), pairs.amounts


def pair_nodes(pairs: Pairs, known: NodeNames, what: str) -> tuple[Nodes, Nodes]:
    node_of = known.find(pairs.labels).astype(np.int32)
    node_of[[not label for label in pairs.labels]] = UNKNOWN
    for end, codes in (("origin", pairs.starts), ("destination", pairs.stops)):
        for row in np.flatnonzero((node_of == UNKNOWN)[codes])[:1]:
            label = pairs.labels[codes[row]]
            cause = _unknown(label, known, what) if label else f"the {end} is missing."
            raise InputError(f"{pairs.place(row)}: {cause}")
    known.note_respelt(pairs.used_labels(), pairs.top)
    return node_of[pairs.starts], node_of[pairs.stops]


def _names_zones(table: Table, ends: tuple[int, int]) -> bool:
    return all("zone" in fold(table.heading(end)) for end in ends)


def end_columns(table: Table, known: NodeNames, *, zoned: bool) -> tuple[int, int]:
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
            f"Trips were taken to run from column {first!r} to {second!r}. "
            "If not, head the columns origin and destination."
        )
    return usable[0], usable[1]


def _amount_column(table: Table, ends: tuple[int, int], choice: str | None) -> int | None:
    """None if each row is one trip."""
    if (choice or "").lower() == "count" and table.find(["count"]) is None:
        return None
    amount = table.chosen(choice, "--trips") if choice else _trips_column(table, ends)
    if amount in ends:
        raise InputError(f"{table.label}: column {choice} holds origins or destinations, so not the trips.")
    return amount


def _trips_column(table: Table, ends: tuple[int, int]) -> int:
    others = [at for at in range(table.width) if at not in ends and (not table.header or table.header[at])]
    if len(others) == 1:
        return others[0]
    amounts = [at for at in others if not all(map(is_gap, table.column(at))) and _may_count(table, at)]
    if not amounts:
        raise _not_demand(table, " If each row is one trip, use --trips count.")
    fitting = (
        [at for at in amounts if fold(table.heading(at)) in TRIP_WORDS | _ALL_TRIPS]
        or [at for at in amounts if TRIP_WORDS.intersection(words_of(table.heading(at)))]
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
    return fold(heading) in TRIP_WORDS or (is_measure(heading) and any(map(is_number, table.sample(column))))


def _not_demand(table: Table, cure: str = "") -> InputError:
    return InputError(
        f"{table.label}: a demand table needs the columns origin, destination and trips, or is a "
        f"matrix with the names of nodes above its columns and before its rows.{cure}"
    )


def _zone_trips(pairs: Pairs, zones: NDArray[Any]) -> Trips:
    """The trips between two zones, shared evenly among the pairs of their nodes."""
    names, zone_of, sizes = np.unique(zones.astype(str), return_inverse=True, return_counts=True)
    table, trips = pairs.top, pairs.amounts
    start, stop = pair_nodes(pairs, NodeNames(names), "node in the zone")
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


def _nodes(labels: Sequence[Any], known: NodeNames, place: Callable[[int], str]) -> Nodes:
    found = known.find(labels)
    for row in np.flatnonzero(found == UNKNOWN)[:1]:
        raise InputError(f"{place(row)}: {_unknown(labels[row], known, 'node')}")
    return found


def _unknown(label: object, known: NodeNames, what: str) -> str:
    return f"the network has no {what} {shown(label)}.{known.hint(label)}"
