"""The bandwidth, transmissibility and layer of each link, from the columns of the network's source."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.network import ListedLinks, Network
from epitraffic.networks.records import counted
from epitraffic.networks.tables.cells import fold, is_gap, numbers, plain_id, shown
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.links import Layer
from epitraffic.settings.point import Point

Values = NDArray[np.float64]


class _Rows(NamedTuple):
    """The listed rows that make each link, sorted by link."""

    link: NDArray[np.int64]
    row: NDArray[np.int64]
    backward: NDArray[np.bool_]  # listed from the link's target

    def kept(self, which: Any) -> "_Rows":
        return _Rows(*(part[which] for part in self))


def with_link_values(network: Network, points: Sequence[Point]) -> Network:
    """With the columns that the points name, and without the others.

    `link_values` gains `bandwidth NAME` and `transmissibility NAME`, by link. With layers it also gains `layer`,
    and each link's `layer cost`, `layer transmissibility` and `layer bandwidth`. NaN is a bandwidth that is not given.
    """
    named = [(key, getattr(point, key)) for point in points for key in ("bandwidth", "transmissibility")]
    wanted, point = [each for each in dict.fromkeys(named) if isinstance(each[1], str)], points[0]
    if not wanted and point.layer is None:
        return network if network.listed is None else replace(network, listed=None)
    listed, notes = network.listed or _own_links(network), list[str]()
    rows, values, weights = _rows_of_links(network, listed), dict[str, NDArray[Any]](), network.weights
    parallel, has_bandwidth = len(rows.link) > len(network.sources), np.zeros(len(rows.link), bool)
    if point.layer is not None:
        values, kept = _layers(network, listed, rows, point, by_weight=any(_goes_by_weight(each) for each in points))
        if parallel and not _is_mirrored(network, rows):
            notes.append("Of links that join the same nodes, the cheapest was kept, with its layer.")
        rows, has_bandwidth = rows.kept(kept), ~np.isnan(values["layer bandwidth"])
        if parallel and listed.weights is not None and not point.over_links:
            weights = listed.weights[rows.row]
    elif parallel and not _is_mirrored(network, rows):
        how = {"bandwidth": "the sum of their bandwidths", "transmissibility": "the mean of their transmissibilities"}
        notes.append(
            f"Links that join the same nodes got {' and '.join(dict.fromkeys(how[key] for key, _ in wanted))}."
        )
    for key, column in wanted:
        found = _numbers(network, listed, rows, key, column)
        if key == "bandwidth":
            may_lack = has_bandwidth | all(each.bandwidth_default for each in points if each.bandwidth == column)
            values[f"{key} {column}"] = _bandwidths(network, listed, rows, found, may_lack, column, notes)
        else:
            _refuse(
                ~((found >= 0) & (found < 1e300)), found, _namer(network, listed, rows), key, column, "of at least 0"
            )
            values[f"{key} {column}"] = np.bincount(rows.link, found) / np.bincount(rows.link)
    provenance = replace(network.provenance, notes=(*network.provenance.notes, *notes))
    return replace(network, weights=weights, listed=None, link_values=values, provenance=provenance)


def column_of(listed: ListedLinks, name: str, setting: str, label: str) -> Sequence[Any]:
    found = name if name in listed.columns else next((key for key in listed.columns if fold(key) == fold(name)), None)
    if found is None:
        cure = suggestion(name, listed.columns) if listed.columns else "Its links have no columns or attributes."
        raise InputError(f"{setting} names '{name}', which is no column of the links of {label}. {cure}")
    units = listed.columns.get(f"{found}Units", ())  # as in the Topology Zoo
    if len(kinds := sorted({str(unit) for unit in units if not is_gap(unit)})) > 1:
        raw = f" Use {found}Raw." * (f"{found}Raw" in listed.columns)
        raise InputError(f"{setting} names '{found}', whose links differ in their unit: {', '.join(kinds)}.{raw}")
    return listed.columns[found]


def _own_links(network: Network) -> ListedLinks:
    """For a network that has weights at most."""
    columns: dict[str, Any] = {} if network.weights is None else {"weight": network.weights}
    ends = network.sources.astype(np.int64), network.targets.astype(np.int64)
    return ListedLinks(*ends, network.weights, None, columns, None)


def _rows_of_links(network: Network, listed: ListedLinks) -> _Rows:
    keys = network.sources.astype(np.int64) * len(network) + network.targets

    def links(starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.int64]:
        at = np.searchsorted(keys, wanted := starts * len(network) + ends).clip(max=len(keys) - 1)
        return np.where(keys[at] == wanted, at, -1)

    ahead, back = links(listed.sources, listed.targets), links(listed.targets, listed.sources)
    if network.directed:
        back[np.isin(back, ahead) & (True if listed.two_way is None else ~listed.two_way)] = -1
    link = np.append(ahead, back)
    order = np.argsort(link, kind="stable")[np.count_nonzero(link < 0) :]
    if len(np.unique(link[order])) < len(keys):
        raise InputError(f"{network.provenance.label} has gained links since it was read, and these have no columns.")
    return _Rows(link[order], order % len(ahead), order >= len(ahead))


def _is_mirrored(network: Network, rows: _Rows) -> bool:
    """Whether an undirected network lists each link as often one way as the other."""
    return not network.directed and not np.bincount(rows.link, 2.0 * rows.backward - 1).any()


def _namer(network: Network, listed: ListedLinks, rows: _Rows) -> Callable[[int], str]:
    def name(at: int) -> str:
        start, end = network.names[listed.sources[rows.row[at]]], network.names[listed.targets[rows.row[at]]]
        return f"{network.provenance.label}, link {shown(start)} {'->' if network.directed else '-'} {shown(end)}"

    return name


def _numbers(network: Network, listed: ListedLinks, rows: _Rows, setting: str, name: str) -> Values:
    """`capacity*lanes` is the product of two columns."""

    def factors() -> Iterator[Values]:
        for each in [name] if name in listed.columns else map(str.strip, name.split("*")):
            column = column_of(listed, each, setting, network.provenance.label)
            cells = ["" if column[row] is None else column[row] for row in rows.row.tolist()]
            yield numbers(cells, setting, _namer(network, listed, rows), listed.notation)

    return reduce(np.multiply, factors())


def _refuse(wrong: Any, values: Values, link: Callable[[int], str], setting: str, column: str, bound: str) -> None:
    for at in np.flatnonzero(wrong)[:1]:
        fault = "missing" if np.isnan(values[at]) else f"{values[at]:g}"
        more = f" {int(wrong.sum()) - 1:,} more of the links have none that can be used." * bool(wrong.sum() > 1)
        cure = " For those with none, give bandwidth_default." * (setting == "bandwidth" and not values[at] < 0)
        raise InputError(
            f"{link(at)}: the {setting} in '{column}' is {fault}, but must be a number {bound}.{more}{cure}"
        )


def _bandwidths(
    network: Network, listed: ListedLinks, rows: _Rows, found: Values, may_lack: Any, column: str, notes: list[str]
) -> Values:
    lacking = np.isnan(found) | (found == 0)
    _refuse((found < 0) | (lacking & ~may_lack), found, _namer(network, listed, rows), "bandwidth", column, "above 0")
    found = np.where(lacking, 0, found)
    sums = np.bincount(rows.link, found)
    if _is_mirrored(network, rows):
        ways = [np.bincount(rows.link, np.where(way, found, 0)) for way in (rows.backward, ~rows.backward)]
        sums = np.minimum(*ways)
        if unequal := int(np.count_nonzero(ways[0] != ways[1])):
            notes.append(f"The lower bandwidth was taken for {counted(unequal, 'link')} with two. See --directed.")
    if unknown := int(np.count_nonzero(sums == 0)):
        notes.append(f"'{column}' gives no bandwidth for {counted(unknown, 'link')}: the layer's or the default holds.")
    return np.where(sums > 0, sums, np.nan)


def _goes_by_weight(point: Point) -> bool:
    return not point.over_links and bool(point.router.link_cost or not isinstance(point.routing, str | None))


def _layers(
    network: Network, listed: ListedLinks, rows: _Rows, point: Point, *, by_weight: bool
) -> tuple[dict[str, NDArray[Any]], NDArray[np.int64]]:
    """The values by link, and the position among the rows of each link's cheapest."""
    column = column_of(listed, str(point.layer), "layer", network.provenance.label)
    cells = ["" if is_gap(column[row]) else str(plain_id(str(column[row]).strip())) for row in rows.row.tolist()]
    if "" in cells:
        raise InputError(f"{_namer(network, listed, rows)(cells.index(''))}: the layer in '{point.layer}' is missing.")
    names, kind = np.unique(cells, return_inverse=True)
    declared = {layer.name: layer for layer in point.layers}
    for name in (name for name in declared if name not in names):
        raise InputError(
            f"layers names '{name}', which no link has in '{point.layer}'. {suggestion(name, names.tolist())}"
        )
    table = np.array([declared.get(name, Layer(name))[1:] for name in names], float)[kind]
    costs = table[:, 0] * (
        listed.weights[rows.row] ** (point.alpha or 1) if by_weight and listed.weights is not None else 1
    )
    order = np.lexsort((rows.row, costs, rows.link))
    kept = order[np.diff(rows.link[order], prepend=-1) > 0]
    values = {f"layer {key}": table[kept, at] for at, key in enumerate(Layer._fields[1:])}
    return {"layer": names[kind[kept]], **values}, kept
