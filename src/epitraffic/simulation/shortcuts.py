"""Which of the engine's shortcuts are exact for a point, and why the others are not."""

import math
from typing import NamedTuple

from epitraffic.routing.routers.next_hop_rules import reads_infection
from epitraffic.routing.topology import Topology
from epitraffic.settings.contagions import RATES, shared_rates
from epitraffic.settings.point import Point
from epitraffic.settings.routings import routing_of
from epitraffic.settings.rules import Rule

_RUNS_THAT_MEASURE_TRAFFIC = 4


class Shortcuts(NamedTuple):
    """Each `no_` field says why that shortcut is ruled out, and is empty where it is allowed."""

    no_thinning: str  # making only the packets that can transmit
    no_lanes: str  # points and outbreaks that share one traffic
    no_early_stop: str  # ending the traffic once no state can change
    lane_settings: tuple[str, ...]  # in which the points on one traffic may differ
    counted_runs: float  # the first so many runs make every packet; in the others, traffic is not measured


def shortcuts(point: Point, topology: Topology | None = None) -> Shortcuts:
    """Without a topology, the limits that a table of nodes may set are not seen; they rule out thinning alone."""
    on_traffic = [each for each in (*point.scenario.interventions, *point.scenario.others) if each.on_traffic]
    routings = [each for each in (point.routing, *(terms.routing for terms in on_traffic)) if each]
    by_policy = "a policy may change the outbreak or its traffic at any step" if point.scenario.policy else ""
    no_lanes = _first(
        "with places, people travel as their own state allows" * point.places,
        by_policy,
        *(
            f"the intervention '{each}' changes the traffic on a trigger"
            for each in on_traffic
            if each.trigger is not None
        ),
        *(f"{each} routing goes by who is infected" for each in routings if _reads_infection(each)),
    )
    limited = point.capacity or point.eta is not None or point.buffer or point.limits_links
    if topology is not None:
        limited = topology.has_limits(point) or topology.buffers(point) is not None
    no_thinning = _first(
        no_lanes,
        "packets wait for each other" * bool(limited),
        "rate_schedule changes the traffic" * bool(point.rate_schedule),
        *(f"{each} routing has no bound on hops" for each in routings if routing_of(each).kind != "least-cost"),
    )
    counted = math.inf if no_thinning else _RUNS_THAT_MEASURE_TRAFFIC * bool(on_traffic or point.time)
    return Shortcuts(no_thinning, no_lanes, by_policy, () if no_lanes else _lane_settings(point), counted)


def steers_traffic(point: Point) -> bool:
    """Whether packets go by who is infected."""
    return _reads_infection(point.routing or "shortest")


def _reads_infection(routing: str | Rule) -> bool:
    rule = routing_of(routing).rule
    return bool(rule and rule.pick and reads_infection(rule))


def _first(*reasons: str) -> str:
    return next(filter(None, reasons), "")


def _lane_settings(point: Point) -> tuple[str, ...]:
    transitions = point.contagion.transitions
    by_mu = {state for state, _, chance in transitions if chance == "mu"}
    # The chances out of a state with mu are worked out for each node, and so cannot differ between lanes.
    beside_mu = {chance for state, _, chance in transitions if state in by_mu}
    fixed = shared_rates(point.declared, point.stays)
    return ("beta", *(name for name in RATES if name not in fixed and (name == "mu" or name not in beside_mu)))
