"""The networks that a study sweeps: those of a generator, of the user's own function, or of a list."""

import inspect
import os
import re
from collections import Counter
from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from pydantic import ConfigDict

from epitraffic.settings.errors import InputError
from epitraffic.settings.generators import GENERATORS
from epitraffic.settings.group import Group
from epitraffic.settings.point import SWEEPABLE
from epitraffic.settings.sweep import combinations, generator_spec, values_of

LISTED = "listed"  # the name of the networks of a list
_TAKEN = ("point", "network", "run", "step", "node", "nodes", "runs", "degree", "outbreak", "threshold", "method")


class Arguments(Group):
    """Of the user's function."""

    model_config = ConfigDict(extra="allow")

    def __hash__(self) -> int:
        return hash(tuple(self))


class Given:
    """The user's function, or an entry of the list. It counts by its identity, since a graph has no hash."""

    def __init__(self, value: Any) -> None:
        self.value = value


class Generator(NamedTuple):
    name: str
    parameters: Group
    given: Given | None = None  # None for a built-in one

    def columns(self) -> dict[str, Any]:
        taken = (*SWEEPABLE, *_TAKEN * bool(self.given))
        return {f"network_{name}" if name in taken else name: value for name, value in self.parameters}


def generators_of(network: Any) -> list[Generator]:
    """From `ba:n=100,200`, `{"generator": "ba", "n": [100, 200]}`, a function or a list; none for a file."""
    parameters: dict[str, Any]
    if isinstance(network, list | tuple):
        return _of_list(network)
    if is_function(network):
        return _of_function(network, {})
    if isinstance(network, Mapping):
        parameters = dict(network)
        if (name := parameters.pop("generator", None)) is None:
            raise InputError('A network table needs the name of a generator, as in generator = "ba".')
        if is_function(name):
            return _of_function(name, parameters)
        name, in_name = generator_spec(str(name))
        parameters = in_name | parameters
    elif isinstance(network, str) and _names_generator(network):
        name, parameters = generator_spec(network)
    else:
        return []
    kind = GENERATORS[name]
    values = {key: values_of(key, value, kind.is_whole(key)) for key, value in parameters.items()}
    return list(dict.fromkeys(Generator(name, kind.parse(each)) for each in combinations(values)))


def is_function(network: Any) -> bool:
    return callable(network) and not isinstance(network, type)


def _names_generator(text: str) -> bool:
    spelled_like_one = text.partition(":")[0] in GENERATORS or re.match(r"[A-Za-z_-]{2,}:[^/\\]*=", text)
    return bool(spelled_like_one) and not os.path.isfile(text)


def _of_function(function: Any, arguments: dict[str, Any]) -> list[Generator]:
    name, given = getattr(getattr(function, "func", function), "__name__", type(function).__name__), Given(function)
    try:
        inspect.signature(function).bind(None, **arguments)
    except TypeError as error:
        raise InputError(
            f"The generator {name} must take a random generator first, and then its arguments by name: {error}."
        ) from None
    except ValueError:  # it is compiled, and shows no signature
        pass
    values = {key: _argument_values(name, key, value) for key, value in arguments.items()}
    return list(dict.fromkeys(Generator(name, Arguments(**each), given) for each in combinations(values)))


def _argument_values(function: str, key: str, given: Any) -> list[Any]:
    """A list sweeps, and so does a range. That of whole ends gives whole numbers."""
    if isinstance(given, str) and re.fullmatch(r"([-+.\de]+:){2}\d+(:log)?", given):
        values = values_of(key, given, whole := bool(re.match(r"\d+:\d+:", given)))
        return [round(each) for each in values] if whole and not any(each % 1 for each in values) else values
    given = given.tolist() if hasattr(given, "tolist") else given
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    if not values or not all(isinstance(each, Real | str | None) for each in values):
        raise InputError(
            f"The argument {key} of {function} must be a number, a text or a list of those to sweep, not {given!r}. "
            "Bind any other with functools.partial."
        )
    return [each.item() if hasattr(each, "item") else each for each in values]


def _of_list(networks: Any) -> list[Generator]:
    if not networks:
        raise InputError("The list of networks is empty. Give at least one.")
    entries: list[tuple[str, Any]] = []
    for number, network in enumerate(networks, 1):
        if isinstance(network, list | tuple | Real):
            raise InputError("A list holds networks to sweep. Pass links as a DataFrame, and a matrix as an array.")
        made = generators_of(network)
        if any(each.name == "mobile" and not each.given for each in made) or type(network).__name__ == "MobileNetwork":
            raise InputError("A list of networks cannot hold mobile agents. Sweep the parameters of mobile instead.")
        entries += [(_spec(each), each) for each in made] or [(_name(network, number), network)]
    counts, generators = Counter[str](), []
    for name, entry in entries:
        counts[name] += 1
        label = name if counts[name] == 1 else f"{name} {counts[name]}"
        generators.append(Generator(LISTED, Arguments(network_name=label), Given(entry)))  # type: ignore[call-arg]
    return generators


def _spec(generator: Generator) -> str:
    given = generator.parameters.model_fields_set
    parts = [
        f"{key}={value:g}" if type(value) is float else f"{key}={value}"
        for key, value in generator.parameters
        if key in given
    ]
    return f"{generator.name}:{','.join(parts)}".rstrip(":")


def _name(network: Any, number: int) -> str:
    if isinstance(network, str | os.PathLike):
        return os.fsdecode(network)
    own = network.provenance.label if hasattr(network, "provenance") else getattr(network, "name", "")
    return own if own and isinstance(own, str) else f"network {number}"
