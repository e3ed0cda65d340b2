"""A study written in TOML: a network, and settings under their own names."""

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epitraffic.settings.command import Command
from epitraffic.settings.compatibility import alternatives
from epitraffic.settings.contagions import from_table
from epitraffic.settings.errors import InputError, suggestion
from epitraffic.settings.generators import GENERATORS
from epitraffic.settings.listed_interventions import ListedInterventions
from epitraffic.settings.networks import generators_of
from epitraffic.settings.read_options import ReadOptions
from epitraffic.settings.scenarios import UnfitIntervention
from epitraffic.settings.study import Study, make_study
from epitraffic.settings.toml_text import line_of, parse_toml

_PATHS = ("demand", "nodes", "observed", "out", "from_fit")
_TAKE_TABLES = (
    "network",
    "model",
    "rate_schedule",
    "beta_schedule",
    "interventions",
    "scenarios",
    "durations",
    "layers",
    "free",
)
_NAMING_A_GENERATOR = ("generator", "type", "kind", "name", "model")
_PARTS_OF_A_MODEL = {  # by the words of a message about them
    "states": "^model: the state |a state's|states must|node starts",
    "transitions": "transition|chance",
    "infectious": "infectious",
    "exposure": "exposure",
    "name": "name ",
}
_QUOTED = r"(?<!\w)'([^']*)'"
_NAMING_A_FILE = ("path", "file")
_NETWORK_FORMS = (
    'Write network = "links.csv", or network = "ba:n=2000,m=5", or a [network] table with generator = "ba".'
)


def is_study_file(network: object) -> bool:
    """By its name, to which Notepad may have added .txt."""
    return isinstance(network, str | os.PathLike) and os.fsdecode(network).lower().endswith((".toml", ".toml.txt"))


