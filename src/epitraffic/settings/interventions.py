"""Interventions: an action, its targets and its timing."""

import re
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, InstanceOf

from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.group import Group, Links, Names
from epitraffic.settings.limits import MOST_STEPS
from epitraffic.settings.routings import BuiltInRouting
from epitraffic.settings.rules import Rule
from epitraffic.settings.sweep import combinations, values_of

ACTIONS = ("immunise", "shield", "isolate", "restrict", "close", "reroute")
_STRATEGIES = ("degree", "flow", "spectral", "random")
RANKINGS = (*_STRATEGIES, "population", *(f"link-{strategy}" for strategy in _STRATEGIES))
if TYPE_CHECKING:
    Action = str
    Ranking = str
else:
    Action, Ranking = Literal[*ACTIONS], Literal[*RANKINGS]

NOT_SWEPT = ("action", "name", "nodes", "links", "local")
_TARGETS = ("nodes", "links", "top")
_ONLY_FOR = {
    "factor": ("shield", "isolate", "restrict"),
    "links": ("close",),
    **dict.fromkeys(("pace", "coverage"), ("immunise",)),
    **dict.fromkeys(("routing", "alpha"), ("reroute",)),
    **dict.fromkeys(("nodes", "top", "by", "local"), ACTIONS[:-1]),
}


class Terms(Group):
    """An intervention with one value for each key."""

    action: Action = Field(description="What is done.")
    name: str | None = Field(None, min_length=1, description="Stands in tables and plots. Default: the action.")
    nodes: Names = Field((), description="The targets, by name. Default: all nodes.")
    links: Links = Field((), description="For close, the target links, as pairs of names or as A:B.")
    top: float | None = Field(None, gt=0, description="Target so many of a ranking; below 1, that share.")
    by: Ranking = Field("degree", description="The ranking for top. Those of links are for close.")
    factor: float = Field(0, ge=0, le=1, description="For shield and isolate, on beta; for restrict, on the traffic.")
    pace: float | None = Field(
        None, gt=0, description="For immunise, targets a step; with places, people. Default: all at once."
    )
    coverage: float = Field(
        1, ge=0, le=1, description="For immunise with places, the share of a target's susceptible people."
    )
    routing: Annotated[
        BuiltInRouting | InstanceOf[Rule] | None, BeforeValidator(lambda each: Rule(each) if callable(each) else each)
    ] = Field(None, description="For reroute, the routing to follow. Default: the study's.")
    alpha: float | None = Field(None, description="For reroute, the routing's parameter.")
    start: int = Field(0, ge=0, le=MOST_STEPS, description="The first step in which it can be on.")
    stop: int | None = Field(None, ge=1, le=MOST_STEPS, description="The first step in which it no longer can.")
    trigger: float | None = Field(
        None, ge=0, le=1, description="It fires at a step that starts with at least this infected share."
    )
    detection: float = Field(1, ge=0, le=1, description="The chance a step that the trigger is noticed.")
    delay: int = Field(0, ge=0, le=MOST_STEPS, description="Steps from firing until it is on.")
    lasts: int | None = Field(None, ge=1, le=MOST_STEPS, description="Steps after which it goes off.")
    release: float | None = Field(
        None, ge=0, le=1, description="It goes off at a step that starts with at most this infected share."
    )
    local: bool = Field(False, description="Each target has its own switch, and watches its own infected share.")

    def __str__(self) -> str:
        return self.name or self.action

    @property
    def on_links(self) -> bool:
        return bool(self.links) or self.by.startswith("link-")

    @property
    def on_traffic(self) -> bool:
        return self.action in ("restrict", "close", "reroute")

    @property
    def on_routes(self) -> bool:
        return self.action in ("close", "reroute")

    def error(self, cause: object) -> InputError:
        return InputError(f"The intervention '{self}': {cause}")


class Intervention:
    """Something that is done about an outbreak; pass a list of them as `interventions`.

    `action` is "immunise", "shield", "isolate", "restrict", "close" or "reroute". Its targets are `nodes`, `links`,
    or the `top` so many `by` a ranking. It is on from `start` to `stop`, or once a `trigger` fires. Any number may be a
    list or a range, and then sweeps.

    >>> Intervention("restrict", factor=0.2, trigger=0.1, delay=2, lasts=15)
    Intervention('restrict', factor=0.2, trigger=0.1, delay=2, lasts=15)
    """

    def __init__(self, /, action: str, **keys: Any) -> None:
        given = {key: value for key, value in keys.items() if value is not None and (key, value) != ("local", False)}
        try:
            for key in (key for key in given if key not in Terms.model_fields):
                raise InputError(f"there is no key '{key}'. {suggestion(key, Terms.model_fields)}")
            values = {key: [each] if key in NOT_SWEPT else values_of(key, each) for key, each in given.items()}
            variants = (_checked(Terms.parse({"action": action} | each)) for each in combinations(values))
            self._variants = tuple(dict.fromkeys(variants))
        except InputError as error:
            raise InputError(f"The intervention '{given.get('name', action)}': {error}") from None
        self._keys = tuple(given)

    def __repr__(self) -> str:
        keys = (f"{key}={value!r}".removeprefix("action=") for key, value in table_of(self).items())
        return f"Intervention({', '.join(keys)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Intervention) and self._variants == other._variants

    def __hash__(self) -> int:
        return hash(self._variants)


