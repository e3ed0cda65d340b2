"""The graph type."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from epitraffic.settings.text import for_stdout


@dataclass(frozen=True)
class Provenance:
    """Where a network came from, and what was dropped or assumed on the way."""

    label: str = "network"
    format: str = ""
    self_loops: int = 0
    repeated_links: int = 0
    weight_column: str | int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ListedLinks:
    """The links as their source lists them, with their further columns as cells. Settings may name these."""

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    weights: NDArray[np.float64] | None
    two_way: NDArray[np.bool_] | None
    columns: Mapping[str, Sequence[Any]]
    notation: Any  # of the numbers of a table


@dataclass(frozen=True, eq=False)
class Unlinked:
    """The rows of a table of nodes that give a population to a name that no link has."""

    names: list[str]
    values: dict[str, NDArray[np.float64]]
    coordinates: NDArray[np.float64]
    note: str  # that they were skipped


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A simple graph with named nodes. Make one with `epitraffic.load`.

    Link i runs from node `sources[i]` to node `targets[i]`, both positions in `names`. Links are distinct
    and sorted; an undirected one stands once, with the lower position first. NaN marks a weight,
    coordinate or capacity that is not known.
    """

    names: NDArray[Any]
    sources: NDArray[np.int32]
    targets: NDArray[np.int32]
    directed: bool = False
    weights: NDArray[np.float64] | None = None
    coordinates: NDArray[np.float64] | None = None  # a row (x, y) for each node
    geographic: bool = False  # x is longitude and y latitude, in degrees
    capacities: NDArray[np.float64] | None = None  # packets that each node can send in a step
    relays: NDArray[np.bool_] | None = None  # False where routes may start and end but not pass through
    provenance: Provenance = field(default_factory=Provenance)
    # By the name of the column in the table of nodes: mu, susceptibility, buffer and population.
    node_values: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    zones: NDArray[Any] | None = None  # the zone whose trips start and end at each node, or ""
    labels: NDArray[Any] | None = None  # for people, beside a name that is a bare number; else ""
    # Where an undirected link's weight is the sum of flows both ways: a row of the flow from its source and that back.
    flows: NDArray[np.float64] | None = None
    listed: ListedLinks | None = None
    link_values: dict[str, NDArray[Any]] = field(default_factory=dict)  # what a study has taken from `listed`
    unlinked: Unlinked | None = None

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        kind = "directed" if self.directed else "undirected"
        return f"<Network {for_stdout(self.provenance.label)}: {len(self):,} nodes, {len(self.sources):,} {kind} links>"

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        """The number of distinct neighbours of each node, whichever way the links point."""
        low, high = self.sources.astype(np.int64), self.targets.astype(np.int64)
        if self.directed:
            pairs = np.unique(np.minimum(low, high) * len(self) + np.maximum(low, high))
            low, high = np.divmod(pairs, len(self))
        return np.bincount(low, minlength=len(self)) + np.bincount(high, minlength=len(self))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that can change a result."""
        digest = hashlib.sha256(f"{self.directed} {self.geographic} ".encode())
        digest.update("\0".join(map(str, self.names.tolist())).encode(errors="surrogatepass"))
        for part in (
            self.sources,
            self.targets,
            self.weights,
            self.coordinates,
            self.capacities,
            self.relays,
        ):
            digest.update(b"|" if part is None else b"|" + np.ascontiguousarray(part).tobytes())
        for name, values in sorted((self.node_values | self.link_values).items()):
            digest.update(name.encode() + np.ascontiguousarray(values).tobytes())
        return digest.hexdigest()

    def largest_component(self, *, strong: bool) -> NDArray[np.bool_]:
        """Which nodes lie in the largest connected component; of equals, the one with the first node."""
        strong = strong and self.directed
        if strong not in self._components:
            self._components[strong] = self._find_component(strong)
        return self._components[strong].copy()

    @cached_property
    def _components(self) -> dict[bool, NDArray[np.bool_]]:
        return {}

    def _find_component(self, strong: bool) -> NDArray[np.bool_]:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        first = np.append(0, np.cumsum(np.bincount(self.sources, minlength=len(self)))).astype(np.int32)
        links = csr_array((np.ones(len(self.sources)), np.ascontiguousarray(self.targets), first), (len(self),) * 2)
        _, labels = connected_components(links, self.directed, "strong" if strong else "weak")
        return np.asarray(labels == labels[np.argmax(np.bincount(labels)[labels])])

    def with_links(self, kept: NDArray[np.bool_]) -> Self:
        weights = None if self.weights is None else self.weights[kept]
        flows = None if self.flows is None else self.flows[kept]
        ends = {"sources": self.sources[kept], "targets": self.targets[kept]}
        values = {name: each[kept] for name, each in self.link_values.items()}
        return replace(self, **ends, weights=weights, flows=flows, link_values=values)  # type: ignore[arg-type]

    def as_traffic(self) -> Self:
        """The network whose weights are the traffic in one direction. NaN in `flows` marks one that is not listed."""
        flows, weights = self.flows, self.weights
        if flows is None or weights is None or not np.allclose(np.nansum(flows, axis=1), weights, 1e-9, 0):
            return self  # The weights have been replaced since.
        if (flows[:, 0] == flows[:, 1]).all():
            return replace(self, weights=flows[:, 0].copy(), flows=None)
        listed = ~np.isnan(flows).ravel()
        ends = np.column_stack([self.sources, self.targets])
        sources, targets = ends.ravel()[listed], ends[:, ::-1].ravel()[listed]
        order = np.lexsort((targets, sources))
        weights = flows.ravel()[listed][order]
        return replace(self, sources=sources[order], targets=targets[order], directed=True, weights=weights, flows=None)

    def joined_by_relays(self) -> NDArray[np.bool_]:
        """The largest set of relays that reach each other through relays, and the nodes linked to and from it."""
        relays = np.ones(len(self), bool) if self.relays is None else self.relays
        if not relays.any():
            return np.ones(len(self), bool)
        core, enters, leaves = np.zeros((3, len(self)), bool)
        core[relays] = self.with_nodes(relays).largest_component(strong=True)
        enters[self.sources[core[self.targets]]] = leaves[self.targets[core[self.sources]]] = True
        return np.asarray(core | (enters & leaves if self.directed else enters | leaves))

    def with_unlinked(self) -> Self:
        """With every place that has a population."""
        if (more := self.unlinked) is None:
            return self
        empty = {"coordinates": more.coordinates, "capacities": np.nan, "relays": True, "zones": "", "labels": ""}
        parts: dict[str, Any] = {name: each for name in empty if (each := getattr(self, name)) is not None}
        kept = f"Kept {len(more.names):,} place(s) that have a population and no link, first '{more.names[0]}'."
        notes = (*(note for note in self.provenance.notes if note != more.note), kept)

        def extended(values: NDArray[Any], fill: Any) -> Any:
            return np.concatenate([values, np.broadcast_to(fill, (len(more.names), *values.shape[1:]))])

        return replace(
            self,
            names=extended(self.names.astype(object), np.array(more.names, object)),
            node_values={
                name: extended(each, more.values.get(name, np.nan)) for name, each in self.node_values.items()
            },
            provenance=replace(self.provenance, notes=notes),
            unlinked=None,
            **{name: extended(each, empty[name]) for name, each in parts.items()},
        )

    def with_nodes(self, kept: NDArray[np.bool_]) -> Self:
        inside = self.with_links(kept[self.sources] & kept[self.targets])
        position = (np.cumsum(kept) - 1).astype(np.int32)
        of_nodes = ("names", "coordinates", "capacities", "relays", "zones", "labels")
        by_node = {name: getattr(self, name) for name in of_nodes}
        return replace(
            inside,
            sources=position[inside.sources],
            targets=position[inside.targets],
            listed=None,
            node_values={name: values[kept] for name, values in self.node_values.items()},
            **{name: values[kept] for name, values in by_node.items() if values is not None},
        )


@dataclass(frozen=True)
class MobileNetwork:
    """Agents that walk on a torus; two are neighbours while they are closer than `radius`."""

    n: int
    side: float
    speed: float
    radius: float

    def __len__(self) -> int:
        return self.n

    @property
    def names(self) -> NDArray[Any]:
        return np.arange(self.n)

    @property
    def provenance(self) -> Provenance:
        return Provenance(f"mobile:n={self.n},side={self.side:g},speed={self.speed:g},radius={self.radius:g}")

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()
