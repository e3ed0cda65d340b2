"""The steps into which times fall, and the time at which each step starts."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.dates import DAY_ZERO, Times, date_text, read_times, time_text
from epitraffic.settings.errors import InputError
from epitraffic.settings.limits import MOST_STEPS
from epitraffic.settings.step_length import span_of

DAY = 86_400
UNIX_DAY = 25_569  # 1 January 1970, as `dates` counts days


class Clock(NamedTuple):
    """In the units of `networks.dates`."""

    start: float
    length: float
    unit: str

    def columns(self, steps: NDArray[Any]) -> dict[str, Any]:
        """For a table by step: its `date`, or its `time` where times are numbers."""
        times = self.start + self.length * steps
        if self.unit == "step":
            return {} if (self.start, self.length) == (0, 1) else {"time": times}
        if self.unit == "day":
            return {"date": np.datetime64(DAY_ZERO, "ms") + np.round(times * DAY * 1000).astype("timedelta64[ms]")}
        return {"date": np.array([time_text(time, self.unit) for time in times], object)}

    def describe(self, steps: int) -> str:
        if self.unit == "step":
            return f"{steps:,} steps of {self.length:g}, from {self.start:,.10g}"
        if self.unit != "day":
            return f"{steps:,} steps of {self.length:g} {self.unit}(s), from {time_text(self.start, self.unit)}"
        seconds = round(self.length * DAY, 3)
        size, unit = next((each for each in _SPANS if not seconds % each[0]), (1, "s"))
        start = date_text(self.start, clock=bool(self.start % 1 or self.length % 1))
        return f"{steps:,} steps of {seconds / size:g} {unit}, from {start}"


_SPANS = ((DAY, "d"), (3600, "h"), (60, "min"))


def calendar(start_date: str, step_length: str | None, reading: str | None) -> Clock:
    read = read_times([start_date], lambda _: "start_date", reading)
    if read.unit != "day" or np.isnan(read.values[0]):
        raise InputError(f"start_date must be a date, such as 2020-01-10, not '{start_date}'.")
    return Clock(float(read.values[0]), _length(read, step_length, 1), "day")


def steps_of(times: Times, step_length: str | None, own_unit: float, label: str) -> tuple[NDArray[np.int32], Clock]:
    """Counted from the earliest. A bare number as `step_length` counts in `own_unit`, which is that of the cells."""
    start, length = float(times.values.min()), _length(times, step_length, own_unit)
    passed = times.values - start
    if times.unit == "day":  # Floats hold no exact hours, and spreadsheets save days with few digits.
        grain = DAY if times.reading == "spreadsheet" else DAY * 1000
        passed = np.round(passed * grain, out=passed) / grain
    steps = np.floor(passed / length * (1 + 1e-12) + 1e-9, out=passed)
    if (count := steps.max() + 1) > MOST_STEPS:
        raise InputError(f"{label} spans {count:,.0f} steps, and the limit is {MOST_STEPS:,}. Raise step_length.")
    if count == 1 and times.values.max() > start:
        example = "a span such as 15min" if times.unit == "day" else "a smaller number"
        raise InputError(f"All times of {label} fall into one step. Give step_length, as {example}.")
    return steps.astype(np.int32), Clock(start, length, times.unit)


def _length(times: Times, step_length: str | None, own_unit: float) -> float:
    if step_length is None:
        return 1.0
    number, in_seconds = span_of(step_length)
    if in_seconds and times.unit != "day":
        raise InputError(
            f"step_length cannot be '{step_length}': the times are not dates, so their unit is unknown. "
            "Give a bare number in that unit."
        )
    return number / DAY if in_seconds else number * own_unit