def variants_of(intervention: Intervention) -> tuple[Terms, ...]:
    """One for each point of its sweep."""
    return intervention._variants


def table_of(intervention: Intervention) -> dict[str, Any]:
    """The keys that were given, as a study file has them; a sweep as a list."""
    variants = intervention._variants
    values = {
        key: list(dict.fromkeys(getattr(each, key) for each in variants)) for key in ("action", *intervention._keys)
    }
    return {key: each if each[1:] else each[0] for key, each in values.items()}


def interventions_in(given: Any) -> Iterator[Intervention]:
    """From objects, the tables of a study file, or text such as `restrict:factor=0.2,start=10;close:top=3`."""
    if isinstance(given, Intervention):
        yield given
    elif isinstance(given, str):
        if given.count('"') % 2:
            raise InputError(f"Cannot read the intervention '{given.strip()}': a double quote is not closed.")
        yield from map(_from_text, filter(str.strip, split_outside_quotes(given, ";")))
    elif isinstance(given, Mapping):
        if "action" not in given:
            which = f"The intervention '{given['name']}'" if "name" in given else "An intervention"
            raise InputError(f"{which} lacks its action. Give one of: {', '.join(ACTIONS)}.")
        yield Intervention(**{str(key): value for key, value in given.items()})
    elif isinstance(given, list | tuple):
        for each in given:
            yield from interventions_in(each)
    else:
        raise InputError(f"interventions must be a list of interventions, not {given!r}.")


def split_outside_quotes(text: str, separator: str) -> list[str]:
    return re.split(rf'{separator}(?=(?:[^"]*"[^"]*")*[^"]*$)', text)


def unquoted(name: Any) -> str:
    """A name that holds a separator stands in double quotes, with its own doubled."""
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', name := name.strip())
    return quoted[1].replace('""', '"') if quoted else str(name)


def _from_text(text: str) -> Intervention:
    action, _, rest = (part.strip() for part in text.partition(":"))
    head, *pairs = split_outside_quotes(rest, r"(?:^|,)\s*(\w+\s*=|local\s*(?=,|$))")
    keys = [key.rstrip("= ") for key in pairs[::2]]
    if head or "=" in action or len({"action", *keys}) <= len(keys):
        raise InputError(
            f"Cannot read the intervention '{text.strip()}'. Write the action and then each key once, as in "
            "restrict:factor=0.2,start=10, with ; before the next intervention."
        )
    table = {key: value.strip() or key == "local" or "" for key, value in zip(keys, pairs[1::2], strict=True)}
    table |= {"name": unquoted(table["name"])} if "name" in table else {}
    return Intervention(action, **table)


def _checked(terms: Terms) -> Terms:
    given = [key for key in Terms.model_fields if key in terms.model_fields_set]
    for key, reason in _ignored(terms).items():
        if key in given:
            raise InputError(f"{key} would be ignored: {reason}. Leave it out.")
    if len(targets := [key for key in _TARGETS if key in given]) > 1:
        raise InputError(f"give {targets[0]} or {targets[1]}, not both.")
    if targets and not getattr(terms, targets[0]):
        raise InputError(f"{targets[0]} is empty. Name some, or leave it out to target all nodes.")
    if terms.top and terms.top > 1 and terms.top % 1:
        raise InputError(f"top must be a whole number, or a share below 1; not {terms.top:g}.")
    if terms.on_links and terms.action != "close":
        raise InputError(f"{terms.by} ranks links, which only close can target.")
    if terms.action == "reroute" and terms.routing is None and terms.alpha is None:
        raise InputError("give the routing or the alpha to follow.")
    if terms.stop is not None and terms.stop <= terms.start:
        raise InputError(f"stop ({terms.stop}) must come after start ({terms.start}).")
    if terms.release is not None and terms.release > (terms.trigger or 0):
        raise InputError(f"release ({terms.release:g}) is above trigger ({terms.trigger:g}). Give a lower release.")
    return terms


def _ignored(terms: Terms) -> dict[str, str]:
    """The keys that would have no effect, each with the reason."""
    reasons: dict[str, str] = {}
    if terms.action == "immunise" and terms.pace is None:
        ends = ("lasts", "release", *["stop"] * (terms.trigger is None))
        reasons |= dict.fromkeys(ends, "with no pace, the targets are immunised at once and for good")
    if terms.trigger is None:
        timing = ("detection", "delay", "lasts", "release", "local")
        reasons |= dict.fromkeys(timing, "with no trigger, it is on from start until stop")
    if terms.top is None:
        reasons["by"] = "top does not say how many to take"
    if terms.local:
        reasons["pace"] = "with local, each target is immunised when its own switch goes on"
    if terms.on_links:
        reasons["local"] = "a link has no infected share of its own to watch"
    for key, actions in _ONLY_FOR.items():
        if terms.action not in actions:
            reasons[key] = f"it is for {', '.join(actions)}"
    return reasons
