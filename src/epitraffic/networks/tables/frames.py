"""A DataFrame as a table."""

from typing import Any

import numpy as np

from epitraffic.networks.tables.cells import Notation
from epitraffic.networks.tables.table import Table
from epitraffic.settings.errors import InputError


def frame_table(frame: Any, label: str, decimal: str | None, *, keep_index: bool = False) -> Table:
    """The cells of a frame, led by its index where that holds labels. Rows are counted from 0."""
    if frame.empty:
        raise InputError(f"The {label} is empty.")
    labels = list(frame.columns)
    parts = [frame.iloc[:, column] for column in range(len(labels))]
    if keep_index or _index_holds_labels(frame):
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


def _index_holds_labels(frame: Any) -> bool:
    index, columns = frame.index, frame.columns
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return True
    # Unnamed whole numbers are mostly left over from filtering or sorting a list of links.
    counted = list(range(len(columns)))
    if list(columns) == counted and (list(index) == counted or len(index) != len(columns) or len(index) < 4):
        return False
    return set(map(str, columns)) <= set(map(str, index)) or set(map(str, index)) <= set(map(str, columns))
