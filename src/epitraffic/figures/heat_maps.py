"""A measure over two swept numbers."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from epitraffic.figures import swept_settings
from epitraffic.figures.axes import add_legend, plain_logarithm, say_in_middle, set_title
from epitraffic.figures.measures import best_formula, best_thresholds, summary_for
from epitraffic.figures.numbers import number
from epitraffic.figures.style import INK, label, literal
from epitraffic.studies.store.record import Record


def plot_heat_map(record: Record, ax: Axes, measure: str, point: int | None) -> None:
    summary = summary_for(record, measure)
    across, up = axes = swept_settings.swept_numbers(record)[:2]
    rows, held = swept_settings.fixed_slice(summary, [n for n in record.about["swept"] if n not in axes], point, axes)
    rows = rows.dropna(subset=axes)
    if measure not in rows:  # the theory's best guess stands for it
        measure = best_formula(summary, measure)
    ax.set(xlabel=literal(label(across, record)), ylabel=literal(label(up, record)))
    if rows.empty or measure not in rows:
        say_in_middle(ax, "No value at any point")
        return
    grid = rows.pivot(index=up, columns=across, values=measure).astype(float)
    values = np.ma.masked_invalid(grid.to_numpy())
    flat = values.count() == 0 or not values.any()
    mesh = ax.pcolormesh(
        _edges(ax, "x", grid.columns),
        _edges(ax, "y", grid.index),
        values,
        cmap=mpl.colormaps["viridis"].with_extremes(bad="#dddddd"),
        vmin=0 if flat else None,
        vmax=1 if flat else None,
        rasterized=True,  # viewers show seams between vector cells
    )
    ax.figure.colorbar(mesh, ax=ax, label=label(measure, record)).outline.set_visible(False)
    set_title(ax, held, "Grey cells have no value" * bool(np.ma.count_masked(values)))
    if "beta" in axes and measure.startswith(("prevalence", "final_size", "peak", "survival")):
        _draw_threshold(ax, rows, across, up)


def _edges(ax: Axes, axis: str, centres: pd.Index) -> Any:
    """Cell borders halfway between the values, on the scale that suits them."""
    values, ticks = centres.to_numpy(float), getattr(ax, f"{axis}axis")
    if logarithmic := swept_settings.wants_logarithm(pd.Series(values)):
        ax.set(**{f"{axis}scale": "log"})
        plain_logarithm(ticks, values[0], values[-1])
    if len(values) <= 8:
        ticks.set_ticks(values, [number(value, 3) for value in values.tolist()])
        ticks.set_ticks([], minor=True)
    scaled = np.log(values) if logarithmic else values
    padded = np.pad(scaled, 1, "reflect", reflect_type="odd") if len(values) > 1 else scaled + np.array([-1, 0, 1])
    edges = (padded[1:] + padded[:-1]) / 2
    return np.exp(edges) if logarithmic else edges


def _draw_threshold(ax: Axes, rows: pd.DataFrame, across: str, up: str) -> None:
    other = up if across == "beta" else across
    best = best_thresholds(rows).dropna()
    thresholds = best["value"].groupby(rows[other]).first()
    if not thresholds.between(*rows["beta"].agg(["min", "max"])).any():
        return
    ax.set(xlim=ax.get_xlim(), ylim=ax.get_ylim())
    curve = {"beta": thresholds.to_numpy(), other: thresholds.index.to_numpy()}
    outlined = [withStroke(linewidth=3, foreground=INK)]
    (line,) = ax.plot(curve[across], curve[up], color="white", path_effects=outlined, gid="onset")
    add_legend(ax, [(line, f"{' or '.join(best['name'].unique())} threshold".capitalize())], crowded=True)
