"""A table from a file or a DataFrame."""

import os
import re
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from epitraffic.networks.files.document import Document
from epitraffic.networks.tables.cells import Notation
from epitraffic.networks.tables.delimited import split_text
from epitraffic.networks.tables.header import trimmed
from epitraffic.networks.tables.parquet import read_parquet
from epitraffic.networks.tables.table import Table
from epitraffic.networks.tables.workbook import read_sheet
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions


def is_instance(source: object, module: str, name: str) -> bool:
    """Whoever holds an object of a library has imported that library, so it need not be imported here."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(source, kind)


def document_table(document: Document, options: ReadOptions, sheets: tuple[str, ...]) -> Table:
    """All rows of a text, a workbook or a Parquet file. `sheets` are the names that the sheet sought usually has."""
    if document.kind == "gtfs":
        raise InputError(f"{document.label} is a GTFS feed, not a table. Unpack it and name the file to read.")
    if document.kind == "parquet":
        if options.delimiter or options.sheet or options.header is not None:
            raise InputError(f"delimiter, sheet and header would be ignored: {document.label} is a Parquet file.")
        return parquet_table(read_parquet(document), document, options.decimal)
    if document.kind == "workbook":
        if options.delimiter:
            raise InputError(f"delimiter would be ignored: {document.label} is a workbook.")
        return trimmed(read_sheet(document, options.sheet, sheets, options.decimal))
    if options.sheet:
        raise InputError(f"sheet would be ignored: {document.label} is not a workbook.")
    return trimmed(split_text(document, options.delimiter, options.decimal))


def parquet_table(frame: Any, document: Document, decimal: str | None, *, keep_index: bool | None = None) -> Table:
    table = frame_table(frame, document.label, decimal, keep_index=keep_index)
    return replace(table, own_labels=None, notes=document.notes)  # Names from files are text.


def side_table(source: object, options: ReadOptions, sheets: tuple[str, ...], *, keep_index: bool = False) -> Table:
    """A table of nodes or of demand. Of the settings, it shares only `encoding` and `decimal`."""
    if isinstance(source, str | os.PathLike):
        source = Document.open_beside(source, options.encoding)
    if isinstance(source, Document):
        return document_table(source, ReadOptions.parse({"decimal": options.decimal}), sheets)
    if is_instance(source, "pandas", "DataFrame"):
        return frame_table(source, f"DataFrame of {sheets[0]}", options.decimal, keep_index=keep_index or None)
    raise InputError(f"{sheets[0]} must be the path of a file or a DataFrame, not {type(source).__name__}.")


def frame_table(frame: Any, label: str, decimal: str | None, *, keep_index: bool | None = None) -> Table:
    """The cells of a frame, led by its index: by default, where that holds labels. Rows are counted from 0."""
    if frame.empty:
        raise InputError(f"{label} is empty.")
    labels = list(frame.columns)
    parts = [frame.iloc[:, column] for column in range(len(labels))]
    if index_holds_labels(frame) if keep_index is None else keep_index:
        labels = [*("" if name is None else name for name in frame.index.names), *labels]
        parts = [*map(frame.index.get_level_values, range(frame.index.nlevels)), *parts]
    cells = np.empty((len(frame), len(parts)), object)
    for column, part in enumerate(parts):
        cells[:, column] = part.to_numpy(dtype=object)
        cells[np.asarray(part.isna()), column] = ""
        if part.dtype == object:
            for row, cell in enumerate(cells[:, column]):
                if isinstance(cell, np.ndarray):  # It could not be compared with another cell.
                    cells[row, column] = cell.tolist()
    rows = np.arange(len(frame))
    return Table(
        label,
        cells.ravel(),
        starts=rows * len(parts),
        widths=np.full(len(frame), len(parts)),
        lines=rows,
        header=[str(name).strip() for name in labels],
        unit="row",
        notation=Notation(decimal),
        own_labels=labels,
    )


def index_holds_labels(frame: Any) -> bool:
    index, columns = frame.index, frame.columns
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return True
    # Unnamed whole numbers are mostly left over from filtering or sorting a list of links.
    counted = list(range(len(columns)))
    if list(columns) == counted and (len(index) != len(columns) or list(index) == counted or len(index) < 4):
        return False
    numbered = [int(name) for name in map(str, columns) if re.fullmatch(r"0|-?[1-9][0-9]{0,17}", name)]
    shared = index[index.isin(numbered)]
    return bool(len(shared) == len(index) or (len(numbered) == len(columns) and shared.nunique() == len(set(numbered))))
