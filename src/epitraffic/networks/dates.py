"""A column of dates, weeks or months, as people write them, or of steps. One reading must fit the whole column."""

import calendar
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.periods import UNITS, Period, month_number, period_count, period_text, written_period
from epitraffic.networks.tables.cells import Notation, is_gap, is_number, numbers, shown
from epitraffic.settings.errors import InputError

DAY_ZERO = datetime(1899, 12, 30)  # Days are counted as spreadsheets count them.
_SERIALS = 18_264, 73_051  # from 1950 to 2100
_LAST_DAY = (datetime.max - DAY_ZERO).days
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\b(of|the)\b|[年月日]")
_CLOCK = re.compile(
    r"(?:t|,?\s+(?:at\s+)?)(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"(1[89]\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)")
_WEEK_DAY = re.compile(r"((?:19|20)\d\d)-?w(\d\d)-?([1-7])")
_DAY, _MONTH = "(0[1-9]|[12]\\d|3[01])", "(0[1-9]|1[0-2])"
# Dates in digits alone, some of which may have lost a leading zero; a year and its day; a year, a point and a week.
_PACKED = [
    re.compile(form)
    for form in (
        rf"\d\d{_MONTH}{_DAY}",
        rf"(0?[1-9]|[12]\d|3[01]){_MONTH}(19|20)?\d\d",
        rf"(0?[1-9]|1[0-2]){_DAY}(19|20)?\d\d",
        r"(19|20)\d\d([0-3]\d\d|[.,]([0-4]?\d|5[0-3]))",
    )
]
_TWO_PARTS = re.compile(r"(\d\d?)[.,](\d\d?)\.?")

Place = Callable[[int], str]


class Times(NamedTuple):
    values: NDArray[np.float64]  # days since `DAY_ZERO`, steps, or as `periods` counts; NaN for an empty cell
    unit: str  # "day", "step", or one of `periods.UNITS`
    reading: str | None  # what was chosen or found, where the cells could have been read in another way


class _Written(NamedTuple):
    days: dict[str, float]  # by each order of day, month and year that gives a date
    offset: float | None  # of the time zone, in days


def is_blank(cell: Any) -> bool:
    return is_gap(cell) or str(cell).strip() in ("-", "–", "—", "NaT")


def is_date(cell: Any) -> bool:
    return bool(_written(cell).days)


def read_times(
    cells: Sequence[Any], place: Place, reading: str | None, notation: Notation | None = None, heading: object = ""
) -> Times:
    """`reading` is the setting `dates`, and `place` says where a row stands."""
    first_rows: dict[str, int] = {}  # A long table has each date many times.
    firsts = [first_rows.setdefault(str(cell), row) for row, cell in enumerate(cells)]
    rows, which = np.unique(np.array(firsts, int), return_inverse=True)
    distinct = ["" if is_blank(cells[row]) else cells[row] for row in rows]
    times = _read(distinct, lambda at: place(rows[at]), reading, notation, str(heading).casefold())
    return times._replace(values=times.values[which])


def read_cutoff(text: str, like: Times, setting: str) -> float:
    """A time that the user gives, which must be written like those of the table."""
    if like.unit in UNITS.values():
        fits = written_period(text) is not None
    else:
        fits = not is_blank(text) and (like.unit == "step" or is_date(text) or like.reading == "spreadsheet")
    if not fits:
        example = "12" if like.unit == "step" else time_text(np.nanmax(like.values), like.unit)
        raise InputError(f"{setting} cannot be {shown(text)}. Write it like the reports, as in {example}.")
    return float(read_times([text], lambda _: setting, like.reading).values[0])


def _read(cells: list[Any], place: Place, reading: str | None, notation: Notation | None, heading: str) -> Times:
    written = {row: _written(cell) for row, cell in enumerate(cells) if cell != ""}
    periods = {row: written_period(cells[row]) for row in written}
    if reading in UNITS or (reading is None and 2 * sum(map(bool, periods.values())) > len(periods)):
        return _periods(periods, cells, place, reading, heading)
    dates = {row: date for row, date in written.items() if date.days and reading != "steps"}
    for row in (row for row in written if row not in dates and not is_number(cells[row])):
        wanted = "a number of steps" if reading == "steps" else "a date with a day, a month and a year, or a step"
        raise InputError(f"{place(row)}: {shown(cells[row])} is not {wanted}. Leave it empty if there is none.")
    values = numbers(["" if row in dates else cell for row, cell in enumerate(cells)], "step", place, notation)
    for row in np.flatnonzero(np.abs(values) > (_LAST_DAY / 2 if reading == "spreadsheet" else 1e15))[:1]:
        raise InputError(f"{place(row)}: {shown(cells[row])} is too large for a date or a step.")
    unlike_serials = np.flatnonzero((values < _SERIALS[0]) | (values > _SERIALS[1]))
    if len(unlike_serials) and not dates and reading is None:
        _refuse_dates_as_steps({row: str(cells[row]).strip() for row in written}, values, place, heading)
    if reading == "steps" or (len(unlike_serials) and not dates and reading is None):
        return Times(values, "step", "steps")
    if len(unlike_serials) and reading != "spreadsheet":
        row = unlike_serials[0]
        raise InputError(f"{place(row)}: {shown(cells[row])} is a number, where a date is expected.")
    if not dates:
        return Times(values, "day", "spreadsheet")
    order = _order(dates, cells, place, reading)
    zones = len({date.offset for date in dates.values()} - {None}) > 1
    for row, date in dates.items():
        values[row] = date.days[order] - zones * (date.offset or 0)
    return Times(values, "day", order if any(len(date.days) < len(_ORDERS) for date in dates.values()) else None)


def time_text(time: float, unit: str) -> str:
    """To the nearest unit."""
    if unit == "day":
        return date_text(time)
    return f"step {time:.0f}" if unit == "step" else period_text(math.floor(time + 0.5), unit)


def date_text(day: float, *, clock: bool = False) -> str:
    """In ISO form, to the nearest day or, with `clock`, minute."""
    day = min(max(day, -600_000), _LAST_DAY)
    moment = DAY_ZERO + timedelta(minutes=round(day * 1440) if clock else 1440 * math.floor(day + 0.5))
    return moment.isoformat(" ", "minutes") if clock else moment.date().isoformat()


def _periods(
    periods: dict[int, Period | None], cells: Sequence[Any], place: Place, reading: str | None, heading: str
) -> Times:
    known = {row: period for row, period in periods.items() if period}
    kinds = {period.kind or ("week" if period.number > 12 else None) for period in known.values()} - {None}
    kinds = kinds or {kind for kind in ("week", "month") if kind in heading}
    if reading is None and len(kinds) != 1:
        raise InputError(
            f"{place(row := next(iter(known)))}: {shown(cells[row])} may be a year with its week or with its month. "
            "Use --dates iso-weeks, --dates mmwr-weeks, --dates months or --dates steps."
        )
    weeks = ["mmwr-weeks"] if "mmwr" in heading else ["iso-weeks", "mmwr-weeks"]
    wrong = []
    for way in [reading] if reading else weeks if "week" in kinds else ["months"]:
        unit, values = UNITS[way], np.full(len(cells), np.nan)
        for row, period in known.items():
            values[row] = period_count(period, unit) if unit.endswith(period.kind or "") else None
        if not (unread := [row for row in periods if np.isnan(values[row])]):
            return Times(values, unit, way)
        wrong.append(f"{place(unread[0])}: {shown(cells[unread[0]])} is no {unit} of a year")
    raise InputError(f"{wrong[0]}. Write all times in one way, and leave empty those that are missing (see --dates).")


def _refuse_dates_as_steps(texts: dict[int, str], values: NDArray[np.float64], place: Place, heading: str) -> None:
    """Numbers that are dates in disguise would be out of order, or unevenly spaced."""
    row, first = next(iter(texts.items()))
    if "step" in heading:
        return
    whole = [text.removesuffix(".0") for text in texts.values()]
    known = np.sort(values[~np.isnan(values)])
    if _are_days_and_months(list(texts.values())):
        what = f"{shown(first)} looks like a day and a month with no year. Add the year"
    elif max(map(len, whole)) > 5 and any(all(map(form.fullmatch, whole)) for form in _PACKED):
        what = f"{shown(first)} looks like a date. Write it as 2025-03-24, or a week as 2025-W13"
    elif "week" in heading and known[0] >= 1 and known[-1] <= 53 and np.diff(known).max(initial=0) > 26:
        what = "the weeks seem to run into a new year. Add the year, as in 2025-W01"
    else:
        return
    raise InputError(f"{place(row)}: {what}. If these are steps, use --dates steps.")


def _are_days_and_months(texts: Sequence[str]) -> bool:
    """In either order. Steps such as 2.5 and 7.25 seldom fall into months that follow each other."""
    pairs = [match.groups() for match in map(_TWO_PARTS.fullmatch, texts) if match]
    if len(pairs) < len(texts):
        return False
    padded = any(len(second) == 2 for _, second in pairs)
    for days, months in (np.array(pairs, int).T, np.array(pairs, int).T[::-1])[: 1 + padded]:
        gaps = np.diff(distinct := np.unique(months), append=distinct[0] + 12)
        close = (gaps > 1).sum() <= 1 and (padded or 1 < len(distinct) < len(pairs))
        zeros = any(second[0] == "0" for _, second in pairs)
        if days.min() >= 1 and days.max() <= 31 and distinct[0] >= 1 and distinct[-1] <= 12 and (close or zeros):
            return True
    return False


def _order(dates: dict[int, _Written], cells: Sequence[Any], place: Place, reading: str | None) -> str:
    if reading in _ORDERS:
        for row in (row for row, date in dates.items() if reading not in date.days):
            raise InputError(f"{place(row)}: {shown(cells[row])} is no date when it is read {reading} (see --dates).")
        return str(reading)
    orders, telling = list(_ORDERS), 0
    for row, date in dates.items():
        if not (left := [order for order in orders if order in date.days]):
            raise InputError(
                f"{place(row)}: {shown(cells[row])} is written {next(iter(date.days))}, but {shown(cells[telling])} "
                f"({place(telling)}) is written {orders[0]}. Write all dates in one way."
            )
        orders, telling = left, row if left != orders else telling
    spans = {order: np.ptp([date.days[order] for date in dates.values()]) for order in orders}
    # A year of two digits seldom comes first: that is considered only where it brings the dates closer together.
    if len(orders) > 1 and spans.get("year-first", 0) > min(spans.values()):
        orders.remove("year-first")
    for row, date in dates.items():
        if len({date.days[order] for order in orders}) > 1:
            ways = " or ".join(dict.fromkeys(date_text(date.days[order] // 1) for order in orders))
            cure = " or ".join(f"--dates {order}" for order in orders)
            raise InputError(f"{place(row)}: the date {shown(cells[row])} is ambiguous: it may be {ways}. Use {cure}.")
    return orders[0]


def _written(cell: Any) -> _Written:
    text, part_of_day, offset = str(cell).strip().lstrip("'").casefold(), 0.0, None
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        part_of_day = (hours + int(minute) / 60 + float(second.replace(",", ".") or 0) / 3600) / 24
        if sign or clock[0].endswith(("z", "utc", "gmt")):
            offset = (int(zone_hours or 0) + int(zone_minutes or 0) / 60) / (-24 if sign == "-" else 24)
        text = text[: clock.start()]
    if week_day := _WEEK_DAY.fullmatch(text):
        with suppress(ValueError):
            text = datetime.fromisocalendar(*map(int, week_day.groups())).date().isoformat()
    text = _FILLER.sub(" ", _WEEKDAY.sub("", text))
    compact = _COMPACT.fullmatch(text.removesuffix(".0"))
    parts = list(compact.groups()) if compact else re.findall(r"[0-9]+|[^-0-9\s.,/'’‐–]+", text)
    if len(parts) != 3 or part_of_day > 1 or (is_number(text) and not compact and text.count(".") != 2):
        return _Written({}, None)
    days = {order: day for order, fields in _ORDERS.items() if (day := _day(dict(zip(fields, parts, strict=True))))}
    if len(days) == 1 and (len(parts[0]) == 4 or not "".join(parts).isdigit()):  # It shows its own order.
        days = dict.fromkeys(_ORDERS, *days.values())
    return _Written({order: day + part_of_day for order, day in days.items()}, offset)


def _day(fields: dict[str, str]) -> float | None:
    year, month, day = fields["y"], fields["m"], fields["d"]
    if len(month) > 2:
        month = str(month_number(month))
    if not (re.fullmatch(r"\d\d|[12]\d{3}", year) and re.fullmatch(r"\d\d? \d\d?", f"{month} {day}")):
        return None
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900)
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= calendar.monthrange(full_year, int(month))[1]):
        return None
    return float((datetime(full_year, int(month), int(day)) - DAY_ZERO).days)
