"""How a command declares its plots; choosing one for a result, and refusing one that it cannot give."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from epitraffic.figures.files import write_whole
from epitraffic.figures.measures import summary_measures
from epitraffic.figures.style import SIZE, figure_bytes, new_axes, styled
from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.studies.store.record import Record


class Plot(NamedTuple):
    """`draw` takes the record and the axes; then `measure` if there are `measures`, and `point` if `by_point`."""

    draw: Callable[..., Any]
    caption: str  # {} stands for the measure
    obstacle: Callable[[Record], str] = lambda _: ""  # why a result cannot give this plot; empty if it can
    measures: Callable[[Record], list[str]] | None = None
    main_measure: Callable[[Record], str | None] = lambda _: None  # None leaves the choice to `draw`
    has_values: Callable[[Record, str], bool] = lambda record, measure: True
    by_point: bool = False
    check_point: Callable[[Record, int], None] = lambda record, point: None  # raises `InputError`
    size: Callable[[Record], tuple[float, float]] = lambda _: SIZE


class View(NamedTuple):
    kind: str
    measure: str | None = None
    point: int | None = None


class Plots(NamedTuple):
    """By default, the first kind that is possible is a result's own plot, and the report shows every one."""

    kinds: Mapping[str, Plot]
    preferred: Callable[[Record, int | None], Sequence[str]] | None = None  # for a point or for all, best first
    in_report: Callable[[Record], Iterable[View]] | None = None


def plots_of(record: Record) -> Plots:
    plots: Plots = resolve_name(record.command.plots)
    return plots


def plot(
    record: Record,
    kind: str | None = None,
    *,
    measure: str | None = None,
    point: int | None = None,
    ax: Axes | None = None,
    pyplot: bool = False,
    commands: Iterable[Command] = (),
) -> Axes:
    """Everything is checked before a figure is made, so that a refusal leaves no empty one behind.

    `commands` are searched for a kind that the result's own command lacks.
    """
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    point, kinds = _checked_point(record, point), plots_of(record).kinds
    if kind is None:
        kind = best_kind(record, measure, point)
    elif not isinstance(kind, str) or kind not in kinds:
        if owners := [each.name for each in commands if kind in list(resolve_name(each.plots).kinds)]:
            raise _impossible(record, kind, f"only {' or '.join(owners)} gives one")
        raise InputError(f"There is no plot '{kind}'. {suggestion(kind, kinds)}")
    chosen = kinds[kind]
    if reason := chosen.obstacle(record):
        raise _impossible(record, kind, reason)
    if measure is not None:
        _check_measure(record, kind, chosen, measure)
    if point is not None:
        if not chosen.by_point:
            raise InputError(f"The {kind} plot is of the whole result. Leave point out.")
        chosen.check_point(record, point)
    choices: dict[str, Any] = {"measure": measure or chosen.main_measure(record)} if chosen.measures else {}
    choices |= {"point": point} if chosen.by_point else {}
    ax = ax or new_axes(chosen.size(record), pyplot=pyplot)
    with styled():
        chosen.draw(record, ax, **choices)
    return ax


def save_plot(record: Record, path: Path) -> None:
    write_whole(path, figure_bytes(plot(record).figure, path.suffix[1:].lower()))


def kinds_of(record: Record) -> list[str]:
    """Those that this result can give."""
    return [kind for kind, each in plots_of(record).kinds.items() if not each.obstacle(record)]


def best_kind(record: Record, measure: str | None = None, point: int | None = None) -> str:
    plots = plots_of(record)
    wanted = plots.preferred(record, point) if plots.preferred else list(plots.kinds)
    possible = (kind for kind in wanted if kind in plots.kinds and not plots.kinds[kind].obstacle(record))
    if measure is None or not any(each.measures for each in plots.kinds.values()):
        return next(possible)
    known: list[str] = []
    for kind in possible:
        if measures := plots.kinds[kind].measures:
            known += measures(record)
            if measure in known:
                return kind
    if measure in summary_measures(record):
        raise InputError(f"{measure} is a single number here, since no setting is swept. Read it from the summary.")
    raise InputError(f"This result has no measure '{measure}' to plot. {suggestion(measure, known)}")


def _impossible(record: Record, kind: str, reason: str) -> InputError:
    return InputError(f"There is no {kind} plot of this result: {reason}. Choose from: {', '.join(kinds_of(record))}.")


def _check_measure(record: Record, kind: str, chosen: Plot, measure: object) -> None:
    if not chosen.measures:
        raise InputError(f"The {kind} plot chooses its own measure. Leave measure out.")
    choices = chosen.measures(record)
    if not isinstance(measure, str) or measure not in choices:
        raise InputError(f"The {kind} plot of this result has no measure '{measure}'. {suggestion(measure, choices)}")
    if not chosen.has_values(record, measure):
        raise InputError(f"{measure} has no value anywhere in this result, so there is nothing to plot.")


def _checked_point(record: Record, point: object) -> int | None:
    count = len(record.table("summary"))
    if point is None:
        return None
    if isinstance(point, bool) or not isinstance(point, Integral) or not 0 <= int(point) < count:
        raise InputError(f"point must be the number of a row of the summary, from 0 to {count - 1}, not {point!r}.")
    return int(point)
