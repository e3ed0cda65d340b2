"""Contagions as data: states, what infects, and what leads where. The built-in models are declarations too."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any

from epitraffic.settings.durations import Stay, stays_in, table_of_stays
from epitraffic.settings.errors import InputError, suggestion

MOST_STATES = 16
RATES = ("mu", "onset", "waning")  # the settings that a transition may name as its chance
# Every state counts under one of these, whatever its name. Each is a column of `series`.
ROLES = ("susceptible", "latent", "infected", "recovered")
_SERIES_COLUMNS = (
    *("point", "step", "infected_se", "packets_in_system", "newly_infected_degree", "infected_hmf", "recovered_hmf"),
)
_KEYS = ("states", "infectious", "exposure", "transitions", "durations", "name")
LETTERS = dict(zip(ROLES, "SEIR", strict=True))  # for the states of the built-in models


class Contagion:
    """A contagion of your own; pass it as `model`.

    Nodes start in the first of `states`, and the initial nodes in the first state listed in `infectious`, which
    gives each infectious state's factor on `beta`. `exposure` says which state an exposure leads to. Each of
    `transitions` is a state, the next one and the chance a step: a number, or "mu", "onset" or "waning".
    `durations` is as the setting of that name. `name` stands in tables and plots.

    >>> Contagion(states=["S", "I", "R"], infectious={"I": 1}, exposure={"S": "I"}, transitions=[("I", "R", "mu")])
    <Contagion SIR>
    """

    def __init__(
        self,
        *,
        states: Sequence[str],
        infectious: Mapping[str, float],
        exposure: Mapping[str, str],
        transitions: Iterable[Sequence[str | float]] = (),
        name: str | None = None,
        durations: Mapping[str, Any] | None = None,
    ) -> None:
        self.states = _states(states)
        self.infectious = {
            self._state(state, "infectious"): _number(factor, f"the factor of '{state}' in infectious", math.inf)
            for state, factor in _pairs(infectious, "infectious", "its factor on beta")
        }
        self.exposure = {
            self._state(state, "exposure"): self._state(following, "exposure")
            for state, following in _pairs(exposure, "exposure", "the state that it leads to")
        }
        self.transitions = tuple(self._transition(each) for each in _items(transitions, "transitions"))
        self.durations = stays_in({} if durations is None else durations)
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise InputError(f"model: name must be text, not {name!r}.")
        letters = all(len(state) == 1 and state.isupper() for state in self.states)
        self.name = name or ("" if letters else "-").join(self.states)
        self._refuse_nonsense()

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<Contagion {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contagion) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @cached_property
    def _identity(self) -> str:
        return repr(declaration_of(self))

    def _state(self, state: object, where: str) -> str:
        if not isinstance(state, str) or state not in self.states:
            raise InputError(f"model: {where} names '{state}', which is no state. {suggestion(state, self.states)}")
        return state

    def _transition(self, given: Any) -> tuple[str, str, str | float]:
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or len(parts := list(given)) != 3:
            raise InputError(f"model: the transition {given!r} must be a state, the next state and a chance.")
        start, end, chance = self._state(parts[0], "transitions"), self._state(parts[1], "transitions"), parts[2]
        if start == end:
            raise InputError(f"model: a transition leads from '{start}' to itself. Leave it out: the rest stay.")
        if not isinstance(chance, str):
            return start, end, _number(chance, f"the chance from '{start}' to '{end}'", 1)
        if chance not in RATES:
            raise InputError(
                f"model: the chance from '{start}' to '{end}' is '{chance}'. Give a number, or one of "
                f"{', '.join(RATES)}."
            )
        return start, end, chance

    def _refuse_nonsense(self) -> None:
        first = self.states[0]
        if not any(self.infectious.values()):
            raise InputError("model: nothing is infectious. Give a state in infectious a factor above 0.")
        if first in self.infectious:
            raise InputError(f"model: every node starts in '{first}', so it cannot be infectious. List another first.")
        if not self.exposure:
            raise InputError(f"model: exposure is empty, so nothing spreads. Say where it leads from '{first}'.")
        for state in (state for state, following in self.exposure.items() if state == following):
            raise InputError(f"model: an exposure leads from '{state}' to itself. Leave it out.")
        moves = [*self.exposure.items(), *(each[:2] for each in self.transitions)]
        reached = _reached({first, initial_state(self)}, moves)
        for state in (state for state in self.states if state not in reached):
            raise InputError(f"model: the state '{state}' is unreachable: no exposure or transition leads to it.")
        stays_of(self, ())
        refuse_large_chances(self, dict.fromkeys(RATES, 0.0))
        roles = roles_of(self)
        for state, role in zip(self.states, roles, strict=True):
            # A state may share the name of the column that counts it and no other.
            if state in _SERIES_COLUMNS or (state in ROLES and (role != state or roles.count(role) > 1)):
                raise InputError(f"model: the state '{state}' is named like a column of the results. Rename it.")


def from_table(table: Mapping[str, Any]) -> Contagion:
    """From a study file's [model], or from what `declaration_of` gave."""
    for key in (key for key in table if key not in _KEYS):
        raise InputError(f"model has no key '{key}'. {suggestion(key, _KEYS)} Settings stand above [model].")
    for key in (key for key in _KEYS[:3] if key not in table):
        raise InputError(f"model lacks '{key}'. It needs states, infectious and exposure, and may have transitions.")
    return Contagion(**table)


