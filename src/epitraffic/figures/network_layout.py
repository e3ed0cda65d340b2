"""Where a picture of the network puts its nodes, links and land."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from epitraffic.figures.coastline import land_within
from epitraffic.figures.measures import node_rows
from epitraffic.networks.generators.degree_laws import seeded_igraph
from epitraffic.studies.store.record import Record

MOST_LINKS = 5000
_MOST_FOR_FORCES = 1200  # their cost grows with the square
_PIVOTS = 50


class Layout(NamedTuple):
    point: int  # the row of the summary whose network this is
    names: list[str]
    positions: Any  # a row (x, y) for each node, both on one scale; NaN for mobile agents
    frame: Any  # the picture's lower left and upper right corner
    segments: Any  # the two ends of each link that is drawn, the busiest last
    weights: Any  # for each segment, from 0 for no traffic to 1 for the most
    land: list[Any]  # closed rings; none unless the coordinates are geographic
    remarks: tuple[str, ...]  # what a reader must be told about the picture
    turn: float = 0  # the width of the globe, if the coordinates are geographic


_LAID_OUT: WeakKeyDictionary[Record, Layout] = WeakKeyDictionary()


def layout_of(record: Record) -> Layout:
    if record not in _LAID_OUT:
        _LAID_OUT[record] = _lay_out(record)
    return _LAID_OUT[record]


def shown_rows(record: Record, point: int) -> pd.DataFrame:
    """Those rows for the layout's nodes, in its order."""
    rows = node_rows(record, point)
    rows = rows.set_axis([str(name) for name in rows["node"].tolist()])
    return rows[~rows.index.duplicated()].reindex(layout_of(record).names)


def segments_of(layout: Layout, links: Any) -> tuple[Any, Any]:
    """For links between these nodes: the segments to draw, and the link of each."""
    segments, which = layout.positions[links], np.arange(len(links))
    return _the_short_way(segments, which, layout.turn) if layout.turn else (segments, which)


def _lay_out(record: Record) -> Layout:
    nodes, (links, traffic) = record.table("map_nodes"), _undirected(record.table("map_links"))
    point, positions = int(nodes["point"].iloc[0]), nodes[["x", "y"]].to_numpy(float, copy=True)
    names, remarks = [str(name) for name in nodes["node"].tolist()], []
    whole = len(node_rows(record, point)) if "network" in record.table("nodes") else record.about["network"]["nodes"]
    if record.about["network"]["mobile"]:
        remarks += [f"Only {len(nodes):,} of the {whole:,} agents are shown"] * (len(nodes) < whole)
        return Layout(
            point, names, positions, np.array([[0, 0], [1, 1]]), np.empty((0, 2, 2)), traffic, [], (*remarks,)
        )
    remarks += [f"Only the busiest {len(nodes):,} of {whole:,} nodes are shown"] * (len(nodes) < whole)
    drawn = min(MOST_LINKS, max(500, 4 * len(nodes)))  # more would hide the nodes
    remarks += [f"The busiest {drawn:,} links are drawn"] * (len(links) > drawn)

    unknown = np.isnan(positions).any(axis=1)
    geographic = bool(unknown.mean() < 0.5 and "geographic" in nodes and nodes["geographic"].all())
    if unknown.mean() >= 0.5:
        positions = _from_links(len(nodes), links)
    elif unknown.any():
        # Degrees are averaged as angles, since between 179 and -179 lies 180 and not 0.
        means = _among_neighbours(np.exp(1j * np.radians(positions)) if geographic else positions, links, unknown)
        positions[unknown] = np.angle(means, deg=True) if geographic else means
        remarks.append(f"Nodes without coordinates ({unknown.sum():,}) are drawn among their neighbours")
    if geographic:
        positions[:, 0] = _unbroken(positions[:, 0])
    # A degree of longitude shrinks towards the poles.
    middle = (positions[:, 1].min() + positions[:, 1].max()) / 2
    scale = np.array([max(0.3, math.cos(math.radians(middle))) if geographic else 1, 1])
    frame, segments = _frame(positions * scale) / scale, positions[links[-drawn:]]
    weights = np.sqrt(traffic / traffic.max())[-drawn:] if traffic.any() else np.full(len(segments), 0.3)
    if geographic:
        frame = frame.clip([frame[:, 0].mean() - 183, -92], [frame[:, 0].mean() + 183, 92])
        segments, weights = _the_short_way(segments, weights, 360)
    land = [ring * scale for ring in land_within(frame)] if geographic else []
    turn = 360 * scale[0] * geographic
    return Layout(point, names, positions * scale, frame * scale, segments * scale, weights, land, (*remarks,), turn)


