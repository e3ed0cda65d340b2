"""A few columns of a table with millions of rows, as Arrow arrays, with no Python object for a cell."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv

from epitraffic.networks.files.document import Document
from epitraffic.networks.files.encodings import is_utf8
from epitraffic.networks.tables.blocks import BLOCK_CHARACTERS, side_blocks
from epitraffic.networks.tables.header import continued
from epitraffic.networks.tables.load import document_table, is_instance
from epitraffic.networks.tables.parquet import read_parquet
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.settings.read_options import ReadOptions

MANY = 50_000  # distinct cells, from which Arrow is tried before they are read one by one


class Columns(NamedTuple):
    top: Table  # the first rows, with the line of every row
    cells: list[Any]

    def place(self, row: int) -> str:
        return self.top.place(row)

    def distinct(self, column: Any) -> tuple[list[Any], NDArray[np.int32], Callable[[int], str]]:
        """The distinct cells, the position of each row's among them, and where each first stands."""
        coded = pc.dictionary_encode(column, null_encoding="encode")
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
        codes = coded.indices.to_numpy()
        cells = [
            "" if cell is None else cell.strip() if isinstance(cell, str) else cell
            for cell in coded.dictionary.to_pylist()
        ]
        return cells, codes, lambda at: self.place(int(np.argmax(codes == at)))

    def numbers(self, column: Any, what: str) -> NDArray[np.float64]:
        by_arrow = not is_text(column) or (self.top.notation.decimal != "comma" and _are_varied(column))
        if by_arrow and (values := cast(column, pa.float64())) is not None:
            return np.asarray(values.to_numpy(zero_copy_only=False))
        cells, codes, _ = self.distinct(column)
        first = np.empty(len(cells), np.int64)
        first[codes[::-1]] = self.top.lines[::-1]
        return replace(self.top, lines=first).as_numbers(cells, what, None)[codes]


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def cast(column: Any, kind: Any) -> Any:
    """None if a cell does not fit."""
    with suppress(pa.ArrowException):
        pc.cast(column[:SAMPLE_ROWS], kind, safe=False)
        return pc.cast(column, kind, safe=False)
    return None


def _are_varied(column: Any) -> bool:
    return bool(pc.count_distinct(column[: 2 * MANY]).as_py() > MANY // 10)


def read_columns(
    source: Any, options: ReadOptions, sheets: tuple[str, ...], choose: Callable[[Table], tuple[Table, Sequence[int]]]
) -> Columns:
    """`choose` takes the first rows, and gives them under their header, with the columns that are wanted."""
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, options.encoding)
    if isinstance(source, Document) and (found := _of_plain_text(source, options, choose)):
        return found
    if isinstance(source, Document) and (options.delimiter or options.sheet):
        blocks: Iterator[Table] = iter([document_table(source, options, sheets)])
    else:
        blocks = side_blocks(source, options, sheets)
    top, wanted = choose(next(blocks))
    if isinstance(source, Document) and source.kind == "parquet":
        source = read_parquet(source)
    if is_instance(source, "pandas", "DataFrame") and top.width == source.shape[1]:
        with suppress(pa.ArrowException):  # as where a column mixes numbers and text
            cells = [pa.array(source.iloc[:, at], from_pandas=True) for at in wanted]
            plain = [each.dictionary_decode() if pa.types.is_dictionary(each.type) else each for each in cells]
            return Columns(replace(top, lines=np.arange(len(source)) + top.lines[0]), plain)
    parts: list[list[Any]] = [[] for _ in range(len(wanted) + 1)]
    for block in chain([top], map(partial(continued, top), blocks)):
        block.check_widths(max(wanted) + 1)
        for at, part in zip(wanted, parts, strict=False):
            part.append(pa.array(list(map(str, block.column(at))), pa.string()))
        parts[-1].append(block.lines)
    return Columns(replace(top, lines=np.concatenate(parts.pop())), list(map(pa.chunked_array, parts)))


def opening_of(document: Document) -> Document | None:
    """The first rows of a long text in UTF-8, so that the rest need not be decoded."""
    start = document.content[: document.content.find(b"\n", BLOCK_CHARACTERS) + 1]
    is_whole = document.kind == "text" and not document.encoding and is_utf8(start) and not start.count(b'"') % 2
    return replace(document, content=start, notes=[]) if start and is_whole else None


def _of_plain_text(
    document: Document, options: ReadOptions, choose: Callable[[Table], tuple[Table, Sequence[int]]]
) -> Columns | None:
    """Of a long file with one row on each line, and nothing else below its header."""
    content = document.content
    if not (opening := opening_of(document)):
        return None
    top, wanted = choose(document_table(opening, options, ()))
    if len(top) < 2 * SAMPLE_ROWS or any(
        content.find(mark, len(opening.content) - 1) >= 0 for mark in (b"\n#", b"\n%", b"\n//")
    ):
        return None
    delimiter, skipped = top.notation.delimiter or " ", int(top.lines[0]) - 1
    names = [f"f{at}" for at in wanted]
    try:
        table = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(use_threads=False, block_size=1 << 24, skip_rows=skipped, autogenerate_column_names=True),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(include_columns=names, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowException:
        return None
    last = len(content[-SAMPLE_ROWS:]) - len(content[-SAMPLE_ROWS:].rstrip())
    lines = content.count(b"\n", 0, len(content) - last) + 1
    if len(table) != lines - skipped or (pc.index(table[0], str(top.heading(wanted[0]))).as_py() >= 0 and top.header):
        return None
    if any(
        [cell.strip() for cell in table[name][: len(top)].to_pylist()] != top.column(at)
        for name, at in zip(names, wanted, strict=True)
    ):
        return None
    document.notes.extend(top.notes)
    rows = np.arange(skipped + 1, lines + 1, dtype=np.int32)
    return Columns(replace(top, lines=rows, notes=document.notes), [table[name] for name in names])