def declaration_of(contagion: Contagion) -> dict[str, Any]:
    """As plain data. `infectious` keeps its order, which matters."""
    return {
        "states": list(contagion.states),
        "infectious": dict(contagion.infectious),
        "exposure": dict(sorted(contagion.exposure.items())),
        "transitions": [list(each) for each in contagion.transitions],
        **({"durations": table_of_stays(contagion.durations)} if contagion.durations else {}),
        "name": contagion.name,
    }


def stays_of(contagion: Contagion, durations: tuple[Stay, ...]) -> tuple[Stay, ...]:
    """Its own, and `durations` in their place. The states of a built-in model also go by S, E, I and R."""
    if not (durations or contagion.durations):
        return ()
    known = {LETTERS[state]: state for state in contagion.states if contagion is CONTAGIONS.get(contagion.name)}
    known |= {state: state for state in contagion.states}
    stays = {}
    for stay in (*contagion.durations, *durations):
        if stay.state not in known:
            raise InputError(
                f"durations names '{stay.state}', which is no state of {contagion}. {suggestion(stay.state, known)}"
            )
        if not any(start == known[stay.state] for start, _, _ in contagion.transitions):
            raise InputError(
                f"durations would be ignored for '{stay.state}': in {contagion}, no transition leads out of it."
            )
        stays[known[stay.state]] = stay._replace(state=known[stay.state])
    return tuple(stays.values())


@lru_cache(256)
def with_mean_stays(contagion: Contagion, stays: tuple[Stay, ...], rates: tuple[float, ...]) -> Contagion:
    """The one whose stays have the same means, and end by chance. `rates` are the values of `RATES`."""
    value, transitions = dict(zip(RATES, rates, strict=True)), list(contagion.transitions)
    for stay in stays:
        leaving = {at: each for at, (start, _, each) in enumerate(transitions) if start == stay.state}
        chances = {at: value[each] if isinstance(each, str) else each for at, each in leaving.items()}
        total = sum(chances.values())
        for at, chance in chances.items():
            share = chance / total if total else 1 / len(chances)
            transitions[at] = (*transitions[at][:2], min(share / stay.mean, 1))
    changed: dict[str, Any] = {"transitions": transitions, "durations": None}
    return Contagion(**declaration_of(contagion) | changed)


def shared_rates(contagion: Contagion, stays: tuple[Stay, ...]) -> set[str]:
    """The settings that say where a stay with a duration ends, as one of several ways out."""
    ways = ([each for start, _, each in contagion.transitions if start == stay.state] for stay in stays)
    return {chance for own in ways if len(own) > 1 for chance in own if isinstance(chance, str)}


def initial_state(contagion: Contagion) -> str:
    return next(iter(contagion.infectious))


def rates_of(contagion: Contagion) -> set[str]:
    """The settings that it uses."""
    return {chance for _, _, chance in contagion.transitions if isinstance(chance, str)}


