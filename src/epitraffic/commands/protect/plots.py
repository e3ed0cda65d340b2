"""The plots of `protect`: its plans, what the budget buys, and gain against price. Importing this loads Matplotlib."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from epitraffic.commands.protect.criteria import HIGHER_IS_SAFER
from epitraffic.commands.protect.phrases import measure_name
from epitraffic.commands.protect.place_words import percentage
from epitraffic.commands.protect.target_map import TARGETS
from epitraffic.commands.protect.verdicts import Comparison, comparisons, plan_name, scenarios
from epitraffic.figures.axes import add_legend, key, set_title
from epitraffic.figures.numbers import number
from epitraffic.figures.plots import Plot, Plots
from epitraffic.figures.style import COLOURS, GREY, INK, MARKERS, label, legend, literal
from epitraffic.studies.store.record import Record

_COLOURS = {"none": GREY, "immunise": COLOURS[0], "close": COLOURS[4], "route": COLOURS[2], "combined": COLOURS[3]}
_DASHES = {"random": ":", "degree": "-.", "flow": "--", "population": "-.", "even": (0, (6, 1)), "herd": (0, (1, 3))}
_STRATEGY_MARKERS = defaultdict(
    lambda: "o", random="x", degree="s", flow="^", even="_", population="s", nearest="D", herd="v", exports="P"
)
_CURVE_NAMES = {"immunise": "nodes immunised", "close": "links closed", "combined": "nodes, on the combined routes"}
_HARM = COLOURS[1]
_HATCHED = {"color": "white", "edgecolor": _HARM, "hatch": "////"}


def plot_protection(record: Record, ax: Axes) -> None:
    swept = record.about["swept"]
    if len(swept) == 1 and pd.api.types.is_numeric_dtype(record.table("summary")[swept[0]]):
        _lines(record, swept[0], ax)
    else:
        _bars(_first_scenario(record, ax), ax)


def plot_budget(record: Record, ax: Axes) -> None:
    at, entries, rings = _first_scenario(record, ax), [], []
    for plan, curve in at.curves():
        values = curve.set_index("budget")[at.by_formula]
        values = values.replace(math.inf, values[values < math.inf].to_numpy().max(initial=1))  # no β is over 1
        [line] = ax.plot(values, **_look(plan["action"]), markersize=3.5, clip_on=False)
        entries.append((line, _CURVE_NAMES[plan["action"]]))
        if pd.notna(least := plan.get("confirmed_budget")):
            rings += ax.plot(least, values[int(least)], "o", color=INK, fillstyle="none", markersize=10, clip_on=False)
    if at.formula and at.beta > 0:
        entries.append((ax.axhline(at.beta, color=INK, linestyle=":"), f"β = {number(at.beta)}"))
    entries += [(ring, "stops the outbreak in simulation") for ring in rings[:1]]
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Budget: nodes immunised or links closed", ylabel=_axis_label(at.by_formula, record), xlim=(0, None))
    add_legend(ax, entries)


def plot_price(record: Record, ax: Axes) -> None:
    at = _first_scenario(record, ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axvline(0, color=GREY, linewidth=0.8)
    for plan, curve in at.curves():
        if plan["action"] == "close" and not at.simulated:
            steps = [(at.toll(row), at.gain(row)) for _, row in curve.iterrows()]
            ax.plot(*np.transpose(steps), color=_COLOURS["close"], linewidth=1, marker=".")
    shown = [plan for plan in at.plans if math.isfinite(at.gain(plan))]
    for plan in shown:
        look: dict[str, Any] = {"color": _COLOURS[plan["action"]], "marker": _STRATEGY_MARKERS[plan["strategy"]]}
        ax.plot(at.toll(plan), at.gain(plan), **look, markersize=7, linestyle="none")
    actions, strategies = (dict.fromkeys(plan[name] for plan in shown) for name in ("action", "strategy"))
    entries = [(key(color=_COLOURS[name], linewidth=5), name) for name in actions]
    entries += [(key(marker=_STRATEGY_MARKERS[name], linestyle="none"), name) for name in strategies]
    entries += [
        (key(linestyle="none"), f"{plan_name(plan)}: off the scale") for plan in at.plans if at.gain(plan) == math.inf
    ]
    legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 9):g}%"))
    gain = f"{'rise' if at.measure in HIGHER_IS_SAFER else 'fall'} of {measure_name(at, at.measure)}"
    price = "journeys not made" if at.among_places else f"rise of the mean journey, in {at.price_unit}"
    ax.set(xlabel=literal(f"Price: {price}"), ylabel=f"Gain: {gain}")


def _first_scenario(record: Record, ax: Axes) -> Comparison:
    at = scenarios(record)[0][-1]
    set_title(ax, at.name and f"At {at.name}, the first scenario of the sweep")
    return at


def _look(action: str) -> dict[str, Any]:
    return {"color": INK if action == "none" else _COLOURS[action], "marker": MARKERS[list(_COLOURS).index(action)]}


def _axis_label(column: str, record: Record) -> str:
    words = "Largest eigenvalue Λ of the flows" if column == "eigenvalue" else label(column, record)
    return f"{words}, {'higher' if column in HIGHER_IS_SAFER else 'lower'} is safer"


def _bars(at: Comparison, ax: Axes) -> None:
    rows, column = at.rows, at.measure
    reach = max([value for value in rows[column] + rows[f"{column}_se"].fillna(0) if 0 < value < math.inf], default=1.0)
    places = np.arange(len(rows)) + 0.4 * (rows["action"] != rows["action"].shift()).cumsum().to_numpy()
    plans = [at.base, *at.plans]
    for place, plan in zip(places, plans, strict=True):
        value, error = min(plan[column], 1.1 * reach), np.nan_to_num(plan[f"{column}_se"])
        worse = at.effect(plan) == "worse"
        look: dict[str, Any] = _HATCHED if worse else {"color": _COLOURS[plan["action"]]}
        ax.barh(place, value, 0.75, xerr=error or None, ecolor=INK, **look)
        ax.annotate(
            literal(_caption(at, plan)),
            (1.02, place),
            xycoords=("axes fraction", "data"),
            va="center",
            fontsize=8.5,
            color=_HARM if worse else INK,
            fontweight="bold" if plan is at.chosen else None,
        )
    ax.set_xlim(0, 1.1 * reach)
    line = ax.axvline(at.base[column], ymax=0.93, color=INK, linestyle="--", linewidth=1)  # clear of the legend
    legend(ax, [(line, "with no plan")], loc="upper left", bbox_to_anchor=(0, 1.01), borderaxespad=0)
    ticks = (at.new_routing(plan) if plan["action"] == "route" else "" for plan in plans)
    names = [tick.replace("alpha", "α =") or plan_name(plan) for tick, plan in zip(ticks, plans, strict=True)]
    ax.set_yticks(places, [literal(name) for name in names])
    ax.set_ylim(places[-1] + 0.7, places[0] - 0.6 - 0.08 * places[-1])
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel(_axis_label(column, at.record))


def _caption(at: Comparison, plan: pd.Series) -> str:
    caption, effect = number(float(plan[at.measure]), 3).replace("inf", "∞"), at.effect(plan)
    if effect in ("worse", "unclear") and plan is not at.base:
        caption += f", {effect}"
    if at.among_places:
        caption += f", {percentage(plan['journeys_cut'])} of journeys" * bool(plan["journeys_cut"])
    elif plan["action"] != "immunise" and abs(at.toll(plan)) >= 5e-4:
        caption += f", {'cost' if at.price == 'travel_cost' else at.price_unit} {at.percent(plan, at.price)}"
    marks = {"stops it": plan.get("stops"), "jams": plan["jammed"], "recommended": plan is at.chosen}
    return ", ".join([caption, *(mark for mark, holds in marks.items() if holds)])


def _lines(record: Record, swept: str, ax: Axes) -> None:
    summary, found = record.table("summary"), comparisons(record)
    column = found[0].measure
    if any(each.measure != column for each in found):
        column = "prevalence" if found[0].simulated else "threshold_spectral"
    table = summary.assign(along=summary[swept].to_numpy()[summary["baseline"]])  # a route row has its own alpha
    entries = []
    for (action, strategy), rows in table.groupby(["action", "strategy"], sort=False):
        rows = rows.sort_values("along").replace({column: {math.inf: math.nan}})
        line = ax.errorbar(
            rows["along"],
            rows[column],
            rows[f"{column}_se"] if rows[f"{column}_se"].gt(0).any() else None,
            **_look(action),
            linestyle=_DASHES.get(strategy, "-"),
            markersize=3,
            zorder=3 if action == "none" else 2,
        )
        same_budget = rows["targets"].map(len).nunique() == 1 or found[0].among_places
        entries.append((line[0], plan_name(rows.iloc[0]) if same_budget else f"{action}, {strategy}"))
    legend(ax, entries, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=3)
    ax.set(xlabel=label(swept), ylabel=_axis_label(column, record))


def _no_budget(record: Record) -> str:
    return (
        ""
        if "budget" in record.makers
        else "it immunises no nodes and closes no links, is of places, or was saved by an earlier version"
    )


def _no_price(record: Record) -> str:
    changes = record.table("summary")["action"].isin(["close", "route", "combined"]).any()
    return "" if changes else "no plan changes the traffic, so none has a price"


PLOTS = Plots(
    {
        "protection": Plot(plot_protection, "Each plan against doing nothing."),
        "targets": TARGETS,
        "budget": Plot(
            plot_budget,
            "What the budget buys by the formula, for the best plan found with so many nodes or links.",
            _no_budget,
        ),
        "price": Plot(
            plot_price,
            "Gain against price; up and to the left is better. A line follows the links closed, one by one.",
            _no_price,
        ),
    }
)
