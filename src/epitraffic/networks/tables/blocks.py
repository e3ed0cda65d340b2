"""A long table a block of rows at a time, since its cells as objects take forty times the size of its file."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from epitraffic.networks.files.document import Document
from epitraffic.networks.tables.delimited import split_text
from epitraffic.networks.tables.header import trimmed
from epitraffic.networks.tables.load import frame_table, index_holds_labels, is_instance, parquet_table, side_table
from epitraffic.networks.tables.parquet import read_parquet, release_parquet
from epitraffic.networks.tables.table import SAMPLE_ROWS, Table
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

BLOCK_ROWS = 20_000
BLOCK_CHARACTERS = 300_000


def side_blocks(source: object, options: ReadOptions, sheets: tuple[str, ...]) -> Iterator[Table]:
    """The rows of `side_table`, in blocks that share their notes. Title and header stand in the first."""
    if isinstance(source, Document) and source.kind == "text":
        yield from _text_blocks(source, options.decimal)
    elif isinstance(source, Document) and source.kind == "parquet":
        for start, frame, indexed in _slices(read_parquet(source)):
            block = parquet_table(frame, source, options.decimal, keep_index=indexed)
            yield replace(block, lines=block.lines + start)
        del frame
        release_parquet()
    elif is_instance(source, "pandas", "DataFrame"):
        notes: list[str] = []
        for start, frame, indexed in _slices(source):
            block = frame_table(frame, f"DataFrame of {sheets[0]}", options.decimal, keep_index=indexed)
            yield replace(block, lines=block.lines + start, notes=notes)
    else:
        yield side_table(source, options, sheets)


def _slices(frame: Any) -> Iterator[tuple[int, Any, bool]]:
    indexed = index_holds_labels(frame)
    return ((start, frame.iloc[start : start + BLOCK_ROWS], indexed) for start in range(0, len(frame) or 1, BLOCK_ROWS))


def _text_blocks(document: Document, decimal: str | None) -> Iterator[Table]:
    """Each block is split below the top of the file, so that the same delimiter and margin are found for all."""
    text = document.text

    def split(part: str, notes: list[str]) -> Table:
        return trimmed(split_text(replace(document, notes=notes), None, decimal, part))

    stop = _end_of_row(text, 0, BLOCK_CHARACTERS)
    while stop < len(text) and _count_rows(text[:stop]) <= 2 * SAMPLE_ROWS:  # long comments, or long rows
        stop = _end_of_row(text, stop, stop)
    first = split(text[:stop], document.notes)
    yield first
    if stop == len(text):
        return
    top_lines = int(first.lines[min(SAMPLE_ROWS, len(first) - 1)]) - 1
    top, passed = "".join(line + "\n" for line in text[:stop].split("\n")[:top_lines]), text.count("\n", 0, stop)
    while stop < len(text):
        start, stop = stop, _end_of_row(text, stop, BLOCK_CHARACTERS)
        part, block, gap = text[start:stop], None, passed - top_lines
        with suppress(InputError):
            block = split(top + part, [])
        if block is None or (block.notes and not set(block.notes) <= set(document.notes)):
            block, gap = split(top + "\n" * gap + part, []), 0  # Slower, but its messages name the right lines.
            document.notes.extend(note for note in block.notes if note not in document.notes)
        block = block.rows(block.lines > top_lines)
        yield replace(block, lines=block.lines + gap, notes=document.notes)
        passed += part.count("\n")


def _count_rows(text: str) -> int:
    return sum(not line.lstrip().startswith(("#", "%", "//")) for line in text.split("\n") if line.strip(" \t,;"))


def _end_of_row(text: str, start: int, least: int) -> int:
    """The first end of a line, `least` characters on, that is not inside quotation marks."""
    stop = text.find("\n", start + least) + 1
    quotes = text.count('"', start, stop)
    while stop and quotes % 2:
        closing = text.find('"', stop)
        if closing < 0:  # a stray mark, as in 5"
            break
        start, stop = stop, text.find("\n", closing) + 1
        quotes += text.count('"', start, stop)
    return stop or len(text)
