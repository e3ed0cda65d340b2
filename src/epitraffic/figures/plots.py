"""Choosing a result's picture, and refusing one that it cannot give."""

from numbers import Integral
from pathlib import Path

from matplotlib.axes import Axes

from epitraffic.commands.protect.plots import plot_budget, plot_price, plot_protection
from epitraffic.commands.threshold.plots import plot_scan
from epitraffic.commands.trace.plots import plot_trace
from epitraffic.figures import swept_settings
from epitraffic.figures.arrivals import arrivals_obstacle, plot_arrivals
from epitraffic.figures.curves import curve_measures, plot_curves
from epitraffic.figures.files import write_whole
from epitraffic.figures.heat_maps import plot_heat_map
from epitraffic.figures.maps import map_size, node_measures, plot_network, refuse_other_network
from epitraffic.figures.measures import (
    check_measure,
    formulas_for,
    has_places,
    has_values,
    main_measure,
    summary_for,
    summary_measures,
)
from epitraffic.figures.style import SIZE, figure_bytes, new_axes, styled
from epitraffic.figures.sweeps import plot_sweep
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.studies.store.record import Record

# These commands have only plots of their own, which choose what they show. The first is the default.
OWN_KINDS = {"protect": ("protection", "budget", "price"), "trace": ("trace", "sources", "forecast")}
_OWNERS = {kind: command for command, kinds in OWN_KINDS.items() for kind in kinds}
KINDS = ("curves", "sweep", "heatmap", "threshold", "scan", "network", "arrivals", *_OWNERS)


