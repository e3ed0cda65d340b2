"""Which settings make sense together, and the defaults that depend on other settings."""

from collections.abc import Collection
from typing import Any

from epitraffic.settings import places
from epitraffic.settings.contagions import RATES, rates_of, refuse_large_chances, shared_rates
from epitraffic.settings.errors import InputError
from epitraffic.settings.interventions import Terms
from epitraffic.settings.point import SWEEPABLE, Point
from epitraffic.settings.routings import ROUTINGS, routing_of
from epitraffic.settings.rules import Rule

_ALTERNATIVES = (("rate", "packets"), ("capacity", "eta"), ("initial", "initial_fraction", "initial_nodes"))

_FREE_NAMES = ("queue", "bandwidth", "transmissibility", "travel", "away")  # unless swept, states may be named so


def alternatives(name: str) -> tuple[str, ...]:
    """The other settings that say the same thing as this one."""
    return tuple(other for group in _ALTERNATIVES if name in group for other in group if other != name)


def refuse_alternatives(given: Collection[str]) -> None:
    for group in _ALTERNATIVES:
        if len(clash := [name for name in group if name in given]) > 1:
            raise InputError(f"Give {clash[0]} or {clash[1]}, not both: they set the same thing.")


def ignored(point: Point, mobile: bool) -> dict[str, str]:
    """The settings that have no effect at this point, each with the reason."""
    routing = _routing(point, mobile)
    takes_alpha, rates = (
        routing_of(routing).alpha is not None,
        rates_of(point.contagion) | shared_rates(point.declared, point.stays),
    )
    one_hop = "with demand 'links', every packet makes one hop"
    cases = [
        *(
            (name, name not in rates, f"no transition of the model {point.model} has it as its chance")
            for name in RATES
        ),
        *((name, name not in rates, "durations says how long that stay lasts") for name in rates_of(point.declared)),
        ("bandwidth_factor", not point.limits_links, "there is no bandwidth"),
        ("bandwidth_default", not isinstance(point.bandwidth, str), "bandwidth names no column"),
        ("layers", point.layer is None, "no column sorts the links into layers; name it with layer"),
        ("start_date", bool(point.time), "the log has times of its own"),
        ("warmup", bool(point.time), "a log starts with its first row"),
        ("reinfection", not point.can_reinfect, f"in the model {point.model}, nobody is open to infection on recovery"),
        ("alpha", not takes_alpha, f"{routing} routing has no parameter; choose a routing such as degree"),
        ("alpha", point.over_links, one_hop),
        ("routing", point.over_links, one_hop),
        ("period", not (point.rate_schedule or point.beta_schedule or point.time), "there is no schedule to repeat"),
        ("mean_field", mobile, "mobile agents are all alike"),
        ("flows", mobile, "the travel time of mobile agents is always measured"),
    ]
    return {name: reason for name, applies, reason in cases if applies} | places.ignored(point)


def resolved(point: Point, mobile: bool) -> Point:
    """The point with every default filled in, and what it ignores cleared."""
    if "initial_nodes" in point.model_fields_set and not point.initial_nodes:
        raise InputError("initial_nodes names no node. Name some, or leave it out.")
    routing = _routing(point, mobile)
    alpha = routing_of(routing).alpha
    defaults: dict[str, Any] = {"routing": routing, "alpha": alpha, "mu": 1.0, "waning": 0.1, "onset": 0.5}
    if point.packets is None and not point.time:
        defaults["rate"] = 1.0
    if not (point.initial or point.initial_fraction or point.initial_nodes):
        defaults |= {"initial_fraction": 0.05} if point.endemic else {"initial": 1}
    defaults |= places.defaults(point)
    changes = {name: value for name, value in defaults.items() if getattr(point, name) is None}
    changes |= {name: Point.model_fields[name].default for name in ignored(point, mobile)}
    point = point.model_copy(update=changes | ({"warmup": 0} if point.time and not point.places else {}))
    _refuse_nonsense(point, mobile)
    return point


