"""The plots of a fit."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from epitraffic.commands.fit.words import facts_of, place_names
from epitraffic.figures.axes import add_legend, key, set_title
from epitraffic.figures.calendar import mark_time
from epitraffic.figures.plots import Plot, Plots
from epitraffic.figures.style import COLOURS, GREY, INK, literal
from epitraffic.studies.store.record import Record

_ROWS, _COLUMNS = 3, 4


def _draw_counts(record: Record, ax: Axes, rows: pd.DataFrame, place: int, size: float) -> None:
    """The forecast's sums stand as means for one count."""
    ax.fill_between(rows["step"], rows["fitted_low"], rows["fitted_high"], color=COLOURS[0], alpha=0.25, lw=0)
    ax.plot(rows["step"], rows["fitted"], color=COLOURS[0], lw=1.1, gid="fitted")
    ax.plot(rows["step"], rows["observed"], "o", color=INK, markersize=size, gid="observed")
    outlook, every = record.table("outlook"), record.about["settings"]["every"]
    ahead, share = outlook[outlook["place"] == place], facts_of(record)["span"] / every
    for row in ahead.to_dict("records"):
        ends = [row["step"] - every + 0.5, row["step"] + 0.5]
        ax.fill_between(
            ends, share * row["forecast_low"], share * row["forecast_high"], color=COLOURS[1], alpha=0.25, lw=0
        )
        ax.plot(ends, [share * row["forecast"]] * 2, color=COLOURS[1], lw=1.3, gid="forecast")
    ax.set(xlim=(rows["step"].min() - 0.5, max([rows["step"].max(), *ahead["step"]]) + 0.5), ylim=(0, None))


def _add_key(record: Record, ax: Axes, *, crowded: bool = False) -> None:
    entries = [(key(marker="o", linestyle="none", markersize=3), "Reported"), (key(color=COLOURS[0]), "Fit")]
    entries += [(key(color=COLOURS[1]), "Forecast")] * (not record.table("outlook").empty)
    add_legend(ax, [*entries, (Patch(color=GREY, alpha=0.3, linewidth=0), "90% interval")], crowded=crowded)


def _per_count(record: Record) -> str:
    span = facts_of(record)["span"]
    return "Reported cases per step" if span == 1 else f"Reported cases per {span} steps"


def _plot_fit(record: Record, ax: Axes) -> None:
    _draw_counts(record, ax, record.table("series"), -1, 3)
    mark_time(ax, record.table("series"))
    ax.set_ylabel(_per_count(record))
    set_title(ax, "" if facts_of(record)["follows"] else "The fit does not follow the counts")
    _add_key(record, ax)


def _plot_places(record: Record, ax: Axes) -> None:
    """The places with the most cases, and in the last row those whose counts leave the band most often."""
    table, names = record.table("place_series"), place_names(record)
    by_place = table.groupby(np.arange(len(table)) // len(record.table("series")))
    outside = (
        ~table["observed"].between(table["fitted_low"] - 0.5, table["fitted_high"] + 0.5) & table["observed"].notna()
    )
    largest = list(by_place["observed"].sum().nlargest((_ROWS - 1) * _COLUMNS).index)
    worst = list(outside.groupby(by_place.ngroup()).sum().drop(largest).nlargest(_COLUMNS).index)
    ax.set_axis_off()
    for at, place in enumerate(largest + worst):
        row, column = divmod(at, _COLUMNS)
        panel = ax.inset_axes((column / _COLUMNS + 0.04, 1 - (row + 1) / _ROWS + 0.05, 0.8 / _COLUMNS, 0.68 / _ROWS))
        _draw_counts(record, panel, rows := by_place.get_group(place), place, 1.6)
        mark_time(panel, rows)
        ticks, stride = panel.get_xticks(), -(-len(panel.get_xticks()) // 3)
        panel.set_xticks(ticks[::stride], [each.get_text() for each in panel.get_xticklabels()][::stride])
        panel.set_xlabel("")
        panel.set_title(literal(str(names[place])[:24]), fontsize=8.5, pad=2)
        panel.tick_params(labelsize=7)
    set_title(ax, f"{_per_count(record)}: the largest places" + ", and in the last row the worst fitted" * bool(worst))
    _add_key(record, ax, crowded=True)


def _plot_reproduction(record: Record, ax: Axes) -> None:
    rows = record.table("series")
    band = rows["reproduction_number_low"], rows["reproduction_number_high"]
    ax.fill_between(rows["step"], *band, color=COLOURS[0], alpha=0.25, lw=0)
    ax.plot(rows["step"], rows["reproduction_number"], color=COLOURS[0], gid="reproduction_number")
    ax.axhline(1, color=GREY, linestyle=":", lw=1)
    ax.set(
        xlim=(rows["step"].min(), rows["step"].max()), ylim=(0, None), ylabel="Reproduction number, with 90% interval"
    )
    mark_time(ax, rows)


PLOTS = Plots(
    {
        "fit": Plot(
            _plot_fit,
            "The reported cases of all places, each as the fit foresaw it from those before, and the forecast.",
        ),
        "places": Plot(
            _plot_places,
            "The same, by place.",
            obstacle=lambda record: "the counts are sums over all places" * (not facts_of(record)["places"]),
            size=lambda _: (9, 6.5),
        ),
        "reproduction": Plot(_plot_reproduction, "The people whom one case would infect if nothing changed any more."),
    }
)
