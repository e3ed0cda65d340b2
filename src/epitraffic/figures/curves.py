"""Outbreaks in time: the mean over the runs, its band, and the mean field."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from epitraffic.figures.axes import Entries, add_legend, key, say_in_middle, set_title
from epitraffic.figures.calendar import mark_time
from epitraffic.figures.interventions import compared_points
from epitraffic.figures.labels import label, point_label
from epitraffic.figures.measures import contagion_at, contagions_of, has_runs, has_values
from epitraffic.figures.style import COLOURS, GREY, INK, STATE_COLOURS, literal, look, state_colours
from epitraffic.figures.swept_settings import MOST_LINES, evenly_chosen
from epitraffic.figures.timeline import shade_interventions
from epitraffic.settings.contagions import CONTAGIONS, ROLES, roles_of
from epitraffic.studies.store.record import Record

_MOST_STEPS = 4000  # more make a large file and no better picture
_MOST_SCENARIOS = 12


class _Curve(NamedTuple):
    rows: pd.DataFrame  # with `step`, and those of `mean`, `se` and `hmf` that have values
    column: str
    style: dict[str, Any]
    text: str


def curve_measures(record: Record) -> list[str]:
    series, own = record.table("series"), _own_states(record)
    columns = series.columns[series.columns.get_loc("step") + 1 :]
    names = [name if name in own else name.removesuffix("_hmf") for name in columns]
    return [name for name in dict.fromkeys(names) if name in own or not name.endswith("_se")]


def plot_curves(record: Record, ax: Axes, measure: str | None, point: int | None) -> None:
    """Of one point, every state that matters; of several, one measure."""
    every = list(record.table("summary").index)
    points = _telling_points(record) if point is None else [point]
    if len(points) > 1:
        measure = measure or "infected"
        curves = [_curve(record, each, measure, look(at), point_label(record, each)) for at, each in enumerate(points)]
        if "scenario" in record.about["swept"]:  # the mean field of the one with no intervention would only confuse
            curves = [each._replace(rows=each.rows.drop(columns="hmf", errors="ignore")) for each in curves]
    else:
        curves = _states_of(record, points[0], measure)
    steps = max(int(curve.rows["step"].max()) for curve in curves)
    end = min(steps, max(10, round(1.25 * max(_last_change(curve.rows) for curve in curves))))

    entries: Entries = []
    for curve in curves:
        _draw(ax, curve, end, marked=len(curves) > 1)
        if len(curves) > 1:
            entries.append((key(linewidth=1.5, **curve.style), curve.text))
        elif "mean" in curve.rows:
            entries.append((key(linewidth=1.5, color=curve.style["color"]), "Simulation"))
    parts = {part for curve in curves for part in curve.rows}
    if "se" in parts:
        entries.append((Patch(color=GREY, alpha=0.3, linewidth=0), "± standard error"))
    if "hmf" in parts:
        entries.append((key(linestyle="--"), "Heterogeneous mean field"))
    elif "mean" not in parts:
        say_in_middle(ax, "No value at any step")
    shown = "share" if len(points) == 1 and len(curves) > 1 else curves[0].column
    ylabel = literal(f"Share in state {shown}") if measure in _own_states(record) else label(shown, record)
    ax.set(ylabel=ylabel, xlim=(0, end))
    ax.set_ylim(bottom=-0.015 * ax.get_ylim()[1])  # a curve at zero stays in sight
    mark_time(ax, record.table("series"))
    colours = {each: look(at)["color"] if len(points) > 1 else GREY for at, each in enumerate(points)}
    shading = shade_interventions(record, ax, colours, end)
    set_title(
        ax,
        point_label(record, points[0]) if len(points) == 1 else "",
        f"{len(points)} of {len(every)} points" * (1 < len(points) < len(every)),
        f"Steady after these {end:,} of {steps:,} steps" * (end < steps),
        shading,
    )
    add_legend(ax, entries, crowded=bool(shading))


def _telling_points(record: Record) -> list[int]:
    """Scenarios are shown side by side, at one value of the other settings."""
    summary = record.table("summary")
    if "scenario" not in record.about["swept"]:
        return evenly_chosen(list(summary.index))
    points = compared_points(record, record.table("map_nodes")["point"].iloc[0])
    groups = [list(rows.index) for _, rows in summary.loc[points].groupby("scenario", sort=False)][:_MOST_SCENARIOS]
    each = max(1, (MOST_LINES - sum(len(own) == 1 for own in groups)) // max(1, sum(len(own) > 1 for own in groups)))
    return [point for own in groups for point in evenly_chosen(own, each)]


def _own_states(record: Record) -> set[str]:
    """The columns that users named. One may end in _se and be no error."""
    return {state for contagion in contagions_of(record).values() for state in contagion.states} - set(ROLES)


def _curve(record: Record, point: int, column: str, style: dict[str, Any], text: str, role: str = "") -> _Curve:
    """The band and the mean field are those of `role`, for a state that is the only one in its role."""
    series, own = record.table("series"), _own_states(record)
    block = series[series["point"] == point]
    parts = {part: name for part in ("se", "hmf") if (name := f"{role or column}_{part}") not in own} | {"mean": column}
    rows = pd.DataFrame({part: block[name].astype(float) for part, name in parts.items() if has_values(block, name)})
    return _Curve(rows.reindex(block.index).assign(step=block["step"]), column, style, text)


def _states_of(record: Record, point: int, measure: str | None) -> list[_Curve]:
    contagion = contagion_at(record, point)
    colours = STATE_COLOURS | state_colours(contagion)
    if measure:
        return [_curve(record, point, measure, look(0) | {"color": colours.get(measure, COLOURS[0])}, "")]
    if contagion.name in CONTAGIONS or not has_runs(record):
        curves = [
            _curve(record, point, role, look(at) | {"color": STATE_COLOURS[role]}, role.capitalize())
            for at, role in enumerate(("infected", "latent", "recovered"))
        ]
        return [curves[0], *(each for each in curves[1:] if (each.rows.filter(["mean", "hmf"]) > 0).any(axis=None))]
    roles = roles_of(contagion)
    curves = [
        _curve(record, point, state, look(at) | {"color": colours[state]}, state, role * (roles.count(role) == 1))
        for at, (state, role) in enumerate(zip(contagion.states, roles, strict=True))
    ]
    if len(contagion.infectious) > 1:
        curves.append(_curve(record, point, "infected", {"color": INK, "marker": "none"}, "All infectious"))
    return curves


def _draw(ax: Axes, curve: _Curve, end: int, *, marked: bool) -> None:
    rows, colour = curve.rows[curve.rows["step"] <= end].iloc[:: -(-end // _MOST_STEPS)], curve.style["color"]
    step = rows["step"].to_numpy()
    marks: dict[str, Any] = {"marker": curve.style["marker"], "markevery": max(1, len(step) // 8)} if marked else {}
    if "mean" in rows:
        ax.plot(step, rows["mean"].to_numpy(), color=colour, linewidth=1.3, gid=curve.column, **marks)
    if "se" in rows:
        low, high = (rows["mean"] - rows["se"]).clip(0), rows["mean"] + rows["se"]
        ax.fill_between(step, low.to_numpy(), high.to_numpy(), color=colour, alpha=0.25, linewidth=0)
    if "hmf" in rows:
        own = {} if "mean" in rows else marks
        ax.plot(step, rows["hmf"].to_numpy(), "--", color=colour, linewidth=1.1, gid=f"{curve.column}_hmf", **own)


def _last_change(rows: pd.DataFrame) -> int:
    """The last step at which a curve is visibly away from where it ends."""
    last = 0
    for part in rows.filter(["mean", "hmf"]):
        known = rows.dropna(subset=part)
        values = known[part].to_numpy()
        away = np.abs(values - values[-1]) > 0.002 * np.abs(values).max()
        last = max(last, int(known["step"].to_numpy()[away].max(initial=0)))
    return last