def refuse_unfit_intervention(terms: Terms, point: Point, mobile: bool) -> None:
    if "coverage" in terms.model_fields_set and not point.places:
        raise terms.error("coverage would be ignored: it belongs to places. To immunise some nodes, give top or nodes.")
    if terms.by == "population" and not point.places:
        raise terms.error("only places can be ranked by population.")
    if terms.action == "close" and mobile:
        raise terms.error("mobile agents have no fixed links to close. Use isolate, shield or restrict.")
    if terms.action != "reroute":
        return
    other = point.rerouted(terms)
    reasons = ignored(other, mobile)
    for key in (key for key in ("routing", "alpha") if key in reasons and getattr(terms, key) is not None):
        raise terms.error(f"{key} would be ignored: {reasons[key]}.")
    try:
        _refuse_nonsense(other, mobile)
    except InputError as error:
        raise terms.error(error) from None


def _routing(point: Point, mobile: bool) -> str | Rule:
    return point.routing or ("random" if mobile else "shortest")


def _refuse_nonsense(point: Point, mobile: bool) -> None:
    places.refuse_nonsense(point, mobile)
    refuse_large_chances(point.contagion, {name: point.chance(name) for name in RATES})
    for state in (state for state in point.contagion.states if state in SWEEPABLE and state not in _FREE_NAMES):
        raise InputError(f"model: the state '{state}' is named like a column of the results. Rename it.")
    if mobile and not point.router.serves_agents:
        choices = [name for name, routing in ROUTINGS.items() if routing.serves_agents]
        raise InputError(
            f"Mobile agents cannot use {point.routing} routing: it needs fixed links, and theirs change "
            f"every step. Choose from: {', '.join(choices)}."
        )
    if mobile and (point.closed or point.over_links):
        raise InputError("Mobile agents have no fixed links, so neither closed nor demand 'links' can apply.")
    if point.demand is not None and point.generation == "per-node":
        raise InputError("With demand, the table decides where packets start; generation cannot be per-node.")
    if (span := point.router.alpha_range) and not span[0] <= (point.alpha or 0) <= span[1]:
        raise InputError(f"alpha must be from {span[0]} to {span[1]} for {point.routing} routing, not {point.alpha:g}.")
    if point.beta > 1 and not point.places:
        raise InputError(f"beta must be {Point.allowed('beta')}, not '{point.beta:g}'.")
    if (highest := point.beta * max(dict(point.beta_schedule).values(), default=1)) > 1 and not point.places:
        raise InputError(f"beta_schedule raises beta from {point.beta:g} to {highest:g}, but 1 is the most.")
    if not point.time or "steps" in point.model_fields_set:  # else the log has yet to say
        refuse_late_changes(point)
    if both := [name for name in point.initial_nodes if name in point.immune]:
        raise InputError(f"The node '{both[0]}' is in both initial_nodes and immune.")
    if point.time and point.demand is None:
        raise InputError("time needs demand: a table with that column, or 'links' where the network is the log.")
    for stay in point.stays:
        ways = [point.chance(chance) for start, _, chance in point.declared.transitions if start == stay.state]
        if len(ways) > 1 and not any(ways):
            raise InputError(f"durations: every transition out of '{stay.state}' has the chance 0, so no stay can end.")
    _refuse_unfit_links(point, mobile)


def refuse_late_changes(point: Point) -> None:
    end, name = (point.period, "period") if point.period else (point.steps, "steps")
    for schedule in ("rate_schedule", "beta_schedule"):
        if late := [step for step, _ in getattr(point, schedule) if step >= end]:
            raise InputError(f"{schedule} changes at step {late[0]}, which is never reached: {name} is {end}.")


def _refuse_unfit_links(point: Point, mobile: bool) -> None:
    if mobile and point.tells_links_apart:
        raise InputError("Mobile agents have no fixed links, so bandwidth, transmissibility and layer cannot apply.")
    if mobile and point.queue == "nearest":
        raise InputError("queue 'nearest' needs routes, and the links of mobile agents change every step.")
    for layer in point.layers:
        if point.places and (layer.bandwidth or layer.transmissibility != 1):
            raise InputError(
                f"layers: with places, nobody queues or infects on the way, so '{layer.name}' takes only a cost."
            )
        if layer.cost == 1:
            continue
        if point.over_links or (point.places and not point.layover):
            raise InputError(f"layers: the cost of '{layer.name}' would be ignored, since no route is chosen.")
        if not point.least_cost or point.router.relay_cost:
            raise InputError(
                f"layers: {point.routing} routing has no costs of links for that of '{layer.name}' to multiply. "
                "Use shortest or weight routing, or a function of your own."
            )
