"""Traffic as it was logged: a demand table with times, or a network that is a list of contacts."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from epitraffic.networks.clock import Clock
from epitraffic.networks.demand import (
    SHEETS,
    TRIP_WORDS,
    Demand,
    Log,
    check_trips,
    end_columns,
    mean_demand,
    pair_nodes,
)
from epitraffic.networks.files.document import Document
from epitraffic.networks.link_values import column_of
from epitraffic.networks.load import read_network
from epitraffic.networks.log_times import read_steps
from epitraffic.networks.network import Network
from epitraffic.networks.node_names import NodeNames
from epitraffic.networks.node_table import with_node_table
from epitraffic.networks.readers.link_directions import names_a_direction
from epitraffic.networks.readers.registry import format_of
from epitraffic.networks.records import Records, Weights, counted, number_nodes
from epitraffic.networks.simple_graph import assemble
from epitraffic.networks.tables.cells import fold, is_number, shown, words_of
from epitraffic.networks.tables.columns import Columns, opening_of, read_columns
from epitraffic.networks.tables.header import names_ends, with_header
from epitraffic.networks.tables.link_ends import headed_ends, link_ends
from epitraffic.networks.tables.load import is_instance
from epitraffic.networks.tables.pairs import Pairs
from epitraffic.networks.tables.table import Table
from epitraffic.networks.weights import is_length, is_measure
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.read_options import ReadOptions

Ends = tuple[int, int]


def read_log(source: object, network: Network, options: ReadOptions, point: Point) -> Demand:
    """A demand table with the column `point.time`: a row for each pair and time, or for each origin and time."""
    known, own = NodeNames(network.names), ReadOptions.parse({"decimal": options.decimal, "encoding": options.encoding})

    def ends_in(top: Table, time: int) -> Ends:
        if any(headed_ends(top.header or ())):
            return end_columns(top, known, zoned=False)
        return _first_two(top, time)

    pairs, steps, clock = _rows(source, own, point, options.dates, ends_in, options.trips, "--trips", known)
    origins, destinations = pair_nodes(pairs, known, "node")
    log = _log(origins, destinations, pairs, steps, clock, bool(options.both_ways))
    notes = pairs.top.notes
    del pairs, origins, destinations, steps
    return mean_demand(log, len(network), notes)


def read_contacts(source: object, options: ReadOptions, point: Point) -> tuple[Network, Demand]:
    """The network of all contacts, with a step's mean as its weights, and the contacts."""
    if isinstance(source, str | os.PathLike):
        source = Document.open(source, options.encoding)
    is_table = isinstance(source, Document) and (
        options.format or format_of(opening_of(source) or source, has_columns=True)
    ) in (
        "edges",
        "parquet",
    )
    if not (is_table or is_instance(source, "pandas", "DataFrame")):
        return _of_attributes(read_network(source, options), options, point)

    def ends_in(top: Table, time: int) -> Ends:
        if options.source or options.target or any(headed_ends(top.header or ())):
            return link_ends(top, options.source, options.target)
        return _first_two(top, time)

    pairs, steps, clock = _rows(source, options, point, options.dates, ends_in, options.weight, "--weight", None)
    top = pairs.top
    del source  # which may hold hundreds of MB
    if "" in pairs.labels:
        blank = pairs.labels.index("")
        raise InputError(
            f"{pairs.place(int(np.argmax((pairs.starts == blank) | (pairs.stops == blank))))}: a node is missing."
        )
    names, node_of, _ = number_nodes(pairs.labels, pairs.labels, top.notes)
    starts, stops = node_of.astype(np.int32)[pairs.starts], node_of.astype(np.int32)[pairs.stops]
    directed = options.directed
    if directed is None and (
        directed := names_a_direction(top, ends_in(replace(top, notes=[]), _time_column(top, point)))
    ):
        top.notes.append("By its headings, each row of the log runs one way. If not, use --undirected.")
    log = _log(starts, stops, pairs, steps, clock, bool(options.both_ways), either_way=not directed)
    del pairs, starts, stops, steps
    demand = mean_demand(log, len(names), [])
    ends = demand.origins.astype(np.int64), demand.destinations.astype(np.int64)
    records = Records("edges", names, *ends, directed, Weights("count", demand.trips))
    network = assemble(records, top.label, ReadOptions.parse({"merge": "sum"}))
    network = replace(network, provenance=replace(network.provenance, notes=tuple(top.notes)))
    return network if options.nodes is None else with_node_table(network, options), demand


def _of_attributes(network: Network, options: ReadOptions, point: Point) -> tuple[Network, Demand]:
    """For a graph whose links have a time, as in GraphML or networkx."""
    if (listed := network.listed) is None:
        raise InputError(f"time names '{point.time}', but the links of {network.provenance.label} have no columns.")
    cells = column_of(listed, str(point.time), "time", network.provenance.label)
    top = replace(Table.of(network.provenance.label, []), lines=np.arange(len(cells)) + 1, unit="link")
    texts = pa.array(["" if cell is None else str(cell) for cell in cells])
    steps, clock = read_steps(Columns(top, []), texts, point.time, point.step_length, options.dates)
    weighted = listed.weights is not None and fold(network.provenance.weight_column) != fold(point.time)
    amounts = listed.weights if listed.weights is not None and weighted else np.ones(len(cells))
    ends = listed.sources.astype(np.int32), listed.targets.astype(np.int32)
    pairs = Pairs(top, [], *ends, amounts, np.zeros(0, bool), top.lines.astype(np.int32))
    log = _log(*ends, pairs, steps, clock, bool(options.both_ways), either_way=not network.directed)
    return network, mean_demand(log, len(network), top.notes)


