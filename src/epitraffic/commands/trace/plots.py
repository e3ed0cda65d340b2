"""The plots of a traced outbreak."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import PercentFormatter

from epitraffic.commands.trace.words import likeliest, percent, upcoming
from epitraffic.figures.plots import Plot, Plots
from epitraffic.figures.style import COLOURS, GREY, INK, legend, literal
from epitraffic.studies.store.record import Record

_MOST_ROWS, _MOST_NAMED, _LONGEST_NAME = 15, 6, 28
_DATE_FORMATS = ["%Y", "%b %Y", "%d %b", "%d %b\n%H:%M", "%H:%M", "%M:%S"]  # by the spacing of the ticks


def _plot_reports(record: Record, ax: Axes) -> None:
    nodes, fit = record.table("nodes"), record.table("fit")
    reached, waiting = nodes[nodes["status"] == "reached"], record.table("forecast").query("status == 'not reached'")
    times, until = _times(reached["reported"]), _times(fit["observed_until"])[0]
    distances, size = reached["effective_distance"], 4.5 if len(nodes) < 200 else 2.5
    entries: list[tuple[Any, str]] = [
        (ax.plot(distances, times, "o", color=COLOURS[0], markersize=size, zorder=3)[0], "first report"),
        (ax.plot(distances, _times(reached["fitted"]), "_", color=INK, markersize=size + 2)[0], "fit"),
    ]
    if len(waiting):
        expected = _times(waiting["arrival"])
        marks = ax.plot(
            waiting["effective_distance"], expected, "o", color=COLOURS[1], markerfacecolor="none", markersize=size
        )
        entries += [(marks[0], "forecast"), (ax.axhline(until, color=GREY, linestyle=":", linewidth=1), "last date")]
    start, low, high = (_times(fit[name])[0] for name in ("start", "start_low", "start_high"))
    bar = ax.errorbar(0, start, [[start - low], [high - start]], fmt="D", color=COLOURS[2], zorder=2)
    legend(ax, [*entries, (bar, "start, 90% interval")], loc="lower right")
    _name_earliest(ax, reached, times)
    _time_axis(ax.yaxis, fit)
    ax.set_xlabel(f"Effective distance from {_name(fit['source'].iloc[0])}")
    probability = percent(record.table("summary")["probability"].iloc[0])
    ax.set_title(f"The likeliest source is {_name(fit['source'].iloc[0])} ({probability})")


def _name_earliest(ax: Axes, reached: pd.DataFrame, times: np.ndarray) -> None:
    """Those whose names have room."""
    points = np.column_stack([reached["effective_distance"], times])
    room = np.array([0.15 * np.ptp(ax.get_xlim()), 0.04 * np.ptp(ax.get_ylim())])
    for row in np.argsort(times, kind="stable")[:_MOST_NAMED]:
        offsets = (np.delete(points, row, axis=0) - points[row]) / room
        if np.isfinite(points[row, 0]) and not ((offsets[:, 0] >= 0) & (np.abs(offsets) < 1).all(axis=1)).any():
            name = _name(reached["node"].iloc[row])
            ax.annotate(name, tuple(points[row]), (6, 0), textcoords="offset points", va="center", fontsize=8)


def _plot_sources(record: Record, ax: Axes) -> None:
    rows, listed = likeliest(record, _MOST_ROWS), int(record.table("summary")["shortlist"].sum())
    bars = ax.barh(
        range(len(rows)), rows["probability"], color=[COLOURS[0] if on else GREY for on in rows["shortlist"]]
    )
    ax.bar_label(bars, [percent(share) for share in rows["probability"]], padding=3, fontsize=8.5)
    _name_rows(ax, rows)
    ax.margins(x=0.12)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0 if rows["probability"].max() > 0.1 else None))
    ax.set_xlabel("Probability of being the source")
    ax.set_title(f"The 90% shortlist, in blue, holds {listed:,} place{'s' * (listed > 1)}")


def _plot_forecast(record: Record, ax: Axes) -> None:
    rows, fit = upcoming(record).head(_MOST_ROWS), record.table("fit")
    if rows.empty:
        ax.set_axis_off()
        ax.set_title("Every place has been reached, or probably so")
        return
    expected, low, high = (_times(rows[name]) for name in ("arrival", "arrival_low", "arrival_high"))
    ax.errorbar(expected, range(len(rows)), xerr=[expected - low, high - expected], fmt="o", color=COLOURS[1])
    ax.axvline(_times(fit["observed_until"])[0], color=GREY, linestyle=":", linewidth=1)
    _name_rows(ax, rows)
    _time_axis(ax.xaxis, fit)
    ax.set_title("Likely to be reached next, with 90% intervals")


def _name(node: object) -> str:
    text = str(node)
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…")


def _name_rows(ax: Axes, rows: pd.DataFrame) -> None:
    ax.set_yticks(range(len(rows)), [_name(node) for node in rows["node"].tolist()])
    ax.set_ylim(len(rows) - 0.4, -0.6)


def _times(column: pd.Series) -> np.ndarray:
    return column.to_numpy(float) if column.dtype.kind in "fi" else date2num(np.array(column.tolist(), "datetime64[m]"))


def _time_axis(axis: Axis, fit: pd.DataFrame) -> None:
    dated = fit["unit"].iloc[0] == "day"
    if dated:
        axis.set_major_locator(locator := AutoDateLocator(minticks=4, maxticks=8))
        axis.set_major_formatter(
            ConciseDateFormatter(locator, formats=_DATE_FORMATS, zero_formats=_DATE_FORMATS, show_offset=False)
        )
    axis.set_label_text("Date of the first report" if dated else "Step of the first report")


PLOTS = Plots(
    {
        "trace": Plot(
            _plot_reports, "Each place's first report against its effective distance from the likeliest source."
        ),
        "sources": Plot(_plot_sources, "The likeliest sources."),
        "forecast": Plot(_plot_forecast, "The places likely to report next, with 90% intervals."),
    }
)
