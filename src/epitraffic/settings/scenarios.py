"""What is done in the runs of one point: a list of interventions, and the user's policy."""

import inspect
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from epitraffic.settings.errors import InputError
from epitraffic.settings.fingerprints import fingerprint_of
from epitraffic.settings.interventions import (
    ACTIONS,
    Intervention,
    Terms,
    interventions_in,
    split_outside_quotes,
    unquoted,
    variants_of,
)
from epitraffic.settings.rules import Rule
from epitraffic.settings.sweep import combinations, refuse_large_sweep


@dataclass(frozen=True, eq=False)
class Policy:
    """A function that is given the simulation before each step."""

    function: Callable[[Any], Any]

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind(None)
        except TypeError:
            raise InputError("policy must be a Python function that takes one argument, the simulation.") from None

    def __str__(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self.function)


class UnfitIntervention(InputError):
    """Sound in itself, but not for this model or network. A study file finds its line by the attributes."""

    scenario: str | None = None
    position: int = 0  # among the scenario's interventions, of which the common ones come first


@dataclass(frozen=True)
class Scenario:
    interventions: tuple[Terms, ...] = ()  # each with a name that no other has
    policy: Policy | None = None
    name: str | None = None
    swept: tuple[tuple[str, Any], ...] = ()  # columns of the results, with this scenario's values
    # Of the scenarios that it is compared with. All take the same shortcuts, and so share their random draws.
    others: tuple[Terms, ...] = field(default=(), repr=False)

    def __bool__(self) -> bool:
        return bool(self.interventions or self.policy)

    def columns(self) -> dict[str, Any]:
        return ({} if self.name is None else {"scenario": self.name}) | dict(self.swept)

    def check(self, refuse: Callable[[Terms], Any]) -> None:
        for position, terms in enumerate(self.interventions):
            try:
                refuse(terms)
            except InputError as cause:
                error = UnfitIntervention(str(cause) if self.name is None else in_scenario(self.name, cause))
                error.scenario, error.position = self.name, position
                raise error from None


def in_scenario(name: str, cause: object) -> str:
    return f"In the scenario '{name}': {cause}"


def column_of(intervention: str, key: str) -> str:
    """That of the results which holds a swept key."""
    return f"{intervention}_{key}".replace(" ", "_")


def scenarios_in(given: Any) -> dict[str, tuple[Intervention, ...]]:
    """From names with their interventions, or text such as `none | lockdown=restrict:factor=0.2`."""
    texts = [given] if isinstance(given, str) else given
    if isinstance(texts, list) and texts and all(isinstance(text, str) for text in texts):
        pairs = [_named(part) for text in texts for part in split_outside_quotes(text, r"\|")]
    elif isinstance(given, Mapping) and given:
        pairs = list(given.items())
    else:
        raise InputError("scenarios must give names to lists of interventions, as in {'none': [], 'early': [...]}.")
    scenarios: dict[str, tuple[Intervention, ...]] = {}
    for name, interventions in pairs:
        if not isinstance(name, str) or not name.strip() or name in scenarios:
            raise InputError(f"scenarios each need a name of their own, as text; {name!r} will not do.")
        try:
            scenarios[name] = tuple(interventions_in([] if interventions in (None, {}) else interventions))
        except InputError as error:
            raise InputError(in_scenario(name, error)) from None
    return scenarios


def _named(text: str) -> tuple[str, str]:
    name, *rest = split_outside_quotes(text, "=")
    # Taken as a name, a lone action would quietly be a scenario in which nothing is done.
    if len(split_outside_quotes(name, ":")) > 1 or (not rest and name.strip() in ACTIONS):
        raise InputError(f"The scenario '{text.strip()}' has no name. Write NAME=ACTION:key=value.")
    return unquoted(name), "=".join(rest)


def laid_out(
    common: Sequence[Intervention], named: Mapping[str, Sequence[Intervention]] | None, policy: Policy | None
) -> list[Scenario]:
    """One for each name and each point of its sweep. `common` interventions belong to all."""
    lists: Mapping[Any, Sequence[Intervention]] = named or {None: ()}
    scenarios = [each for name, own in lists.items() for each in _sweep([*common, *own], name, policy)]
    refuse_large_sweep(len(scenarios))
    columns = dict.fromkeys(column for each in scenarios for column, _ in each.swept)
    on_traffic = (terms for each in scenarios for terms in each.interventions if terms.on_traffic)
    others = tuple({(each.action, each.trigger is None, each.routing): each for each in on_traffic}.values())
    return [
        replace(each, swept=tuple((columns | dict(each.swept)).items()), others=others if named else ())
        for each in scenarios
    ]


def _sweep(interventions: Sequence[Intervention], name: str | None, policy: Policy | None) -> Iterator[Scenario]:
    seen, variants = Counter[str](), {}
    for intervention in interventions:
        label = wanted = str(variants_of(intervention)[0])
        while label in variants:
            seen[wanted] += 1
            label = f"{wanted} {seen[wanted] + 1}"
        variants[label] = [each.model_copy(update={"name": label}) for each in variants_of(intervention)]
    keys = [
        (label, key)
        for label, each in variants.items()
        for key in Terms.model_fields
        if len({getattr(terms, key) for terms in each}) > 1
    ]
    columns = Counter(["network_alpha", *(column_of(*each) for each in keys)])  # a generator has that one
    for label, key in (each for each in keys if columns[column_of(*each)] > 1):
        raise variants[label][0].error(f"its column {column_of(label, key)} is taken. Give it another name.")
    for chosen in combinations(variants):
        cells = {column_of(label, key): getattr(chosen[label], key) for label, key in keys}
        swept = tuple((column, str(cell) if isinstance(cell, Rule) else cell) for column, cell in cells.items())
        yield Scenario(tuple(chosen.values()), policy, name, swept)
