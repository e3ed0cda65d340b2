"""Rows of a start, an end and an amount, held in a few bytes each."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, compress, count, islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.tables.table import Table
from epitraffic.networks.tables.totals import total_rows


class _Packed(Sequence[Any]):
    """A column whose blocks of text are each one string, and whose blocks of numbers are arrays."""

    def __init__(self) -> None:
        self.blocks: list[Any] = []
        self.size = 0

    def add(self, cells: list[Any]) -> None:
        kinds = set(map(type, cells))
        if kinds == {str} and (text := "\0".join(cells)).count("\0") == len(cells) - 1:
            self.blocks.append(text)
        else:
            self.blocks.append(np.array(cells) if kinds in ({int}, {float}) else np.fromiter(cells, object, len(cells)))
        self.size += len(cells)

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Any]:
        return chain.from_iterable(part.split("\0") if isinstance(part, str) else part.tolist() for part in self.blocks)

    def __getitem__(self, row: Any) -> Any:
        return next(islice(self, row, None))


@dataclass(frozen=True, eq=False)
class Pairs:
    """`starts` and `stops` are positions in `labels`. `top` is the first block of the table, and has its notes."""

    top: Table
    labels: list[str]
    starts: NDArray[np.int32]
    stops: NDArray[np.int32]
    amounts: NDArray[np.float64]
    blank: NDArray[np.bool_]  # where the cell of the amount is empty
    lines: NDArray[np.int32]

    @classmethod
    def of(cls, blocks: Iterable[Table], ends: tuple[int, int], amount: int | None, what: str) -> Self:
        """With no column `amount`, each row counts 1."""
        code: dict[str, int] = defaultdict(count().__next__)
        parts: tuple[list[Any], ...] = [], [], [], []
        cells, top = _Packed(), None
        for block in blocks:
            top = block if top is None else top
            for end, codes in zip(ends, parts, strict=False):
                codes.append(np.fromiter(map(code.__getitem__, map(str, block.column(end))), np.int32, len(block)))
            column = [1] * len(block) if amount is None else block.column(amount)
            cells.add(column)
            parts[2].append(np.fromiter((cell == "" for cell in column), bool, len(block)))
            parts[3].append(block.lines.astype(np.int32))
        assert top is not None
        starts, stops, blank, lines = map(_joined, parts)
        amounts = replace(top, lines=lines).as_numbers(cells, what, top)
        return cls(top, list(code), starts, stops, amounts, blank, lines)

    def place(self, row: int) -> str:
        return replace(self.top, lines=self.lines).place(row)

    def rows(self, kept: NDArray[np.bool_]) -> Self:
        if kept.all():
            return self
        columns = ("starts", "stops", "amounts", "blank", "lines")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    def used_labels(self) -> Iterator[str]:
        used = np.zeros(len(self.labels), bool)
        used[self.starts] = used[self.stops] = True
        return compress(self.labels, used)

    def without_totals(self, nodes: Container[str]) -> Self:
        totals = total_rows(self.labels, self.starts, self.stops, [self.amounts], nodes)
        replace(self.top, lines=self.lines).note_totals(totals)
        return self.rows(~totals)


def _joined(parts: list[Any]) -> Any:
    whole = np.concatenate(parts)
    parts.clear()
    return whole