class StudyFile:
    """`network` and `settings` are as a user would pass them in Python, with paths taken from the file's folder."""

    def __init__(self, text: str, label: str, known: Collection[str], notes: tuple[str, ...] = ()) -> None:
        """`known` names the settings of every command."""
        self._text, self._label, self._notes = text, label, notes
        self._known = known
        self.settings: dict[str, Any] = {}
        entries = parse_toml(text, label)
        for key, value in entries.items():
            if key != "network":
                self._take(key, value)
        if "network" not in entries:
            raise InputError(f"{label} names no network. {_NETWORK_FORMS}")
        self.network = self._network(entries["network"])

    def study(self, command: Command, overrides: Mapping[str, Any]) -> Study:
        replaced = {name for name, value in overrides.items() if value is not None}
        replaced |= {other for name in replaced for other in alternatives(name)}
        usable = command.settings
        own = {name: value for name, value in self.settings.items() if name in usable and name not in replaced}
        listed = ListedInterventions(own, overrides, self._text, self._label, self._known)
        try:
            study = make_study(command, self.network, {**overrides, **own})
        except UnfitIntervention as error:
            raise listed.located(error) from None
        except InputError as error:
            subject = next((word for word in re.findall(r"\w+", str(error)) if word in usable), None)
            if subject in own and not str(error).startswith("There is no setting"):
                raise self._error(subject, str(error)) from None
            raise
        notes = self._notes
        if passed := [name for name in self.settings if name not in usable]:
            notes += (f"Passed over in {self._label}, as {command.name} has no use for it: {', '.join(passed)}.",)
        return replace(study, notes=(*study.notes, *notes), located=listed.located)

    def _take(self, key: str, value: Any) -> None:
        name = key.replace("-", "_")
        if name not in self._known:
            raise self._error(key, self._why_unknown(key, value))
        if isinstance(value, dict) and name not in _TAKE_TABLES:
            raise self._error(
                key, f'{key} cannot be a table. Write {key} = a value, a list, or a range such as "0.01:0.32:32".'
            )
        if name in self.settings:
            raise self._error(key, f"{name} is given twice. Give it once.")
        if name == "model":
            value = [self._model(each, at) for at, each in enumerate(value if isinstance(value, list) else [value])]
        self.settings[name] = (
            self._path(key, value) if name in _PATHS and (name, value) != ("demand", "links") else value
        )

    def _model(self, given: Any, position: int) -> Any:
        if not isinstance(given, dict):
            return given
        try:
            return from_table(given)
        except InputError as error:
            raise self._error("model", str(error), position) from None

    def _why_unknown(self, key: str, value: Any) -> str:
        nearest = suggestion(key, ["network", *self._known])
        if isinstance(value, dict) and "'network'" not in nearest:
            return f"there is no table [{key}]. Settings stand at the top of the file, above any heading."
        if key == "generator" or any(key in kind.model_fields for kind in GENERATORS.values()):
            return f"'{key}' is no setting, but part of a network. {_NETWORK_FORMS}"
        return f"there is no setting '{key}'. {nearest}"

    def _network(self, given: Any) -> Any:
        if isinstance(given, dict):
            return self._network_table(given)
        if isinstance(given, list) and given and not any(isinstance(each, list) for each in given):
            return list(map(self._network, given))
        if not isinstance(given, str):
            raise self._error("network", f"a study has one network, or a list of them. {_NETWORK_FORMS}")
        path = self._path("network", given)
        if is_study_file(path):
            raise self._error("network", f"the network cannot be another study. {_NETWORK_FORMS}")
        return given if not os.path.isfile(path) and self._generators(given) else path

    def _network_table(self, table: dict[str, Any]) -> Any:
        if len(table) == 1 and isinstance(inner := next(iter(table.values())), dict):  # [network.ba]
            table = {"generator": next(iter(table)), **inner}
        naming = next((key for key in (*_NAMING_A_FILE, *_NAMING_A_GENERATOR) if key in table), None)
        if naming is None or not isinstance(table[naming], str):
            raise self._error("network", f"[network] must name one generator or file. {_NETWORK_FORMS}")
        rest = {key: value for key, value in table.items() if key != naming}
        if naming in _NAMING_A_FILE:
            self._refuse_strays(rest, "a file", list(ReadOptions.model_fields))
            for key, value in rest.items():
                self._take(key, value)
            return self._network(table[naming])
        if kind := GENERATORS.get(table[naming].partition(":")[0].strip()):
            self._refuse_strays(rest, kind.name, list(kind.model_fields))
        self._generators(network := {"generator": table[naming], **rest})
        return network

    def _refuse_strays(self, table: dict[str, Any], owner: str, allowed: list[str]) -> None:
        for key in (key for key in table if key not in allowed):
            cure = suggestion(key, allowed)
            if key.replace("-", "_") in self._known:
                cure = f"It takes {', '.join(allowed)}. Move the study's settings above the [network] heading."
            raise self._error(key, f"[network] has no '{key}' for {owner}. {cure}")

    def _generators(self, network: Any) -> bool:
        try:
            return bool(generators_of(network))
        except InputError as error:
            raise self._error("network", str(error)) from None

    def _path(self, key: str, given: Any) -> Path:
        if not isinstance(given, str) or not given.strip():
            raise self._error(key, f"{key} must be one path, in quotes.")
        if re.search(r"[\x00-\x1f]", given):
            raise self._error(key, f"the path of {key} holds a control character. Write / in place of \\.")
        folder = Path(os.path.expanduser(self._label)).parent
        path = folder / os.path.expanduser(given)
        return path if os.path.exists(path) else folder / os.path.expanduser(given.replace("\\", "/"))

    def _error(self, key: str, cause: str, position: int = 0) -> InputError:
        line = self._line_in_model(cause, position) if key == "model" else line_of(key, self._text)
        return InputError(f"{self._label}{f', line {line}' if line else ''}: {cause}")

    def _line_in_model(self, cause: str, position: int) -> int | None:
        """Where the names that a message quotes stand, below the key that it is about."""
        heading = line_of("model", self._text)
        for _ in range(position):
            heading = line_of("model", self._text, heading) or heading
        fault = cause.partition(". ")[0]
        quoted, words = re.findall(_QUOTED, fault), re.sub(_QUOTED, "", fault)
        keys = [key for key, sign in _PARTS_OF_A_MODEL.items() if re.search(sign, words)]
        keys = quoted if "has no key" in words else keys
        if not heading or not keys or not (line := line_of(keys[0], self._text, heading)):
            return heading
        lines = self._text.split("\n")
        for number in range(line, len(lines) + 1):
            if number > line and re.match(r"\s*([\w-]+\s*=|\[+\s*\w+\s*\]+\s*$)", lines[number - 1]):
                break
            if all(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", lines[number - 1]) for name in quoted):
                return number
        return line