def _undirected(table: pd.DataFrame) -> tuple[Any, Any]:
    """Each linked pair once with its traffic both ways, the busiest last; by degrees where traffic is unknown."""
    ends = np.sort(table[["source", "target"]].to_numpy(int), axis=1)
    links, which = np.unique(ends, axis=0, return_inverse=True)
    traffic = np.bincount(which.ravel(), table["traffic"] if "traffic" in table else np.zeros(len(table)))
    order = np.lexsort((np.bincount(links.ravel())[links].prod(axis=1), traffic))
    return links[order], traffic[order]


def _unbroken(longitudes: Any) -> Any:
    """Cut the globe at the date line, unless that tears the network: then in the widest gap between its nodes."""
    longitudes = np.where(np.abs(longitudes) > 180, (longitudes + 180) % 360 - 180, longitudes)
    ordered = np.sort(longitudes)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() < max(gaps[-1] + 30, 90):
        return longitudes
    return np.where(longitudes <= ordered[gaps.argmax()], longitudes + 360, longitudes)


def _the_short_way(segments: Any, weights: Any, turn: float) -> tuple[Any, Any]:
    """A link across the cut becomes two segments, each from one end out through the nearer edge."""
    turns = turn * np.round((segments[:, 1, 0] - segments[:, 0, 0]) / turn)
    leaving, arriving = segments.copy(), segments.copy()
    leaving[:, 1, 0] -= turns
    arriving[:, 0, 0] += turns
    kept = np.column_stack([np.ones(len(turns), bool), turns != 0])
    return np.stack([leaving, arriving], axis=1)[kept], np.column_stack([weights, weights])[kept]


def _frame(positions: Any) -> Any:
    """Around the nodes with a margin, at most three times as wide as high and not much higher than wide."""
    centre, size = (positions.min(axis=0) + positions.max(axis=0)) / 2, np.ptp(positions, axis=0)
    size = size + (0.1 * size.max() or 1.0)
    half = np.maximum(size, size[::-1] * [0.9, 1 / 3]) / 2
    return np.array([centre - half, centre + half])


def _among_neighbours(positions: Any, links: Any, unknown: Any) -> Any:
    """Positions for the unknown nodes, each the mean of its neighbours'."""
    near, far = np.concatenate([links, links[:, ::-1]]).T
    neighbours = csr_array((np.ones(len(near)), (near, far)), (len(positions), len(positions)))
    degrees = neighbours.sum(axis=1)
    positions, free = np.where(unknown[:, None], positions[~unknown].mean(axis=0), positions), unknown & (degrees > 0)
    for _ in range(30):
        positions[free] = (neighbours @ positions)[free] / degrees[free, None]
    return positions[unknown]


def _from_links(count: int, links: Any) -> Any:
    with seeded_igraph(0) as igraph:
        graph = igraph.Graph(count, sorted(links.tolist()))
        if count > _MOST_FOR_FORCES:
            positions = _by_distances(graph)
        else:
            positions = np.array(graph.layout_fruchterman_reingold(niter=300, grid=False).coords)
    positions -= np.median(positions, axis=0)
    if count < 100:
        return positions
    # Either way the hubs crowd into a dot and leaves lie far out. Move each node most of the way to an even disc.
    radii = np.hypot(*positions.T).clip(1e-12)
    even = np.sqrt((radii.argsort().argsort() + 0.5) / count)
    return positions * (0.3 / radii.max() + 0.7 * even / radii)[:, None]


def _by_distances(graph: Any) -> Any:
    """Pivot MDS (Brandes and Pich): the two main axes of the squared distances to a few nodes."""
    choice = np.random.default_rng(0)
    largest = max(graph.connected_components(), key=len)
    hops = np.array(graph.distances(choice.choice(largest, min(_PIVOTS, len(largest)), replace=False).tolist())).T
    squares = np.where(np.isfinite(hops), hops, hops[np.isfinite(hops)].mean()) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares.T @ squares)[1][:, [-1, -2 % squares.shape[1]]]
    positions = squares @ np.where(axes[0] < 0, -axes, axes)  # the solver's signs differ between processors
    # Leaves of one hub have the same distances, so scatter each node by a part of a link's length.
    ends = positions[np.array(graph.get_edgelist(), int).reshape(-1, 2)]
    length = np.hypot(*(ends[:, 0] - ends[:, 1]).T).mean() if len(ends) else 1.0
    return positions + choice.normal(0, length / 5, positions.shape)
