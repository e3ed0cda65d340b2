"""Names in a list of links that may have been damaged on the way."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import is_total, loosely, shown

# A long number as a spreadsheet shows it, or as a float beyond 10^16 prints.
_ROUNDED = re.compile(r"[1-9]([.,]\d{1,9}E\+(1[1-9]|[2-9]\d)|(\.\d+)?e\+(1[6-9]|[2-9]\d))")


def with_zeros_restored(starts: list[Any], stops: list[Any], notes: list[str]) -> tuple[list[Any], list[Any]]:
    """Where one end is written as codes of one width, and the other has lost their leading zeros."""
    sides = [set(map(str, side)) for side in (starts, stops)]
    for kept, lost in ((0, 1), (1, 0)):
        widths = set(map(len, sides[kept]))
        if len(widths) > 1 or not all(name.isdigit() and len(name) <= min(widths) for name in sides[0] | sides[1]):
            continue
        codes = {name: name.zfill(*widths) for name in sorted(sides[lost]) if len(name) not in widths}
        if len(sides[kept].intersection(codes.values())) > 1 and not any(re.match("0.", name) for name in sides[lost]):
            name, code = next(iter(codes.items()))
            notes.append(
                f"Gave {counted(len(codes), 'code')} the leading zeros that the other end's column has, "
                f"first {shown(name)} to make {shown(code)}."
            )
            ends = [starts, stops]
            ends[lost] = [str(name).zfill(*widths) for name in ends[lost]]
            return ends[0], ends[1]
    return starts, stops


def note_rounded_ids(names: set[str], notes: list[str]) -> None:
    if first := min((name for name in names if "+" in name and _ROUNDED.fullmatch(name)), default=None):
        notes.append(
            f"Ids such as {shown(first)} may have been rounded, which makes one node of several. "
            "If so, export them again as text."
        )


def note_odd_names(names: Iterable[Any], notes: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in map(str, names):
        if name.isdigit():
            twin = seen.setdefault(name.lstrip("0"), name)
        else:
            twin = seen.setdefault(_without_accents(loosely(name)).removesuffix(".0"), name)
            if "total" in name.lower() and is_total(name):
                notes.append(f"{name!r} was read as a node. If its rows hold sums, remove them.")
        if twin != name:
            notes.append(f"Names that look alike, such as {twin!r} and {name!r}, were kept apart.")
            return


def _without_accents(name: str) -> str:
    return name if name.isascii() else re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", name))
