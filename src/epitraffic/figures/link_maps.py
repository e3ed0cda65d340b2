"""The network on a map, with its links coloured."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, Normalize

from epitraffic.figures.axes import set_title
from epitraffic.figures.labels import point_label
from epitraffic.figures.links import MEASURES, link_label, link_rows
from epitraffic.figures.maps import MOST_VECTORS, draw_map, name_nodes
from epitraffic.figures.measures import has_values
from epitraffic.figures.network_layout import MOST_LINKS, layout_of, segments_of
from epitraffic.figures.style import GREY
from epitraffic.studies.store.record import Record

_NAMED = 3  # links, by both their ends
_COLOURS = ListedColormap(colormaps["inferno_r"](np.linspace(0.06, 0.95, 256))).with_extremes(bad="#cccccc")


def link_measures(record: Record) -> list[str]:
    return [name for name in MEASURES if has_values(record.table("links"), name)]


def plot_links(record: Record, ax: Axes, measure: str | None, point: int | None) -> None:
    layout, measure = layout_of(record), measure or link_measures(record)[0]
    rows, position = link_rows(record, point := layout.point if point is None else point), pd.Index(layout.names)
    ends = np.column_stack([position.get_indexer(rows[end].map(str)) for end in ("source", "target")])
    shown = (ends >= 0).all(axis=1)
    ends, values = ends[shown], rows[measure].to_numpy(float)[shown]
    order = np.lexsort((-rows["congestion_rate"].fillna(np.inf)[shown], np.nan_to_num(values, nan=-1)))[-MOST_LINKS:]
    segments, which = segments_of(layout, ends[order])
    top = max(np.nan_to_num(values).max(initial=0), float(measure == "bandwidth_use")) or 1.0
    widths = np.clip(25 / np.sqrt(len(order)), 0.25, 1.2) + 2.2 * np.nan_to_num(values[order][which] / top) ** 2

    draw_map(ax, layout._replace(segments=layout.segments[:0], weights=layout.weights[:0]))
    dense = len(order) > MOST_VECTORS
    lines = LineCollection(segments, cmap=_COLOURS, norm=Normalize(0, top), lw=widths, rasterized=dense, gid=measure)
    lines.set_array(values[order][which])
    ax.add_collection(lines)
    radii = np.full(len(layout.names), np.clip(18 / np.sqrt(len(layout.names)), 0.3, 2.5))
    x, y = layout.positions.T
    ax.scatter(x, y, (2 * radii) ** 2, GREY, lw=0, zorder=3, rasterized=dense)
    ax.figure.colorbar(lines, ax=ax, label=link_label(measure), shrink=0.75, pad=0.02).outline.set_visible(False)
    remarks = [each for each in layout.remarks if "links are drawn" not in each]
    remarks += [f"The {len(order):,} highest links are drawn"] * (len(order) < len(rows))
    set_title(ax, point_label(record, point), ". ".join(remarks))
    name_nodes(ax, layout, radii, list(dict.fromkeys(ends[order[::-1][:_NAMED]].ravel().tolist())))
