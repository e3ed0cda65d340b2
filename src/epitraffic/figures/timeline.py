"""When interventions were on, as strips below the curves of a plot."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.patheffects import withStroke

from epitraffic.figures.labels import point_label
from epitraffic.figures.style import INK, literal
from epitraffic.studies.store.record import Record

_MOST_STRIPS = 12
_MOST_CELLS = 1000
_HEIGHT = 0.07  # of a strip, beside the curves' 1


def shade_interventions(record: Record, ax: Axes, colours: Mapping[int, str], end: int) -> str:
    """`colours` are by point. Returns what the title must say of the strips."""
    table = record.table("interventions")
    if table.empty or (table := table[table["point"].isin(colours) & (table["step"] < end)]).empty:
        return ""
    every = list(table.groupby(["point", "intervention"], sort=False))
    strips, (bottom, top) = every[:_MOST_STRIPS], ax.get_ylim()
    height, several = _HEIGHT * top, table.groupby("point")["intervention"].nunique().max() > 1
    for at, ((point, name), rows) in enumerate(strips):
        upper = bottom - (at + 0.3) * height
        _shade(ax, rows["on"], colours[point], upper - 0.85 * height, upper, 0.75)
        if len(strips) == 1:
            _shade(ax, rows["on"], colours[point], bottom, top, 0.16)
        where = point_label(record, point) * (len(colours) > 1)
        text = ": ".join(dict.fromkeys(filter(None, [where, name * bool(several or not where)])))
        outlined = [withStroke(linewidth=2, foreground="white")]
        place = 0.995 * end, upper - 0.47 * height
        ax.text(*place, literal(text), ha="right", va="center", fontsize=7.5, color=INK, path_effects=outlined)
    ticks = [tick for tick in ax.get_yticks() if 0 <= tick <= top]
    ax.set(yticks=ticks, xlim=(0, end), ylim=(bottom - (len(strips) + 0.4) * height, top))
    ax.spines["left"].set_bounds(0, top)
    some = f"{len(strips)} of {len(every)} measures were" if len(strips) < len(every) else "each measure was"
    return f"Shaded when {some} on" + ", darker if in more runs" * bool(table["on"].between(0, 1, "neither").any())


def _shade(ax: Axes, on: pd.Series, colour: str, low: float, high: float, opacity: float) -> None:
    """A step t lasts from time t to t + 1. Where steps share a cell, a brief measure still shows."""
    starts = np.arange(0, len(on), -(-len(on) // _MOST_CELLS))
    shares = np.maximum.reduceat(on.to_numpy(float), starts)
    cells = to_rgba_array(colour, np.where(shares > 0, 0.08 + 0.92 * shares, 0) * opacity)
    ax.imshow(cells[None], extent=(0, len(on), low, high), aspect="auto", interpolation="nearest", zorder=0, gid="on")
