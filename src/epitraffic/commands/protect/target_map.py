"""A plan's targets on the map of the network. Importing this loads Matplotlib."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from epitraffic.commands.protect.targets import nodes_in
from epitraffic.commands.protect.verdicts import Comparison, comparisons, plan_name, scenarios
from epitraffic.figures.axes import key, set_title
from epitraffic.figures.maps import draw_map, map_size, name_nodes, refuse_other_network
from epitraffic.figures.network_layout import layout_of
from epitraffic.figures.plots import Plot
from epitraffic.figures.style import COLOURS, GREY, legend
from epitraffic.settings.errors import InputError
from epitraffic.studies.store.record import Record

_MOST_NAMED, _MOST_VECTORS = 24, 2000
_IMMUNE, _CLOSED = COLOURS[0], COLOURS[1]


def plot_targets(record: Record, ax: Axes, point: int | None) -> None:
    at, plan = _shown(record, point)
    layout, count = layout_of(record), nodes_in(plan)
    row = {name: position for position, name in enumerate(layout.names)}
    nodes = [row[name] for name in map(str, plan["targets"][:count]) if name in row]
    links = [[row[str(end)] for end in link] for link in plan["targets"][count:] if {*map(str, link)} <= row.keys()]
    radii = np.full(len(row), np.clip(25 / np.sqrt(len(row)), 0.5, 2.5))

    draw_map(ax, layout)
    dense = len(row) > _MOST_VECTORS
    x, y = layout.positions.T
    ax.scatter(x, y, s=(2 * radii) ** 2, color=GREY, linewidths=0, rasterized=dense, zorder=2)
    entries: list[tuple[Any, str]] = []
    if links:
        ax.add_collection(LineCollection(layout.positions[links], colors=_CLOSED, linewidths=2.2, zorder=2.1))
        look: dict[str, Any] = {"marker": "X", "color": _CLOSED, "markeredgecolor": "white", "markersize": 9}
        ax.plot(*layout.positions[links].mean(axis=1).T, linestyle="none", zorder=2.2, **look)
        entries.append((key(linewidth=2.2, **look), "link closed"))
    if nodes:
        radii[nodes] = 5 if len(nodes) <= _MOST_NAMED else 3.5
        dots = ax.scatter(x[nodes], y[nodes], s=(2 * radii[nodes]) ** 2, c=_IMMUNE, edgecolors="white", zorder=2.3)
        entries.append((dots, "vaccinated" if at.among_places else "immunised"))
    legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)

    named = list(dict.fromkeys([*nodes, *(end for link in links for end in link)]))
    missing = len(plan["targets"]) - len(nodes) - len(links)
    verdict = "Recommended" if plan is at.chosen else "Not recommended"
    remarks = [f"The first {_MOST_NAMED} are named"] * (len(named) > _MOST_NAMED)
    remarks += [f"{missing:,} of the targets lie off this map"] * bool(missing)
    where = ", ".join(filter(None, [at.name, f"beta {at.beta:g}" * ("beta" in record.about["swept"])]))
    title = f"{verdict}{f' at {where}' * bool(where)}: {plan_name(plan)}"
    set_title(ax, ". ".join([", with ".join(filter(None, [title, at.new_routing(plan)])), *remarks, *layout.remarks]))
    name_nodes(ax, layout._replace(names=[*map(at.node_name, layout.names)]), radii, named[:_MOST_NAMED])


def _shown(record: Record, point: int | None) -> tuple[Comparison, pd.Series]:
    """By default the first scenario's recommended plan, or if that has no targets, the best that has."""
    if point is not None:
        return next((at, plan) for at in comparisons(record) for plan in at.plans if plan.name == point)
    at = scenarios(record)[0][-1]
    return at, max((plan for plan in at.plans if plan["targets"]), key=lambda plan: (plan is at.chosen, at.gain(plan)))


def _obstacle(record: Record) -> str:
    return "" if any(plan["targets"] for plan in scenarios(record)[0][-1].plans) else "no plan has targets"


def _check_point(record: Record, point: int) -> None:
    if not record.table("summary").at[point, "targets"]:
        raise InputError(f"The plan in row {point} has no targets to show. Name a row that has.")
    refuse_other_network(record, point)


TARGETS = Plot(
    plot_targets,
    "The targets of the recommended plan, or if that has none, of the best plan that has.",
    _obstacle,
    by_point=True,
    check_point=_check_point,
    size=map_size,
)