def _rows(
    source: object,
    options: ReadOptions,
    point: Point,
    dates: str | None,
    ends_in: Callable[[Table, int], Ends],
    choice: str | None,
    flag: str,
    known: NodeNames | None,
) -> tuple[Pairs, Any, Clock]:
    """The rows, and the step of each."""
    destinations: list[str] = []  # that head the columns of a series of matrices

    def choose(table: Table) -> tuple[Table, Sequence[int]]:
        named = not str(point.time).isdigit()
        top = with_header(
            table, lambda row: names_ends(row) or (named and fold(point.time) in map(fold, row)), options.header
        )
        if not len(top) or top.width < 3:
            raise InputError(f"{top.label} needs a time and two nodes in each row.")
        time = _time_column(top, point)
        columns = [at for at, name in enumerate(top.header or ()) if known and name in known and at != time]
        if len(columns) > 1 and len(others := [at for at in range(top.width) if at not in (*columns, time)]) == 1:
            destinations[:] = (str(top.heading(at)) for at in columns)
            return top, [others[0], time, *columns]
        ends = ends_in(top, time)
        if time in ends:
            raise InputError(f"{top.label}: column {point.time} holds nodes, so not the times.")
        return top, [ends[0], time, ends[1], *_amount_column(top, (*ends, time), choice, flag)]

    columns = read_columns(source, options, SHEETS, choose)
    top, (origins, times, *rest) = columns.top, columns.cells
    steps, clock = read_steps(columns, times, point.time, point.step_length, dates)
    labels, starts, _ = columns.distinct(origins)
    if destinations:
        amounts = np.nan_to_num(
            np.concatenate([columns.numbers(each, "number of trips") for each in rest]), posinf=np.inf
        )
        others, stops = destinations, np.arange(len(rest), dtype=np.int32).repeat(len(starts))
        starts, steps, lines = np.tile(starts, len(rest)), np.tile(steps, len(rest)), np.tile(top.lines, len(rest))
    else:
        others, stops, _ = columns.distinct(rest[0])
        amounts, lines = columns.numbers(rest[1], "number of trips") if rest[1:] else np.ones(len(starts)), top.lines
    del origins, times, rest
    columns.cells.clear()
    pa.default_memory_pool().release_unused()
    code: dict[str, int] = {}
    starts, stops = (
        np.array([code.setdefault(str(name), len(code)) for name in names], np.int32)[codes]
        for names, codes in ((labels, starts), (others, stops))
    )
    return Pairs(top, list(code), starts, stops, amounts, np.zeros(0, bool), lines), steps, clock


def _time_column(top: Table, point: Point) -> int:
    return top.chosen(str(point.time), "--time")


def _first_two(top: Table, time: int) -> Ends:
    first, second = [at for at in range(top.width) if at != time and (not top.header or top.header[at])][:2]
    if top.width > 3 or top.header:
        top.notes.append(
            f"The rows of {top.label} were taken to join column {top.heading(first)!r} to {top.heading(second)!r}."
        )
    return first, second


def _amount_column(top: Table, taken: Sequence[int], choice: str | None, flag: str) -> list[int]:
    """None if each row is one packet."""
    if choice and choice.lower() in ("count", "none") and top.find([choice.lower()]) is None:
        return []
    if choice:
        if (column := top.chosen(choice, flag)) in taken:
            raise InputError(f"{top.label}: column {choice} holds nodes or times, so not the amounts for {flag}.")
        return [column]
    free = [at for at in range(top.width) if at not in taken and (not top.header or top.header[at])]
    numeric = [at for at in free if is_measure(top.heading(at)) and any(map(is_number, top.sample(at)))]
    headed = [at for at in numeric if TRIP_WORDS.intersection(words_of(top.heading(at)))]
    if not numeric:
        return []
    if len(fitting := headed or numeric) > 1 or (not headed and (len(free) > 1 or is_length(top.heading(fitting[0])))):
        listed = ", ".join(shown(top.heading(at)) for at in numeric[:20])
        raise InputError(
            f"{top.label}: it is not clear how many packets a row stands for. Use {flag} count for one, or name "
            f"the column, from: {listed}."
        )
    if not headed or len(numeric) > 1:
        top.notes.append(f"A row stands for as many packets as column {top.heading(fitting[0])!r} says. See {flag}.")
    return fitting


def _log(
    origins: Any,
    destinations: Any,
    pairs: Pairs,
    steps: Any,
    clock: Clock,
    both_ways: bool,
    *,
    either_way: bool = False,
) -> Log:
    amounts, notes, label, length = pairs.amounts, pairs.top.notes, pairs.top.label, int(steps.max()) + 1
    check_trips(amounts, pairs.place)
    if within := int(np.count_nonzero((origins == destinations) & (amounts > 0))):
        notes.append(f"Left out {counted(within, 'row')} of {label} from a node to itself.")
    if not (kept := np.flatnonzero((origins != destinations) & (amounts > 0))).size:
        raise InputError(f"{label} holds no trips between two different nodes.")
    kept = kept[np.argsort(steps[kept].astype(np.min_scalar_type(length)), kind="stable")]  # narrow ones sort by radix
    first = np.append(0, np.cumsum(np.bincount(steps[kept], minlength=length)))
    log = Log(first, origins[kept], destinations[kept], amounts[kept], either_way and not both_ways, clock)
    notes.append(f"{label} gives {clock.describe(length)}.")
    if log.either_way:
        notes.append("Each contact is one hop, in a direction drawn at random. See --both-ways and --directed.")
    if not both_ways:
        return log
    ends = np.column_stack([log.origins, log.destinations])
    return replace(
        log, first=2 * first, origins=ends.ravel(), destinations=ends[:, ::-1].ravel(), amounts=log.amounts.repeat(2)
    )
