"""Which settings and commands go with `places`, and their defaults."""

from collections.abc import Sequence
from typing import Any

from epitraffic.settings.command import Command
from epitraffic.settings.errors import InputError
from epitraffic.settings.point import Point
from epitraffic.settings.tags import NotWithPlaces, Tag

NOT_WITH_PLACES = {
    name: tag.reason
    for name, field in Point.model_fields.items()
    for tag in field.metadata
    if isinstance(tag, NotWithPlaces)
}
_OWN = Point.tagged(Tag.PLACES)


def ignored(point: Point) -> dict[str, str]:
    """The settings that have no effect, each with the reason."""
    if not point.places:
        return dict.fromkeys(_OWN, "it belongs to places")
    reasons = NOT_WITH_PLACES | ({} if point.travel == "commute" else {"away": "it belongs to travel 'commute'"})
    if not point.over_links:
        routes = () if point.layover else ("routing", "alpha")
        return reasons | dict.fromkeys(routes, "with places, routes matter only with a layover above 0")
    one_hop = "with demand 'links', every journey is one hop and passes through no place"
    return reasons | ({"layover": one_hop} if point.layover else {})


def defaults(point: Point) -> dict[str, Any]:
    if not point.places:
        return {}
    as_given = {} if point.demand is None else {"rate": None}  # the demand's own numbers are the journeys
    return {"initial_cases": 10, "cases": 1, "layover": 0.0, "travel": "move", "away": 1 / 3} | as_given


def refuse_nonsense(point: Point, mobile: bool) -> None:
    if point.places and (mobile or point.packet_borne):
        raise InputError(f"places cannot go with {'mobile agents' if mobile else 'packet-sir'}.")
    if point.layover and point.travel == "commute":
        raise InputError("layover would be ignored: commuters meet others only at home and where they travel to.")
    if point.places and any(stay.state == point.declared.states[0] for stay in point.stays):
        raise InputError("durations: with places, the first state is whoever is in no other, so it has no stay.")
    if point.layover and not point.least_cost:
        raise InputError(f"layover needs least-cost routes, which {point.routing} routing does not give. Try shortest.")


def refuse_other_uses(command: Command, points: Sequence[Point]) -> None:
    """What no single point shows: the command, and the rest of the sweep."""
    if not any(point.places for point in points):
        return
    if not command.serves_places:
        raise InputError(f"{command.name} cannot serve places. Leave places out.")
    if not all(point.places for point in points):
        raise InputError("places cannot be swept: beta and the results mean other things with it. Run two studies.")
