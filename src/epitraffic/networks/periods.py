"""Weeks and months, counted through the years so that the last of one year is next to the first of the next."""

import re
from datetime import date, timedelta
from typing import Any, NamedTuple

MONTHS = "january february march april may june july august september october november december"
UNITS = {"iso-weeks": "week", "mmwr-weeks": "MMWR week", "months": "month"}  # by the setting `dates`
# Week 1 holds 4 January. ISO weeks begin on a Monday, and those of the CDC's MMWR a day earlier.
_DAYS_EARLIER = {"week": 0, "MMWR week": 1}
_YEAR, _WEEK = r"(?P<year>(?:19|20)\d\d)", r"(?P<week>(?:epi\W?)?week|wk|[ckew]?w|woche|semaine|semana|se?)\W*"
_NUMBER = r"(?P<number>\d\d?)"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[\W_]*{_WEEK}{_NUMBER}",
        rf"{_WEEK}{_NUMBER}(?:\W+|\W+of\W+){_YEAR}",
        rf"{_YEAR}[-/_ ]{_NUMBER}",
        rf"{_NUMBER}[-/_ ]{_YEAR}",
        rf"{_YEAR}(?P<number>\d\d)(?:\.0)?",
        rf"(?P<month>[a-z]{{3,9}})\W*{_YEAR}",
        rf"{_YEAR}\W*(?P<month>[a-z]{{3,9}})",
        rf"{_YEAR}(?P<month>m){_NUMBER}",
    )
]
_YEARLESS = re.compile(rf"{_WEEK}\d\d?|\d\d?[-/]\d\d?|(\d\d?\W*)?(?P<month>[a-z]{{3,9}})(\W*\d\d?)?")


class Period(NamedTuple):
    year: int
    number: int
    kind: str | None  # "week" or "month", where the cell says so


def written_period(cell: Any) -> Period | None:
    text = str(cell).strip().lstrip("'").casefold()
    for match in filter(None, (form.fullmatch(text) for form in _FORMS)):
        parts = match.groupdict()
        if number := int(parts["number"]) if "number" in parts else month_number(parts["month"]):
            return Period(int(parts["year"]), number, next((kind for kind in ("week", "month") if kind in parts), None))
    return None


def lacks_year(cell: Any) -> bool:
    """Whether the cell is a week, a month or a day of a month, with no year."""
    match = _YEARLESS.fullmatch(str(cell).strip().casefold())
    return match is not None and (not match["month"] or month_number(match["month"]) > 0)


def month_number(name: str) -> int:
    """From 1, by an English name or its start; 0 if it is none."""
    return next((at for at, month in enumerate(MONTHS.split(), 1) if month.startswith(name)), 0)


def period_count(period: Period, unit: str) -> int | None:
    """None where the year has no such week or month."""
    count = _first_of(period.year, unit) + period.number - 1
    return count if count < _first_of(period.year + 1, unit) else None


def period_text(count: int, unit: str) -> str:
    if unit == "month":
        return f"{count // 12:04}-{count % 12 + 1:02}"
    count = min(max(count, 60), 521_000)  # the years that a date can have
    year = (date.min + timedelta(7 * count + 3 - _DAYS_EARLIER[unit])).year  # that of the week's middle day
    return f"{year:04}-W{count - _first_of(year, unit) + 1:02}"


def _first_of(year: int, unit: str) -> int:
    return 12 * year if unit == "month" else ((date(year, 1, 4) - date.min).days + _DAYS_EARLIER[unit]) // 7


def last_day_of_week(count: int, unit: str) -> int:
    """As `dates` counts days."""
    return 7 * count + 7 - _DAYS_EARLIER[unit] - date(1899, 12, 30).toordinal()
