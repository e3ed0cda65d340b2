"""What a cell holds: a number, a gap or a word."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.settings.errors import InputError

_GAPS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "\\n"}
_LOOKS_NUMERIC = re.compile(
    r"[-+−]?((\d+([., '’\xa0\u202f]\d+)*[.,]?|[.,]\d+)(e[-+]?\d+)?|inf|infinity)", re.IGNORECASE
)
_MARKS = {"point": ".", "comma": ","}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}((,\d\d)*[{other} '’\xa0\u202f]\d{{3}})+(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_CLOCK_TIME = re.compile(
    r"1(?!0{8})\d{9}(\d{3}|\.\d+)?"  # Unix time
    r"|(\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})([T ]\d[\d:.+Z-]*)?|\d\d?:\d\d:\d\d(\.\d+)?|[012]?\d:[0-5]\d"
)
_TOTAL = re.compile(
    r"(grand|row|column|sub|overall)?(totals?|sum)|all|gesamt(ergebnis|summe)?|summe|insgesamt"
    r"|total(g[eé]n[eé]ral|e|geral)|totaal|合计|总计|合計|итого|всего"
)
_FLOAT_ID = re.compile(r"-?(0|[1-9][0-9]{0,14})\.0+|-?[0-9]\.[0-9]{1,18}[eE]\+[01][0-9]")
_EITHER_WAY = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def is_gap(cell: Any) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in _GAPS
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return _LOOKS_NUMERIC.fullmatch(cell) is not None
    return hasattr(cell, "__float__") and np.ndim(cell) == 0 and not is_gap(cell)


def holds_clock_times(cells: Sequence[Any]) -> bool:
    """Whether dates or times of day prevail: one damaged cell must not turn the others into names."""
    return 4 * sum(_CLOCK_TIME.fullmatch(str(cell)) is not None for cell in cells) > 3 * len(cells)


def is_total(label: Any) -> bool:
    return _TOTAL.fullmatch(fold(label)) is not None


def plain_id(name: Any) -> Any:
    """5 for an id that was saved as a float: 5.0, or 5.000000e+00 as NumPy writes it."""
    if isinstance(name, float) and name.is_integer():
        return int(name)
    if isinstance(name, str) and _FLOAT_ID.fullmatch(name) and float(name).is_integer():
        return str(int(float(name)))
    return name


def whole(cell: str) -> int | None:
    """The count or position that a cell spells, if it does."""
    return int(cell) if cell.isascii() and cell.isdigit() and len(cell) < 19 else None


def fold(name: object) -> str:
    """A heading without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def loosely(name: object) -> str:
    """A name without what the eye overlooks: letter case, kinds of space and how accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def words_of(name: object) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def shown(cell: object) -> str:
    text = " ".join(str(cell).split())
    return f"'{text[:60]}...'" if len(text) > 60 else f"'{text}'"


@dataclass(frozen=True)
class Notation:
    """How numbers are written: the decimal mark if it is known, and the delimiter, which hints at it."""

    decimal: str | None = "point"
    delimiter: str = ""


class OpenDecimalMarkError(InputError):
    """A column's numbers can all be read with either decimal mark."""


def numbers(
    cells: Sequence[Any], what: str, place: Callable[[int], str], notation: Notation | None = None
) -> NDArray[np.float64]:
    """The cells as numbers, with NaN for gaps. Without a `notation` they must be written as in a program."""
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
        return cells.astype(np.float64)
    text = _signs(cells)
    mark = _decimal_mark(cells, text, place, notation) if notation else "."
    if "_" not in text and (mark == "." or "." not in text):
        try:
            return np.fromiter(map(float, cells), np.float64, len(cells))
        except (ValueError, TypeError, OverflowError):
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, mark, grouping=notation is not None)
        except (ValueError, TypeError, OverflowError):
            cure = ""
            if notation and is_number(cell):
                cure = f" with '{mark}' as the decimal mark (see --decimal)"
            raise InputError(f"{place(row)}: the {what} {shown(cell)} is not a number{cure}.") from None
    return values


def _signs(cells: Sequence[Any]) -> str:
    """Which of a point, a comma and an underscore the cells hold."""
    found: set[str] = set()
    rest = iter(cells)
    while part := list(islice(rest, 50_000)):
        text = "".join([cell for cell in part if isinstance(cell, str)])
        found.update(sign for sign in ".,_" if sign in text)
    return "".join(found)


def shown_mark(cells: Sequence[Any]) -> str | None:
    """The decimal mark, 'point' or 'comma', if the cells are all numbers and some have room for only that one."""
    filled = [cell for cell in cells if isinstance(cell, str) and not is_gap(cell)]
    if not all(map(is_number, filled)):
        return None
    fractions = [cell for cell in filled if re.fullmatch(r"[-+−]?\d*[.,]\d+", cell) and not _EITHER_WAY.fullmatch(cell)]
    marks = {"point" if "." in cell else "comma" for cell in fractions}
    return marks.pop() if len(marks) == 1 else None


def _number(cell: Any, mark: str, *, grouping: bool) -> float:
    if is_gap(cell):
        return math.nan
    if not isinstance(cell, str):
        return float(cell)
    cell = cell.strip().replace("−", "-")
    if grouping and _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if "_" in cell or (mark == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(mark, "."))


def _decimal_mark(cells: Sequence[Any], text: str, place: Callable[[int], str], notation: Notation) -> str:
    if notation.decimal:
        return _MARKS[notation.decimal]
    # Semicolons part the columns where the comma is the decimal mark, and there a point may group thousands.
    usual, unusual = ",." if notation.delimiter == ";" else ".,"
    if unusual not in text:
        return usual
    doubtful = None
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell) and is_number(cell):
            last = max(".,", key=cell.rfind)
            if not _EITHER_WAY.fullmatch(cell):
                return last if cell.count(last) == 1 else ".,".replace(last, "")
            if doubtful is None and last == unusual:
                doubtful = row
    if doubtful is None:
        return usual
    raise OpenDecimalMarkError(
        f"{place(doubtful)}: in {shown(cells[doubtful])} the '{unusual}' may mark decimals or thousands. "
        "Say which mark is the decimal one with --decimal point or --decimal comma."
    )