def roles_of(contagion: Contagion) -> list[str]:
    """For each state, one of `ROLES`. A latent state turns infectious with no further exposure."""
    first = contagion.states[0]
    backwards = [(end, start) for start, end, _ in contagion.transitions if start != first]
    carriers = _reached(set(contagion.infectious), backwards)
    named = dict.fromkeys(carriers, "latent") | dict.fromkeys(contagion.infectious, "infected")
    return ["susceptible", *(named.get(state, "recovered") for state in contagion.states[1:])]


def is_endemic(contagion: Contagion) -> bool:
    """Whether a node that has recovered can catch it again, so that the contagion can last."""
    roles = dict(zip(contagion.states, roles_of(contagion), strict=True))
    after = _reached(set(contagion.infectious), [each[:2] for each in contagion.transitions])
    return any(
        roles[state] in ("susceptible", "recovered") and roles[contagion.exposure[state]] in ("latent", "infected")
        for state in after & set(contagion.exposure)
    )


def can_reinfect(contagion: Contagion) -> bool:
    """Whether the setting `reinfection` has any effect."""
    return any(
        start in contagion.infectious and start not in contagion.exposure and end in contagion.exposure
        for start, end, _ in contagion.transitions
    )


def refuse_large_chances(contagion: Contagion, rates: Mapping[str, float], where: str = "") -> None:
    for state in (state for state in contagion.states if state not in table_of_stays(contagion.durations)):
        chances = [chance for start, _, chance in contagion.transitions if start == state]
        if (total := sum(rates[each] if isinstance(each, str) else each for each in chances)) > 1 + 1e-12:
            named = [f"{each} = {rates[each]:g}" for each in chances if isinstance(each, str) and rates[each]]
            raise InputError(
                f"model: the chances of leaving '{state}' sum to {total:g}{where}"
                f"{f' with {named[0]}' if named else ''}. They must sum to 1 or less."
            )


def _reached(start: set[str], moves: Sequence[Sequence[str]]) -> set[str]:
    while more := {end for origin, end in moves if origin in start} - start:
        start = start | more
    return start


def _states(given: Any) -> tuple[str, ...]:
    states = _items(given, "states")
    if not 2 <= len(states) <= MOST_STATES:
        raise InputError(f"model: states must list from 2 to {MOST_STATES} names, not {len(states)}.")
    for state in states:
        if not isinstance(state, str) or not state.strip():
            raise InputError(f"model: a state's name must be text, not {state!r}.")
        if states.count(state) > 1:
            raise InputError(f"model: the state '{state}' is listed twice.")
    return tuple(states)


def _items(given: Any, key: str) -> list[Any]:
    if isinstance(given, str | bytes | Mapping | set | frozenset) or not isinstance(given, Iterable):
        raise InputError(f"model: {key} must be a list, not {given!r}.")
    return list(given)


def _pairs(given: Any, key: str, value: str) -> Iterable[tuple[Any, Any]]:
    if not isinstance(given, Mapping):
        raise InputError(f"model: {key} must be a table that gives for a state {value}, not {given!r}.")
    return given.items()


def _number(given: Any, what: str, most: float) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or given < 0 or not given <= min(most, 1e300):
        raise InputError(
            f"model: {what} must be a number {'from 0 to 1' if most == 1 else 'from 0 to 1e300'}, not {given!r}."
        )
    return float(given)


S, E, I, R = ROLES  # noqa: E741
_RECOVERY = (I, R, "mu")


def _built_in(name: str, states: list[str], exposed: str, *transitions: tuple[str, str, str]) -> Contagion:
    return Contagion(name=name, states=states, infectious={I: 1}, exposure={S: exposed}, transitions=transitions)


CONTAGIONS = {
    each.name: each
    for each in (
        _built_in("si", [S, I], I),
        _built_in("sis", [S, I], I, (I, S, "mu")),
        _built_in("sir", [S, I, R], I, _RECOVERY),
        _built_in("sirs", [S, I, R], I, _RECOVERY, (R, S, "waning")),
        _built_in("seir", [S, E, I, R], E, (E, I, "onset"), _RECOVERY),
        _built_in("packet-sir", [S, I, R], I, _RECOVERY),  # the simulation gives its packets their own state
    )
}
