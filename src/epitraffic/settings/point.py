"""The settings of the model. One `Point` is one row of a sweep."""

import csv
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf, ValidationInfo

from epitraffic.settings.errors import InputError
from epitraffic.settings.group import Group
from epitraffic.settings.rules import Rule

MOST_STEPS = 100_000_000
MOST_PACKETS = 500_000_000
ENDEMIC = ("sis", "sirs")
LEAST_COST = ("shortest", "degree", "log-degree", "weight")


def _items(value: Any) -> list[Any]:
    if isinstance(value, str):
        return [item.strip() for item in next(csv.reader([value], skipinitialspace=True), [])]
    return list(value) if isinstance(value, Iterable) else [value]


def _names(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(str, _items(value))))


def _links(value: Any) -> tuple[Any, ...]:
    return tuple(link if isinstance(link, str) else _names(link) for link in _items(value))


def _schedule(value: Any, context: ValidationInfo) -> tuple[tuple[int, float], ...]:
    try:
        entries = value.items() if isinstance(value, Mapping) else _items(value)
        pairs = [entry.split(":") if isinstance(entry, str) else entry for entry in entries]
        changes = sorted((int(str(step)), float(factor)) for step, factor in pairs)
    except (TypeError, ValueError):
        changes = [(-1, 0.0)]
    if len(dict(changes)) < len(changes) or not all(step >= 0 and 0 <= by < 1e9 for step, by in changes):
        raise InputError(
            f"{context.field_name} cannot be '{value}'. Give distinct steps with factors, none negative, "
            "as in 50:0.2,120:1."
        )
    return tuple(changes)


Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Links = Annotated[tuple[str | tuple[str, str], ...], BeforeValidator(_links)]
Schedule = Annotated[tuple[tuple[int, float], ...], BeforeValidator(_schedule)]
BuiltInRouting = Literal[
    "shortest", "degree", "log-degree", "weight", "greedy", "local", "random", "walk", "traffic-aware"
]


class Point(Group):
    """The model"""

    model: Literal["si", "sis", "sir", "sirs", "seir", "packet-sir"] = Field("sis", description="The contagion.")
    routing: BuiltInRouting | InstanceOf[Rule] | None = Field(
        None, description="How packets find their way. Default: shortest; random for mobile agents."
    )
    alpha: float | None = Field(
        None,
        description="Exponent of degree, log-degree, weight and local routing (default 1), or the weight of "
        "distance against queue length in traffic-aware routing (default 0.8).",
    )
    demand: Any = Field(
        None,
        description="Origin-destination table, or 'links' for single hops in proportion to link weights. "
        "Default: all pairs alike.",
    )
    generation: Literal["total", "per-node"] = Field(
        "total", description="Whether packets start at uniform sources, or each node makes an equal share."
    )
    capacity: int | None = Field(
        None, ge=1, le=10**9, description="Packets that a node can send in a step. Default: no limit."
    )
    eta: float | None = Field(None, description="Give a node of degree k the capacity ceil(1 + k^eta).")
    rate: float | None = Field(None, gt=0, description="Packets made each step, for each node. Default: 1.")
    packets: float | None = Field(
        None, gt=0, le=MOST_PACKETS, description="Packets made each step, in all; in place of rate."
    )
    initial: int | None = Field(
        None, ge=1, description="Nodes infected at the start. Default: 5% for sis and sirs, else one."
    )
    initial_fraction: float | None = Field(
        None, gt=0, le=1, description="Share of nodes infected at the start; in place of initial."
    )
    initial_nodes: Names = Field((), description="Names of the nodes infected at the start; in place of initial.")
    immune: Names = Field((), description="Names of nodes that cannot be infected. They still relay.")
    closed: Links = Field((), description="Links that traffic must route around, as A:B,C:D.")
    warmup: int = Field(100, ge=0, le=MOST_STEPS, description="Steps of traffic before the first infection.")
    steps: int = Field(500, ge=1, le=MOST_STEPS, description="Steps after the first infection.")
    rate_schedule: Schedule = Field(
        (),
        description="Factors on the traffic from given steps on: 50:0.2,120:1 cuts it to a fifth for a time.",
    )
    beta_schedule: Schedule = Field((), description="Factors on beta from given steps on, written likewise.")
    period: int | None = Field(None, ge=1, description="Repeat the schedules after this many steps, for seasons.")
    mean_field: Literal["node", "degree"] = Field(
        "node", description="Whether the heterogeneous mean field tells nodes apart, or only degree classes."
    )
    flows: Literal["auto", "exact", "sampled"] = Field(
        "auto", description="How the theory gets its flows. auto samples only where exact ones take minutes."
    )
    reinfection: bool = Field(True, description="In sis, a node can be infected in the step that it recovers.")
    onset: float | None = Field(
        None,
        ge=0,
        le=1,
        description="In seir, chance a step that a latent node turns infectious. Default: 0.5.",
    )
    waning: float | None = Field(
        None, ge=0, le=1, description="In sirs, chance a step that immunity ends. Default: 0.1."
    )
    mu: float | None = Field(None, ge=0, le=1, description="Chance a step that an infected node recovers. Default: 1.")
    beta: float = Field(0.3, ge=0, le=1, description="Chance that a hop from an infected node transmits.")

    @property
    def least_cost(self) -> bool:
        return self.routing in LEAST_COST or (isinstance(self.routing, Rule) and not self.routing.pick)

    @property
    def over_links(self) -> bool:
        return isinstance(self.demand, str) and self.demand == "links"

    def packets_a_step(self, nodes: int) -> float:
        packets = self.packets or (self.rate or 1.0) * nodes
        if packets * max([1.0, *dict(self.rate_schedule).values()]) > MOST_PACKETS:
            raise InputError(f"That makes over {MOST_PACKETS:,} packets a step. Lower rate or packets.")
        return packets


# Points that differ only in these see the same traffic, so one simulation serves them all.
LANE_SETTINGS = ("onset", "waning", "mu", "beta")
SWEEPABLE = tuple(name for name in Point.model_fields if not {tuple, Any} & set(Point.kinds(name)))
