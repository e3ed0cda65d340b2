"""The built-in routings. A declaration here gives the choice, its help, its row in the docs and its router."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from epitraffic.settings.rules import Neighbour, Rule, next_hop


class Routing(NamedTuple):
    summary: str  # what a packet follows
    kind: Literal["least-cost", "greedy", "random-walk", "next-hop"]
    alpha: float | None = None  # its default; None where there is no parameter
    alpha_range: tuple[float, float] | None = None
    relay_cost: Callable[[Any, float], Any] | None = None  # from the relays' degrees and alpha
    link_cost: Callable[[Any, float], Any] | None = None  # from the links' weights and alpha
    rule: Rule | None = None
    looks_ahead: bool = True  # a packet goes to its destination if that is a neighbour

    @property
    def serves_agents(self) -> bool:
        return self.kind in ("greedy", "random-walk")


def _log_power(degrees: Any, alpha: float) -> Any:
    import numpy as np

    return np.log(degrees) ** alpha


@next_hop
def _traffic_aware(neighbour: Neighbour, alpha: float) -> float:
    return alpha * neighbour.distance + (1 - alpha) * neighbour.queue


@next_hop
def _cautious(neighbour: Neighbour, alpha: float) -> float:
    return alpha * neighbour.distance + (1 - alpha) * neighbour.infected


ROUTINGS = {
    "shortest": Routing("A path of fewest hops", "least-cost"),
    "degree": Routing("A path with the least sum of k^α over its relays", "least-cost", 1.0, relay_cost=pow),
    "log-degree": Routing("The same with (log k)^α", "least-cost", 1.0, relay_cost=_log_power),
    "weight": Routing("A path with the least sum of w^α over its links", "least-cost", 1.0, link_cost=pow),
    "greedy": Routing("The neighbour closest to the destination, by coordinates", "greedy"),
    "local": Routing("The destination if it is a neighbour, else a neighbour in proportion to k^α", "random-walk", 1.0),
    "random": Routing("The destination if it is a neighbour, else a uniform neighbour", "random-walk"),
    "walk": Routing("A uniform neighbour, with no look ahead", "random-walk", looks_ahead=False),
    "traffic-aware": Routing(
        "The destination if it is a neighbour, else the neighbour with the least α·hops + (1 − α)·queue length",
        "next-hop",
        0.8,
        (0, 1),
        rule=_traffic_aware,
    ),
    "cautious": Routing(
        "The same, with 1 for an infectious neighbour and 0 for another in place of the queue length",
        "next-hop",
        0.8,
        (0, 1),
        rule=_cautious,
    ),
}
if TYPE_CHECKING:
    BuiltInRouting = str
else:
    BuiltInRouting = Literal[*ROUTINGS]


def routing_of(chosen: str | Rule) -> Routing:
    if isinstance(chosen, str):
        return ROUTINGS[chosen]
    alpha = chosen.default_alpha if chosen.takes_alpha else None
    return Routing(str(chosen), "next-hop" if chosen.pick else "least-cost", alpha, rule=chosen)
