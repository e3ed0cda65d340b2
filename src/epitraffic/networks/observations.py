"""When an outbreak was first reported in each place."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.dates import Times, date_text, is_blank, is_date, read_times
from epitraffic.networks.files.document import Document
from epitraffic.networks.network import MobileNetwork, Network
from epitraffic.networks.records import counted, name_positions
from epitraffic.networks.tables.cells import is_number, loosely, plain_id, shown, words_of
from epitraffic.networks.tables.header import MOST_TITLE_ROWS, with_header, without_title
from epitraffic.networks.tables.load import is_instance, side_table
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.observed_table import ObservedTable
from epitraffic.settings.read_options import ReadOptions

FEWEST_REPORTS = 4  # one more than it takes to fix a start, a speed and the scatter
_PLACE_WORDS = {"node", "place", "name", "id", "code", "city", "town", "country", "region", "location", "airport"}
_TIME_WORDS = {"date", "step", "day", "week", "time", "arrival", "first", "onset", "reported", "reached", "t"}
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False)
class Observations:
    """`times` has a value for each node: that of its first report, inf if there is none by `until`, NaN if no row."""

    times: NDArray[np.float64]
    until: float
    unit: str  # "day", as `networks.dates` counts them, or "step"
    notes: tuple[str, ...] = ()

    @property
    def whole(self) -> bool:
        """Whether times are known only to the day or step."""
        return not (self.times[np.isfinite(self.times)] % 1).any()

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.times.tobytes() + f"{self.until} {self.unit}".encode()).hexdigest()


def read_observations(
    options: ObservedTable, reading: ReadOptions, network: Network | MobileNetwork, left_out: frozenset[str]
) -> Observations:
    """`left_out` names the nodes that were read, but lie outside the part of the network that is used."""
    if isinstance(network, MobileNetwork):
        raise InputError("trace needs places with flows between them, and mobile agents have none.")
    position = _loose_positions(network.names) | dict.fromkeys(left_out, -1) | name_positions(network.names)
    table = _open(options.observed, reading, position)
    places = _place_column(table, position, network)
    column = _time_column(table, places, options.observed_column)
    table.check_widths(places + 1)
    nodes = _nodes(table, places, position)
    read = read_times(table.column(column), table.place, options.dates, table.notation)
    if read.reading not in (options.dates, None, "steps"):
        how = "Numbers were read as spreadsheet dates. If they are steps, use --dates steps."
        table.notes.append(how if read.reading == "spreadsheet" else f"Dates were read {read.reading}.")
    values = _by_day(read)
    reported = values[~np.isnan(values)]
    until = _until(options.observed_until, read) if options.observed_until else reported.max(initial=-np.inf)
    if later := int((reported > until).sum()):
        table.notes.append(f"Set aside {counted(later, 'report')} later than {options.observed_until}.")
    times = np.full(len(network), np.nan)
    times[nodes[nodes >= 0]] = np.where(values <= until, values, np.inf)[nodes >= 0]
    _refuse_too_few(times[np.isfinite(times)], read.unit, f"{table.label}, column {shown(table.heading(column))},")
    return Observations(times, float(until), read.unit, tuple(table.notes))


def _loose_positions(names: NDArray[Any]) -> dict[str, int]:
    loose = [loosely(name) for name in names.tolist()]
    counts = Counter(loose)
    return {name: index for index, name in enumerate(loose) if counts[name] == 1}


def _node(cell: Any, position: Mapping[str, int]) -> int | None:
    return next((position[name] for name in (str(cell), plain_id(str(cell)), loosely(cell)) if name in position), None)


def _open(source: Any, reading: ReadOptions, position: Mapping[str, int]) -> Table:
    if source is None:
        raise InputError("trace needs observed: a table with a place and a date or step in each row (--observed FILE).")
    if isinstance(source, Mapping) or is_instance(source, "pandas", "Series"):
        import pandas as pd

        source = pd.DataFrame(list(source.items()), columns=["node", "arrival"])
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, reading.encoding)
    table = side_table(source, reading, ("observed", "arrivals", "reports", "dates"), keep_index=True)
    if table.header is None:
        table = _under_header(table, position)
    if not len(table) or table.width < 2:
        raise InputError(f"{table.label} needs a place and a date or step in each row.")
    return table


def _under_header(table: Table, position: Mapping[str, int]) -> Table:
    """The header is the last row of words above the first known place. What stands above it is a title."""
    top = [[cell for cell in table.row(row) if cell != ""] for row in range(min(len(table), MOST_TITLE_ROWS))]
    timed = [any(is_number(cell) or is_date(cell) for cell in row) for row in top]
    known = [[_node(cell, position) is not None for cell in row] for row in top]
    first = next((at for at, row in enumerate(known) if all(row) or (timed[at] and any(row))), len(top))
    if worded := [at for at in range(first) if len(top[at]) > 1 and not timed[at]]:
        return with_header(without_title(table, worded[-1]), lambda _: True)
    return without_title(table, next((at for at in range(first) if len(top[at]) > 1), first % len(top)))


def _place_column(table: Table, position: Mapping[str, int], network: Network) -> int:
    """Steps and row numbers can match numbered nodes by chance, so a heading counts for more than the matches."""

    def fitness(column: int) -> tuple[bool, bool, bool, int]:
        cells, words = table.column(column), words_of(table.heading(column))
        found = len({_node(cell, position) for cell in cells} - {None})
        titled = table.header is None or bool(table.header[column])
        return 2 * found > len(cells), not _PLACE_WORDS.isdisjoint(words), titled and not _is_timed(words), found

    matching = {column: score for column in range(table.width) if (score := fitness(column))[-1]}
    if not matching:
        row = table.row(0)[bool(table.header and not table.header[0]) :]  # less the row's number
        first = shown(next((cell for cell in row if cell != ""), ""))
        raise InputError(
            f"{table.place(0)}: the network has no place {first}, nor any other of this table. "
            f"Its places have names such as {shown(network.names[0])}."
        )
    return 0 if table.header is None and 0 in matching else max(matching, key=matching.__getitem__)


def _is_timed(words: Sequence[str]) -> bool:
    return any(word.removesuffix("s") in _TIME_WORDS for word in words)


def _time_column(table: Table, places: int, choice: str | None) -> int:
    if choice is not None:
        # The index of a DataFrame stands first in its table, but the user does not count it.
        skipped = table.own_labels is not None and table.own_labels[0] == "" and choice not in (table.header or ())
        column = table.chosen(str(int(choice) + 1) if skipped and choice.isdecimal() else choice, "--observed-column")
        if column == places:
            raise InputError(f"--observed-column names the column of places in {table.label}. Name that of the dates.")
        return column
    others = [at for at in range(table.width) if at != places and (table.header is None or table.header[at])]
    if len(others) == 1:
        return others[0]
    filled = {at: cells for at in others if (cells := [cell for cell in table.sample(at) if not is_blank(cell)])}
    dated = [at for at, cells in filled.items() if any(map(is_date, cells))]
    numeric = [at for at, cells in filled.items() if at not in dated and any(map(is_number, cells))]
    fitting = sorted(dated + [at for at in numeric if _is_timed(words_of(table.heading(at)))]) or numeric
    if not fitting:
        raise InputError(f"{table.label} has no column of dates or steps.")
    if len(fitting) > 1:
        names = ", ".join(shown(table.heading(at)) for at in fitting[:_MOST_NAMED])
        raise InputError(
            f"{table.label} is ambiguous: the columns {names} may each hold the dates or steps. "
            "Choose one with --observed-column."
        )
    table.notes.append(f"Reports were taken from the column {shown(table.heading(fitting[0]))}.")
    return fitting[0]


def _nodes(table: Table, column: int, position: Mapping[str, int]) -> NDArray[np.int64]:
    """The node of each row, or -1. Lists of reports often name a few places that have no flows."""
    names = [str(name) for name in table.names(column, "place")]
    found = [_node(name, position) for name in names]
    row_of: dict[int, int] = {}
    for row, node in enumerate(found):
        if node is not None and node >= 0 and row_of.setdefault(node, row) != row:
            raise table.error(
                row,
                f"the place {shown(names[row])} is listed twice, first in {table.unit} {table.lines[row_of[node]]}. "
                "Keep only its first report.",
            )
    if unknown := [row for row, node in enumerate(found) if node is None]:
        rowless = {node: name for name, node in position.items() if node not in row_of}.values()

        def described(row: int) -> str:
            near = [] if names[row].isdigit() else get_close_matches(names[row][:100], rowless, 1, 0.75)
            hint = f"; did you mean {shown(near[0])}?" if near else ""
            return f"{shown(names[row])} ({table.unit} {table.lines[row]}{hint})"

        listed = ", ".join(map(described, unknown[:_MOST_NAMED])) + " and others" * (len(unknown) > _MOST_NAMED)
        if 2 * len(unknown) >= len(names):
            raise InputError(f"{table.label}: {len(unknown):,} of the places are not in the network: {listed}.")
        table.notes.append(
            f"Skipped {counted(len(unknown), 'unknown place')} of {table.label}, not in the network: {listed}."
        )
    if outside := [name for name, node in zip(names, found, strict=True) if node == -1]:
        listed = ", ".join(map(shown, outside[:_MOST_NAMED])) + " and others" * (len(outside) > _MOST_NAMED)
        table.notes.append(f"Skipped {counted(len(outside), 'place')} outside the largest component: {listed}.")
    return np.array([-1 if node is None else node for node in found], np.int64)


def _by_day(read: Times) -> NDArray[np.float64]:
    """A time of day that all dates share says nothing."""
    parts = read.values[~np.isnan(read.values)] % 1
    return read.values // 1 if read.unit == "day" and len(parts) and np.ptp(parts) < 1e-6 else read.values


def _until(text: str, read: Times) -> float:
    if is_blank(text) or (read.unit == "day" and not is_date(text) and read.reading != "spreadsheet"):
        example = date_text(np.nanmax(read.values)) if read.unit == "day" else "12"
        raise InputError(f"observed_until cannot be {shown(text)}. Write it like the reports, as in {example}.")
    return float(read_times([text], lambda _: "observed_until", read.reading).values[0])


def _refuse_too_few(times: NDArray[np.float64], unit: str, where: str) -> None:
    if len(times) < FEWEST_REPORTS:
        raise InputError(
            f"Too few observations: {where} has a date or step for {counted(len(times), 'place')} of the network, "
            f"and trace needs at least {FEWEST_REPORTS}."
        )
    if not np.ptp(times):
        raise InputError(f"{where} has all its reports on the same {unit}, so it shows no speed. Add later reports.")
