"""From links as they are listed to a simple graph."""

import numpy as np
from numpy.typing import NDArray

from epitraffic.networks.files.document import check_node_count
from epitraffic.networks.network import ListedLinks, Network, Provenance
from epitraffic.networks.records import Records, counted
from epitraffic.networks.weights import is_length
from epitraffic.settings.errors import InputError
from epitraffic.settings.read_options import ReadOptions

Keys = NDArray[np.int64]  # a link as one number: source * nodes + target
Values = NDArray[np.float64]

_LEAST_RETURNING = 0.2  # the share of links also listed the other way round, from which they are taken for flows


def assemble(records: Records, label: str, options: ReadOptions) -> Network:
    """Settle the direction, drop self-loops and merge repeats, with a note for each."""
    size, notes = len(records.names), list(records.notes)
    check_node_count(size, label)
    proper = records.sources != records.targets
    if not proper.any():
        raise InputError(f"{label} holds no link between two different nodes.")
    if options.merge and records.weights is None:
        raise InputError(f"merge would be ignored: no weights were read from {label}. See --weight.")
    if loops := int((~proper).sum()):
        notes.append(f"Dropped {counted(loops, 'self-loop')}.")

    column = records.weights.column if records.weights else None
    rule = options.merge or ("least" if is_length(column) else "sum")
    keys = records.sources[proper] * size + records.targets[proper]
    values = records.weights.values[proper] if records.weights else np.ones(len(keys))
    mirrored = _is_mirrored(keys, values, size, rule)
    one_way = rule == "sum" and not options.merge and not mirrored and _are_flows(records, options, keys, values)
    directed = not one_way and _direction(records, options.directed, mirrored, notes)
    flows = _flows(keys, values, size, options.directed, notes) if one_way else None
    listed = len(keys)
    if directed and records.two_way is not None:
        both = records.two_way[proper]
        keys, values = np.append(keys, reversed_keys(keys[both], size)), np.append(values, values[both])
        listed = len(keys)
    elif not directed and mirrored and (records.is_matrix or options.merge is None):
        upper = keys < reversed_keys(keys, size)
        keys, values = keys[upper], values[upper]
        if records.is_matrix:
            listed = len(keys)
        else:
            notes.append("Every link is listed both ways. Each pair is one link, and no weight was doubled.")
    elif not directed:
        keys = np.minimum(keys, reversed_keys(keys, size))

    links, weights = _merge(keys, values, rule)
    if flows is None and (repeats := len(keys) - len(links)):
        how = {"sum": ", summing their weights", "least": ", keeping the least weight"}[rule]
        notes.append(f"Merged {counted(repeats, 'repeated link')}{f'{how} (see --merge)' * bool(records.weights)}.")
    if unknown := int(np.isnan(weights).sum()):
        notes.append(f"The weight is missing for {counted(unknown, 'link')}.")
    sources, targets = np.divmod(links, size)
    names = records.names
    return Network(
        names=names if isinstance(names, np.ndarray) else np.fromiter(names, object, size),
        sources=sources.astype(np.int32),
        targets=targets.astype(np.int32),
        directed=directed,
        weights=weights if records.weights else None,
        coordinates=records.coordinates,
        geographic=records.geographic,
        capacities=records.capacities,
        relays=records.relays,
        labels=records.labels,
        flows=flows,
        listed=_listed(records),
        provenance=Provenance(label, records.format, loops, listed - len(links), column, tuple(notes)),
    )


def _listed(records: Records) -> ListedLinks | None:
    weights = records.weights and records.weights.values
    parts = records.sources, records.targets, weights, records.two_way, records.columns, records.notation
    return ListedLinks(*parts) if records.columns else None  # type: ignore[arg-type]


def _are_flows(records: Records, options: ReadOptions, keys: Keys, values: Values) -> bool:
    """Whether links that will be undirected are listed as amounts for each direction."""
    if (
        records.weights is None
        or options.directed
        or not (np.isfinite(values) & (values >= 0) & (values < 1e290)).all()
    ):
        return False
    declared = records.directed or records.is_matrix
    if records.directed is False or (declared and options.directed is None):
        return False
    distinct = np.unique(keys)
    returning = np.isin(reversed_keys(distinct, len(records.names)), distinct, assume_unique=True).mean()
    if declared or records.from_to:
        return bool(returning)
    # A log of contacts names the two in any order, and any list may repeat a few links the other way round.
    return records.weights.column != "count" and bool(returning >= _LEAST_RETURNING)


def _flows(keys: Keys, values: Values, size: int, wanted: bool | None, notes: list[str]) -> Values:
    """For each undirected link, the flow from its lower end and that back."""
    arcs, sums = _merge(keys, values, "sum")
    back = reversed_keys(arcs, size)
    links, link_of = np.unique(np.minimum(arcs, back), return_inverse=True)
    flows = np.full((len(links), 2), np.nan)
    flows[link_of, (back < arcs).astype(int)] = sums
    if repeats := len(keys) - len(arcs):
        notes.append(f"Merged {counted(repeats, 'repeated link')}, summing their weights (see --merge).")
    both = f"The weights of {counted(len(arcs) - len(links), 'pair')} listed both ways were summed"
    if wanted is None:
        notes.append(
            f"No declared direction was found. {both} into undirected links, except as traffic (--demand links), "
            "where each row runs its own way. To keep directions throughout, use --directed."
        )
        return flows
    notes.append(f"{both}. As traffic (--demand links), half of an undirected link's weight runs each way.")
    return np.repeat(np.nansum(flows, axis=1, keepdims=True) / 2, 2, axis=1)


def _direction(records: Records, wanted: bool | None, mirrored: bool, notes: list[str]) -> bool:
    if wanted is not None:
        if records.directed not in (None, wanted):
            kind = "directed" if wanted else "undirected"
            notes.append(f"The links were read as {kind}, as asked, though the source gives them otherwise.")
        return wanted
    if records.directed is not None:
        return records.directed
    if not records.is_matrix:
        notes.append("No declared direction was found, so links were taken as undirected. If not, use --directed.")
        return False
    if mirrored:
        notes.append("The matrix is symmetric, so links were taken as undirected.")
    else:
        notes.append("The matrix is not symmetric, so links run from row to column. If not, use --undirected.")
    return not mirrored


def reversed_keys(keys: Keys, size: int) -> Keys:
    return keys % size * size + keys // size


def _is_mirrored(keys: Keys, values: Values, size: int, rule: str) -> bool:
    """Whether every link is also listed the other way round, with the same weight."""
    reverse = reversed_keys(keys, size)
    if (keys < reverse).all() or (keys > reverse).all():
        return False
    (there, out), (back, home) = _merge(keys, values, rule), _merge(reverse, values, rule)
    return np.array_equal(there, back) and np.allclose(out, home, rtol=1e-12, atol=0, equal_nan=True)


def _merge(keys: Keys, values: Values, rule: str) -> tuple[Keys, Values]:
    order = np.argsort(keys, kind="stable")
    keys, values = keys[order], values[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    with np.errstate(invalid="ignore", over="ignore"):
        return keys[firsts], (np.add if rule == "sum" else np.minimum).reduceat(values, firsts)
