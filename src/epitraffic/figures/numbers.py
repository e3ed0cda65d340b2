"""Numbers, and the points of a sweep, as text."""

import math

import pandas as pd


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


def point_name(row: pd.Series, swept: list[str]) -> str:
    return ", ".join(f"{name} {number(row[name])}" for name in swept if pd.notna(row[name]))
