"""Numbers, and the points of a sweep, as text."""

import math
from typing import Any

import pandas as pd

from epitraffic.settings.sweep import values_of


def number(value: object, digits: int = 4) -> str:
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def with_error(value: float, error: float) -> str:
    """A mean with its standard error, to the two digits that the error leaves."""
    if not (math.isfinite(value) and error > 1e-12 * abs(value)):
        return number(float(value))
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"


def with_interval(value: float, low: float, high: float, sign: str = "+") -> str:
    """To the two digits that the interval leaves."""
    if not (math.isfinite(value) and high - low > 1e-12):
        return f"{value:{sign}.4g}" if abs(value) > 1e-12 else number(abs(value))
    decimals = max(0, 1 - math.floor(math.log10((high - low) / 2)))
    return "{} ({} to {})".format(*(f"{each:{sign}.{decimals}f}" for each in (value, low, high)))


def point_name(row: pd.Series, swept: list[str]) -> str:
    return ", ".join(f"{name} {number(row[name])}" for name in swept if pd.notna(row[name]))


def sweep_text(values: Any) -> str:
    """A value, a list, or the range that gives exactly this list."""
    if not isinstance(values, list):
        return repr(values).removesuffix(".0") if isinstance(values, float) and values else str(values)
    if len(values) > 4 and all(type(value) in (int, float) for value in values):
        span = f"{values[0]}:{values[-1]}:{len(values)}"
        if values_of("", span) == values:
            return span
    return ",".join(map(sweep_text, values))
