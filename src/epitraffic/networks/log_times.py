"""The column of times of a log, which may have millions of distinct cells."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from epitraffic.networks.clock import DAY, UNIX_DAY, Clock, steps_of
from epitraffic.networks.dates import Times, read_times
from epitraffic.networks.observed_tables import noted
from epitraffic.networks.tables.columns import MANY, Columns, cast, is_text
from epitraffic.settings.errors import InputError

_UNIX_SECONDS = 3e8, 4.2e9  # from 1979 to 2103
_UNIX_UNITS = {"seconds": 1, "milliseconds": 1e3, "microseconds": 1e6, "nanoseconds": 1e9}
_WITH_CLOCK = r"^\s*(?P<date>.*\S)\s+(?P<h>[01]?\d|2[0-3]):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?\s*$"


def read_steps(
    columns: Columns, column: Any, heading: object, step_length: str | None, reading: str | None
) -> tuple[NDArray[np.int32], Clock]:
    """The step of each row."""
    times, own_unit = _read(columns, column, heading, reading)
    for row in np.flatnonzero(~np.isfinite(times.values))[:1]:
        raise InputError(f"{columns.place(row)}: the time is missing.")
    return steps_of(times, step_length, own_unit, columns.top.label)


def _read(columns: Columns, column: Any, heading: object, reading: str | None) -> tuple[Times, float]:
    """The times, and what 1 in a cell comes to in their unit."""
    top = columns.top
    if pa.types.is_duration(column.type):
        return Times(_floats(cast(column, pa.duration("us"))) / 1e6, "step", "steps"), 1
    numbers = None if pa.types.is_temporal(column.type) else cast(column, pa.float64())
    if numbers is not None:
        values = _floats(numbers)
        for name, scale in _UNIX_UNITS.items() if reading is None else ():
            if _UNIX_SECONDS[0] <= values.min() / scale and values.max() / scale <= _UNIX_SECONDS[1]:
                top.notes.append(f"Times were read as {name} since 1970, in UTC. If they are steps, use --dates steps.")
                return Times(UNIX_DAY + values / (scale * DAY), "day", None), 1 / (scale * DAY)
        if pc.count_distinct(numbers[: 20 * MANY]).as_py() > MANY:  # too many for days, weeks or months in digits
            ends = [str(each) for each in (np.nanmin(values), np.nanmax(values))]
            return noted(read_times(ends, lambda _: top.label, reading), reading, top)._replace(values=values), 1
    elif (moments := _iso_moments(column)) is not None:
        return Times(UNIX_DAY + _floats(moments) / (1e6 * DAY), "day", None), 1
    column, part_of_day = _without_clock(column)
    cells, codes, place = columns.distinct(column)
    times = noted(read_times(cells, place, reading, top.notation, heading), reading, top)
    return times._replace(values=times.values[codes] + part_of_day), 1


def _floats(column: Any) -> NDArray[np.float64]:
    whole = pc.cast(column, pa.int64()) if pa.types.is_temporal(column.type) else column
    return np.asarray(pc.cast(whole, pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _iso_moments(column: Any) -> Any:
    """In microseconds. Where all have one time zone, its clock holds; else that of UTC."""
    if getattr(column.type, "tz", None):
        return pc.local_timestamp(cast(column, pa.timestamp("us", column.type.tz)))
    if (moments := cast(column, pa.timestamp("us"))) is not None or not is_text(column):
        return moments
    if (moments := cast(column, pa.timestamp("us", "UTC"))) is not None:
        zones = pc.unique(pc.utf8_slice_codeunits(column, -6)).to_pylist()
        if len(zones) == 1 and zones[0][0] in "+-":
            return cast(pc.utf8_slice_codeunits(column, 0, -6), pa.timestamp("us"))
    return moments


def _without_clock(column: Any) -> tuple[Any, Any]:
    """The dates, which are few, and the part of the day that has passed."""
    if not is_text(column) or len(column) < MANY or pc.extract_regex(column[:1], _WITH_CLOCK).null_count:
        return column, 0.0
    coded = pc.dictionary_encode(column)
    coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
    if (parts := pc.extract_regex(coded.dictionary, _WITH_CLOCK)).null_count or coded.null_count:
        return column, 0.0
    date, *clock = parts.flatten()
    hours, minutes, seconds = (_floats(pc.utf8_lpad(each, 1, "0")) for each in clock)
    return date.take(coded.indices), ((hours * 3600 + minutes * 60 + seconds) / DAY)[coded.indices.to_numpy()]
