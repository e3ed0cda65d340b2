"""The plots of a traced outbreak."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from epitraffic.commands.trace.words import headline, likeliest, percent, upcoming
from epitraffic.figures.axes import key
from epitraffic.figures.maps import draw_map, map_size, name_nodes
from epitraffic.figures.network_layout import layout_of
from epitraffic.figures.plots import Plot, Plots
from epitraffic.figures.style import COLOURS, GREY, INK, legend, literal
from epitraffic.networks.dates import read_times, time_text
from epitraffic.networks.periods import UNITS
from epitraffic.studies.store.record import Record

_MOST_ROWS, _MOST_NAMED, _LONGEST_NAME = 15, 6, 28
_SOURCE = "#e0002a"
_DATE_FORMATS = ["%Y", "%b %Y", "%d %b", "%d %b\n%H:%M", "%H:%M", "%M:%S"]  # by the spacing of the ticks


def _plot_reports(record: Record, ax: Axes) -> None:
    nodes, fit = record.table("nodes"), record.table("fit")
    reached, waiting = nodes[nodes["status"] == "reached"], record.table("forecast").query("status == 'not reached'")
    times, until = _times(reached["reported"], fit), _times(fit["observed_until"], fit)[0]
    distances, size = reached["effective_distance"], 4.5 if len(nodes) < 200 else 2.5
    entries: list[tuple[Any, str]] = [
        (ax.plot(distances, times, "o", color=COLOURS[0], markersize=size, zorder=3)[0], "first report"),
        (ax.plot(distances, _times(reached["fitted"], fit), "_", color=INK, markersize=size + 2)[0], "fit"),
    ]
    if len(waiting):
        expected = _times(waiting["arrival"], fit)
        marks = ax.plot(
            waiting["effective_distance"], expected, "o", color=COLOURS[1], markerfacecolor="none", markersize=size
        )
        entries += [(marks[0], "forecast"), (ax.axhline(until, color=GREY, linestyle=":", linewidth=1), "last date")]
    start, low, high = (_times(fit[name], fit)[0] for name in ("start", "start_low", "start_high"))
    bar = ax.errorbar(0, start, [[start - low], [high - start]], fmt="D", color=COLOURS[2], zorder=2)
    legend(ax, [*entries, (bar, "start, 90% interval")], loc="lower right")
    _name_earliest(ax, reached, times)
    _time_axis(ax.yaxis, fit)
    ax.set_xlabel(f"Effective distance from {_name(fit['source'].iloc[0])}")
    ax.set_title(headline(record, _name))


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
    _name_rows(ax, [_name(node) for node in rows["node"].tolist()])
    ax.margins(x=0.12)
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0 if rows["probability"].max() > 0.1 else None))
    ax.set_xlabel("Probability of being the source")
    ax.set_title(f"The 90% shortlist, in blue, holds {listed:,} place{'s' * (listed > 1)}")


def _plot_forecast(record: Record, ax: Axes) -> None:
    """Places that are expected at the same time share a row, so that no two rows say the same."""
    rows, fit = upcoming(record), record.table("fit")
    if rows.empty:
        ax.set_axis_off()
        ax.set_title("No place is left to forecast")
        return
    rows = rows.assign(**{name: _times(rows[name], fit) for name in ("arrival", "arrival_low", "arrival_high")})
    groups = rows.groupby("arrival").agg(node=("node", list), low=("arrival_low", "min"), high=("arrival_high", "max"))
    groups = groups.head(_MOST_ROWS)
    expected, sizes = groups.index.to_numpy(), groups["node"].map(len)
    ax.hlines(range(len(groups)), groups["low"], groups["high"], COLOURS[1])
    ax.scatter(expected, range(len(groups)), 20 + 100 * (sizes - 1) / max(sizes.max(), 10), COLOURS[1])
    last = ax.axvline(_times(fit["observed_until"], fit)[0], color=GREY, linestyle=":", linewidth=1)
    legend(ax, [(last, "last date")], loc="upper right")
    _name_rows(ax, [_names(nodes) for nodes in groups["node"]])
    _time_axis(ax.xaxis, fit)
    shown = f": {sizes.sum():,} of {len(rows):,} places" * int(sizes.sum() < len(rows))
    ax.set_title(f"Likely to report next, with 90% intervals{shown}", loc="right")


def _names(nodes: list[object]) -> str:
    named = 2 if len("".join(map(str, nodes[:2]))) <= _LONGEST_NAME else 1
    return ", ".join(map(_name, nodes[:named])) + f" and {len(nodes) - named:,} more" * (len(nodes) > named)


def _plot_map(record: Record, ax: Axes) -> None:
    layout, fit = layout_of(record), record.table("fit")
    nodes, summary, coming = (
        table.set_axis(table["node"].map(str))
        for table in (record.table("nodes"), record.table("summary"), upcoming(record).head(_MOST_NAMED - 2))
    )
    nodes, at = nodes.reindex(layout.names), pd.Series(range(len(layout.names)), layout.names)
    radius, reached = float(np.clip(55 / np.sqrt(len(nodes)), 1.2, 6)), (nodes["status"] == "reached").to_numpy()
    sources = summary[summary["shortlist"]].head(_MOST_ROWS)
    draw_map(ax, layout)
    dots = partial(ax.scatter, s=(2 * radius) ** 2, edgecolors="#444444", linewidths=radius / 10, zorder=2)
    entries: list[tuple[Any, str]] = [
        (dots(*layout.positions[nodes["status"] == status].T, s=2 * radius**2, color=colour), text)
        for status, colour, text in (("not reached", "white", "no report"), ("unobserved", "#bbbbbb", "unobserved"))
        if (nodes["status"] == status).any()
    ]
    times = _times(nodes["reported"][reached], fit)
    order, usual = np.argsort(-times, kind="stable"), times[~nodes["stray"][reached].to_numpy(bool)]
    scale = Normalize(*((usual.min(), usual.max()) if len(usual) else ()))
    marks = dots(*layout.positions[reached][order].T, c=times[order], norm=scale)
    bar = ax.figure.colorbar(marks, ax=ax, shrink=0.75, pad=0.02)
    _time_axis(bar.ax.yaxis, fit)
    ring: Any = partial(ax.scatter, facecolors="none", linewidths=1.4, zorder=3)
    areas = (2 * radius + 4 + 12 * np.sqrt(sources["probability"])) ** 2
    ring(*layout.positions[at[sources.index]].T, s=areas, edgecolors=_SOURCE)
    ring(*layout.positions[at[coming.index]].T, s=(2 * radius + 2) ** 2, edgecolors=COLOURS[4], marker="s")
    outline = partial(key, linestyle="none", markerfacecolor="none", markersize=8, markeredgewidth=1.4)
    entries += [(outline(color=_SOURCE, marker="o"), "possible source")]
    entries += [(outline(color=COLOURS[4], marker="s"), "likely next")] * (len(coming) > 0)
    legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, columnspacing=1, handletextpad=0.1)
    ax.set_title("\n".join([headline(record, _name), *layout.remarks]))
    named = dict.fromkeys([*sources.index[:4], *coming.index])
    name_nodes(ax, layout, np.full(len(nodes), radius + 2), at[list(named)].tolist())


def _name(node: object) -> str:
    text = str(node)
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 1]}…")


def _name_rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)


def _times(column: pd.Series, fit: pd.DataFrame) -> np.ndarray:
    unit = fit["unit"].iloc[0]
    if unit == "day":
        return np.asarray(date2num(np.array(column.fillna("NaT").tolist(), "datetime64[m]")))
    reading = {each: name for name, each in UNITS.items()}.get(unit)
    return read_times(column.tolist(), str, reading).values if reading else column.to_numpy(float)


def _time_axis(axis: Axis, fit: pd.DataFrame) -> None:
    unit = fit["unit"].iloc[0]
    if unit == "day":
        axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(
            ConciseDateFormatter(locator, formats=_DATE_FORMATS, zero_formats=_DATE_FORMATS, show_offset=False)
        )
    elif unit != "step":
        axis.set_major_locator(MaxNLocator(4, integer=True))
        axis.set_major_formatter(FuncFormatter(lambda time, _: time_text(time, unit)))
    axis.set_label_text(f"{'Date' if unit == 'day' else unit[0].upper() + unit[1:]} of the first report")


PLOTS = Plots(
    {
        "trace": Plot(
            _plot_reports, "Each place's first report against its effective distance from the likeliest source."
        ),
        "sources": Plot(_plot_sources, "The likeliest sources."),
        "forecast": Plot(
            _plot_forecast,
            "The places likely to report next. Those expected at the same time share a row, whose bar spans all "
            "their 90% intervals.",
        ),
        "map": Plot(
            _plot_map,
            "The first reports, the shortlist of sources, and the places likely to report next. Larger rings mark "
            "likelier sources. Without coordinates, places are laid out by their links.",
            lambda record: "it was saved by an earlier version" * ("map_nodes" not in record.makers),
            size=map_size,
        ),
    }
)
