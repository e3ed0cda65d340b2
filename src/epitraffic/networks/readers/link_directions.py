"""The direction that a table of links declares, in a comment or in a column."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.readers.property_graph import set_directions
from epitraffic.networks.records import Records, counted
from epitraffic.networks.tables.cells import is_gap, shown, words_of
from epitraffic.networks.tables.table import Table

_DIRECTION = re.compile(r"^\W*(un)?directed\b(?!\s*[:=])|\b(un)?directed (?:graph|network)", re.IGNORECASE)
_DIRECTION_KEY = re.compile(r"^\W*directed\s*[:=]\s*(?:(true|yes|1)|false|no|0)\b", re.IGNORECASE)
_KINDS = {"directed": True, "undirected": False, "mutual": False}
_TRUTHS = dict.fromkeys(("1", "true", "yes"), True) | dict.fromkeys(("0", "false", "no"), False)
_COLUMNS: dict[str, dict[str, bool | None]] = {
    "type": {**_KINDS, "": None},  # Gephi
    "directed": {**_KINDS, **_TRUTHS, "": True},  # GMNS
    "dirflag": {"1": True, "-1": True, "0": False, "": True},  # older GMNS
}


def direction_in_comments(comments: tuple[str, ...]) -> bool | None:
    for comment in comments:
        if found := _DIRECTION_KEY.search(comment):
            return bool(found[1])
        if found := _DIRECTION.search(comment):
            return not any(found.groups())
    return None


def names_a_direction(table: Table, ends: tuple[int, int]) -> bool:
    """Whether the ends are headed as those of journeys are. Undirected links, too, have a 'source' and a 'target'."""
    words = set(words_of(table.heading(ends[0])))
    return not words.isdisjoint({"origin", "orig", "o", "from", "home", "h", "residence", "start", "sender"})


def read_direction_column(table: Table, records: Records) -> None:
    """A few cells that say nothing known count as empty: they must not change the direction of all other links."""
    for heading, meaning in _COLUMNS.items():
        if (column := table.find([heading])) is None:
            continue
        cells = list(map(str, table.column(column)))
        spelling = {cell: _plain(cell) for cell in set(cells)}
        kinds, name = [spelling[cell] for cell in cells], shown(table.heading(column))
        odd = [row for row, kind in enumerate(kinds) if kind not in meaning]
        first = f"{shown(cells[odd[0]])} at {table.place(odd[0])}" if odd else ""
        if 2 * len(odd) >= sum(map(bool, kinds)):
            if odd and heading != "type":
                table.notes.append(f"The column {name} was not used: it holds {first}.")
            continue
        if odd:
            table.notes.append(f"Read {counted(len(odd), 'unknown value')} of {name} as empty, first {first}.")
        if meaning[""] and (blank := kinds.count("") + len(odd)):
            table.notes.append(f"Took {counted(blank, 'link')} with no stated direction to run one way, as listed.")
        set_directions(records, [meaning.get(kind, meaning[""]) for kind in kinds])
        if heading == "dirflag" and "-1" in kinds:
            _turn(table, records, np.array(kinds) == "-1")
        return


def _plain(cell: str) -> str:
    with suppress(ValueError):
        return "" if is_gap(cell) else f"{float(cell.replace('−', '-').replace(',', '.')):g}"
    return cell.lower()


def _turn(table: Table, records: Records, flagged: NDArray[np.bool_]) -> None:
    """In GMNS, -1 says that a link's geometry runs backwards; in a table with none, it can only mean the traffic."""
    sources, targets, size = records.sources, records.targets, len(records.names)
    shape = table.find(["geometry", "geometryid", "linkgeomid"])
    drawn = shape is not None and not all(map(is_gap, table.rows(flagged).column(shape)))
    paired = np.isin((targets * size + sources)[flagged], (sources * size + targets)[~flagged]).all()
    count = counted(int(flagged.sum()), "link")
    if drawn or paired:
        sign = "they have a geometry" if drawn else "the way back is listed too"
        table.notes.append(
            f"Kept {count} with dir_flag -1 as listed, since {sign}. If the traffic runs the other way, swap the ends."
        )
        return
    records.sources, records.targets = np.where(flagged, targets, sources), np.where(flagged, sources, targets)
    table.notes.append(
        f"Reversed {count} with dir_flag -1. If the flag speaks only of geometry, add a column 'directed'."
    )
