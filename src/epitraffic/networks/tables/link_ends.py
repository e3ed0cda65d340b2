"""Which two columns of a table hold the ends of a link."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import gcd
from typing import Any

from epitraffic.networks.tables.cells import fold, holds_clock_times, is_number, whole, words_of
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.settings.errors import InputError

_ENDS = [
    ("source", "target"), ("from", "to"), ("origin", "destination"), ("source", "destination"),
    ("source", "dest"), ("origin", "dest"), ("orig", "dest"), ("src", "dst"), ("src", "dest"), ("src", "tgt"),
    ("src", "trg"), ("init", "term"), ("tail", "head"), ("pre", "post"), ("sender", "receiver"),
    ("sender", "recipient"), ("hgeocode", "wgeocode"), ("ozone", "dzone"), ("pulocation", "dolocation"),
]  # fmt: skip
# These could also be the names of two nodes, or parts of other words.
_LOOSE_ENDS = [
    ("start", "end"), ("u", "v"), ("i", "j"), ("o", "d"), ("home", "work"), ("h", "w"), ("residence", "workplace"),
    ("departure", "arrival"), ("dep", "arr"), ("pickup", "dropoff"), ("rent", "return"), ("von", "nach"),
    ("quelle", "ziel"), ("origen", "destino"), ("origem", "destino"), ("origine", "destination"),
]  # fmt: skip
_STARTS = {"source", "from", "origin", "orig", "src", "start", "sender", "home", "residence"}
_STOPS = {"target", "to", "destination", "dest", "dst", "end", "receiver", "recipient", "work", "workplace"}
_NUMBERED_END = re.compile(r"(\D{2,})[1a]")
_TIME_OR_PLACE = {
    "time", "date", "datetime", "timestamp", "year", "lat", "latitude", "lon", "lng", "long", "longitude",
    "coord", "x", "y",
}  # fmt: skip
_NO_END = {"index", "date", "year", "time", "timestamp", "weight", "unnamed", "edge", "link"}
_WIDEST_BARE_LIST = 4  # two ends, a weight and a time
_LEAST_TICK = 5  # Times of contacts are multiples of the sensors' period; the numbers of nodes share no factor.


def headed_ends(header: Sequence[Any], *, surely: bool = False) -> Iterator[tuple[int, int]]:
    """The pairs of columns whose headings say that they hold a start and an end, the plainest first.

    With `surely`, only headings that nobody would take for the names of two nodes.
    """
    words = {index: words_of(name) for index, name in enumerate(header)}
    words = {index: parts for index, parts in words.items() if not _TIME_OR_PLACE.intersection(parts)}
    folded = [fold(header[index]) for index in words]
    position = dict(zip(reversed(folded), reversed(words), strict=True))
    pairs = _ENDS + ([] if surely else _LOOSE_ENDS[:1])
    for start, end in _ENDS:  # from_node and to_node, SourceID and TargetID
        pairs += [(name, end + name[len(start) :]) for name in folded if name.startswith(start)]
        pairs += [(name, name[: -len(start)] + end) for name in folded if name.endswith(start)]
    if not surely:
        pairs += _LOOSE_ENDS[1:4]
        for name in filter(_NUMBERED_END.fullmatch, folded):  # node1 and node2
            pairs.append((name, name[:-1] + {"1": "2", "a": "b"}[name[-1]]))
        pairs += [(name, name.replace("1", "2")) for name in folded if re.fullmatch(r"\D{2,}1\D+", name)]
        for start, end in _ENDS + _LOOSE_ENDS:  # o_node_id and d_node_id, start_station and end_station
            for name, parts in zip(folded, words.values(), strict=True):
                if start in parts:
                    pairs.append((name, "".join(end if part == start else part for part in parts)))
    yield from ((position[a], position[b]) for a, b in pairs if a in position and b in position)
    starts, stops = ([index for index in words if side.intersection(words[index])] for side in (_STARTS, _STOPS))
    if not surely and len(starts) == len(stops) == 1 and starts != stops:  # origin_id and destination
        yield starts[0], stops[0]


def end_columns(header: Sequence[Any], *, surely: bool = False) -> tuple[int, int] | None:
    return next(headed_ends(header, surely=surely), None)


def link_ends(table: Table, source: str | None, target: str | None) -> tuple[int, int]:
    """The columns that the user names, else those that the header names, else the first two that can name nodes."""
    start = table.chosen(source, "--source") if source else None
    end = table.chosen(target, "--target") if target else None
    if start is not None and end is not None:
        if start == end:
            raise InputError(f"--source and --target name the same column of {table.label}.")
        return start, end
    known = end_columns(table.header or ())
    named = [index for index in range(table.width) if table.header and table.header[index]]
    columns = named if len(named) > 1 else list(range(table.width))
    clocks = [] if known or source or target else _leading_clocks(table, columns)
    usual = known or [column for column in columns if column not in clocks][:2]
    if start is not None:
        ends = start, usual[1] if usual[1] != start else usual[0]
    elif end is not None:
        ends = usual[0] if usual[0] != end else usual[1], end
    else:
        ends = usual[0], usual[1]
    if clocks:
        table.notes.append(
            f"Column {table.heading(clocks[0])!r} was taken for clock times, so links run from column "
            f"{table.heading(ends[0])!r} to {table.heading(ends[1])!r}. If not, use --source and --target. "
            "To count the rows of each link, use --weight count."
        )
    elif not known:
        _check_guess(table, ends)
    return ends


def _leading_clocks(table: Table, columns: list[int]) -> list[int]:
    """The columns of times before the two nodes, as in the rows 't i j' of a log of contacts."""
    clocks = [column for column in columns[:4] if holds_clock_times(table.sample(column))]
    others = [column for column in columns if column not in clocks][:2]
    if len(others) == 2 and (clocks := [column for column in clocks if column < others[1]]):
        # Long ids can pass for Unix times, but what follows them is not two columns of names.
        is_text = not is_number(table.sample(clocks[0])[-1])
        return clocks if is_text or _overlap(table, *others) >= 0.25 or _same_range(table, *others) else []
    if len(columns) > 2 and _precedes_ends(table, columns, _same_range(table, *columns[1:3])):
        times = [whole(str(cell)) or 0 for cell in table.column(columns[0])]
        if gcd(*(later - earlier for earlier, later in pairwise(times))) >= _LEAST_TICK:
            return columns[:1]
    return []


def rises(table: Table, column: int) -> bool:
    """Whether numbers fall at most rarely, as where the logs of several days were joined."""
    try:
        values = list(map(float, table.rows(slice(20_000)).column(column)))
    except (ValueError, TypeError, OverflowError):
        return False
    return len(set(values)) > 2 and 100 * sum(a > b for a, b in pairwise(values)) < len(values)


def _names(table: Table, column: int) -> set[str]:
    return set(map(str, table.rows(slice(None, None, 1 + len(table) // 50_000)).column(column)))


def _overlap(table: Table, first: int, second: int) -> float:
    """The share of the names in two columns that stand in both."""
    one, other = _names(table, first), _names(table, second)
    return len(one & other) / len(one | other)


def _same_range(table: Table, first: int, second: int) -> bool:
    """Whether two columns could number the same nodes, in a table too short for names to come back."""
    one, other = ([whole(str(cell)) for cell in table.sample(column)] for column in (first, second))
    tops = sorted(max(number or 0 for number in numbers) for numbers in (one, other))
    return len(table) < SAMPLE_ROWS and None not in one + other and tops[1] <= 2 * tops[0] and _differ(one, other)


def _differ(starts: Sequence[Any], ends: Sequence[Any]) -> bool:
    """Whether self-loops are as rare as they are in real links."""
    return 50 * sum(start == end for start, end in zip(starts, ends, strict=True)) < len(starts)


def _precedes_ends(table: Table, columns: Sequence[int], alike: bool = False) -> bool:
    """Whether the first column rises through values of its own, while the next two are `alike` or share names."""
    first, second, third = columns[:3]
    if not rises(table, first) or not (alike or _overlap(table, second, third) >= 0.25):
        return False
    own, names = _names(table, first), _names(table, second) | _names(table, third)
    highest = [max(whole(name) or 0 for name in side) for side in (own, names)]
    return 2 * len(own & names) < len(own) and (highest[0] > 2 * highest[1] or not own & names)


def _check_guess(table: Table, ends: tuple[int, int]) -> None:
    """Columns taken by their place are reported, or refused where they are unlikely to name nodes."""
    first, second = map(table.heading, ends)
    cure = "Name them with --source and --target"
    if table.header:
        doubtful = any(
            _NO_END.intersection(words_of(name)[:1]) or (fold(name) == "id" and table.width > 2)
            for name in (first, second)
        )
        cure += f", from: {', '.join(table.header[:12])}"
    else:
        doubtful = table.width > _WIDEST_BARE_LIST
        cure += f", by numbers from 1 to {table.width}"
    shifted = ends[1] + 1 < table.width and ends[0] < ends[1] and _precedes_ends(table, [*ends, ends[1] + 1])
    if doubtful or shifted or _names_stand_elsewhere(table, ends):
        raise InputError(f"{table.label}: it is not clear which columns hold the ends of a link. {cure}.")
    starts = [cell for cell in table.sample(ends[0]) if isinstance(cell, str)]
    if 3 * sum(bool(re.search(r"(^| )[(\[][^)\]]+$", cell)) for cell in starts) > len(starts):
        raise table.error(0, f"names in brackets were split apart. See --delimiter, or {cure[0].lower()}{cure[1:]}.")
    if table.width > (2 if table.header else 3):
        table.notes.append(
            f"Links were taken to run from column {first!r} to {second!r}. If not, use --source and --target."
        )


def _names_stand_elsewhere(table: Table, ends: tuple[int, int]) -> bool:
    """Whether the sources come back in another column and not among the targets, as in 'a -> b'."""
    starts = {str(cell) for cell in table.sample(ends[0]) if not is_number(cell)}
    sharing = [index for index in range(min(table.width, 20)) if starts & set(map(str, table.sample(index)))]
    return len(sharing) > 1 and ends[1] not in sharing
