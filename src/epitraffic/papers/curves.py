"""Numbers and curves that carry their standard errors. Errors are combined as if independent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

Z95 = float(ndtri(0.975))
Style = Literal["points", "series", "formula", "marks"]
_SYMBOLS = {"alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "eta": "η", "rate": "λ", "packets": "R"}
_SYMBOLS |= {"k": "⟨k⟩", "speed": "v", "radius": "r"}
_CREST, _REDRAWS = 0.85, 400


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    se: float = 0.0

    def named(self, name: str) -> "Estimate":
        return replace(self, name=name)

    def times(self, factor: float) -> "Estimate":
        return Estimate(self.name, self.value * factor, self.se * abs(factor))

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.name, self.value - other.value, math.hypot(self.se, other.se))

    def __truediv__(self, other: "Estimate") -> "Estimate":
        if not other.value:
            return Estimate(self.name, math.nan, math.nan)
        ratio = self.value / other.value
        return Estimate(self.name, ratio, math.hypot(self.se, ratio * other.se) / abs(other.value))


@dataclass(frozen=True, eq=False)
class Curve:
    """`x_name` and `y_name` are columns of the tables. Curves of one `family` are drawn in one colour."""

    label: str
    x_name: str
    y_name: str
    x: np.ndarray
    y: np.ndarray
    se: np.ndarray
    style: Style = "points"
    family: str | None = None

    def but(self, **changes: Any) -> "Curve":
        return replace(self, **changes)

    def times(self, factor: Any) -> "Curve":
        return replace(self, y=self.y * factor, se=self.se * np.abs(factor))

    def only(self, keep: Any) -> "Curve":
        return replace(self, x=self.x[keep], y=self.y[keep], se=self.se[keep])

    def part(self, low: float = -math.inf, high: float = math.inf) -> "Curve":
        return self.only((low <= self.x) & (self.x <= high))

    def points(self) -> list[Estimate]:
        names = (", ".join(filter(None, [self.label, setting(self.x_name, x)])) for x in self.x)
        return [Estimate(name, float(y), float(se)) for name, y, se in zip(names, self.y, self.se, strict=True)]

    def at(self, x: float) -> Estimate:
        (point,) = self.only(np.isclose(self.x, x)).points()
        return point

    def exponent(self) -> Estimate:
        """The least-squares slope on logarithmic axes."""
        name = f"{self.label}, exponent".lstrip(", ")
        if len(self.x) < 2 or not (self.y > 0).all():
            return Estimate(name, math.nan, math.nan)
        centred = np.log(self.x) - np.log(self.x).mean()
        weights = centred / (centred**2).sum()
        return Estimate(name, float(weights @ np.log(self.y)), float(np.linalg.norm(weights * self.se / self.y)))

    def crest(self) -> tuple[Estimate, Estimate]:
        """The place and height of the maximum. Their errors come from redrawing the points within theirs.

        A sharp or lopsided top is no parabola, so the place is also uncertain by the spacing of the points there.
        """
        if not np.isfinite(self.y + self.se).all():
            return Estimate(self.label, math.nan, math.nan), Estimate(self.label, math.nan, math.nan)
        redrawn = np.random.default_rng(0).normal(self.y, self.se, (_REDRAWS, len(self.y)))
        errors = np.std([_vertex(self.x, y) for y in redrawn], axis=0)
        place, height = _vertex(self.x, self.y)
        spacing = np.gradient(self.x)[np.argmax(self.y)]
        place_error = math.hypot(errors[0], spacing / math.sqrt(12))
        return Estimate(self.label, place, place_error), Estimate(self.label, height, float(errors[1]))


def _vertex(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The top of a parabola through the points near the highest one, and at least through its neighbours."""
    top = int(np.argmax(y))
    near = np.flatnonzero((y >= _CREST * y[top]) | (np.abs(np.arange(len(y)) - top) <= 1))
    span = slice(near[0], near[-1] + 1)
    if len(x[span]) < 3:
        return float(x[top]), float(y[top])
    grid = np.linspace(x[span][0], x[span][-1], 201)
    fitted = np.polyval(np.polyfit(x[span], y[span], 2), grid)
    return float(grid[np.argmax(fitted)]), float(fitted.max())


def setting(name: str, value: Any) -> str:
    """A setting in the papers' symbols, such as 'λ = 2'."""
    return value if isinstance(value, str) else f"{_SYMBOLS.get(name, name)} = {value:g}"


def curve(table: pd.DataFrame, x: str, y: str, label: str = "", **look: Any) -> Curve:
    """Two columns of a result's table. A column that has no error beside it is exact."""
    table = table.sort_values(x)
    if f"{y}_low" in table:
        se = (table[f"{y}_high"] - table[f"{y}_low"]) / (2 * Z95)
    else:
        se = table.get(f"{y}_se", pd.Series(0.0, table.index))
    look.setdefault("style", "series" if x == "step" else "points")
    return Curve(label, x, y, table[x].to_numpy(float), table[y].to_numpy(float), se.to_numpy(float), **look)


def curves(table: pd.DataFrame, x: str, y: str, by: str, **look: Any) -> dict[Any, Curve]:
    """A curve for each value in the column `by`."""
    return {value: curve(rows, x, y, setting(by, value), **look) for value, rows in table.groupby(by, sort=False)}


def gathered(estimates: Mapping[Any, Estimate], x_name: str, y_name: str, label: str = "") -> Curve:
    """A curve through estimates, each at the x that is its key."""
    x, y, se = np.array(sorted((x, each.value, each.se) for x, each in estimates.items()), float).T
    return Curve(label, x_name, y_name, x, y, se)


def widened(table: pd.DataFrame, samples: float) -> pd.DataFrame:
    """Errors that rest on few samples, stretched by Student's t so that 1.96 of them still cover 95%."""
    factor = stdtrit(samples - 1, 0.975) / Z95
    return table.assign(**{name: table[name] * factor for name in table if name.endswith("_se")})
