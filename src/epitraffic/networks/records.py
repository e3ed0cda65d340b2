"""What a reader finds, before loops are dropped and repeats merged."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epitraffic.settings.errors import InputError

_PLAIN_NUMBERS = re.compile(r"(?:(?:0|[1-9][0-9]{0,17}+),)++")
_WHOLE_NUMBER = re.compile(r"[-+]?[0-9]{1,40}")


@dataclass
class Weights:
    column: str | int | None  # a name or a number from 1; None for the entries of a matrix
    values: NDArray[np.float64]


@dataclass
class Records:
    """Nodes, and links as they are listed. `sources` and `targets` are positions in `names`."""

    format: str
    names: Sequence[Any] | NDArray[Any]
    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    directed: bool | None = None  # None if the source does not say
    weights: Weights | None = None
    two_way: NDArray[np.bool_] | None = None  # links that run both ways even in a directed network
    is_matrix: bool = False  # an entry and its mirror image are one undirected link, not a repeat
    coordinates: NDArray[np.float64] | None = None
    geographic: bool = False
    capacities: NDArray[np.float64] | None = None
    relays: NDArray[np.bool_] | None = None
    notes: list[str] = field(default_factory=list)


def number_nodes(starts: Sequence[Any], ends: Sequence[Any]) -> tuple[list[Any], NDArray[np.int64], NDArray[np.int64]]:
    """Names and positions of nodes that only links mention: in numeric order, else as they first appear."""
    mentions = [*chain.from_iterable(zip(starts, ends, strict=True))]
    if (numbers := _plain_numbers(mentions)) is not None:  # Sorting them is faster than hashing text.
        distinct, found = np.unique(numbers, return_inverse=True)
        return list(map(str, distinct.tolist())), found[::2], found[1::2]
    position: dict[Any, int] = defaultdict(count().__next__)
    found = positions(mentions, position)
    names = list(position)
    if all(_WHOLE_NUMBER.fullmatch(str(name)) for name in names):
        keys = [(int(name), str(name)) for name in names]  # The text settles 007 against 7.
        order = sorted(range(len(names)), key=keys.__getitem__)
        names, found = [names[index] for index in order], np.argsort(order)[found]
    return names, found[::2], found[1::2]


def _plain_numbers(names: list[Any]) -> NDArray[np.int64] | None:
    """The names as numbers, if each is a text that its number would print as."""
    try:
        text = ",".join(names)
    except TypeError:
        return None
    if text.count(",") != len(names) - 1 or not _PLAIN_NUMBERS.fullmatch(text + ","):
        return None
    return np.fromstring(text, np.int64, sep=",")


def positions(
    names: Sequence[Any], position: Mapping[Any, int], unknown: Callable[[int], Exception] | None = None
) -> NDArray[np.int64]:
    """Where each name stands. `unknown` makes the error for the first row whose name stands nowhere."""
    try:
        return np.fromiter(map(position.__getitem__, names), np.int64, len(names))
    except KeyError:
        if unknown is None:
            raise
        raise unknown(next(row for row, name in enumerate(names) if name not in position)) from None


def name_positions(names: NDArray[Any]) -> dict[str, int]:
    """Where each node stands, by its name as text, which is how tables refer to it."""
    position = {str(name): index for index, name in enumerate(names.tolist())}
    if len(position) < len(names):
        twin = next(name for index, name in enumerate(names.tolist()) if position[str(name)] != index)
        raise InputError(f"Two nodes are both written '{twin}', so a table cannot tell them apart.")
    for name in [name for name in position if not name.isascii()]:  # Systems store accents in either form.
        position.setdefault(unicodedata.normalize("NFC", name), position[name])
        position.setdefault(unicodedata.normalize("NFD", name), position[name])
    return position


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
