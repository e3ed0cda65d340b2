"""The course of an outbreak in each place."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from epitraffic.figures.axes import add_legend, key, set_title
from epitraffic.figures.calendar import mark_time
from epitraffic.figures.labels import label, point_label
from epitraffic.figures.links import mapped_point
from epitraffic.figures.style import GREY, look
from epitraffic.studies.store.record import Record

_NAMED, _MOST_OTHERS = 6, 400


def plot_places(record: Record, ax: Axes, measure: str | None, point: int | None) -> None:
    """The places with the most cases in colour, and the others in grey."""
    table, measure, point = (
        record.table("place_series"),
        measure or "new_cases",
        mapped_point(record) if point is None else point,
    )
    rows = table[(table["point"] == point) & (table["network"] == 0)]
    values = rows[measure].to_numpy().reshape(-1, steps := rows["step"].max() + 1)
    names, order = rows["node"].iloc[::steps].tolist(), np.argsort(-values.sum(axis=1), kind="stable")
    seen = np.flatnonzero(values.max(axis=0) > 0.002 * values.max())
    end = min(steps - 1, max(10, round(1.15 * seen.max(initial=0))))
    others = [np.column_stack([np.arange(steps), values[at]]) for at in order[_NAMED : _NAMED + _MOST_OTHERS]]
    ax.add_collection(LineCollection(others, colors=GREY, lw=0.5, alpha=min(0.5, 4 / (len(others) + 1) ** 0.5)))
    entries = []
    for rank, at in enumerate(order[:_NAMED]):
        ax.plot(values[at], lw=1.3, markevery=(rank, max(1, end // 8)), **look(rank))
        entries.append((key(**look(rank)), str(names[at])))
    entries += [(key(color=GREY, linewidth=0.6), f"The next {len(others):,} places")] * bool(others)
    ax.set(xlim=(0, end), ylim=(0, None), ylabel=label(measure))
    mark_time(ax, rows)
    set_title(ax, point_label(record, point), "Means over the runs, which are broader and lower than one outbreak")
    add_legend(ax, entries)
