"""When each node is reached, against its effective distance from the start."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epitraffic.figures.axes import key, set_title
from epitraffic.figures.labels import point_label
from epitraffic.figures.measures import has_runs, has_values, node_rows
from epitraffic.figures.style import COLOURS, GREY, legend, literal
from epitraffic.studies.store.record import Record

_NAMED, _LONGEST_NAME, _CROWD = 6, 24, 2000


def arrivals_obstacle(record: Record) -> str:
    if "effective_distance" not in record.table("nodes"):
        return "effective distance needs a fixed network and initial_nodes"
    return ""


def plot_arrivals(record: Record, ax: Axes, point: int | None = None) -> None:
    """Without runs there are no times, so it shows the order of arrival that the distances predict."""
    point = int(record.table("map_nodes")["point"].iloc[0]) if point is None else point
    every, simulated = node_rows(record, point), has_runs(record)
    arrival = every["first_infection"] if simulated else every["effective_distance"].rank(method="min") - 1
    rows = every.assign(arrival=arrival).dropna(subset=["arrival", "effective_distance"])
    x, y, crowded = rows["effective_distance"].to_numpy(float), rows["arrival"].to_numpy(float), len(rows) > _CROWD
    ax.scatter(x, y, 4 if crowded else 14, COLOURS[0], linewidths=0, zorder=3, rasterized=crowded, gid="arrivals")
    if has_values(rows, "first_infection_low") and record.about["settings"]["runs"] > 1:
        low, high = rows["first_infection_low"], rows["first_infection_high"]
        ax.vlines(x, low, high, COLOURS[0], alpha=0.25, linewidth=0.8, rasterized=crowded)
        mean = key(color=COLOURS[0], marker="o", linestyle="none", markersize=3.5)
        entries = [(mean, "Mean of the runs that reach it"), (key(color=COLOURS[0], alpha=0.4), "5% to 95%")]
        legend(ax, entries, loc="upper left")
    _name_some(ax, rows)
    ax.set(xlabel="Effective distance", ylabel="Step of first infection" if simulated else "Predicted order of arrival")
    beyond, fit = rows[x > 0], ""
    if simulated and beyond["arrival"].nunique() > 1 and beyond["effective_distance"].nunique() > 1:
        fit = f"Rank correlation {beyond['arrival'].rank().corr(beyond['effective_distance'].rank()):.2f}"
    missing = len(every) - len(rows)
    why = "are reached in no run" if simulated else "have no route from the start"
    set_title(ax, point_label(record, point), fit, f"{missing:,} of {len(every):,} {why}" * (missing > 0))


def _name_some(ax: Axes, rows: pd.DataFrame) -> None:
    """The busiest node in each stretch of the vertical axis, so that names do not overlap."""
    if rows.empty:
        return
    band = np.round(rows["arrival"] / (rows["arrival"].max() or 1) * 2 * (_NAMED - 1))
    named = rows.assign(band=band)[band % 2 == 0].sort_values("traffic", ascending=False, kind="stable")
    for row in named.drop_duplicates("band").itertuples():
        name = str(row.node)
        ax.annotate(
            literal(name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"),
            (row.effective_distance, row.arrival),
            (24, -6),
            textcoords="offset points",
            va="center",
            fontsize=8,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1},
            arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.6},
        )
