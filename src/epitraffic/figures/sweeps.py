"""A measure against a swept setting, with its errors and the theory."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from epitraffic.figures import swept_settings
from epitraffic.figures.axes import Entries, add_legend, key, plain_logarithm, say_in_middle, set_title
from epitraffic.figures.labels import settings_label
from epitraffic.figures.measures import (
    best_formula,
    best_thresholds,
    formulas_for,
    has_places,
    has_runs,
    has_values,
    measures_jam,
    summary_for,
)
from epitraffic.figures.style import GREY, INK, label, literal, look
from epitraffic.studies.store.record import Record

_FORMULA_LINES = ("-", "--", "-.", ":")
_FORMULA_MARKS = ("_", "x", "+", "1")
_OF_SPREAD = ("prevalence", "final_size", "peak", "survival")
_POWER_LAWS = ("threshold", "outbreak_time", "half_time", "congestion", "travel")


def plot_sweep(record: Record, ax: Axes, measure: str, point: int | None) -> None:
    """With `point`, only the line through it. With nothing swept, the one value beside its formulas."""
    summary = summary_for(record, measure)
    ranked = swept_settings.ranked_settings(record)
    if measure.startswith("threshold") and "beta" in ranked:  # which does not depend on β
        ranked.remove("beta")
        summary = summary[summary["beta"] == summary.at[point or 0, "beta"]]
    across, *others = ranked or ["routing"]
    others = [name for name in record.about["swept"] if name in others]
    by_line = [] if point is not None else swept_settings.line_settings(summary, others)
    rows, held = swept_settings.fixed_slice(summary, [name for name in others if name not in by_line], point, [across])
    every = [part for _, part in rows.groupby(by_line, sort=False, dropna=False)] if by_line else [rows]
    lines = swept_settings.evenly_chosen(every)
    formulas = formulas_for(rows, measure)
    if len(lines) > 2:  # more would be a thicket
        kept = (best_formula(rows, measure), "threshold_jammed")
        formulas = {column: name for column, name in formulas.items() if column in kept}
    categories = [] if swept_settings.is_number(rows[across]) else rows[across].dropna().unique().tolist()

    entries: Entries = []
    for index, line in enumerate(lines):
        if categories:
            shift = (index - (len(lines) - 1) / 2) * 0.1
            places = np.array([categories.index(value) for value in line[across]]) + shift
        else:
            line = line.sort_values(across)
            places = line[across].to_numpy(float)
        sample = _draw_line(ax, places, line, measure, formulas, look(index), bool(categories), len(lines) == 1)
        if by_line:
            entries.append((sample, settings_label({name: line[name].iloc[0] for name in by_line})))
        elif has_values(line, measure) and (formulas or has_runs(record)):
            entries.append((sample, _name_of_values(record, line, measure)))
    for index, name in enumerate(formulas.values()):
        mark = {"marker": _FORMULA_MARKS[index], "linestyle": "none", "markersize": 8}
        entries.append((key(**mark if categories else {"linestyle": _FORMULA_LINES[index]}), name))
    _scale(ax, rows, across, categories, [measure, *formulas])
    if measure.endswith("_change"):
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    if len(lines) == 1:
        entries += _mark_onset(ax, rows, across, measure)
    if measure.startswith("threshold") and not (measures_jam(record) or has_places(record)):
        entries += _mark_impossible(ax)
    ax.set(xlabel=literal(label(across, record)), ylabel=label(measure, record))
    thinned = f"{len(lines)} of {len(every)} lines" * (len(lines) < len(every))
    bars = _name_of_values(record, rows, measure) * bool(
        by_line and measure in rows and _errors(rows, measure) is not None
    )
    jammed = int(rows["jammed"].sum()) if formulas and not measures_jam(record) else 0
    caveat = f"Formulas assume free flow, but {jammed} of {len(rows)} points are jammed" * bool(jammed)
    set_title(ax, held, thinned, bars, _missing(ax, rows, measure, bool(formulas)), caveat)
    add_legend(ax, entries)


def _draw_line(
    ax: Axes,
    places: Any,
    line: pd.DataFrame,
    measure: str,
    formulas: dict[str, str],
    style: dict[str, Any],
    apart: bool,
    alone: bool,
) -> Any:
    """One line's values and formulas; returns its sample for the legend."""
    colour, level = style["color"], bool(np.isnan(places).all())
    sample: Any = key(**style)
    if measure in line and level:  # this line ignores the setting along the axis, as shortest paths do α
        return ax.axhline(_finite(line[measure])[0], color=colour, linestyle=":")
    if measure in line:
        joined = not apart and not any(has_values(line, column) for column in formulas)
        sample = ax.errorbar(
            places,
            _finite(line[measure]),
            _errors(line, measure),
            linestyle="-" if joined else "none",
            linewidth=1,
            markersize=4.5 if len(line) <= 40 else 2.5,
            capsize=2 * (len(line) <= 40),
            zorder=3,
            gid=measure,
            **style,
        )
    for index, column in enumerate(formulas):
        drawn: dict[str, Any] = {"color": INK if alone else colour, "linewidth": 1.1, "gid": column}
        if apart:
            ax.plot(places, _finite(line[column]), linestyle="none", marker=_FORMULA_MARKS[index], ms=9, **drawn)
        elif level:
            ax.axhline(_finite(line[column])[0], linestyle=_FORMULA_LINES[index], **drawn)
        else:
            if not (alone or index or has_values(line, measure)):  # nothing else tells the lines apart in grey
                drawn |= {"marker": style["marker"], "markevery": max(1, len(line) // 10)}
            ax.plot(places, _finite(line[column]), linestyle=_FORMULA_LINES[index], **drawn)
    return sample


def _finite(values: pd.Series) -> Any:
    return values.astype(float).replace([np.inf, -np.inf], np.nan).to_numpy()


def _errors(line: pd.DataFrame, measure: str) -> Any:
    if has_values(line, f"{measure}_low"):
        below, above = line[measure] - line[f"{measure}_low"], line[f"{measure}_high"] - line[measure]
        return np.array([_finite(below), _finite(above)]).clip(0)
    return _finite(line[f"{measure}_se"]) if has_values(line, f"{measure}_se") else None


def _name_of_values(record: Record, line: pd.DataFrame, measure: str) -> str:
    if measure == "threshold":
        return "Measured" + ", with 95% interval" * has_values(line, "threshold_low")
    if "runs" not in record.makers or measure.startswith(("threshold_", "prevalence_", "congestion", "outbreak_time_")):
        return "Theory"
    if has_values(line, f"{measure}_low"):
        return "Simulation, with 95% interval"
    return "Simulation" + " ± standard error" * has_values(line, f"{measure}_se")


def _scale(ax: Axes, rows: pd.DataFrame, across: str, categories: list[Any], columns: list[str]) -> None:
    power_law = columns[0].startswith(_POWER_LAWS)
    if categories:
        slant: dict[str, Any] = {"rotation": 25, "ha": "right"} if len(categories) > 5 else {}
        ax.set_xticks(range(len(categories)), [literal(name) for name in categories], **slant)
        ax.set_xlim(-0.6, len(categories) - 0.4)
    elif swept_settings.wants_logarithm(rows[across]) or (
        power_law and across in ("rate", "packets") and rows[across].max() >= 8 * rows[across].min()
    ):
        ax.set_xscale("log")
        plain_logarithm(ax.xaxis, rows[across].min(), rows[across].max())
    elif pd.api.types.is_integer_dtype(rows[across]):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if not categories and rows[across].nunique() > 1:  # points with no value still belong on the axis
        ax.update_datalim([(rows[across].min(), 1), (rows[across].max(), 1)], updatey=False)
        ax.autoscale_view()
    values = pd.Series(np.concatenate([_finite(rows[name]) for name in columns if name in rows] or [[]])).dropna()
    low, high = values.min(), values.max()
    if power_law and low > 0 and high > (4 if ax.get_xscale() == "log" else 20) * low:
        ax.set_yscale("log")
        plain_logarithm(ax.yaxis, low, high)
    elif not high > 0 and not low < 0:
        ax.set_ylim(-0.03, 1)
    elif low >= 0 and (categories or low < high / 2):
        ax.set_ylim(-0.03 * high, max(ax.get_ylim()[1], 1.08 * high))


def _mark_onset(ax: Axes, rows: pd.DataFrame, across: str, measure: str) -> Entries:
    """Where the theory expects the contagion or the jam to set in."""
    if across == "beta" and measure.startswith(_OF_SPREAD):
        best = best_thresholds(rows).iloc[0]
        onset, name = best["value"], f"{best['name']} threshold".capitalize()
    elif across in ("rate", "packets") and has_values(rows, "congestion_rate"):
        first = rows.iloc[0]
        onset, name = first["congestion_rate"] * first[across] / first["rate"], "Onset of the jam"
    else:
        return []
    if not rows[across].min() <= onset <= rows[across].max():
        return []
    return [(ax.axvline(onset, color=GREY, linestyle=":", linewidth=1.1, gid="onset"), name)]


def _mark_impossible(ax: Axes) -> Entries:
    """A formula can give a threshold that no probability reaches."""
    low, high = ax.get_ylim()
    if high < 1.2:
        return []
    shade = ax.axhspan(max(1, low), high, color=GREY, alpha=0.12, linewidth=0)
    ax.set_ylim(low, high)
    return [(shade, "Out of reach: β > 1")]


def _missing(ax: Axes, rows: pd.DataFrame, measure: str, any_formula: bool) -> str:
    """Points without a value leave no mark, so say that there are some."""
    what = "threshold was found" if measure == "threshold" else "value"
    if not has_values(rows, measure) and not any_formula:
        say_in_middle(ax, f"No {what} at any point")
    elif measure in rows and (count := int(np.isnan(_finite(rows[measure])).sum())):
        return f"No {what} at {count} of {len(rows)} points"
    return ""
