"""The network on a map, coloured by risk."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize, PowerNorm, to_rgba_array
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from epitraffic.figures.axes import key, set_title
from epitraffic.figures.coastline import CREDIT
from epitraffic.figures.interventions import acted_on, marked_in_replay, swept_keys
from epitraffic.figures.labels import label, point_label
from epitraffic.figures.marks import CLOSED
from epitraffic.figures.measures import less_is_worse, risk_measure
from epitraffic.figures.network_layout import MOST_LINKS, Layout, layout_of, segments_of, shown_rows
from epitraffic.figures.style import GREY, INK, MAP_COLOURS, legend, literal
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import SWEEPABLE
from epitraffic.studies.store.record import Record

_NAMED, _LONGEST_NAME = 6, 28
MOST_VECTORS = 2000  # more would make a slow, large file
_RISK = ListedColormap(colormaps["inferno_r"](np.linspace(0.08, 1, 256))).with_extremes(bad="#cccccc")


def node_measures(record: Record) -> list[str]:
    nodes = record.table("nodes")
    return list(nodes.columns[nodes.columns.get_loc("node") + 1 :])


def map_size(record: Record) -> tuple[float, float]:
    """In inches, with room for the title and the colour bar."""
    across, up = np.ptp(layout_of(record).frame, axis=0)
    width = float(np.clip(5.2 * across / up, 4.8, 9))
    return width + 1.1, width * up / across + 0.5


def plot_network(record: Record, ax: Axes, measure: str | None, point: int | None) -> None:
    layout = layout_of(record)
    point = layout.point if point is None else point
    rows = shown_rows(record, point)
    measure = measure or risk_measure(record, rows, point)
    if measure == "traffic" and rows["traffic"].isna().all():
        measure = "degree"
    values, radii = rows[measure].to_numpy(float), node_radii(rows)
    early = less_is_worse(measure)
    # Of equal risks the busier comes later, and so lies on top.
    order = np.lexsort((rows["traffic"].fillna(0), np.nan_to_num(-values if early else values, nan=-np.inf)))
    top = values[np.isfinite(values)].max(initial=0) or 1.0
    skewed = np.isfinite(values).any() and np.nanmedian(values) < top / 8

    draw_map(ax, layout)
    dots = ax.scatter(
        layout.positions[order, 0],
        layout.positions[order, 1],
        s=(2 * radii[order]) ** 2,
        c=values[order],
        cmap=_RISK.reversed() if early else _RISK,
        norm=PowerNorm(0.5, 0, top) if skewed else Normalize(0, top),
        edgecolors="#444444",
        linewidths=radii[order].clip(max=2.5) / 10,
        plotnonfinite=True,
        rasterized=len(order) > MOST_VECTORS,
        zorder=2,
    )
    ax.figure.colorbar(dots, ax=ax, label=label(measure, record), shrink=0.75, pad=0.02).outline.set_visible(False)
    set_title(ax, point_label(record, point), ". ".join(layout.remarks), _mark_measures(record, ax, point, radii))
    name_nodes(ax, layout, radii, [at for at in order[::-1][:_NAMED] if values[at] > 0 or (early and values[at] == 0)])


def _mark_measures(record: Record, ax: Axes, point: int, radii: Any) -> str:
    """All that was under a measure at some time of the replay. Returns what the title must say of it."""
    if not acted_on(record)[point]:
        return ""
    layout, (nodes, links), entries = layout_of(record), marked_in_replay(record, point), []
    if len(links):
        segments = segments_of(layout, links[:: len(links) // MOST_LINKS + 1])[0]
        faint = {"alpha": min(0.9, 6 / len(segments) ** 0.5), "rasterized": len(segments) > MOST_VECTORS}
        ax.add_collection(LineCollection(segments, colors=CLOSED, lw=1, ls="--", zorder=1.5, gid="closed", **faint))
        entries.append((key(color=CLOSED, linestyle="--"), f"Closed links: {len(links):,}"))
    for mark, rows in nodes.items():
        everywhere = len(rows) == len(layout.names)
        style: dict[str, Any] = {"marker": MarkerStyle(mark.marker, "none"), "color": mark.colour}
        if not everywhere:  # which would hide the map, and tell nothing
            sizes, dense = (2 * radii[rows] + 3) ** 2, len(rows) > MOST_VECTORS
            x, y = layout.positions[rows].T
            ax.scatter(x, y, sizes, lw=0.8, zorder=3, gid=mark.column, rasterized=dense, **style)
        text = f"{mark.column.capitalize()}: {'all' if everywhere else f'{len(rows):,}'}"
        entries.append((key(linestyle="none", markersize=7 * (not everywhere), **style), text))
    legend(ax, entries, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return "Marked: under a measure at some time of the replay" * bool(entries)


def draw_map(ax: Axes, layout: Layout) -> None:
    """The land and the links, for nodes to be drawn on."""
    if layout.land:
        ax.add_artist(Rectangle((0, 0), 1, 1, transform=ax.transAxes, color=MAP_COLOURS["sea"], lw=0, zorder=0))
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in layout.land))
        ax.add_artist(PathPatch(outline, fc=MAP_COLOURS["land"], ec=MAP_COLOURS["coast"], lw=0.3, gid="land", zorder=0))
        ax.text(0.995, 0.005, CREDIT, transform=ax.transAxes, ha="right", va="bottom", fontsize=6, color=GREY)
    widths, opacities = link_styles(layout)
    colours = to_rgba_array(MAP_COLOURS["link"], opacities) if len(widths) else None
    dense = len(widths) > MOST_VECTORS
    ax.add_collection(LineCollection(layout.segments, colors=colours, lw=widths, rasterized=dense, zorder=1))
    ax.set(xlim=layout.frame[:, 0], ylim=layout.frame[:, 1], aspect="equal")
    ax.set_axis_off()


def link_styles(layout: Layout) -> tuple[Any, Any]:
    """Widths in points, and opacities: more for more traffic, and less where much ink would be spilt."""
    lengths = np.hypot(*np.diff(layout.segments, axis=1)[:, 0].T) / np.ptp(layout.frame, axis=0).max()
    strengths = 0.25 + layout.weights**1.5
    opacity = np.clip(4 / np.sqrt(lengths @ strengths**2 + 1), 0.05, 0.8)
    return 0.3 + 1.6 * opacity * layout.weights, (opacity * strengths + 0.4 * opacity**2).clip(max=0.9)


def node_radii(rows: pd.DataFrame) -> Any:
    """In points: larger for more traffic, and smaller in a crowd."""
    traffic = rows["traffic"].fillna(0).to_numpy(float)
    least = float(np.clip(45 / np.sqrt(len(rows)), 0.55, 4.5))
    return least + (2 + least / 3) * np.sqrt(traffic / traffic.max()) if traffic.any() else np.full(len(rows), least)


def name_nodes(ax: Axes, layout: Layout, radii: Any, chosen: list[int]) -> None:
    """Each name goes to the nearest spot in the frame that covers no other name and no named node."""
    size = np.ptp(layout.frame, axis=0)
    scale = (np.array(ax.bbox.size) * 72 / ax.figure.dpi / size).min()  # points for one unit, roughly
    spots = (layout.positions - layout.frame[0]) * scale
    taken = [(spots[at], np.full(2, radii[at] + 1)) for at in chosen]  # centres and half sizes
    angles = np.radians([45, 135, -45, -135, 0, 180, 90, -90])
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    for at in chosen:
        name = (
            layout.names[at] if len(layout.names[at]) <= _LONGEST_NAME else f"{layout.names[at][: _LONGEST_NAME - 1]}…"
        )
        half = np.array([2.6 * len(name) + 3, 6.5])
        offsets = [way * gap + np.sign(way.round(1)) * half for gap in range(10, 120, 12) for way in directions]
        free = (
            offset
            for offset in offsets
            if (np.abs(spots[at] + offset - size * scale / 2) + half <= size * scale / 2).all()
            and all((np.abs(spots[at] + offset - centre) >= half + other).any() for centre, other in taken)
        )
        offset = next(free, offsets[0])
        taken.append((spots[at] + offset, half))
        ax.annotate(
            literal(name),
            layout.positions[at],
            offset,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=8,
            color=INK,
            bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85},
            arrowprops={"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": radii[at]},
        )


def refuse_other_network(record: Record, point: int) -> None:
    summary, mapped = record.table("summary"), record.table("map_nodes")["point"].iloc[0]
    for name in record.about["swept"]:
        if (
            name not in (*SWEEPABLE, "scenario", *swept_keys(record))
            and summary.at[point, name] != summary.at[mapped, name]
        ):
            raise InputError(
                f"Point {point} has another network than the one whose links were kept, that of point {mapped}. "
                f"Plot point {mapped}, or run a study with this {name} alone."
            )