def plot(
    record: Record,
    kind: str | None = None,
    *,
    measure: str | None = None,
    point: int | None = None,
    ax: Axes | None = None,
    pyplot: bool = False,
) -> Axes:
    """Everything is checked before a figure is made, so that a refusal leaves no empty one behind."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    point = _checked_point(record, point)
    if kind is None:
        kind = best_kind(record, measure, point)
    elif not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"There is no plot '{kind}'. {suggestion(kind, KINDS)}")
    if reason := why_impossible(record, kind):
        raise InputError(
            f"There is no {kind} plot of this result: {reason}. Choose from: {', '.join(kinds_of(record))}."
        )
    if measure is not None:
        _check_measure(record, kind, measure)
    if kind == "network" and point is not None:
        refuse_other_network(record, point)
    if kind in _OWNERS and point is not None:
        raise InputError(f"The {kind} plot is of the whole result. Leave point out.")
    ax = ax or new_axes(map_size(record) if kind == "network" else SIZE, pyplot=pyplot)
    with styled():
        _draw(record, kind, ax, measure, point)
    return ax


def save_plot(record: Record, path: Path) -> None:
    write_whole(path, figure_bytes(plot(record).figure, path.suffix[1:].lower()))


def kinds_of(record: Record) -> list[str]:
    return [kind for kind in KINDS if not why_impossible(record, kind)]


def why_impossible(record: Record, kind: str) -> str:
    """Why this result cannot give this kind of plot; empty if it can."""
    command = record.about["command"]
    if kind in _OWNERS and _OWNERS[kind] != command:
        return f"it does not come from {_OWNERS[kind]}"
    if kind == "budget" and "budget" not in record.makers:
        return "it immunises no nodes and closes no links, or was saved by an earlier version"
    if kind == "price" and not record.table("summary")["action"].isin(["close", "route", "combined"]).any():
        return "no plan changes the traffic, so none has a price"
    if command in OWN_KINDS:
        return "" if kind in _OWNERS else f"it comes from {command}"
    if kind == "arrivals":
        return arrivals_obstacle(record)
    if command == "theory" and has_places(record) and kind != "network":
        return "with places, theory gives only distances and journeys"
    if kind == "sweep" and not record.about["swept"]:
        # A lone value is a poor picture, but better than none.
        has_other = any(not why_impossible(record, other) for other in KINDS if other != kind)
        return "no setting is swept" * has_other
    if kind == "threshold" and command != "threshold" and not formulas_for(record.table("summary"), "threshold"):
        return "no formula gives a threshold here"
    if kind == "heatmap" and len(swept_settings.swept_numbers(record)) < 2:
        return "that needs two swept numbers"
    if kind == "scan" and command != "threshold":
        return "only threshold makes scans"
    if kind in ("curves", "network") and command == "threshold":
        return "threshold keeps no curves and no nodes"
    if kind == "curves" and command == "theory" and not has_values(record.table("series"), "infected_hmf"):
        return "the mean field in time needs a model like si, sis or sir, known flows and no schedule"
    if kind == "network" and record.about["network"]["mobile"]:
        return "mobile agents have no fixed network"
    return ""


def best_kind(record: Record, measure: str | None = None, point: int | None = None) -> str:
    command, swept = record.about["command"], record.about["swept"]
    if command in OWN_KINDS:
        return OWN_KINDS[command][0]
    of_sweep = "heatmap" if swept_settings.suits_heat_map(record) else "sweep"
    of_point = [*["arrivals"] * has_places(record), "scan", "curves", "network", "threshold"]
    wanted = [of_sweep, *of_point] if swept and point is None else [*of_point, of_sweep]
    possible = (kind for kind in wanted if not why_impossible(record, kind))
    if measure is None:
        return next(possible)
    known: list[str] = []
    for kind in possible:
        if measure in (choices := _measures(record, kind)):
            return kind
        known += choices
    if measure in summary_measures(record):
        raise InputError(f"{measure} is a single number here, since no setting is swept. Read it from the summary.")
    raise InputError(f"This result has no measure '{measure}' to plot. {suggestion(measure, known)}")


def _measures(record: Record, kind: str) -> list[str]:
    if kind in ("sweep", "heatmap"):
        return summary_measures(record)
    if kind == "threshold":
        return [name for name in summary_measures(record) if name.startswith("threshold")]
    if kind == "scan":
        scan = record.table("scan")
        return [*scan["signal"].unique(), *(name for name in ("share", "order_parameter") if has_values(scan, name))]
    return curve_measures(record) if kind == "curves" else node_measures(record) if kind == "network" else []


def _check_measure(record: Record, kind: str, measure: str) -> None:
    if kind in _OWNERS or kind == "arrivals":
        raise InputError(f"The {kind} plot chooses its own measure. Leave measure out.")
    check_measure(measure, _measures(record, kind), kind)
    if kind == "scan" or (measure, record.about["command"]) == ("threshold", "threshold"):
        return
    if kind in ("curves", "network"):
        table = record.table("series" if kind == "curves" else "nodes")
        columns = [measure, f"{measure}_hmf"]
    else:
        table = summary_for(record, measure)
        columns = [measure, *formulas_for(table, measure)]
    if not any(has_values(table, column) for column in columns):
        raise InputError(f"{measure} has no value anywhere in this result, so there is nothing to plot.")


def _checked_point(record: Record, point: object) -> int | None:
    count = len(record.table("summary"))
    if point is None:
        return None
    if isinstance(point, bool) or not isinstance(point, Integral) or not 0 <= int(point) < count:
        raise InputError(f"point must be the number of a row of the summary, from 0 to {count - 1}, not {point!r}.")
    return int(point)


def _draw(record: Record, kind: str, ax: Axes, measure: str | None, point: int | None) -> None:
    if kind == "curves":
        plot_curves(record, ax, measure, point)
    elif kind == "network":
        plot_network(record, ax, measure, point)
    elif kind == "arrivals":
        plot_arrivals(record, ax, point)
    elif kind == "scan":
        plot_scan(record, ax, measure, point or 0)
    elif kind == "heatmap":
        plot_heat_map(record, ax, measure or main_measure(record), point)
    elif kind in OWN_KINDS["protect"]:
        {"protection": plot_protection, "budget": plot_budget, "price": plot_price}[kind](record, ax)
    elif kind in OWN_KINDS["trace"]:
        plot_trace(record, ax, kind)
    else:
        plot_sweep(record, ax, measure or ("threshold" if kind == "threshold" else main_measure(record)), point)
