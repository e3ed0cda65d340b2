"""The scan of β, or of traffic, behind one measured threshold."""

import math
from functools import partial

from matplotlib.axes import Axes

from epitraffic.figures.axes import Entries, add_legend, plain_logarithm, set_title
from epitraffic.figures.labels import point_label
from epitraffic.figures.measures import formulas_for, has_places, has_values, measures_jam
from epitraffic.figures.numbers import number
from epitraffic.figures.plots import Plot, Plots, View, best_kind
from epitraffic.figures.shared_plots import preferred, sweep_plots
from epitraffic.figures.style import COLOURS, INK, label
from epitraffic.studies.store.record import Record


def plot_scan(record: Record, ax: Axes, measure: str | None, point: int | None) -> None:
    point = point or 0
    scan, row = record.table("scan"), record.table("summary").loc[point]
    scan = scan[scan["point"] == point]
    signal = measure if measure in set(scan["signal"]) else scan["signal"].iloc[-1]
    scan = scan[scan["signal"] == signal]  # survival follows a scan that had no clear peak
    is_last = scan["round"] == scan["round"].max()
    column = measure if measure in ("share", "order_parameter") else "value"
    column = "order_parameter" if measures_jam(record) and measure is None else column
    across = "rate" if measures_jam(record) else "beta"
    last, earlier = scan[is_last], scan[~is_last]
    style = "o-" if last[across].is_monotonic_increasing else "o"  # in a jam's scan, each network has its own rates
    entries: Entries = [
        (ax.plot(last[across], last[column], style, ms=3.5, lw=1, zorder=3, gid="last")[0], "Last scan")
    ]
    if len(earlier):
        dots = ax.plot(earlier[across], earlier[column], ".", color="#aaaaaa", markersize=4, gid="earlier")
        entries.append((dots[0], "Earlier, rougher scans"))
    if found := row["threshold"] > 0:
        line = ax.axvline(row["threshold"], color=COLOURS[1], gid="threshold")
        text = f"Threshold {number(float(row['threshold']), 3)}"
        if math.isfinite(row["threshold_low"]):
            band = ax.axvspan(row["threshold_low"], row["threshold_high"], color=COLOURS[1], alpha=0.2, linewidth=0)
            entries.append(((band, line), f"{text}, 95% interval"))
        else:
            entries.append((line, text))
    formulas = formulas_for(record.table("summary").loc[[point]], "threshold")
    for (name, text), dashes in zip(formulas.items(), ("--", ":", "-.", (0, (6, 6))), strict=False):
        if row[name] > 0 and (row[name] <= 1 or across == "rate" or has_places(record)):
            entries.append((ax.axvline(row[name], color=INK, linestyle=dashes, linewidth=1, gid=name), text))
    reach = "final_size" if signal == "variability" else "prevalence"
    ax.set(xscale="log", xlabel=label(across, record))
    ax.set_ylabel(label(str({"share": reach, "value": signal}.get(column, column)), record))
    ax.set_ylim(bottom=-0.02 * ax.get_ylim()[1])
    plain_logarithm(ax.xaxis, *ax.get_xlim())
    set_title(ax, point_label(record, point), "No threshold was found" * (not found))
    add_legend(ax, entries)


def _scan_measures(record: Record) -> list[str]:
    scan = record.table("scan")
    return [*scan["signal"].unique(), *(name for name in ("share", "order_parameter") if has_values(scan, name))]


def _in_report(record: Record) -> list[View]:
    kinds, middle = dict.fromkeys([best_kind(record), "sweep", "scan"]), len(record.table("summary")) // 2
    return [View(kind, point=middle if kind == "scan" else None) for kind in kinds]


_SCAN = Plot(
    plot_scan, "The values that were tried, and the threshold that they show.", measures=_scan_measures, by_point=True
)
PLOTS = Plots({**sweep_plots(lambda _: "threshold"), "scan": _SCAN}, partial(preferred, own=("scan",)), _in_report)
